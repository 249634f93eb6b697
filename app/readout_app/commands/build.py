from collections.abc import Sequence
from pathlib import Path

from readout.errors import InputError, OutputError
from readout.imaging.coherence import Method
from readout.report import checking, mrr
from readout.report.report import Report
from readout.report.sealed import Sealed
from readout.report.subset import key_segments_only
from readout.sources import DiskFile, Source, sha256
from readout.structured import linking, material
from readout.structured.reading import read_document
from readout_app.files import open_report, require_new, spare
from readout_app.terminal import count, say


def build(
    sheet: Path,
    output: Path,
    embed: bool,
    search: Sequence[Path],
    segments: Method | None,
    overwrite: bool,
) -> None:
    report = open_report(sheet, search)
    spare([sheet, *checking.sources(report)], output)
    report = key_segments_only(report, segments) if segments else report
    if earlier := _report_at(output, search):
        if earlier.recorded and _voices(earlier) != _voices(report):
            require_new(output, overwrite)
        if earlier.structured and not report.structured:
            report = _with_findings(report, earlier.structured, output)
    mrr.save(report, output, embed=embed)
    size = f"{output.stat().st_size / 1e6:.1f} MB"
    say(f"{output}: {report.duration_s:.1f} s on {count(report.screens, 'screen')}, {size}")
    for subset in filter(None, (stack.subset for stack in report.images.values())):
        say(f"It holds a subset: {len(subset.numbers):,} of a series of {subset.of:,}.")


def _report_at(path: Path, search: Sequence[Path]) -> Report | None:
    try:
        return mrr.read_mrr(DiskFile(path), search)
    except InputError:
        return None


def _voices(report: Report) -> set[str]:
    return {v.entry.sha256 if isinstance(v, Sealed) else sha256(v) for v in report.voices.values()}


def _with_findings(report: Report, structured: Source, earlier: Path) -> Report:
    """Building again must not lose a structured report that was added meanwhile."""
    patients = {subject["PatientID"] for subject in material.subjects_of(report)} or {""}
    if read_document(structured).subject["PatientID"] not in patients:
        raise OutputError(
            f"{earlier}: has another patient's structured report. Choose another name."
        )
    say("Its structured report is kept. Check that it still holds.")
    return linking.attach(report, structured)
