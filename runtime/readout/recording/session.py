"""A report together with its open history: what the commands for authors work on.

The session knows whether the file in the report's place came from this history, and so whether it
may be replaced and whether its copies of the images can be trusted. It prints nothing. Warnings go
to a callback, and results are returned.
"""

import logging
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from readout.dicom.patient import Patient
from readout.errors import FileError, InputError, NewerVersion, OutputError, Unreadable
from readout.files import atomic
from readout.files.sources import DiskFile, Source, head
from readout.files.uris import from_uri
from readout.ports import Samples, Transcriber
from readout.recording import publishing, voice_activity
from readout.recording.captions import enter_corrections
from readout.recording.generate import FoundImages, Generation, generate
from readout.recording.history import History, read_history
from readout.recording.history_folder import has_history
from readout.recording.image_refs import ImageLocator, is_known_only_by_path, with_contents
from readout.recording.journal import ImageLine, Journal, JournalLine, ReportLine, folder_of
from readout.recording.rules.engine import RuleSettings
from readout.recording.spans import Span, merged, without
from readout.recording.storing import store_what_can_be
from readout.recording.transcript import Transcript, read_transcript, write_transcript
from readout.recording.transcription import ChunkProgress, transcribe
from readout.report import checking, mrr
from readout.report.manifest import VerifiedSource
from readout.report.patients import mixed_patients, patients_in
from readout.report.report import Caption, Report
from readout.station.settings import Station
from readout.structured.linking import attach

logger = logging.getLogger(__name__)

_MOST_DAMAGE_WARNINGS = 3
# The first two bytes of a report that has been cut short or zeroed. A zip file begins with "PK".
_STARTS_OF_A_DAMAGED_REPORT = (b"", b"P", b"PK", b"\0\0")


@contextmanager
def open_session(
    report: Path, station: Station, warn: Callable[[str], None]
) -> Iterator["RecordingSession"]:
    """Lock the history of a report, and settle any change of it that was interrupted.

    `report` may also name the history's folder. Raises FileError if there is no history, and Busy
    if it is in use.
    """
    if report.suffix == ".history" and report.is_dir():
        report = report.with_suffix("")
    if not has_history(report):
        raise FileError(str(report), f"has no recording beside it: {folder_of(report)} is missing.")
    with Journal(folder_of(report)) as journal:
        publishing.settle(journal, report)
        yield RecordingSession(report, journal, station, warn)


def replace_report(path: Path, report: Report) -> None:
    """Store a changed report in its own place, so that any history still recognizes it.

    Warnings about the history are logged.
    """
    if not has_history(path):
        mrr.save(report, path, embed=mrr.holds_its_images(report))
        return
    with open_session(path, Station(), logger.warning) as session:
        if session.is_complete:
            publishing.publish(session.journal, path, report, session.history.reports[-1])
        else:
            mrr.save(report, path, embed=mrr.holds_its_images(report))


