"""Route the pointer: to a button, a page, a slider, a scroll bar, or the tool on a picture.

A press on a viewport chooses a *grip*: the function that handles every event until the button is
released. So a drag that begins on a slider keeps moving that slider, wherever the pointer goes.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import trio

from readout.geometry import Point, Rect, contains, edges
from readout.ports import Pointer
from readout.rendering.view_geometry import ViewGeometry
from readout.review.cine_controls import CineControls
from readout.review.hanging import ReviewMode
from readout.review.notebook import NotebookEntry
from readout.review.workstation import Workstation
from readout.scene.actions import GoToFrame
from readout.viewer import gestures
from readout.viewer.mouse import DEFAULT_TOOL, Wheel
from readout.viewer.sketch import SHAPE_TOOLS, SLOP
from readout.viewer.viewport import Viewport
from readout_app.ui.widgets import button_at
from readout_app.workstation.handlers import WorkstationHandlers
from readout_app.workstation.layout import Cell, WorkstationLayout
from readout_app.workstation.panels_drawing import ScrollBar, scroll_bars
from readout_app.workstation.patient_question import answer_buttons
from readout_app.workstation.presenter import Presenter, ShownView
from readout_app.workstation.study_browser import StudyBrowser
from readout_app.workstation.view_handlers import LENS_TOOLS, SegmentEnd

_DOUBLE_CLICK_S = 0.35

Grip = Callable[[Pointer], None]


class PointedAt(NamedTuple):
    """A point of a viewport's image, on which the pointer rests."""

    viewport: Viewport
    image_point: Point


