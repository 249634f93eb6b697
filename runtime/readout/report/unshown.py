"""The series that a report holds without showing them, so that a listener has the whole study.

The dictation matters more than they do. So no fault of theirs keeps a report from being made or
played: what cannot be had is left out, and `Report.lacks` says so. Those sentences are stored, and
are shown where the identity is hidden, so they hold no path and no free text from a header.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from readout import limits
from readout.errors import FileError
from readout.files.sources import Source
from readout.imaging.header import ImageHeader, read_header
from readout.imaging.stack import Stack
from readout.report import checking
from readout.report.report import Report

# The most that a report's document usually takes for each file, and for each frame with its place.
_BYTES_PER_FILE = 600
_BYTES_PER_FRAME = 250
_SHARE_OF_THE_DOCUMENT = 0.75  # the rest is left for the network

_LONGEST_MODALITY = 8
_UNKNOWN_SERIES = "a series"


@dataclass
class RestOfStudy:
    """The series that are to go into a report unshown, and a sentence for each thing missing."""

    stacks: list[Stack] = field(default_factory=list)
    lacks: list[str] = field(default_factory=list)

    @classmethod
    def left_out(cls, because: str) -> "RestOfStudy":
        """Return a rest of which nothing is held. `because` is a clause, without a full stop."""
        return cls(lacks=[f"The report lacks the series that it does not show: {because}."])

    def within_limits(self, shown: Iterable[Stack]) -> "RestOfStudy":
        """Return this rest, or none of it if a report could not hold it beside `shown`."""
        if not self.stacks or _fit_in_a_report([*shown, *self.stacks]):
            return self
        return RestOfStudy.left_out("the study is over Readout's limits")

    def note_damaged(self, count: int) -> None:
        """Say that so many files beside the study's own could not be read, if there are any."""
        if count:
            files = "1 file" if count == 1 else f"{count:,} files"
            self.lacks.append(f"The report may lack part of its study: {files} could not be read.")


def without_unshown(report: Report) -> Report:
    """Return the report with only the series that it shows."""
    if not report.unshown_images:
        return report
    return replace(report, images=report.shown_images)


def without_unreadable(report: Report) -> Report:
    """Return the report without those files of its unshown series that cannot be read now.

    This verifies each of them. Its `lacks` say what is left out.
    """
    unreadable = {source for source in checking.unshown_sources(report) if not _opens(source)}
    if not unreadable:
        return report
    images = dict(report.shown_images)
    lacks = []
    for name, stack in report.unshown_images.items():
        sources = {ref.source for ref in stack.frames}
        remaining = without_files(stack, unreadable.__contains__)
        if remaining:
            images[name] = remaining
        if lost := len(sources & unreadable):
            lacks.append(lost_files(_words_for(remaining), lost=lost, total=len(sources)))
    return replace(report, images=images, lacks=(*report.lacks, *lacks))


def without_files(stack: Stack, is_lost: Callable[[Source], bool]) -> Stack | None:
    """Return a stack without the frames of its lost files, or None if no frame is left.

    The other frames keep their numbers, and a screen says that they are a subset.
    """
    kept = [number for number, ref in enumerate(stack.frames, 1) if not is_lost(ref.source)]
    return stack.only(kept) if kept else None


def lost_files(series: str, *, lost: int, total: int) -> str:
    """Return the sentence for a series, such as "MR series 4", of which files are left out."""
    part = series if lost == total else f"{lost:,} of the {total:,} files of {series}"
    return f"The report lacks {part}: missing, damaged or changed."


def series_words(header: ImageHeader) -> str:
    """Name a series in words that identify nobody, such as "MR series 4"."""
    modality = header.modality
    if modality.isalpha() and len(modality) <= _LONGEST_MODALITY:
        return f"{modality} series {header.series_number}"
    return f"series {header.series_number}"


def _words_for(stack: Stack | None) -> str:
    if stack:
        with suppress(FileError):
            return series_words(read_header(stack.frames[0].source))
    return _UNKNOWN_SERIES


def _opens(source: Source) -> bool:
    try:
        source.open().close()
    except FileError:
        return False
    return True


def _fit_in_a_report(stacks: Sequence[Stack]) -> bool:
    frame_count = sum(map(len, stacks))
    file_count = len({ref.source for stack in stacks for ref in stack.frames})
    document_bytes = file_count * _BYTES_PER_FILE + frame_count * _BYTES_PER_FRAME
    return (
        frame_count <= limits.FRAMES
        and file_count < limits.FILES
        and document_bytes <= _SHARE_OF_THE_DOCUMENT * limits.DOCUMENT_BYTES
    )
