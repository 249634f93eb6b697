from collections.abc import Sequence
from pathlib import Path

from readout import atomic
from readout.errors import InputError, NetworkError, PeerError
from readout.report import checking, diagram
from readout.report.report import Report
from readout.report.sealed import NOT_FOUND
from readout.station import Station
from readout_app.archive import complete
from readout_app.files import open_report, spare
from readout_app.terminal import complain, count, print_json, say


def check(path: Path, as_json: bool, svg: Path | None, station: Station) -> int:
    report = None
    try:
        report = open_report(path, station.search)
        problems = [*report.left_out, *_problems(report, station)]
    except InputError as error:
        problems = list(error.problems) if isinstance(error, NetworkError) else [str(error)]
    if report and svg:
        spare([path, *checking.sources(report)], svg)
        atomic.write_bytes(svg, diagram.draw(report))
    _tell(path, problems[len(report.left_out) if report else 0 :])  # those were warned of
    if as_json:
        print_json(
            {
                "title": report and report.title,
                "duration_s": report and round(report.duration_s, 6),
                "screens": report and report.screens,
                "nodes": report and len(report.storyboard.order.nodes),
                "subset": report and report.is_subset,
                "problems": problems,
            }
        )
    elif report and not problems:
        nodes, files = len(report.storyboard.order.nodes), len(checking.sources(report))
        say(
            f"{path}: no problems. {report.duration_s:.1f} s on {count(report.screens, 'screen')},"
            f" {count(nodes, 'node')}, {count(files, 'file')}."
            + " It holds only a subset of its series."
            * report.is_subset
        )
    return 1 if problems else 0


def _problems(report: Report, station: Station) -> list[str]:
    """Images that it only refers to are fetched, as they would be for playing."""
    found = []
    try:
        complete(report, station, damaged_too=False)
    except PeerError as error:
        found.append(str(error))
    return found + checking.problems(report, decode=True)


def _tell(path: Path, problems: Sequence[str]) -> None:
    if len(missing := [problem for problem in problems if problem.endswith(NOT_FOUND)]) > 1:
        complain(f"{path}: {len(missing):,} images are missing. Add --search FOLDER, or --peer.")
        problems = [problem for problem in problems if not problem.endswith(NOT_FOUND)]
    for problem in problems[:20]:
        complain(problem if str(path) in problem else f"{path}: {problem}")
    if len(problems) > 20:
        complain(f"and {len(problems) - 20} more; --json lists them all.")
