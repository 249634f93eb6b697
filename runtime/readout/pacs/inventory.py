"""List what is in the cache and the libraries, for retention to decide on. Nothing is changed.

For each file the list has its age, whose it is, and which other objects it needs. Whatever can
need an image is listed, even if it is never removed itself: a cue sheet, a recording's history, a
report in a zip or behind a link, an entry of the notebook, a draft, a share link. A file that is
not understood is not listed, and so stays.
"""

import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from pathlib import Path
from typing import Literal

from readout.dicom.file import DicomFile, open_dicom
from readout.errors import FileError, InputError, StrayFile
from readout.export.dicom.raw_data import is_raw_data_object, open_raw_data_object, uids_of
from readout.export.dicom.sr_and_kos import FOR_TEACHING
from readout.files.sources import DiskFile, head, members
from readout.files.textfile import read_table
from readout.imaging.scan import walk
from readout.pacs.object_store import instance_of
from readout.pacs.other_needs import Needs, needs_of_cue_sheet, needs_of_history, needs_of_station
from readout.ports import Instance
from readout.recording.journal import JOURNAL, is_history
from readout.report import checking, mrr
from readout.report.manifest import offer_by_uid
from readout.report.report import Report
from readout.station.settings import Station
from readout.structured.evidence import is_dicom_source, of_sources
from readout.structured.reading import is_structured, read_document, read_subject

# The kind "object" is a DICOM file without pixels. A "source", such as a cue sheet or a link, is
# never removed. It is listed only so that the objects which it needs are kept.
FileKind = Literal["image", "object", "report", "source"]

_LABEL_KEYWORDS = ("StudyInstanceUID", "AccessionNumber", "PatientID")
_ZIP_SIGNATURE = b"PK\3\4"


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredFile:
    """A file in the cache or in a library, with all that retention must know of it."""

    path: Path
    kind: FileKind
    day: date | None = None  # from which its age counts
    in_cache: bool = False
    subjects: Sequence[dict[str, str]] = ()  # of each patient and study that it is about
    instances: Sequence[Instance] = ()  # what a PACS needs to restore it; its own object is first
    needs: Needs = field(default_factory=Needs)
    holds: frozenset[str] = frozenset()  # the UIDs of the objects that are in it
    stamp: Hashable = None  # to notice a change between the scan and the removal

    @property
    def labels(self) -> frozenset[str]:
        """The case-folded identifiers that the settings `hold` and `teaching` can match."""
        labels = (subject.get(key, "") for subject in self.subjects for key in _LABEL_KEYWORDS)
        return casefolded(labels) - {""}


@dataclass
class Inventory:
    """All that a scan of the cache and the libraries has found."""

    files: list[StoredFile] = field(default_factory=list)
    teaching: set[str] = field(default_factory=set)  # UIDs of studies that a key object flags
    unreadable: list[str] = field(default_factory=list)  # errors of files whose needs are unknown


def casefolded(labels: Iterable[str]) -> frozenset[str]:
    """Return identifiers in the form in which they are compared: without regard to case."""
    return frozenset(map(str.casefold, labels))


