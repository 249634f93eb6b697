"""The second axis of a DICOM series, along which its stacks lie: echoes, b-values, times or slices.

A volume is scrolled through space, and its second axis leads to the same place in another echo or
time. A loop is played through time, and its second axis leads to the same phase of another slice.
"""

from collections.abc import Mapping

from readout.imaging.nearest_frame import nearest_frame
from readout.imaging.stack import Stack

# A patient may move between two times, but the planes of a localizer are much further apart.
_MOST_DEGREES = 10


def siblings(image: str, stacks: Mapping[str, Stack]) -> list[str]:
    """Return the names of the stacks along the second axis of one, in order, with its own."""
    return [name for name in stacks if name == image or _are_siblings(stacks[image], stacks[name])]


def step_across(image: str, frame: int, by: int, stacks: Mapping[str, Stack]) -> tuple[str, int]:
    """Return the stack that is `by` steps along the second axis, and its frame that matches."""
    along = siblings(image, stacks)
    name = along[min(max(along.index(image) + by, 0), len(along) - 1)]
    stack = stacks[image]
    target = stacks[name]
    if stack.spatial and stack.places:
        return name, nearest_frame(target, stack.places[frame - 1].centre)
    share = (frame - 1) / len(stack)
    return name, min(round(share * len(target)) + 1, len(target))


def _are_siblings(one: Stack, other: Stack) -> bool:
    if not one.family or one.family != other.family or one.spatial != other.spatial:
        return False
    if not one.places or not other.places:
        return one.places == other.places
    return any(one.places[0].degrees_to(place) <= _MOST_DEGREES for place in other.places)
