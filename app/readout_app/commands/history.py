"""`readout recover`, `generate` and `history`: the commands for a recording that has been made.

A long history is a million small objects with no cycle among them. These commands read it and
generate from it with the garbage collector off, which would otherwise take much of the time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from readout.errors import FileError
from readout.recording.generate import Generation
from readout.recording.journal import DropLine, JournalLine, RetakeLine, UndoLine
from readout.recording.rules import engine
from readout.recording.rules.engine import RuleSettings
from readout.recording.rules.silence import PhysicalSegments
from readout.recording.session import RecordingSession, open_session
from readout.recording.spans import total_s
from readout.station.settings import Station
from readout_app.commands.paths import refuse_overwrite, require_new
from readout_app.process import run_until_signal, without_collecting
from readout_app.terminal import clock_time, count, print_json, print_line, print_warning

_FIRINGS_LISTED = 5  # of each rule, without --all
_INDENT = " " * 6


@dataclass(frozen=True)
class GenerateOptions:
    """How a report is to be made from its history, and where it is to go."""

    settings: RuleSettings | None = None  # None keeps the settings that were last used
    shown_only: bool | None = None  # None keeps the choice that was last made
    verbatim: bool = False
    drops: Sequence[int] = ()  # the numbers of segments to leave out
    undo: bool = False
    preview: bool = False
    output: Path | None = None
    overwrite: bool = False


def recover(report: Path, station: Station, options: GenerateOptions) -> None:
    """Make the report of an interrupted recording, or make a damaged report anew."""
    with open_session(report, station, print_warning) as session, without_collecting():
        if _other_output(session, options):
            _write(session, options)
        elif session.is_damaged():
            announce(session.report, session.rebuild())
        elif session.is_complete:
            print_line(f"{session.report}: is complete. There is nothing to recover.")
        else:
            _write(session, options)


def generate(report: Path, station: Station, options: GenerateOptions) -> int:
    """Make a report from its history again, or only play the result. Returns the exit code."""
    with open_session(report, station, print_warning) as session:
        with without_collecting():
            settings = session.settings if options.settings is None else options.settings
            if options.verbatim:
                settings = engine.verbatim(settings)
            edits = _edits(session, report, options)
            if options.shown_only is False and not session.history.currents:
                print_warning("This recording knows no series but those that it shows.")
            if not options.preview:
                _write(session, options, settings, edits)
                return 0
            generation = session.generate(settings, edits, shown_only=options.shown_only)
        return _preview(session, generation, station)


def history(report: Path, station: Station, every: bool, as_json: bool) -> None:
    """List the segments of a recording, its edits, and what each rule did.

    Only a rule's first few firings are printed, unless `every` is set.
    """
    with open_session(report, station, print_warning) as session, without_collecting():
        generation = session.generate()
    if as_json:
        print_json(_as_document(generation))
        return
    announce(session.report, generation)
    _print_segments(generation)
    if generation.history.edits:
        print_line("\nEdits")
        for edit in generation.history.edits:
            print_line(f"  {_describe_edit(edit)}")
    _print_rules(generation, every=every)


def announce(path: Path, generation: Generation) -> None:
    """Print one line about a report that has been generated, and warn if it has no speech."""
    writer = generation.writer
    segments = generation.fired.get(PhysicalSegments.name())  # None if that rule is off
    screens = max(len(writer.screens), 1)
    print_line(
        f"{path}: {writer.duration_s:.1f} s on {count(screens, 'screen')},"
        f" {count(len(segments or []), 'segment')},"
        f" from {generation.history.duration_s:.1f} s recorded"
    )
    if segments is None or len(segments) > 0:
        return
    if generation.history.edits:
        print_warning(
            "No speech is left. `readout generate --undo` brings back what was last taken out."
        )
    else:
        print_warning("No speech was heard, so nothing was left out. Check the microphone.")


def _edits(session: RecordingSession, report: Path, options: GenerateOptions) -> list[JournalLine]:
    """Return the journal's lines for the edits that the options ask for."""
    drops = [DropLine(session.segment(number)) for number in dict.fromkeys(options.drops)]
    if not options.undo:
        return [*drops]
    if not session.history.edits:
        raise FileError(str(report), "has no drop, take-back or retake to undo.")
    return [UndoLine(), *drops]  # the undo comes first, or it would undo one of these drops