def scan_inventory(
    cache: Path, libraries: Sequence[Path], station: Station | None = None
) -> Inventory:
    """List the files of the cache and the libraries, and the work in a station's data folder.

    Raises FileError if a library is not a folder. The cache need not exist.
    """
    for library in libraries:
        if not library.is_dir():
            raise FileError(str(library), "is not a folder, so its reports' needs cannot be known.")
    cache = cache.resolve()
    folders = [library.resolve() for library in libraries]
    if cache.is_dir():
        folders.insert(0, cache)

    skipped: list[FileError] = []
    own_paths = dict.fromkeys(path for folder in folders for path in walk(folder, skipped))
    linked_paths = dict.fromkeys(_paths_behind_links(own_paths, set(folders), skipped))
    inventory = Inventory(unreadable=[str(error) for error in skipped])

    # DICOM files come first, because a report that only refers to its images is dated by them.
    for path in own_paths:
        with suppress(FileError):
            _add_dicom_file(inventory, path, in_cache=path.is_relative_to(cache))
    by_uid = {file.instances[0].uid: DiskFile(file.path) for file in inventory.files}
    inventory.files = _with_subjects_of_needed(inventory.files)

    for path in own_paths:
        if path.is_symlink() and path.is_file():
            needs = Needs(by="symbolic link", paths=frozenset([path.resolve()]))
            inventory.files.append(StoredFile(path=path, kind="source", needs=needs))
    for path, needs in needs_of_station(station, inventory.unreadable) if station else ():
        inventory.files.append(StoredFile(path=path, kind="source", needs=needs))
        # A shared report, or one that a draft is for, needs its images wherever it is kept.
        linked_paths |= dict.fromkeys(filter(Path.is_file, needs.paths))

    for path in own_paths | linked_paths:
        try:
            file = _describe_other_file(path, by_uid)
        except InputError as error:
            inventory.unreadable.append(str(error))
            continue
        if file is None:
            continue
        if path not in own_paths:
            file = replace(file, kind="source")
        inventory.files.append(file)
    return inventory


def _with_subjects_of_needed(files: Sequence[StoredFile]) -> list[StoredFile]:
    """Give each DICOM file the subjects of the images that it needs, so that their holds count."""
    subjects = {file.instances[0].uid: file.subjects[0] for file in files}
    completed = []
    for file in files:
        others = [subjects[uid] for uid in file.needs.uids if uid in subjects]
        completed.append(replace(file, subjects=_distinct([*file.subjects, *others])))
    return completed


def _distinct(subjects: Iterable[dict[str, str]]) -> list[dict[str, str]]:
    return list({tuple(subject.items()): subject for subject in subjects}.values())


def _paths_behind_links(
    paths: Iterable[Path], seen: set[Path], skipped: list[FileError]
) -> Iterator[Path]:
    """Yield the files of linked folders. They are never removed, but may need other files."""
    for path in paths:
        if not (path.is_symlink() and path.is_dir()):
            continue
        folder = path.resolve()
        if folder not in seen:
            seen.add(folder)
            within = walk(folder, skipped)
            yield from within
            yield from _paths_behind_links(within, seen, skipped)


def _add_dicom_file(inventory: Inventory, path: Path, *, in_cache: bool) -> None:
    """List a file if it is DICOM, and note its study if it is a "For Teaching" key object."""
    source = DiskFile(path)
    if path.name.startswith(".") or not is_dicom_source(source):
        return
    stamp = source.stamp()
    dicom = open_dicom(source)
    instance = instance_of(dicom.attributes)
    subject = read_subject(dicom.attributes)
    if not instance.uid:
        raise StrayFile(source.name, "has no UID")

    try:
        if _is_teaching_flag(dicom):
            inventory.teaching.add(instance.study)
        # A report in the cache is the PACS's, and keeps no images.
        needs, study_uids = (Needs(), []) if in_cache else _needs_of_object(dicom)
    except InputError as error:
        inventory.unreadable.append(str(error))
        return

    kind: FileKind
    if path.is_symlink():
        kind = "source"
    elif dicom.pixels:
        kind = "image"
    else:
        kind = "object"

    day: date | None
    if in_cache:  # The folder's time is that of the study's last use.
        day = max(_day_written(path), _day_written(path.parent))
    elif dicom.pixels:
        day = _study_day(subject)
    else:
        day = _report_day(subject, path)

    file = StoredFile(
        path=path,
        kind=kind,
        day=day,
        in_cache=in_cache,
        subjects=[subject, *({"StudyInstanceUID": uid} for uid in study_uids)],
        instances=[instance],
        needs=needs,
        holds=frozenset([instance.uid]),
        stamp=stamp,
    )
    inventory.files.append(file)


def _is_teaching_flag(dicom: DicomFile) -> bool:
    if not is_structured(dicom):
        return False
    title = read_document(dicom.source).root.concept
    return title is not None and title.key == FOR_TEACHING.key


