"""`readout check`: say whether a report is whole, and what its reader should know of it."""

from collections.abc import Sequence
from pathlib import Path

from readout.dicom.patient import count_patients
from readout.errors import InputError, NetworkError, NotFound, PeerError, ReadoutError
from readout.files import atomic
from readout.report import checking, diagram
from readout.report.patients import patients_of
from readout.report.report import Report
from readout.report.warnings import warnings_about
from readout.station.settings import Station
from readout_app.commands.connections import fetch_missing_images
from readout_app.commands.paths import open_report, refuse_overwrite
from readout_app.terminal import count, print_json, print_line, print_warning

_MOST_PRINTED = 20
_FACTS = ("title", "duration_s", "screens", "nodes", "subset", "patients", "unshown", "lacks")


def check(path: Path, as_json: bool, svg: Path | None, station: Station) -> int:
    """Check a report, draw its network to `svg` if that is given, and return the exit code.

    The code is 1 if there is any problem. Warnings alone leave it at 0.
    """
    report = None
    errors: list[ReadoutError]
    try:
        report = open_report(path, station.search)
        errors = _errors(report, station)
    except NetworkError as error:
        errors = [InputError(problem) for problem in error.problems]
    except InputError as error:
        errors = [error]
    if report and svg:
        refuse_overwrite([path, *checking.sources(report)], svg)
        atomic.write_bytes(svg, diagram.draw(report))

    _print_errors(path, errors)
    warnings = warnings_about(report) if report else []
    _print_messages(path, warnings)
    left_out = report.left_out if report else ()  # reading the cue sheet has printed these
    problems = [*left_out, *map(str, errors)]
    if as_json:
        print_json(_facts(report) | {"problems": problems, "warnings": warnings})
    elif report and not problems:
        print_line(f"{path}: {_summary(report, len(warnings))}")
    return 1 if problems else 0


def _errors(report: Report, station: Station) -> list[ReadoutError]:
    """Fetch the report's missing images, as playing would, and then list all its errors."""
    errors: list[ReadoutError] = []
    try:
        fetch_missing_images(report, station, damaged_too=False)
    except PeerError as error:
        errors.append(error)
    errors.extend(checking.errors(report, decode=True))
    return errors


def _facts(report: Report | None) -> dict[str, object]:
    """Return what --json says of a report. If it could not be opened, each value is null."""
    if report is None:
        return dict.fromkeys(_FACTS)
    return {
        "title": report.title,
        "duration_s": round(report.duration_s, 6),
        "screens": report.screens,
        "nodes": len(report.storyboard.order.nodes),
        "subset": report.is_subset,
        "patients": count_patients(patients_of(report)),
        "unshown": len(report.unshown_images),
        "lacks": report.lacks,
    }


def _summary(report: Report, warning_count: int) -> str:
    verdict = "no problems"
    if warning_count:
        verdict += f", but {count(warning_count, 'warning')}"
    screens = count(report.screens, "screen")
    nodes = count(len(report.storyboard.order.nodes), "node")
    files = count(len(checking.sources(report)), "file")
    summary = f"{verdict}. {report.duration_s:.1f} s on {screens}, {nodes}, {files}."
    if report.unshown_images:
        summary += f" It also holds {count(len(report.unshown_images), 'series')} not shown."
    if report.is_subset:
        summary += " It holds only a subset of its series."
    return summary


def _print_errors(path: Path, errors: Sequence[ReadoutError]) -> None:
    """Print errors. Several missing images have one remedy, and so get one line."""
    missing = [error for error in errors if isinstance(error, NotFound)]
    if len(missing) > 1:
        print_warning(
            f"{path}: {len(missing):,} images are missing. Add --search FOLDER, or --peer."
        )
        errors = [error for error in errors if not isinstance(error, NotFound)]
    _print_messages(path, [str(error) for error in errors])


def _print_messages(path: Path, messages: Sequence[str]) -> None:
    """Print the first few messages, each with the report's path, and count the rest."""
    for message in messages[:_MOST_PRINTED]:
        print_warning(message if str(path) in message else f"{path}: {message}")
    if len(messages) > _MOST_PRINTED:
        print_warning(f"and {len(messages) - _MOST_PRINTED} more; --json lists them all.")
