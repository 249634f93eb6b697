"""Small pictures that are made in a worker, for pages that must be drawn without waiting."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, TypeVar

import trio

from readout.drawing.bitmap import Canvas
from readout.errors import FileError
from readout.geometry import Size
from readout.imaging.cache import FrameCache
from readout.imaging.frame import Frame
from readout.imaging.stack import FrameRef, Stack
from readout.ports import Purpose, Worker
from readout.rendering.frames import FrameProvider
from readout.rendering.render import card, picture, render
from readout.rendering.transform import view_of
from readout.scene.scene import Scene, stack_of

Request = TypeVar("Request", bound=Hashable)


class Thumbnails(Generic[Request]):
    """The thumbnails that a page has asked for, and some that it asked for earlier."""

    def __init__(
        self, draw: Callable[[Request], Canvas], work: Worker, *, purpose: Purpose, keep: int
    ) -> None:
        """`draw` runs in a worker.

        With more than `keep` thumbnails, the oldest are dropped, except those last asked for.
        """
        self._draw = draw
        self._work = work
        self._purpose = purpose
        self._keep = keep
        self._made: dict[Request, Canvas] = {}  # the oldest first
        self._wanted: Sequence[Request] = ()
        self._woken = trio.Event()

    def ask_for(self, requests: Sequence[Request]) -> list[Canvas | None]:
        """Return each request's thumbnail, or None if it is not ready.

        The missing thumbnails will be made. Earlier requests that still wait are dropped.
        """
        self._wanted = requests
        self._woken.set()
        return [self._made.get(request) for request in requests]

    async def make_next(self) -> bool:
        """Make the first thumbnail that is wanted and missing. Return whether there was one."""
        missing = [request for request in self._wanted if request not in self._made]
        if not missing:
            return False
        self._made[missing[0]] = await self._work(partial(self._draw, missing[0]), self._purpose)
        self._drop_oldest()
        return True

    async def run(self, on_ready: Callable[[], None]) -> None:
        """Make thumbnails as they are asked for, until cancelled. Call `on_ready` after each."""
        while True:
            await self._woken.wait()
            self._woken = trio.Event()
            while await self.make_next():
                on_ready()

    def _drop_oldest(self) -> None:
        for request in list(self._made):
            if len(self._made) <= self._keep:
                return
            if request not in self._wanted:
                del self._made[request]


@dataclass(frozen=True)
class SceneThumbnail:
    """A request for the thumbnail of a scene."""

    scene: Scene
    size: Size
    # A request is a cache key. `ref` is in the key because a stack's files can change while
    # headers are still being read.
    ref: FrameRef
    stacks: Mapping[str, Stack] = field(compare=False)

    @classmethod
    def of(cls, scene: Scene, stack: Stack, size: Size) -> "SceneThumbnail":
        """Return the request for a scene that shows these frames alone."""
        return cls.among(scene, {scene.image or "": stack}, size)

    @classmethod
    def among(cls, scene: Scene, stacks: Mapping[str, Stack], size: Size) -> "SceneThumbnail":
        """Return the request for any scene, even one with a fused layer."""
        frame = 1 if scene.reformat else scene.frame
        return cls(scene, size, stacks[scene.image or ""].ref(frame, scene.subtraction), stacks)

    def draw(self, cache: FrameCache) -> Canvas:
        """Return the picture, with its marks and its lens, or a card if its file has failed."""
        scene = self.scene
        try:
            if scene.reformat or scene.fusion:
                frame = FrameProvider(self.stacks, {}, cache=cache).frame(scene)
            else:
                frame = cache.get(self.ref)
        except FileError:
            return card(self.size, "!", "").flat()
        if scene.marks or scene.lens:
            stack = stack_of(scene, self.stacks)
            return render(scene, frame, stack, self.size, show_identity=False).flat()
        return bare_thumbnail(scene, frame, self.size)


def bare_thumbnail(scene: Scene, frame: Frame, size: Size) -> Canvas:
    """Return the scene's image alone, with no marks and no words."""
    return picture(scene, frame, view_of(scene, frame, size)).flat()
