"""What surrounds a view's picture: its outline, its scroll bars, and the footer below it.

From left to right, a footer has a small *lamp*, the cine's buttons if the view is a loop, the
slider of the frames, and the value under the pointer.
"""

from collections.abc import Sequence
from typing import NamedTuple

from readout.drawing import colours, fonts
from readout.drawing.colours import Colour
from readout.drawing.pen import Pen
from readout.geometry import Rect
from readout.rendering.view_geometry import ViewGeometry
from readout_app.ui.icons import draw_icon
from readout_app.ui.widgets import BACKGROUND, BUTTON, Button, draw_button, draw_outline
from readout_app.workstation.layout import ButtonGroup, Cell

ACTIVE: Colour = (58, 124, 160)  # the outline of the view that the keys act on

_LAMP_EM = 1.3
_VALUE_EM = 7.5
_SHORTEST_SLIDER_EM = 6


class FooterBar(NamedTuple):
    """What a view's footer shows. The lamp flashes when the frames wrap around."""

    frame: int
    frames: int
    loaded: float  # the share of its frames that are ready
    segment: tuple[int, int] | None  # the first and the last frame of its key segment
    wrapped: bool  # its frames have just wrapped around from one end to the other
    active: bool
    is_linked: bool = False  # it scrolls together with another view
    value: str = ""  # under the pointer
    step_buttons: ButtonGroup = ()  # of a loop; they stand before the slider
    rate_buttons: ButtonGroup = ()  # these stand after it, where there is room


class ScrollBar(NamedTuple):
    """A scroll bar beside or below a picture."""

    axis: int  # 0 for x, and 1 for y
    track: Rect
    thumb: Rect

    @property
    def gain(self) -> float:
        """How many pixels the picture moves when the thumb moves by one pixel."""
        if self.axis == 0:
            return self.track.width / self.thumb.width
        return self.track.height / self.thumb.height


class FooterPlaces(NamedTuple):
    """Where the parts of a footer are."""

    slider: Rect
    buttons: list[Button]

    @classmethod
    def of(cls, cell: Cell, footer: FooterBar, em: int) -> "FooterPlaces":
        """Return the places in a cell."""
        x, y, width, side = cell.footer
        left = x + _LAMP_EM * em
        buttons = _in_a_row(footer.step_buttons, Rect(left, y, side, side))
        left += len(buttons) * side + 0.3 * em
        right = x + width - min(_VALUE_EM * em, width / 3)
        rates_width = len(footer.rate_buttons) * side + 0.3 * em
        if footer.rate_buttons and right - rates_width - left > _SHORTEST_SLIDER_EM * em:
            right -= rates_width
            buttons += _in_a_row(footer.rate_buttons, Rect(right + 0.3 * em, y, side, side))
        return cls(Rect(left, y, max(right - left, 1), side), buttons)


def _in_a_row(buttons: ButtonGroup, first: Rect) -> list[Button]:
    return [
        button.at(first._replace(x=first.x + index * first.width))
        for index, button in enumerate(buttons)
    ]


def draw_surroundings(pen: Pen, cell: Cell, footer: FooterBar, bars: Sequence[ScrollBar]) -> None:
    """Draw all of a cell but its picture."""
    _clear_around_picture(pen, cell)
    places = FooterPlaces.of(cell, footer, pen.em)
    if footer.frames > 1:
        _draw_slider(pen, places.slider, footer)
    for button in places.buttons:
        draw_button(pen, button, pen.em)
    _draw_lamp(pen, cell, footer)
    _draw_value(pen, cell, places, footer.value)
    draw_outline(pen, cell.whole, ACTIVE if footer.active else colours.PANEL)
    for bar in bars:
        pen.panel(bar.thumb, colours.DIM, opacity=1)


def _clear_around_picture(pen: Pen, cell: Cell) -> None:
    whole = cell.whole
    x, y, width, height = cell.picture
    borders = (
        whole._replace(height=y - whole.y),
        whole._replace(y=y + height, height=whole.y + whole.height - y - height),
        whole._replace(width=x - whole.x),
        whole._replace(x=x + width, width=whole.x + whole.width - x - width),
    )
    for border in borders:
        pen.panel(border, BACKGROUND, opacity=1)


