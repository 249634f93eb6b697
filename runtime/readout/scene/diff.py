"""The actions that lead from one scene to another: the inverse of `apply`.

Tools and the notebook hold scenes, but reports hold actions. Only this module converts scenes to
actions.

It goes in stages: the image, the plane, the view, the marks and the motion. A stage may disturb
what a later one sets, so each compares the goal with the scene that the earlier ones have left.
Marks on other planes are made first, since going there disturbs the view.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial

from msgspec.structs import replace

from readout.geometry import Orientation
from readout.imaging.stack import Stack
from readout.scene import actions
from readout.scene.actions import Action
from readout.scene.cine import Loop
from readout.scene.scene import Scene, advance, fold, stack_of, unzoomed

_IN_STEP_S = 1e-8  # two loops whose phases are this close count as the same


def actions_between(
    scene: Scene, goal: Scene, stacks: Mapping[str, Stack], motion_s: float = 0.0
) -> list[Action]:
    """Return the actions that turn `scene` into `goal`, if all are done at `motion_s`.

    A cine that runs in `goal` goes on in the phase that it has there.
    """
    scene = advance(scene, stacks, motion_s)
    goal = advance(goal, stacks, motion_s)
    if goal.image is None:
        return [actions.Clear()] if scene.image else []
    stages: tuple[Callable[[Scene, Scene], Iterator[Action]], ...] = (
        _image_actions,
        _marks_on_other_planes,
        _plane_actions,
        _view_actions,
        _mark_actions,
        partial(_motion_actions, stacks=stacks, motion_s=motion_s),
    )
    result: list[Action] = []
    for stage in stages:
        steps = list(stage(scene, goal))
        scene = fold(scene, steps, stacks, motion_s)
        result += steps
    return result


def _image_actions(scene: Scene, goal: Scene) -> Iterator[Action]:
    assert goal.image is not None
    if (scene.image, scene.state) != (goal.image, goal.state):
        yield actions.Load(goal.image, 1 if goal.reformat else goal.frame, goal.state)
    elif (scene.contrast and not goal.contrast) or (scene.center and not goal.center):
        yield actions.Restore()  # no other action is sure to unset these two


def _marks_on_other_planes(scene: Scene, goal: Scene) -> Iterator[Action]:
    """Make all of the goal's marks now, if a missing one is not on the goal's own plane."""
    steps = list(_mark_actions(replace(scene, reformat=goal.reformat), goal))
    if any(isinstance(step, actions.Reformat) for step in steps):
        yield from _mark_actions(scene, goal)


def _plane_actions(scene: Scene, goal: Scene) -> Iterator[Action]:
    if goal.reformat != scene.reformat:
        yield goal.reformat or actions.Reformat("original")
    if goal.fusion != scene.fusion:
        yield goal.fusion or actions.Fuse()


def _view_actions(scene: Scene, goal: Scene) -> Iterator[Action]:
    if goal.crop != scene.crop:
        yield actions.Crop(goal.crop)
        scene = unzoomed(scene)
    if (goal.zoom, goal.center, goal.region) != (scene.zoom, scene.center, scene.region):
        yield actions.Zoom(goal.zoom, goal.center, goal.region)
    if goal.contrast and goal.contrast != scene.contrast:
        yield goal.contrast
    if goal.inverted != scene.inverted:
        yield actions.Toggle()
    yield from _orientation_actions(scene.orientation, goal.orientation)
    if goal.overlays != scene.overlays:
        yield actions.Overlays(goal.overlays)
    if goal.subtraction != scene.subtraction:
        show = goal.subtraction
        if show is None:  # That is the stack's default, of which the scene has the opposite.
            show = not scene.subtraction
        yield actions.Subtraction(show)
    if goal.side != scene.side:
        yield actions.Align(goal.side)
    if goal.cell != scene.cell:
        yield goal.cell or actions.GridCell()
    if goal.shows_lines != scene.shows_lines:
        yield actions.ReferenceLines(goal.shows_lines)
    if goal.crosshair != scene.crosshair:
        yield actions.Crosshair(goal.crosshair)
    if goal.is_prior != scene.is_prior:
        yield actions.Prior(goal.is_prior)
    if goal.link != scene.link:
        yield goal.link or actions.LinkByHand()
    if goal.segments != scene.segments:
        yield actions.KeySegments(goal.segments)
    if goal.lens != scene.lens:
        yield goal.lens or actions.Lens()
    if goal.pointer != scene.pointer:
        yield actions.PointAt(goal.pointer)


def _orientation_actions(orientation: Orientation, goal: Orientation) -> Iterator[Action]:
    if goal.mirrored != orientation.mirrored:
        yield actions.Flip()
    turns = goal.turns - orientation.turns
    if goal.mirrored:  # mirroring reverses the direction of a turn
        turns = -turns
    if turns % 4:
        yield actions.Rotate(90 * (turns % 4))


def _mark_actions(scene: Scene, goal: Scene) -> Iterator[Action]:
    """Keep the marks that match the goal's first marks, erase the others, and add the missing."""
    kept = 0
    for mark in scene.marks:
        if kept < len(goal.marks) and mark == goal.marks[kept]:
            kept += 1
        else:
            yield actions.Erase(kept + 1)

    # A mark gets its frames from what the screen shows when it is made.
    still_frame = None if scene.loop else scene.frame
    reformat = scene.reformat
    for mark in goal.marks[kept:]:
        if mark.reformat != reformat and not mark.is_heading:
            reformat = mark.reformat
            still_frame = None
            yield reformat or actions.Reformat("original")
        if mark.first == mark.last and mark.first != still_frame:
            yield actions.GoToFrame(mark.first)
            still_frame = mark.first
        elif mark.first < mark.last and not mark.is_heading:
            yield actions.Cine(frames=(mark.first, mark.last))
            still_frame = None
        yield mark.what


def _motion_actions(
    scene: Scene, goal: Scene, stacks: Mapping[str, Stack], motion_s: float
) -> Iterator[Action]:
    assert goal.image is not None
    running = scene.loop
    if scene.frame != goal.frame or (running and not goal.loop):
        yield actions.GoToFrame(goal.frame)
        running = None
    if goal.loop is None or goal.loop == running:
        return
    stack = stack_of(goal, stacks)
    wanted = _cine_at(goal.loop, stack, motion_s)
    if running is None or not _are_in_step(_cine_at(running, stack, motion_s), wanted):
        yield wanted


def _cine_at(loop: Loop, stack: Stack, motion_s: float) -> actions.Cine:
    """Return the action that resumes a loop from where it is at a motion time."""
    phase = loop.phase_at(stack, loop.cycle_s(stack, motion_s))
    return loop.action_to_resume(phase)


def _are_in_step(a: actions.Cine, b: actions.Cine) -> bool:
    """Say whether two cines are the same, but for an error of rounding in their phases."""
    return math.isclose(a.into_s, b.into_s, abs_tol=_IN_STEP_S) and replace(a, into_s=b.into_s) == b
