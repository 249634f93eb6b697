"""The commands under `readout pacs`, except for `purge`; and `readout export --dicom`."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from readout.dicom.attributes import Attributes
from readout.dicom.patient import person_name
from readout.errors import PeerError, PeerLost
from readout.export.dicom.objects import ReportObjects
from readout.imaging.labels import study_line
from readout.pacs import sending
from readout.pacs.client import PacsClient
from readout.pacs.export_folder import write_report
from readout.pacs.outcome import TransferOutcome
from readout.pacs.priors import PriorsOutcome, fetch_priors
from readout.pacs.rebuild import ExistingReport, RebuildFailure, RebuiltReport, rebuild_reports
from readout.pacs.report_sending import send_report
from readout.pacs.seen_studies import SeenStudies
from readout.pacs.studies import fetch_into_folder, search_studies, studies_of
from readout.station.settings import Station
from readout.structured.evidence import is_report
from readout_app.commands import connections
from readout_app.commands.paths import open_report
from readout_app.terminal import count, print_json, print_line, print_warning, progress

# The keys of a study in `--json`, and the DICOM attributes that they hold.
_JSON_KEYS = {
    "study_uid": "StudyInstanceUID",
    "patient_name": "PatientName",
    "patient_id": "PatientID",
    "study_date": "StudyDate",
    "description": "StudyDescription",
    "accession": "AccessionNumber",
    "modalities": "ModalitiesInStudy",
    "instances": "NumberOfStudyRelatedInstances",
}


def echo(station: Station) -> None:
    """Check that the station's PACS answers, and say so."""
    connections.connect(station.pacs).echo()
    print_line(f"{station.pacs} answers.")


def find(station: Station, keys: Mapping[str, str], limit: int, as_json: bool) -> None:
    """List up to `limit` studies that match `keys`, which maps DICOM keywords to values."""
    studies, has_more = search_studies(connections.connect(station.pacs), keys, limit)
    if as_json:
        print_json({"studies": [_study_as_json(study) for study in studies], "more": has_more})
        return
    for study in studies:
        print_line(_study_as_text(study))
    total = "1 study" if len(studies) == 1 else f"{len(studies):,} studies"
    if has_more:
        is_our_limit = len(studies) == limit
        total += ", and there are more: narrow the search"
        total += ", or raise --limit" if is_our_limit else ", since the PACS gives no more at once"
    print_line(total)


def get(station: Station, uids: Sequence[str], accession: str, folder: Path) -> int:
    """Fetch studies into a folder, rebuild the reports in them, and return the exit code."""
    pacs = connections.connect(station.pacs)
    with _advising_to_resume():
        study_uids = list(uids)
        if accession:
            study_uids += [study.text("StudyInstanceUID") for study in studies_of(pacs, accession)]
        for study_uid in study_uids:
            with progress("Fetching") as advance:
                outcome = fetch_into_folder(pacs, study_uid, folder, advance)
            SeenStudies(station, pacs.peer).add(study_uid)
            print_line(f"{folder}: {_outcome_as_text(outcome, 'fetched')}")
            # A report can be rebuilt even if an object that it does not need has failed.
            exit_code = rebuild(station, folder, folder, study_uid) if folder.is_dir() else 0
            outcome.require_all(pacs.peer, "fetched")
            if exit_code:
                return exit_code
    return 0


def rebuild(station: Station, source: Path, folder: Path, study_uid: str = "") -> int:
    """Rebuild into `folder` the reports in the files under `source`, and return the exit code."""
    results = rebuild_reports(
        source,
        folder,
        search=station.search,
        fetch_missing=partial(connections.with_all_that_can_be_had, station=station),
        study_uid=study_uid,
    )
    exit_code = 0
    for result in results:
        match result:
            case RebuiltReport(path, report):
                print_line(f"{path}: {report.title or 'a report'}, {report.duration_s:.1f} s")
            case ExistingReport(path):
                print_line(f"{path}: is there already")
            case RebuildFailure(error):
                print_warning(f"A report could not be rebuilt. {error}")
                exit_code = 1
    return exit_code


def send(station: Station, paths: Sequence[Path], wideband: bool, recreate: bool = False) -> None:
    """Store reports, or DICOM files, folders and zips, in the PACS. Stop at the first failure."""
    pacs = connections.connect(station.pacs)
    seen = SeenStudies(station, pacs.peer)
    with _advising_to_resume():
        for path in paths:
            if is_report(path):
                objects = _open_objects(station, path)
                outcome = _send_report(pacs, objects, seen, wideband=wideband, recreate=recreate)
            else:
                outcome = _send_files(pacs, path, seen)
            outcome.require_all(pacs.peer, "sent")
            print_line(f"{path}: {_outcome_as_text(outcome, 'sent')}")


def write_objects(
    station: Station, path: Path, folder: Path, with_images: bool, wideband: bool
) -> None:
    """Write the DICOM objects of the report at `path` as files in a folder."""
    report_objects = _open_objects(station, path)
    written = write_report(report_objects, folder, with_images=with_images, wideband=wideband)
    for warning in written.warnings:
        print_warning(warning)
    summary = f"{folder}: {count(written.object_count, 'object')}"
    if with_images:
        summary += f" and {count(len(report_objects.images), 'image')}"
    print_line(summary)


