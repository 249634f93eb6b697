"""What a person can do to a view. Each gesture is a pure function that returns actions.

A gesture is given the scene and, if it needs one, the geometry of the picture on the screen. It
returns no action if there is nothing to do. `ToolTarget.do` applies what it returns.

The author's zoom may have been reduced so that the scene's region fits this screen. So a zoom or a
pan starts from `with_plain_zoom`, which describes the picture as it is actually shown.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial

from msgspec.structs import replace

from readout.geometry import Point
from readout.imaging.stack import Stack
from readout.rendering.transform import with_plain_zoom, within_reach
from readout.rendering.view_geometry import ViewGeometry
from readout.scene.actions import (
    MAX_ZOOM,
    MIN_ZOOM,
    Action,
    Contrast,
    Erase,
    Flip,
    GoToFrame,
    Overlays,
    Rotate,
    Subtraction,
    Toggle,
    Zoom,
)
from readout.scene.scene import Scene
from readout.station.keymap import PRESETS
from readout.viewer.edits import FILE_WINDOW
from readout.viewer.tool_target import ToolTarget

_ZOOM_STEP = 1.25  # for one press of a key
# A drag across the whole picture multiplies the window's width by e to this power.
_WIDTH_GAIN = 4
# A drag down the whole picture raises the window's level by this many widths.
_LEVEL_GAIN = 2
_NARROWEST_WINDOW = 1e-9
_LARGEST_VALUE = 1e20


def scroll(scene: Scene, stack: Stack, steps: int) -> list[Action]:
    """Go that many frames on. A loop wraps around, and a stack of slices has ends."""
    frame = stack.step(scene.frame, steps)
    if frame == scene.frame:
        return []
    return [GoToFrame(frame)]


def zoom(
    scene: Scene, geometry: ViewGeometry, by: float, about: Point | None = None
) -> list[Action]:
    """Multiply the zoom by a factor. The image point `about` stays where it is on the screen."""
    scene = with_plain_zoom(scene, geometry.view)
    factor = _within_limits(scene.zoom * by)
    if math.isclose(factor, 1):
        factor = 1.0
    if about is None:
        return [Zoom(factor, scene.center)]
    middle_x, middle_y = _middle(scene, geometry)
    x = about[0] + (middle_x - about[0]) * scene.zoom / factor
    y = about[1] + (middle_y - about[1]) * scene.zoom / factor
    return [Zoom(factor, within_reach((x, y), replace(scene, zoom=factor), geometry.view))]


def pan(scene: Scene, geometry: ViewGeometry, start: Point, end: Point) -> list[Action]:
    """Move the image so that what is at the screen point `start` comes to `end`."""
    scene = with_plain_zoom(scene, geometry.view)
    (start_x, start_y), (end_x, end_y) = geometry.view.to_image([start, end])
    x, y = _middle(scene, geometry)
    center = within_reach((x + start_x - end_x, y + start_y - end_y), scene, geometry.view)
    return [Zoom(scene.zoom, center)]


def actual_size(scene: Scene, geometry: ViewGeometry) -> list[Action]:
    """Give each image pixel one screen pixel. If it has that already, fit the image again."""
    view = geometry.view.for_scene(scene)
    factor = _within_limits(view.zoom / view.magnification[0])
    if math.isclose(factor, view.zoom, rel_tol=1e-6):
        return [Zoom(1.0)]
    return [Zoom(factor, with_plain_zoom(scene, view).center)]


def window(geometry: ViewGeometry, across: float, down: float) -> list[Action]:
    """Change the window by a drag, which is given in shares of the picture.

    A drag to the right widens the window, and a drag downwards raises its level.
    """
    before = geometry.window
    width = before.width * math.exp(_WIDTH_GAIN * across)
    width = min(max(width, _NARROWEST_WINDOW), _LARGEST_VALUE)
    level = before.level + _LEVEL_GAIN * down * before.width
    level = min(max(level, -_LARGEST_VALUE), _LARGEST_VALUE)
    digits = max(0, 2 - math.floor(math.log10(width)))  # as the corner text shows them
    return [Contrast(level=round(level, digits), width=round(width, digits))]


def next_preset(scene: Scene, geometry: ViewGeometry) -> list[Action]:
    """Go to the next window preset that suits the image, or to the first if none is in force."""
    names = geometry.presets
    current = (scene.contrast or FILE_WINDOW).preset
    index = names.index(current) + 1 if current in names else 0
    return [Contrast(preset=names[index % len(names)])]


def choose_preset(geometry: ViewGeometry, preset: str) -> list[Action]:
    """Go to a window preset, unless it does not suit the image."""
    return [Contrast(preset=preset)] if preset in geometry.presets else []


def erase_last_mark(scene: Scene, *, listeners_own: bool) -> list[Action]:
    """Erase this frame's latest mark: the listener's if `listeners_own`, otherwise the author's."""
    visible = scene.visible_marks()
    for number, mark in reversed(list(enumerate(scene.marks, 1))):
        if mark.own == listeners_own and mark in visible:
            return [Erase(number)]
    return []


