"""The pointer on the first monitor's controls: buttons, menus, pages, the strip and the list."""

import math
from collections.abc import Callable, Sequence

import trio

from readout.geometry import Point, Rect
from readout.ports import Pointer
from readout.review.hanging import ReviewMode
from readout.viewer.mouse import Wheel
from readout.viewer.sketch import SLOP
from readout_app.ui.menu import OTHER_PRESET
from readout_app.ui.widgets import Button, button_at
from readout_app.workstation.layout import WorkstationLayout
from readout_app.workstation.panels import Panels
from readout_app.workstation.patient_question import answer_buttons
from readout_app.workstation.presenter import Presenter
from readout_app.workstation.toolbar import MENUS

# A drag belongs to the window in which it began. So a series that is dropped on another monitor is
# known to be there only from that window's next event, which comes within this time.
_DROP_S = 0.5

Grip = Callable[[Pointer], None]  # handles every event until the button is released


class ControlPointer:
    """Acts on the events that are meant for a control, and not for a view."""

    def __init__(
        self, panels: Panels, presenters: Sequence[Presenter], on_button: Callable[[str], None]
    ) -> None:
        """`on_button` is given the command of each button that is pressed."""
        self._panels = panels
        self._workstation = panels.workstation
        self._handlers = panels.handlers
        self._mouse = panels.handlers.tools.mouse
        self._popups = panels.popups
        self._presenters = presenters
        self._on_button = on_button
        self._wheel = Wheel()
        self._dropped_outside: tuple[str, float] | None = None  # a series, and when

    @property
    def _layout(self) -> WorkstationLayout:
        return self._presenters[0].layout

    def follow(self, event: Pointer) -> None:
        """Note where the pointer is, for highlights, tooltips and a dropped series."""
        at = event.at if event.screen == 1 else (-1, -1)
        buttons = [*self._layout.buttons, *self._presenters[0].drawing.cine_buttons]
        button = button_at(buttons, at)
        self._popups.point(at, on=button.rect if button else self._panels.sides.series_at(at))
        if event.does != "move":
            self._popups.dismiss_tooltip()
        if self._dropped_outside and event.screen > 1:
            image, dropped_at = self._dropped_outside
            self._dropped_outside = None
            if trio.current_time() < dropped_at + _DROP_S:
                self._drop(image, event)

    def turn_wheel(self, event: Pointer) -> bool:
        """Give a turn of the wheel to the controls. Return whether they took it."""
        handlers = self._handlers
        if event.screen > 1:
            return False
        if handlers.question or handlers.shows_help or self._popups.menu:
            return True
        scroll = self._scrolled_by_wheel(event)
        if scroll is None:
            return handlers.is_browsing
        self._mouse.finish()
        if steps := self._wheel.steps_on(event):
            scroll(steps)
        return True

    def press(self, event: Pointer) -> Grip | None:
        """Give a press to the controls. If they take it, return the grip of its drag."""
        if self._popups.menu:
            self._press_menu(event)
            return ignore
        if event.screen > 1:
            return None
        if image := self._panels.sides.series_at(event.at):
            self._mouse.finish()
            return self._grip_series(image, event.at)
        return ignore if self._press_control(event.at) else None

    def _scrolled_by_wheel(self, event: Pointer) -> Callable[[int], None] | None:
        sides = self._panels.sides
        if event.modifier:
            return None
        if self._handlers.is_browsing:
            return self._panels.browser.move
        if self._layout.strip.holds(event.at):
            return sides.strip.scroll
        if self._layout.list.holds(event.at):
            return sides.scroll_list
        if self._workstation.mode is ReviewMode.NOTEBOOK:
            return self._workstation.turn_notebook
        return None

    def _press_menu(self, event: Pointer) -> None:
        """Choose the item under the pointer, or press another button. The menu closes."""
        menu = self._popups.menu
        assert menu is not None
        self._popups.menu = None
        if event.screen > 1:
            return
        item = menu.item_at(event.at)
        button = button_at(self._layout.buttons, event.at)
        if item and item.command.startswith(OTHER_PRESET):
            self._handlers.view_handlers.choose_preset(item.command.removeprefix(OTHER_PRESET))
        elif item:
            self._on_button(item.command)
        elif button and button.command != self._popups.menu_name:
            self._press_button(button)

    def _press_button(self, button: Button) -> None:
        if button.command not in MENUS:
            self._on_button(button.command)
        elif not self._handlers.question:
            items = self._panels.toolbar.menu_items(button.command)
            self._popups.open_menu(button, items, self._layout)

    def _press_control(self, at: Point) -> bool:
        handlers = self._handlers
        layout = self._layout
        list_panel = self._panels.sides.list_panel
        if button := button_at(layout.buttons, at):
            self._press_button(button)
        elif handlers.question:
            if answer := button_at(answer_buttons(layout), at):
                self._on_button(answer.command)
        elif handlers.shows_help:
            handlers.shows_help = False
        elif handlers.is_browsing:
            if case_and_image := self._panels.browser.at(at):
                handlers.open_case(*case_and_image)
        elif list_panel and (row := list_panel.row_at(at)):
            self._mouse.finish()
            handlers.mark_handlers.go_to(row)
        elif layout.filmstrip.holds(at):
            self._mouse.finish()
            self._open_entry_at(at)
        else:
            return False
        return True

    def _open_entry_at(self, at: Point) -> None:
        entry = self._workstation.entry
        entries = self._workstation.entries
        if entry is None:
            return
        for index, box in self._layout.thumbnail_places(len(entries), entries.index(entry)).items():
            if Rect(*box).holds(at):
                self._workstation.open_entry(entries[index])

    def _grip_series(self, image: str, start: Point) -> Grip:
        """Return the grip of a thumbnail. A click shows its series, as does a drop on a view."""

        def drag(event: Pointer) -> None:
            if math.dist(event.at, start) > 2 * SLOP:
                self._popups.dragged = self._panels.sides.words_for(image)
            if event.does != "release":
                return
            self._popups.dragged = None
            if self._panels.sides.series_at(event.at) == image:
                self._handlers.layout_handlers.bring(image)
            elif Rect(0, 0, *self._layout.size).holds(event.at):
                self._drop(image, event)
            else:
                self._dropped_outside = image, trio.current_time()

        return drag

    def _drop(self, image: str, event: Pointer) -> None:
        monitor = event.screen - 1
        cells = self._presenters[monitor].layout.cells
        is_up_to_date = len(cells) == len(self._workstation.layouts()[monitor].cells)
        for index, cell in enumerate(cells):
            if cell.whole.holds(event.at) and is_up_to_date and image in self._workstation.images:
                self._handlers.layout_handlers.bring(image, (monitor, index))


def ignore(event: Pointer) -> None:
    """Discard the events of a drag that does nothing."""