def _needs_of_object(dicom: DicomFile) -> tuple[Needs, list[str]]:
    """Return what an SR or a Raw Data object needs, and the UIDs of the studies that it cites.

    A key object merely points at images, and needs none. Raises InputError.
    """
    if is_raw_data_object(dicom):
        _, report = open_raw_data_object(dicom)
        study_uids = [source.entry.study for source in checking.verified_sources(report)]
        return _needs_of_reports([report]), study_uids
    if not is_structured(dicom) or dicom.attributes.text("Modality") == "KO":
        return Needs(), []
    document = read_document(dicom.source)
    values = [item.value for item in document.pictures()]
    uids = {each.uid for value in values for each in (value.picture, value.state) if each}
    if document.frames_of_reference():  # A region in the patient rests on whole series.
        uids.update(image.uid for image in document.evidence)
    return Needs(uids=frozenset(uids)), [image.study_uid for image in document.evidence]


def _needs_of_reports(reports: Iterable[Report]) -> Needs:
    sources = (source for report in reports for source in checking.verified_sources(report))
    return Needs(uids=frozenset(source.entry.uid for source in sources) - {""})


def _describe_other_file(path: Path, by_uid: Mapping[str, DiskFile]) -> StoredFile | None:
    """Describe a report, a zip, or what a report is made from. Return None for any other file."""
    suffix = path.suffix.lower()
    if path.name == JOURNAL and is_history(path.parent):
        return StoredFile(path=path.parent, kind="source", needs=needs_of_history(path.parent))
    if suffix == ".toml" and "cue" in read_table(path):
        return StoredFile(path=path, kind="source", needs=needs_of_cue_sheet(path))
    if suffix == ".mrr" and not path.name.startswith("."):
        return _describe_report(path, by_uid)
    if path.is_file() and head(DiskFile(path), len(_ZIP_SIGNATURE)) == _ZIP_SIGNATURE:
        needs = _needs_of_reports(_reports_in_zip(DiskFile(path)))
        return StoredFile(path=path, kind="source", needs=needs)
    return None


def _describe_report(path: Path, by_uid: Mapping[str, DiskFile]) -> StoredFile:
    stamp = DiskFile(path).stamp()
    report = mrr.load(path)
    sources = checking.verified_sources(report)
    offer_by_uid(sources, by_uid)
    needs = _needs_of_reports([report])
    holds = frozenset(source.entry.uid for source in sources if source.entry.member)
    try:
        uids = uids_of(report)
        context = of_sources(uids.images)
        raw_data = uids.raw_data_in(context.subject["StudyInstanceUID"])
        # The context has only the first patient, but a hold on anyone in the report counts.
        headers = (open_dicom(source) for source in sources if is_dicom_source(source))
        subjects = _distinct(read_subject(dicom.attributes) for dicom in headers)
    except (FileError, KeyError):  # Its images are elsewhere, so its age is not known.
        return StoredFile(path=path, kind="report", needs=needs, holds=holds)
    return StoredFile(
        path=path,
        kind="source" if path.is_symlink() else "report",
        day=_report_day(context.subject, path),
        subjects=_distinct([*context.studies.values(), *subjects]),
        instances=[raw_data, *uids.images.values()],
        needs=needs,
        holds=holds,
        stamp=stamp,
    )


def _reports_in_zip(archive: DiskFile) -> Iterator[Report]:
    """Yield the reports in a zip. The zip may itself be an .mrr file that has been renamed."""
    for member in members(archive):
        if member.info.filename == mrr.DOCUMENT:
            yield mrr.read_mrr(archive)
        elif member.info.filename.lower().endswith(".mrr") and head(member, 2) == b"PK":
            yield mrr.read_mrr(member)


def _study_day(subject: Mapping[str, str]) -> date | None:
    digits = re.sub(r"\D", "", subject["StudyDate"])
    try:
        return datetime.strptime(digits, "%Y%m%d").date()
    except ValueError:
        return None


def _report_day(subject: Mapping[str, str], path: Path) -> date | None:
    """Return the later of the study's day and the file's: a new report on an old study is new."""
    study_day = _study_day(subject)
    if study_day is None:
        return None
    return max(study_day, _day_written(path))


def _day_written(path: Path) -> date:
    return date.fromtimestamp(path.stat().st_mtime)
