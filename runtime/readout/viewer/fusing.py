"""The commands that lay one series over another, and adjust that layer.

They act alike in the player and in the workstation. Each is given the screen under the pointer, and
acts on every view in sight of the same image, so that three planes stay alike.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial

from msgspec.structs import replace

from readout.errors import InputError
from readout.imaging.nearest_frame import nearest_frame
from readout.rendering.view_geometry import ViewGeometry
from readout.scene.actions import COLOUR_SCALES, STORED_SLICES, Action, Fuse, GoToFrame
from readout.scene.scene import Scene
from readout.viewer.fusion_partners import anatomy_for, content_of, layers_for, refusal
from readout.viewer.tool_target import ToolTarget

_OPACITY_STEP = 0.1
# A drag across the whole picture multiplies the window's width by e to this power.
_WIDTH_GAIN = 4
# A drag down the picture moves the lower end only beyond this share, so that a drag across, which
# is never quite level, leaves it at zero.
_SLACK = 0.05
_NARROWEST_WINDOW = 1e-6
_LARGEST_VALUE = 1e9


def window_by_drag(
    scene: Scene, geometry: ViewGeometry, across: float, down: float
) -> list[Action]:
    """Change the layer's window by a drag, which is given in shares of the picture.

    A drag to the right raises its upper end, and a drag downwards raises both ends.
    """
    before = geometry.layer_window
    if scene.fusion is None or before is None:
        return []
    width = before.high - before.low
    low = before.low + width * math.copysign(max(abs(down) - _SLACK, 0), down)
    lowest = 0 if before.unit == "SUV" else -_LARGEST_VALUE
    low = min(max(low, lowest), _LARGEST_VALUE)
    width = min(max(width * math.exp(_WIDTH_GAIN * across), _NARROWEST_WINDOW), _LARGEST_VALUE)
    after = before._replace(low=low, high=low + width).rounded()
    return [replace(scene.fusion, window=(after.low, after.high))]


def share_fusion(target: ToolTarget, screen: int) -> None:
    """Give a screen's opacity, colours and window to the other views of the same two series."""
    fusion = target.scene(screen).fusion
    if fusion is None:
        return
    for other in _views_of_same_image(target, screen):
        own = target.scene(other).fusion
        if own and own.image == fusion.image and own != fusion:
            target.follow(other, [fusion])


def _views_of_same_image(target: ToolTarget, screen: int) -> list[int]:
    """List a screen, and the others in sight that show its image and could show a layer."""
    image = target.scene(screen).image
    others = [other for other in target.in_sight() if other != screen]
    alike = [other for other in others if target.scene(other).image == image]
    return [screen, *(other for other in alike if not target.scene(other).state)]


def _fuse(target: ToolTarget, screen: int) -> None:
    """Lay the next series that fits over a view, or take the last one off."""
    target.touch(screen)
    scene = target.scene(screen)
    if scene.image is None:
        return
    if scene.fusion is None and content_of(target.stacks[scene.image]).is_function:
        anatomy = anatomy_for(scene.image, target.images(), target.stacks)
        if anatomy:
            for each in _views_of_same_image(target, screen):
                _put_anatomy_under(target, each, anatomy)
            return

    layers = layers_for(scene, target.images(), target.stacks)
    if not layers and scene.fusion is None:
        target.tell_of(_why_nothing_fits(target, scene))
        return
    action = _next_layer(scene.fusion, layers)
    for each in _views_of_same_image(target, screen):
        target.follow(each, [action])


def _next_layer(fusion: Fuse | None, layers: list[str]) -> Fuse:
    """Return the action for the layer after this one. After the last comes none."""
    if fusion is None:
        return Fuse(layers[0])
    if fusion.image not in layers[:-1]:
        return Fuse()
    return replace(fusion, image=layers[layers.index(fusion.image) + 1], window=None)


def _put_anatomy_under(target: ToolTarget, screen: int, anatomy: str) -> None:
    """Show the anatomy in a view's place and plane, with the view's own image as the layer."""
    before = target.scene(screen)
    place = target.place_of(before).centre
    target.show_image(screen, anatomy)
    try:
        target.follow(screen, [Fuse(before.image)])
        target.follow(screen, [before.reformat or STORED_SLICES])
    except InputError as error:
        target.tell_of(error)
    frame = nearest_frame(target.stack_of(target.scene(screen)), place)
    target.follow(screen, [GoToFrame(frame)])


def _why_nothing_fits(target: ToolTarget, scene: Scene) -> str:
    """Give the reason for the series that comes nearest to fitting."""
    stack = target.stacks[scene.image or ""]
    others = [image for image in target.images() if image != scene.image]
    if not others:
        return "There is no other series to fuse with this one."
    nearest = max(others, key=lambda image: stack.shares_space_with(target.stacks[image]))
    reason = refusal(scene, nearest, target.stacks)
    return reason.replace("this series", "the other series")


def _adjust(target: ToolTarget, screen: int, change: Callable[[Fuse], Fuse]) -> None:
    target.touch(screen)
    fusion = target.scene(screen).fusion
    if fusion is None:
        target.tell("Nothing is fused with this view.")
        return
    target.do(screen, [change(fusion)])
    share_fusion(target, screen)


def _with_more_opacity(fusion: Fuse, by: float) -> Fuse:
    return replace(fusion, opacity=min(max(round(fusion.opacity + by, 2), 0.0), 1.0))


def _with_next_colours(fusion: Fuse) -> Fuse:
    index = COLOUR_SCALES.index(fusion.colours) + 1
    return replace(fusion, colours=COLOUR_SCALES[index % len(COLOUR_SCALES)])


FUSION: Mapping[str, Callable[[ToolTarget, int], None]] = {
    "fuse": _fuse,
    "fainter": partial(_adjust, change=partial(_with_more_opacity, by=-_OPACITY_STEP)),
    "stronger": partial(_adjust, change=partial(_with_more_opacity, by=_OPACITY_STEP)),
    "colours": partial(_adjust, change=_with_next_colours),
}
