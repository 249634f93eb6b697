"""The pointer on an image, with the habits of PACS viewers.

The left button uses the chosen tool. The right button, or Ctrl, always zooms; the middle button,
or Shift, always pans; and the wheel scrolls, or with Ctrl zooms. A press of the left button on a
mark selects it, and a drag from there moves it.
"""

import math
from dataclasses import dataclass

from readout.geometry import Point
from readout.ports import Pointer
from readout.rendering.view_geometry import ViewGeometry
from readout.scene.actions import Action
from readout.scene.scene import Mark, Scene
from readout.viewer import fusing, gestures, navigation
from readout.viewer.edits import without_sketch
from readout.viewer.selection import MarkGrip, Selection
from readout.viewer.sketch import SHAPE_TOOLS, SLOP, Sketch
from readout.viewer.tool_target import ToolTarget
from readout.viewer.turning import TurningGrip, take_arm

DEFAULT_TOOL = "window"
# The tools that both the player and the workstation offer.
TOOLS = (
    *("window", "zoom", "pan", "scroll", "crosshair", "fusion_window"),
    *("length", "angle", "ellipse", "polygon", "axes", "cobb"),
)

_TOOL_OF_BUTTON = {"right": "zoom", "middle": "pan"}
_TOOL_OF_MODIFIER = {"ctrl": "zoom", "shift": "pan"}

_WHEEL_ZOOM = 1.2  # for each step of the wheel
_MOST_WHEEL_STEPS = 20
_DRAG_ZOOM_GAIN = 4  # a drag up the whole picture zooms by e to this power
# A drag down the whole picture scrolls through the whole series, within these numbers of frames.
_FEWEST_DRAG_FRAMES = 20
_MOST_DRAG_FRAMES = 300


def tool_hint(tool: str) -> str:
    """Return a notice that names a tool and, if it is not obvious, says how to use it."""
    if tool == "crosshair":
        return "Crosshair: Click a point, and every view goes to it."
    if tool == "fusion_window":
        return "The fused layer's window: Drag right to raise its upper end."
    if tool in SHAPE_TOOLS:
        return f"{tool.capitalize()}: {SHAPE_TOOLS[tool].hint}"
    return f"Tool: {tool}"


class Wheel:
    """Adds up the turns of a wheel into whole steps, because a touchpad sends fractions."""

    def __init__(self) -> None:
        self._fraction = 0.0

    def steps_on(self, event: Pointer) -> int:
        """Return how many whole steps this event completes. Towards the user is positive."""
        self._fraction, whole = math.modf(self._fraction - event.steps)
        return int(whole)


@dataclass
class _Drag:
    """A button that is held down."""

    tool: str
    press: Pointer
    base: tuple[Scene, ViewGeometry] | None = None  # the view when the pointer began to move
    grip: MarkGrip | None = None  # if the press was on a mark
    arm: TurningGrip | None = None  # if the press was on an arm of the crosshair
    has_moved: bool = False


