"""The bar: the *track*, which is the report's timeline, and beneath it the buttons.

While the report plays, the bar *floats* over the pictures and has only what a listener needs. Once
it is stopped, the bar is *docked* along the window's bottom edge, and has the tools too. Lengths
are in ems, the size of the window's text.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from readout.drawing import colours, fonts
from readout.drawing.pen import Pen
from readout.geometry import Point, Rect
from readout_app.ui.icons import ICONS
from readout_app.ui.widgets import BUTTON, FLAT_CHOSEN, HOVERED, TOOL, Button, draw_button

_TRACK_EM = 1.1  # the height within which a press is on the track
_ROW_EM = 2.1  # the height of a row of buttons
_BUTTON_EM = 2.1
_SPEED_EM = 2.8
_GROUP_GAP_EM = 0.7
_PADDING_EM = 0.3
_TIME_EM = 6.5
_VALUE_EM = 10.5
_TEXT_EM = 0.85
_ONE_ROW_EM = 80  # a narrower window has its tools in a row of their own

# Each has a command, and the words of its tooltip.
_TOOL_GROUPS = (
    (
        ("window", "Window"),
        ("presets", "Window presets"),
        ("zoom", "Zoom"),
        ("pan", "Pan"),
        ("scroll", "Scroll"),
    ),
    (
        ("length", "Length"),
        ("axes", "Long and short axis"),
        ("angle", "Angle"),
        ("cobb", "Cobb angle"),
        ("ellipse", "Ellipse"),
        ("polygon", "Polygon"),
    ),
    (
        ("crosshair", "Crosshair"),
        ("reference_lines", "Reference lines"),
        ("scroll_together", "Scroll together"),
        ("link_by_hand", "Link a prior at these slices"),
        ("planes", "Three planes"),
        ("fuse", "Fuse"),
    ),
    (
        ("strip", "Strip of series"),
        ("beside", "One more view"),
        ("enlarge", "Enlarge the view, or show all"),
        ("reset", "Back to the author's view"),
    ),
)


class BarState(NamedTuple):
    """What the bar says."""

    playing: bool
    time: str
    progress: float  # from 0 to 1
    marks: tuple[float, ...]  # where segments start, from 0 to 1
    speed: str
    is_muted: bool
    has_text: bool  # there is a transcript, or there are findings
    lit: frozenset[str]  # the commands whose tool or setting is on
    value: str = ""  # of the pixel under the pointer


class Bar(NamedTuple):
    """The bar in its place. Make one with `placed`."""

    state: BarState
    rect: Rect
    em: int
    is_docked: bool
    buttons: tuple[Button, ...]

    @classmethod
    def placed(cls, state: BarState, rect: Rect, em: int, *, is_docked: bool) -> "Bar":
        """Return the bar in a rectangle, whose height must be that of `bar_height`."""
        padding = _PADDING_EM * em
        row = Rect(
            x=rect.x + padding,
            y=rect.y + rect.height - padding - _ROW_EM * em,
            width=rect.width - 2 * padding,
            height=_ROW_EM * em,
        )
        buttons = _transport_buttons(state, row, em) + _setting_buttons(state, row, em)
        if is_docked:
            if not _fits_one_row(rect.width, em):
                row = row._replace(y=row.y - row.height)
            buttons += _tool_buttons(row, em)
        # Progress goes by whole pixels, so that the bar is not redrawn for less.
        pixels = max(rect.width, 1)
        state = state._replace(progress=round(state.progress * pixels) / pixels)
        return cls(state, rect, em, is_docked, tuple(_styled(buttons, state.lit)))

    @property
    def track(self) -> Rect:
        """Where a press or a drag goes to a position in the report."""
        x, y, width, _ = self.rect
        return Rect(x + 0.8 * self.em, y, width - 1.6 * self.em, _TRACK_EM * self.em)

    def share_of_track(self, x: float) -> float:
        """Return how far along the track a place is, from 0 to 1."""
        return min(max((x - self.track.x) / max(self.track.width, 1), 0.0), 1.0)

    def under(self, point: Point) -> "Bar":
        """Return the bar as it looks with the pointer at a point."""
        buttons = list(self.buttons)
        for index, button in enumerate(buttons):
            if button.style == TOOL and button.rect.holds(point):
                buttons[index] = button._replace(style=HOVERED)
        return self._replace(buttons=tuple(buttons))

    def draw(self, pen: Pen) -> None:
        """Draw the bar, with its background."""
        size = max(round(_TEXT_EM * self.em), 10)
        if self.is_docked:
            pen.panel(self.rect, opacity=1)
            pen.panel(self.rect._replace(height=1), BUTTON, opacity=1)
        else:
            pen.panel(self.rect)
        self._draw_track(pen)
        for button in self.buttons:
            draw_button(pen, button, size)
        x, y, width, height = next(each.rect for each in self.buttons if each.command == "next")
        top = y + (height - fonts.line_height(size)) / 2
        left = x + width + 0.5 * self.em
        pen.text([self.state.time], (left, top), colours.DIM, size=size)
        left += max(fonts.width_of(self.state.time, size) + self.em, _TIME_EM * self.em)
        value = fonts.shorten(self.state.value, size, _VALUE_EM * self.em)
        pen.text([value], (left, top), colours.LISTENER, size=size)

    def _draw_track(self, pen: Pen) -> None:
        x, y, width, height = self.track
        thickness = max(round(self.em / 5), 2)
        rail = Rect(x, round(y + 0.6 * height - thickness / 2), width, thickness)
        played = width * self.state.progress
        pen.panel(rail, colours.TRACK, opacity=1)
        pen.panel(rail._replace(width=played), colours.AUTHOR, opacity=1)
        for mark in self.state.marks:
            gap = Rect(round(x + width * mark), rail.y, max(self.em // 8, 2), thickness)
            pen.panel(gap, colours.PANEL, opacity=1)
        knob = Rect(x + played - thickness / 2, rail.y - thickness, thickness, 3 * thickness)
        pen.panel(knob, colours.TEXT, opacity=1)


def bar_height(width: float, em: int, *, is_docked: bool) -> int:
    """Return the height of a bar of this width."""
    rows = 2 if is_docked and not _fits_one_row(width, em) else 1
    return round((_TRACK_EM + rows * _ROW_EM + _PADDING_EM) * em)


def _fits_one_row(width: float, em: int) -> bool:
    return width >= _ONE_ROW_EM * em


def _transport_buttons(state: BarState, row: Rect, em: int) -> list[Button]:
    buttons = [
        Button("previous", "Previous segment", icon="skip-back"),
        Button("pause", "Pause", icon="pause"),
        Button("next", "Next segment", icon="skip-forward"),
    ]
    if not state.playing:
        buttons[1] = Button("pause", "Play", icon="play")
    return _in_a_row(buttons, [_BUTTON_EM * em] * len(buttons), row)


def _setting_buttons(state: BarState, row: Rect, em: int) -> list[Button]:
    buttons = [
        Button("speed", state.speed),
        Button("mute", "Sound off, or on", icon="volume-x" if state.is_muted else "volume-2"),
        Button("help", "Help", icon="circle-question-mark"),
    ]
    if state.has_text:
        buttons.insert(0, Button("transcript", "Findings and transcript", icon="file-text"))
    widths = [(_BUTTON_EM if button.icon else _SPEED_EM) * em for button in buttons]
    return _in_a_row(buttons, widths, row._replace(x=row.x + row.width - sum(widths)))


def _tool_buttons(row: Rect, em: int) -> list[Button]:
    """Return the tools in the middle of a row. They get narrower if they must."""
    count = sum(map(len, _TOOL_GROUPS))
    gaps = (len(_TOOL_GROUPS) - 1) * _GROUP_GAP_EM * em
    width = min(_BUTTON_EM * em, (row.width - gaps) / count)
    x = row.x + (row.width - count * width - gaps) / 2
    if _fits_one_row(row.width + 2 * _PADDING_EM * em, em):
        x = max(x, row.x + (3 * _BUTTON_EM + _TIME_EM + _VALUE_EM + 1) * em)
    buttons = []
    for group in _TOOL_GROUPS:
        members = [Button(command, words, icon=ICONS[command]) for command, words in group]
        buttons += _in_a_row(members, [width] * len(group), row._replace(x=x))
        x += len(group) * width + _GROUP_GAP_EM * em
    return buttons


def _in_a_row(buttons: Sequence[Button], widths: Sequence[float], row: Rect) -> list[Button]:
    placed = []
    x = row.x
    for button, width in zip(buttons, widths, strict=True):
        placed.append(button.at(Rect(x, row.y, width - 2, row.height)))
        x += width
    return placed


def _styled(buttons: Sequence[Button], lit: Collection[str]) -> list[Button]:
    return [each._replace(style=FLAT_CHOSEN if each.command in lit else TOOL) for each in buttons]
