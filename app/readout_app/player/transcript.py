"""A report's findings and sentences, listed at the side of a window. Clicking a row seeks to it."""

from bisect import bisect_right
from functools import cached_property
from typing import NamedTuple

from readout.drawing import colours, fonts
from readout.drawing.pen import Pen
from readout.geometry import Point, Rect
from readout.report.report import Report

_MOST_ROWS = 60
_MOST_LINES = 6  # of one row
_ROWS_ABOVE_CURRENT = 2
_ROUNDING_S = 1e-3  # so that a seek to a sentence's start is within that sentence


class _TranscriptEntry(NamedTuple):
    text: str
    position_s: float | None = None
    is_heading: bool = False


class TranscriptRow(NamedTuple):
    """A heading, a finding or a sentence, in its place on the screen."""

    position_s: float | None  # None for a heading, and for a finding that has no position
    lines: tuple[str, ...]
    rect: Rect
    is_heading: bool
    is_current: bool


class Listing(NamedTuple):
    """The rows that are in sight, and the panel behind them."""

    rect: Rect
    text_size: int
    rows: tuple[TranscriptRow, ...]

    def position_at(self, point: Point) -> float | None:
        """Return the position in the report of the row at this point, if it has one."""
        return next((row.position_s for row in self.rows if row.rect.holds(point)), None)

    def draw(self, pen: Pen) -> None:
        """Draw the panel and its rows."""
        pen.panel(self.rect, opacity=1)
        for row in self.rows:
            _draw_row(pen, row, self.text_size)


class TranscriptPanel:
    """The findings and then the sentences, and how far they have been scrolled.

    While the findings are scrolled out of sight, the panel scrolls to each sentence that is spoken.
    """

    def __init__(self, report: Report) -> None:
        self._report = report
        self._findings = [_TranscriptEntry(f.text, f.position_s) for f in report.findings]
        if self._findings:
            self._findings.insert(0, _TranscriptEntry("Findings", is_heading=True))
        self._first = 0.0  # the index of the top row; a touchpad scrolls by fractions
        self._current = -1  # the index of the sentence that is being spoken

    @cached_property
    def _entries(self) -> list[_TranscriptEntry]:
        """All of the rows. They are made when first shown, to keep the player's start quick."""
        entries = list(self._findings)
        sentences = self._report.sentences
        if sentences:
            heading = "Transcript · machine-made" if self._report.is_machine_made else "Transcript"
            entries.append(_TranscriptEntry(heading, is_heading=True))
        for sentence in sentences:
            entries.append(_TranscriptEntry(sentence.caption.text, sentence.start_s))
        return entries

    def scroll(self, steps: float) -> None:
        """Scroll by some steps of the wheel. Turning it away from the user scrolls up."""
        self._first = min(max(self._first - steps, 0), len(self._entries) - 1)

    def listing(self, position_s: float, panel: Rect, em: int) -> Listing:
        """Return what is in sight in a panel, at this position in the report."""
        self._follow_voice(position_s)
        size = max(round(0.9 * em), 10)
        return Listing(panel, size, self._rows(panel, size))

    def _follow_voice(self, position_s: float) -> None:
        heading = len(self._findings)  # the index of the transcript's heading
        sentences_begun = bisect_right(
            self._report.sentences, position_s + _ROUNDING_S, key=lambda sentence: sentence.start_s
        )
        current = heading + sentences_begun
        if current != self._current and self._first >= heading:
            self._first = max(current - _ROWS_ABOVE_CURRENT, heading)
        self._current = current

    def _rows(self, panel: Rect, size: int) -> tuple[TranscriptRow, ...]:
        rows = []
        line_height = fonts.line_height(size)
        y = panel.y + 0.3 * size
        first = round(self._first)
        for index, entry in enumerate(self._entries[first : first + _MOST_ROWS], first):
            lines_left = int((panel.y + panel.height - y - size) / line_height)
            if lines_left < 1:
                break
            margins = size if entry.is_heading else 5 * size  # the position is on the left
            lines = fonts.wrap(entry.text, size, panel.width - margins)
            lines = lines[: min(lines_left, _MOST_LINES)]
            row = TranscriptRow(
                position_s=entry.position_s,
                lines=tuple(lines),
                rect=Rect(panel.x, y, panel.width, len(lines) * line_height + 0.6 * size),
                is_heading=entry.is_heading,
                is_current=index == self._current,
            )
            rows.append(row)
            y += row.rect.height
        return tuple(rows)


def listing_width(window_width: int, em: int) -> int:
    """Return the width of the panel."""
    return round(min(22 * em, 0.3 * window_width))


def _draw_row(pen: Pen, row: TranscriptRow, size: int) -> None:
    x = row.rect.x
    top = row.rect.y + 0.3 * size
    if row.position_s is not None:
        minutes, seconds = divmod(int(row.position_s), 60)
        pen.text([f"{minutes}:{seconds:02}"], (x + 3.3 * size, top), colours.DIM, "right", size)
    if row.is_heading:
        pen.text(row.lines, (x + 0.7 * size, top), colours.DIM, size=size)
    else:
        colour = colours.AUTHOR if row.is_current else colours.TEXT
        pen.text(row.lines, (x + 4.1 * size, top), colour, size=size)
