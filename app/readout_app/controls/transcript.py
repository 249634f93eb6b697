"""The list of a report's sentences, at the side of a screen. A click on one goes there."""

from bisect import bisect_right
from typing import NamedTuple

from readout.imaging import fonts, ink
from readout.imaging.actions import Point
from readout.imaging.ink import Ink, Rect, text_size
from readout.imaging.view import Size
from readout.report.report import Report


class Row(NamedTuple):
    position_s: float
    time: str
    lines: tuple[str, ...]
    rect: Rect
    current: bool


class Listing(NamedTuple):
    heading: str
    rect: Rect
    size: int  # of its text
    rows: tuple[Row, ...]

    def position_at(self, point: Point) -> float | None:
        return next((row.position_s for row in self.rows if row.rect.holds(point)), None)


class TranscriptPanel:
    """It follows the voice, until the wheel has turned it elsewhere."""

    def __init__(self, report: Report) -> None:
        self._report, self._first, self._current = report, 0, -1
        self._wheel = 0.0

    def scroll(self, steps: float) -> None:
        self._wheel = min(max(self._wheel - steps, 0), len(self._report.sentences) - 1)
        self._first = round(self._wheel)

    def listing(self, position_s: float, screen: Size) -> Listing:
        sentences, em = self._report.sentences, text_size(*screen)
        current = bisect_right(sentences, position_s + 1e-3, key=lambda s: s.start_s) - 1
        if current != self._current:
            self._current, self._wheel = current, max(current - 2, 0)
            self._first = round(self._wheel)
        width, size = min(22 * em, 0.4 * screen[0]), max(round(0.9 * em), 10)
        panel = Rect(screen[0] - width - 4, 5.5 * em, width, max(screen[1] - 13.5 * em, 4 * em))
        rows, y = [], panel.y + 2.4 * size
        for k, (start_s, _, caption) in enumerate(sentences[self._first :][:60], self._first):
            room = int((panel.y + panel.height - y - size) / fonts.line_height(size))
            if room < 1:
                break
            lines = tuple(fonts.wrap(caption.text, size, width - 5 * size)[: min(room, 6)])
            rect = Rect(panel.x, y, width, len(lines) * fonts.line_height(size) + 0.6 * size)
            rows.append(
                Row(
                    start_s,
                    f"{int(start_s) // 60}:{int(start_s) % 60:02}",
                    lines,
                    rect,
                    k == current,
                )
            )
            y += rect.height
        heading = "Transcript" + " · machine-made, not corrected" * self._report.is_machine_made
        return Listing(heading, panel, size, tuple(rows))


def draw_listing(pen: Ink, listing: Listing) -> None:
    heading, panel, size, rows = listing
    pen.panel(panel)
    words = fonts.shorten(heading, size, panel.width - size)
    pen.text([words], (panel.x + 0.7 * size, panel.y + 0.5 * size), ink.DIM, size=size)
    for _, time, lines, rect, current in rows:
        top = rect.y + 0.3 * size
        pen.text([time], (rect.x + 3.3 * size, top), ink.DIM, "right", size)
        pen.text(lines, (rect.x + 4.1 * size, top), ink.AUTHOR if current else ink.TEXT, size=size)
