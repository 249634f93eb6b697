"""What the commands share in reading their inputs and in protecting them."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import platformdirs

from readout.errors import FileError, OutputError
from readout.imaging.scan import Scan, scan
from readout.imaging.series import Series
from readout.report import mrr
from readout.report.report import Report
from readout.report.storyboard import TOLERANCE_S
from readout.sources import DiskFile, Member, Source
from readout.station import Station
from readout_app.terminal import complain, progress


def open_report(path: Path, search: Sequence[Path]) -> Report:
    with progress("Reading headers") as advance:
        return mrr.load(path, search, progress=advance)


def scan_images(path: Path) -> Scan:
    with progress("Reading headers") as advance:
        return scan(path, advance)


def open_series(path: Path, number: int | None, last_frame: int) -> Series:
    found = scan_images(path)
    series = found.one(number)
    for warning in found.left_out:
        complain(warning)
    if last_frame > len(series.slots):
        raise FileError(str(path), f"has no frame {last_frame}: it has {len(series.slots)}")
    return series


def require_within(report: Report, position_s: float, path: Path) -> None:
    if position_s > report.duration_s + 0.001 + TOLERANCE_S:
        cause = f"lasts {report.duration_s:.3f} s, so {position_s:g} s is past its end."
        raise FileError(str(path), cause)


def spare(inputs: Iterable[Path | Source], output: Path) -> None:
    """Refuse to write over a file that the command reads."""
    for source in inputs:
        while isinstance(source, Member):
            source = source.archive
        path = source.path if isinstance(source, DiskFile) else source
        with suppress(OSError, ValueError):
            if isinstance(path, Path) and output.samefile(path):
                raise OutputError(f"{output}: is one of the inputs. Choose another name to write.")


def data_folder(station: Station) -> Path:
    """For the notebook, logs, drafts, links, indexes and the cache."""
    return station.review.folder or platformdirs.user_data_path("readout", appauthor=False)
