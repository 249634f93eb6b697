from collections.abc import Sequence
from pathlib import Path

from readout.report import checking, mrr
from readout_app.files import open_report, spare
from readout_app.terminal import count, say


def build(sheet: Path, output: Path, embed: bool, search: Sequence[Path]) -> None:
    report = open_report(sheet, search)
    spare([sheet, *checking.sources(report)], output)
    mrr.save(report, output, embed=embed)
    size = f"{output.stat().st_size / 1e6:.1f} MB"
    say(f"{output}: {report.duration_s:.1f} s on {count(report.screens, 'screen')}, {size}")
