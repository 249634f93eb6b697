"""Lengths, angles, areas and volumes. They are taken in image pixels, so no view can alter them.

Every figure comes with its *basis*, which says in words what it rests on. Where a file supports no
millimetres, the figure is in pixels and the basis says why.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from readout.analysis.cobb import cobb_degrees
from readout.analysis.statistics import Statistics, pooled, statistics
from readout.analysis.volume import Volume, volume
from readout.errors import InputError
from readout.geometry import Point, crosses_itself, polygon_area
from readout.imaging.calibration import Calibration, Scale
from readout.imaging.frame import Frame
from readout.imaging.series import Series
from readout.scene.actions import Angle, Axes, Cobb, Ellipse, Length, Polygon

MeasurableShape = Length | Angle | Cobb | Axes | Ellipse | Polygon

_SYMBOLS = {"mm": " mm", "px": " px", "deg": "°", "mm2": " mm²", "px2": " px²"}


@dataclass(frozen=True)
class Measurement:
    """A length, two axes, an angle or an area. `str` gives it as it is shown on screen."""

    value: float  # of two axes, the long one
    unit: str  # mm, px, deg, mm2 or px2
    basis: str
    caveat: str = ""  # the few words of the basis that belong beside the number
    short_axis: float | None = None  # only two axes have one

    def __str__(self) -> str:
        number = self._digits(self.value)
        if self.short_axis is not None:
            number += f" × {self._digits(self.short_axis)}"
        number += _SYMBOLS[self.unit]
        return f"{number} ({self.caveat})" if self.caveat else number

    def _digits(self, value: float) -> str:
        decimals = 2 if value < 10 and self.unit.startswith("mm") else 1
        return f"{value:.{decimals}f}"


class Axis(NamedTuple):
    """One of the two axes of a lesion, with its length."""

    line: Length
    measured: Measurement


@dataclass(frozen=True, kw_only=True)
class SeriesMeasurement:
    """The figures of one shape on consecutive frames of a series."""

    first: Measurement  # on the first of the frames
    volume: Volume | None  # None for a shape that has no area
    statistics: Statistics | None  # of all the frames together
    suv_basis: str  # what the SUV rests on, or why there is none; empty unless they are PET
    warnings: list[str]  # the frames' warnings, without duplicates


def require_on_image(points: Sequence[Point], columns: int, rows: int) -> None:
    """Raise InputError if a point lies outside an image of this size."""
    for x, y in points:
        if not (0 <= x <= columns and 0 <= y <= rows):
            raise InputError(
                f"the point [{x:g}, {y:g}] is outside the image, which has {columns} columns"
                f" and {rows} rows."
            )


def measure(shape: MeasurableShape, calibration: Calibration) -> Measurement:
    """Return a shape's length, angle or area. Raises InputError if its outline crosses itself."""
    scale = calibration.scale_for(shape.points)
    if isinstance(shape, Angle | Cobb):
        return _angle(shape, scale, calibration)
    if isinstance(shape, Length):
        return _length(shape, calibration.depth_scale_for(*shape.points) or scale)
    if isinstance(shape, Axes):
        long, short = long_and_short(shape, calibration)
        return replace(long.measured, short_axis=short.measured.value)
    if isinstance(shape, Polygon):
        return _area(_checked_polygon_area(shape.points) * scale.x * scale.y, scale)
    (x0, y0), (x1, y1) = shape.points
    across = (x1 - x0) * scale.x
    down = (y1 - y0) * scale.y
    return _area(abs(across * down) * math.pi / 4, scale)  # of the ellipse within these corners


def long_and_short(shape: Axes, calibration: Calibration) -> tuple[Axis, Axis]:
    """Return the long axis and the short one. The longer in pixels may be the shorter in mm.

    Both have one scale, so that millimetres are never compared with pixels.
    """
    scale = calibration.scale_for(shape.points)
    lines = Length(shape.points[:2], shape.label), Length(shape.points[2:], shape.label)
    first, second = (Axis(line, _length(line, scale)) for line in lines)
    return (second, first) if second.measured.value > first.measured.value else (first, second)


def measure_series(
    shape: MeasurableShape, frames: Iterable[Frame], series: Series, first: int
) -> SeriesMeasurement:
    """Measure one shape on consecutive frames of `series`, from frame `first`.

    The frames are taken one at a time, and none is kept. Raises InputError if the shape does not
    lie on one of them, or crosses itself.
    """
    measurements = []
    parts = []
    warnings: list[str] = []
    suv_basis = ""
    for frame in frames:
        require_on_image(shape.points, frame.columns, frame.rows)
        measurements.append(measure(shape, frame.calibration))
        if isinstance(shape, Ellipse | Polygon):
            part = statistics(shape, frame)
            if part is not None:
                parts.append(part)
        warnings += frame.notices
        if frame.suv and not (suv_basis and frame.suv.values):  # A missing SUV must be explained.
            suv_basis = frame.suv.basis
    has_area = isinstance(shape, Ellipse | Polygon)
    return SeriesMeasurement(
        first=measurements[0],
        volume=_volume(measurements, series, first) if has_area else None,
        statistics=pooled(parts),
        suv_basis=suv_basis,
        warnings=list(dict.fromkeys(warnings)),
    )


def _volume(areas: Sequence[Measurement], series: Series, first: int) -> Volume:
    if any(area.unit != "mm2" for area in areas):
        return Volume(None, "area only: it is not in millimetres")
    return volume([area.value for area in areas], series, first)


def _length(line: Length, scale: Scale) -> Measurement:
    (x0, y0), (x1, y1) = line.points
    distance = math.hypot((x1 - x0) * scale.x, (y1 - y0) * scale.y)
    return Measurement(distance, scale.unit, scale.basis, scale.caveat)


def _area(value: float, scale: Scale) -> Measurement:
    return Measurement(value, f"{scale.unit}2", scale.basis, scale.caveat)


@lru_cache(maxsize=256)  # a polygon is measured each time that it is drawn
def _checked_polygon_area(points: tuple[Point, ...]) -> float:
    if crosses_itself(points):
        raise InputError("the polygon's outline crosses itself. Give its corners in order.")
    return polygon_area(points)


def _angle(shape: Angle | Cobb, scale: Scale, calibration: Calibration) -> Measurement:
    """Return an angle, from 0° to 180°.

    It needs only the shape of a pixel, and not its size, so a scale's caveat does not apply.
    """
    aspect = scale.y / scale.x if scale.unit == "mm" else calibration.aspect
    if isinstance(shape, Cobb):
        degrees = cobb_degrees(shape.points, aspect)
    else:
        start, vertex, end = shape.points
        turn = _direction(vertex, start, aspect) - _direction(vertex, end, aspect)
        degrees = abs(math.degrees(math.remainder(turn, math.tau)))
    if scale.unit == "mm":
        return Measurement(degrees, "deg", scale.basis)
    basis = "the pixel aspect ratio" if aspect != 1 else f"square {scale.basis}"
    # Across ultrasound regions, or in a trace over time, the angle has no anatomical meaning.
    caveat = "on screen" if calibration.regions else ""
    return Measurement(degrees, "deg", basis, caveat)


def _direction(start: Point, end: Point, aspect: float) -> float:
    """Return the direction from one point to another, in radians."""
    return math.atan2((end[1] - start[1]) * aspect, end[0] - start[0])
