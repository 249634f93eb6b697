"""Find the marks and the pointers that a listener would not see.

A report plays all the same with a measurement that lies outside the zoom, or on a slice that is
left at once. But its author would want to know. Each mark is followed from the step that makes it
until it has been wholly in view, and those that never are become warnings.
"""

import heapq
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import repeat

from readout.errors import InputError
from readout.geometry import Point, contains, edges, grown
from readout.rendering.frames import FrameProvider
from readout.rendering.transform import PORTRAIT, WIDE, FrameGeometry, view_in
from readout.report.held_marks import ScreenStep, frames_shown, pointer_path
from readout.report.report import Report
from readout.scene import actions
from readout.scene.scene import Mark, Scene

_SQUARE = (1080, 1080)
_SCREEN_SHAPES = (WIDE, PORTRAIT, _SQUARE)
_SLACK_PIXELS = 0.5  # in pixels of the image, not of the screen
_CACHE_BYTES = 64 << 20
_LABEL_CHARACTERS = 40

_NEVER_SHOWN = "the screen changes again at the same moment"
_CROPPED = "it lies outside the crop"
_OUT_OF_VIEW = "it lies outside the view"


@dataclass
class _Unseen:
    """A mark or a pointer that has not been in view so far."""

    screen: int
    step: ScreenStep  # the step that made the mark or moved the pointer
    points: Sequence[Point]
    cause: str = _NEVER_SHOWN

    def __str__(self) -> str:
        x, y = self.points[0]
        return (
            f"At {self.step.position_s:.1f} s on screen {self.screen}, {self._name()} at"
            f" [{x:.5g}, {y:.5g}] cannot be seen: {self.cause}."
        )

    def _name(self) -> str:
        action = self.step.action
        if not isinstance(action, actions.Shape):
            return "the pointer"
        words = action.text if isinstance(action, actions.Text) else action.label
        label = " ".join(words.split())[:_LABEL_CHARACTERS]
        return f'the {action.kind} "{label}"' if label else f"the {action.kind}"


def unseen(report: Report) -> list[str]:
    """Describe each mark and pointer that is never wholly in view.

    To count as in view, it must be so on a wide, a portrait and a square screen alike.
    """
    frame_provider = FrameProvider(report.images, report.states, budget_bytes=_CACHE_BYTES)
    items = _unseen_marks(report, frame_provider)
    for screen in range(1, report.screens + 1):
        for pointer in _unseen_pointers(report, screen, frame_provider):
            if pointer.cause != _NEVER_SHOWN:  # a pointer that moves on at once is not missed
                items.append(pointer)
    items.sort(key=lambda item: item.step.position_s)
    return [str(item) for item in items]


def _unseen_marks(report: Report, frame_provider: FrameProvider) -> list[_Unseen]:
    """List the marks that are never in view.

    A recording draws a mark anew whenever its series comes back, on whichever screen. So all
    screens are followed together, and it is enough that any of them shows the mark.
    """
    nodes = report.storyboard.order.nodes
    standing = set(report.standing)
    waiting: dict[tuple[str | None, Mark], _Unseen] = {}
    for screen, step in _steps_of_all_screens(report):
        scene = step.scene
        if isinstance(step.action, actions.Shape) and step.action.points:
            is_sketch = report.recorded and nodes[step.node].id not in standing
            if not is_sketch:
                item = _Unseen(screen, step, step.action.points)
                waiting.setdefault((scene.image, scene.marks[-1]), item)
        if not step.is_seen:
            continue
        for (image, mark), item in list(waiting.items()):
            if image == scene.image and frames_shown(scene).include(mark) and mark in scene.marks:
                item.cause = _why_unseen(mark.points, scene, frame_provider)
                if not item.cause:
                    del waiting[image, mark]
    return list(waiting.values())


def _steps_of_all_screens(report: Report) -> Iterator[tuple[int, ScreenStep]]:
    """Yield every step with the number of its screen, in order of position."""
    screens = range(1, report.screens + 1)
    numbered = [zip(repeat(screen), report.storyboard.steps(screen)) for screen in screens]
    return heapq.merge(*numbered, key=lambda pair: pair[1].position_s)


def _unseen_pointers(
    report: Report, screen: int, frame_provider: FrameProvider
) -> Iterator[_Unseen]:
    """Yield each pointer of a screen that is moved or removed before it has been in view."""
    waiting: _Unseen | None = None
    for step in report.storyboard.steps(screen):
        ends_the_pointer = isinstance(step.action, actions.PointAt) or not step.scene.pointer
        if waiting and ends_the_pointer:
            yield waiting
            waiting = None
        if isinstance(step.action, actions.PointAt) and step.action.point:
            waiting = _Unseen(screen, step, pointer_path(step.action))
        if waiting and step.is_seen:
            waiting.cause = _why_unseen(waiting.points, step.scene, frame_provider)
            if not waiting.cause:
                waiting = None
    if waiting:
        yield waiting


def _why_unseen(points: Sequence[Point], scene: Scene, frame_provider: FrameProvider) -> str:
    """Return the cause, or an empty text if all of the points are in view."""
    needed = edges(points)
    if scene.crop and not contains(grown(edges(scene.crop), _SLACK_PIXELS), needed):
        return _CROPPED
    if scene.zoom <= 1 and scene.center is None and scene.state is None:
        return ""  # the whole image is in view, so it need not be read
    with suppress(InputError):  # an image that cannot be read is a problem of its own
        geometry = FrameGeometry.of(frame_provider.frame(scene))
        for size in _SCREEN_SHAPES:
            visible = view_in(scene, geometry, size).visible
            if not contains(grown(visible, _SLACK_PIXELS), needed):
                return _OUT_OF_VIEW
    return ""
