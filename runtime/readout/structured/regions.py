"""A shape as the coordinates of a structured report: on an image, or in the patient."""

import math
from collections.abc import Sequence

import numpy as np

from readout.geometry import Point
from readout.imaging.frame_place import FramePlace
from readout.report.measurements import MeasuredShape
from readout.scene import actions
from readout.structured.content import Value


def region_on_image(shape: MeasuredShape) -> Value:
    """Return a shape as the value of an SCOORD item (PS3.3 section C.18.6)."""
    graphic_type, points = _graphic_of(shape)
    return Value(graphic_type, points=_as_graphic_data(points))


def region_in_patient(shape: MeasuredShape, place: FramePlace, frame_of_reference: str) -> Value:
    """Return a shape as the value of an SCOORD3D item (PS3.3 section C.18.9).

    `place` is that of the frame on which the shape is drawn. Its pixels must be square.
    """
    graphic_type, points = _graphic_of(shape)
    if isinstance(shape, actions.Polygon):
        graphic_type = "POLYGON"
    coordinates = _as_graphic_data([place.to_patient(point) for point in points])
    return Value(graphic_type, points=coordinates, frame_of_reference=frame_of_reference)


def _graphic_of(shape: MeasuredShape) -> tuple[str, list[Point]]:
    """Return the graphic type that a shape has on an image, and the points of that graphic."""
    points = list(shape.points)
    match shape:
        case actions.Marker():
            return "POINT", points
        case actions.Ellipse():
            return "ELLIPSE", _ellipse_axes(points)
        case actions.Cobb():
            return "POLYLINE", _joined_at_nearer_ends(points)
        case actions.Polygon():  # A polyline is closed if it ends where it began.
            return "POLYLINE", [*points, points[0]]
        case _:
            return "POLYLINE", points


def _as_graphic_data(points: Sequence[Sequence[float]]) -> tuple[float, ...]:
    """Round to Graphic Data's 32 bits now, so that a region equals itself once it is read back."""
    return tuple(np.ravel(points).astype(np.float32).tolist())


def _joined_at_nearer_ends(points: Sequence[Point]) -> list[Point]:
    """Return two lines as one path, whose middle part only links them."""
    a, b, c, d = points
    paths = ([a, b, c, d], [a, b, d, c], [b, a, c, d], [b, a, d, c])
    return min(paths, key=lambda path: math.dist(path[1], path[2]))


def _ellipse_axes(corners: Sequence[Point]) -> list[Point]:
    """Return the ends of the major axis, and then of the minor, of the ellipse within a box."""
    (x0, y0), (x1, y1) = corners
    middle_x = (x0 + x1) / 2
    middle_y = (y0 + y1) / 2
    horizontal = [(x0, middle_y), (x1, middle_y)]
    vertical = [(middle_x, y0), (middle_x, y1)]
    if abs(x1 - x0) >= abs(y1 - y0):
        return horizontal + vertical
    return vertical + horizontal
