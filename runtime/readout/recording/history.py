"""Read a history back, however its recording ended.

A `History` is what the lines of a journal add up to: the scene on each screen at each moment of
the raw voice, and the edits that the author has made. Edits delete nothing. They only decide
which spans of the raw voice go into a report.
"""

from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from readout import limits
from readout.errors import FileError, InputError, NewerVersion, reason
from readout.files import documents
from readout.files.documents import BYTE_ORDER_MARK, DECODING_ERRORS, DocumentFormat
from readout.files.sources import DiskFile, InMemory, read_all
from readout.geometry import Size
from readout.imaging.stack import FrameRef, Stack
from readout.recording import journal, voice_activity
from readout.recording.journal import (
    ActionLine,
    ContentsLine,
    CurrentLine,
    DropLine,
    HeaderLine,
    ImageLine,
    JournalLine,
    MarkLine,
    MonitorsLine,
    ReportLine,
    RetakeLine,
    StudyLine,
    UndoLine,
)
from readout.recording.spans import EditList, Span, without
from readout.recording.voice_activity import RATE, STEP
from readout.scene.scene import Mark, Scene, fold

_HEADER_FORMAT = DocumentFormat(
    name=journal.FORMAT, version=journal.VERSION, description="a history"
)
_REPORT_LINE_START = b'{"is":"written"'
_STUDY_LINE_STARTS = (b'{"is":"study"', b'{"is":"contents"')
_ACTION_LINE_START = b'{"is":"act"'
_SPILL_S = 0.05  # how far a word at the very end of one take can seem to reach into the next

ImageMark = tuple[str | None, Mark]  # the name of an image, and a mark on it


class TimedScene(NamedTuple):
    """A scene, and the time from which a screen shows it."""

    at_s: float
    scene: Scene


moment_time = attrgetter("at_s")  # the key by which a screen's moments are in order


def moment_at(moments: Sequence[TimedScene], at_s: float) -> TimedScene:
    """Return a screen's latest moment by a time. Before its first moment it is empty."""
    count = bisect_right(moments, at_s, key=moment_time)
    return moments[count - 1] if count else TimedScene(0.0, Scene())


def scene_at(moments: Sequence[TimedScene], at_s: float) -> Scene:
    """Return the scene that a screen shows at a time."""
    return moment_at(moments, at_s).scene


