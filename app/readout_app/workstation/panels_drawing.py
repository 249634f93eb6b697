"""The header, the footers and the buttons of a monitor, as values, and the drawing of each."""

from typing import NamedTuple

from readout.drawing import colours, fonts
from readout.drawing.colours import Colour
from readout.drawing.pen import Pen
from readout.geometry import Rect
from readout.rendering.view_geometry import ViewGeometry
from readout_app.ui.widgets import BACKGROUND, BUTTON, draw_button
from readout_app.workstation.layout import Cell, WorkstationLayout

_METER: Colour = (110, 210, 140)
_CLIPPING = 0.97  # the level at which the meter warns
_SMALLEST_LABEL = 9
_LABEL_MARGINS = 6


class HeaderBar(NamedTuple):
    """What the line above a monitor's viewports says."""

    title: str = ""
    notice: str = ""  # shown in place of the title while it lasts
    status: str = ""
    urgent: bool = False
    level: float | None = None  # of the microphone, from 0 to 1


class FooterBar(NamedTuple):
    """What is shown below a viewport: its frame slider, and a small square called the *lamp*.

    The lamp marks the active viewport, and flashes when the frames wrap around.
    """

    frame: int
    frames: int
    loaded: float  # the share of its frames that are ready
    segment: tuple[int, int] | None  # the first and the last frame of its key segment
    wrapped: bool  # its frames have just wrapped around from one end to the other
    active: bool
    is_prior: bool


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


def draw_message(pen: Pen, rect: Rect, text: str) -> None:
    """Fill a rectangle, and write a few words in its middle."""
    pen.panel(rect, BACKGROUND, opacity=1)
    lines = fonts.wrap(text, pen.em, 0.8 * rect.width)
    _, text_height = pen.extent(lines)
    top = rect.y + (rect.height - text_height) / 2
    pen.text(lines, (rect.x + rect.width / 2, top), colours.DIM, "center")


def draw_buttons(pen: Pen, layout: WorkstationLayout) -> None:
    """Draw both strips, with the largest text at which every label fits."""

    def all_fit(size: int) -> bool:
        return all(
            fonts.width_of(button.label, size) <= button.rect.width - _LABEL_MARGINS
            for button in layout.buttons
        )

    for rect in layout.strip_rects:
        pen.panel(rect, opacity=1)
    size = round(0.85 * layout.em)
    while size > _SMALLEST_LABEL and not all_fit(size):
        size -= 1
    for button in layout.buttons:
        draw_button(pen, button, size)


def draw_header(pen: Pen, header: HeaderBar, rect: Rect) -> None:
    """Draw the title or the notice on the left, and the status and the meter on the right."""
    em = pen.em
    size = round(0.8 * em)
    top = rect.y + (rect.height - fonts.line_height(size)) / 2
    right = rect.x + rect.width - em / 2
    pen.panel(rect, BACKGROUND, opacity=1)
    if header.level is not None:
        meter = Rect(right - 6 * em, rect.y + 0.35 * rect.height, 6 * em, 0.3 * rect.height)
        _draw_meter(pen, meter, header.level)
        right = meter.x - em / 2
    pen.text([header.status], (right, top), colours.DIM, "right", size)

    if header.urgent:
        colour = colours.WARNING
    elif header.notice:
        colour = colours.LISTENER
    else:
        colour = colours.DIM
    room = right - fonts.width_of(header.status, size) - rect.x - 1.5 * em
    words = fonts.shorten(header.notice or header.title, size, room)
    pen.text([words], (rect.x + em / 2, top), colour, size=size)


def _draw_meter(pen: Pen, rect: Rect, level: float) -> None:
    pen.panel(rect, colours.TRACK, opacity=1)
    colour = colours.WARNING if level > _CLIPPING else _METER
    pen.panel(rect._replace(width=rect.width * level), colour, opacity=1)


def draw_footer(pen: Pen, cell: Cell, footer: FooterBar, geometry: ViewGeometry | None) -> None:
    """Draw all of a cell but its picture: the slider, the lamp, the zoom and the scroll bars."""
    _clear_around_picture(pen, cell)
    if footer.frames > 1:
        _draw_slider(pen, cell.slider, footer)
    _draw_lamp(pen, cell, footer)
    if footer.is_prior:
        top_middle = cell.picture.x + cell.picture.width / 2, cell.picture.y + 2 * pen.em
        pen.text(["Prior"], top_middle, colours.WARNING, "center")
    if geometry:
        size = round(0.75 * pen.em)
        right = cell.footer.x + cell.footer.width - 4
        top = cell.footer.y + (cell.footer.height - fonts.line_height(size)) / 2
        magnification = f"{geometry.view.magnification[0]:.0%}"
        pen.text([magnification], (right, top), colours.DIM, "right", size)
        for bar in scroll_bars(cell, geometry):
            pen.panel(bar.thumb, colours.DIM, opacity=1)


def _clear_around_picture(pen: Pen, cell: Cell) -> None:
    whole = cell.whole
    bottom = cell.picture.y + cell.picture.height
    right = cell.picture.x + cell.picture.width
    below = Rect(whole.x, bottom, whole.width, whole.y + whole.height - bottom)
    beside = Rect(right, whole.y, whole.x + whole.width - right, bottom - whole.y)
    pen.panel(below, BACKGROUND, opacity=1)
    pen.panel(beside, BACKGROUND, opacity=1)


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


def _draw_lamp(pen: Pen, cell: Cell, footer: FooterBar) -> None:
    if footer.wrapped:
        colour = colours.AUTHOR
    elif footer.active:
        colour = colours.LISTENER
    else:
        colour = BUTTON
    em = pen.em
    x, y, _, height = cell.footer
    pen.panel(Rect(x + 0.2 * em, y + height / 2 - 0.3 * em, 0.6 * em, 0.6 * em), colour, opacity=1)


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
