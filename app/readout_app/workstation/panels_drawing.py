"""Draw a monitor's header and its toolbar."""

from itertools import pairwise
from typing import NamedTuple

from readout.drawing import colours, fonts
from readout.drawing.colours import Colour
from readout.drawing.pen import Pen
from readout.geometry import Rect, ellipse_outline
from readout_app.ui.widgets import BACKGROUND, BUTTON, HOVERED, Button, draw_button
from readout_app.workstation.layout import WorkstationLayout

_METER: Colour = (110, 210, 140)
_RECORDING: Colour = (240, 84, 84)
_CLIPPING = 0.97  # the level at which the meter warns
_SMALLEST_LABEL = 9
_BUTTON_MARGINS = 4  # two buttons of one group are no further apart than this


class HeaderBar(NamedTuple):
    """What the line above a monitor's viewports says."""

    title: str = ""
    notice: str = ""  # shown beside the title while it lasts
    status: str = ""
    urgent: bool = False  # whether the notice is a warning
    level: float | None = None  # of the microphone, from 0 to 1
    is_recording: bool = False
    mixes_patients: bool = False


def draw_message(pen: Pen, rect: Rect, text: str) -> None:
    """Fill a rectangle, and write a few words in its middle."""
    pen.panel(rect, BACKGROUND, opacity=1)
    lines = fonts.wrap(text, pen.em, 0.8 * rect.width)
    _, text_height = pen.extent(lines)
    top = rect.y + (rect.height - text_height) / 2
    pen.text(lines, (rect.x + rect.width / 2, top), colours.DIM, "center")


def draw_toolbar(pen: Pen, layout: WorkstationLayout, hovered: Button | None) -> None:
    """Draw the buttons, with a thin line between two groups."""
    pen.panel(layout.toolbar, opacity=1)
    for before, button in pairwise(layout.buttons):
        x, y, _, height = button.rect
        gap = x - before.rect.x - before.rect.width
        if before.rect.y == y and _BUTTON_MARGINS < gap < height:
            pen.panel(Rect(x - gap / 2, y + height / 5, 1, 0.6 * height), BUTTON, opacity=1)
    for button in layout.buttons:
        if button == hovered and button.style.fill is None:
            button = button._replace(style=HOVERED)
        size = round(0.46 * button.rect.height)
        while size > _SMALLEST_LABEL and fonts.width_of(button.label, size) > button.rect.width:
            size -= 1
        draw_button(pen, button, size)
        if button.command.endswith("_menu"):
            _draw_menu_sign(pen, button.rect)


def _draw_menu_sign(pen: Pen, rect: Rect) -> None:
    """Draw the small triangle in a button's corner which says that it opens a menu."""
    right = rect.x + rect.width - 1
    bottom = rect.y + rect.height - 1
    side = rect.height / 7
    pen.fill([(right, bottom), (right - side, bottom), (right, bottom - side)], colours.DIM)


def draw_header(pen: Pen, header: HeaderBar, rect: Rect) -> None:
    """Draw the title and the notice on the left, and the status and the meter on the right."""
    em = pen.em
    size = round(0.8 * em)
    top = rect.y + (rect.height - fonts.line_height(size)) / 2 + 1
    left = rect.x + em / 2
    right = rect.x + rect.width - em / 2
    pen.panel(rect, opacity=1)
    if header.level is not None:
        meter = Rect(right - 5 * em, rect.y + 0.42 * rect.height, 5 * em, 0.22 * rect.height)
        _draw_meter(pen, meter, header.level)
        right = meter.x - em / 2
    pen.text([header.status], (right, top), colours.DIM, "right", size)
    right -= fonts.width_of(header.status, size) + em / 2
    if header.is_recording:
        radius = 0.25 * em
        centre = right - radius, rect.y + rect.height / 2 + 1
        pen.fill(ellipse_outline(centre, (radius, 0), (0, radius)), _RECORDING)
    right -= 1.5 * em

    # A notice comes first, and the title has what room is left.
    notice = fonts.shorten(header.notice, size, right - left)
    notice_colour = colours.WARNING if header.urgent else colours.LISTENER
    pen.text([notice], (right, top), notice_colour, "right", size)
    room = right - fonts.width_of(notice, size) - 2 * em - left
    if room > 4 * em:
        colour = colours.WARNING if header.mixes_patients else colours.TEXT
        pen.text([fonts.shorten(header.title, size, room)], (left, top), colour, size=size)


def _draw_meter(pen: Pen, rect: Rect, level: float) -> None:
    pen.panel(rect, colours.TRACK, opacity=1)
    colour = colours.WARNING if level > _CLIPPING else _METER
    pen.panel(rect._replace(width=rect.width * level), colour, opacity=1)