@dataclass
class History:
    """All that was said and shown in a recording, and the author's edits of it."""

    header: HeaderLine
    voice: NDArray[np.int16]
    images: dict[str, ImageLine] = field(default_factory=dict)
    stacks: dict[str, Stack] = field(default_factory=dict)  # with timing, but no real files
    screens: list[list[TimedScene]] = field(default_factory=list)
    studies: dict[str, StudyLine] = field(default_factory=dict)
    currents: list[CurrentLine] = field(default_factory=list)  # in order of time
    edits: list[RetakeLine | DropLine] = field(default_factory=list)  # without undone edits
    retake_starts_s: list[float] = field(default_factory=list)  # including undone retakes
    # The key is (start of a take, image, mark). The value is False if that take removed the mark.
    marks_left: dict[tuple[float, str | None, Mark], bool] = field(default_factory=dict)
    earlier_forms: dict[ImageMark, ImageMark] = field(default_factory=dict)  # of corrected marks
    reports: list[ReportLine] = field(default_factory=list)  # one for each report made so far
    # The names of the images for which the journal has a line with `contents`.
    images_with_contents: set[str] = field(default_factory=set)
    monitors: tuple[Size, ...] = ()  # the windows' sizes at the end of the first take
    is_finished: bool = False  # whether nothing has been added since the latest report
    warnings: list[str] = field(default_factory=list)
    _unpublished_retake: RetakeLine | None = None

    @property
    def duration_s(self) -> float:
        """The length of the raw voice, with all its takes."""
        return len(self.voice) / RATE

    def take(self, start_s: float) -> Span:
        """Return the span of the take that begins at a time."""
        later_starts_s = [at_s for at_s in self.retake_starts_s if at_s > start_s]
        return start_s, min([*later_starts_s, self.duration_s])

    def edit_list(self) -> EditList:
        """Return the spans that the author's edits leave, in the order in which they are heard."""
        pieces = [self.take(0.0)]
        for edit in self.edits:
            if isinstance(edit, DropLine):
                pieces = without(pieces, edit.spans)
                continue
            if edit.replaces:
                pieces = _inserted(pieces, self.take(edit.at_s), at_s=edit.replaces[0][0])
            pieces = without(pieces, edit.replaces)
        # Each piece begins and ends on a step of loudness, and lasts at least one step.
        return EditList(
            [
                (round(start, 2), round(end, 2))
                for start, end in without(pieces, [])
                if round(end - start, 2)
            ]
        )

    def standing(self) -> set[ImageMark]:
        """Return the marks that were finished and never removed. Undone retakes are ignored.

        So a retake does not bring back a removed mark by starting from pictures that had it.
        """
        active_take_starts_s = {0.0, *(retake.at_s for retake in self._retakes())}
        left: set[ImageMark] = set()
        removed: set[ImageMark] = set()
        for (take_s, image, mark), is_left in self.marks_left.items():
            if take_s not in active_take_starts_s:
                continue
            if is_left:
                left.add((image, mark))
            else:
                removed.add((image, mark))
        return left - removed

    def current_studies(self, at_s: float) -> dict[str, str]:
        """Return the study of each image that was in sight at a time, and was no prior."""
        count = bisect_right(self.currents, at_s, key=moment_time)
        return self.currents[count - 1].studies if count else {}

    def forms_of(self, mark: ImageMark) -> list[ImageMark]:
        """List a mark and the forms that it had before it was corrected, the latest first."""
        forms = {mark: None}
        while mark in self.earlier_forms and self.earlier_forms[mark] not in forms:
            mark = self.earlier_forms[mark]
            forms[mark] = None
        return list(forms)

    def after(self, edits: Sequence[JournalLine]) -> "History":
        """Return the history as it would be with these drops and undos. This one is unchanged."""
        edited = replace(self, edits=list(self.edits))
        for edit in edits:
            edited.enter(edit)
        return edited

    def undo_of_silent_take(self) -> list[JournalLine]:
        """Return the lines that undo an unfinished retake that is silent, or wholly taken back.

        Such a take would put silence in the place of a sentence.
        """
        retakes = self._retakes()
        if self.is_finished or not retakes or retakes[-1] is not self._unpublished_retake:
            return []
        retake = retakes[-1]
        edits_since = self.edits[self.edits.index(retake) :]
        taken_back = [
            span for edit in edits_since if isinstance(edit, DropLine) for span in edit.spans
        ]
        if self._has_speech(without([self.take(retake.at_s)], taken_back)):
            return []
        undos = [UndoLine() for _ in edits_since]
        # The latest report matches the history again. Repeating its line sets `is_finished`.
        return [*undos, *self.reports[-1:]]

    def enter(self, line: JournalLine) -> None:
        """Update the history with the next line of the journal."""
        self.is_finished = isinstance(line, ReportLine)
        match line:
            case ActionLine():
                self._enter_actions(line)
            case MonitorsLine(sizes) if not self.retake_starts_s:
                self.monitors = sizes
            case MarkLine(image, mark, removed, corrects):
                take_s = max(self.retake_starts_s, default=0.0)
                self.marks_left[take_s, image, mark] = not removed
                if corrects:
                    self.earlier_forms.setdefault((image, mark), (image, corrects))
            case ImageLine():
                self._enter_image(line)
            case StudyLine():
                self.studies.setdefault(line.name, line)
            case ContentsLine():
                self._enter_contents(line)
            case CurrentLine():
                self.currents.append(line)
            case RetakeLine():
                self._enter_retake(line)
            case DropLine():
                self.edits.append(line)
            case UndoLine():
                del self.edits[-1:]
            case ReportLine():
                self.reports.append(line)
                self._unpublished_retake = None

    def blank(self, at_s: float) -> None:
        """Make every screen empty from a time on."""
        for moments in self.screens:
            moments.append(TimedScene(at_s, Scene()))

    def _enter_actions(self, line: ActionLine) -> None:
        while len(self.screens) < line.screen:
            self.screens.append([])
        moments = self.screens[line.screen - 1]
        latest = moments[-1] if moments else TimedScene(0.0, Scene())
        # Actions fail if they follow a damaged line, which has left their screen empty.
        with suppress(InputError):
            scene = fold(latest.scene, line.actions, self.stacks, line.at_s)
            moments.append(TimedScene(max(line.at_s, latest.at_s), scene))

    def _enter_image(self, line: ImageLine) -> None:
        self.images[line.name] = line
        if line.contents:
            self.images_with_contents.add(line.name)
        # Applying actions takes the number and the timing of the frames, but no pixels.
        placeholder = FrameRef(InMemory(line.name, b""), 1)
        frames = (placeholder,) * len(line.frames)
        self.stacks[line.name] = line.details.added_to(Stack(frames, line.frame_ms, line.spatial))

    def _enter_contents(self, line: ContentsLine) -> None:
        """Give a study's series its contents. They are ignored if they do not fit it."""
        images = self.studies[line.study].images if line.study in self.studies else []
        if line.index < len(images) and len(images[line.index].files) == len(line.contents):
            images[line.index] = msgspec.structs.replace(images[line.index], contents=line.contents)

    def _enter_retake(self, line: RetakeLine) -> None:
        # A take that was killed may lack its last sound, and so have moments past its end.
        for moments in self.screens:
            del moments[bisect_right(moments, line.at_s, key=moment_time) :]
        del self.currents[bisect_right(self.currents, line.at_s, key=moment_time) :]
        self.blank(line.at_s)
        self.retake_starts_s.append(line.at_s)
        self._unpublished_retake = line
        self.edits.append(line)

    def _retakes(self) -> list[RetakeLine]:
        return [edit for edit in self.edits if isinstance(edit, RetakeLine)]

    def _has_speech(self, spans: Sequence[Span]) -> bool:
        """Say whether one of the spans has speech, both by itself and within the whole voice.

        If a span is judged only by itself, the noise of the room may be mistaken for speech.
        """
        levels = voice_activity.levels_of(self.voice)
        all_speech = voice_activity.listen(levels).speech
        for start_s, end_s in spans:
            own_speech = voice_activity.listen(
                levels[voice_activity.steps_of(start_s, end_s)]
            ).speech
            overlaps = any(start < end_s and end > start_s + _SPILL_S for start, end in all_speech)
            if own_speech and overlaps:
                return True
        return False


