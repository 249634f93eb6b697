"""Reference lines: where the slices on other screens cut the slice on this one.

Lines depend on several screens, so no action can set them. Whoever knows all of the screens adds
them to a scene just before it is painted: the storyboard, the player and the workstation.
"""

from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from readout.imaging.frame_place import Line
from readout.imaging.stack import Stack
from readout.scene.scene import Scene, stack_of

# The line between nearly parallel slices moves far for a small step, and says little.
_LEAST_DEGREES = 10


def with_lines(scene: Scene, in_sight: Iterable[Scene], stacks: Mapping[str, Stack]) -> Scene:
    """Return a scene with its `lines`, given the scenes in sight. It may be among those itself."""
    lines: dict[Line, None] = {}
    if scene.shows_lines:
        for other in in_sight:
            if line := _line_of(other, scene, stacks):
                lines[line] = None
    if not lines and not scene.lines:
        return scene
    return replace(scene, lines=tuple(lines))


def _line_of(other: Scene, scene: Scene, stacks: Mapping[str, Stack]) -> Line | None:
    """Return the line that the other scene's slice draws on this scene's, if it draws one."""
    if scene.image is None or other.image is None:
        return None
    stack = stack_of(scene, stacks)
    other_stack = stack_of(other, stacks)
    is_same_volume = scene.image == other.image and bool(stack.places)
    if not (is_same_volume or stack.shares_space_with(other_stack)):
        return None
    place = stack.places[scene.frame - 1]
    other_place = other_stack.places[other.frame - 1]
    if place.degrees_to(other_place) < _LEAST_DEGREES:
        return None
    return place.cut_by(other_place)
