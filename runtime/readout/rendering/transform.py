"""Where image pixels fall on a screen: one affine map, shared by the picture, marks and mouse.

A scene asks for a zoom *factor* and a center, but screens differ in shape. So a view zooms out as
far as it must to show the scene's region or, if there is none, its *held* marks: the marks and
pointer positions that must stay in view during a zoom (see `HeldMarks`).
"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from readout.geometry import (
    Box,
    Edges,
    Orientation,
    Point,
    Size,
    bounds,
    contains,
    edges,
    grown,
    intersection,
    middle_of,
    union,
)
from readout.imaging.frame import Frame
from readout.imaging.presentation_graphics import DisplayedArea
from readout.scene.actions import MAX_ZOOM, MIN_ZOOM, Side
from readout.scene.scene import HeldMarks, Scene

Matrix = NDArray[np.float64]

WIDE: Size = (1920, 1080)
PORTRAIT: Size = (1080, 1920)

# An extremely wide screen and an extremely tall one. Whatever a screen of any real shape shows, one
# of these two shows as well.
_ANY_SHAPE = ((1_000_000, 1000), (1000, 1_000_000))
_QUARTER_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])  # clockwise, as y runs down
_MARGIN = 0.06  # room for a held mark's ticks and ring, as a fraction of the view's shorter side


class FrameGeometry(NamedTuple):
    """All that a view needs to know of a frame."""

    columns: int
    rows: int
    area: DisplayedArea
    aspect: float  # a pixel's height over its width
    orientation: Orientation

    @classmethod
    def of(cls, frame: Frame) -> "FrameGeometry":
        """Return the geometry of a frame, which does not hold on to its pixels."""
        area = frame.area or DisplayedArea(0, 0, frame.columns, frame.rows)
        aspect = area.aspect or frame.calibration.aspect
        return cls(frame.columns, frame.rows, area, aspect, frame.orientation)

    def cropped_area(self, scene: Scene) -> Edges:
        """Return the part of the image that the scene's crop leaves."""
        return edges(scene.crop) if scene.crop else (0, 0, self.columns, self.rows)


@dataclass(frozen=True, eq=False)
class View:
    """Where a scene's image lies on one screen.

    Image and screen coordinates both have (0, 0) at the outer corner of the top left pixel.
    """

    size: Size
    matrix: Matrix
    offset: Matrix
    area: DisplayedArea
    geometry: FrameGeometry
    zoom: float  # the factor in force: the scene's, or less if the view had to be widened
    center: Point

    def for_scene(self, scene: Scene) -> "View":
        """Return the view that another scene of this image has on this screen."""
        return view_in(scene, self.geometry, self.size)

    @property
    def visible(self) -> Edges:
        """The rectangle that fills the screen, in image pixels. It may reach past the image."""
        return edges(self.to_image([(0, 0), self.size]))

    def to_screen(self, points: Sequence[Point]) -> list[Point]:
        """Return where these image points lie on the screen."""
        return _points(np.array(points, float) @ self.matrix.T + self.offset)

    def to_image(self, points: Sequence[Point]) -> list[Point]:
        """Return the image points that lie at these places on the screen."""
        return _points((np.array(points, float) - self.offset) @ np.linalg.inv(self.matrix).T)

    def extent(self, left: float, top: float, right: float, bottom: float) -> tuple[Point, Point]:
        """Return the top left and bottom right, on screen, of a rectangle of the image."""
        (x0, y0), (x1, y1) = self.to_screen([(left, top), (right, bottom)])
        return (min(x0, x1), min(y0, y1)), (max(x0, x1), max(y0, y1))

    @property
    def magnification(self) -> tuple[float, float]:
        """Screen pixels for one step along a row of the image, and for one down a column."""
        across, down = np.abs(self.matrix).sum(axis=0)
        return float(across), float(down)


def _points(array: Matrix) -> list[Point]:
    return [(x, y) for x, y in array.tolist()]


