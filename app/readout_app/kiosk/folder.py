"""The reports in a kiosk's folder, each checked once for each version of its file."""

import logging
from bisect import bisect_right
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from readout.errors import FileError, InputError, reason
from readout.files.sources import DiskFile, natural_order
from readout.imaging.header import ImageHeader, may_identify, read_header
from readout.report import checking
from readout.report.mrr import read_mrr
from readout.report.report import Report
from readout.report.unshown import without_unshown
from readout.station.settings import Station

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class ReportFile:
    """One version of one file."""

    path: Path
    stamp: Hashable  # changes when the file does


@dataclass(frozen=True)
class PlayableReport:
    """A report that has passed the checks, with what its card in the chooser says."""

    file: ReportFile
    title: str  # empty if it may name the patient
    duration_s: float


class ReportFolder:
    """A folder's .mrr files, and which of them may be shown in public.

    Its methods read files, so call them in a worker.
    """

    def __init__(self, folder: Path, station: Station) -> None:
        self.files: list[ReportFile] = []
        self._folder = folder
        self._station = station
        self._checked: dict[ReportFile, PlayableReport | None] = {}  # None for a rejected file
        self._unreadable: set[ReportFile] = set()  # These are tried again at each refresh.
        self._last_warning = ""

    @property
    def playable(self) -> list[PlayableReport]:
        """The reports that have passed the checks so far, in order."""
        return [report for file in self.files if (report := self._checked.get(file))]

    @property
    def unchecked(self) -> list[ReportFile]:
        """The files that have yet to be checked, in order."""
        return [file for file in self.files if file not in self._checked]

    def refresh(self) -> None:
        """List the folder again, and forget what was known of files that have gone or changed."""
        self.files = self._list()
        self._checked = {file: self._checked[file] for file in self.files if file in self._checked}
        self._unreadable &= set(self.files)
        for file in list(self._unreadable):
            if _can_be_opened(file.path):
                self._unreadable.remove(file)
                self._checked.pop(file, None)

    def _list(self) -> list[ReportFile]:
        try:
            paths = sorted(self._folder.iterdir(), key=_order)
        except OSError as error:  # A network share or a memory stick may come back.
            warning = f"{self._folder}: cannot be read: {reason(error)}"
            if warning != self._last_warning:
                logger.warning("%s", warning)
            self._last_warning = warning
            return []
        self._last_warning = ""
        files = []
        for path in paths:
            if path.suffix.lower() == ".mrr" and not path.name.startswith("."):
                with suppress(FileError):  # The file has been removed since the listing.
                    files.append(ReportFile(path, DiskFile(path).stamp()))
        return files

    def in_turn_after(self, last: Path | None) -> list[ReportFile]:
        """Return all files, starting after `last` and wrapping around. `last` need not exist."""
        self.refresh()
        if last is None:
            return list(self.files)
        start = bisect_right(self.files, _order(last), key=lambda file: _order(file.path))
        return self.files[start:] + self.files[:start]

    def check(self, file: ReportFile) -> PlayableReport | None:
        """Return a file's report if it may be shown. If not, the reason is logged, once."""
        if file not in self._checked:
            try:
                self._checked[file] = self._require_playable(file)
            except Exception as error:  # noqa: BLE001 - logged, and the kiosk goes on
                self.reject(file, error)
        return self._checked.get(file)

    def reject(self, file: ReportFile, error: BaseException) -> None:
        """Leave a report out until its file changes, or can be read again."""
        self._checked[file] = None
        if not _can_be_opened(file.path):
            self._unreadable.add(file)
        cause = str(error) if isinstance(error, InputError) else repr(error)
        cause = cause.removeprefix(f"{file.path}: ")
        logger.warning("Skipped %s: %s", file.path, cause)

    def open(self, file: ReportFile) -> Report:
        """Read a report. Raises FileError if its file has been replaced since it was listed."""
        source = DiskFile(file.path)
        report = read_mrr(source, self._station.search)
        if source.stamp() != file.stamp:
            raise FileError(source.name, "has just been replaced.")
        return report

    def _require_playable(self, file: ReportFile) -> PlayableReport:
        settings = self._station.kiosk
        report = self.open(file)
        checking.require_no_problems(without_unshown(report))
        headers = _headers(report)
        if not settings.allow_burned_in and any(header.burned_in for header in headers):
            raise InputError(
                "its images declare burned-in text, which may name the patient."
                " To show it, set allow_burned_in in the station's [kiosk]."
            )
        may_show_title = settings.identity or not may_identify(report.title, headers)
        return PlayableReport(file, report.title if may_show_title else "", report.duration_s)


def _headers(report: Report) -> list[ImageHeader]:
    """Read the header of every image that a visitor can look at, whether it is shown or not."""
    headers = []
    for source in {ref.source for stack in report.images.values() for ref in stack.frames}:
        with suppress(FileError):  # It is of a series that is never shown, and gets a card.
            headers.append(read_header(source))
    return headers


def _can_be_opened(path: Path) -> bool:
    with suppress(FileError), DiskFile(path).open():
        return True
    return False


def _order(path: Path) -> tuple[list[tuple[int, str]], str]:
    return natural_order(path.name), path.name
