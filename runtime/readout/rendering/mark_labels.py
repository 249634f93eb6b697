"""Where a mark's words go: beside its shape, and clear of other text and of other marks.

A label that has had to move away from its shape is tied to it by a dotted line.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from readout.drawing.colours import Colour
from readout.drawing.pen import Pen
from readout.geometry import Point, Rect
from readout.rendering.free_place import Wish, free_place, least_covering, within
from readout.rendering.label_writer import LabelWriter, around

# These are in units of the text size.
_GAP = 0.8  # between a shape and its label
_MARGIN_OF_OWN_MARK = 0.7
_MARGIN_OF_OTHER_MARKS = 1.1  # A label is nearer to its own mark than to any other.
_FARTHEST_UNTIED = 1.3
_SMALL_SHAPE = 6  # A label never lies between the lines of a shape up to this size.
_DOT_INTERVAL = 0.45
_PENALTIES = (0, 2.5, 3.5, 4)  # of the right, the left, below and above

_PIECES = 8  # A large outline is an obstacle piece by piece, so a slanting line leaves room.
_STEPS_PER_PIECE = 4
_MOST_AVOIDED = 24  # marks, and labels. With more, a picture would be slow and no more legible.


class LabelPlacer(LabelWriter):
    """Puts each label at the nearest place where it covers nothing."""

    def __init__(
        self,
        pen: Pen,
        outlines: Iterable[Sequence[Point]],
        lens: Rect | None,
        other_text: Iterable[Rect],
    ) -> None:
        """`other_text` is what the corners and the edges take up."""
        super().__init__(pen)
        self._lens = lens
        self._text = [self._with_margin(rect) for rect in other_text]
        self._labels: list[Rect] = []
        latest = [outline for outline in outlines if outline][-_MOST_AVOIDED:]
        self._paths = {tuple(outline): self._path_in_sight(outline) for outline in latest}
        self._pieces = {outline: self._pieces_of(path) for outline, path in self._paths.items()}

    def write_text(self, text: str, points: Sequence[Point], colour: Colour) -> None:
        """Write a text mark at its own place, or beside any other text that is there."""
        if not text.strip():
            return
        lines = self.wrap(text)
        if not points:
            self._write_heading(lines, colour)
        elif path := self._path_in_sight(points):
            wished = self._place_of_text(lines, points)
            place = self._take_place([Wish(wished)])
            if place != wished:
                self._tie(place, path, colour)
            self._write_on_panel(lines, place, colour)

    def write_label(self, lines: Sequence[str], outline: Sequence[Point], colour: Colour) -> None:
        """Write a shape's label beside the part of its outline that is in sight."""
        path = self._paths.get(tuple(outline)) or self._path_in_sight(outline)
        if not path or not self._fits(lines):
            return
        wishes = self._wishes(path, *self._pen.extent(lines, self._size))
        if lens := self._lens:
            wishes = [wish for wish in wishes if not within(self._screen, wish.rect).touches(lens)]
        if not wishes:  # The shape is under the lens, which shows its label.
            return
        place = self._take_place(wishes, self._marks_to_avoid(tuple(outline)), self._lens)
        self._tie(place, path, colour)
        self._write_on_panel(lines, place, colour)

    def _write_heading(self, lines: Sequence[str], colour: Colour) -> None:
        width, height = self._pen.extent(lines, self._size)
        wished = Rect((self._pen.width - width) / 2, self._heading_top, width, height)
        place = self._take_place([Wish(wished)])
        self._pen.text(lines, (place.x + width / 2, place.y), colour, "center", self._size)

    def _wishes(self, path: Sequence[Point], width: int, height: int) -> list[Wish]:
        """Return the places to the right of a shape, to its left, below it and above it."""
        em = self._pen.em
        gap = _GAP * em
        left, top, across, down = around(path)
        xs, ys = np.transpose(path)
        right = left + across
        bottom = top + down
        right_y = _middle_near_edge(ys, right - xs, em)
        left_y = _middle_near_edge(ys, xs - left, em)
        # A label moves up to what is level with it, such as the link between a Cobb angle's lines.
        reach = height / 2 + gap
        right_x = max(xs[abs(ys - right_y) <= reach].tolist(), default=right)
        left_x = min(xs[abs(ys - left_y) <= reach].tolist(), default=left)
        corners = (
            (right_x + gap, right_y - height / 2),
            (left_x - gap - width, left_y - height / 2),
            (_middle_near_edge(xs, bottom - ys, em) - width / 2, bottom + gap),
            (_middle_near_edge(xs, ys - top, em) - width / 2, top - gap - height),
        )
        return [
            Wish(Rect(x, y, width, height), penalty * em)
            for (x, y), penalty in zip(corners, _PENALTIES, strict=True)
        ]

    def _take_place(
        self, wishes: Sequence[Wish], marks: Sequence[Rect] = (), lens: Rect | None = None
    ) -> Rect:
        """Choose a place, and keep later labels off it. It covers a mark sooner than any text."""
        text = [*self._text, *self._labels[-_MOST_AVOIDED:]]
        if lens:
            text.append(lens)
        place = None
        if len(self._labels) < _MOST_AVOIDED:
            place = free_place(tuple(wishes), (*text, *marks), self._screen)
            place = place or free_place(tuple(wishes), tuple(text), self._screen)
        place = place or least_covering([within(self._screen, wish.rect) for wish in wishes], text)
        self._labels.append(self._with_margin(place))
        return place

    def _marks_to_avoid(self, own: tuple[Point, ...]) -> list[Rect]:
        obstacles = []
        for outline, pieces in self._pieces.items():
            margin_em = _MARGIN_OF_OWN_MARK if outline == own else _MARGIN_OF_OTHER_MARKS
            margin = margin_em * self._pen.em
            obstacles += [_grown(piece, margin, margin) for piece in pieces]
        return obstacles

    def _with_margin(self, text: Rect) -> Rect:
        """Return what a label's text has to stay out of, for its panel to be clear of a text."""
        return _grown(text, 3 * self._padding, self._padding)

    def _path_in_sight(self, outline: Sequence[Point]) -> list[Point]:
        """Return evenly spaced points along the part of an outline that is on the screen."""
        ends = self._in_sight(outline)
        if not ends:
            return []
        xs, ys = np.transpose(ends)
        travelled = np.concatenate([[0], np.hypot(np.diff(xs), np.diff(ys)).cumsum()])
        stops = np.linspace(0, travelled[-1], _PIECES * _STEPS_PER_PIECE + 1)
        stops = np.union1d(stops, travelled)  # The corners are what reaches farthest.
        along = (np.interp(stops, travelled, coordinates).tolist() for coordinates in (xs, ys))
        return list(zip(*along, strict=True))

    def _pieces_of(self, path: Sequence[Point]) -> list[Rect]:
        """Return rectangles that together cover a path."""
        if not path:
            return []
        whole = around(path)
        if max(whole.width, whole.height) <= _SMALL_SHAPE * self._pen.em:
            return [whole]
        cuts = [(len(path) - 1) * piece // _PIECES for piece in range(_PIECES + 1)]
        return [around(path[first : last + 1]) for first, last in pairwise(cuts)]

    def _tie(self, label: Rect, path: Sequence[Point], colour: Colour) -> None:
        """Join a distant label to its shape. The line is dotted, so as not to seem measured."""
        em = self._pen.em
        links = ((point, _nearest_in(label, point)) for point in path)
        start, end = min(links, key=lambda link: math.dist(*link))
        length = math.dist(start, end)
        if length <= _FARTHEST_UNTIED * em:
            return
        dot_count = math.ceil(length / (_DOT_INTERVAL * em))
        # Each dot takes the last of four steps, so the first keeps away from the shape.
        steps = [(x, y) for x, y in np.linspace(start, end, 4 * dot_count + 1).tolist()]
        dots = [steps[last - 1 : last + 1] for last in range(4, len(steps), 4)]
        self._pen.lines(dots, colour, thin=True)


def _middle_near_edge(along: NDArray[np.float64], depths: NDArray[np.float64], em: int) -> float:
    """Return where along an edge of its box a shape comes closest to that edge.

    It is a weighted mean, so a label glides from end to end as a line turns through the upright.
    """
    reach = max(float(np.ptp(along)) / 8, em)
    weights = np.maximum(1 - depths / reach, 0)
    return float(weights @ along / weights.sum())


def _nearest_in(rect: Rect, point: Point) -> Point:
    x, y = point
    return min(max(x, rect.x), rect.x + rect.width), min(max(y, rect.y), rect.y + rect.height)


def _grown(rect: Rect, across: float, down: float) -> Rect:
    return Rect(rect.x - across, rect.y - down, rect.width + 2 * across, rect.height + 2 * down)
