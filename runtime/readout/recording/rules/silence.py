"""The rules that find the silences, and decide what becomes of them and of their pictures.

An author searches in silence, and speaks of what has been found. So most of what happens in a
silence is dropped, unless an earlier rule has *settled* it as worth showing. Only `Crowding` ever
changes what is shown while the author speaks.
"""

from collections.abc import Iterator
from itertools import pairwise

from msgspec.structs import replace

from readout import limits
from readout.recording import voice_activity
from readout.recording.history import TimedScene
from readout.recording.rules.rule import Rule
from readout.recording.rules.state import Hold, RuleFiring, RuleState, ScreenChange, without_motion
from readout.recording.spans import Span, without

_JUST_BEFORE_S = 1e-4  # less than the millisecond to which the times of moments are rounded
_SOUND_MARGIN_S = 0.04  # the silence that is kept on either side of any sound
_SHORTEST_CUT_S = 0.1

# Thinning keeps one moment in each interval, which grows until few enough are left.
_FINEST_INTERVAL_S = 0.03
_COARSEST_INTERVAL_S = 60
_INTERVAL_GROWTH = 1.5
_MOMENTS_PER_CHANGE = 10  # moves of the pointer are joined into gestures, and so cost less


class PhysicalSegments(Rule, frozen=True):
    """A pause ends a segment. At the start of each, the voice waits for the screens."""

    stored_name = "physical_segments"

    pause_s: float = 0.6
    margin_db: float = 3.0  # above the noise floor, where sound begins
    click_s: float = 0.1  # a faint sound that is shorter is kept, but is not speech

    def fire(self, state: RuleState) -> Iterator[RuleFiring]:
        """Find the speech, on which all later rules rely, and put a barrier before each segment."""
        state.activity = voice_activity.listen(
            state.levels, pause_s=self.pause_s, margin_db=self.margin_db, click_s=self.click_s
        )
        for start, end in state.activity.speech:
            state.barriers.add(start)
            yield RuleFiring((start, end), "a segment of speech")


class PacedSequence(Rule, frozen=True):
    """A few pictures, each looked at in turn just after a remark, are what the remark was about."""

    stored_name = "paced_sequence"

    within_s: float = 2.0  # how soon after the remark the first picture must come
    shortest_s: float = 1.0  # for how long each must be looked at
    longest_s: float = 5.0
    most: float = 8  # pictures
    pace_s: float = 1.5  # for how long each is then held

    def fire(self, state: RuleState) -> Iterator[RuleFiring]:
        """Settle each silence that is such a sequence, and hold its pictures."""
        for start, end in state.silences():
            changes = state.changes((start, end))
            times = sorted({change.at_s for change in changes})
            follows_a_remark = start > 0
            if not (
                follows_a_remark
                and self._is_paced(times, start)
                and _never_repeats_a_frame(changes)
            ):
                continue
            state.settled.add((start, end))
            # The last picture needs no hold if the next remark is spoken over it.
            held_times = times if end == state.duration_s else times[:-1]
            if self.pace_s:
                state.holds += [Hold(at_s, self.pace_s) for at_s in held_times]
            yield RuleFiring((times[0], end), f"{len(times)} pictures, paced")

    def _is_paced(self, times: list[float], remark_end_s: float) -> bool:
        looks_s = (later - earlier for earlier, later in pairwise(times))
        return (
            2 <= len(times) <= self.most
            and times[0] - remark_end_s <= self.within_s
            and all(self.shortest_s <= look_s <= self.longest_s for look_s in looks_s)
        )


def _never_repeats_a_frame(changes: list[ScreenChange]) -> bool:
    """Say whether each change turns to a frame that its screen has not shown in this run."""
    seen = set()
    for _, screen, before, after in changes:
        seen.add((screen, before.frame_key))
        if after.image is None or (screen, after.frame_key) in seen:
            return False
    return True


class ClosingResult(Rule, frozen=True):
    """A mark that is made after the last word, and is not removed, is shown briefly."""

    stored_name = "closing_result"

    seconds: float = 2.0

    def fire(self, state: RuleState) -> Iterator[RuleFiring]:
        """Reduce the closing silence to the frames that were marked in it, and hold each."""
        silences = state.silences()
        if not silences or not self.seconds:
            return
        start, end = silences[-1]
        if end < state.duration_s or (start, end) in state.settled:
            return
        times = _last_looks(state, after_s=start)
        if not times:
            return
        state.settled.add((start, end))
        for screen, moments in enumerate(state.screens):
            for after_s, until_s in pairwise([start, *times]):
                state.skip(screen, after_s, until_s)
            moments[:] = [moment for moment in moments if moment.at_s <= times[-1]]
        for at_s in times:
            state.holds.append(Hold(at_s, self.seconds))
            yield RuleFiring((at_s, end), "a mark made after the last word is shown")


def _last_looks(state: RuleState, after_s: float) -> list[float]:
    """Find the frames that get a standing mark after `after_s`.

    Return, in order, the time of the last change that shows each of them.
    """
    new_marks = set(state.standing)
    for moments in state.screens:
        for at_s, scene in moments:
            if at_s <= after_s:
                for mark in scene.marks:
                    new_marks.discard((scene.image, mark))

    last_look_s = {}  # by image, plane and frame
    for change in state.changes((after_s, state.duration_s)):
        image = change.after.image
        for mark in change.after.visible_marks():
            if (image, mark) in new_marks:
                last_look_s[image, mark.reformat, mark.first] = change.at_s
    return sorted(set(last_look_s.values()))