@cache
def turning(orientation: Orientation) -> Matrix:
    """Return the matrix that turns and mirrors a direction in the image to one on screen."""
    mirror = np.diag([-1.0 if orientation.mirrored else 1.0, 1.0])
    return np.asarray(mirror @ np.linalg.matrix_power(_QUARTER_TURN, orientation.turns))


def view_of(scene: Scene, frame: Frame, size: Size) -> View:
    """Return where the scene's frame lies on a screen of this size."""
    return view_in(scene, FrameGeometry.of(frame), size)


def view_in(scene: Scene, geometry: FrameGeometry, size: Size) -> View:
    """Return the view at the scene's factor, widened just enough to hold what must be seen."""
    view = _magnified(scene, geometry, size)
    needed = _needed(scene, view)
    if needed is None or contains(view.visible, needed):
        return view
    wanted = union([view.visible, needed]) if scene.held else needed
    (left, top), (right, bottom) = view.extent(*wanted)
    share = min(size[0] / (right - left), size[1] / (bottom - top), 1.0)
    widened = replace(scene, zoom=scene.zoom * share, center=middle_of(wanted))
    return _magnified(widened, geometry, size, may_shift=False)


def _magnified(
    scene: Scene, geometry: FrameGeometry, size: Size, *, may_shift: bool = True
) -> View:
    """Return the view by the scene's factor and center alone. A factor of 1 fits the screen."""
    area = geometry.area
    if scene.crop:
        area = DisplayedArea(*edges(scene.crop), aspect=area.aspect)
    shape = turning(geometry.orientation.then(scene.orientation)) @ np.diag([1.0, geometry.aspect])
    if area.magnification:
        fit = area.magnification / geometry.aspect
    else:
        extent = np.abs(shape @ (area.right - area.left, area.bottom - area.top))
        fit = float((size / extent).min())
    matrix = shape * fit * scene.zoom
    center = scene.center or _resting_center(scene.side, area, matrix, size)
    offset = np.array(size) / 2 - matrix @ center
    if may_shift and all(abs(step - round(step)) < 1e-6 for step in matrix.ravel().tolist()):
        offset = offset.round()  # at whole magnifications, half a pixel off would only blur
    return View(
        size=size,
        matrix=matrix,
        offset=offset,
        area=area,
        geometry=geometry,
        zoom=scene.zoom,
        center=center,
    )


def _resting_center(side: Side | None, area: DisplayedArea, matrix: Matrix, size: Size) -> Point:
    """Return the center of a view that has none: the area's middle, unless it lies at a side."""
    middle = middle_of((area.left, area.top, area.right, area.bottom))
    if side is None:
        return middle
    width, _ = np.abs(matrix @ (area.right - area.left, area.bottom - area.top))
    margin = (size[0] - width) / 2
    to_screens_middle = (margin if side == "left" else -margin, 0.0)
    x, y = (middle + np.linalg.solve(matrix, to_screens_middle)).tolist()
    return x, y


def _needed(scene: Scene, view: View) -> Edges | None:
    """Return the part of the image that has to be in view, whatever the factor shows."""
    if scene.region:
        return edges(scene.region)
    if scene.held is None:
        return None
    rectangles = _held_rectangles(scene, scene.held, view.geometry)
    if not rectangles:
        return None
    drawn = view.geometry.cropped_area(scene)
    held = intersection(union(rectangles), drawn)
    if held is None or contains(view.visible, held):
        return None
    left, top, right, bottom = union([view.visible, held])
    margin = _MARGIN * min(right - left, bottom - top)
    return intersection(grown(held, margin), drawn)


