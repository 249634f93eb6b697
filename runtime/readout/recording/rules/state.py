"""The data that the rules work on: the history as the author has edited it, and their conclusions.

Times here run along the edited history. Rules remove moments and mark sound to be cut, but no rule
changes the time of a moment during speech, so a picture stays at its place in the voice.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from readout.geometry import Point
from readout.ports import Word
from readout.recording import voice_activity
from readout.recording.history import History, ImageMark, TimedScene, moment_time, scene_at
from readout.recording.spans import EditList, Span, without
from readout.recording.transcript import Transcript
from readout.recording.voice_activity import Levels, VoiceActivity
from readout.report.image_names import volumes_in
from readout.scene.scene import Scene, shifted

# The share of a model's word, and of the author's sentence, that must outlast the edits.
_WORD_SHARE = 0.5
_SENTENCE_SHARE = 0.75


class RuleFiring(NamedTuple):
    """A span on which a rule has acted, and what it did there, in words for the author."""

    span: Span
    what: str


class Hold(NamedTuple):
    """A time at which the voice and the screens stand still, and for how long."""

    at_s: float
    seconds: float


class ScreenChange(NamedTuple):
    """A new picture on a screen. Pointer moves and a running cine's frames do not count."""

    at_s: float
    screen: int  # from 0
    before: Scene
    after: Scene

    @property
    def loads(self) -> bool:
        """Whether the change brings another image to the screen."""
        return self.after.image not in (None, self.before.image)

    @property
    def opens_a_volume(self) -> bool:
        """Whether the new picture needs every slice of a series, and the one before did not."""
        return not set(volumes_in(self.after)) <= set(volumes_in(self.before))


class PointingWord(NamedTuple):
    """A word such as "here", and the place on a screen that it means."""

    word: Word
    screen: int  # from 0
    point: Point


def without_motion(scene: Scene) -> Scene:
    """Return a scene without what moves all the time: the pointer, and a running cine's frame."""
    return replace(scene, pointer=None, frame=0 if scene.loop else scene.frame)


@dataclass(kw_only=True)
class RuleState:
    """What the rules read and change. Of what was recorded, they change only `screens`."""

    # What was recorded.
    edit_list: EditList  # which maps the times here to those of the raw voice
    levels: Levels
    screens: list[list[TimedScene]]
    words: list[Word]  # all the words of the speech model
    unreviewed: list[Word]  # the model's words that the author's sentences do not replace
    corrected: list[Word]  # the author's sentences
    standing: set[ImageMark]  # the marks that the author has finished and not removed
    # For each of those that the author's edits leave, the last scene with it or an earlier form.
    scenes_of_standing: dict[ImageMark, Scene] = field(default_factory=dict)

    # What the rules conclude.
    activity: VoiceActivity = field(default_factory=lambda: VoiceActivity(0.0, [], []))
    settled: set[Span] = field(default_factory=set)  # silences whose pictures are all to stay
    cuts: list[Span] = field(default_factory=list)  # what is left out of the voice
    holds: list[Hold] = field(default_factory=list)
    barriers: set[float] = field(default_factory=set)  # where the voice waits for the screens
    ignored: list[ScreenChange] = field(default_factory=list)  # loads the voice does not wait for
    pointings: list[PointingWord] = field(default_factory=list)

    @property
    def duration_s(self) -> float:
        """The length of the edited history, before any cut."""
        return self.edit_list.duration_s

    def silences(self) -> list[Span]:
        """Return the spans before, between and after the segments of speech.

        With no speech at all there are none, so a voice that is too faint is not cut away.
        """
        if not self.activity.speech:
            return []
        return without([(0.0, self.duration_s)], self.activity.speech)

    def changes(self, span: Span, screens: Iterable[int] | None = None) -> list[ScreenChange]:
        """Return the changes of these screens, or of all, in order of time.

        They are those after the start of the span and up to its end. A span that starts at 0
        includes the changes at 0.
        """
        if screens is None:
            screens = range(len(self.screens))
        changes = [change for screen in screens for change in self._changes_of(screen, span)]
        return sorted(changes, key=lambda change: (change.at_s, change.screen))

    def skip(self, screen: int, after_s: float, until_s: float) -> None:
        """Remove a screen's moments between two times, except for the last of them."""
        first, end = self._indices(screen, (after_s, until_s))
        del self.screens[screen][first : max(end - 1, first)]

    def _changes_of(self, screen: int, span: Span) -> Iterator[ScreenChange]:
        moments = self.screens[screen]
        first, end = self._indices(screen, span)
        before = moments[first - 1].scene if first else Scene()
        picture_before = without_motion(before)
        for at_s, after in moments[first:end]:
            picture_after = without_motion(after)
            if picture_after != picture_before:
                yield ScreenChange(at_s, screen, before, after)
            before = after
            picture_before = picture_after

    def _indices(self, screen: int, span: Span) -> tuple[int, int]:
        """Return the index of a screen's first moment in a span, and of the first after it."""
        start_s, end_s = span
        moments = self.screens[screen]
        first = 0 if start_s == 0 else bisect_right(moments, start_s, key=moment_time)
        return first, bisect_right(moments, end_s, key=moment_time)


