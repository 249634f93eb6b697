"""Write the voice and every screen's changes to a journal, on the microphone's clock.

A time in the history is a place in its voice, so the two cannot drift apart. A pause stops that
time, and so does a microphone that has stopped.

The recorder is not told what the author does. It is shown the scenes many times a second, and
writes down the actions that lead from one to the next. So no new tool can forget to be recorded.
"""

import math
import threading
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence, Set

import numpy as np
import trio
from msgspec.structs import replace

from readout import limits
from readout.geometry import Size
from readout.imaging.stack import Stack
from readout.ports import Microphone
from readout.recording import voice_activity
from readout.recording.history import read_voice
from readout.recording.image_refs import ContentReader, with_contents
from readout.recording.journal import (
    ActionLine,
    CurrentLine,
    DropLine,
    ImageLine,
    Journal,
    MarkLine,
    MonitorsLine,
)
from readout.recording.spans import Span, merged, without
from readout.recording.study_notes import OpenStudy, StudyNotes
from readout.recording.voice_activity import RATE, STEP_S
from readout.report.image_names import images_in, renamed_scene
from readout.scene.cine import Loop
from readout.scene.diff import actions_between
from readout.scene.scene import Mark, Scene, shifted

_DRAG_INTERVAL_S = 0.015  # how often a screen is noted while it keeps changing
_POINTER_INTERVAL_S = 0.03  # how often it is noted while only the pointer moves
# How far trio's clock and the microphone's may drift apart before a running cine is noted again.
_MOST_CLOCK_DRIFT_S = 0.01

_FAINTEST_SOUND = 1 / 65536  # half of the smallest non-zero 16-bit sample
_MUTE_S = 1.5  # for how long there must be no sound at all, before the microphone counts as muted

# Taking back the last sentence.
_TAKE_BACK_S = 600.0  # how far back the sentence is looked for
# A sentence begins after a pause. Ever shorter pauses are tried, until the sentence that is found
# is no longer than `_LONGEST_SENTENCE_S`.
_SENTENCE_PAUSES_S = (0.6, 0.4, 0.3, 0.2)
_LONGEST_SENTENCE_S = 8.0
_SHORTEST_SENTENCE_S = 5 * STEP_S
_BEFORE_SENTENCE_S = 0.1  # how much sound before the sentence is dropped with it


