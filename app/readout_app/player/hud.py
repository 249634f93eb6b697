"""The controls of one of the player's windows, as a value.

A *hud* (head-up display) is all that is drawn across a window, with each part in its place. Because
a `Hud` is a value, a window is drawn again only when its controls really differ. *Docked* parts lie
in the margins that the pictures have left for them, and *floating* ones lie over the pictures.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from readout.drawing import colours, fonts
from readout.drawing.bitmap import Canvas
from readout.drawing.pen import Pen
from readout.geometry import PixelRect, Rect, part_of
from readout.rendering.captions import draw_caption
from readout_app.player.bar import Bar
from readout_app.player.help_sheet import HelpSheet
from readout_app.player.transcript import Listing
from readout_app.ui.menu import Menu, Tooltip
from readout_app.ui.series_strip import StripPicture
from readout_app.ui.widgets import Button, draw_button

_MOST_NOTICE_LINES = 4
_NOTICE_TOP_EM = 7.4  # below the text of the top corners
_CAPTION_HEIGHT_EM = 6  # for two lines, their panel and the note above it


class HudPart(Protocol):
    """Something that draws itself, and stays within its rectangle."""

    @property
    def rect(self) -> Rect:
        """Its place in the window."""

    def draw(self, pen: Pen) -> None:
        """Draw it on the window."""


class PlacedCaption(NamedTuple):
    """What is being said, in the middle of the bottom edge of `rect`."""

    lines: tuple[str, ...]
    rect: Rect
    is_machine_made: bool

    @classmethod
    def above(
        cls, bottom: float, lines: tuple[str, ...], room: Rect, em: int, *, is_machine_made: bool
    ) -> "PlacedCaption":
        """Return a caption that ends at the height `bottom`, in the middle of the pictures."""
        top = max(bottom - _CAPTION_HEIGHT_EM * em, 0)
        return cls(lines, Rect(room.x, top, room.width, bottom - top), is_machine_made)

    def draw(self, canvas: Canvas, em: int) -> None:
        """Draw the words on the window, with their background."""
        pen = Pen(part_of(canvas, PixelRect(*map(round, self.rect))))
        pen.em = em
        draw_caption(pen, self.lines, pen.height, self.is_machine_made)


class PlacedNotice(NamedTuple):
    """Something that the listener is told."""

    text: str
    lines: tuple[str, ...]
    rect: Rect
    is_urgent: bool

    @classmethod
    def over(cls, room: Rect, text: str, em: int, *, is_urgent: bool) -> "PlacedNotice":
        """Return a notice near the top of the pictures."""
        lines = fonts.wrap(text, em, min(room.width - 3 * em, 58 * em))[:_MOST_NOTICE_LINES]
        width = max((fonts.width_of(line, em) for line in lines), default=0) + 2 * em
        height = len(lines) * fonts.line_height(em) + 0.8 * em
        rect = Rect(room.x + (room.width - width) / 2, _NOTICE_TOP_EM * em, width, height)
        return cls(text, tuple(lines), rect, is_urgent)

    def draw(self, pen: Pen) -> None:
        """Draw the words, with their background."""
        pen.panel(self.rect)
        top_middle = self.rect.x + self.rect.width / 2, self.rect.y + 0.4 * pen.em
        colour = colours.WARNING if self.is_urgent else colours.TEXT
        pen.text(self.lines, top_middle, colour, "center")


class FloatingButton(NamedTuple):
    """A button that lies on a picture."""

    button: Button
    text_size: int

    @property
    def rect(self) -> Rect:
        """Its place in the window."""
        return self.button.rect

    def draw(self, pen: Pen) -> None:
        """Draw the button."""
        draw_button(pen, self.button, self.text_size)


@dataclass(frozen=True, kw_only=True)
class Hud:
    """All that is drawn across one window. The default is nothing."""

    bar: Bar | None = None
    strip: StripPicture | None = None
    help: HelpSheet | None = None
    listing: Listing | None = None
    caption: PlacedCaption | None = None
    notice: PlacedNotice | None = None
    own_views: tuple[FloatingButton, ...] = ()  # on each view that differs from the author's
    choices: tuple[FloatingButton, ...] = ()  # what can be done about a fault
    way_out: FloatingButton | None = None  # which leads back to a kiosk's chooser
    menu: Menu | None = None
    tooltip: Tooltip | None = None

    @property
    def buttons(self) -> list[Button]:
        """All of its buttons."""
        floating = filter(None, (*self.choices, *self.own_views, self.way_out))
        return [*(self.bar.buttons if self.bar else ()), *(each.button for each in floating)]

    @property
    def floating(self) -> list[HudPart]:
        """The parts that lie over the pictures and the caption, from the bottom up."""
        bar = self.bar if self.bar and not self.bar.is_docked else None
        parts: list[HudPart | None] = [bar, *self.own_views, self.notice]
        parts += [*self.choices, self.way_out, self.menu, self.tooltip]
        return [part for part in parts if part is not None]