def splice(history: History, edit_list: EditList, transcript: Transcript) -> RuleState:
    """Put the pieces of a history end to end, as the state with which the rules begin."""
    raw_levels = voice_activity.levels_of(history.voice)
    parts = [raw_levels[voice_activity.steps_of(start, end)] for start, end in edit_list.pieces]
    unreviewed_spans = without(transcript.heard, transcript.reviewed)
    unreviewed_words = [
        word
        for word in transcript.words
        if not without([(word.start_s, word.end_s)], unreviewed_spans)
    ]
    screens = [list(_spliced_moments(moments, edit_list)) for moments in history.screens]
    return RuleState(
        edit_list=edit_list,
        levels=np.concatenate(parts) if parts else raw_levels[:0],
        screens=screens,
        scenes_of_standing=_scenes_of_standing(history, screens),
        words=_spliced_words(transcript.words, edit_list, _WORD_SHARE),
        unreviewed=_spliced_words(unreviewed_words, edit_list, _WORD_SHARE),
        corrected=_spliced_words(transcript.corrected, edit_list, _SENTENCE_SHARE),
        standing=history.standing(),
    )


def marks_in(screens: list[list[TimedScene]]) -> dict[ImageMark, TimedScene]:
    """Return each mark that any scene has, with a late moment that has it."""
    found: dict[ImageMark, TimedScene] = {}
    for moments in screens:
        latest = Scene()
        for moment in moments:
            scene = moment.scene
            if (scene.image, scene.marks) != (latest.image, latest.marks):
                found |= dict.fromkeys(((scene.image, mark) for mark in scene.marks), moment)
            latest = scene
    return found


def _scenes_of_standing(
    history: History, screens: list[list[TimedScene]]
) -> dict[ImageMark, Scene]:
    """Find a scene for each standing mark, in order. A history of version 1 gets none."""
    if history.header.version == 1:  # Its reports must come out as they did.
        return {}
    seen = marks_in(screens)
    found = {}
    for standing in history.standing():
        form = next((form for form in history.forms_of(standing) if form in seen), None)
        if form:
            found[standing] = seen[form]
    in_order = sorted(found, key=lambda mark: (found[mark].at_s, repr(mark)))
    return {mark: found[mark].scene for mark in in_order}


def _spliced_moments(moments: list[TimedScene], edit_list: EditList) -> Iterator[TimedScene]:
    """Yield a screen's moments in edited time. Each piece opens with the scene at its start."""
    for (start, end), new_start in zip(edit_list.pieces, edit_list.starts, strict=False):
        first = bisect_right(moments, start, key=moment_time)
        last = bisect_left(moments, end, key=moment_time)
        opening = TimedScene(start, scene_at(moments, start))
        for at_s, scene in (opening, *moments[first:last]):
            yield TimedScene(round(at_s + new_start - start, 3), shifted(scene, new_start - start))


def _spliced_words(words: list[Word], edit_list: EditList, share: float) -> list[Word]:
    """Return, in edited time, each word that has more than `share` of its length in one piece."""
    spliced = []
    for (start, end), new_start in zip(edit_list.pieces, edit_list.starts, strict=False):
        for word_start, word_end, text in words:
            first = max(word_start, start)
            last = min(word_end, end)
            needed_s = share * (word_end - word_start)
            if 0 < needed_s < last - first and text.strip():
                spliced.append(Word(first + new_start - start, last + new_start - start, text))
    return sorted(spliced)
