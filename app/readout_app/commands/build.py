"""`readout build`: pack a cue sheet into an .mrr file, or repack an existing report."""

from collections.abc import Sequence
from pathlib import Path

from readout.analysis.segment_methods import SegmentMethod
from readout.report import checking, mrr
from readout.report.patients import mixed_patients
from readout.report.rebuilding import report_to_replace, require_rebuild
from readout.report.report import Report
from readout.report.subset import key_segments_only
from readout.report.unshown import without_unreadable, without_unshown
from readout.structured.carrying_over import carry_over
from readout_app.commands.paths import open_report, refuse_overwrite
from readout_app.terminal import count, print_line, print_warning

_NOTHING_ADDED = (
    "No series is added. --whole-study looks only under the paths that a cue sheet names: load"
    " from the study's folder, and choose with `series`."
)


def build(
    sheet: Path,
    output: Path,
    embed: bool,
    search: Sequence[Path],
    segments: SegmentMethod | None,
    overwrite: bool,
    whole_study: bool | None = None,
) -> None:
    """Write the report of `sheet` to `output`, and print what it holds.

    With `segments`, each series is cut down to its key segments by that method. Without
    `overwrite`, an existing report at `output` is replaced only by a rebuild of that same report.
    If `whole_study` is None, a cue sheet gives only what it shows, and a report all that it holds.
    """
    report = open_report(sheet, search, whole_study=bool(whole_study))
    refuse_overwrite([sheet, *checking.sources(report)], output, over_a_report=True)
    if whole_study is False:
        report = without_unshown(report)
    if segments:
        report = key_segments_only(report, segments)
    earlier = report_to_replace(output, search, overwrite=overwrite)
    if earlier:
        report = carry_over(earlier, report, output)
        if not overwrite:
            require_rebuild(earlier, report, output)
    report = without_unreadable(report)
    mrr.save(report, output, embed=embed)
    if whole_study and not report.unshown_images:
        print_warning(_NOTHING_ADDED)
    if earlier and earlier.structured and report.structured is earlier.structured:
        print_line("Its structured report is kept. Check that it still holds.")
    _print_summary(report, output)


def _print_summary(report: Report, output: Path) -> None:
    for warning in filter(None, (mixed_patients(report), *report.lacks)):
        print_warning(warning)
    screens = count(report.screens, "screen")
    megabytes = output.stat().st_size / 1e6
    print_line(f"{output}: {report.duration_s:.1f} s on {screens}, {megabytes:.1f} MB")
    if report.unshown_images:
        print_line(f"It also holds {count(len(report.unshown_images), 'series')} not shown.")
    for stack in report.images.values():
        subset = stack.subset
        if subset:
            held = len(subset.numbers)
            print_line(f"It holds a subset: {held:,} of a series of {subset.series_length:,}.")