def priors(station: Station, paths: Sequence[Path], accession: str, as_json: bool) -> None:
    """Fetch a study's priors into the cache, and list them with their folders.

    Raises PeerError after the list, if a study that may be a prior could not be fetched.
    """
    pacs = connections.connect(station.pacs)
    with _advising_to_resume():
        studies = studies_of(pacs, accession) if accession else []
        fetch_study = partial(connections.cache_study, pacs, station)
        outcome = fetch_priors(pacs, station.priors, studies, paths, fetch_study)
    if as_json:
        print_json(_priors_as_json(outcome))
    else:
        _print_priors(outcome)
    if outcome.unavailable:
        raise PeerError("\n".join(unavailable.message for unavailable in outcome.unavailable))


def _priors_as_json(outcome: PriorsOutcome) -> dict[str, list[dict[str, str]]]:
    fetched = [
        _study_as_json(prior.study) | {"match": prior.match, "folder": str(prior.folder)}
        for prior in outcome.priors
    ]
    failed = [
        _study_as_json(unavailable.study) | {"cause": unavailable.cause}
        for unavailable in outcome.unavailable
    ]
    return {"priors": fetched, "unavailable": failed}


def _print_priors(outcome: PriorsOutcome) -> None:
    for prior in outcome.priors:
        print_line(f"{_study_as_text(prior.study)}\n    {prior.match}; in {prior.folder}")
    total = count(len(outcome.priors), "prior")
    if failures := len(outcome.unavailable):
        studies = "1 study" if failures == 1 else f"{failures:,} studies"
        total += f" fetched; {studies} could not be fetched"
    print_line(total)


@contextmanager
def _advising_to_resume() -> Iterator[None]:
    """Add to the message of a lost connection that the command can simply be repeated."""
    try:
        yield
    except PeerLost as error:
        advice = "Nothing is lost or half-written. Run the command again to complete it."
        raise PeerLost(f"{error} {advice}") from None


def _open_objects(station: Station, path: Path) -> ReportObjects:
    report = connections.with_all_that_can_be_had(open_report(path, station.search), station)
    report_objects = ReportObjects.of_file(report, path)
    if report_objects.has_other_patients:
        print_warning(
            f"{path} shows more than one patient. It is filed under the first. The others get no"
            " key images or measurements, but its voice and transcript may speak of them."
        )
    return report_objects


def _send_report(
    pacs: PacsClient,
    report_objects: ReportObjects,
    seen: SeenStudies,
    *,
    wideband: bool,
    recreate: bool,
) -> TransferOutcome:
    def require_consent(gone: Sequence[Attributes]) -> None:
        if not recreate:
            _ask_to_recreate(pacs, gone)

    with progress("Sending") as advance:
        sent = send_report(
            pacs, report_objects, seen, advance, wideband=wideband, require_consent=require_consent
        )
    print_line(f"It is in the study {report_objects.study_uid}")
    if sent.unconfirmed_because:
        print_line(f"It is not confirmed that it can be had back. {sent.unconfirmed_because}")
    return sent.outcome


def _ask_to_recreate(pacs: PacsClient, gone: Sequence[Attributes]) -> None:
    """Raise PeerError unless the user agrees to create these studies again."""
    studies = "\n".join(f"  {_study_as_text(study)}" for study in gone)
    notice = f"{pacs.peer}: no longer has this study. It may have been deleted or moved:\n{studies}"
    if sys.stdin and sys.stdin.isatty():
        print_line(notice)
        with suppress(EOFError):
            if input("Create it again? [y/N] ").strip().casefold() in ("y", "yes"):
                return
        raise PeerError("nothing has been sent.")
    raise PeerError(f"{notice}\nNothing has been sent. To create it again, add --recreate.")


def _send_files(pacs: PacsClient, path: Path, seen: SeenStudies) -> TransferOutcome:
    files = sending.list_files_to_send(path)
    for warning in files.warnings:
        print_warning(warning)
    with progress("Sending") as advance:
        return sending.send_files(pacs, files, seen, advance)


def _study_as_json(study: Attributes) -> dict[str, str]:
    return {key: study.text(keyword) for key, keyword in _JSON_KEYS.items()}


def _study_as_text(study: Attributes) -> str:
    facts = (
        person_name(study.text("PatientName")),
        study.text("PatientID"),
        study_line(study),
        study.text("ModalitiesInStudy").replace("\\", " "),
        study.text("AccessionNumber"),
    )
    summary = " · ".join(filter(None, facts))
    return f"{summary}\n    {study.text('StudyInstanceUID')}"


def _outcome_as_text(outcome: TransferOutcome, verb: str) -> str:
    text = f"{count(outcome.moved, 'object')} {verb}"
    if outcome.already_there:
        text += f", {outcome.already_there:,} there already"
    return text
