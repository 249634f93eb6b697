"""The rules for speech. They decide where the voice waits, and never move a picture.

A slow player may be late with a picture. The voice then waits for it at the next *barrier*, so a
barrier must lie in a gap between words, and come before the words that need the picture.
"""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import pairwise, zip_longest
from typing import NamedTuple

from readout.geometry import Point
from readout.ports import Word
from readout.recording import voice_activity
from readout.recording.history import scene_at
from readout.recording.rules.rule import Rule
from readout.recording.rules.state import PointingWord, RuleFiring, RuleState, ScreenChange
from readout.recording.spans import Span, span_end
from readout.recording.voice_activity import STEP_S
from readout.scene.actions import Marker

_POINTING_WORDS = re.compile(r"\W*(here|this|these|there)\W*", re.IGNORECASE)
# Before one of these, "there" points at nothing: "There is a mass."
_VERBS_OF_EXISTENCE = re.compile(
    r"\W*(is|are|was|were|has|have|appears?|seems?|may|remains?)\W*", re.IGNORECASE
)

_SURE_GAP_S = 0.15  # a dip in loudness that is this long cannot be inside a word
_BOUNDARY_STEPS = 8  # how far from a model's boundary between words the real one is looked for
_WORD_START_ERROR_S = 0.1  # how much later than the model says a word may begin
_BEFORE_WORD_S = 0.02  # how closely a barrier precedes a pointing word


class DontCare(Rule, frozen=True):
    """A load near the end of a remark is for the next remark, so the voice does not wait for it."""

    stored_name = "dont_care"

    ending_s: float = 1.0  # how near the end of the remark the load must be

    def fire(self, state: RuleState) -> Iterator[RuleFiring]:
        """Ignore each such load, unless the rest of the remark has a word that points."""
        pointing_times = [word.start_s for word in _pointing_words(state)]
        for start, end in state.activity.speech:
            ending = (max(start, end - self.ending_s), end)
            for change in state.changes(ending):
                pointed_before = bisect_left(pointing_times, change.at_s)
                is_pointed_at = bisect_left(pointing_times, end) > pointed_before
                if change.loads and not is_pointed_at:
                    state.ignored.append(change)
                    what = f"the voice ignores a load on screen {change.screen + 1}"
                    yield RuleFiring((change.at_s, end), what)


class LogicalSegments(Rule, frozen=True):
    """If a new picture appears during speech and stays, the voice waits for it at the next gap."""

    stored_name = "logical_segments"

    stays_s: float = 0.25  # a picture that stays less long is motion, which is never waited for

    def fire(self, state: RuleState) -> Iterator[RuleFiring]:
        """Put a barrier in the first gap between words after each such picture."""
        gaps = _gaps_between_words(state)
        ignored = {(change.at_s, change.screen) for change in state.ignored}
        for start, end in state.activity.speech:
            for change in self._lasting_changes(state, (start, end)):
                next_gap = bisect_right(gaps, change.at_s, key=span_end)
                if (change.at_s, change.screen) in ignored or next_gap == len(gaps):
                    continue
                at_s = max(change.at_s, round(_middle_s(gaps[next_gap]), 3))
                if start < at_s < end and at_s not in state.barriers:
                    state.barriers.add(at_s)
                    what = f"the voice waits for screen {change.screen + 1}"
                    yield RuleFiring((change.at_s, at_s), what)

    def _lasting_changes(self, state: RuleState, segment: Span) -> Iterator[ScreenChange]:
        """Yield, screen by screen, the changes in a segment whose picture stays long enough.

        One that opens a volume always counts. Reading that may take seconds, and all the motion
        that follows would be lost meanwhile.
        """
        _, end = segment
        for screen in range(len(state.screens)):
            changes = state.changes(segment, [screen])
            for change, following in zip_longest(changes, changes[1:]):
                until_s = following.at_s if following else end
                if until_s - change.at_s >= self.stays_s or change.opens_a_volume:
                    yield change


