"""What the stage shows in place of the viewports, or beside them.

The stage is the area below the toolbar; see `layout`. A page is a value. Equal pages
look alike, so a page is drawn only when it differs from the last.
"""

from dataclasses import dataclass, field
from typing import Protocol

from readout.drawing import colours
from readout.drawing.bitmap import Canvas
from readout.drawing.pen import Pen
from readout.geometry import PixelRect, Rect
from readout_app.ui.help import HelpPanel, HelpPlace, draw_help_panel
from readout_app.ui.widgets import BACKGROUND, paste
from readout_app.workstation.layout import WorkstationLayout
from readout_app.workstation.panels_drawing import draw_message
from readout_app.workstation.study_browser import BrowserLine, StudyBrowser

_HELP_KEYS_SHARE = 0.42  # of a column's width


class Page(Protocol):
    """Something that is drawn on the stage."""

    @property
    def covers(self) -> bool:
        """Whether it takes the place of the viewports."""

    def draw(self, canvas: Canvas, layout: WorkstationLayout) -> None:
        """Draw it, with its background."""


@dataclass(frozen=True)
class HelpPage:
    """The commands and their keys, in columns."""

    columns: tuple[HelpPanel, ...]
    covers = True

    def draw(self, canvas: Canvas, layout: WorkstationLayout) -> None:
        """Draw the columns side by side, with text that is small enough for the longest."""
        pen = Pen(canvas, edges_text=False)
        stage = Rect(*layout.stage)
        pen.panel(stage, BACKGROUND, opacity=1)
        width = min(stage.width / len(self.columns), 30 * pen.em)
        most_rows = max(len(column) for column in self.columns)
        row_height = min(1.55 * pen.em, stage.height / (most_rows + 2))
        size = max(round(min(row_height / 1.5, width / 32)), 7)
        for index, column in enumerate(self.columns):
            left = stage.x + stage.width / 2 + (index - len(self.columns) / 2) * width
            place = HelpPlace(
                left=left,
                keys_right=left + _HELP_KEYS_SHARE * width,
                right=left + width,
                top=stage.y + row_height,
                row_height=row_height,
                text_size=size,
            )
            draw_help_panel(pen, column, place)


@dataclass(frozen=True)
class MessagePage:
    """A few words on an empty stage."""

    text: str
    covers = True

    def draw(self, canvas: Canvas, layout: WorkstationLayout) -> None:
        """Draw the words in the middle of the stage."""
        draw_message(Pen(canvas), Rect(*layout.stage), self.text)


@dataclass(frozen=True)
class StudiesPage:
    """The lines of the study browser that are in sight."""

    browser: StudyBrowser
    lines: tuple[BrowserLine, ...]
    covers = True

    def draw(self, canvas: Canvas, layout: WorkstationLayout) -> None:
        """Draw the lines, with those of their thumbnails that are ready."""
        self.browser.draw(canvas, layout, self.lines)


@dataclass(frozen=True)
class FilmstripPage:
    """The thumbnails of the notebook's entries, shown below the open entry."""

    boxes: tuple[PixelRect, ...]
    current: PixelRect
    pictures: list[Canvas | None] = field(compare=False)
    picture_ids: tuple[int, ...]  # compared in place of `pictures`, to avoid comparing pixels
    covers = False

    def draw(self, canvas: Canvas, layout: WorkstationLayout) -> None:
        """Draw the thumbnails that are ready, and a rim around the current one."""
        pen = Pen(canvas)
        x, y, width, height = self.current
        pen.panel(layout.filmstrip, opacity=1)
        pen.panel(Rect(x - 2, y - 2, width + 4, height + 4), colours.LISTENER, opacity=1)
        for box, picture in zip(self.boxes, self.pictures, strict=True):
            pen.panel(Rect(*box), colours.BLACK, opacity=1)
            if picture is not None:
                paste(canvas, box, picture)
