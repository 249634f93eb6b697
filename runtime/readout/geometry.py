"""Plane geometry: points, rectangles, orientations, masks and grids.

x runs to the right and y downwards. The pixel (0, 0) covers the square from (0, 0) to (1, 1), and
a pixel belongs to a region when its centre does.

A rectangle has four forms:

| | Left, top, right and bottom | x, y, width and height |
|---|---|---|
| In whole pixels | `Box` | `PixelRect` |
| In fractions of a pixel too | `Edges` | `Rect` |
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

Point = tuple[float, float]  # x and y
Size = tuple[int, int]  # width and height
Box = tuple[int, int, int, int]  # left, top, right, bottom; the last two excluded
Edges = tuple[float, float, float, float]  # left, top, right, bottom
Mask = NDArray[np.bool_]  # rows × columns

_OUTLINE_POINTS = 144  # around an ellipse
_ROUNDING = 1e-6  # by how much a rectangle may stick out, and still count as inside
_COLLINEAR = 1e-9  # the tolerance within which two edges only touch, and do not cross


class Orientation(msgspec.Struct, frozen=True):
    """Quarter turns clockwise, and then a mirror from left to right, in DICOM's order."""

    turns: int = 0
    mirrored: bool = False

    def then(self, other: "Orientation") -> "Orientation":
        """Return the orientation that does this one first, and then the other."""
        # A turn after a mirror is the opposite turn before it.
        more_turns = -other.turns if self.mirrored else other.turns
        return Orientation((self.turns + more_turns) % 4, self.mirrored != other.mirrored)


class Rect(NamedTuple):
    """A rectangle, by its top left corner and its size."""

    x: float
    y: float
    width: float
    height: float

    def holds(self, point: Point) -> bool:
        """Say whether a point is inside. The right and bottom edges are outside."""
        return 0 <= point[0] - self.x < self.width and 0 <= point[1] - self.y < self.height

    def touches(self, other: "Rect") -> bool:
        """Say whether two rectangles overlap. To share an edge is not enough."""
        return (
            -self.width < self.x - other.x < other.width
            and -self.height < self.y - other.y < other.height
        )


class PixelRect(NamedTuple):
    """A rectangle of whole pixels, by its top left corner and its size."""

    x: int
    y: int
    width: int
    height: int


def edges(points: Sequence[Point]) -> Edges:
    """Return the smallest rectangle that holds these points."""
    xs, ys = zip(*points, strict=True)
    return min(xs), min(ys), max(xs), max(ys)


def corners_of(rectangle: Edges) -> tuple[Point, Point]:
    """Return the top left and the bottom right corner."""
    left, top, right, bottom = rectangle
    return (left, top), (right, bottom)


def middle_of(rectangle: Edges) -> Point:
    """Return the point at which the diagonals cross."""
    left, top, right, bottom = rectangle
    return (left + right) / 2, (top + bottom) / 2


def union(rectangles: Iterable[Edges]) -> Edges:
    """Return the smallest rectangle that holds all of these."""
    lefts, tops, rights, bottoms = zip(*rectangles, strict=True)
    return min(lefts), min(tops), max(rights), max(bottoms)


def intersection(a: Edges, b: Edges) -> Edges | None:
    """Return what two rectangles share, which may be a line or a point, or None."""
    left = max(a[0], b[0])
    top = max(a[1], b[1])
    right = min(a[2], b[2])
    bottom = min(a[3], b[3])
    if left > right or top > bottom:
        return None
    return left, top, right, bottom


def grown(rectangle: Edges, by: float) -> Edges:
    """Return the rectangle with each edge moved outwards."""
    left, top, right, bottom = rectangle
    return left - by, top - by, right + by, bottom + by


def contains(outer: Edges, inner: Edges) -> bool:
    """Say whether one rectangle holds all of another, allowing for rounding errors."""
    left, top, right, bottom = grown(outer, _ROUNDING)
    return left <= inner[0] and top <= inner[1] and inner[2] <= right and inner[3] <= bottom


def bounds(points: Sequence[Point], columns: int, rows: int) -> Box:
    """Return the box of whole pixels around these points, clipped to the image. It may be empty."""
    min_x, min_y, max_x, max_y = edges(points)
    left = min(max(math.floor(min_x), 0), columns)
    top = min(max(math.floor(min_y), 0), rows)
    right = min(math.ceil(max_x), columns)
    bottom = min(math.ceil(max_y), rows)
    return left, top, max(left, right), max(top, bottom)


def overlap(a: Box, b: Box) -> Box | None:
    """Return the pixels that two boxes share, or None if they share none."""
    # Drawing asks this very often, and mostly of boxes that are apart.
    if a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1]:
        return None
    left = max(a[0], b[0])
    top = max(a[1], b[1])
    right = min(a[2], b[2])
    bottom = min(a[3], b[3])
    if left < right and top < bottom:
        return left, top, right, bottom
    return None


def cut(pixels: NDArray[np.uint8], of: Box, part: Box) -> NDArray[np.uint8]:
    """Return the box `part` of `pixels`, without copying. `pixels` covers the box `of`."""
    x, y, _, _ = of
    left, top, right, bottom = part
    return pixels[top - y : bottom - y, left - x : right - x]