class Recorder:
    """Records one take into a journal.

    `pump`, `note_contents` and `studies.step` may each run in a thread of its own, so that a
    stalled window loses no sound. All else belongs to trio's thread. Every method that writes may
    raise OutputError.
    """

    def __init__(
        self,
        journal: Journal,
        microphone: Microphone,
        describe: Callable[[str], tuple[ImageLine, Stack]],
        known: Sequence[ImageLine] = (),
        known_studies: Collection[str] = (),
    ) -> None:
        """Begin a take.

        `describe` gives the line and the stack of the image that a scene names. `known` are the
        images that the journal has from earlier takes, and `known_studies` names its studies.
        """
        self._journal = journal
        self._microphone = microphone
        self._describe = describe

        self.start_s = journal.begin_take()  # the time in the history at which this take begins
        self.peak = 0.0  # of the latest sound, whether recorded or not
        self._now_s = self.start_s
        # These count the microphone's samples. The last span ends at infinity, except in a pause.
        self._recorded_spans: list[Span] = [(0, math.inf)]
        self._samples_taken = 0
        self._last_sound_sample = 0
        self._pump_lock = threading.Lock()
        self._taken_back: list[Span] = []

        self._images = list(known)
        self._journal_names: dict[str, str] = {}  # by the name that the workstation uses
        self._stacks: dict[str, Stack] = {}  # by the name in the journal
        self._images_without_contents: deque[tuple[ImageLine, Stack]] = deque()
        self._content_reader = ContentReader()

        self.studies = StudyNotes(journal, self._content_reader, known_studies)
        self._open_studies: Mapping[str, OpenStudy] = {}
        self._kept_current: Mapping[str, str] = {}
        self._current: dict[str, str] = {}  # as in the latest `CurrentLine`

        self._screens: list[_ScreenSampler] = []
        self._monitors: tuple[Size, ...] = ()
        # Finished marks wait here, in order, for the next `note` outside a pause.
        self._new_marks: dict[tuple[str, Mark], None] = {}

    @property
    def is_paused(self) -> bool:
        """Whether the author has switched the microphone off."""
        _, end = self._recorded_spans[-1]
        return end < math.inf

    @property
    def is_muted(self) -> bool:
        """Whether the microphone has given only zeros of late. A live one always has some noise."""
        return self._samples_taken - self._last_sound_sample > _MUTE_S * RATE

    @property
    def now_s(self) -> float:
        """The place in the voice of what is being said now. It never goes back."""
        now = self._current_sample()
        recorded = sum(max(min(end, now) - start, 0) for start, end in self._recorded_spans)
        self._now_s = max(self._now_s, round(self.start_s + recorded / RATE, 3))
        return self._now_s

    def toggle_pause(self) -> None:
        """Stop recording sound and scenes, or go on."""
        *earlier, (start, end) = self._recorded_spans
        now = max(self._current_sample(), self._samples_taken, start)
        # The list is replaced and not changed, since `pump` may be going through it.
        if self.is_paused:
            self._recorded_spans = [*self._recorded_spans, (max(now, end), math.inf)]
        else:
            self._recorded_spans = [*earlier, (start, now)]

    def pump(self) -> None:
        """Write the sound that the microphone has gathered to the journal."""
        with self._pump_lock:
            block = self._microphone.take()
            if len(block) == 0:
                return
            block_start = self._samples_taken
            block_end = block_start + len(block)
            self._samples_taken = block_end
            self.peak = float(np.abs(block).max())
            if self.peak > _FAINTEST_SOUND:
                self._last_sound_sample = block_end
            for span_start, span_end in self._recorded_spans:
                start = max(span_start, block_start)
                end = min(span_end, block_end)
                if start < end:
                    self._journal.append_sound(
                        block[int(start) - block_start : int(end) - block_start]
                    )

    def note_contents(self) -> None:
        """Write the `contents` of each new image. This reads every file, so call it in a thread."""
        while self._images_without_contents:
            line, stack = self._images_without_contents.popleft()
            self._journal.write(with_contents(line, stack, self._content_reader))

    def note(self, scenes: Sequence[Scene]) -> None:
        """Enter what each screen shows now, if that has changed. Call this often.

        A running cine in these scenes is on trio's clock. A screen without a scene is empty.
        """
        if self.is_paused:
            return
        time = trio.current_time()
        at_s = self.now_s
        scenes = scenes[: limits.SCREENS]
        while len(self._screens) < len(scenes):
            self._screens.append(_ScreenSampler())
        for index, screen in enumerate(self._screens):
            scene = scenes[index] if index < len(scenes) else Scene()
            if screen.accepts(scene, time, shift_s=at_s - time):
                self._write_scene(index, scene, at_s)
        self._write_current(at_s)
        for image, mark in self._new_marks:
            self._journal.write(MarkLine(self._journal_name(image), mark))
        self._new_marks.clear()

    def note_case(self, studies: Mapping[str, OpenStudy]) -> None:
        """Learn the study of each image in the open case, but for its priors.

        A study is entered only once `note` finds something of it in sight.
        """
        self._open_studies = studies

    def keep_current(self, studies: Mapping[str, str]) -> None:
        """Count some of the journal's images, given with their studies, as current in any case.

        A retake may open on a case in which the study that was being read is only a prior.
        """
        self._kept_current = studies

    def note_monitors(self, sizes: tuple[Size, ...]) -> None:
        """Enter the size of each window, if one has changed and none is empty."""
        if sizes != self._monitors and all(min(size) > 0 for size in sizes):
            self._monitors = sizes
            self._journal.write(MonitorsLine(sizes))

    def note_marks(self, image: str, had: Set[Mark], has: Set[Mark]) -> None:
        """Enter a change of the finished marks on an image.

        A removal or a correction counts even in a pause, or the report would state what its author
        has withdrawn.
        """
        corrected = _corrected(had, has)
        name = self._journal_names.get(image)
        for mark in has - had:
            if name and corrected and (image, corrected) not in self._new_marks:
                self._journal.write(MarkLine(name, mark, corrects=corrected))
            else:
                self._new_marks[image, mark] = None
        for mark in had - has:
            self._new_marks.pop((image, mark), None)
            if name:
                self._journal.write(MarkLine(name, mark, removed=True))

    def take_back(self) -> float:
        """Drop the last sentence and all after it. Returns its length in seconds, or 0 if none."""
        self.pump()
        now_s = self.now_s
        sentence = self._last_sentence(now_s)
        if sentence is None:
            return 0.0
        start_s, end_s = sentence
        from_s = max(start_s - _BEFORE_SENTENCE_S, self.start_s)
        span = (round(from_s, 2), round(now_s + STEP_S, 2))
        self._taken_back.append(span)
        self._journal.write(DropLine([span], taken_back=True))
        return end_s - start_s

    def _last_sentence(self, now_s: float) -> Span | None:
        """Return the last speech of this take that has not been taken back yet.

        A fast talker makes no long pause, and must not lose a minute at one press of a key.
        """
        first_s = round(max(self.start_s, now_s - _TAKE_BACK_S), 2)
        voice = read_voice(self._journal.folder)[round(first_s * RATE) :]
        levels = voice_activity.levels_of(voice)
        speech = voice_activity.listen(levels, pause_s=min(_SENTENCE_PAUSES_S)).speech
        phrases = [(first_s + start, first_s + end) for start, end in speech]
        for pause_s in _SENTENCE_PAUSES_S:
            remaining = without(merged(phrases, pause_s - STEP_S), self._taken_back)
            sentences = [
                (start, end) for start, end in remaining if end - start > _SHORTEST_SENTENCE_S
            ]
            if not sentences:
                return None
            start_s, end_s = sentences[-1]
            if end_s - start_s <= _LONGEST_SENTENCE_S:
                break
        return start_s, end_s

    def _current_sample(self) -> int:
        """Return the number of the microphone's sample that will hold a sound made now."""
        return round(self._microphone.microphone_time_of(trio.current_time()) * RATE)

    def _write_scene(self, index: int, scene: Scene, at_s: float) -> None:
        """Write the actions that bring a screen, counted from 0, to a scene of the workstation."""
        screen = self._screens[index]
        scene = renamed_scene(scene, self._journal_name)
        scene = shifted(scene, screen.shift_s)
        if actions := actions_between(screen.recorded, scene, self._stacks, at_s):
            self._journal.write(ActionLine(at_s, index + 1, actions))
        screen.recorded = scene

    def _write_current(self, at_s: float) -> None:
        """Write which of the images on the screens are being read, if that has changed."""
        current = {}
        in_sight = [image for screen in self._screens for image in images_in(screen.accepted)]
        for image in in_sight:
            name = self._journal_name(image)
            if name in self._kept_current:
                current[name] = self._kept_current[name]
            elif study := self._open_studies.get(image):
                current[name] = study.name
                self.studies.add(study)
        if current != self._current:
            self._current = current
            self._journal.write(CurrentLine(at_s, current))

    def _journal_name(self, image: str) -> str:
        """Return the journal's name for an image, which is entered when it is first shown."""
        if image not in self._journal_names:
            line, stack = self._describe(image)
            name = self._enter_image(line, stack)
            self._journal_names[image] = name
            self._stacks[name] = stack
        return self._journal_names[image]

    def _enter_image(self, line: ImageLine, stack: Stack) -> str:
        """Write an image's line, unless the journal has the same frames. Returns its name there."""
        for known in self._images:
            if known.is_same_as(line):
                return known.name
        named = replace(line, name=f"image-{len(self._images) + 1}")
        self._images.append(named)
        self._journal.write(named)
        self._images_without_contents.append((named, stack))
        return named.name


