"""The list of measurements beside the views."""

from collections.abc import Sequence
from typing import NamedTuple

from readout.drawing import colours, fonts
from readout.drawing.pen import Pen
from readout.geometry import Point, Rect
from readout.review.measurement_list import ListedMark
from readout_app.ui.widgets import BUTTON

_HEADING_EM = 2.0
_ROW_EM = 2.9
_EMPTY = "What you measure or mark is listed here. A click then goes to it."


class ListPanel(NamedTuple):
    """The rows of the list that are in sight, as a value."""

    rect: Rect
    em: int
    rows: tuple[ListedMark, ...]
    total: int
    selected: ListedMark | None

    @staticmethod
    def most_rows(rect: Rect, em: int) -> int:
        """Return how many rows fit into a rectangle."""
        return max(int((rect.height - _HEADING_EM * em) / (_ROW_EM * em)), 1)

    def row_at(self, point: Point) -> ListedMark | None:
        """Return the mark whose row is at a point, if there is one."""
        return next((row for row, rect in self._placed_rows() if rect.holds(point)), None)

    def draw(self, pen: Pen) -> None:
        """Draw the list, with its background."""
        em = self.em
        small = round(0.72 * em)
        left = self.rect.x + 0.7 * em
        pen.panel(self.rect, opacity=1)
        count = f"{len(self.rows)} of {self.total}" if len(self.rows) < self.total else self.total
        pen.text(
            [f"MEASUREMENTS   {count}"], (left, self.rect.y + 0.6 * em), colours.DIM, size=small
        )
        if not self.rows:
            lines = fonts.wrap(_EMPTY, small, self.rect.width - 1.4 * em)
            pen.text(lines, (left, self.rect.y + _HEADING_EM * em), colours.DIM, size=small)
        for row, rect in self._placed_rows():
            self._draw_row(pen, row, rect)

    def _placed_rows(self) -> Sequence[tuple[ListedMark, Rect]]:
        height = _ROW_EM * self.em
        first = self.rect._replace(y=self.rect.y + _HEADING_EM * self.em, height=height)
        return [
            (row, first._replace(y=first.y + index * height)) for index, row in enumerate(self.rows)
        ]

    def _draw_row(self, pen: Pen, row: ListedMark, rect: Rect) -> None:
        em = self.em
        size = round(0.85 * em)
        small = round(0.72 * em)
        left = rect.x + 0.7 * em
        room = rect.width - 1.4 * em
        pen.panel(rect if row == self.selected else rect._replace(height=1), BUTTON, opacity=1)

        # A figure that is cut short could be misread, so it shrinks instead.
        while size > 6 and fonts.width_of(row.heading, size) > room:
            size -= 1
        pen.text([row.heading], (left, rect.y + 0.35 * em), colours.AUTHOR, size=size)
        taken = fonts.width_of(row.heading, size) + 0.6 * em
        label = fonts.shorten(row.label, size, room - taken) if room - taken > 2 * em else ""
        pen.text([label], (left + taken, rect.y + 0.35 * em), size=size)

        where = fonts.shorten(f"Prior · {row.where}" if row.is_prior else row.where, small, room)
        colour = colours.WARNING if row.is_prior else colours.DIM
        pen.text([where], (left, rect.y + 1.55 * em), colour, size=small)
