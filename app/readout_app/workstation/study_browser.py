"""The study browser: a line of thumbnails for each case, one of which has the keyboard focus."""

from collections.abc import Sequence
from typing import NamedTuple

from readout.drawing import colours, fonts
from readout.drawing.bitmap import Canvas
from readout.drawing.pen import Pen
from readout.geometry import PixelRect, Point, Rect
from readout.review.worklist import Worklist
from readout.scene.scene import Scene
from readout.viewer.thumbnails import SceneThumbnail, Thumbnails
from readout_app.terminal import count
from readout_app.ui.widgets import BACKGROUND, paste
from readout_app.workstation.layout import WorkstationLayout


class BrowserThumbnail(NamedTuple):
    """One series on a line of the browser."""

    image: str
    box: PixelRect
    caption: tuple[str, str]
    ready: bool = False  # its picture has been made


class BrowserLine(NamedTuple):
    """A case, or as many of its series as fit on one line."""

    case: int
    rect: Rect
    words: tuple[str, ...]  # on a case's first line
    thumbnails: tuple[BrowserThumbnail, ...]
    chosen: bool


class _LineContent(NamedTuple):
    case: int
    images: Sequence[str]
    is_first: bool  # of its case


class _BrowserGrid:
    """The places of the lines and their thumbnails on a stage."""

    def __init__(self, layout: WorkstationLayout) -> None:
        self._stage = stage = layout.stage
        self._em = em = layout.em
        self._side = round(6.4 * em)
        self._words_width = round(min(22 * em, 0.35 * stage.width))
        self._column_step = self._side + em // 2
        self._row_step = self._side + round(3.7 * em)
        self.columns = max((stage.width - self._words_width - em) // self._column_step, 1)
        self.rows = max(stage.height // self._row_step, 1)

    def line(self, row: int) -> Rect:
        x, y, width, _ = self._stage
        em = self._em
        return Rect(x + em / 2, y + row * self._row_step, width - em, self._row_step - em / 2)

    def thumbnail(self, row: int, column: int) -> PixelRect:
        x = self._stage.x + self._words_width + column * self._column_step
        y = self._stage.y + row * self._row_step + self._em // 2
        return PixelRect(x, y, self._side, self._side)


class StudyBrowser:
    """Lists a worklist's cases. How many lines they take is known only once `lines` has run."""

    def __init__(self, thumbnails: Thumbnails[SceneThumbnail], show_identity: bool) -> None:
        self.worklist = Worklist()
        self._thumbnails = thumbnails
        self._show_identity = show_identity
        self._focus = 0  # the index of the line with the keyboard focus
        self._first = 0  # the index of the top line in sight
        self._case_of_line = [0]
        self._wanted_case: int | None = None  # gets the focus once its line is known
        self._lines: tuple[BrowserLine, ...] = ()
        self._pictures: list[Canvas | None] = []  # of those lines' thumbnails, in order

    @property
    def chosen_case(self) -> int:
        """The number of the case with the keyboard focus, or 0 if there is none."""
        focus = min(self._focus, len(self._case_of_line) - 1)
        return self._wanted_case or self._case_of_line[focus]

    def turn_to(self, case: int) -> None:
        """Move the keyboard focus to a case."""
        self._wanted_case = case

    def move(self, steps: int) -> None:
        """Move the keyboard focus that many lines down."""
        self._focus = min(max(self._focus + steps, 0), len(self._case_of_line) - 1)

    def at(self, point: Point) -> tuple[int, str | None] | None:
        """Return the case at a point, if there is one, with the series if the point is on one."""
        for line in self._lines:
            if not line.rect.holds(point):
                continue
            for thumbnail in line.thumbnails:
                if Rect(*thumbnail.box).holds(point):
                    return line.case, thumbnail.image
            return line.case, None
        return None

    def lines(self, layout: WorkstationLayout) -> tuple[BrowserLine, ...]:
        """Return the lines that are in sight around the chosen one, and ask for their pictures."""
        grid = _BrowserGrid(layout)
        contents = self._contents(grid.columns)
        self._case_of_line = [content.case for content in contents] or [0]
        if self._wanted_case in self._case_of_line:
            self._focus = self._case_of_line.index(self._wanted_case)
            self._wanted_case = None
        self._first = min(max(self._first, self._focus - grid.rows + 1), self._focus)

        in_sight = contents[self._first : self._first + grid.rows]
        lines = [self._line(content, grid, row) for row, content in enumerate(in_sight)]
        requests = [self._request(thumbnail) for line in lines for thumbnail in line.thumbnails]
        self._pictures = self._thumbnails.ask_for(requests)
        self._lines = _with_readiness(lines, self._pictures)
        return self._lines

    def draw(self, canvas: Canvas, layout: WorkstationLayout, lines: Sequence[BrowserLine]) -> None:
        """Draw what `lines` last returned."""
        pen = Pen(canvas)
        em = layout.em
        small = round(0.75 * em)
        pictures = iter(self._pictures)
        pen.panel(Rect(*layout.stage), BACKGROUND, opacity=1)
        for line in lines:
            pen.panel(line.rect, opacity=1)
            if line.chosen:
                pen.panel(line.rect._replace(width=em / 4), colours.LISTENER, opacity=1)
            _draw_words(pen, line, em, small)
            for _, box, caption, _ in line.thumbnails:
                pen.panel(Rect(*box), colours.BLACK, opacity=1)
                picture = next(pictures)
                if picture is not None:
                    paste(canvas, box, picture)
                words = [fonts.shorten(text, small, box.width) for text in caption]
                pen.text(words, (box.x, box.y + box.height + em / 4), colours.DIM, size=small)

    def _contents(self, columns: int) -> list[_LineContent]:
        contents = []
        for number, case in enumerate(self.worklist.cases, 1):
            for start in range(0, len(case.images), columns):
                images = case.images[start : start + columns]
                contents.append(_LineContent(number, images, is_first=start == 0))
        return contents

    def _line(self, content: _LineContent, grid: _BrowserGrid, row: int) -> BrowserLine:
        thumbnails = tuple(
            BrowserThumbnail(image, grid.thumbnail(row, column), self._caption(image))
            for column, image in enumerate(content.images)
        )
        return BrowserLine(
            case=content.case,
            rect=grid.line(row),
            words=self._words(content.case) if content.is_first else (),
            thumbnails=thumbnails,
            chosen=self._first + row == self._focus,
        )

    def _request(self, thumbnail: BrowserThumbnail) -> SceneThumbnail:
        stack = self.worklist.stacks[thumbnail.image]
        middle = Scene(thumbnail.image, frame=len(stack) // 2 + 1)
        return SceneThumbnail.of(middle, stack, (thumbnail.box.width, thumbnail.box.height))

    def _words(self, number: int) -> tuple[str, ...]:
        cases = self.worklist.cases
        case = cases[number - 1]
        words = []
        if self._show_identity:
            name_and_id = (case.patient or "No name").rsplit(" · ", 1)
            words += [text for text in (*name_and_id, case.study) if text]
        words.append(f"Case {number} of {len(cases)} · {count(len(case.images), 'series')}")
        return tuple(words)

    def _caption(self, image: str) -> tuple[str, str]:
        series = self.worklist.series[image]
        length = count(len(series.slots), "slice" if series.spatial else "frame")
        details = " · ".join(filter(None, (series.label, length)))
        return series.header.description or series.header.modality, details


def _with_readiness(
    lines: Sequence[BrowserLine], pictures: Sequence[Canvas | None]
) -> tuple[BrowserLine, ...]:
    """Return the lines with each thumbnail marked if its picture is there, so they are redrawn."""
    is_ready = (picture is not None for picture in pictures)
    marked = []
    for line in lines:
        thumbnails = [thumbnail._replace(ready=next(is_ready)) for thumbnail in line.thumbnails]
        marked.append(line._replace(thumbnails=tuple(thumbnails)))
    return tuple(marked)


def _draw_words(pen: Pen, line: BrowserLine, em: int, small: int) -> None:
    """Write a case's words to the left of its thumbnails, the first of them large."""
    room = line.thumbnails[0].box.x - line.rect.x - 1.5 * em
    for index, text in enumerate(line.words):
        size = em if index == 0 else small
        colour = colours.TEXT if index == 0 else colours.DIM
        at = line.rect.x + em, line.rect.y + (0.6 + 1.6 * index) * em
        pen.text([fonts.shorten(text, size, room)], at, colour, size=size)
