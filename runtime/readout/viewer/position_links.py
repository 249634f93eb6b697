"""Views that follow each other by position in the patient.

A view that is scrolled *leads*, and each view of nearly parallel slices *follows* to its nearest
slice. That needs both to be in one space (see `Stack.space`). A prior study is in another, until it
is *linked by hand*: the slices that are in sight then are taken to match.

A follower gets an ordinary `GoToFrame`, so a recording needs to know nothing of links.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from readout.imaging.nearest_frame import beyond_the_end_mm, nearest_frame, passes_through
from readout.imaging.stack import Stack
from readout.scene.actions import Action, Crosshair, GoToFrame, LinkByHand
from readout.scene.scene import Scene, place_of, stack_of
from readout.vectors import Vector, between, moved

# Axial slices that are angled disc by disc still follow straight ones.
_MOST_DEGREES = 35
_NOT_LINKED = "To scroll these together, bring both to one level and press the anchor."


class _Shift(NamedTuple):
    """A space, and the vector that leads from a place in a stack to the same anatomy there."""

    space: str
    by: Vector


class PositionLinks:
    """Says where each view must go when another is scrolled, or when a place is pointed at."""

    def __init__(self, stacks: Mapping[str, Stack]) -> None:
        self.is_on = True
        self._stacks = stacks
        self._by_hand: dict[str, _Shift] = {}  # by the name of the stack
        self._has_advised = False

    def are_linked(self, one: Scene, other: Scene) -> bool:
        """Say whether one of these views would follow the other."""
        if not (self.is_on and self._are_parallel(one, other)):
            return False
        return self._shift(one.image or "").space == self._shift(other.image or "").space

    def follow(self, leader: Scene, follower: Scene) -> list[Action]:
        """Return the actions that take a view to the position of the one that was scrolled."""
        if not self.are_linked(leader, follower):
            return []
        assert leader.image is not None
        assert follower.image is not None
        if (leader.image, leader.reformat) == (follower.image, follower.reformat):
            return _go_to(follower, leader.frame)
        place = self._carried(place_of(leader, self._stacks).centre, leader.image, follower.image)
        return _go_to(follower, nearest_frame(stack_of(follower, self._stacks), place))

    def notice_for(self, leader: Scene, follower: Scene) -> str:
        """Return what to say if a parallel view has not come to the leader's level, or else "".

        That it is not linked at all is said only once.
        """
        if not (self.is_on and self._are_parallel(leader, follower)):
            return ""
        assert leader.image is not None
        assert follower.image is not None
        if not self.are_linked(leader, follower):
            is_first_time = not self._has_advised
            self._has_advised = True
            return _NOT_LINKED if is_first_time else ""
        place = self._carried(place_of(leader, self._stacks).centre, leader.image, follower.image)
        beyond_mm = beyond_the_end_mm(stack_of(follower, self._stacks), follower.frame, place)
        return (
            f"A linked view has ended {beyond_mm:.0f} mm short of this level." if beyond_mm else ""
        )

    def recorded_link(self, scene: Scene) -> LinkByHand | None:
        """Return the action that records a view's link by hand, if it has one."""
        shift = self._by_hand.get(scene.image or "")
        return LinkByHand(shift.space, shift.by) if shift else None

    def adopt(self, scenes: Sequence[Scene]) -> None:
        """Link by hand as the author had, in these scenes of a report."""
        for scene in scenes:
            if scene.image is None or scene.link is None:
                continue
            space = self._own_space(scene.image)
            is_of_other_space = space != scene.link.space
            images = self._images_in(space) if is_of_other_space else [scene.image]
            self._by_hand |= dict.fromkeys(images, _Shift(scene.link.space, scene.link.shift))

    def point_at(self, place: Vector, pointed: Scene, other: Scene) -> list[Action]:
        """Return the actions that take a view to a place that was pointed at in another view.

        A link by hand matches slices, but not points within them, so it gives no crosshair.
        """
        if pointed.image is None or other.image is None or not self._stacks[other.image].places:
            return []
        stack = stack_of(other, self._stacks)
        is_same_space = self._own_space(pointed.image) == self._own_space(other.image)
        if not is_same_space or self._shift(pointed.image) != self._shift(other.image):
            return self.follow(pointed, other)
        frame = nearest_frame(stack, place) if stack.spatial else other.frame
        if not passes_through(stack, frame, place):
            return [*_go_to(other, frame), Crosshair(None)]
        return [*_go_to(other, frame), Crosshair(place)]

    def link_by_hand(self, leader: Scene, in_sight: Sequence[Scene]) -> bool:
        """Take the parallel slices in sight to match the leader's. Return whether there were any.

        Views in another space than the leader's are linked, each with all the series of its
        space. If there are none, the leader is linked to the others of its own space, as after
        a breath or a movement between two series.
        """
        parallel = [
            scene
            for scene in in_sight
            if scene.image != leader.image and self._are_parallel(leader, scene)
        ]
        if leader.image is None or not parallel:
            return False
        own_space = self._own_space(leader.image)
        foreign = [scene for scene in parallel if self._own_space(scene.image or "") != own_space]
        # The first view of each space decides, so it is linked last.
        for scene in reversed(foreign):
            images = self._images_in(self._own_space(scene.image or ""))
            self._by_hand |= dict.fromkeys(images, self._shift_to_match(scene, leader))
        if not foreign:
            self._by_hand[leader.image] = self._shift_to_match(leader, parallel[0])
        self.is_on = True
        return True

    def unlink_by_hand(self, in_sight: Sequence[Scene]) -> bool:
        """Forget the links by hand of the studies in sight. Return whether there were any."""
        spaces = {self._own_space(scene.image) for scene in in_sight if scene.image}
        linked = [image for image in self._by_hand if self._own_space(image) in spaces]
        for image in linked:
            del self._by_hand[image]
        return bool(linked)

    def is_linked_by_hand(self, scene: Scene) -> bool:
        """Say whether a view's series has been linked by hand."""
        return scene.image in self._by_hand

    def _are_parallel(self, one: Scene, other: Scene) -> bool:
        """Say whether both views are of slices, and lie nearly parallel just now."""
        if one.image is None or other.image is None:
            return False
        stack = stack_of(one, self._stacks)
        other_stack = stack_of(other, self._stacks)
        if not (stack.spatial and stack.places and other_stack.spatial and other_stack.places):
            return False
        degrees = stack.places[one.frame - 1].degrees_to(other_stack.places[other.frame - 1])
        return degrees <= _MOST_DEGREES

    def _own_space(self, image: str) -> str:
        """Return the space of a stack. One that names none is alone in its own."""
        return self._stacks[image].space or image

    def _images_in(self, space: str) -> list[str]:
        return [image for image in self._stacks if self._own_space(image) == space]

    def _shift(self, image: str) -> _Shift:
        return self._by_hand.get(image) or _Shift(self._own_space(image), (0.0, 0.0, 0.0))

    def _carried(self, place: Vector, image: str, to_image: str) -> Vector:
        """Return the place in a linked stack that matches a place in this one."""
        shift = self._shift(image)
        other_shift = self._shift(to_image)
        return moved(moved(place, shift.by, 1), other_shift.by, -1)

    def _shift_to_match(self, scene: Scene, model: Scene) -> _Shift:
        """Return the shift that lays the middle of a view's slice on that of another's."""
        assert scene.image is not None
        assert model.image is not None
        model_shift = self._shift(model.image)
        model_centre = place_of(model, self._stacks).centre
        centre = place_of(scene, self._stacks).centre
        return _Shift(model_shift.space, between(centre, moved(model_centre, model_shift.by, 1)))


def _go_to(scene: Scene, frame: int) -> list[Action]:
    return [] if frame == scene.frame else [GoToFrame(frame)]
