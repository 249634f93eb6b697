"""Options that several commands share, and the readers of their values."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Option

from readout import limits
from readout.errors import InputError
from readout.files.textfile import parse_seconds
from readout.station.pacs import Peer
from readout.station.settings import Station, read_station

if TYPE_CHECKING:
    from readout.analysis.segment_methods import SegmentMethod
    from readout.analysis.slice_distance import DistanceMethod
    from readout.geometry import Point

ReportPath = Annotated[Path, Argument(help="An .mrr file or a cue sheet.")]
ImagePath = Annotated[Path, Argument(help="A file, a folder, a DICOMDIR or a zip.")]
ImagePaths = Annotated[list[Path], Argument(help="Files, folders, DICOMDIRs or zips.")]
StudyPathsArgument = Annotated[
    list[Path] | None, Argument(help="Files, folders, DICOMDIRs or zips.")
]
StationFile = Annotated[
    Path | None,
    Option(metavar="FILE", envvar="READOUT_STATION", help="The station's screens, sound and keys."),
]
Search = Annotated[
    list[Path] | None, Option(metavar="FOLDER", help="Where to look for images by UID.")
]
SegmentMethodName = Annotated[
    str | None,
    Option(
        "--method",
        metavar="lesion|key|paper",
        help="Follow the marked lesion, compare with the key slice, or do as the paper does."
        " By default, the first if there is a region, and else the second.",
    ),
]
SeriesName = Annotated[
    str | None, Option(help="The series: its number in `readout inspect`, its UID or its name.")
]
Windowed = Annotated[bool, Option("--windowed", help="Use ordinary, movable windows.")]
Accession = Annotated[
    str, Option(metavar="NUMBER", help="The accession number of a study in the PACS.")
]
WithPriors = Annotated[
    bool | None,
    Option("--priors/--no-priors", help="Fetch earlier studies; by default with --accession."),
]
PeerName = Annotated[
    str,
    Option(
        metavar="NAME|URL",
        help="The PACS: a name in the station file, dicom://AET@host:port, or a DICOMweb address.",
    ),
]
Wideband = Annotated[
    bool, Option("--wideband", help="Write the DICOM voice as General Audio, not Basic Voice.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace a report that is there.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON document.")]


def station(
    file: Path | None,
    search: Sequence[Path] | None = None,
    peer: str = "",
    move_port: int | None = None,
) -> Station:
    """Return the settings in a station file, overridden by the command line's flags."""
    settings = read_station(file) if file else Station()
    peers = (_peer(peer, settings.peers),) if peer else settings.peers
    if move_port:
        peers = tuple(replace(peer, move_port=move_port) for peer in peers)
    return replace(settings, search=(*(search or ()), *settings.search), peers=peers)


def _peer(name_or_address: str, known: Sequence[Peer]) -> Peer:
    """Return the known peer with this name or address, or else a new peer at this address."""
    for peer in known:
        if name_or_address.casefold() in (peer.name.casefold(), peer.url.casefold()):
            return peer
    try:
        return Peer(name_or_address.strip())
    except InputError as error:
        raise BadParameter(str(error), param_hint="--peer") from None


def paths_to_read(
    paths: Sequence[Path] | None, accession: str, priors: bool | None, station: Station
) -> tuple[list[Path], list[Path]]:
    """Return the paths of the current studies and of their priors, fetching any from the PACS."""
    if not (paths or accession):
        raise BadParameter("give files or folders, or --accession.")
    if not (accession or priors):
        return list(paths or ()), []
    from readout_app.commands import connections

    return connections.fetch_studies_to_read(
        station, paths or (), accession, with_priors=priors is not False
    )


def seconds(help: str) -> Any:
    """Return an option that takes seconds, or a time as on a clock."""

    def parse(text: str) -> float:
        try:
            return parse_seconds(str(text))
        except InputError as error:
            raise BadParameter(str(error)) from None

    return Option(parser=parse, metavar="SECONDS", help=help, show_default=False)