class RecordingSession:
    """A report and its open history. The report itself may not be there yet."""

    def __init__(
        self, report: Path, journal: Journal, station: Station, warn: Callable[[str], None]
    ) -> None:
        """`warn` is called with each warning for the author, as it arises."""
        self.report = report
        self.journal = journal
        self._station = station
        self._warn = warn

    @cached_property
    def history(self) -> History:
        """The history as it was when first asked for, with what has been published since.

        An unfinished retake in which nothing was said is withdrawn as the history is read.
        """
        history = read_history(self.journal.folder)
        for warning in history.warnings[:_MOST_DAMAGE_WARNINGS]:
            self._warn(warning)
        if undoing := history.undo_of_silent_take():
            self.journal.write(*undoing)
            for line in undoing:
                history.enter(line)
            self._warn("Nothing was said in the retake, so its segment stays as it was.")
        return history

    @property
    def settings(self) -> RuleSettings:
        """The settings of the latest report, or else the settings that the recording began with."""
        if self.history.reports:
            return self.history.reports[-1].rules
        return self.history.header.rules

    @property
    def shown_only(self) -> bool:
        """Whether the report is to be without the rest of its study, as last chosen."""
        if self.history.reports:
            return self.history.reports[-1].shown_only
        return self.history.header.shown_only

    @property
    def origin(self) -> ReportLine | None:
        """The journal's line for the report on disk, or None if this history did not make it."""
        if not self.report.is_file():
            return None
        fingerprint = mrr.fingerprint(self.report)
        for line in reversed(self.history.reports):
            if line.fingerprint == fingerprint:
                return line
        return None

    @property
    def is_latest(self) -> bool:
        """Whether the report on disk is the latest that was made from this history."""
        return bool(self.history.reports) and self.origin is self.history.reports[-1]

    @property
    def is_complete(self) -> bool:
        """Whether the report on disk was made from all that this history now holds."""
        return self.history.is_finished and self.is_latest

    def segment(self, number: int) -> list[Span]:
        """Return the spans of the raw voice that make up a segment of the report, counted from 1.

        Raises FileError if there is no such segment, or if the recording is unfinished.
        """
        if not self.history.is_finished:
            cause = "has an unfinished recording. Run `readout recover` first."
            raise FileError(str(self.report), cause)
        segments = self.history.reports[-1].segments
        if not 1 <= number <= len(segments):
            raise FileError(str(self.report), f"has no segment {number}: it has {len(segments)}.")
        return segments[number - 1]

    # Images

    def locator(self) -> ImageLocator:
        """Make a locator for the history's images, which tries the report's own copies first."""
        self._fill_in_photograph_contents()
        return ImageLocator(self._station.search, self.report if self.origin else None)

    def images_for_a_retake(self) -> tuple[list[Path], dict[str, ImageLine]]:
        """Return the paths that a retake must open to show the same pictures, and the image lines.

        Each line says where its image's files are now. The line of an image that is not among the
        paths has no frames, so that no other series is mistaken for that image.
        Raises FileError if the images have moved and there is no report to take them from.
        """
        locator = self.locator()
        images = self.history.images
        shown = self.generate().writer.images
        unchanged = {name for name, image in images.items() if locator.is_unchanged(image)}
        if unchanged.issuperset(shown):
            paths = [path for path in map(from_uri, self.history.header.paths) if path.exists()]
            present = {name: images[name] for name in unchanged}
        elif self.origin:
            self._warn("Some images have moved or changed, so the report's own copies are opened.")
            paths = [self.report]
            present = {name: locator.relocated(images[name]) for name in shown}
        else:
            cause = "is not there, and its images have moved. Run `readout recover` first."
            raise FileError(str(self.report), cause)
        absent = {name: ImageLine(name, files=[], frames=[]) for name in images}
        return paths, absent | present

    def first_patient(self) -> Patient | None:
        """Return the patient that the report shows first, whose recording this is."""
        locator = self.locator()
        shown = self.generate().writer.images
        stacks = (locator.stack(self.history.images[name]) for name in shown)
        return next(iter(patients_in(stacks)), None)

    def _fill_in_photograph_contents(self) -> None:
        """Take the content of each photograph from the report, if the history lacks it.

        A history of version 1 knows a photograph only by its path, where another file may be now.
        """
        images = self.history.images
        unknown = [name for name, image in images.items() if is_known_only_by_path(image)]
        if not unknown or not self.is_latest:
            return
        with suppress(InputError, ValueError):
            # The report has other names for the images, but the same order as `writer.images`.
            published = read_history(self.journal.folder, until_published=True)
            transcript = read_transcript(self.journal.folder)
            names = generate(published, transcript, self.settings).writer.images
            stacks = dict(zip(names, mrr.load(self.report).shown_images.values(), strict=True))
            for name in unknown:
                if name in stacks and len(stacks[name]) == len(images[name].frames):
                    images[name] = with_contents(images[name], stacks[name])

    # Generating, which stores nothing

    def generate(
        self,
        settings: RuleSettings | None = None,
        edits: Sequence[JournalLine] = (),
        transcript: Transcript | None = None,
        *,
        shown_only: bool | None = None,
    ) -> Generation:
        """Apply the rules to the history with these further edits.

        The settings, the transcript and `shown_only` are by default those that the history has.
        """
        return generate(
            self.history.after(edits),
            transcript or read_transcript(self.journal.folder),
            self.settings if settings is None else settings,
            shown_only=self.shown_only if shown_only is None else shown_only,
        )

    def _structured_report(self) -> Source | None:
        """Return the history's copy of the structured report, or else the one in the report."""
        origin = self.origin
        if self.history.reports:
            line = origin or self.history.reports[-1]
            if copy := publishing.kept_structured(self.journal.folder, line):
                return copy
        if origin is None:
            return None
        try:
            structured = mrr.load(self.report).structured
        except InputError:
            return None
        if isinstance(structured, VerifiedSource) and not structured.is_at_hand():
            self._warn(f"{self.report}: its structured report is damaged, and is left out.")
            return None
        return structured

    # Replacing the report

    def require_replaceable(self, *, overwrite: bool) -> None:
        """Raise OutputError if publishing would replace an unrelated file without consent."""
        atomic.require_replaceable(self.report, over_a_report=True)
        if overwrite or not self.report.exists() or self.origin:
            return
        if mrr.fingerprint(self.report) != self.history.header.replaces:
            raise OutputError(
                f"{self.report}: is there, and was not made from this recording. Write elsewhere"
                " with -o, or give --overwrite."
            )

    def publish(
        self,
        settings: RuleSettings | None = None,
        edits: Sequence[JournalLine] = (),
        *,
        transcript: Transcript | None = None,
        overwrite: bool = False,
        shown_only: bool | None = None,
    ) -> Generation:
        """Make the report anew, and return its generation.

        The settings, the edits and the transcript enter the history only if that succeeds.
        """
        self.require_replaceable(overwrite=overwrite)
        locator = self.locator()
        generation = self.generate(settings, edits, transcript, shown_only=shown_only)

        def store(report: Report, images: FoundImages) -> None:
            lines = [*self._new_contents(images), *images.new_lines, *edits]
            report_line = publishing.publish(
                self.journal,
                self.report,
                report,
                generation.report_line(),
                lines=lines,
                transcript=transcript,
            )
            for line in (*lines, report_line):
                self.history.enter(line)

        # A report that is there may hold the only copies of the rest, so it is not traded for less.
        self._store(generation, locator, store, may_drop_the_rest=self.origin is None)
        return generation

    def save_copy(
        self,
        path: Path,
        settings: RuleSettings | None = None,
        edits: Sequence[JournalLine] = (),
        *,
        shown_only: bool | None = None,
    ) -> Generation:
        """Write the report to another file, and return its generation. The history is unchanged."""
        locator = self.locator()
        generation = self.generate(settings, edits, shown_only=shown_only)
        self._store(
            generation, locator, lambda report, _: mrr.save(report, path), may_drop_the_rest=True
        )
        return generation

    def _store(
        self,
        generation: Generation,
        locator: ImageLocator,
        store: Callable[[Report, FoundImages], None],
        *,
        may_drop_the_rest: bool,
    ) -> None:
        """Make a generation's report, give it to `store`, and warn of what it lacks."""

        def attempt(images: FoundImages) -> None:
            with generation.report(images) as plain:
                structured = self._structured_report()
                report = attach(plain, structured) if structured else plain
                warnings = [mixed_patients(report), *report.lacks]  # before its files are replaced
                store(report, images)
            for warning in filter(None, warnings):
                self._warn(warning)

        find = partial(generation.find_images, locator)
        store_what_can_be(find, attempt, self._warn, may_drop_the_rest=may_drop_the_rest)

    def is_damaged(self) -> bool:
        """Say whether the report was made from this history, and can no longer be read whole.

        A file that cannot be loaded at all counts as damaged if it begins like a report that was
        cut short or zeroed.
        """
        if not self.history.reports or not self.report.is_file():
            return False
        try:
            report = mrr.load(self.report, self._station.search)
        except (NewerVersion, Unreadable):  # there may be nothing wrong with the file
            raise
        except InputError:
            return head(DiskFile(self.report), 2) in _STARTS_OF_A_DAMAGED_REPORT
        return self.origin is not None and bool(checking.lacking(report))

    def rebuild(self) -> Generation:
        """Make a damaged report anew. If its origin is unknown, a copy is first kept beside it."""
        if self.origin is None:
            atomic.require_replaceable(self.report, over_a_report=True)
            aside = _name_for_damaged(self.report)
            with self.report.open("rb") as damaged, atomic.writing(aside) as copy:
                shutil.copyfileobj(damaged, copy)
            self._warn(f"{self.report}: was damaged. It is kept as {aside}.")
        return self.publish(overwrite=True)

    def _new_contents(self, images: FoundImages) -> Iterator[ImageLine]:
        """Yield a new line for each shown image whose content the journal lacks."""
        for name, stack in images.shown.items():
            if name not in self.history.images_with_contents:
                yield with_contents(self.history.images[name], stack)

    # The transcript

    def transcribe(self, model: Transcriber, progress: ChunkProgress, *, again: bool) -> None:
        """Add a model's words to the history's transcript. The report gets them at `publish`.

        With `again`, the model hears all that the edits leave. Otherwise it hears only the parts
        that have not been transcribed yet.
        """
        history = self.history
        transcript = read_transcript(self.journal.folder)

        def read(span: Span) -> Samples:
            start, end = (round(at_s * voice_activity.RATE) for at_s in span)
            return np.asarray(history.voice[start:end] / voice_activity.FULL_SCALE, np.float32)

        pieces = without(history.edit_list().pieces, [] if again else transcript.heard)
        levels = voice_activity.levels_of(history.voice)
        new_words = transcribe(levels, read, pieces, model, progress)
        other_words = [
            word for word in transcript.words if without([(word.start_s, word.end_s)], pieces)
        ]
        transcript.words = sorted(other_words + new_words)
        transcript.heard = merged([*transcript.heard, *pieces])
        write_transcript(self.journal.folder, transcript)

    def correct(self, captions: Sequence[Caption]) -> Generation | None:
        """Make the report anew with the author's captions, which then outlast later generations.

        Returns None, and changes nothing, if the report was not made from this history.
        """
        origin = self.origin
        if origin is None:
            return None
        transcript = read_transcript(self.journal.folder)
        enter_corrections(transcript, self.history, origin, captions)
        return self.publish(transcript=transcript)


def _name_for_damaged(report: Path) -> Path:
    names = (report.with_name(f"{report.name}.damaged-{number}") for number in range(1, 10_000))
    return next(name for name in names if not name.exists())
