"""The commands that look at image files without a window."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, BadParameter, Option

from readout.errors import InputError
from readout_app.cli import options
from readout_app.cli.options import AsJson, ImagePath, Search, SeriesName, StationFile

if TYPE_CHECKING:
    from readout.analysis.measure import MeasurableShape

cli = typer.Typer()

_NOT_PNG = (".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".pgm", ".dcm")
_REPORT_SUFFIXES = (".mrr", ".toml")


@cli.command()
def render(
    inputs: Annotated[list[Path], Argument(help="One report; or image files, folders and zips.")],
    output: Annotated[Path, Option("--output", "-o", help="A .png, or a folder for several.")],
    at: Annotated[float | None, options.seconds("The moment of a report.")] = None,
    screen: Annotated[int, Option(min=1, help="The screen of a report.")] = 1,
    size: Annotated[str | None, Option(metavar="WxH", help="The picture's size in pixels.")] = None,
    frame: Annotated[int | None, Option(min=1, help="The frame of a file or a series.")] = None,
    series: SeriesName = None,
    state: Annotated[Path | None, Option(metavar="PR", help="Apply a presentation state.")] = None,
    bare: Annotated[
        bool, Option("--bare", help="One pixel per stored pixel; no text, overlay or shutter.")
    ] = False,
    station: StationFile = None,
    search: Search = None,
    peer: options.PeerName = "",
) -> None:
    """Write a PNG of a report at some moment, or of image files."""
    from readout_app.commands import render

    pixels = options.size(size)
    if output.suffix.lower() in _NOT_PNG:
        raise BadParameter("pictures are PNG: give a .png, or a folder.", param_hint="-o")

    is_report = at is not None or any(path.suffix.lower() in _REPORT_SUFFIXES for path in inputs)
    if is_report:
        if len(inputs) > 1 or frame or series or state or bare:
            raise BadParameter("give one report, without --frame, --series, --state or --bare.")
        settings = options.station(station, search, peer)
        render.report_at(
            inputs[0], at_s=at or 0.0, screen=screen, size=pixels, output=output, station=settings
        )
        return

    if bare and pixels:
        raise BadParameter("--bare keeps the stored size, so it takes no --size.")
    if len(inputs) > 1 and render.is_one_picture(output):
        raise BadParameter("several inputs need a folder to write to.", param_hint="-o")
    render_options = render.RenderOptions(
        frame=frame or 1, series=options.series(series), state=state, bare=bare, size=pixels
    )
    raise typer.Exit(render.files(inputs, output, render_options))


@cli.command()
def inspect(path: ImagePath, as_json: AsJson = False) -> None:
    """List the series that are there, and the files that were skipped."""
    from readout_app.commands import inspect

    raise typer.Exit(inspect.inspect(path, as_json))


@cli.command()
def measure(
    path: ImagePath,
    length: Annotated[str | None, Option(metavar="X,Y,X,Y", help="A line's two ends.")] = None,
    axes: Annotated[
        str | None,
        Option(
            metavar="X,Y,X,Y,X,Y,X,Y", help="The ends of a long and a short axis, as two lines."
        ),
    ] = None,
    angle: Annotated[
        str | None,
        Option(
            metavar="X,Y,X,Y,X,Y...",
            help="Three points, with the vertex second; or four, for a Cobb angle.",
        ),
    ] = None,
    polygon: Annotated[
        str | None, Option(metavar="X,Y,X,Y,X,Y...", help="Three or more corners.")
    ] = None,
    ellipse: Annotated[
        str | None, Option(metavar="X,Y,X,Y", help="Opposite corners of the box around it.")
    ] = None,
    frame: Annotated[int | None, Option(min=1, help="The frame, in display order.")] = None,
    frames: Annotated[
        str | None, Option(metavar="A-B", help="A region's slices, for a volume.")
    ] = None,
    series: SeriesName = None,
    as_json: AsJson = False,
) -> None:
    """Measure a length, two axes, an angle, an area or a volume."""
    from readout_app.commands import measure

    shape = _shape(length=length, angle=angle, polygon=polygon, ellipse=ellipse, axes=axes)
    if frames and (frame or length or axes or angle):
        raise BadParameter("--frames goes with a polygon or an ellipse, and without --frame.")
    frame_range = options.frames(frames or str(frame or 1))
    measure.measure(path, shape, frame_range, choice=options.series(series), as_json=as_json)


def _shape(**points_by_kind: str | None) -> "MeasurableShape":
    """Return the one shape whose option was given."""
    from readout.scene.actions import Angle, Axes, Cobb, Ellipse, Length, Polygon

    shape_types: dict[str, type[MeasurableShape]] = {
        "length": Length,
        "axes": Axes,
        "angle": Angle,
        "ellipse": Ellipse,
        "polygon": Polygon,
    }
    given = [(kind, text) for kind, text in points_by_kind.items() if text is not None]
    if len(given) != 1:
        flags = ", ".join(f"--{kind}" for kind in points_by_kind)
        raise BadParameter(f"give one of: {flags}.")
    kind, text = given[0]
    points = options.points(text, f"--{kind}")
    shape_type = Cobb if kind == "angle" and len(points) == 4 else shape_types[kind]
    try:
        return shape_type(points)
    except InputError as error:
        raise BadParameter(str(error), param_hint=f"--{kind}") from None
