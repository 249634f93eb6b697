"""Where a mark can be taken hold of on the screen, and what a drag there makes of it.

A *handle* is one of a shape's points. A drag on a handle moves that point, and a drag on the
shape's outline or on its words moves all of it.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from msgspec.structs import replace

from readout import geometry as plane_geometry
from readout.drawing import fonts
from readout.drawing.pen import text_size
from readout.geometry import Point, Rect, edges
from readout.rendering.view_geometry import ViewGeometry
from readout.scene.actions import Axes, Cobb, Contrast, Ellipse, Marker, Polygon, Shape, Text
from readout.scene.moving import moved_by
from readout.scene.scene import Mark
from readout.viewer.axes import with_end_moved

_REACH_EM = 0.55  # how near the pointer must be, in units of the text size
_LEAST_REACH = 6  # pixels


def handles_of(mark: Mark, geometry: ViewGeometry) -> list[Point]:
    """Return where a mark's handles are on the screen."""
    return [geometry.place_seen(point) for point in mark.points]


def handle_at(mark: Mark, at: Point, geometry: ViewGeometry) -> int | None:
    """Return the index of the mark's handle at a place on the screen, if there is one."""
    distances = [math.dist(handle, at) for handle in handles_of(mark, geometry)]
    if not distances or min(distances) > _reach(geometry):
        return None
    return distances.index(min(distances))


def mark_at(marks: Sequence[Mark], at: Point, geometry: ViewGeometry) -> Mark | None:
    """Return the mark that is nearest to a place on the screen, if any is within reach."""
    distances = {
        mark: _distance(mark.what, handles_of(mark, geometry), at, geometry)
        for mark in reversed(marks)  # of marks that are equally near, the latest is on top
        if mark.points and not isinstance(mark.what, Contrast)
    }
    nearest = min(distances, key=distances.__getitem__, default=None)
    return nearest if nearest and distances[nearest] <= _reach(geometry) else None


def with_handle_at(shape: Shape, index: int, point: Point, geometry: ViewGeometry) -> Shape:
    """Return a shape with one of its points moved. Raises InputError if that is no shape."""
    if isinstance(shape, Axes):
        return with_end_moved(shape, index, point, geometry.view.geometry.aspect)
    points = list(shape.points)
    points[index] = point
    return replace(shape, points=tuple(points))


def dragged(shape: Shape, start: Point, end: Point, geometry: ViewGeometry) -> Shape:
    """Return a shape moved by as much as from one image point to another, but not off the image."""
    left, top, right, bottom = edges(shape.points)
    across = min(max(end[0] - start[0], -left), geometry.columns - right)
    down = min(max(end[1] - start[1], -top), geometry.rows - bottom)
    return moved_by(shape, (across, down))


def words_of(shape: Shape) -> str:
    """Return a shape's label or, if it is a text, its words."""
    return shape.text if isinstance(shape, Text) else shape.label


def with_words(shape: Shape, words: str) -> Shape:
    """Return a shape with another label or, if it is a text, other words."""
    return replace(shape, text=words) if isinstance(shape, Text) else replace(shape, label=words)


def _reach(geometry: ViewGeometry) -> float:
    return max(_REACH_EM * text_size(*geometry.view.size), _LEAST_REACH)


def _distance(shape: Shape, handles: list[Point], at: Point, geometry: ViewGeometry) -> float:
    """Return how far a place on the screen is from a shape's handles, outline or words."""
    em = text_size(*geometry.view.size)
    if isinstance(shape, Text) and len(handles) == 1:
        words = Rect(*handles[0], fonts.width_of(shape.text, em), fonts.line_height(em))
        if words.holds(at):
            return 0.0
    distances = [math.dist(handle, at) for handle in handles]
    if isinstance(shape, Marker):  # Its ring is as good as its point.
        return max(distances[0] - em, 0.0)
    for path in _paths(shape, handles):
        distances += [_distance_to_line(at, start, end) for start, end in pairwise(path)]
    return min(distances)


def _paths(shape: Shape, handles: list[Point]) -> list[list[Point]]:
    if isinstance(shape, Cobb | Axes):
        return [handles[:2], handles[2:]]
    if isinstance(shape, Polygon):
        return [[*handles, handles[0]]]
    if isinstance(shape, Ellipse):
        left, top, right, bottom = box = edges(handles)
        half_axes = ((right - left) / 2, 0), (0, (bottom - top) / 2)
        outline = plane_geometry.ellipse_outline(plane_geometry.middle_of(box), *half_axes)
        return [[*outline, outline[0]]]
    return [handles]


def _distance_to_line(point: Point, start: Point, end: Point) -> float:
    along = complex(*end) - complex(*start)
    offset = complex(*point) - complex(*start)
    share = (offset / along).real if along else 0.0
    return abs(offset - min(max(share, 0.0), 1.0) * along)