def _other_output(session: RecordingSession, options: GenerateOptions) -> Path | None:
    """Return the output that was asked for, or None if there is none but the report itself."""
    if options.output is None or options.output.resolve() == session.report.resolve():
        return None
    return options.output


def _write(
    session: RecordingSession,
    options: GenerateOptions,
    settings: RuleSettings | None = None,
    edits: Sequence[JournalLine] = (),
) -> None:
    """Replace the report, or write a copy. A copy's edits are not saved in the history."""
    output = _other_output(session, options)
    if output is None:
        generation = session.publish(
            settings, edits, overwrite=options.overwrite, shown_only=options.shown_only
        )
        announce(session.report, generation)
        return
    refuse_overwrite([], output, over_a_report=True)
    require_new(output, options.overwrite)
    announce(output, session.save_copy(output, settings, edits, shown_only=options.shown_only))


def _preview(session: RecordingSession, generation: Generation, station: Station) -> int:
    # The player is slow to import, and nothing else here needs it.
    from readout_app.commands.play import PlayOptions, play_in_windows

    with generation.report(generation.find_images(session.locator())) as report:
        return run_until_signal(partial(play_in_windows, report, station, PlayOptions()))


def _as_document(generation: Generation) -> dict[str, object]:
    """Return what `readout history --json` prints."""
    writer = generation.writer
    segments = [
        {
            "position_s": round(segment.position_s, 3),
            "duration_s": round(segment.duration_s, 3),
            "scenarios": segment.scenarios,
            "text": segment.text,
        }
        for segment in writer.segments()
    ]
    rules = {}
    for name, firings in generation.fired.items():
        rules[name] = [
            {"position_s": round(writer.position_s(start_s), 3), "what": what}
            for (start_s, _), what in firings
        ]
    return {
        "duration_s": writer.duration_s,
        "segments": segments,
        "edits": [_describe_edit(edit) for edit in generation.history.edits],
        "rules": rules,
    }


def _print_segments(generation: Generation) -> None:
    print_line("\nSegments")
    for number, segment in enumerate(generation.writer.segments(), start=1):
        position = clock_time(segment.position_s)
        scenarios = ", ".join(segment.scenarios)
        print_line(f"{number:4}  {position}  {segment.duration_s:4.1f} s  {scenarios}")
        if segment.text:
            print_line(_INDENT + " ".join(segment.text.split()))


def _print_rules(generation: Generation, *, every: bool) -> None:
    print_line("\nRules")
    for rule in engine.RULES:
        firings = generation.fired.get(rule.name())
        if firings is None:
            print_line(f"  {rule.name()}: off")
            continue
        print_line(f"  {rule.name()}: {count(len(firings), 'time')}")
        if rule is PhysicalSegments:  # its firings are the segments, which are listed already
            continue
        listed = sorted(firings) if every else sorted(firings)[:_FIRINGS_LISTED]
        for (start_s, _), what in listed:
            print_line(f"{_INDENT}{clock_time(generation.writer.position_s(start_s))}  {what}")
        if len(listed) < len(firings):
            print_line(f"{_INDENT}and {len(firings) - len(listed):,} more; --all lists them")


def _describe_edit(edit: RetakeLine | DropLine) -> str:
    if isinstance(edit, RetakeLine):
        spans = edit.replaces
        what = "recorded anew"
    else:
        spans = edit.spans
        what = "taken back" if edit.taken_back else "dropped"
    where = f", at {clock_time(spans[0][0])} of the recording" if spans else ""
    return f"{total_s(spans):.1f} s {what}{where}"