def _corrected(had: Set[Mark], has: Set[Mark]) -> Mark | None:
    """Return the earlier form of a mark, if the one change is that it has been corrected."""
    if not len(had - has) == len(has - had) == 1:
        return None
    (old,) = had - has
    (new,) = has - had
    return old if old.what.kind == new.what.kind and old.is_on_frame_of(new) else None


class _ScreenSampler:
    """Decides when to write the scene of one screen, so that drags do not flood the journal."""

    def __init__(self) -> None:
        self.recorded = Scene()  # the last scene written, with the journal's image names and clock
        self.shift_s = 0.0  # from trio's clock to the history's, for the cine that runs
        self.accepted = Scene()  # the same scene, as the workstation gave it
        self._loop: Loop | None = None  # the cine for which the shift was taken
        self._accepted_time = -math.inf
        self._picture_time = -math.inf  # when anything other than the pointer last changed

    def accepts(self, scene: Scene, time: float, *, shift_s: float) -> bool:
        """Say whether a scene is to be written now, and if so remember it.

        A scene that comes too soon is not lost, since it is offered again at the next call.
        """
        needs_new_shift = scene.loop is not None and (
            scene.loop != self._loop or abs(shift_s - self.shift_s) > _MOST_CLOCK_DRIFT_S
        )
        if scene == self.accepted and not needs_new_shift:
            return False
        is_new_picture = replace(scene, pointer=None) != replace(self.accepted, pointer=None)
        if is_new_picture:
            due_time = self._picture_time + _DRAG_INTERVAL_S
        else:
            due_time = self._accepted_time + _POINTER_INTERVAL_S
        if time < due_time:
            return False

        if needs_new_shift:
            self._loop = scene.loop
            self.shift_s = shift_s
        if is_new_picture:
            self._picture_time = time
        self.accepted = scene
        self._accepted_time = time
        return True
