"""`readout record`, `retake` and `microphones`: run a recording, and make its report.

Once the microphone has been on, every failure ends by telling the author how to recover.
"""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from readout.errors import OutputError, ReadoutError
from readout.files.uris import from_uri, to_uri
from readout.recording import history_folder
from readout.recording.journal import FORMAT, VERSION, HeaderLine, Journal, RetakeLine, folder_of
from readout.recording.rules.engine import RuleSettings
from readout.recording.segments import SEGMENT_MARGIN_S
from readout.recording.session import RecordingSession, open_session
from readout.report import mrr
from readout.review.worklist import StudyPaths
from readout.station.settings import Station
from readout_app.commands.history import announce
from readout_app.commands.paths import refuse_overwrite, require_new
from readout_app.commands.record_window import RecordOptions, RetakeStart, record_in_windows
from readout_app.process import run_until_signal, without_collecting
from readout_app.terminal import print_line, print_warning, progress
from readout_drivers import whisper
from readout_drivers.devices import microphones


def record(
    studies: StudyPaths,
    output: Path,
    title: str,
    settings: RuleSettings,
    overwrite: bool,
    options: RecordOptions,
) -> int:
    """Record a review of some studies, and make a report of it. Returns the exit code."""
    _require_usable_output(output, studies.paths, overwrite=overwrite)
    folder = folder_of(output)
    header = HeaderLine(
        format=FORMAT,
        version=VERSION,
        paths=[to_uri(path) for path in studies.paths],
        title=title,
        replaces=mrr.fingerprint(output) if output.exists() else "",
        rules=settings,
        began=datetime.now().replace(microsecond=0),
        priors=[to_uri(path) for path in studies.priors],
        shown_only=options.shown_only,
    )
    journal: Journal | None = None
    with ExitStack() as resources:

        def begin() -> Journal:
            """Begin the history. Until the microphone works, nothing on the disk is touched."""
            nonlocal journal
            if aside := history_folder.move_aside(folder):
                print_warning(f"The earlier history is now {aside}.")
            journal = resources.enter_context(Journal(folder, header))
            return journal

        try:
            code = run_until_signal(partial(record_in_windows, studies, begin, options))
        except BaseException:
            resources.close()
            if journal and not history_folder.discard_if_empty(folder):
                print_warning(
                    f"The recording has stopped. What it has is kept: readout recover {output}"
                )
            raise
        if journal:
            _finish(output, journal, options)
    return code


def retake(report: Path, number: int, options: RecordOptions) -> int:
    """Record a segment anew, and return the exit code.

    If the author says nothing, the retake is withdrawn when the history is next read.
    """
    with open_session(report, options.station, print_warning) as session:
        with without_collecting():
            spans = session.segment(number)
            session.require_replaceable(overwrite=False)
            paths, images = session.images_for_a_retake()
            patient = session.first_patient()
        first_word_s = spans[0][0] + SEGMENT_MARGIN_S
        start = RetakeStart(session.history, images, at_s=first_word_s, patient=patient)
        journal = session.journal
        studies = _as_first_opened(paths, session.history.header)
        options = replace(options, shown_only=session.shown_only)

        def begin() -> Journal:
            journal.write(RetakeLine(at_s=journal.begin_take(), replaces=spans))
            return journal

        code = run_until_signal(partial(record_in_windows, studies, begin, options, start))
        _finish(session.report, journal, options)
    return code


def list_microphones(station: Station) -> None:
    """Print the name of each sound input, once."""
    names = dict.fromkeys(microphones(station.sound))
    if not names:
        print_line("There is no sound input.")
    for name in names:
        print_line(name)


def _as_first_opened(paths: Sequence[Path], header: HeaderLine) -> StudyPaths:
    """Divide a retake's paths into current studies and priors, as they were in the first take."""
    prior_paths = set(map(from_uri, header.priors))
    current = [path for path in paths if path not in prior_paths]
    if not current:
        return StudyPaths(paths)
    return StudyPaths(current, [path for path in paths if path in prior_paths])


def _require_usable_output(output: Path, inputs: Sequence[Path], *, overwrite: bool) -> None:
    """Raise OutputError, before a word is said, if the report could not be written afterwards."""
    if output.is_dir():
        raise OutputError(f"{output}: is a folder. Give the name of a report to write.")
    refuse_overwrite(inputs, output, over_a_report=True)
    require_new(output, overwrite)
    if not overwrite and history_folder.is_interrupted(output):
        raise OutputError(
            f"{output}: has a recording that was interrupted. Finish it with `readout recover`,"
            " choose another name, or give --overwrite."
        )


def _finish(report: Path, journal: Journal, options: RecordOptions) -> None:
    """Make the report from all that the journal now holds, and then transcribe it."""
    session = RecordingSession(report, journal, options.station, print_warning)
    try:
        _publish(session)
    except ReadoutError:
        print_warning(f"No report is made yet, but the recording is kept: readout recover {report}")
        raise
    if options.transcribes:
        _transcribe_if_downloaded(session, options.station)


def _publish(session: RecordingSession) -> None:
    with without_collecting():
        generation = session.publish()
    announce(session.report, generation)


def _transcribe_if_downloaded(session: RecordingSession, station: Station) -> None:
    """Add a transcript if that needs no download. The report is safe, so a failure only warns."""
    model_name = station.review.model
    if not whisper.is_available_offline(model_name):
        if whisper.is_installed():
            print_line(
                f"`readout transcribe {session.report}` fetches a model, and adds a transcript."
            )
        return
    with suppress(KeyboardInterrupt):
        print_line("Transcribing. Ctrl-C leaves the report as it is.")
        try:
            model = whisper.Whisper(model_name, station.review.language)
            with progress("Transcribing") as advance:
                session.transcribe(model, advance, again=False)
            _publish(session)
        except ReadoutError as error:
            print_warning(f"{error} The report has no new transcript.")