class Mouse:
    """Turns the pointer's events on a picture into gestures and measurements."""

    def __init__(self, target: ToolTarget) -> None:
        self.selection = Selection(target)
        self._tool = DEFAULT_TOOL
        # The first press after a shape's tool is chosen always draws, even on top of another mark.
        self._is_about_to_draw = False
        self._target = target
        self._drag: _Drag | None = None
        self._sketch: Sketch | None = None
        self._wheel = Wheel()

    @property
    def tool(self) -> str:
        """What the left button does. To leave the crosshair's tool puts the crosshair away."""
        return self._tool

    @tool.setter
    def tool(self, tool: str) -> None:
        if self._tool == "crosshair" and tool != "crosshair":
            self._target.put_crosshair_away()
        self._tool = tool
        self._is_about_to_draw = tool in SHAPE_TOOLS
        if self._is_about_to_draw:
            self.selection.clear()

    @property
    def is_dragging(self) -> bool:
        """Whether a button is held down."""
        return self._drag is not None

    @property
    def is_sketching(self) -> bool:
        """Whether a measurement has been begun and not finished."""
        return self._sketch is not None

    def finished_marks(self, marks: tuple[Mark, ...]) -> tuple[Mark, ...]:
        """Return a scene's marks without the one that is still being drawn."""
        return without_sketch(marks, self._sketch.mark) if self._sketch else marks

    def handles(self, screen: int) -> list[Point]:
        """Return where the selected mark's handles are on a screen, if it is on that one."""
        return self.selection.handles(screen)

    def delete(self, screen: int) -> None:
        """Remove the selected mark or, if there is none, the latest on a screen's frame."""
        if not self.selection.delete():
            gestures.adjust(self._target, screen, "undo")

    def handle(self, event: Pointer) -> None:
        """Act on an event, whose place is in the pixels of its screen's picture."""
        if event.does == "wheel":
            self._turn_wheel(event)
        elif event.does == "press":
            self._press(event)
        elif self._sketch and event.screen == self._sketch.screen:
            self._extend(self._sketch, event.at, places_point=self._ends_a_drag(event))
        elif self._drag and event.screen == self._drag.press.screen:
            self._move(self._drag, event.at)
        if event.does == "release":
            self._release()

    def finish(self, *, keep: bool = True) -> None:
        """End any drag or measurement. Only a polygon can be complete without a last click."""
        if sketch := self._sketch:
            sketch.end(keep=keep)
            self._select_what_was_drawn(sketch)
        self._drag = None

    def _release(self) -> None:
        """End a drag. A mere click on an arm of the crosshair is a click like any other."""
        drag = self._drag
        self._drag = None
        if drag and drag.arm and not drag.has_moved:
            self._point_at(drag.press.screen, drag.press.at)

    def _extend(self, sketch: Sketch, at: Point, *, places_point: bool) -> None:
        sketch.extend(at, places_point=places_point)
        if sketch.is_complete:
            self._select_what_was_drawn(sketch)
            self._drag = None

    def _select_what_was_drawn(self, sketch: Sketch) -> None:
        self._sketch = None
        if sketch.mark:
            self.selection.select(sketch.screen, sketch.mark)

    def _ends_a_drag(self, event: Pointer) -> bool:
        if event.does != "release" or self._drag is None:
            return False
        return math.dist(event.at, self._drag.press.at) > SLOP

    def _turn_wheel(self, event: Pointer) -> None:
        target = self._target
        self.finish()
        target.touch(event.screen)
        scene = target.scene(event.screen)
        if event.modifier != "ctrl":
            steps = self._wheel.steps_on(event)
            if scene.image:
                target.do(event.screen, gestures.scroll(scene, target.stack_of(scene), steps))
        elif geometry := target.geometry(event.screen):
            by = _WHEEL_ZOOM ** min(max(event.steps, -_MOST_WHEEL_STEPS), _MOST_WHEEL_STEPS)
            about = geometry.image_point(event.at)
            target.do(event.screen, gestures.zoom(scene, geometry, by, about))

    def _press(self, event: Pointer) -> None:
        self._target.touch(event.screen)
        tool = _TOOL_OF_BUTTON.get(event.button) or _TOOL_OF_MODIFIER.get(event.modifier, self.tool)
        if self._sketch and (tool not in SHAPE_TOOLS or event.screen != self._sketch.screen):
            self.finish()
        self._drag = drag = _Drag(tool, event)
        is_plain = event.button == "left" and not event.modifier
        if is_plain and tool != "crosshair" and not (self._sketch or self._is_about_to_draw):
            drag.grip = self.selection.take_hold(event.screen, event.at)
        self._is_about_to_draw &= not is_plain
        if drag.grip:
            return
        if tool == "crosshair":
            drag.arm = take_arm(self._target, event.screen, event.at)
            if drag.arm is None:
                self._point_at(event.screen, event.at)
        elif tool in SHAPE_TOOLS:
            self._sketch = self._sketch or Sketch(self._target, event.screen, tool)
            self._extend(self._sketch, event.at, places_point=True)

    def _move(self, drag: _Drag, at: Point) -> None:
        screen = drag.press.screen
        drag.has_moved |= math.dist(at, drag.press.at) > SLOP
        if not drag.has_moved:
            return
        if drag.grip:
            self.selection.drag(drag.grip, at)
            return
        if drag.arm:
            drag.arm.drag(self._target, at)
            return
        if drag.tool == "crosshair":
            self._point_at(screen, at)
            return
        if drag.base is None:
            geometry = self._target.geometry(screen)
            if geometry is None:
                return
            drag.base = self._target.scene(screen), geometry
        scene, geometry = drag.base
        self._target.do(screen, self._drag_actions(drag, scene, geometry, at), start=scene)
        if drag.tool == "fusion_window":
            fusing.share_fusion(self._target, screen)

    def _point_at(self, screen: int, at: Point) -> None:
        if geometry := self._target.geometry(screen):
            navigation.point_at(self._target, screen, geometry.on_image(geometry.point_seen(at)))

    def _drag_actions(
        self, drag: _Drag, scene: Scene, geometry: ViewGeometry, at: Point
    ) -> list[Action]:
        """Return the actions that lead from the scene on which a drag began to where it is now."""
        start = drag.press.at
        side = min(geometry.view.size)
        across = (at[0] - start[0]) / side
        down = (at[1] - start[1]) / side
        if drag.tool == "window":
            return gestures.window(geometry, across, down)
        if drag.tool == "fusion_window":
            return fusing.window_by_drag(scene, geometry, across, down)
        if drag.tool == "zoom":
            by = math.exp(-_DRAG_ZOOM_GAIN * down)
            return gestures.zoom(scene, geometry, by, about=geometry.image_point(start))
        if drag.tool == "pan":
            return gestures.pan(scene, geometry, start, at)
        if drag.tool == "scroll" and scene.image:
            stack = self._target.stack_of(scene)
            frames = min(max(len(stack), _FEWEST_DRAG_FRAMES), _MOST_DRAG_FRAMES)
            return gestures.scroll(scene, stack, round(down * frames))
        return []
