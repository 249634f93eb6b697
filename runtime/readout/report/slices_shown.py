"""Which frame a screen shows at each position: all that another screen's reference lines need."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping

from readout.imaging.stack import Stack
from readout.scene.scene import Scene, advance, stack_of


class SlicesShown:
    """A screen's scenes, cut down to their image, frame and cine, so that they seldom change."""

    def __init__(self, scenes: Iterable[tuple[float, Scene]], stacks: Mapping[str, Stack]) -> None:
        """`scenes` are the screen's scenes in order, each with the position at which it appears."""
        self._stacks = stacks
        self._positions_s = [-math.inf]
        self._scenes = [Scene()]
        for position_s, scene in scenes:
            bare = self._bare(scene)
            if position_s == self._positions_s[-1]:  # the one before is never seen
                self._positions_s.pop()
                self._scenes.pop()
            if bare != self._scenes[-1]:
                self._positions_s.append(position_s)
                self._scenes.append(bare)

    def at(self, position_s: float, motion_s: float) -> Scene:
        """Return the image and the frame at a position, which has this motion time."""
        index = bisect_right(self._positions_s, position_s) - 1
        return advance(self._scenes[index], self._stacks, motion_s)

    def spans_after(self, after_s: float) -> Iterator[tuple[float, float, Scene]]:
        """Yield each scene from a position on, with the positions between which it is shown."""
        first = bisect_right(self._positions_s, after_s) - 1
        for index in range(first, len(self._scenes)):
            is_last = index + 1 == len(self._scenes)
            until_s = math.inf if is_last else self._positions_s[index + 1]
            yield max(self._positions_s[index], after_s), until_s, self._scenes[index]

    def _bare(self, scene: Scene) -> Scene:
        stack = stack_of(scene, self._stacks) if scene.image else None
        if stack is None or not stack.places:
            return Scene()
        if (
            scene.loop and stack.is_loop and len(set(stack.places)) == 1
        ):  # A loop in time stays in its place.
            return Scene(scene.image)
        return Scene(scene.image, scene.frame, loop=scene.loop, reformat=scene.reformat)