class _PointedAt(NamedTuple):
    """The place that a pointing word means."""

    screen: int  # from 0
    point: Point
    shown_by: str  # "marker" or "pointer"


class PointingWords(Rule, frozen=True):
    """A word such as "here" means a marker made just then, or else the place of the pointer."""

    stored_name = "pointing_words"

    near_s: float = 1.5  # how long before or after the word the marker may be made

    def fire(self, state: RuleState) -> Iterator[RuleFiring]:
        """Tie each pointing word to its place, and put a barrier just before it."""
        gaps = _gaps_between_words(state)
        for word in _pointing_words(state):
            target = self._marker(state, word) or _pointer(state, word)
            if target is None:
                continue
            state.pointings.append(PointingWord(word, target.screen, target.point))
            gaps_before = bisect_right(gaps, word.start_s + _WORD_START_ERROR_S, key=_middle_s)
            if gaps_before:
                gap = gaps[gaps_before - 1]
                state.barriers.add(round(max(_middle_s(gap), gap[1] - _BEFORE_WORD_S), 3))
            what = f'"{word.text}" is tied to the {target.shown_by} on screen {target.screen + 1}'
            yield RuleFiring((word.start_s, word.end_s), what)

    def _marker(self, state: RuleState, word: Word) -> _PointedAt | None:
        """Return the marker that is made nearest in time to a word, on the frame then in sight."""
        changes = state.changes((word.start_s - self.near_s, word.end_s + self.near_s))
        changes.sort(key=lambda change: abs(change.at_s - word.start_s))
        for _, screen, before, after in changes:
            spoken_of = scene_at(state.screens[screen], word.end_s)
            if not before.image == after.image == spoken_of.image:
                continue
            for mark in after.marks:
                is_in_plane = mark.reformat == spoken_of.reformat
                is_in_sight = is_in_plane and mark.first <= spoken_of.frame <= mark.last
                if isinstance(mark.what, Marker) and mark not in before.marks and is_in_sight:
                    return _PointedAt(screen, mark.what.points[0], "marker")
        return None


def _pointer(state: RuleState, word: Word) -> _PointedAt | None:
    """Return where the pointer is as a word ends, if it is on an image."""
    for screen, moments in enumerate(state.screens):
        if pointer := scene_at(moments, word.end_s).pointer:
            return _PointedAt(screen, pointer, "pointer")
    return None


def _pointing_words(state: RuleState) -> list[Word]:
    """Return the words of the transcript that point at something. Only English is known."""
    pointing = []
    for word, following in zip_longest(state.words, state.words[1:]):
        if not _POINTING_WORDS.fullmatch(word.text):
            continue
        next_text = following.text if following else ""
        if "there" in word.text.lower() and _VERBS_OF_EXISTENCE.fullmatch(next_text):
            continue
        pointing.append(word)
    return pointing


def _gaps_between_words(state: RuleState) -> list[Span]:
    """Return the gaps between words, in the order of their ends.

    Without a transcript, every dip in loudness counts. With a transcript, the gaps are the long
    dips, and the quietest step near each boundary between two words.
    """
    dips = voice_activity.word_gaps(state.levels, state.activity.threshold_db)
    if not state.words:
        return dips
    gaps = [(start, end) for start, end in dips if end - start >= _SURE_GAP_S]
    for before, after in pairwise(state.words):
        boundary = round((before.end_s + after.start_s) / 2 / STEP_S)
        first = max(boundary - _BOUNDARY_STEPS, 0)
        levels = state.levels[first : boundary + _BOUNDARY_STEPS + 1]
        if len(levels) > 0:
            quietest = first + int(levels.argmin())
            gaps.append((round(quietest * STEP_S, 2), round((quietest + 1) * STEP_S, 2)))
    return sorted(gaps, key=span_end)


def _middle_s(span: Span) -> float:
    start, end = span
    return (start + end) / 2
