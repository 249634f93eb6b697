"""Options that several commands share, and the readers of their values."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, BadParameter, Option

from readout import limits
from readout.errors import InputError
from readout.station import Station, read_station
from readout.textfile import parse_seconds

if TYPE_CHECKING:
    from readout.imaging.actions import Angle, Ellipse, Length, Polygon

ReportPath = Annotated[Path, Argument(help="An .mrr file or a cue sheet.")]
ImagePath = Annotated[Path, Argument(help="A file, a folder, a DICOMDIR or a zip.")]
StationFile = Annotated[
    Path | None, Option(metavar="FILE", envvar="READOUT_STATION", help="Screens, sound and keys.")
]
Search = Annotated[
    list[Path] | None, Option(metavar="FOLDER", help="Where to look for images by UID.")
]
SeriesNumber = Annotated[int | None, Option(min=1, help="By its number in `readout inspect`.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON document.")]


def print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"readout {version('readout')}")
        raise typer.Exit


def station(file: Path | None, search: Sequence[Path] | None = None) -> Station:
    read = read_station(file) if file else Station()
    return replace(read, search=(*(search or ()), *read.search))


def seconds(help: str) -> Any:
    def parse(text: str) -> float:
        try:
            return parse_seconds(str(text))
        except InputError as error:
            raise BadParameter(str(error)) from None

    return Option(parser=parse, metavar="SECONDS", help=help, show_default=False)


def finite(number: float, option: str) -> float:
    if not math.isfinite(number):
        raise BadParameter("give a number.", param_hint=option)
    return number


def size(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"\s*(\d{1,6})\s*[xX×,]\s*(\d{1,6})\s*", text)
    if not match or not all(1 <= int(side) <= limits.SCREEN_SIDE for side in match.groups()):
        wanted = f"give a size such as 1024x768, with sides up to {limits.SCREEN_SIDE}."
        raise BadParameter(wanted, param_hint="--size")
    return int(match[1]), int(match[2])


def frames(text: str) -> range:
    match = re.fullmatch(r"\s*(\d{1,9})\s*(?:[-–]\s*(\d{1,9})\s*)?", text)
    if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]):
        raise BadParameter("give the first and the last, such as 3-7.", param_hint="--frames")
    return range(int(match[1]), int(match[2] or match[1]) + 1)


def shape(**given: str | None) -> "Length | Angle | Ellipse | Polygon":
    from readout.imaging.actions import Angle, Ellipse, Length, Polygon

    chosen = [(kind, text) for kind, text in given.items() if text is not None]
    if len(chosen) != 1:
        raise BadParameter(f"give one of: {', '.join(f'--{kind}' for kind in given)}.")
    ((kind, text),) = chosen
    kinds: dict[str, type[Length | Angle | Ellipse | Polygon]]
    kinds = {"length": Length, "angle": Angle, "ellipse": Ellipse, "polygon": Polygon}
    try:
        numbers = [float(part) for part in re.split(r"\s*[,;]\s*|\s+", text.strip())]
        return kinds[kind](tuple(zip(numbers[::2], numbers[1::2], strict=True)))
    except ValueError as error:
        cause = str(error) if isinstance(error, InputError) else "give points as X,Y,X,Y."
        raise BadParameter(cause, param_hint=f"--{kind}") from None
