"""Choose the scenes of a report that another viewer should be able to show.

A report passes through many scenes, most of them only on the way to another. A key scene is one
that is shown for a second or more, is the last on its screen, gets a measurement or a marker, or is
shown longer than any other scene of its image. In a recording, so is one that gets a text or an
arrow. Scenes are compared without what a presentation state cannot keep, so a wandering pointer or
reference line does not make one scene into many.

A reformat is never a key scene, since no stored image shows it. Of a fusion, the image beneath is.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from msgspec.structs import replace

from readout.imaging.stack import FIRST_EDITION
from readout.report.measurements import MeasuredShape, drawn_shapes, first_appearances
from readout.report.report import Report
from readout.scene.actions import Text
from readout.scene.scene import HeldMarks, Mark, Scene

_LONG_ENOUGH_S = 1.0  # A scene that is shown for this long in total is a key scene.
_MOST_KEY_SCENES = 100


def key_scenes(report: Report) -> list[Scene]:
    """Return a report's key scenes, in the order in which they first appear."""
    marked = [drawn.scene for drawn in drawn_shapes(report)]
    for appearance in first_appearances(report):
        if _is_recorded_text(appearance.scene.marks[-1], appearance.scene, report):
            marked.append(appearance.scene)
    reducer = _SceneReducer(report, marked)
    times = _time_scenes(report, reducer)
    longest_first = sorted(times.total_s, key=lambda scene: -times.total_s[scene])

    candidates = set(times.final)
    candidates.update(map(reducer.reduce, marked))
    candidates.update(scene for scene in longest_first if times.total_s[scene] >= _LONG_ENOUGH_S)
    longest_of_image = {scene.image: scene for scene in reversed(longest_first)}
    candidates.update(longest_of_image.values())

    # Reformats are dropped only now, or a slice that was passed on the way to one would be chosen.
    stored = [scene for scene in longest_first if scene.image and not scene.reformat]
    ranked = [scene for scene in stored if scene in candidates]
    chosen = _images_in_turn(_without_redundant(ranked))[:_MOST_KEY_SCENES]
    chosen.sort(key=lambda scene: times.first_s[scene])
    return [reducer.with_held_marks(scene) for scene in chosen]


def _is_recorded_text(mark: Mark, scene: Scene, report: Report) -> bool:
    """Say whether a mark is a text or an arrow that its author could have moved or deleted."""
    if not report.recorded or not isinstance(mark.what, Text) or mark.is_heading:
        return False
    return report.images[scene.image or ""].edition != FIRST_EDITION


class _SceneReducer:
    """Reduces scenes to what a presentation state can keep of them, so that equal ones merge."""

    def __init__(self, report: Report, marked: Sequence[Scene]) -> None:
        """Each scene of `marked` has just been given a mark that its author finished and kept."""
        self._report = report
        self._final_shapes = {(scene.image, scene.marks[-1].what) for scene in marked}
        # `Scene.held` is stored here, so that scenes which differ only in that field merge.
        self._held_marks: dict[Scene, HeldMarks | None] = {}

    def reduce(self, scene: Scene) -> Scene:
        """Return a scene without its motion, lens, layer and layout, and the marks not kept."""
        marks = tuple(
            Mark(mark.what, scene.frame, scene.frame)
            for mark in scene.visible_marks()
            if self._is_kept(mark, scene)
        )
        reduced = replace(
            scene, marks=marks, loop=None, lens=None, pointer=None, trail=None, held=None
        )
        reduced = replace(
            reduced, cell=None, side=None, shows_lines=False, lines=(), crosshair=None, fusion=None
        )
        reduced = replace(reduced, segments=())
        self._held_marks.setdefault(reduced, scene.held)
        return reduced

    def with_held_marks(self, reduced: Scene) -> Scene:
        """Give a reduced scene the held marks that it had when it was first seen."""
        return replace(reduced, held=self._held_marks[reduced])

    def _is_kept(self, mark: Mark, scene: Scene) -> bool:
        """Say whether to export a mark. A recording's unfinished or deleted shapes are left out."""
        is_recorded_shape = self._report.recorded and isinstance(mark.what, MeasuredShape)
        if is_recorded_shape or _is_recorded_text(mark, scene, self._report):
            return (scene.image, mark.what) in self._final_shapes
        return True


@dataclass
class _SceneTimes:
    """When each reduced scene first appears, how long it is shown, and which end a screen."""

    first_s: dict[Scene, float] = field(default_factory=dict)
    total_s: dict[Scene, float] = field(default_factory=lambda: defaultdict(float))
    final: list[Scene] = field(default_factory=list)


def _time_scenes(report: Report, reducer: _SceneReducer) -> _SceneTimes:
    times = _SceneTimes()
    for screen in range(1, report.screens + 1):
        shown = [
            (change.position_s, reducer.reduce(scene))
            for change, scene in report.storyboard.scenes(screen)
        ]
        end = (report.duration_s, Scene())
        for (from_s, scene), (until_s, _) in pairwise([*shown, end]):
            times.first_s.setdefault(scene, from_s)
            times.total_s[scene] += until_s - from_s
        if shown:
            _, last_scene = shown[-1]
            times.final.append(last_scene)
    return times


def _without_redundant(scenes: Sequence[Scene]) -> list[Scene]:
    """Drop a scene if another scene has the same view and includes all of its marks."""
    by_view: dict[Scene, list[Scene]] = defaultdict(list)
    for scene in sorted(scenes, key=lambda scene: -len(scene.marks)):
        kept = by_view[replace(scene, marks=())]
        if not any(set(scene.marks) <= set(other.marks) for other in kept):
            kept.append(scene)
    return [scene for kept in by_view.values() for scene in kept]


def _images_in_turn(scenes: Sequence[Scene]) -> list[Scene]:
    """Put every image's first scene before any image's second, in case some must be dropped."""
    seen: Counter[str | None] = Counter()
    turns = {}
    for scene in scenes:
        turns[scene] = seen[scene.image]
        seen[scene.image] += 1
    return sorted(scenes, key=lambda scene: turns[scene])