def _within_limits(factor: float) -> float:
    return min(max(factor, MIN_ZOOM), MAX_ZOOM)


def _middle(scene: Scene, geometry: ViewGeometry) -> Point:
    """Return the image point that is in the middle of the screen."""
    area = geometry.view.area
    return scene.center or ((area.left + area.right) / 2, (area.top + area.bottom) / 2)


def adjust(target: ToolTarget, screen: int, command: str) -> None:
    """Do one of the commands in `ADJUSTMENTS` to a screen. An empty one only gets `touch`."""
    target.touch(screen)
    if target.scene(screen).image is not None:
        target.do(screen, ADJUSTMENTS[command](target, screen))


def _scroll_by_key(target: ToolTarget, screen: int, steps: int) -> list[Action]:
    scene = target.scene(screen)
    return scroll(scene, target.stack_of(scene), steps)


def _zoom_by_key(target: ToolTarget, screen: int, by: float) -> list[Action]:
    geometry = target.geometry(screen)
    return zoom(target.scene(screen), geometry, by) if geometry else []


def _preset_by_key(target: ToolTarget, screen: int) -> list[Action]:
    geometry = target.geometry(screen)
    return next_preset(target.scene(screen), geometry) if geometry else []


def _named_preset_by_key(target: ToolTarget, screen: int, preset: str) -> list[Action]:
    geometry = target.geometry(screen)
    if geometry is None:
        return []
    if preset not in geometry.presets:
        target.tell(f"The {preset} window is for CT only.")
    return choose_preset(geometry, preset)


def _actual_size_by_key(target: ToolTarget, screen: int) -> list[Action]:
    geometry = target.geometry(screen)
    return actual_size(target.scene(screen), geometry) if geometry else []


def _toggle_subtraction(target: ToolTarget, screen: int) -> list[Action]:
    scene = target.scene(screen)
    if scene.reformat:
        target.tell("A reformat cannot be subtracted.")
        return []
    is_subtracted = target.stack_of(scene).ref(scene.frame, scene.subtraction).subtracted
    return [Subtraction(show=not is_subtracted)]


def _erase_by_key(target: ToolTarget, screen: int) -> list[Action]:
    return erase_last_mark(target.scene(screen), listeners_own=target.is_listeners)


# The commands that adjust a view alike in the player and in the workstation.
ADJUSTMENTS: Mapping[str, Callable[[ToolTarget, int], list[Action]]] = {
    "slice_before": partial(_scroll_by_key, steps=-1),
    "slice_after": partial(_scroll_by_key, steps=1),
    "zoom_in": partial(_zoom_by_key, by=_ZOOM_STEP),
    "zoom_out": partial(_zoom_by_key, by=1 / _ZOOM_STEP),
    "preset": _preset_by_key,
    **{name: partial(_named_preset_by_key, preset=preset) for name, preset in PRESETS.items()},
    "actual_size": _actual_size_by_key,
    "undo": _erase_by_key,
    "overlays": lambda target, screen: [Overlays(show=not target.scene(screen).overlays)],
    "subtraction": _toggle_subtraction,
    "invert": lambda target, screen: [Toggle()],
    "rotate": lambda target, screen: [Rotate()],
    "flip": lambda target, screen: [Flip()],
}
