from collections.abc import Sequence
from pathlib import Path

from readout import atomic
from readout.errors import InputError, NetworkError
from readout.report import checking, diagram
from readout_app.files import open_report, spare
from readout_app.terminal import complain, count, print_json, say


def check(path: Path, as_json: bool, svg: Path | None, search: Sequence[Path]) -> int:
    report = None
    try:
        report = open_report(path, search)
        problems = [*report.left_out, *checking.problems(report, decode=True)]
    except InputError as error:
        problems = list(error.problems) if isinstance(error, NetworkError) else [str(error)]
    if report and svg:
        spare([path, *checking.sources(report)], svg)
        atomic.write_bytes(svg, diagram.draw(report))
    for problem in problems[len(report.left_out) if report else 0 : 20]:  # those were warned of
        complain(problem if str(path) in problem else f"{path}: {problem}")
    if len(problems) > 20:
        complain(f"and {len(problems) - 20} more; --json lists them all.")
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
