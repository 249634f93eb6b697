"""What is needed by things that are no stored report: cue sheets, histories and a station's work.

None of these is ever removed. Each names the objects and the files that must stay for it to work.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from readout.dicom.file import open_dicom
from readout.errors import FileError, InputError
from readout.files.sources import DiskFile, Source, ZipMember
from readout.files.textfile import read_table
from readout.files.uris import from_uri
from readout.imaging.scan import list_sources
from readout.library.share_links import ShareLinks
from readout.pacs.object_store import instance_of
from readout.recording.history import read_history
from readout.report import checking, mrr
from readout.report.finder import uid_of
from readout.review.notebook import uid_in_entry
from readout.station.folders import drafts_folder, notebook_folder
from readout.station.settings import Station
from readout.structured.drafts import needs_of_draft
from readout.structured.evidence import is_dicom_source

# Who needs a file. A cue sheet, a history and an SR all count as a "report".
NeededBy = Literal["report", "notebook", "draft", "share link", "symbolic link"]


@dataclass(frozen=True, kw_only=True)
class Needs:
    """The objects and the files without which something is of no use."""

    by: NeededBy = "report"
    uids: frozenset[str] = frozenset()
    paths: frozenset[Path] = frozenset()  # resolved; for files that no UID stands for
    whole_series: bool = False  # whether the other images of their series are needed too


def needs_of_cue_sheet(path: Path) -> Needs:
    """Return all that a cue sheet shows, and all that decides which series its cues choose.

    A series' number depends on every other image at the same path, and so may its label, or its
    being the only one. Only a choice by UID leaves the other series free. Raises InputError.
    """
    sources = checking.sources(mrr.load(path))
    uids = {uid_of(source) for source in sources if is_dicom_source(source)}
    loads = [cue for cue in read_table(path).tables("cue") if "image" in cue]
    for place, choice in {(cue.path("image"), cue.text("series", "").strip()) for cue in loads}:
        images = list(_images_at(place))
        chosen = {uid for uid, series_uid in images if choice and series_uid == choice}
        is_by_uid = bool(chosen) and not choice.isdecimal()
        uids |= chosen if is_by_uid else {uid for uid, _ in images}
    return Needs(uids=frozenset(uids - {""}), paths=frozenset(_archives_of(sources)))


def needs_of_history(folder: Path) -> Needs:
    """Return the images of a recording; and its report, if a retake is yet to go into it.

    Raises InputError.
    """
    history = read_history(folder)
    images = list(history.images.values())
    if not history.is_finished:  # Afterwards, the report holds all that it needs of the rest.
        images += [image for study in history.studies.values() for image in study.images]
    places = [place for image in images for place in image.files]
    paths = {from_uri(uri).resolve() for uri, member, uid in places if member or not uid}
    if not history.is_finished:
        paths.add(folder.with_suffix("").resolve())
    return Needs(uids=frozenset(uid for _, _, uid in places if uid), paths=frozenset(paths))


def needs_of_station(station: Station, unreadable: list[str]) -> Iterator[tuple[Path, Needs]]:
    """Yield each entry of the notebook, each draft and each live share link, with its needs.

    The errors of those that cannot be read are added to `unreadable`.
    """
    readers: list[tuple[Iterator[Path], Callable[[Path], Needs]]] = [
        (notebook_folder(station).glob("*/*.json"), _needs_of_notebook_entry),
        (drafts_folder(station).glob("*.json"), _needs_of_draft),
    ]
    for paths, read_needs in readers:
        for path in sorted(paths):
            try:
                yield path, read_needs(path)
            except InputError as error:
                unreadable.append(str(error))
    for path, report in ShareLinks(station).shared_reports():
        yield path, Needs(by="share link", paths=frozenset([report.resolve()]))


def _needs_of_notebook_entry(path: Path) -> Needs:
    """An entry is opened within its series, and its marks are on a frame that is counted in it."""
    return Needs(by="notebook", uids=frozenset([uid_in_entry(path)]) - {""}, whole_series=True)


def _needs_of_draft(path: Path) -> Needs:
    uids, destination = needs_of_draft(path)
    paths = [from_uri(destination).resolve()] if destination else []
    return Needs(by="draft", uids=frozenset(uids), paths=frozenset(paths))


def _images_at(path: Path) -> Iterator[tuple[str, str]]:
    """Yield the UIDs of the object and the series of each DICOM image that a path stands for."""
    for source in list_sources(path, []):
        with suppress(FileError):
            dicom = open_dicom(source)
            if dicom.pixels:
                instance = instance_of(dicom.attributes)
                yield instance.uid, instance.series


def _archives_of(sources: list[Source]) -> Iterator[Path]:
    """Yield the zips that these files are in. A stored report is one, and a cue may name it."""
    for source in sources:
        if isinstance(source, ZipMember) and isinstance(source.outermost, DiskFile):
            yield source.outermost.path.resolve()
