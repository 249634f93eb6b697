"""Fetch the images that a report lacks, in the order of need, while it plays.

This is a task of the supervisor's, so it outlasts every run. The fetching itself blocks, and so
runs in a worker. The worker passes each file to `VerifiedSource.offer` as it arrives, and this task
polls for those offers. A run that needs a missing picture calls `wait_for_progress`, so playing
starts long before the last slice is there.
"""

from collections.abc import Callable, Iterable
from functools import partial

import trio

from readout.errors import ReadoutError
from readout.files.sources import Source
from readout.ports import Worker
from readout.report import checking
from readout.report.image_names import volumes_in
from readout.report.manifest import Fetch, VerifiedSource
from readout.report.report import Report
from readout.scene.actions import Load

_POLL_S = 0.05


class ImageFetcher:
    """Gets the images that a report only refers to. Without a `fetch`, it does nothing.

    Attributes:
        is_busy: Whether more files may yet come.
        problem: Why the last attempt failed, if it did.
    """

    def __init__(self, report: Report, fetch: Fetch | None, work: Worker) -> None:
        self._report = report
        self._fetch = fetch
        self._work = work
        self._referred: list[VerifiedSource] = []
        if fetch:
            sources = checking.verified_sources(report)
            self._referred = [source for source in sources if source.entry.member is None]
        self.is_busy = bool(self._referred)
        self.problem: ReadoutError | None = None
        self._retry = trio.Event()
        self._progress = trio.Event()

    def try_again(self) -> None:
        """Start another attempt, if the last one failed."""
        if self.problem:
            self.problem = None
            self.is_busy = True
            self._retry.set()

    async def wait_for_progress(self) -> None:
        """Wait until a file has come, or the attempt is over."""
        await self._progress.wait()

    async def run(self, on_progress: Callable[[], None]) -> None:
        """Fetch, and again after each `try_again`, until cancelled.

        `on_progress` is called when files have come, and when an attempt is over. If there is
        nothing to fetch, this returns at once.
        """
        while self._fetch and self._referred:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._watch_offers, on_progress)
                self.problem = await self._work(partial(self._fetch_all, self._fetch), "errand")
                nursery.cancel_scope.cancel()
            self.is_busy = False
            self._retry = trio.Event()
            self._announce(on_progress)
            await self._retry.wait()

    async def _watch_offers(self, on_progress: Callable[[], None]) -> None:
        announced = 0
        while True:
            offered = sum(1 for source in self._referred if source.is_offered)
            if offered != announced:
                announced = offered
                self._announce(on_progress)
            await trio.sleep(_POLL_S)

    def _announce(self, on_progress: Callable[[], None]) -> None:
        on_progress()
        self._progress.set()
        self._progress = trio.Event()

    def _fetch_all(self, fetch: Fetch) -> ReadoutError | None:
        """Fetch the files, those that are needed soonest first.

        First come the frames that Loads show, then all other frames and volumes shown, then the
        rest of their series, and last the series that are never shown.

        This runs in a worker. It returns the error that stopped it, if any did.
        """
        loaded, shown = _loaded_and_shown(self._report)
        referred = set(self._referred)
        for_playing = checking.needed_sources(self._report)
        waves: list[Iterable[Source]] = [loaded, shown, for_playing, self._referred]
        try:
            for wave in waves:
                lacking = [
                    source
                    for source in dict.fromkeys(wave)
                    if isinstance(source, VerifiedSource)
                    and source in referred
                    and not source.is_at_hand()
                ]
                if lacking:
                    fetch(lacking)
        except ReadoutError as error:
            return error
        return None


def _loaded_and_shown(report: Report) -> tuple[list[Source], list[Source]]:
    """List the file of each Load, and the files of every change, each in order of position."""
    appearances = [
        (change, scene)
        for screen in range(1, report.screens + 1)
        for change, scene in report.storyboard.scenes(screen)
    ]
    appearances.sort(key=lambda appearance: appearance[0].position_s)
    loaded = []
    shown = []
    listed_volumes = set()
    for change, scene in appearances:
        if scene.image and not scene.reformat:
            source = report.images[scene.image].frames[scene.frame - 1].source
            shown.append(source)
            if isinstance(change.action, Load):
                loaded.append(source)
        for image in volumes_in(scene):
            if image not in listed_volumes:
                listed_volumes.add(image)
                shown.extend(ref.source for ref in report.images[image].frames)
    return loaded, shown
