"""Find what must stay in view during a zoom that has a factor but no region.

The same factor shows different parts of an image on screens of different shapes, and could hide a
mark. So each screen widens its view to *hold* the marks and the pointer: to keep them in view. It
widens once for the whole zoom, so that the picture stands still. That needs the marks that are not
drawn yet, which only the storyboard knows. How far a screen widens is decided when it is drawn, in
`rendering.transform`.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from readout.geometry import Edges, Point, edges, union
from readout.scene import actions
from readout.scene.actions import Action
from readout.scene.scene import HeldMarks, Mark, Scene, unzoomed

_ENDS_A_ZOOM = (actions.Zoom, actions.Crop, actions.Restore, actions.Load, actions.Clear)
# Of the marks and steps that come before a zoom, only the latest this many are considered. That
# keeps the work in proportion to the length of the report.
_MOST_EARLIER = 100


class ScreenStep(NamedTuple):
    """An action on one screen, with the scene that it makes."""

    node: int
    action: Action
    scene: Scene
    position_s: float
    is_seen: bool  # no later action takes its place at the same position


class FramesShown(NamedTuple):
    """Some frames of one plane."""

    reformat: actions.Reformat | None
    frames: range

    def include(self, mark: Mark) -> bool:
        """Say whether a mark shows on any of them."""
        return mark.reformat == self.reformat and mark.is_on(self.frames)


def is_zoom_without_region(action: Action | None) -> bool:
    """Say whether an action is a zoom that has no region to say what must stay in view."""
    return isinstance(action, actions.Zoom) and action.region is None


def held_by_zoom(steps: Iterable[ScreenStep]) -> dict[int, HeldMarks]:
    """Return what each zoom of one screen must hold, by its node, if it must hold anything."""
    zooms: list[_ZoomSpan] = []
    at_this_position: list[ScreenStep] = []
    running: _ZoomSpan | None = None
    for step in steps:
        if at_this_position and at_this_position[-1].is_seen:
            at_this_position = []
        at_this_position.append(step)
        if _ends_a_zoom(step):
            running = None
        if is_zoom_without_region(step.action):
            running = _ZoomSpan(step, along_with=at_this_position)
            zooms.append(running)
        elif running:
            running.steps.append(step)

    by_node = {}
    for span in zooms:
        held = span.held_marks()
        if held:
            by_node[span.zoom.node] = held
    return by_node


def _ends_a_zoom(step: ScreenStep) -> bool:
    if isinstance(step.action, actions.Reformat):  # A zoom outlasts a change of the slab alone.
        return step.scene == unzoomed(step.scene)
    return isinstance(step.action, _ENDS_A_ZOOM)


def frames_shown(scene: Scene) -> FramesShown:
    """Return the frames that come into view for as long as the scene lasts."""
    if scene.loop:
        return FramesShown(scene.reformat, range(scene.loop.first, scene.loop.last + 1))
    return FramesShown(scene.reformat, range(scene.frame, scene.frame + 1))


def pointer_path(action: actions.PointAt) -> list[Point]:
    """Return each place to which an action takes the pointer."""
    first = [action.point] if action.point else []
    return first + [(x, y) for _, x, y in action.then]


class _ZoomSpan:
    """One zoom, with the steps that are taken at its own position and while it lasts."""

    def __init__(self, zoom: ScreenStep, along_with: Sequence[ScreenStep]) -> None:
        self.zoom = zoom
        self.steps = list(along_with[-_MOST_EARLIER:])

    def held_marks(self) -> HeldMarks | None:
        """Return what the zoom must hold, or None if it hides nothing or is never seen."""
        scene = self.zoom.scene
        if scene.zoom <= 1 and scene.center is None:
            return None
        shown = {frames_shown(step.scene) for step in self.steps if step.is_seen}
        if not shown:
            return None

        steps_at_once = [step for step in self.steps if step.position_s == self.zoom.position_s]
        later_steps = self.steps[len(steps_at_once) :]
        later = list(self._bounds_of_steps(later_steps, shown))
        earlier = list(_bounds_of_marks(scene.marks[-_MOST_EARLIER:], shown))
        if scene.pointer:
            earlier.append(edges([scene.pointer]))
        held = HeldMarks(
            later=union(later) if later else None,
            at_once=tuple(self._bounds_of_steps(steps_at_once[-_MOST_EARLIER:], shown)),
            earlier=tuple(earlier),
        )
        return None if held == HeldMarks() else held

    def _bounds_of_steps(
        self, steps: Iterable[ScreenStep], shown: set[FramesShown]
    ) -> Iterator[Edges]:
        """Yield the bounds of each mark and each path of the pointer that these steps make.

        A mark or a pointer from before the zoom is included only if the zoom's scene still has it.
        """
        zoomed = self.zoom.scene
        for step in steps:
            is_before = step.node < self.zoom.node
            if isinstance(step.action, actions.PointAt):
                path = pointer_path(step.action)
                has_moved_on = is_before and zoomed.pointer != step.action.point
                if path and not has_moved_on:
                    yield edges(path)
            elif step.scene.marks and step.scene.marks[-1].what is step.action:
                mark = step.scene.marks[-1]
                if not is_before or mark in zoomed.marks:
                    yield from _bounds_of_marks([mark], shown)


def _bounds_of_marks(marks: Iterable[Mark], shown: set[FramesShown]) -> Iterator[Edges]:
    """Yield the bounds of each of these marks that is on any of the frames shown."""
    for mark in marks:
        if mark.points and any(frames.include(mark) for frames in shown):
            yield edges(mark.points)
