"""When a new report may take the place of a stored one without anyone being asked.

An author who edits a cue sheet builds it over the same file many times, and should not need
--overwrite. But a mistyped name must not destroy a dictation or another patient's report. So a
stored report is replaced only by a report that is plainly a rebuild of it.
"""

from collections.abc import Sequence
from pathlib import Path

from readout.dicom.patient import Patient
from readout.errors import InputError, OutputError
from readout.files.atomic import is_report_file
from readout.files.sources import DiskFile
from readout.report.manifest import ManifestEntry, entry_of
from readout.report.mrr import read_mrr
from readout.report.patients import patients_of
from readout.report.report import Report


def report_to_replace(path: Path, search: Sequence[Path], *, overwrite: bool) -> Report | None:
    """Return the report that is stored at `path`, if there is one.

    If the stored report cannot be read, raise OutputError, or with `overwrite` return None.
    """
    if not is_report_file(path):
        return None
    try:
        return read_mrr(DiskFile(path), search)
    except InputError:
        if overwrite:
            return None
        raise _refusal(path, "a report that cannot be read") from None


def require_rebuild(earlier: Report, report: Report, path: Path) -> None:
    """Raise OutputError unless `report` is a rebuild of `earlier`, which is stored at `path`."""
    objection = objection_to_replacing(earlier, report)
    if objection:
        raise _refusal(path, objection)


def objection_to_replacing(earlier: Report, report: Report) -> str:
    """Return why `report` must not replace `earlier`, or an empty text if it is a rebuild.

    The reason is a phrase that describes `earlier`, such as "another dictation".
    """
    if earlier.recorded and _voice_sums(earlier) != _voice_sums(report):
        return "another dictation"

    earlier_patients = _named_patients(earlier)
    new_patients = _named_patients(report)
    if earlier_patients:
        if new_patients and earlier_patients[0].same_as(new_patients[0]):
            return ""
        return "another patient's report"

    # The earlier report's images name no patient, or cannot be found. So the new report counts as
    # a rebuild only if the two have something in common.
    if _image_sums(earlier) & _image_sums(report):
        return ""
    if not new_patients and _share_a_study_or_a_voice(earlier, report):
        return ""
    if not earlier.images and _voice_sums(earlier) <= _voice_sums(report):
        return ""
    return "a report on other images, which may be another patient's"


def _refusal(path: Path, what: str) -> OutputError:
    return OutputError(
        f"{path}: is there already, and is {what}. Choose another name, or give --overwrite."
    )


def _named_patients(report: Report) -> list[Patient]:
    """List a report's patients that have an ID or a name. A name such as "^^" is empty."""
    return [patient for patient in patients_of(report) if patient.id or patient.name.strip("^ ")]


def _share_a_study_or_a_voice(a: Report, b: Report) -> bool:
    return bool(_study_uids(a) & _study_uids(b) or _voice_sums(a) & _voice_sums(b))


def _voice_sums(report: Report) -> set[str]:
    return {entry_of(voice).sha256 for voice in report.voices.values()}


def _first_entries(report: Report) -> list[ManifestEntry]:
    """Describe the first file of each series that is shown, which stands for the rest."""
    return [entry_of(stack.frames[0].source) for stack in report.shown_images.values()]


def _image_sums(report: Report) -> set[str]:
    return {entry.sha256 for entry in _first_entries(report)}


def _study_uids(report: Report) -> set[str]:
    return {entry.study for entry in _first_entries(report) if entry.study}
