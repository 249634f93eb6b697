"""`readout measure`: print the figures of one shape on one or more frames, each with its basis."""

from collections.abc import Iterator
from pathlib import Path

from readout.analysis.measure import MeasurableShape, SeriesMeasurement, measure_series
from readout.errors import FileError, InputError
from readout.imaging.cache import FrameCache
from readout.imaging.choosing import SeriesChoice
from readout.imaging.frame import Frame
from readout.imaging.scan import Progress
from readout.imaging.series import Series
from readout_app.commands.paths import open_series
from readout_app.terminal import print_json, print_line, print_warning, progress


def measure(
    path: Path, shape: MeasurableShape, frames: range, choice: SeriesChoice | None, as_json: bool
) -> None:
    """Measure a shape on these frames of a series. Raises FileError if that cannot be done."""
    series = open_series(path, choice, frames[-1])
    with progress("Measuring") as advance:
        decoded = _read_frames(series, frames, advance)
        try:
            result = measure_series(shape, decoded, series, first=frames[0])
        except FileError:
            raise
        except InputError as error:
            raise FileError(str(path), str(error)) from None
    for warning in result.warnings:
        print_warning(f"{path}: {warning}")
    if as_json:
        print_json(_document(result))
    else:
        print_line("\n".join(_lines(result)))


def _read_frames(series: Series, numbers: range, advance: Progress) -> Iterator[Frame]:
    refs = series.stack().frames
    cache = FrameCache(budget_bytes=0)  # keeps headers but no pixels: each frame is read once
    for done, number in enumerate(numbers, start=1):
        yield cache.get(refs[number - 1])
        advance(done, len(numbers))


def _document(result: SeriesMeasurement) -> dict[str, object]:
    first = result.first
    document: dict[str, object] = {"value": first.value, "unit": first.unit, "basis": first.basis}
    if first.short_axis is not None:
        document |= {"long_axis": first.value, "short_axis": first.short_axis}
    if result.volume is not None:
        statistics = result.statistics
        document |= {
            "volume_mm3": result.volume.mm3,
            "volume_basis": result.volume.basis,
            "mean": statistics.mean if statistics else None,
            "deviation": statistics.deviation if statistics else None,
            "minimum": statistics.minimum if statistics else None,
            "maximum": statistics.maximum if statistics else None,
            "value_unit": statistics.unit if statistics else None,
            "pixels": statistics.pixels if statistics else None,
            "suv_mean": statistics.suv_mean if statistics else None,
            "suv_max": statistics.suv_max if statistics else None,
            "suv_basis": result.suv_basis or None,
        }
    document["warnings"] = result.warnings
    return document


def _lines(result: SeriesMeasurement) -> list[str]:
    lines = [f"{result.first}  Basis: {result.first.basis}"]
    if statistics := result.statistics:
        lines.append(f"{statistics}  Basis: {statistics.pixels:,} pixels with their centres inside")
        lines.append(statistics.extremes)
        if statistics.uptake:
            lines.append(f"{statistics.uptake}  Basis: {result.suv_basis}")
    if volume := result.volume:
        size = "No volume" if volume.mm3 is None else f"{volume.mm3:.1f} mm³"
        lines.append(f"{size}  Basis: {volume.basis}")
    return lines
