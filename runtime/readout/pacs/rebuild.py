"""Make .mrr files again from the DICOM files of a study.

A Raw Data object holds a whole report except for its images. Those are taken from the files
beside it, from the search folders, or from the PACS.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from readout.dicom.file import DicomFile, open_dicom
from readout.errors import FileError, InputError, PeerError, PeerLost
from readout.export.dicom.raw_data import is_raw_data_object, open_raw_data_object
from readout.files.sources import Source
from readout.imaging.scan import list_sources
from readout.report import checking, mrr
from readout.report.manifest import offer_by_uid
from readout.report.report import Report


class RebuiltReport(NamedTuple):
    """A report that has been written to `path`."""

    path: Path
    report: Report


class ExistingReport(NamedTuple):
    """A report whose file was there already, and has been left alone."""

    path: Path


class RebuildFailure(NamedTuple):
    """A report that could not be rebuilt. This does not stop the other reports."""

    error: InputError | PeerError


RebuildResult = RebuiltReport | ExistingReport | RebuildFailure


def rebuild_reports(
    source: Path,
    folder: Path,
    *,
    search: Sequence[Path],
    fetch_missing: Callable[[Report], Report],
    study_uid: str = "",
) -> Iterator[RebuildResult]:
    """Write each report under `source` into `folder`, and yield what has become of it.

    `fetch_missing` fetches the images that a report still lacks, such as those of other studies,
    and returns the report that is to be saved.
    With `study_uid`, only that study's reports are rebuilt, and it may have none. Without it,
    finding none raises FileError. PeerLost ends the job, since it is no fault of one report.
    """
    by_uid, raw_data_objects = _scan(source, study_uid)
    if not raw_data_objects and not study_uid:
        raise FileError(str(source), "holds no Raw Data object with a report.")
    for dicom in raw_data_objects:
        result: RebuildResult
        try:
            name, report = open_raw_data_object(dicom, search)
            result = _save_unless_there(report, folder / name, by_uid, fetch_missing)
        except PeerLost:
            raise
        except (InputError, PeerError) as error:
            result = RebuildFailure(error)
        yield result


def _scan(source: Path, study_uid: str) -> tuple[dict[str, Source], list[DicomFile]]:
    """Return all DICOM files under `source` by their UIDs, and those that hold a report."""
    by_uid: dict[str, Source] = {}
    raw_data_objects = []
    for file in list_sources(source, []):
        try:
            dicom = open_dicom(file)
            by_uid[dicom.attributes.text("SOPInstanceUID")] = file
        except FileError:
            continue
        if not is_raw_data_object(dicom):
            continue
        if not study_uid or dicom.attributes.text("StudyInstanceUID") == study_uid:
            raw_data_objects.append(dicom)
    return by_uid, raw_data_objects


def _save_unless_there(
    report: Report,
    path: Path,
    by_uid: Mapping[str, Source],
    fetch_missing: Callable[[Report], Report],
) -> RebuiltReport | ExistingReport:
    """Give a report its images and save it. A file that is there is never replaced."""
    if path.exists():
        return ExistingReport(path)
    offer_by_uid(checking.lacking(report), by_uid)
    report = fetch_missing(report)
    mrr.save(report, path)
    return RebuiltReport(path, report)
