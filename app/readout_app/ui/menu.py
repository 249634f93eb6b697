"""A menu and a tooltip: small opaque panels that lie over a window, beside what they belong to."""

from collections.abc import Sequence
from typing import NamedTuple

from readout.drawing import colours, fonts
from readout.drawing.pen import Pen
from readout.geometry import Point, Rect, Size
from readout.imaging import presets
from readout.station.keymap import COMMANDS, PRESETS, KeyMap
from readout_app.ui.help import key_name
from readout_app.ui.icons import draw_icon
from readout_app.ui.widgets import BUTTON, LIT, draw_outline

_ROW_EM = 1.7
_TEXT_EM = 0.85
_GAP = 3  # pixels between a panel and what it belongs to

# A preset that has no command of its own is chosen by this, followed by its name.
OTHER_PRESET = "preset:"


class MenuItem(NamedTuple):
    """A row of a menu, which gives a command."""

    command: str
    label: str
    key: str = ""  # as it is shown
    icon: str = ""
    is_chosen: bool = False

    @classmethod
    def of(
        cls, command: str, keys: KeyMap, icon: str = "", *, is_chosen: bool = False
    ) -> "MenuItem":
        """Return a command's row, with its label and its key from the table of commands."""
        return cls(command, COMMANDS[command].label, key_name(keys, command), icon, is_chosen)


class Menu(NamedTuple):
    """An open menu in its place. Make one with `beside`."""

    items: tuple[MenuItem, ...]
    rect: Rect
    em: int
    hovered: MenuItem | None = None

    @classmethod
    def beside(cls, button: Rect, items: Sequence[MenuItem], window: Size, em: int) -> "Menu":
        """Return a menu below its button or, if there is more room there, above it."""
        size = round(_TEXT_EM * em)
        widths = [fonts.width_of(item.label + item.key, size) for item in items]
        width = max(widths, default=0) + 5.5 * em
        height = len(items) * round(_ROW_EM * em)
        return cls(tuple(items), _beside(button, width, height, window), em)

    def item_at(self, point: Point) -> MenuItem | None:
        """Return the item at a point, if there is one."""
        return next((item for item, row in self._rows() if row.holds(point)), None)

    def under(self, point: Point) -> "Menu":
        """Return the menu as it looks with the pointer at a point."""
        return self._replace(hovered=self.item_at(point))

    def draw(self, pen: Pen) -> None:
        """Draw the menu, with its background."""
        em = self.em
        size = round(_TEXT_EM * em)
        pen.panel(self.rect, opacity=1)
        for item, row in self._rows():
            if item == self.hovered:
                pen.panel(row, BUTTON, opacity=1)
            colour = colours.LISTENER if item.is_chosen else colours.TEXT
            icon = item.icon or ("check" if item.is_chosen else "")
            if icon:
                draw_icon(pen, icon, Rect(row.x + 0.5 * em, row.y, 1.05 * em, row.height), colour)
            top = row.y + (row.height - fonts.line_height(size)) / 2
            pen.text([item.label], (row.x + 2.1 * em, top), colour, size=size)
            pen.text([item.key], (row.x + row.width - 0.7 * em, top), colours.DIM, "right", size)
        draw_outline(pen, self.rect, colours.TRACK)

    def _rows(self) -> list[tuple[MenuItem, Rect]]:
        height = round(_ROW_EM * self.em)
        first = self.rect._replace(height=height)
        return [
            (item, first._replace(y=first.y + index * height))
            for index, item in enumerate(self.items)
        ]


class Tooltip(NamedTuple):
    """A few words in their place. Make one with `beside`."""

    text: str
    rect: Rect
    em: int

    @classmethod
    def beside(cls, owner: Rect, text: str, window: Size, em: int) -> "Tooltip":
        """Return a tooltip below what it describes or, if there is more room there, above it."""
        size = round(_TEXT_EM * em)
        text = fonts.shorten(text, size, window[0] - 2 * em)
        width = fonts.width_of(text, size) + 1.2 * em
        return cls(text, _beside(owner, width, round(_ROW_EM * em), window), em)

    def draw(self, pen: Pen) -> None:
        """Draw the words, with their background."""
        size = round(_TEXT_EM * self.em)
        pen.panel(self.rect, BUTTON, opacity=1)
        top = self.rect.y + (self.rect.height - fonts.line_height(size)) / 2
        pen.text([self.text], (self.rect.x + 0.6 * self.em, top), LIT.text, size=size)
        draw_outline(pen, self.rect, colours.TRACK)


def preset_items(offered: Sequence[str], chosen: str | None, keys: KeyMap) -> list[MenuItem]:
    """Return a row for each window preset that an image offers. A CT's have their values."""
    commands = {preset: command for command, preset in PRESETS.items()}
    items = []
    for preset in offered:
        if preset in commands:
            item = MenuItem.of(commands[preset], keys)
        else:
            item = MenuItem(OTHER_PRESET + preset, preset.capitalize())
        if preset in presets.CT:
            level, width = presets.CT[preset]
            item = item._replace(label=f"{item.label}   L {level}  W {width}")
        items.append(item._replace(is_chosen=preset == chosen))
    return items


def _beside(owner: Rect, width: float, height: float, window: Size) -> Rect:
    window_width, window_height = window
    below = owner.y + owner.height + _GAP
    is_above = below + height > window_height and owner.y > window_height - below
    top = max(owner.y - _GAP - height, 0) if is_above else below
    left = max(min(owner.x, window_width - width), 0)
    return Rect(round(left), round(top), round(width), round(height))
