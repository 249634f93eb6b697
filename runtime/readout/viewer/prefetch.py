"""Decode the frames around the ones in sight, so that scrolling and cine find them ready.

This serves whoever moves through a series by hand. A report that is playing knows what comes next,
so its screen task decodes ahead by itself.
"""

import time
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, zip_longest
from typing import NamedTuple

import trio

from readout.errors import FileError
from readout.imaging.stack import FrameRef
from readout.ports import Worker
from readout.rendering.frames import FrameProvider
from readout.scene.scene import Scene

_BATCH_S = 0.05  # how long the worker decodes before it looks where the viewports are now
_CHECK_AFTER_S = 0.03
_CACHE_SHARE = 0.8


class _Focus(NamedTuple):
    """A frame around which to decode."""

    image: str
    frame: int
    subtraction: bool | None


class Prefetcher:
    """Decodes the frames around some scenes, the nearest first, as far as the cache holds them."""

    def __init__(
        self, frame_provider: FrameProvider, work: Worker, *, reach: int | None = None
    ) -> None:
        """With `reach`, only that many frames on each side of a scene's own are decoded."""
        self._frame_provider = frame_provider
        self._work = work
        self._reach = reach
        self._foci: list[_Focus] = []
        # Each frame is decoded once for these foci, or viewports would push each other's frames out
        # of a small cache for ever.
        self._decoded: set[FrameRef] = set()
        self._failed: set[FrameRef] = set()
        self._loaded: dict[str, float] = {}
        self._woken = trio.Event()

    def follow(self, scenes: Sequence[Scene]) -> None:
        """Decode around these scenes from now on. With none, stop."""
        # A running cine needs all of its frames, so its focus stays on frame 1.
        foci = [
            _Focus(scene.image, 1 if scene.loop else scene.frame, scene.subtraction)
            for scene in scenes
            if scene.image and not scene.reformat  # A reformat has read its whole volume.
        ]
        if foci != self._foci:
            self._foci = foci
            self._decoded = set()
            self._woken.set()

    def forget_faults(self) -> None:
        """Let the frames that have failed be tried again."""
        self._failed = set()

    def loaded(self, image: str) -> float:
        """Return how much of an image's prefetching is done, from 0 to 1."""
        return self._loaded.get(image, 0.0)

    async def run(self) -> None:
        """Decode in a worker whenever there is anything to do, until cancelled."""
        while True:
            await self._woken.wait()
            # While all is decoded, checking that should not slow down the picture of a step.
            if all(self.loaded(focus.image) == 1 for focus in self._foci):
                await trio.sleep(_CHECK_AFTER_S)
            while await self._next_batch():
                pass

    async def _next_batch(self) -> bool:
        """Decode one short batch, and return whether there was anything to do."""
        self._woken = trio.Event()
        if not self._foci:
            return False
        return await self._work(partial(self._decode_some, self._foci, self._decoded), "prefetch")

    def _decode_some(self, foci: Sequence[_Focus], decoded: set[FrameRef]) -> bool:
        cache = self._frame_provider.cache
        budget_bytes = _CACHE_SHARE * cache.budget_bytes / len(foci)
        queues = []
        for focus in foci:
            wanted = list(self._around(focus, budget_bytes))
            missing = [ref for ref in wanted if ref not in cache and ref not in self._failed]
            self._loaded[focus.image] = 1 - len(missing) / len(wanted)
            queues.append([ref for ref in missing if ref not in decoded])

        until = time.monotonic() + _BATCH_S
        in_turn = filter(None, chain.from_iterable(zip_longest(*queues)))
        for ref in in_turn:
            decoded.add(ref)
            try:
                cache.get(ref)
            except FileError:  # it is reported if it is painted
                self._failed.add(ref)
            if time.monotonic() > until or not self._foci:
                break
        return any(queues)

    def _around(self, focus: _Focus, budget_bytes: float) -> Iterator[FrameRef]:
        """Yield the focus's frame, and then those after and before it in turn."""
        cache = self._frame_provider.cache
        stack = self._frame_provider.stacks[focus.image]
        own = stack.ref(focus.frame, focus.subtraction)
        yield own
        if own not in cache:  # its size is needed to tell how many frames will fit
            return
        count = min(int(budget_bytes / cache.size_of(own)), len(stack))
        if self._reach is not None:
            count = min(count, 2 * self._reach + 1)
        for k in range(1, count):
            distance = (k + 1) // 2
            offset = distance if k % 2 else -distance
            yield stack.ref((focus.frame - 1 + offset) % len(stack) + 1, focus.subtraction)