class Detour(Rule, frozen=True):
    """Silent exploration is dropped if it returns to where it began, or if no word follows it."""

    stored_name = "detour"

    def fire(self, state: RuleState) -> Iterator[RuleFiring]:
        """Drop such changes from each silence that follows a remark and is not settled."""
        for start, end in state.silences():
            if start == 0 or (start, end) in state.settled:
                continue
            nothing_follows = end == state.duration_s and all(
                hold.at_s < end for hold in state.holds
            )
            for screen, moments in enumerate(state.screens):
                changes = state.changes((start, end), [screen])
                if not changes:
                    continue
                if nothing_follows:
                    moments[:] = [moment for moment in moments if moment.at_s < changes[0].at_s]
                    yield _dropped(changes)
                elif detour := _round_trip(changes):
                    state.skip(screen, detour[0].at_s - _JUST_BEFORE_S, detour[-1].at_s)
                    yield _dropped(detour)


def _round_trip(changes: list[ScreenChange]) -> list[ScreenChange]:
    """Return the changes up to the last that restores the first picture, or none."""
    first_picture = without_motion(changes[0].before)
    for index in reversed(range(len(changes))):
        if without_motion(changes[index].after) == first_picture:
            return changes[: index + 1]
    return []


def _dropped(changes: list[ScreenChange]) -> RuleFiring:
    steps = "step" if len(changes) == 1 else "steps"
    what = f"{len(changes)} silent {steps} on screen {changes[0].screen + 1} dropped"
    return RuleFiring((changes[0].at_s, changes[-1].at_s), what)


class Adjustments(Rule, frozen=True):
    """A run of changes made in silence is replaced by its final scene.

    If the run comes before the first word, the report opens on that scene.
    """

    stored_name = "adjustments"

    def fire(self, state: RuleState) -> Iterator[RuleFiring]:
        """Keep only the last change of each screen in each silence that is not settled."""
        for start, end in state.silences():
            if (start, end) in state.settled:
                continue
            for screen, moments in enumerate(state.screens):
                changes = state.changes((start, end), [screen])
                if not changes:
                    continue
                first = changes[0]
                last = changes[-1]
                if len(changes) > 1:
                    state.skip(screen, first.at_s - _JUST_BEFORE_S, last.at_s)
                    what = f"{len(changes)} silent steps on screen {screen + 1} became their result"
                    yield RuleFiring((first.at_s, last.at_s), what)
                if start == 0:
                    # A cine stands still until the time at which it really began.
                    opening = TimedScene(0.0, replace(last.after, loop=None))
                    later = [moment for moment in moments if moment.at_s >= last.at_s]
                    moments[:] = [opening, *later]


class DeadAir(Rule, frozen=True):
    """A long silence is shortened. Whatever is above the noise floor stays, speech or not."""

    stored_name = "dead_air"

    after_s: float = 0.4  # how much silence stays after a segment
    before_s: float = 0.4  # how much silence stays before a segment
    settle_s: float = 1.0  # the most that stays between a new picture and the words about it

    def fire(self, state: RuleState) -> Iterator[RuleFiring]:
        """Cut the middle out of each silence, around any sound in it."""
        sounds = [
            (start - _SOUND_MARGIN_S, end + _SOUND_MARGIN_S) for start, end in state.activity.sounds
        ]
        middles = [self._middle(state, silence) for silence in state.silences()]
        middles = [(start, end) for start, end in middles if start < end]
        for start, end in without(middles, sounds):
            if end - start >= _SHORTEST_CUT_S:
                state.cuts.append((round(start, 2), round(end, 2)))
                yield RuleFiring((start, end), f"{end - start:.1f} s of silence removed")

    def _middle(self, state: RuleState, silence: Span) -> Span:
        """Return a silence without what stays beside the speech. It may end before it starts."""
        start, end = silence
        if start > 0:
            start += self.after_s
        if end < state.duration_s:
            end -= self._lead_s(state, silence)
        return round(start, 2), round(end, 2)

    def _lead_s(self, state: RuleState, silence: Span) -> float:
        """Return how much of a silence stays before the next words. A new picture needs more."""
        _, end = silence
        changes = state.changes(silence)
        looking_s = 0.0
        if changes and changes[-1].at_s != 0:
            looking_s = min(end - changes[-1].at_s, self.settle_s)
        return max(self.before_s, looking_s + voice_activity.STEP_S)


class Crowding(Rule, frozen=True):
    """Hours of motion are thinned, until the report is within Readout's limits."""

    stored_name = "crowding"

    most: float = limits.CUES * 0.6  # changes, of which a move of the pointer counts as a tenth

    def fire(self, state: RuleState) -> Iterator[RuleFiring]:
        """Keep only the last moment of each interval, if there are too many."""
        interval_s = _FINEST_INTERVAL_S
        while self._is_crowded(state) and interval_s < _COARSEST_INTERVAL_S:
            interval_s *= _INTERVAL_GROWTH
            for moments in state.screens:
                last_by_interval = {int(moment.at_s / interval_s): moment for moment in moments}
                moments[:] = last_by_interval.values()
        if interval_s > _FINEST_INTERVAL_S:
            what = f"motion thinned to a step in {interval_s:.2f} s"
            yield RuleFiring((0.0, state.duration_s), what)

    def _is_crowded(self, state: RuleState) -> bool:
        moment_count = sum(len(moments) for moments in state.screens)
        if moment_count <= self.most:  # nearly always true, and spares the slower count below
            return False
        change_count = len(state.changes((0, state.duration_s)))
        return change_count + moment_count / _MOMENTS_PER_CHANGE > self.most
