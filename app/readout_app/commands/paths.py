"""Open the commands' input files, and refuse outputs that would overwrite something important."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from readout.errors import FileError, OutputError
from readout.files import atomic
from readout.files.overwriting import require_not_an_input, require_not_dicom
from readout.files.sources import Source
from readout.imaging.choosing import SeriesChoice
from readout.imaging.scan import Scan, scan
from readout.imaging.series import Series
from readout.recording.journal import is_history
from readout.report import checking, mrr
from readout.report.report import Report
from readout_app.terminal import print_warning, progress


def open_report(path: Path, search: Sequence[Path], *, whole_study: bool = False) -> Report:
    """Open an .mrr file or a cue sheet, with a progress bar. Raises InputError.

    If `path` is a folder or an unfinished recording, the error names the command to use instead.
    """
    if os.path.isdir(path):  # noqa: PTH112 - unlike Path.is_dir, it never raises for a bad name
        raise FileError(str(path), "is a folder, not a report. `readout review` opens images.")
    if not os.path.lexists(path) and os.path.lexists(f"{path}.history"):
        cause = "is only a recording so far. `readout recover` makes the report."
        raise FileError(str(path), cause)
    with progress("Reading headers") as advance:
        return mrr.load(path, search, progress=advance, whole_study=whole_study)


def scan_images(path: Path) -> Scan:
    """Read the header of each image in a file, a folder or a zip, with a progress bar."""
    with progress("Reading headers") as advance:
        return scan(path, advance)


def open_series(path: Path, choice: SeriesChoice | None, last_frame: int) -> Series:
    """Return the series that is chosen, or the only one, and warn of files that are left out.

    Raises FileError if there is no such series, or it has fewer frames than `last_frame`.
    """
    scanned = scan_images(path)
    series = scanned.choose_series(choice)
    for warning in scanned.left_out:
        print_warning(warning)
    if last_frame > len(series.slots):
        raise FileError(str(path), f"has no frame {last_frame}: it has {len(series.slots)}")
    return series


def require_within(report: Report, position_s: float, path: Path) -> None:
    """Raise FileError if a position is past the end of the report that was read from `path`."""
    if checking.is_past_the_end(report, position_s):
        cause = f"lasts {report.duration_s:.3f} s, so {position_s:g} s is past its end."
        raise FileError(str(path), cause)


def refuse_overwrite(
    inputs: Iterable[Path | Source], output: Path, *, over_a_report: bool = False
) -> None:
    """Raise OutputError, before any work is done, if `output` is a file that must stay.

    That is a file that the command reads, a DICOM file, a part of a recording, or a report.
    With `over_a_report`, an existing report is allowed. The caller must then check for itself
    whether that report may be replaced, as with `require_new`.
    """
    require_not_an_input(inputs, output)
    require_not_dicom(output)
    if is_history(output.resolve().parent):
        raise OutputError(f"{output}: is inside the history of a recording. Choose another place.")
    atomic.require_replaceable(output, over_a_report=over_a_report)


def require_new(output: Path, overwrite: bool) -> None:
    """Raise OutputError if anything is at `output`, unless --overwrite was given."""
    if output.exists() and not overwrite:
        raise OutputError(f"{output}: is there already. Choose another name, or give --overwrite.")