def _held_rectangles(scene: Scene, held: HeldMarks, geometry: FrameGeometry) -> list[Edges]:
    """Return the rectangles of the marks that a zoom has to keep in view.

    A mark that is hidden only because of this screen's shape is kept. A mark that the author
    zoomed away from is not. So marks made later in the zoom are always kept; marks made as it
    starts, if a screen of any shape would show them; and earlier marks, if a `WIDE` or a
    `PORTRAIT` screen would.
    """

    def shown_on(sizes: Sequence[Size], rectangles: Sequence[Edges]) -> list[Edges]:
        if not rectangles:
            return []
        views = [_magnified(scene, geometry, size).visible for size in sizes]
        return [each for each in rectangles if any(contains(v, each) for v in views)]

    later = [held.later] if held.later else []
    return later + shown_on(_ANY_SHAPE, held.at_once) + shown_on((WIDE, PORTRAIT), held.earlier)


def with_plain_zoom(scene: Scene, view: View) -> Scene:
    """Return the scene as the view's screen shows it, by a factor and a center alone.

    The result has no region and no held marks, and if it lies at a side it has a center. A gesture
    starts from it, so that the gesture moves the picture that is actually on screen.
    """
    plain = _without_widening(scene, view)
    if plain.side and plain.center is None:
        return replace(plain, center=view.for_scene(plain).center)
    return plain


def within_reach(center: Point, scene: Scene, view: View) -> Point:
    """Return the nearest center that a gesture may give a scene, at the scene's factor.

    That is a point of the image, so that the image is never lost. But a narrow image that lies at
    a side has the screen's middle beside it, and its center may be as far out as that.
    """
    geometry = view.geometry
    points: list[Point] = [(0, 0), (geometry.columns, geometry.rows)]
    if scene.side:
        points.append(_magnified(replace(scene, center=None), geometry, view.size).center)
    left, top, right, bottom = edges(points)
    return min(max(center[0], left), right), min(max(center[1], top), bottom)


def _without_widening(scene: Scene, view: View) -> Scene:
    """Return a scene that looks the same on the view's screen, without a region or held marks."""
    if scene.region is None and scene.held is None:
        return scene
    shown = view.for_scene(scene)
    plain = replace(scene, region=None, held=None)
    if (shown.zoom, shown.center) == (scene.zoom, view.for_scene(plain).center):
        return plain
    return replace(plain, zoom=min(max(shown.zoom, MIN_ZOOM), MAX_ZOOM), center=shown.center)


def with_region(scene: Scene, view: View) -> Scene:
    """Return the scene with its region set to the part of the image that the view's screen shows.

    A scene that is neither zoomed nor panned gets no region.
    """
    scene = _without_widening(scene, view)
    if scene.zoom == 1 and scene.center is None:
        return scene
    seen = intersection(view.for_scene(scene).visible, view.geometry.cropped_area(scene))
    if seen is None:
        return scene
    # Rounded inwards, so that a screen of the author's shape need not widen its view.
    left, top = (math.ceil(edge * 100) / 100 for edge in seen[:2])
    right, bottom = (math.floor(edge * 100) / 100 for edge in seen[2:])
    if left >= right or top >= bottom:
        return scene
    return replace(scene, region=((left, top), (right, bottom)))


class LensView(NamedTuple):
    """The part of a screen that a lens covers, and the view within that part."""

    box: Box
    view: View

    def covers(self, point: Point) -> bool:
        """Say whether a place on the screen is inside the lens."""
        left, top, right, bottom = self.box
        return left <= point[0] < right and top <= point[1] < bottom


def lens_view_of(scene: Scene, view: View) -> LensView | None:
    """Return the scene's lens, if one is in sight. It magnifies about its region's middle."""
    if scene.lens is None or scene.lens.region is None:
        return None
    factor = scene.lens.factor
    corners = np.array(view.extent(*edges(scene.lens.region)))
    middle = corners.mean(axis=0)
    magnified_corners = middle + (corners - middle) * factor
    box = bounds(_points(magnified_corners.round()), *view.size)
    left, top, right, bottom = box
    if left == right or top == bottom:
        return None
    within = dataclasses.replace(
        view,
        size=(right - left, bottom - top),
        matrix=view.matrix * factor,
        offset=middle + (view.offset - middle) * factor - (left, top),
    )
    return LensView(box, within)
