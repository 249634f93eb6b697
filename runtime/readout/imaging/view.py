"""Where image pixels fall on a screen: one affine map, shared by the picture, marks and mouse."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from readout.imaging.actions import Point
from readout.imaging.frame import Frame
from readout.imaging.graphics import Area
from readout.imaging.regions import Box, bounds, edges
from readout.imaging.scene import Pose, Scene

Size = tuple[int, int]
Matrix = NDArray[np.float64]

_QUARTER_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])  # clockwise, as y runs down


@dataclass(frozen=True, eq=False)
class View:
    """Both spaces have (0, 0) at the top left corner of their top left pixel."""

    size: Size
    matrix: Matrix
    offset: Matrix
    area: Area

    def to_screen(self, points: Sequence[Point]) -> list[Point]:
        return _points(np.array(points, float) @ self.matrix.T + self.offset)

    def to_image(self, points: Sequence[Point]) -> list[Point]:
        return _points((np.array(points, float) - self.offset) @ np.linalg.inv(self.matrix).T)

    def extent(self, left: float, top: float, right: float, bottom: float) -> tuple[Point, Point]:
        """The top left and bottom right, on screen, of a rectangle of the image."""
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
def turning(pose: Pose) -> Matrix:
    mirror = np.diag([-1.0 if pose.mirrored else 1.0, 1.0])
    return np.asarray(mirror @ np.linalg.matrix_power(_QUARTER_TURN, pose.turns))


def view_of(scene: Scene, frame: Frame, size: Size) -> View:
    area = frame.area or Area(0, 0, frame.columns, frame.rows)
    if scene.crop:
        area = Area(*edges(scene.crop), aspect=area.aspect)
    aspect = area.aspect or frame.calibration.aspect
    shape = turning(frame.pose.then(scene.pose)) @ np.diag([1.0, aspect])
    extent = np.abs(shape @ (area.right - area.left, area.bottom - area.top))
    fit = area.magnification / aspect if area.magnification else float((size / extent).min())
    matrix = shape * fit * scene.zoom
    center = scene.center or ((area.left + area.right) / 2, (area.top + area.bottom) / 2)
    offset = np.array(size) / 2 - matrix @ center
    if all(abs(step - round(step)) < 1e-6 for step in matrix.ravel().tolist()):
        offset = offset.round()  # at whole magnifications, half a pixel off would only blur
    return View(size, matrix, offset, area)


class Glass(NamedTuple):
    """The part of a screen that a lens covers, and the view within that part."""

    box: Box
    view: View

    def covers(self, point: Point) -> bool:
        return self.box[0] <= point[0] < self.box[2] and self.box[1] <= point[1] < self.box[3]


def glass_of(scene: Scene, view: View) -> Glass | None:
    """The middle of the lens's region stays where it is."""
    if scene.lens is None or scene.lens.region is None:
        return None
    corners, factor = np.array(view.extent(*edges(scene.lens.region))), scene.lens.factor
    middle = corners.mean(axis=0)
    box = left, top, right, bottom = bounds(
        _points((middle + (corners - middle) * factor).round()), *view.size
    )
    if left == right or top == bottom:
        return None
    offset = middle + (view.offset - middle) * factor - (left, top)
    return Glass(box, View((right - left, bottom - top), view.matrix * factor, offset, view.area))
