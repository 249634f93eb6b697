"""The commands that build, check and play reports, and the benchmark of a station."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, BadParameter, Option

from readout_app.cli import options
from readout_app.cli.options import AsJson, PeerName, ReportPath, Search, StationFile
from readout_app.process import starting_portaudio

cli = typer.Typer()


@cli.command()
def demo(
    station: StationFile = None,
    save: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Write its cue sheet and files there, for you to edit."),
    ] = None,
) -> None:
    """Play a short report on two screens."""
    from readout_app.commands import demo

    if save is None:
        raise typer.Exit(demo.play(options.station(station)))
    demo.save(save)


@cli.command()
def build(
    sheet: Annotated[Path, Argument(help="A cue sheet, or a report to store anew.")],
    output: Annotated[Path, Option("--output", "-o", metavar="R.mrr", help="The report to write.")],
    embed: Annotated[
        bool, Option("--embed/--refer", help="Hold the images, or only name them by UID.")
    ] = True,
    search: Search = None,
    whole_study: Annotated[
        bool | None,
        Option(
            "--whole-study/--shown-only",
            help="Add the other series of each study under the sheet's paths, or hold none.",
            show_default=False,
        ),
    ] = None,
    key_segments: Annotated[
        bool, Option("--key-segments", help="Pack only the segments around the slices shown.")
    ] = False,
    lungs: Annotated[
        bool, Option("--lungs", help="Find those segments by the lungs, where nothing is marked.")
    ] = False,
    method: options.SegmentMethodName = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace even a dictation, or another patient's report.")
    ] = False,
) -> None:
    """Compile a cue sheet to one .mrr file."""
    from readout_app.commands import build

    if lungs and not key_segments:
        raise BadParameter("--lungs goes with --key-segments.")
    if method and not key_segments:
        raise BadParameter("--method goes with --key-segments.")
    if whole_study and key_segments:
        raise BadParameter("--key-segments packs less than is shown, so it excludes --whole-study.")
    segments = None
    if key_segments:
        segments = options.segment_method(method, options.distance_method(lungs=lungs))
    build.build(
        sheet,
        output,
        embed=embed,
        search=search or [],
        segments=segments,
        overwrite=overwrite,
        whole_study=whole_study,
    )


@cli.command()
def check(
    report: ReportPath,
    as_json: AsJson = False,
    svg: Annotated[Path | None, Option(metavar="FILE", help="Draw the report's network.")] = None,
    station: StationFile = None,
    search: Search = None,
    peer: PeerName = "",
) -> None:
    """Check a report's network, files and checksums, and that its marks can be seen."""
    from readout_app.commands import check

    raise typer.Exit(check.check(report, as_json, svg, options.station(station, search, peer)))


@cli.command()
def play(
    report: ReportPath,
    station: StationFile = None,
    peer: PeerName = "",
    start: Annotated[float, options.seconds("Begin here: 64.2 or 1:04.2.")] = 0.0,
    speed: Annotated[float, Option(min=0.5, max=2, help="The pace. The pitch is kept.")] = 1.0,
    exit_at_end: Annotated[
        bool, Option("--exit-at-end", help="Close at the end. Otherwise the last picture stays.")
    ] = False,
    trace: Annotated[
        Path | None, Option(metavar="FILE", help="Write the requested and the actual times.")
    ] = None,
    search: Search = None,
    windowed: options.Windowed = False,
    anyway: Annotated[
        bool, Option("--anyway", help="Play what is left of a damaged report.")
    ] = False,
) -> None:
    """Play a report. Space pauses, ? lists the keys, q quits."""
    with starting_portaudio():
        from readout_app.commands import play

    play_options = play.PlayOptions(
        start_s=start,
        speed=options.finite(speed, "--speed"),
        exit_at_end=exit_at_end,
        trace=trace,
        windowed=windowed,
        anyway=anyway,
    )
    raise typer.Exit(play.play(report, options.station(station, search, peer), play_options))


@cli.command()
def kiosk(
    folder: Annotated[Path, Argument(help="A folder of .mrr files.")],
    station: StationFile = None,
    loop: Annotated[bool, Option("--loop", help="Play them in turn, with no chooser.")] = False,
) -> None:
    """Offer a folder's reports to visitors, until stopped by a signal."""
    from readout_app.commands import kiosk

    raise typer.Exit(kiosk.kiosk(folder, options.station(station), loop))


@cli.command()
def bench(
    station: StationFile = None,
    as_json: AsJson = False,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="NAME", help="Write NAME.json and NAME.html.")
    ] = None,
    compare: Annotated[
        Path | None, Option(metavar="OLD.json", help="Compare with an earlier result.")
    ] = None,
    only: Annotated[
        list[str] | None,
        Option(metavar="PART", help="Measure only sync, flip, load, redraw, seek, key or cine."),
    ] = None,
    trace: Annotated[
        Path | None, Option(metavar="FILE", help="Analyse the --trace of a playback instead.")
    ] = None,
    pattern: Annotated[
        bool, Option("--pattern", help="Flash and click, for a light sensor or a camera.")
    ] = False,
    loopback: Annotated[
        bool, Option("--loopback", help="Measure the sound's delay through a microphone or cable.")
    ] = False,
    microphone: Annotated[str, Option(metavar="NAME", help="The input for --loopback.")] = "",
) -> None:
    """Measure this station's screens and sound for a minute. Exits 1 over budget."""
    from readout_app.commands import bench

    modes = [mode for mode in (only, trace, pattern, loopback) if mode]
    if len(modes) > 1:
        raise BadParameter("give at most one of --only, --trace, --pattern and --loopback.")
    if (pattern or loopback) and (output or compare):
        raise BadParameter("--pattern and --loopback leave no result to write or compare.")
    if unknown := set(only or ()) - set(bench.PARTS):
        raise BadParameter(f"there is no part {unknown.pop()!r}.", param_hint="--only")
    settings = options.station(station)
    if pattern:
        raise typer.Exit(bench.pattern(settings))
    if loopback:
        raise typer.Exit(bench.loopback(settings, microphone, as_json))
    bench_options = bench.BenchOptions(
        only=only or (), trace=trace, as_json=as_json, output=output, compare=compare
    )
    raise typer.Exit(bench.bench(settings, bench_options))
