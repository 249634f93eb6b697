"""Keep a lesion's short axis at right angles to its long one, while the pair is drawn or dragged.

The angle must be right in the patient, so heights are first multiplied by the pixels' *aspect*:
their height over their width. Points are then complex numbers, and the first line is the real axis
from 0 to 1.
"""

from msgspec.structs import replace

from readout.errors import InputError
from readout.geometry import Point
from readout.scene.actions import Axes


class _FirstLine:
    """The coordinates in which a line runs from 0 to 1."""

    def __init__(self, start: Point, end: Point, aspect: float) -> None:
        if start == end:
            raise InputError("both axes must have a length.")
        self._aspect = aspect
        self._start = self._true(start)
        self._along = self._true(end) - self._start

    def of(self, point: Point) -> complex:
        return (self._true(point) - self._start) / self._along

    def point(self, share: float, offset: float) -> Point:
        """Return the image point that is this far along the line, and this far to its side."""
        true = self._start + complex(share, offset) * self._along
        return true.real, true.imag / self._aspect

    def _true(self, point: Point) -> complex:
        return complex(point[0], point[1] * self._aspect)


def axes_through(points: tuple[Point, ...], aspect: float) -> Axes:
    """Return the pair with the first two points as one axis, and the third as an end of the other.

    The other end is opposite the third point: as far out as the fourth, or without one as the
    third. Raises InputError if an axis would have no length.
    """
    start, end, third, *fourth = points
    line = _FirstLine(start, end, aspect)
    near = line.of(third)
    share = _within_line(near.real)
    far_offset = line.of(fourth[0]).imag if fourth else -near.imag
    return Axes((start, end, line.point(share, near.imag), line.point(share, far_offset)))


def with_end_moved(axes: Axes, index: int, point: Point, aspect: float) -> Axes:
    """Return a pair with one of its four ends moved. Raises InputError as `axes_through` does."""
    start, end, third, fourth = axes.points
    old = _FirstLine(start, end, aspect)
    if index >= 2:
        share = _within_line(old.of(point).real)
        offsets = [old.of(third).imag, old.of(fourth).imag]
        offsets[index - 2] = old.of(point).imag
        return replace(axes, points=(start, end, *(old.point(share, each) for each in offsets)))

    # The second line turns with the first, and keeps its length.
    ends = (point, end) if index == 0 else (start, point)
    new = _FirstLine(*ends, aspect)
    stretch = abs(old.of(ends[1]) - old.of(ends[0]))
    second = (new.point(old.of(each).real, old.of(each).imag / stretch) for each in (third, fourth))
    return replace(axes, points=(*ends, *second))


def _within_line(share: float) -> float:
    return min(max(share, 0.0), 1.0)
