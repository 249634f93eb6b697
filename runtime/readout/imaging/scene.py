"""A screen's state is a value, and an action is a pure function from one scene to the next.

Nothing here reads a pixel. A running cine is part of the value too: it is a rule from time to
frame, so the frame at any moment is computed rather than counted. That time is *motion time*,
the report's time without its pauses.
"""

from bisect import bisect_right
from collections.abc import Mapping
from typing import assert_never

import msgspec
from msgspec.structs import replace

from readout.errors import InputError
from readout.imaging import actions
from readout.imaging.actions import Action, Contrast, Point, Shape
from readout.imaging.stack import Stack

_SLACK_S = 1e-7  # so that a frame is reached at its own start, whatever the rounding


class Pose(msgspec.Struct, frozen=True):
    """Quarter turns clockwise, and then a mirror, in the order that DICOM uses."""

    turns: int = 0
    mirrored: bool = False

    def then(self, other: "Pose") -> "Pose":
        turns = self.turns + (-other.turns if self.mirrored else other.turns)
        return Pose(turns % 4, self.mirrored != other.mirrored)


class Mark(msgspec.Struct, frozen=True):
    """An annotation, or the contrast of a region, and the frames that it belongs to."""

    what: Shape | Contrast
    first: int
    last: int
    own: bool = False  # made by the listener, not the author


class Loop(msgspec.Struct, frozen=True):
    first: int
    last: int
    rate: float | None
    from_frame: int
    since_s: float

    def step(self, stack: Stack, motion_s: float) -> tuple[int, float]:
        """The frame at `motion_s`, and the time at which the next takes over."""
        elapsed = max(0.0, motion_s - self.since_s) + _SLACK_S
        if self.rate is not None:
            steps = int(elapsed * self.rate)
            offset = (self.from_frame - self.first + steps) % (self.last - self.first + 1)
            return self.first + offset, self.since_s + (steps + 1) / self.rate
        starts = stack.starts_s
        begin, end = starts[self.first - 1], starts[self.last]
        phase = begin + (starts[self.from_frame - 1] - begin + elapsed) % (end - begin)
        frame = min(bisect_right(starts, phase), self.last)
        return frame, self.since_s + elapsed + max(starts[frame] - phase, _SLACK_S)


class Scene(msgspec.Struct, frozen=True):
    image: str | None = None
    frame: int = 1
    state: str | None = None
    contrast: Contrast | None = None  # None is the file's own
    inverted: bool = False
    zoom: float = 1.0
    center: Point | None = None
    pose: Pose = Pose()
    overlays: bool = True
    marks: tuple[Mark, ...] = ()
    loop: Loop | None = None

    def visible_marks(self) -> list[Mark]:
        return [mark for mark in self.marks if mark.first <= self.frame <= mark.last]


def advance(scene: Scene, stacks: Mapping[str, Stack], motion_s: float) -> Scene:
    """The scene with its cine, if one runs, at `motion_s`."""
    if scene.loop is None or scene.image is None:
        return scene
    return replace(scene, frame=scene.loop.step(stacks[scene.image], motion_s)[0])


def apply(
    scene: Scene, action: Action, stacks: Mapping[str, Stack], motion_s: float = 0.0
) -> Scene:
    """The scene after `action`. Raises InputError if it cannot be done to this scene."""
    if isinstance(action, actions.Load):
        if action.image not in stacks:
            raise InputError(f'there is no image "{action.image}" in this report.')
        return Scene(action.image, _frame(action.frame, stacks[action.image]), action.state)
    if scene.image is None:
        raise InputError(f"{action.kind} needs an image on its screen. Load one first.")
    stack = stacks[scene.image]
    scene = advance(scene, stacks, motion_s)
    match action:
        case actions.Restore():
            return Scene(scene.image, scene.frame, scene.state)
        case actions.Zoom(factor, center):
            kept = scene.center if factor > 1 else None
            return replace(scene, zoom=factor, center=center or kept)
        case actions.Contrast(region=None):
            return replace(scene, contrast=action)
        case actions.Toggle():
            return replace(scene, inverted=not scene.inverted)
        case actions.Rotate(degrees):
            return replace(scene, pose=scene.pose.then(Pose(degrees // 90 % 4)))
        case actions.Flip(axis):
            return replace(scene, pose=scene.pose.then(Pose(2 * (axis == "vertical"), True)))
        case actions.Overlays(show):
            return replace(scene, overlays=show)
        case actions.GoToFrame(frame):
            return replace(scene, frame=_frame(frame, stack), loop=None)
        case actions.Cine():
            return _cine(scene, action, stack, motion_s)
        case actions.Text(points=()):
            others = tuple(mark for mark in scene.marks if not _is_heading(mark))
            return replace(scene, marks=(*others, Mark(action, 1, len(stack))))
        case actions.Marker() | actions.Text() | actions.Contrast():
            # On a loop in time the anatomy stays where it is, so the mark can stay too.
            if scene.loop and not stack.spatial:
                mark = Mark(action, scene.loop.first, scene.loop.last)
                return replace(scene, marks=(*scene.marks, mark))
            return _on_this_frame(scene, action)
        case actions.Length() | actions.Angle() | actions.Ellipse() | actions.Polygon():
            return _on_this_frame(scene, action)
        case _:
            assert_never(action)


def _is_heading(mark: Mark) -> bool:
    return isinstance(mark.what, actions.Text) and not mark.what.points


def _on_this_frame(scene: Scene, what: Shape | Contrast) -> Scene:
    """A measurement is true of one frame only, so it stops a running loop there."""
    return replace(scene, marks=(*scene.marks, Mark(what, scene.frame, scene.frame)), loop=None)


def _frame(number: int, stack: Stack) -> int:
    if number > len(stack):
        raise InputError(f"there is no frame {number}: the image has {len(stack)}.")
    return number


def _cine(scene: Scene, cine: actions.Cine, stack: Stack, motion_s: float) -> Scene:
    if cine.rate == 0:
        return replace(scene, loop=None)
    running = (scene.loop.first, scene.loop.last) if scene.loop else None
    first, last = cine.frames or running or (1, len(stack))
    frame = scene.frame if first <= scene.frame <= _frame(last, stack) else first
    loop = Loop(first, _frame(last, stack), cine.rate, frame, motion_s)
    return replace(scene, frame=frame, loop=loop if first < last else None)