def finite(number: float, option: str) -> float:
    """Return the number, or refuse it if it is not finite. Typer's min and max let NaN through."""
    if not math.isfinite(number):
        raise BadParameter("give a number.", param_hint=option)
    return number


def size(text: str | None) -> tuple[int, int] | None:
    """Read a width and a height, as in "1024x768"."""
    if text is None:
        return None
    match = re.fullmatch(r"\s*(\d{1,6})\s*[xX×,]\s*(\d{1,6})\s*", text)
    if not match or not all(1 <= int(side) <= limits.SCREEN_SIDE for side in match.groups()):
        wanted = f"give a size such as 1024x768, with sides up to {limits.SCREEN_SIDE}."
        raise BadParameter(wanted, param_hint="--size")
    return int(match[1]), int(match[2])


def numbers(texts: Sequence[str], option: str) -> list[int]:
    """Read whole numbers from 1 up, between spaces or commas."""
    parts = " ".join(texts).replace(",", " ").split()
    if not parts or not all(re.fullmatch(r"0*[1-9][0-9]{0,8}", part) for part in parts):
        raise BadParameter("give whole numbers, counted from 1.", param_hint=option)
    return [int(part) for part in parts]


def frames(text: str, option: str = "--frames") -> range:
    """Read one frame number, or the first and the last, as in "3-7"."""
    if match := re.fullmatch(r"\s*(\d{1,9})\s*(?:[-–]\s*(\d{1,9})\s*)?", text):
        first = int(match[1])
        last = int(match[2] or match[1])
        if 1 <= first <= last:
            return range(first, last + 1)
    raise BadParameter("give the first and the last, such as 3-7.", param_hint=option)


def points(text: str, option: str) -> "tuple[Point, ...]":
    """Read points, as in "10,20,30,40"."""
    try:
        values = [float(part) for part in re.split(r"\s*[,;]\s*|\s+", text.strip())]
        return tuple(zip(values[::2], values[1::2], strict=True))
    except ValueError:
        raise BadParameter("give points as X,Y,X,Y.", param_hint=option) from None


def distance_method(
    *,
    symlet: int = 4,
    coefficients: int = 1000,
    norm: str = "L1",
    lungs: bool = False,
    region: str | None = None,
) -> "DistanceMethod":
    """Return the way in which slices are to be compared, for key segments."""
    from readout.analysis.slice_distance import DistanceMethod

    if lungs and region:
        raise BadParameter("give --lungs or --region, not both.")
    # Any other norm becomes 0, which DistanceMethod refuses in its own words.
    exponent = {"1": 1, "2": 2}.get(norm.upper().removeprefix("L"), 0)
    try:
        if region:
            return DistanceMethod(symlet, coefficients, exponent, points(region, "--region"))
        return DistanceMethod(symlet, coefficients, exponent, "lungs" if lungs else "image")
    except InputError as error:
        raise BadParameter(str(error)) from None


def segment_method(name: str | None, distance: "DistanceMethod") -> "SegmentMethod":
    """Return the way in which key segments are to be found, as --method names it."""
    from readout.analysis.segment_methods import METHOD_NAMES, SegmentMethod

    if name is None:
        return SegmentMethod(distance=distance)
    for known in METHOD_NAMES:
        if name == known:
            return SegmentMethod(known, distance)
    raise BadParameter(f"give one of: {', '.join(METHOD_NAMES)}.", param_hint="--method")


def series(text: str | None) -> int | str | None:
    """Return what --series names: a number, or else a UID or a description."""
    if text is None:
        return None
    from readout.imaging.choosing import as_choice

    choice = as_choice(text)
    if not choice or (isinstance(choice, str) and choice.removeprefix("-").isdecimal()):
        raise BadParameter("series count from 1.", param_hint="--series")
    return choice
