from collections.abc import Sequence
from pathlib import Path

from readout.imaging.coherence import Method
from readout.report import checking, mrr
from readout.report.subset import key_segments_only
from readout_app.files import open_report, spare
from readout_app.terminal import count, say


def build(
    sheet: Path, output: Path, embed: bool, search: Sequence[Path], segments: Method | None
) -> None:
    report = open_report(sheet, search)
    spare([sheet, *checking.sources(report)], output)
    report = key_segments_only(report, segments) if segments else report
    mrr.save(report, output, embed=embed)
    size = f"{output.stat().st_size / 1e6:.1f} MB"
    say(f"{output}: {report.duration_s:.1f} s on {count(report.screens, 'screen')}, {size}")
    for subset in filter(None, (stack.subset for stack in report.images.values())):
        say(f"It holds a subset: {len(subset.numbers):,} of a series of {subset.of:,}.")