def _draw_value(pen: Pen, cell: Cell, places: FooterPlaces, value: str) -> None:
    """Write the value whole or not at all, since a figure that is cut short would mislead."""
    x, y, width, height = cell.footer
    size = round(0.72 * pen.em)
    taken = [places.slider, *(button.rect for button in places.buttons)]
    room = x + width - max(rect.x + rect.width for rect in taken) - 6
    while size > 7 and fonts.width_of(value, size) > room:
        size -= 1
    if fonts.width_of(value, size) <= room:
        top = y + (height - fonts.line_height(size)) / 2 - 1
        pen.text([value], (x + width - 3, top), colours.TEXT, "right", size)


def _draw_lamp(pen: Pen, cell: Cell, footer: FooterBar) -> None:
    """Draw the lamp while it flashes, or else a link if the view scrolls with another."""
    em = pen.em
    x, y, _, height = cell.footer
    if footer.wrapped:
        lamp = Rect(x + 0.3 * em, y + height / 2 - 0.3 * em, 0.6 * em, 0.6 * em)
        pen.panel(lamp, colours.AUTHOR, opacity=1)
    elif footer.is_linked:
        draw_icon(pen, "link", Rect(x + 0.2 * em, y, 0.75 * em, height), colours.POSITION)


def _draw_slider(pen: Pen, slider: Rect, footer: FooterBar) -> None:
    x, y, width, height = slider
    thickness = max(round(pen.em / 6), 2)
    frame_width = width / footer.frames
    rail = Rect(x, round(y + (height - thickness) / 2), width, thickness)
    pen.panel(rail, BUTTON, opacity=1)
    pen.panel(rail._replace(width=width * footer.loaded), colours.TRACK, opacity=1)

    if footer.segment:
        first, last = footer.segment
        left = x + (first - 1) * frame_width
        right = x + last * frame_width
        pen.panel(rail._replace(x=left, width=right - left), colours.AUTHOR, opacity=1)
        for end_x in (left - thickness, right):
            end = Rect(end_x, rail.y - 2 * thickness, thickness, 5 * thickness)
            pen.panel(end, colours.AUTHOR, opacity=1)

    knob_width = max(frame_width, thickness + 1)
    knob_x = x + (footer.frame - 0.5) * frame_width - knob_width / 2
    knob = Rect(knob_x, rail.y - thickness, knob_width, 3 * thickness)
    pen.panel(knob, colours.LISTENER if footer.active else colours.DIM, opacity=1)


def scroll_bars(cell: Cell, geometry: ViewGeometry) -> list[ScrollBar]:
    """Return a scroll bar for each axis along which the image runs off its picture."""
    x, y, width, height = cell.picture
    gutter = x - cell.whole.x
    area = geometry.view.area
    (left, top), (right, bottom) = geometry.view.extent(
        area.left, area.top, area.right, area.bottom
    )
    bars = []
    if across := _thumb_span(left, right, width):
        start, length = across
        track = Rect(x, y + height, width, gutter)
        bars.append(ScrollBar(0, track, Rect(x + start, track.y + 1, length, gutter - 2)))
    if down := _thumb_span(top, bottom, height):
        start, length = down
        track = Rect(x + width, y, gutter, height)
        bars.append(ScrollBar(1, track, Rect(track.x + 1, y + start, gutter - 2, length)))
    return bars


def _thumb_span(low: float, high: float, track: int) -> tuple[float, float] | None:
    """Return a thumb's start and length, for an image that reaches from `low` to `high`.

    The picture reaches from 0 to `track`. An image that overhangs by a pixel or less gets None.
    """
    if low >= -1 and high <= track + 1:
        return None
    first = min(low, 0)
    last = max(high, track)
    return -first / (last - first) * track, track**2 / (last - first)
