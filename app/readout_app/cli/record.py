"""The commands that record a report, and that change it or its transcript afterwards."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from readout.station.settings import Station
from readout_app.cli import options
from readout_app.cli.options import AsJson, Search, StationFile, Windowed
from readout_app.process import starting_portaudio

if TYPE_CHECKING:
    from readout.recording.rules.engine import RuleSettings

cli = typer.Typer()

RecordedReport = Annotated[Path, Argument(help="A recorded report, with its history beside it.")]
Rules = Annotated[Path | None, Option(metavar="FILE", help="Settings for the rules.")]
OtherOutput = Annotated[
    Path | None, Option("--output", "-o", help="Write a report of another name.")
]
MicrophoneName = Annotated[
    str, Option(metavar="NAME", help="The input, by part of its name in `readout microphones`.")
]
Transcribes = Annotated[
    bool,
    Option(
        "--transcribe/--no-transcribe", help="Transcribe at the end, if the model has been fetched."
    ),
]


def _with_microphone(station: Station, microphone: str) -> Station:
    if not microphone:
        return station
    return replace(station, sound=replace(station.sound, microphone=microphone))


def _rule_settings(file: Path | None) -> "RuleSettings | None":
    from readout.recording.rules.engine import read_settings

    return read_settings(file) if file else None


@cli.command()
def record(
    output: Annotated[Path, Option("--output", "-o", metavar="R.mrr", help="The report to write.")],
    paths: options.StudyPathsArgument = None,
    accession: options.Accession = "",
    priors: options.WithPriors = None,
    peer: options.PeerName = "",
    station: StationFile = None,
    microphone: MicrophoneName = "",
    title: Annotated[str, Option(metavar="TEXT", help="The report's title.")] = "",
    rules: Rules = None,
    overwrite: options.Overwrite = False,
    shown_only: Annotated[
        bool,
        Option(
            "--shown-only/--whole-study",
            help="Hold only the series that are shown, or every series of their study.",
        ),
    ] = False,
    transcribe: Transcribes = True,
    windowed: Windowed = False,
) -> None:
    """Review with the microphone on. F9 pauses, F8 takes a sentence back, q finishes."""
    with starting_portaudio():
        from readout.review.worklist import StudyPaths
        from readout_app.commands import record, record_window

    settings = _with_microphone(options.station(station, peer=peer), microphone)
    rule_settings = _rule_settings(rules or settings.review.rules) or {}
    study_paths = StudyPaths(*options.paths_to_read(paths, accession, priors, settings))
    code = record.record(
        study_paths,
        output,
        title=title.encode(errors="replace").decode(),  # a shell may pass undecodable bytes
        settings=rule_settings,
        overwrite=overwrite,
        options=record_window.RecordOptions(
            settings, windowed=windowed, transcribes=transcribe, shown_only=shown_only
        ),
    )
    raise typer.Exit(code)


@cli.command()
def retake(
    report: RecordedReport,
    segment: Annotated[
        int, Argument(min=1, help="The segment, by its number in `readout history`.")
    ],
    station: StationFile = None,
    microphone: MicrophoneName = "",
    transcribe: Transcribes = True,
    windowed: Windowed = False,
) -> None:
    """Record one segment anew, starting from its pictures."""
    from readout_app.commands import record, record_window

    settings = _with_microphone(options.station(station), microphone)
    record_options = record_window.RecordOptions(
        settings, windowed=windowed, transcribes=transcribe
    )
    raise typer.Exit(record.retake(report, segment, record_options))


@cli.command()
def microphones(station: StationFile = None) -> None:
    """List the sound inputs."""
    from readout_app.commands import record

    record.list_microphones(options.station(station))


@cli.command()
def recover(
    report: Annotated[Path, Argument(help="The report that the recording was to become.")],
    output: OtherOutput = None,
    overwrite: options.Overwrite = False,
    station: StationFile = None,
    search: Search = None,
) -> None:
    """Finish a recording that was interrupted, or make a damaged report anew."""
    from readout_app.commands import history

    history.recover(
        report,
        options.station(station, search),
        history.GenerateOptions(output=output, overwrite=overwrite),
    )


@cli.command()
def history(
    report: RecordedReport,
    every: Annotated[bool, Option("--all", help="List each time that a rule fired.")] = False,
    as_json: AsJson = False,
) -> None:
    """List a recording's segments, and what each rule did."""
    from readout_app.commands import history

    history.history(report, Station(), every, as_json)


@cli.command()
def generate(
    report: RecordedReport,
    rules: Rules = None,
    defaults: Annotated[
        bool, Option("--defaults", help="Go back to the rules' usual settings.")
    ] = False,
    verbatim: Annotated[
        bool, Option("--verbatim", help="Leave out only what you dropped or took back.")
    ] = False,
    drop: Annotated[list[str] | None, Option(metavar="N", help="Leave out a segment.")] = None,
    undo: Annotated[
        bool, Option("--undo", help="Undo the latest drop, take-back or retake.")
    ] = False,
    shown_only: Annotated[
        bool | None,
        Option(
            "--shown-only/--whole-study",
            help="Hold only the series that are shown, or every series of their study.",
            show_default=False,
        ),
    ] = None,
    preview: Annotated[bool, Option("--preview", help="Play the result; write nothing.")] = False,
    output: OtherOutput = None,
    overwrite: options.Overwrite = False,
    station: StationFile = None,
    search: Search = None,
) -> None:
    """Make a report from its history again. The settings stay until others are given."""
    from readout_app.commands import history

    if (rules and defaults) or (preview and output):
        raise typer.BadParameter("--rules excludes --defaults, and --preview excludes -o.")
    generate_options = history.GenerateOptions(
        drops=options.numbers(drop, "--drop") if drop else [],
        settings={} if defaults else _rule_settings(rules),
        shown_only=shown_only,
        verbatim=verbatim,
        undo=undo,
        preview=preview,
        output=output,
        overwrite=overwrite,
    )
    raise typer.Exit(history.generate(report, options.station(station, search), generate_options))


@cli.command()
def transcribe(
    report: Annotated[Path, Argument(help="An .mrr file.")],
    model: Annotated[str, Option(metavar="NAME", help="A Whisper model, or its folder.")] = "",
    language: Annotated[
        str, Option(metavar="CODE", help="The language, such as en. Otherwise it is guessed.")
    ] = "",
    station: StationFile = None,
    search: Search = None,
) -> None:
    """Give a report a machine-made transcript. The model is fetched once, and runs here."""
    from readout_app.commands import captions

    settings = options.station(station, search)
    review = settings.review
    review = replace(review, model=model or review.model, language=language or review.language)
    captions.transcribe(report, replace(settings, review=review))


@cli.command()
def captions(
    report: options.ReportPath,
    output: Annotated[
        Path | None, Option("--output", "-o", help="The .vtt or .srt to write.")
    ] = None,
    source: Annotated[
        Path | None,
        Option("--from", metavar="FILE", help="Take these captions in, as corrected by you."),
    ] = None,
    station: StationFile = None,
    search: Search = None,
) -> None:
    """Write a report's transcript as WebVTT or SRT, or take a corrected one in."""
    from readout_app.commands import captions

    if output and (source or output.suffix.lower() not in (".vtt", ".srt")):
        raise typer.BadParameter("give a .vtt or an .srt, and no --from.", param_hint="-o")
    if source:
        captions.correct(report, source, options.station(station, search))
    else:
        captions.export(report, output, options.station(station, search))
