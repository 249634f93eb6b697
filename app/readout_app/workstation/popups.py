"""What lies on top of the first monitor: a menu, a tooltip, or a dragged series' name."""

import math
from collections.abc import Callable, Sequence

import trio

from readout.geometry import Point, Rect
from readout_app.ui.menu import Menu, MenuItem, Tooltip
from readout_app.ui.widgets import Button, button_at
from readout_app.workstation.layout import WorkstationLayout

_TOOLTIP_DELAY_S = 0.35

Popup = Menu | Tooltip


class Popups:
    """Remembers what is open, and where the pointer rests on the first monitor."""

    def __init__(self) -> None:
        self.menu: Menu | None = None
        self.menu_name = ""  # of the latest menu
        self.dragged: str | None = None  # the words that go with the pointer
        self.at: Point = (-1, -1)  # outside, while the pointer is on another monitor
        self._resting_on: object = None
        self._resting_since = math.inf

    def point(self, at: Point, on: object) -> None:
        """Note where the pointer is, and which of the things that have a tooltip it is on."""
        self.at = at
        if on != self._resting_on:
            self._resting_on = on
            self._resting_since = trio.current_time()

    def dismiss_tooltip(self) -> None:
        """Show no tooltip until the pointer goes to something else."""
        self._resting_since = math.inf

    def open_menu(
        self, button: Button, items: Sequence[MenuItem], layout: WorkstationLayout
    ) -> None:
        """Open a menu below its button, unless it would be empty."""
        self.menu_name = button.command
        self.menu = Menu.beside(button.rect, items, layout.size, layout.em) if items else None

    def hovered(self, layout: WorkstationLayout) -> Button | None:
        """Return the toolbar's button that is under the pointer, if there is one."""
        return button_at(layout.buttons, self.at)

    def on_top(
        self, layout: WorkstationLayout, describe: Callable[[Point], tuple[Rect, str] | None]
    ) -> Popup | None:
        """Return what is open. `describe` gives the thing at a point, and its tooltip."""
        if self.menu:
            return self.menu.under(self.at)
        if self.dragged:
            below_pointer = Rect(*self.at, 0, layout.em)
            return Tooltip.beside(below_pointer, self.dragged, layout.size, layout.em)
        has_rested = trio.current_time() > self._resting_since + _TOOLTIP_DELAY_S
        described = describe(self.at) if has_rested else None
        return Tooltip.beside(*described, layout.size, layout.em) if described else None