class PointerRouter:
    """Gives each event of the pointer to whatever is under it, or to the current drag."""

    def __init__(
        self,
        *,
        workstation: Workstation,
        cine_controls: CineControls,
        handlers: WorkstationHandlers,
        browser: StudyBrowser,
        presenters: Sequence[Presenter],
        on_button: Callable[[str], None],
    ) -> None:
        """`on_button` is given the command of each button that is pressed."""
        self._workstation = workstation
        self._cine_controls = cine_controls
        self._handlers = handlers
        self._mouse = handlers.tools.mouse
        self._browser = browser
        self._presenters = presenters
        self._on_button = on_button
        self._grip: Grip | None = None
        self._grip_screen = 0
        self._latest: Pointer | None = None
        self._clicked_at = -math.inf
        self._click_point: Point = (0, 0)
        self._wheel = Wheel()

    def let_go(self) -> None:
        """End the current drag, if there is one."""
        self._grip = None

    def pointed_at(self) -> PointedAt | None:
        """Return the point of an image that the pointer rests on. In a drag there is none."""
        event = self._latest
        if event is None or self._grip:
            return None
        shown = self._view_under(event)
        if shown is None or not Rect(*shown.cell.picture).holds(event.at):
            return None
        geometry = _geometry_of(shown)
        if geometry is None:
            return None
        x, y = geometry.point_seen(_within(shown.cell, event).at)
        point = round(x, 2), round(y, 2)
        frame_geometry = geometry.view.geometry
        cropped_area = frame_geometry.cropped_area(shown.viewport.scene)
        is_on_image = contains(cropped_area, edges([point]))
        return PointedAt(shown.viewport, point) if is_on_image else None

    def handle(self, event: Pointer) -> None:
        """Act on an event, whose place is in the pixels of its monitor."""
        self._latest = event
        is_wheel = event.does == "wheel"
        begins_something = is_wheel or event.does == "press"
        if begins_something and not self._mouse.is_sketching:
            self._workstation.begin_gesture("wheel" if is_wheel else None)

        if self._grip and not is_wheel:
            if event.screen == self._grip_screen:
                self._grip(event)
            if event.does == "release":
                self.let_go()
            return
        if begins_something and self._handle_controls(event):
            return
        if shown := self._view_under(event):
            self._workstation.activate(shown.viewport)
            grip = self._grip_on(shown, event)
            if event.does == "press":
                self._grip = grip
                self._grip_screen = event.screen
            grip(event)

    def _view_under(self, event: Pointer) -> ShownView | None:
        visible = self._workstation.visible()  # a monitor may still show an older set of viewports
        for shown in self._presenters[event.screen - 1].shown:
            if shown.cell.whole.holds(event.at) and shown.viewport in visible:
                return shown
        return None

    # Buttons and pages, which are all on the first monitor.

    def _handle_controls(self, event: Pointer) -> bool:
        """Give a press or a turn of the wheel to the controls. Return whether they took it."""
        if event.screen > 1:
            return False
        if event.does == "wheel":
            return self._turn_page(event)
        return self._press_control(event.at, self._presenters[0].layout)

    def _turn_page(self, event: Pointer) -> bool:
        handlers = self._handlers
        if handlers.question or handlers.shows_help:
            return True
        if event.modifier:
            return handlers.is_browsing
        if not (handlers.is_browsing or self._workstation.mode is ReviewMode.NOTEBOOK):
            return False
        self._mouse.finish()
        if steps := self._wheel.steps_on(event):
            if handlers.is_browsing:
                self._browser.move(steps)
            else:
                self._workstation.turn_notebook(steps)
        return True

    def _press_control(self, at: Point, layout: WorkstationLayout) -> bool:
        handlers = self._handlers
        if button := button_at(layout.buttons, at):
            self._on_button(button.command)
        elif handlers.question:
            if answer := button_at(answer_buttons(layout), at):
                self._on_button(answer.command)
        elif handlers.shows_help:
            handlers.shows_help = False
        elif handlers.is_browsing:
            if case_and_image := self._browser.at(at):
                handlers.open_case(*case_and_image)
        elif layout.filmstrip.holds(at) and (entry := self._workstation.entry):
            self._mouse.finish()
            entries = self._workstation.entries
            for index, box in layout.thumbnail_places(len(entries), entries.index(entry)).items():
                if Rect(*box).holds(at):
                    self._workstation.open_entry(entries[index])
        else:
            return False
        return True

    # Viewports.

    def _grip_on(self, shown: ShownView, event: Pointer) -> Grip:
        """Return the function that handles this event and, after a press, the rest of the drag."""
        viewport, cell, _ = shown
        use_tool = partial(self._use_tool, viewport, cell)
        if event.does != "press":
            return use_tool
        if geometry := _geometry_of(shown):
            for bar in scroll_bars(cell, geometry):
                if bar.track.holds(event.at):
                    return self._grip_scroll_bar(viewport, geometry, bar, event)
        if not Rect(*cell.picture).holds(event.at):
            self._mouse.finish()
            return (
                self._grip_slider(viewport, cell, event) if cell.slider.holds(event.at) else _ignore
            )
        if self._is_double_click(event):
            is_lightbox = self._workstation.mode is ReviewMode.LIGHTBOX
            self._handlers.do("single" if is_lightbox else "lightbox")
            return _ignore
        return use_tool

    def _is_double_click(self, press: Pointer) -> bool:
        """Say whether a press is a double click that changes the mode, and remember it."""
        now = trio.current_time()
        is_quick = now - self._clicked_at < _DOUBLE_CLICK_S
        is_in_place = math.dist(self._click_point, press.at) <= 1
        self._clicked_at = now
        self._click_point = press.at
        if not (is_quick and is_in_place and press.button == "left"):
            return False
        workstation = self._workstation
        has_two_modes = (
            workstation.mode is not ReviewMode.NOTEBOOK and len(workstation.case.images) > 1
        )
        return has_two_modes and self._mouse.tool == DEFAULT_TOOL

    def _use_tool(self, viewport: Viewport, cell: Cell, event: Pointer) -> None:
        if viewport not in self._workstation.visible():
            return
        if math.dist(event.at, self._click_point) > SLOP:  # that click began a drag
            self._clicked_at = -math.inf
            self._click_point = event.at
        event = _within(cell, event)._replace(screen=self._handlers.target.screen_of(viewport))
        tool = self._mouse.tool
        if tool in LENS_TOOLS and not self._bypasses_lens(event):
            self._handlers.tools.lens.handle(viewport, event, band=tool == "region")
            return
        measures = tool in SHAPE_TOOLS and event.does == "press" and event.button == "left"
        scrolls = event.does == "wheel" and event.modifier != "ctrl"
        if measures or scrolls:
            self._cine_controls.stop()  # a measurement is true of one frame only
        self._mouse.handle(event)

    def _bypasses_lens(self, event: Pointer) -> bool:
        """Say whether an event scrolls, zooms or pans as usual, although a lens tool is chosen."""
        is_modified_press = event.does == "press" and bool(event.modifier)
        return event.does == "wheel" or is_modified_press or self._mouse.is_dragging

    def _grip_slider(self, viewport: Viewport, cell: Cell, press: Pointer) -> Grip:
        """Return the grip of the slider. A drag from an end of the key segment moves that end."""
        workstation = self._workstation
        slider = cell.slider
        entries = workstation.entries if isinstance(viewport, NotebookEntry) else []
        count = len(entries) or len(workstation.stacks[viewport.image])
        end = _segment_end_near(press.at[0], viewport, slider, count)
        # An end lies at the edge of its frame's share of the slider, half a frame from its middle.
        offset = {None: 0, "first": 0.5, "last": -0.5}[end]
        self._cine_controls.stop()

        def slide(event: Pointer) -> None:
            place = (event.at[0] - slider.x) / slider.width * count + offset
            frame = min(max(math.floor(place) + 1, 1), count)
            if entries:
                workstation.open_entry(entries[frame - 1])
                return
            if end:
                self._handlers.view_handlers.move_segment_end(viewport, end, frame)
            workstation.do(viewport, [GoToFrame(frame)])

        return slide

    def _grip_scroll_bar(
        self, viewport: Viewport, geometry: ViewGeometry, bar: ScrollBar, press: Pointer
    ) -> Grip:
        start = viewport.scene

        def drag(event: Pointer) -> None:
            shift = (press.at[bar.axis] - event.at[bar.axis]) * bar.gain
            end = (shift, 0.0) if bar.axis == 0 else (0.0, shift)
            self._workstation.do(viewport, gestures.pan(start, geometry, (0, 0), end))

        return drag


def _segment_end_near(x: float, viewport: Viewport, slider: Rect, count: int) -> SegmentEnd | None:
    """Return the end of the viewport's key segment that is at this place on its slider, if any."""
    if viewport.segment is None:
        return None

    def is_near(frames_before: int) -> bool:
        return abs(slider.x + slider.width * frames_before / count - x) < 2 * SLOP

    if is_near(viewport.segment.first - 1):
        return "first"
    if is_near(viewport.segment.last):
        return "last"
    return None


def _geometry_of(shown: ShownView) -> ViewGeometry | None:
    return shown.picture.geometry if shown.picture else None


def _within(cell: Cell, event: Pointer) -> Pointer:
    """Return the event with its place counted from the corner of the cell's picture."""
    x, y = event.at
    return event._replace(at=(x - cell.picture.x, y - cell.picture.y))


def _ignore(event: Pointer) -> None:
    """Discard the events of a drag that does nothing."""
