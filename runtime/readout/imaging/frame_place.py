"""The rectangle that a frame covers in the patient, and where two such rectangles cross.

Points on a frame are image pixels, with (0, 0) at the outer corner of the first pixel. Places in
the patient are in millimetres, as in `plane`.
"""

import math
from typing import NamedTuple

from readout import limits
from readout.geometry import Point
from readout.vectors import Vector, between, cross, dot, moved, unit

Line = tuple[Point, Point]

# A place is stored in reports. These digits keep it within a thousandth of a pixel.
_CORNER_DIGITS = 5
_STEP_DIGITS = 9


class FramePlace(NamedTuple):
    """Where each pixel of a frame lies in the patient."""

    corner: Vector  # the place of the point (0, 0)
    across: Vector  # from one pixel to the next in a row
    down: Vector  # from one row to the next
    columns: int
    rows: int

    @classmethod
    def of(
        cls, origin: Vector, across: Vector, down: Vector, *, columns: int, rows: int
    ) -> "FramePlace":
        """Return the place of a frame, given the centre of its first pixel as DICOM does."""
        corner = moved(moved(origin, across, -0.5), down, -0.5)
        return cls(
            corner=_rounded(corner, _CORNER_DIGITS),
            across=_rounded(across, _STEP_DIGITS),
            down=_rounded(down, _STEP_DIGITS),
            columns=columns,
            rows=rows,
        )

    @property
    def is_sound(self) -> bool:
        """Whether its numbers are finite and span an area. The other methods need that."""
        area_mm2 = math.hypot(*cross(self.across, self.down))
        is_near = math.hypot(*self.corner) < 1e9
        is_of_a_real_size = all(
            0 < side <= limits.PIXELS_PER_FRAME for side in (self.columns, self.rows)
        )
        return is_near and 1e-12 < area_mm2 < 1e12 and is_of_a_real_size

    @property
    def normal(self) -> Vector:
        """The vector of length 1 that stands at right angles to the frame."""
        return unit(cross(self.across, self.down))

    @property
    def centre(self) -> Vector:
        """The place of the frame's middle."""
        return self.to_patient((self.columns / 2, self.rows / 2))

    def to_patient(self, point: Point) -> Vector:
        """Return the place of a point of the frame."""
        x, y = point
        return moved(moved(self.corner, self.across, x), self.down, y)

    def to_image(self, place: Vector) -> Point:
        """Return the point of the frame's plane that is nearest to a place. It may be outside."""
        # Rows and columns may be slightly skewed, so two scalar products would not be exact.
        offset = between(self.corner, place)
        area = cross(self.across, self.down)
        area_squared = dot(area, area)
        x = dot(cross(offset, self.down), area) / area_squared
        y = dot(cross(self.across, offset), area) / area_squared
        return x, y

    def height_mm(self, place: Vector) -> float:
        """Return how far a place lies from the frame's plane, along the normal."""
        return dot(between(self.corner, place), self.normal)

    def distance_mm(self, place: Vector) -> float:
        """Return how far a place lies from the nearest point of the frame itself."""
        x, y = self.to_image(place)
        nearest = min(max(x, 0), self.columns), min(max(y, 0), self.rows)
        return math.dist(self.to_patient(nearest), place)

    def degrees_to(self, other: "FramePlace") -> float:
        """Return the angle between two frames, from 0 if they are parallel to 90."""
        return math.degrees(math.acos(min(abs(dot(self.normal, other.normal)), 1.0)))

    def cut_by(self, other: "FramePlace") -> Line | None:
        """Return the line along which another frame crosses this one, or None if it does not."""
        right = other.columns
        bottom = other.rows
        corners = [
            other.to_patient(at) for at in ((0, 0), (right, 0), (right, bottom), (0, bottom))
        ]
        heights_mm = [self.height_mm(corner) for corner in corners]
        ends = []
        for start in range(4):
            end = (start + 1) % 4
            if (heights_mm[start] < 0) != (heights_mm[end] < 0):
                share = heights_mm[start] / (heights_mm[start] - heights_mm[end])
                edge = between(corners[start], corners[end])
                ends.append(self.to_image(moved(corners[start], edge, share)))
        if len(ends) != 2:
            return None
        return self._clipped((ends[0], ends[1]))

    def _clipped(self, line: Line) -> Line | None:
        """Return the part of a line that lies on the frame, if there is any."""
        start, end = line
        first_share = 0.0
        last_share = 1.0
        for low, high, size in zip(start, end, (self.columns, self.rows), strict=True):
            if low != high:
                enters, leaves = sorted((-low / (high - low), (size - low) / (high - low)))
                first_share = max(first_share, enters)
                last_share = min(last_share, leaves)
            elif not 0 <= low <= size:
                return None
        if first_share >= last_share:
            return None
        return _along(line, first_share), _along(line, last_share)


def _along(line: Line, share: float) -> Point:
    (x0, y0), (x1, y1) = line
    return x0 + share * (x1 - x0), y0 + share * (y1 - y0)


def _rounded(vector: Vector, digits: int) -> Vector:
    x, y, z = vector
    return round(x, digits), round(y, digits), round(z, digits)
