"""How the words of a picture's marks look, wherever the rules of an edition put them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import pairwise

import cv2

from readout.drawing import colours, fonts
from readout.drawing.colours import Colour
from readout.drawing.pen import Pen
from readout.geometry import Point, Rect

_INSET = 4  # pixels that a label keeps from the edge of the screen
_PANEL_OPACITY = 0.6
_HEADING_TOP_EM = 5.4
_LARGEST_COORDINATE = 1e9  # OpenCV takes 32-bit integers.


class LabelWriter(ABC):
    """Writes the labels of one picture. A subclass chooses their places."""

    def __init__(self, pen: Pen) -> None:
        self.panel_opacity = _PANEL_OPACITY
        self._pen = pen
        self._size = round(pen.em * 1.1)
        self._padding = 0.25 * self._size  # of a label's panel, to the left and the right
        self._screen = Rect(_INSET, _INSET, pen.width - 2 * _INSET, pen.height - 2 * _INSET)
        self._heading_top = _HEADING_TOP_EM * pen.em

    @abstractmethod
    def write_text(self, text: str, points: Sequence[Point], colour: Colour) -> None:
        """Write a text mark: as a heading, at its one point, or behind its arrow's tail."""

    @abstractmethod
    def write_label(self, lines: Sequence[str], outline: Sequence[Point], colour: Colour) -> None:
        """Write a shape's label beside the part of its outline that is in sight."""

    def wrap(self, text: str) -> list[str]:
        """Break a label's text into lines."""
        return fonts.wrap(text, self._size, min(22 * self._size, 0.8 * self._pen.width))

    def _fits(self, lines: Sequence[str]) -> bool:
        """Say whether there is a label, and all of it fits. "54.2 mm" cut short may read "2 mm"."""
        width, _ = self._pen.extent(lines, self._size)
        return bool(lines) and width <= self._pen.width - _INSET

    def _place_of_text(self, lines: Sequence[str], points: Sequence[Point]) -> Rect:
        """Return where a text lies: from its one point, or behind its arrow's tail."""
        width, height = self._pen.extent(lines, self._size)
        x, y = points[0]
        if len(points) == 2:
            tip_x, tip_y = points[1]
            backwards = math.atan2(y - tip_y, x - tip_x)
            across = math.cos(backwards)
            down = math.sin(backwards)
            reach = 1.2 / max(abs(across), abs(down)) / 2  # from the tail to the text's middle
            x += across * reach * width - width / 2
            y += down * reach * height - height / 2
        return Rect(x, y, width, height)

    def _in_sight(self, path: Sequence[Point]) -> list[Point]:
        """Return the ends of the parts of a path that are on the screen.

        A label whose shape is out of sight would seem to label another shape, so it is left out.
        """
        screen = (0, 0, self._pen.width + 1, self._pen.height + 1)
        points = [(_as_integer(x), _as_integer(y)) for x, y in path]
        if len(points) == 1:
            points *= 2
        ends = []
        for start, end in pairwise(points):
            is_in_sight, *clipped = cv2.clipLine(screen, start, end)
            if is_in_sight:
                ends += [(float(x), float(y)) for x, y in clipped]
        return ends

    def _write_on_panel(self, lines: Sequence[str], rect: Rect, colour: Colour) -> None:
        panel = rect._replace(x=rect.x - self._padding, width=rect.width + 2 * self._padding)
        self._pen.panel(panel, colours.BLACK, self.panel_opacity)
        self._pen.text(lines, (rect.x, rect.y), colour, size=self._size)


def around(points: Sequence[Point]) -> Rect:
    """Return the smallest rectangle that holds these points."""
    xs, ys = zip(*points, strict=True)
    return Rect(min(xs), min(ys), max(xs) - min(xs), max(ys) - min(ys))


def _as_integer(coordinate: float) -> int:
    return round(min(max(coordinate, -_LARGEST_COORDINATE), _LARGEST_COORDINATE))
