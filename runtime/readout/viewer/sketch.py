"""A mark in the making. Its points are placed by clicks, or by the two ends of a drag."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from readout.errors import InputError
from readout.geometry import Point
from readout.scene.actions import Angle, Cobb, Ellipse, Length, Marker, Polygon, Shape, Text
from readout.scene.scene import Mark, Scene
from readout.viewer.axes import axes_through
from readout.viewer.edits import with_sketch
from readout.viewer.tool_target import ToolTarget

SLOP = 4  # pixels that a click may move without becoming a drag

_FEWEST_CORNERS = 3


class ShapeTool(NamedTuple):
    """How a tool makes its shape."""

    points: int  # how many complete it
    # Takes the points so far and the pixels' aspect. Raises InputError if they make no shape.
    make: Callable[[tuple[Point, ...], float], Shape]
    hint: str


def _line_or(shape: Callable[[tuple[Point, ...]], Shape], points: tuple[Point, ...]) -> Shape:
    """Return a shape or, while it has only two points, the line between them."""
    return Length(points) if len(points) == 2 else shape(points)


def _cobb(points: tuple[Point, ...], aspect: float) -> Shape:
    return Cobb(points) if len(points) == 4 else Length(points[:2])


def _axes(points: tuple[Point, ...], aspect: float) -> Shape:
    return axes_through(points, aspect) if len(points) > 2 else Length(points)


def _arrow(points: tuple[Point, ...], aspect: float) -> Shape:
    tail, tip = Length(points).points
    return Text("", (tail, tip))


SHAPE_TOOLS: Mapping[str, ShapeTool] = {
    "length": ShapeTool(2, lambda points, _: Length(points), "Drag from one end to the other."),
    "ellipse": ShapeTool(2, lambda points, _: Ellipse(points), "Drag across the region."),
    "angle": ShapeTool(
        3, lambda points, _: _line_or(Angle, points), "Click an end, the vertex and the other end."
    ),
    "polygon": ShapeTool(
        1000,
        lambda points, _: _line_or(Polygon, points),
        "Click each corner, then the first again.",
    ),
    "axes": ShapeTool(4, _axes, "Drag the long axis, and then the short one across it."),
    "cobb": ShapeTool(4, _cobb, "Drag along one endplate, and then along the other."),
    "marker": ShapeTool(1, lambda points, _: Marker(points), "Click the point."),
    "arrow": ShapeTool(2, _arrow, "Drag from the tail to the tip."),
    "text": ShapeTool(1, lambda points, _: Text("", points), "Click where the words are to go."),
}


class Sketch:
    """One shape that is being drawn on one screen. It is shown as a mark of that screen's scene."""

    def __init__(self, target: ToolTarget, screen: int, tool: str) -> None:
        self.screen = screen
        self.mark: Mark | None = None
        self.is_complete = False
        self._target = target
        self._tool = tool
        self._image_points: list[Point] = []
        self._screen_points: list[Point] = []  # where those were placed

    def extend(self, at: Point, *, places_point: bool) -> None:
        """Draw as far as a place on the screen. With `places_point`, fix a point there."""
        geometry = self._target.geometry(self.screen)
        if geometry is None:
            return
        if places_point and self._closes_polygon(at):
            self.end(keep=True)
            return
        if self._screen_points and math.dist(at, self._screen_points[-1]) <= SLOP:
            return

        point = geometry.on_image(geometry.point_seen(at))
        self._redraw([*self._image_points, point])
        if places_point:
            self._image_points.append(point)
            self._screen_points.append(at)
        self.is_complete = len(self._image_points) == SHAPE_TOOLS[self._tool].points

    def end(self, *, keep: bool) -> None:
        """Stop drawing. Only a polygon can be kept without a last click."""
        is_polygon = self._tool == "polygon" and len(self._image_points) >= _FEWEST_CORNERS
        self._redraw(self._image_points if keep and is_polygon else [])
        self.is_complete = True

    def _closes_polygon(self, at: Point) -> bool:
        """Say whether a click here is on the first or the last corner of a polygon."""
        corners = self._screen_points
        if self._tool != "polygon" or len(corners) < _FEWEST_CORNERS:
            return False
        return any(math.dist(at, corner) <= 2 * SLOP for corner in (corners[0], corners[-1]))

    def _redraw(self, points: list[Point]) -> None:
        """Show the shape with these points, or remove it if they make none."""

        def edit(scene: Scene) -> Scene:
            old = self.mark
            self.mark = self._mark(points, scene)
            return with_sketch(scene, old, self.mark)

        self._target.change(self.screen, edit)

    def _mark(self, points: list[Point], scene: Scene) -> Mark | None:
        geometry = self._target.geometry(self.screen)
        if not points or geometry is None:
            return None
        try:
            shape = SHAPE_TOOLS[self._tool].make(tuple(points), geometry.view.geometry.aspect)
        except InputError:  # too few points yet, or no area
            return None
        return scene.mark_here(shape, own=self._target.is_listeners)