def _inserted(pieces: list[Span], take: Span, *, at_s: float) -> list[Span]:
    """Cut the piece that holds a time, or else the last piece, and put a take into the cut."""
    if not pieces:
        return []
    holding = (index for index, (start, end) in enumerate(pieces) if start <= at_s < end)
    index = next(holding, len(pieces) - 1)
    start, end = pieces[index]
    before = (start, min(at_s, end))
    after = (max(at_s, start), end)
    return [*pieces[:index], before, take, after, *pieces[index + 1 :]]


def read_voice(folder: Path) -> NDArray[np.int16]:
    """Return the raw voice of a history, in whole steps. Raises FileError.

    The length in its WAV header is ignored, since a killed recorder never gets to write it.
    """
    path = folder / journal.VOICE
    try:
        data_bytes = max(path.stat().st_size - journal.HEADER_BYTES, 0)
        samples = data_bytes // (journal.SAMPLE_BYTES * STEP) * STEP
        limits.require(str(path), "seconds of sound", samples / RATE, limits.SECONDS)
        if not samples:  # an empty array cannot be mapped
            return np.zeros(0, np.int16)
        mapped = np.memmap(path, dtype="<i2", mode="r", offset=journal.HEADER_BYTES, shape=samples)
        return np.asarray(mapped)
    except OSError as error:
        raise FileError(str(path), f"cannot be read: {reason(error)}") from error


def read_history(folder: Path, *, until_published: bool = False) -> History:
    """Read a journal and its voice; with `until_published`, only up to its latest report.

    A damaged line empties each screen until its next load, and adds a warning. Raises FileError
    if the first line is damaged, or if a file cannot be read.
    """
    source = DiskFile(folder / journal.JOURNAL)
    content = read_all(source, limits.UNPACKED_BYTES).removeprefix(BYTE_ORDER_MARK)
    texts = content.split(b"\n")[:-1]  # what follows the last line end was cut short
    header = _decode_header(source.name, texts[0] if texts else b"")
    history = History(header, read_voice(folder))
    if until_published:
        reports = [index for index, text in enumerate(texts) if text.startswith(_REPORT_LINE_START)]
        del texts[max(reports, default=0) + 1 :]

    decoder = msgspec.json.Decoder(JournalLine)
    for number, text in enumerate(texts[1:], start=2):
        if not text.strip():
            continue
        try:
            line = decoder.decode(text)
            if isinstance(line, ImageLine):
                _require_consistent(line)
            elif isinstance(line, StudyLine):
                for image in line.images:
                    _require_consistent(image)
            history.enter(line)
        except DECODING_ERRORS:
            if _is_one_line_of_a_study(text):
                history.warnings.append(f"{source.name}, line {number}: is damaged.")
                continue
            # The lost line may have changed any screen, and a wrong picture is worse than none.
            last_times_s = [moments[-1].at_s for moments in history.screens if moments]
            history.blank(max(last_times_s, default=0))
            history.warnings.append(
                f"{source.name}, line {number}: is damaged. The voice is kept, but each screen is"
                " empty from there until its next load."
            )
    return history


def _is_one_line_of_a_study(text: bytes) -> bool:
    """Say whether a damaged line only lists a study's files, and so has changed no screen."""
    return text.startswith(_STUDY_LINE_STARTS) and _ACTION_LINE_START not in text


def _decode_header(name: str, text: bytes) -> HeaderLine:
    try:
        return documents.decode(name, text, _HEADER_FORMAT, HeaderLine)
    except NewerVersion:
        raise
    except FileError:
        raise FileError(name, "is not the journal of a recording, or has lost its start") from None


def _require_consistent(image: ImageLine) -> None:
    """Raise msgspec.ValidationError unless the lists in an image's line agree with each other."""
    is_consistent = (
        len(image.frames) > 0
        and all(0 <= file_index < len(image.files) for file_index, _ in image.frames)
        and len(image.frame_ms) in (0, len(image.frames))
        and len(image.contents) in (0, len(image.files))
        and all(duration_ms > 0 for duration_ms in image.frame_ms)
    )
    if not is_consistent:
        raise msgspec.ValidationError("its frames do not fit its files")
