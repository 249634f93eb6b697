"""The commands for reading studies: the workstation, its notebook and log, and key segments."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from readout_app.cli import options
from readout_app.cli.options import AsJson, ImagePaths, SeriesName, StationFile, Windowed

cli = typer.Typer()


@cli.command()
def review(
    paths: options.StudyPathsArgument = None,
    accession: options.Accession = "",
    priors: options.WithPriors = None,
    peer: options.PeerName = "",
    play: Annotated[bool, Option("--play", help="Start the cine at once.")] = False,
    station: StationFile = None,
    reviewer: Annotated[
        str | None, Option(metavar="LABEL", help="Who reads, for the action log.")
    ] = None,
    save_in: Annotated[
        Path,
        Option(
            metavar="FOLDER", file_okay=False, help="Where the notebook saves studies and reports."
        ),
    ] = Path(),
    windowed: Windowed = False,
) -> None:
    """Read studies: lightbox, single view and notebook. ? lists the keys, q quits."""
    from readout.review.worklist import StudyPaths
    from readout_app.commands import review

    settings = options.station(station, peer=peer)
    study_paths = StudyPaths(*options.paths_to_read(paths, accession, priors, settings))
    if reviewer is not None:
        settings = replace(settings, review=replace(settings.review, reviewer=reviewer))
    raise typer.Exit(
        review.review(study_paths, settings, play=play, windowed=windowed, output=save_in)
    )


@cli.command()
def notebook(
    paths: ImagePaths,
    study: Annotated[
        Path | None, Option(metavar="FOLDER", help="Save the frames as a new study.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="R.mrr", help="Save the frames as a report.")
    ] = None,
    overwrite: options.Overwrite = False,
    station: StationFile = None,
) -> None:
    """List the notebook's frames of these images."""
    from readout_app.commands import notebook

    if report and report.suffix.lower() != ".mrr":
        raise typer.BadParameter("give a name that ends in .mrr.", param_hint="--report")
    settings = options.station(station)
    raise typer.Exit(
        notebook.notebook(paths, settings, study=study, report=report, overwrite=overwrite)
    )


@cli.command()
def usage(
    logs: Annotated[
        list[Path] | None, Argument(help="Logs or folders; by default your own.")
    ] = None,
    as_json: AsJson = False,
    station: StationFile = None,
) -> None:
    """Sum up the action logs of reviews, by reviewer."""
    from readout_app.commands import usage

    usage.usage(logs or [], options.station(station), as_json)


@cli.command(context_settings={"allow_extra_args": True})
def keyslices(
    context: typer.Context,
    path: options.ImagePath,
    key: Annotated[list[str], Option(metavar="N...", help="The key slices.")],
    method: options.SegmentMethodName = None,
    symlet: Annotated[int, Option(metavar="4|6|8", help="The wavelet.")] = 4,
    coefficients: Annotated[
        int, Option(metavar="500|1000", help="How many of the largest are compared.")
    ] = 1000,
    norm: Annotated[str, Option(metavar="L1|L2", help="The norm of the distance.")] = "L1",
    lungs: Annotated[bool, Option("--lungs", help="Compare the lungs alone.")] = False,
    region: Annotated[
        str | None,
        Option(metavar="X,Y,X,Y...", help="The box around these points, or one point in a lesion."),
    ] = None,
    r_abrupt: Annotated[
        float, Option(min=0, max=100, help="The rise in distance that is an abrupt transition.")
    ] = 0.3,
    r_gradual: Annotated[
        float, Option(min=0, max=100, help="The rise in mean distance that is a gradual one.")
    ] = 0.3,
    bounds: Annotated[
        list[str] | None, Option(metavar="A-B", help="For each key: bounds to score against.")
    ] = None,
    plot: Annotated[Path | None, Option(metavar="P.png", help="Plot what was compared.")] = None,
    series: SeriesName = None,
    as_json: AsJson = False,
) -> None:
    """Find the segment that coheres with each key slice."""
    from readout_app.commands import keyslices

    keys = options.numbers([*key, *context.args], "--key")
    ranges = [options.frames(part, "--bounds") for text in bounds or () for part in text.split(",")]
    if ranges and len(ranges) != len(keys):
        raise typer.BadParameter("give one range for each key.", param_hint="--bounds")
    if plot and plot.suffix.lower() != ".png":
        raise typer.BadParameter("the plot is a PNG: give a .png.", param_hint="--plot")
    distance = options.distance_method(
        symlet=symlet, coefficients=coefficients, norm=norm, lungs=lungs, region=region
    )
    segment_method = replace(
        options.segment_method(_implied_method(context, method, region), distance),
        r_abrupt=options.finite(r_abrupt, "--r-abrupt"),
        r_gradual=options.finite(r_gradual, "--r-gradual"),
    )
    segment_options = keyslices.KeySlicesOptions(
        keys=keys,
        bounds=ranges,
        method=segment_method,
        series=options.series(series),
        plot=plot,
        as_json=as_json,
    )
    keyslices.keyslices(path, segment_options)


def _implied_method(context: typer.Context, method: str | None, region: str | None) -> str:
    """Return the method that the flags of `keyslices` ask for, and refuse those it has no use for.

    Without --method, any of the paper's own settings asks for the paper's method.
    """

    def is_given(*names: str) -> bool:
        sources = map(context.get_parameter_source, names)
        return any(source and source.name == "COMMANDLINE" for source in sources)

    sets_wavelets = is_given("symlet", "coefficients", "norm")
    sets_limits = is_given("r_abrupt", "r_gradual")
    if method is None:
        if sets_wavelets or sets_limits:
            return "paper"
        return "lesion" if region else "key"
    if method == "lesion" and not region:
        raise typer.BadParameter("--method lesion needs --region.")
    if method == "lesion" and sets_wavelets:
        raise typer.BadParameter("--method lesion takes no --symlet, --coefficients or --norm.")
    if method != "paper" and sets_limits:
        raise typer.BadParameter("--r-abrupt and --r-gradual go with --method paper.")
    return method
