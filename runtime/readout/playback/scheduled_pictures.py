"""Every picture that a screen is to show from some position on: its changes, and motion between.

A running cine, or a moving pointer, is only a rule from time to scene. This turns such rules into
pictures at positions, one at a time as they are asked for. It reads no pixel and no clock, so the
player and the video get the same pictures from it.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from heapq import merge
from itertools import chain, pairwise
from typing import NamedTuple

from readout.report.slices_shown import SlicesShown
from readout.report.storyboard import TOLERANCE_S, Change, Storyboard
from readout.scene.scene import Scene, advance, next_motion_s

_SHORTEST_FRAME_S = 1 / 480  # no monitor refreshes faster


class ScheduledPicture(NamedTuple):
    """A scene, and the positions between which a screen is to show it."""

    scene: Scene
    position_s: float
    change: Change | None  # None for a frame of cine, a step of the pointer or of a line, or a move
    until_s: float = math.inf  # the position of the next picture

    @property
    def required(self) -> bool:
        """Whether the voice depends on it, so that it may not be dropped."""
        return self.change is not None and self.change.required

    @property
    def passing(self) -> bool:
        """Whether it is replaced at once and need not be shown, like a Load just before a Zoom."""
        return not self.required and self.until_s <= self.position_s + TOLERANCE_S


def scheduled_pictures(
    storyboard: Storyboard, screen: int, after_s: float, moves_s: Sequence[float] = ()
) -> Iterator[ScheduledPicture]:
    """Yield, in order, the pictures of a screen that come later than the position `after_s`.

    `moves_s` has the positions at which the screen *moves*: it gets a new place on a shared
    monitor. A move needs a picture even if the scene has not changed.
    """
    pictures: Iterable[ScheduledPicture] = merge(
        _changes_and_motion(storyboard, screen, after_s),
        _moves(storyboard, screen, after_s, moves_s),
        key=lambda picture: picture.position_s,
    )
    if storyboard.crossing(screen):
        pictures = _with_moving_lines(storyboard, screen, after_s, pictures)
    for picture, following in pairwise(chain(pictures, [None])):
        assert picture is not None
        if following is None:
            yield picture
        else:
            yield picture._replace(until_s=following.position_s)


def _with_moving_lines(
    storyboard: Storyboard, screen: int, after_s: float, pictures: Iterable[ScheduledPicture]
) -> Iterator[ScheduledPicture]:
    """Give each picture its reference lines, and add a picture wherever only those change."""
    steps_s = merge(
        *(_steps_s(storyboard, other, after_s) for other in storyboard.crossing(screen))
    )
    step_s = next(steps_s, math.inf)
    shown = storyboard.scene_at(screen, after_s)
    for picture in chain(pictures, [None]):
        until_s = picture.position_s if picture else math.inf
        while step_s < until_s - TOLERANCE_S:
            scene = storyboard.with_lines(shown, screen, step_s)
            if scene.lines != shown.lines:
                shown = scene
                yield ScheduledPicture(shown, step_s, change=None)
            step_s = next(steps_s, math.inf)
        if picture:
            shown = storyboard.with_lines(picture.scene, screen, picture.position_s)
            yield picture._replace(scene=shown)


def _steps_s(storyboard: Storyboard, shown: SlicesShown, after_s: float) -> Iterator[float]:
    """Yield the positions after `after_s` at which a screen goes to another slice."""
    for from_s, until_s, scene in shown.spans_after(after_s):
        if from_s > after_s + TOLERANCE_S:
            yield from_s
        for picture in _motion(storyboard, scene, from_s, min(until_s, storyboard.duration_s)):
            yield picture.position_s


def _moves(
    storyboard: Storyboard, screen: int, after_s: float, moves_s: Sequence[float]
) -> Iterator[ScheduledPicture]:
    """Yield a picture for each move, unless a change gives the screen one there anyway."""
    for position_s in moves_s:
        if position_s <= after_s + TOLERANCE_S:
            continue
        changes_before = storyboard.count_changes_until(screen, position_s - 2 * TOLERANCE_S)
        if storyboard.count_changes_until(screen, position_s) == changes_before:
            yield ScheduledPicture(storyboard.scene_at(screen, position_s), position_s, change=None)


def _changes_and_motion(
    storyboard: Storyboard, screen: int, after_s: float
) -> Iterator[ScheduledPicture]:
    scene = storyboard.scene_at(screen, after_s)
    position_s = after_s
    for change, changed in storyboard.scenes(
        screen, storyboard.count_changes_until(screen, after_s)
    ):
        yield from _motion(storyboard, scene, position_s, change.position_s)
        scene = changed
        position_s = change.position_s
        yield ScheduledPicture(scene, position_s, change)
    yield from _motion(storyboard, scene, position_s, storyboard.duration_s)


def _motion(
    storyboard: Storyboard, scene: Scene, after_s: float, end_s: float
) -> Iterator[ScheduledPicture]:
    """Yield each frame of cine and each step of the pointer, strictly between two positions."""
    motion_s = storyboard.motion_s(after_s)
    while (next_s := next_motion_s(scene, storyboard.stacks, motion_s)) < math.inf:
        motion_s = max(next_s, motion_s + _SHORTEST_FRAME_S)
        position_s = storyboard.position_of(motion_s)
        if position_s >= end_s - 3 * TOLERANCE_S:  # it would be replaced at once
            return
        yield ScheduledPicture(advance(scene, storyboard.stacks, motion_s), position_s, change=None)
