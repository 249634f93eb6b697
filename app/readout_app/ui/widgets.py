"""The buttons and labels that the player, the workstation and the kiosk all draw."""

from collections.abc import Iterable
from typing import NamedTuple

from readout.drawing import colours, fonts
from readout.drawing.bitmap import Canvas
from readout.drawing.colours import Colour
from readout.drawing.pen import Pen
from readout.geometry import PixelRect, Point, Rect
from readout.station.keymap import COMMANDS
from readout_app.ui.icons import draw_icon

BACKGROUND: Colour = (11, 13, 17)
BUTTON: Colour = (44, 52, 64)

_OVERLAY_OPACITY = 0.92  # of a button over a picture, so that the picture shows through
_ICON_SHARE = 0.58  # of its button's height


class ButtonStyle(NamedTuple):
    """The colours of a button."""

    text: Colour
    fill: Colour | None = None
    opacity: float = 1.0
    stripe: Colour | None = None  # a stripe down the button's left edge


PLAIN = ButtonStyle(colours.TEXT, BUTTON)
LIT = ButtonStyle((240, 243, 247), (34, 78, 104))  # for a setting that is switched on
FLAT = ButtonStyle(colours.DIM)  # on the player's bar
FLAT_CHOSEN = ButtonStyle(colours.LISTENER, BUTTON)
TOOL = ButtonStyle((176, 186, 198))  # an icon on a toolbar
HOVERED = ButtonStyle(colours.TEXT, BUTTON)
FLOATING = ButtonStyle(colours.TEXT, BUTTON, _OVERLAY_OPACITY)
# For the button that leads from the listener's own view back to the author's.
OWN_VIEW = ButtonStyle(colours.LISTENER, colours.PANEL, _OVERLAY_OPACITY, stripe=colours.LISTENER)


class Button(NamedTuple):
    """Something to click, which gives a command. It has no place until a layout gives it one."""

    command: str
    label: str
    style: ButtonStyle = PLAIN
    rect: Rect = Rect(0, 0, 0, 0)
    icon: str = ""  # if it has one, that is drawn in place of the label

    @classmethod
    def of(cls, command: str, label: str | None = None, *, lit: bool = False) -> "Button":
        """Return a command's button, by default with the label from the table of commands."""
        return cls(command, label or COMMANDS[command].label, LIT if lit else PLAIN)

    def at(self, rect: Rect) -> "Button":
        """Return a copy of this button, placed in `rect`."""
        return self._replace(rect=rect)


def button_at(buttons: Iterable[Button], point: Point) -> Button | None:
    """Return the first of these buttons that holds a point."""
    return next((button for button in buttons if button.rect.holds(point)), None)


def draw_button(pen: Pen, button: Button, text_size: int) -> None:
    """Draw a button in its place."""
    style = button.style
    if style.fill:
        pen.panel(button.rect, style.fill, style.opacity)
    if style.stripe:
        pen.panel(button.rect._replace(width=pen.em / 4), style.stripe, opacity=1)
    if button.icon:
        x, y, width, height = button.rect
        side = _ICON_SHARE * height
        draw_icon(pen, button.icon, Rect(x, y + (height - side) / 2, width, side), style.text)
    else:
        label(pen, button.label, button.rect, style.text, text_size)


def draw_handles(pen: Pen, points: Iterable[Point]) -> None:
    """Draw the handles of a selected mark: a small square at each point."""
    half = max(round(pen.em / 4), 3)
    for x, y in points:
        square = Rect(round(x) - half, round(y) - half, 2 * half + 1, 2 * half + 1)
        pen.panel(square, colours.BLACK, opacity=1)
        inner = Rect(square.x + 1, square.y + 1, square.width - 2, square.height - 2)
        pen.panel(inner, LIT.text, opacity=1)


def draw_outline(pen: Pen, rect: Rect, colour: Colour, thickness: int = 1) -> None:
    """Draw a line along the inside of a rectangle's edges."""
    x, y, width, height = rect
    pen.panel(Rect(x, y, width, thickness), colour, opacity=1)
    pen.panel(Rect(x, y + height - thickness, width, thickness), colour, opacity=1)
    pen.panel(Rect(x, y, thickness, height), colour, opacity=1)
    pen.panel(Rect(x + width - thickness, y, thickness, height), colour, opacity=1)


def label(pen: Pen, text: str, rect: Rect, colour: Colour, size: int) -> None:
    """Write one line in the middle of a rectangle, shortened if it does not fit."""
    top = rect.y + (rect.height - fonts.line_height(size)) / 2
    words = fonts.shorten(text, size, rect.width)
    pen.text([words], (rect.x + rect.width / 2, top), colour, "center", size)


def paste(canvas: Canvas, box: PixelRect, picture: Canvas) -> None:
    """Copy a picture into a box, as far as the canvas goes."""
    part = canvas[box.y : box.y + box.height, box.x : box.x + box.width]
    part[...] = picture[: part.shape[0], : part.shape[1]]
