"""`readout play`: open a report's windows and the speaker, and play it for a listener."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import msgspec

from readout.errors import FileError, InputError, first_error_in
from readout.files import atomic
from readout.playback.player import Player
from readout.playback.trace import Sink
from readout.ports import Devices
from readout.report import checking
from readout.report.report import Report
from readout.report.unshown import without_unshown
from readout.station.settings import Station
from readout_app.commands import connections
from readout_app.commands.paths import open_report, refuse_overwrite, require_within
from readout_app.player.window import PlayerWindow
from readout_app.process import run_until_signal, settle_memory
from readout_app.terminal import count, print_warning
from readout_drivers.devices import open_speaker
from readout_drivers.display.windows import open_windows
from readout_drivers.threads import ThreadWorker


@dataclass(frozen=True)
class PlayOptions:
    """The flags of `readout play`."""

    start_s: float = 0.0
    speed: float = 1.0
    exit_at_end: bool = False
    trace: Path | None = None  # the file to write the trace to
    windowed: bool = False
    anyway: bool = False  # play even if images are missing or damaged


def play(path: Path, station: Station, options: PlayOptions) -> int:
    """Play the report at `path`, and return the exit code.

    Raises FileError before any window opens if the report is not intact, unless the options or
    the station say to play what is left. A series that is never shown need not be intact.
    """
    report = open_report(path, station.search)
    require_within(report, options.start_s, path)
    if options.trace:
        refuse_overwrite([path, *checking.sources(report)], options.trace)
    if not options.anyway and station.on_fault != "skip":
        try:
            _require_intact(report, station)
        except InputError as error:
            cause = str(error).removeprefix(f"{path}: ")
            raise FileError(str(path), f"{cause} (--anyway plays what is left.)") from None
    _warn_of_missing_parts(report, path)
    return run_until_signal(partial(play_in_windows, report, station, options))


def _require_intact(report: Report, station: Station) -> None:
    """Raise InputError if the report lacks anything that the PACS cannot supply."""
    try:
        checking.require_intact(report)
    except InputError:
        connections.fetch_missing_images(without_unshown(report), station)
        checking.require_intact(report)


def _warn_of_missing_parts(report: Report, path: Path) -> None:
    """Warn of what the listener will not find of the study, although the report plays whole."""
    for sentence in report.lacks:
        print_warning(f"{path}: {sentence}")
    if damaged := checking.plainly_damaged_unshown(report):
        print_warning(
            f"{path}: has at least {count(len(damaged), 'missing or damaged file')} in series that"
            " it does not show. `readout check` lists them."
        )


async def play_in_windows(report: Report, station: Station, options: PlayOptions) -> None:
    """Play a report in the station's windows, until the listener quits."""
    with (
        # The player tiles the screens itself, so those that share a monitor share a window.
        open_windows(report.screens, station, windowed=options.windowed, tile=False) as windows,
        _tracing(options.trace) as trace,
    ):
        async with open_speaker(station.sound) as speaker:
            devices = Devices(windows.screens, speaker, ThreadWorker(report.screens))
            fetch = connections.fetcher(station)
            player = Player(report, devices, station, trace=trace, fetch=fetch)
            player.set_speed(options.speed)
            if options.start_s:
                player.seek(options.start_s)
            settle_memory()
            window = PlayerWindow(player, windows, speaker, station)
            await window.attend(exit_at_end=options.exit_at_end)


@contextmanager
def _tracing(path: Path | None) -> Iterator[Sink | None]:
    """Give a function that writes each line of the trace to a file, if there is to be one.

    A trace is most wanted when something went wrong, so it is kept even after an error. It is
    discarded only if it is then empty, or if the error is an OSError, which may be a failed write.
    """
    if path is None:
        yield None
        return
    failure = None
    with atomic.writing(path) as file:

        def write(line: object) -> None:
            file.write(msgspec.json.encode(line) + b"\n")

        try:
            yield write
        except BaseException as error:  # noqa: BLE001 - raised again, once the file is in place
            is_empty = file.tell() == 0
            if is_empty or isinstance(first_error_in(error), OSError):
                raise first_error_in(error) from None
            failure = error
    if failure:
        raise failure
