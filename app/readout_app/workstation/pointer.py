"""Route the pointer: to a control, a slider, a scroll bar, or the tool on a picture.

A press on a viewport chooses a *grip*: the function that handles every event until the button is
released. So a drag that begins on a slider keeps moving that slider, wherever the pointer goes.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import trio

from readout.geometry import Point, Rect, contains, edges
from readout.ports import Pointer
from readout.rendering.view_geometry import ViewGeometry
from readout.review.hanging import MonitorViews, ReviewMode
from readout.review.notebook import NotebookEntry
from readout.scene.actions import GoToFrame
from readout.viewer import gestures
from readout.viewer.sketch import SHAPE_TOOLS, SLOP
from readout.viewer.viewport import Viewport
from readout_app.ui.widgets import button_at
from readout_app.workstation.control_pointer import ControlPointer, Grip, ignore
from readout_app.workstation.footer import ScrollBar, scroll_bars
from readout_app.workstation.layout import Cell
from readout_app.workstation.monitor_drawing import ShownView
from readout_app.workstation.panels import Panels, PointedAt
from readout_app.workstation.presenter import Presenter
from readout_app.workstation.view_handlers import LENS_TOOLS, SegmentEnd

_DOUBLE_CLICK_S = 0.35
_DOUBLE_CLICK_PIXELS = 3
_ONE_CLICK_TOOLS = ("marker", "text", *LENS_TOOLS)  # Each of their clicks does something.


class PointerRouter:
    """Gives each event of the pointer to whatever is under it, or to the current drag."""

    def __init__(
        self, panels: Panels, presenters: Sequence[Presenter], on_button: Callable[[str], None]
    ) -> None:
        """`on_button` is given the command of each button that is pressed."""
        self._workstation = panels.workstation
        self._cine_controls = panels.cine_controls
        self._handlers = panels.handlers
        self._mouse = panels.handlers.tools.mouse
        self._popups = panels.popups
        self._controls = ControlPointer(panels, presenters, on_button)
        self._presenters = presenters
        self._on_button = on_button
        self._grip: Grip | None = None
        self._grip_screen = 0
        self._latest: Pointer | None = None
        self._layouts_then: list[MonitorViews] = []  # when that came
        self._clicked_at = -math.inf
        self._click_point: Point = (0, 0)

    def let_go(self) -> None:
        """End the current drag, if there is one."""
        self._grip = None
        self._popups.dragged = None

    def pointed_at(self) -> PointedAt | None:
        """Return the point of an image that the pointer rests on. In a drag there is none."""
        event = self._latest
        if event is None or self._grip or self._popups.menu:
            return None
        if self._workstation.layouts() != self._layouts_then:  # Another image has come under it.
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
        self._layouts_then = self._workstation.layouts()
        self._controls.follow(event)
        if self._grip and event.does != "wheel":
            if event.screen == self._grip_screen:
                self._grip(event)
            if event.does == "release":
                self.let_go()
            return

        shown = None if self._popups.menu else self._view_under(event)
        self._workstation.point_at(shown.viewport if shown else None)
        if event.does in ("press", "wheel"):
            self._handlers.mark_handlers.end_typing(keep=True)
            if not self._mouse.is_sketching:
                self._workstation.begin_gesture("wheel" if event.does == "wheel" else None)
        if event.does == "wheel" and self._controls.turn_wheel(event):
            return
        grip = self._controls.press(event) if event.does == "press" else None
        if grip is None and shown:
            grip = self._grip_on(shown, event)
        if grip is None:
            return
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
            return self._press_footer(viewport, event)
        if self._is_double_click(event):
            self._on_double_click()
            return ignore
        return use_tool

    def _press_footer(self, viewport: Viewport, press: Pointer) -> Grip:
        places = self._presenters[press.screen - 1].drawing.footers.get(viewport)
        if places and places.slider.holds(press.at):
            return self._grip_slider(viewport, places.slider, press)
        if places and (button := button_at(places.buttons, press.at)):
            self._on_button(button.command)
        return ignore

    def _is_double_click(self, press: Pointer) -> bool:
        """Say whether a press completes a double click, and remember it.

        Two clicks are not one if the first has placed a point of a shape that was begun before.
        """
        now = trio.current_time()
        is_quick = now - self._clicked_at < _DOUBLE_CLICK_S
        is_in_place = math.dist(self._click_point, press.at) <= _DOUBLE_CLICK_PIXELS
        self._clicked_at = -math.inf if self._mouse.is_sketching else now
        self._click_point = press.at
        is_plain = press.button == "left" and not press.modifier
        return is_quick and is_in_place and is_plain and self._mouse.tool not in _ONE_CLICK_TOOLS

    def _on_double_click(self) -> None:
        """Label the mark that was clicked. Elsewhere, enlarge the view or show all views again."""
        workstation = self._workstation
        self._clicked_at = -math.inf
        self._mouse.finish(keep=False)
        if self._mouse.selection.selected:
            self._handlers.do("label")
        elif workstation.mode is ReviewMode.LIGHTBOX:
            self._handlers.do("single")
        elif workstation.mode is ReviewMode.SINGLE:
            self._handlers.do("lightbox")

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
        if event.does == "release":
            self._handlers.mark_handlers.type_if_wordless()

    def _bypasses_lens(self, event: Pointer) -> bool:
        """Say whether an event scrolls, zooms or pans as usual, although a lens tool is chosen."""
        is_modified_press = event.does == "press" and bool(event.modifier)
        return event.does == "wheel" or is_modified_press or self._mouse.is_dragging

    def _grip_slider(self, viewport: Viewport, slider: Rect, press: Pointer) -> Grip:
        """Return the grip of the slider. A drag from an end of the key segment moves that end."""
        workstation = self._workstation
        entries = workstation.entries if isinstance(viewport, NotebookEntry) else []
        count = len(entries) or len(workstation.stack_of(viewport))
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
            self._handlers.target.lead_from(viewport)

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
    segment = viewport.segment_in_view
    if segment is None:
        return None

    def is_near(frames_before: int) -> bool:
        return abs(slider.x + slider.width * frames_before / count - x) < 2 * SLOP

    if is_near(segment.first - 1):
        return "first"
    if is_near(segment.last):
        return "last"
    return None


def _geometry_of(shown: ShownView) -> ViewGeometry | None:
    return shown.picture.geometry if shown.picture else None


def _within(cell: Cell, event: Pointer) -> Pointer:
    """Return the event with its place counted from the corner of the cell's picture."""
    x, y = event.at
    return event._replace(at=(x - cell.picture.x, y - cell.picture.y))
