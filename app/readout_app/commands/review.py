"""`readout review`: open the workstation's windows, while the studies' headers are being read."""

from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

import trio

from readout.imaging.cache import FrameCache
from readout.imaging.scan import Scan
from readout.review.worklist import StudyPaths, Worklist, WorklistSearch
from readout.station.settings import Station
from readout_app.process import run_until_signal, settle_memory
from readout_app.terminal import count, print_warning
from readout_app.workstation.recorder_feed import LiveRecording
from readout_app.workstation.window import WorkstationDevices, WorkstationWindow
from readout_drivers.devices import open_speaker
from readout_drivers.display.windows import open_windows
from readout_drivers.threads import ThreadWorker

# How long the search for cases may run before the windows open. A quicker search needs no
# previews, and if it fails, its error is printed without a window having appeared.
_WAIT_BEFORE_WINDOWS_S = 0.4

OnOpen = Callable[[WorkstationWindow], None]


def review(reading: StudyPaths, station: Station, play: bool, windowed: bool, output: Path) -> int:
    """Review some studies until the reviewer quits, and return the exit code.

    With `play`, the first case opens with its cine running. The notebook's studies and reports
    are saved in the folder `output`.
    """

    async def run() -> None:
        async with reviewing(
            reading,
            station,
            windowed=windowed,
            output=output,
            worklist=Worklist(),
            open_first=play,
            on_open=_start_cine if play else None,
        ) as window:
            await window.attend()

    return run_until_signal(run)


def _start_cine(window: WorkstationWindow) -> None:
    window.cine_controls.play()


@asynccontextmanager
async def reviewing(
    paths: StudyPaths,
    station: Station,
    *,
    windowed: bool,
    output: Path,
    worklist: Worklist,
    open_first: bool,
    on_open: OnOpen | None = None,
    recording: LiveRecording | None = None,
) -> AsyncIterator[WorkstationWindow]:
    """Open a workstation's window, and read the headers into `worklist` meanwhile.

    With `open_first`, the first case opens without the list of cases being shown. `on_open` is
    called once the cases have been found.
    """
    cache = FrameCache(station.cache_bytes, maps=True)
    search = _BackgroundSearch(WorklistSearch(paths.current, cache.open, paths.priors))

    async def hand_over(window: WorkstationWindow) -> None:
        cases = await search.result(previewed_in=window)
        settle_memory()
        if recording:
            recording.recorder.studies.scan = search.found
        window.take(cases, open_first=open_first)
        if on_open:
            on_open(window)
        search.warn_of_files_left_out(window)

    async with AsyncExitStack() as stack:
        bell = None
        if station.review.bell:
            bell = await stack.enter_async_context(open_speaker(station.sound))
        all_tasks = await stack.enter_async_context(trio.open_nursery())
        all_tasks.start_soon(search.run)
        with trio.move_on_after(_WAIT_BEFORE_WINDOWS_S):
            await search.done.wait()

        windows = stack.enter_context(open_windows(None, station, windowed=windowed))
        work = ThreadWorker(len(windows.screens) + 1)  # one more for the thumbnails
        devices = WorkstationDevices(
            station=station, windows=windows, work=work, cache=cache, bell=bell, output=output
        )
        # The window's tasks have a nursery of their own, so they end before the windows close.
        async with trio.open_nursery() as nursery:
            window = WorkstationWindow(devices, worklist, nursery, recording)
            nursery.start_soon(hand_over, window)
            yield window
            all_tasks.cancel_scope.cancel()


class _BackgroundSearch:
    """A search for cases that runs in a thread, from before there is a window to show them."""

    def __init__(self, search: WorklistSearch) -> None:
        self.done = trio.Event()
        self._search = search
        self._worklist = Worklist()

    @property
    def found(self) -> Scan:
        """The series that have been found, and the files that were skipped."""
        return self._search.found

    async def run(self) -> None:
        self._worklist = await trio.to_thread.run_sync(self._search.run, abandon_on_cancel=True)
        self.done.set()

    async def result(self, *, previewed_in: WorkstationWindow) -> Worklist:
        """Wait for the cases, and let a window show meanwhile what has been found."""
        async with trio.open_nursery() as previews:
            if not self.done.is_set():
                previews.start_soon(previewed_in.preview, self._search)
            await self.done.wait()
            previews.cancel_scope.cancel()
        return self._worklist

    def warn_of_files_left_out(self, window: WorkstationWindow) -> None:
        scan = self._search.found
        for warning in scan.left_out:
            print_warning(warning)
        if scan.damaged:
            notice = f"{count(len(scan.damaged), 'damaged file')} left out: see the terminal."
            window.workstation.tell(notice, seconds=15, urgent=True)
