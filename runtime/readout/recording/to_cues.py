"""Turn the moments that the rules have left into cues: timed actions, barriers and pauses.

The rules work on whole scenes, so that removing a moment can never spoil a later one. Only here do
scenes become actions again, as the difference between what a screen shows and what it shows next.
The time of a cue is a *place*: seconds into the report's voice, from which the cuts are gone.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby

from readout.imaging.stack import Stack
from readout.recording.history import ImageMark, moment_at
from readout.recording.rules.state import RuleState
from readout.recording.spans import EditList
from readout.report.cues import Barrier, Cue
from readout.report.image_names import images_in
from readout.report.network import Pause
from readout.scene.actions import PointAt
from readout.scene.diff import actions_between
from readout.scene.scene import Scene, shifted

_MOST_GESTURE_MOVES = 300  # a longer gesture of the pointer becomes several actions


class RecordedCues:
    """The cues of a recording, in order. Their screens are numbered from 1, as recorded."""

    def __init__(self, state: RuleState, kept: EditList, stacks: Mapping[str, Stack]) -> None:
        """`kept` is what the cuts leave of the state's voice."""
        self._state = state
        self._kept = kept
        self._stacks = stacks
        self._shown = [Scene()] * len(state.screens)  # what the cues so far have led to
        self.drawing_cues: dict[ImageMark, Cue] = {}  # the cue that first draws each mark
        # The image and the time of each moment whose scene gets into the report, in order.
        self.showings: dict[tuple[str, float], None] = {}
        self.cues = _join_gestures(self._all_cues())

    def _all_cues(self) -> Iterator[Cue]:
        """Yield the cues for each place in the voice at which something happens.

        All the times within a cut fall on one place in the voice. Only the scenes of the last of
        these times are shown, and the scenes of any time that has a hold.
        """
        held_s = dict(sorted(self._state.holds))
        screens_due = self._screens_due(held_s)
        for place_s, group in groupby(sorted(screens_due), key=self._place_s):
            times = list(group)
            screens = sorted({screen for at_s in times for screen in screens_due[at_s]})
            is_past_the_end = place_s >= self._kept.duration_s > 0
            voice_waits = place_s == 0 or not self._state.barriers.isdisjoint(times)
            for at_s in times:
                is_held = at_s in held_s
                if not is_held and (at_s != times[-1] or is_past_the_end):
                    continue
                for screen in screens:
                    yield from self._catch_up(screen, at_s, place_s)
                if is_held or voice_waits:
                    yield Cue(place_s, Barrier())
                if is_held:
                    yield Cue(place_s, Pause(held_s[at_s]))

    def _screens_due(self, held_times: Iterable[float]) -> dict[float, set[int]]:
        """Return each time at which something happens, with the screens that may change then."""
        due: dict[float, set[int]] = {at_s: set() for at_s in (*self._state.barriers, *held_times)}
        # A cine has run on during a cut, so it must be set again where the voice resumes.
        resumptions = [start for start, _ in self._kept.pieces]
        for screen, moments in enumerate(self._state.screens):
            for at_s in (*resumptions, *(moment.at_s for moment in moments)):
                due.setdefault(at_s, set()).add(screen)
        return due

    def _place_s(self, at_s: float) -> float:
        return round(self._kept.place(at_s), 3)

    def _catch_up(self, screen: int, at_s: float, place_s: float) -> Iterator[Cue]:
        """Yield the cues that bring a screen to the scene that it had at a time."""
        shown = self._shown[screen]
        moment = moment_at(self._state.screens[screen], at_s)
        goal = shifted(moment.scene, place_s - at_s)
        for image in images_in(goal):
            self.showings[image, moment.at_s] = None
        is_early = shown.image is None and self._is_in_speech(at_s)
        for action in actions_between(shown, goal, self._stacks, place_s):
            cue = Cue(place_s, action, screen + 1, wait=False, early=is_early)
            yield cue
            for mark in goal.marks:
                if mark.what is action:
                    self.drawing_cues.setdefault((goal.image, mark), cue)
        self._shown[screen] = goal

    def _is_in_speech(self, at_s: float) -> bool:
        """Say whether a segment has begun before this time, and has not ended yet."""
        speech = self._state.activity.speech
        begun = bisect_right(speech, (at_s,))
        return begun > 0 and at_s < speech[begun - 1][1]


def _join_gestures(cues: Iterable[Cue]) -> list[Cue]:
    """Join consecutive moves of the pointer on a screen into one action, a gesture."""
    joined: list[Cue] = []
    # A gesture is known by the index of its first cue in `joined`.
    moves: dict[int, list[tuple[float, float, float]]] = {}  # seconds since that cue, and a point
    open_gestures: dict[int, int] = {}  # by screen
    for cue in cues:
        action = cue.does
        if isinstance(action, PointAt) and action.point:
            gesture = open_gestures.get(cue.screen)
            if gesture is not None:
                since_s = cue.at_s - joined[gesture].at_s
                if since_s > 0 and len(moves[gesture]) < _MOST_GESTURE_MOVES:
                    moves[gesture].append((round(since_s, 3), *action.point))
                    continue
            open_gestures[cue.screen] = len(joined)
            moves[len(joined)] = []
        elif isinstance(action, Pause):
            open_gestures.clear()
        elif not isinstance(action, Barrier):
            open_gestures.pop(cue.screen, None)
        joined.append(cue)

    for gesture, later_moves in moves.items():
        first = joined[gesture]
        if later_moves and isinstance(first.does, PointAt):
            joined[gesture] = first._replace(does=PointAt(first.does.point, tuple(later_moves)))
    return joined
