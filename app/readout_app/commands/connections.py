"""Connect the commands to the station's PACS and its cache, with progress bars and warnings."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from readout import extras
from readout.dicom.attributes import Attributes
from readout.errors import InputError, PeerError, PeerLost
from readout.imaging.labels import study_line
from readout.pacs.client import PacsClient, no_progress
from readout.pacs.object_store import cache_of
from readout.pacs.priors import fetch_priors
from readout.pacs.report_images import fetch_report_images
from readout.pacs.seen_studies import SeenStudies
from readout.pacs.studies import begin_cache_update, studies_of
from readout.report.checking import lacking
from readout.report.manifest import Fetch, VerifiedSource
from readout.report.report import Report
from readout.report.unshown import without_unreadable, without_unshown
from readout.station.pacs import Peer
from readout.station.settings import Station
from readout_app.commands.paths import open_report
from readout_app.terminal import print_warning, progress


def connect(peer: Peer | None) -> PacsClient:
    """Return a client with the driver for a peer's protocol. Nothing is sent yet.

    Raises InputError if there is no peer, and MissingExtra if the driver is not installed.
    """
    if peer is None:
        raise InputError("there is no PACS. Name one with [[peer]] in the station file, or --peer.")
    # The drivers are imported late, since their libraries are optional and slow to load.
    if peer.is_web:
        extras.require("dicomweb_client", "pacs")
        from readout_drivers.pacs.dicomweb import Dicomweb

        return PacsClient(peer, Dicomweb(peer), warn=print_warning)
    extras.require("pynetdicom", "pacs")
    from readout_drivers.pacs.dimse import Dimse

    return PacsClient(peer, Dimse(peer), warn=print_warning)


def fetcher(station: Station) -> Fetch | None:
    """Return the function with which a player fetches images, or None if there is no PACS."""
    if not station.pacs:
        return None

    def fetch(sources: Sequence[VerifiedSource]) -> None:
        fetch_report_images(connect(station.pacs), cache_of(station), sources, no_progress)

    return fetch


def fetch_missing_images(report: Report, station: Station, *, damaged_too: bool = True) -> None:
    """Fetch a report's missing or damaged images now, if the station has a PACS.

    Without `damaged_too`, a damaged file that the report itself holds is not fetched.
    """
    if not station.pacs:
        return
    sources = [source for source in lacking(report) if damaged_too or source.entry.member is None]
    if sources:
        with progress("Fetching") as advance:
            fetch_report_images(connect(station.pacs), cache_of(station), sources, advance)


def open_with_images(path: Path, station: Station) -> Report:
    """Open a report without its unshown series, and fetch any images that it lacks."""
    report = without_unshown(open_report(path, station.search))
    fetch_missing_images(report, station)
    return report


def with_all_that_can_be_had(report: Report, station: Station) -> Report:
    """Fetch all of a report's missing images, and warn of what it then lacks of its study.

    An unshown file that cannot be had is left out of the result. Raises PeerError if a shown one
    cannot be fetched, or if the PACS is lost.
    """
    try:
        fetch_missing_images(report, station)
    except PeerLost:
        raise
    except PeerError as error:
        if lacking(without_unshown(report)):
            raise
        print_warning(str(error))
    report = without_unreadable(report)
    for sentence in report.lacks:
        print_warning(sentence)
    return report


def cache_study(pacs: PacsClient, station: Station, study: Attributes) -> Path:
    """Bring a whole study into the cache as the PACS has it now, and return its folder."""
    study_uid = study.text("StudyInstanceUID")
    update = begin_cache_update(pacs, cache_of(station), study_uid)
    SeenStudies(station, pacs.peer).add(study_uid)
    for warning in update.warnings:
        print_warning(warning)
    with progress("Fetching") as advance:
        return update.complete(pacs, advance)


def fetch_studies_to_read(
    station: Station, paths: Sequence[Path], accession: str, with_priors: bool
) -> tuple[list[Path], list[Path]]:
    """Fetch the studies with this accession number, and their priors if asked to.

    Returns the paths of the current studies, including `paths`, and the paths of the priors.
    A prior that cannot be fetched gives only a warning, so that reading can go on without it.
    """
    pacs = connect(station.pacs)
    studies = studies_of(pacs, accession) if accession else []
    current = [cache_study(pacs, station, study) for study in studies]
    current += paths
    if not with_priors:
        return current, []

    try:
        fetch_study = partial(cache_study, pacs, station)
        outcome = fetch_priors(pacs, station.priors, studies, paths, fetch_study)
    except PeerError as error:
        print_warning(f"Priors could not be fetched. {error}")
        return current, []
    priors = [prior for prior in outcome.priors if prior.folder not in current]
    for prior in priors:
        print_warning(f"Prior: {study_line(prior.study)} ({prior.match})")
    for unavailable in outcome.unavailable:
        print_warning(unavailable.message)
    if not priors and not outcome.unavailable:
        print_warning("The PACS has no relevant prior.")
    return current, [prior.folder for prior in priors]