def part_of(pixels: NDArray[np.uint8], box: PixelRect) -> NDArray[np.uint8]:
    """Return a rectangle of `pixels`, as far as they go, without copying."""
    return pixels[box.y : box.y + box.height, box.x : box.x + box.width]


def polygon_mask(points: Sequence[Point], box: Box) -> Mask:
    """Return which pixels of a box lie inside a polygon.

    A pixel is inside if the outline crosses its row an odd number of times to its left.
    """
    left, top, right, bottom = box
    width = right - left
    # The extra column takes the crossings that lie to the right of the box.
    crossings = np.zeros((bottom - top, width + 1), np.uint8)
    centre_ys = np.arange(top, bottom) + 0.5
    next_points = [*points[1:], points[0]]
    for (x0, y0), (x1, y1) in zip(points, next_points, strict=True):
        rows = np.flatnonzero((y0 <= centre_ys) != (y1 <= centre_ys))
        if len(rows):
            xs = x0 + (centre_ys[rows] - y0) * (x1 - x0) / (y1 - y0)
            columns = np.clip(np.ceil(xs - 0.5 - left), 0, width).astype(int)
            crossings[rows, columns] ^= 1
    inside: Mask = np.bitwise_xor.accumulate(crossings, axis=1)[:, :-1].astype(bool)
    return inside


def ellipse_mask(corners: Sequence[Point], box: Box) -> Mask:
    """Return which pixels of a box lie inside the upright ellipse between two opposite corners."""
    (x0, y0), (x1, y1) = corners
    left, top, right, bottom = box
    rows, columns = np.ogrid[top:bottom, left:right]
    # How far each pixel's centre is from the ellipse's, in half axes.
    across = (2 * columns + 1 - x0 - x1) / (x1 - x0)
    down = (2 * rows + 1 - y0 - y1) / (y1 - y0)
    inside: Mask = across**2 <= 1 - down**2
    return inside


def ellipse_outline(centre: Point, major: Point, minor: Point) -> list[Point]:
    """Return points around an ellipse, given its centre and its two half axes as vectors."""
    angles = np.linspace(0, 2 * math.pi, _OUTLINE_POINTS, endpoint=False)[:, None]
    outline = centre + np.cos(angles) * major + np.sin(angles) * minor
    return [(x, y) for x, y in outline.tolist()]


def polygon_area(points: Sequence[Point]) -> float:
    """Return the area of an outline that does not cross itself, by the shoelace formula."""
    xs, ys = np.array(points).T
    return abs(float(xs @ np.roll(ys, -1) - ys @ np.roll(xs, -1))) / 2


def crosses_itself(points: Sequence[Point]) -> bool:
    """Say whether two edges of an outline cross. Its area is then ambiguous."""
    starts = np.array([complex(x, y) for x, y in points])
    vectors = np.roll(starts, -1) - starts
    for index in range(len(starts) - 2):
        start = starts[index]
        vector = vectors[index]
        # The next edge only touches this one, and earlier edges have been checked already.
        other_starts = starts[index + 2 :]
        other_vectors = vectors[index + 2 :]
        # Two edges cross if each has the ends of the other on its two sides.
        separates_others = _separates(start, vector, other_starts, other_vectors)
        is_separated_by_others = _separates(other_starts, other_vectors, start, vector)
        if (separates_others & is_separated_by_others).any():
            return True
    return False


def _separates(
    start: NDArray[np.complex128],
    vector: NDArray[np.complex128],
    other_start: NDArray[np.complex128],
    other_vector: NDArray[np.complex128],
) -> Mask:
    """Say, pair by pair, whether the line along an edge runs between the ends of another edge."""
    side_of_start = (np.conj(vector) * (other_start - start)).imag  # the cross product
    side_of_end = (np.conj(vector) * (other_start + other_vector - start)).imag
    return np.asarray(side_of_start * side_of_end < -_COLLINEAR)


def tiles(box: PixelRect, count: int) -> list[PixelRect]:
    """Divide a rectangle into equal tiles, row by row.

    The grid is the one that leaves room for the largest square images, and of several such, the
    one with the most columns.
    """
    if not count:
        return []
    grids = [(columns, math.ceil(count / columns)) for columns in range(count, 0, -1)]
    columns, rows = max(grids, key=lambda grid: min(box.width // grid[0], box.height // grid[1]))
    return [cell_of(box, (rows, columns), index) for index in range(count)]


def cell_of(box: PixelRect, grid: tuple[int, int], index: int) -> PixelRect:
    """Return one of the equal cells of a grid of rows and columns. They count row by row from 0."""
    rows, columns = grid
    width = box.width // columns
    height = box.height // rows
    row, column = divmod(index, columns)
    return PixelRect(box.x + column * width, box.y + row * height, width, height)


def shares(count: int, places: int) -> list[int]:
    """Return how many of `count` things each place gets. The first ones take what is left over."""
    each, left_over = divmod(count, places)
    return [each + 1 if index < left_over else each for index in range(places)]
