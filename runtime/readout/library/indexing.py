"""Bring a library's index up to date with its folder. Only files that have changed are read.

The index keeps a stamp of each file: its size, its time and its inode. A file whose stamp differs
is removed from the index and indexed again. Paths are bytes here, as they are in the tables.
"""

import os
import stat
from collections.abc import Iterator
from pathlib import Path

from readout.dicom.attributes import Attributes
from readout.dicom.file import open_dicom
from readout.dicom.patient import person_name
from readout.errors import FileError, InputError, StrayFile, Unreadable
from readout.files.disc_names import second_names
from readout.files.sources import DiskFile
from readout.imaging.labels import study_line
from readout.imaging.scan import Progress
from readout.library.index import Library
from readout.report import mrr
from readout.report.manifest import VerifiedSource
from readout.report.report import Report
from readout.structured.content import SUBJECT
from readout.structured.evidence import is_dicom_source, subjects_of
from readout.structured.reading import is_structured, read_document

_UNREADABLE_STAMP = "unreadable"  # no file has this stamp, so the next update retries the file


def update(library: Library, folder: Path, progress: Progress | None = None) -> list[str]:
    """Update the index of a folder, and return what is wrong with each file that cannot be read.

    Raises FileError if `folder` is not a folder.
    """
    if not folder.is_dir():
        raise FileError(str(folder), "is not a folder. Give the folder that holds the reports.")
    indexed = library.db.execute("SELECT path, stamp, report FROM files").fetchall()
    stamps = dict(_stamps_in(folder))
    for repeated in second_names([os.fsdecode(path) for path in stamps]):
        del stamps[os.fsencode(repeated)]
    unchanged = set()
    for path, stamp, report_id in indexed:
        if stamps.get(path) == stamp:
            unchanged.add(path)
        else:
            _remove_file(library, path, report_id)

    changed = [path for path in stamps if path not in unchanged]
    # Spoken reports come last, after the images that they may refer to.
    changed.sort(key=lambda path: path.lower().endswith(b".mrr"))
    for done, path in enumerate(changed, start=1):
        _index_file(library, path, stamps[path])
        if progress:
            progress(done, len(changed))

    if indexed and changed:
        for path, report_id in _reports_with_new_images(library, set(changed)):
            library.remove(report_id)
            _index_file(library, path, stamps[path])

    problems = library.db.execute("SELECT problem FROM files WHERE problem IS NOT NULL")
    return [problem for (problem,) in problems]


def _stamps_in(folder: Path) -> Iterator[tuple[bytes, str]]:
    """Yield the path and the stamp of each regular file under a folder.

    Symbolic links are not followed, since they may lead out of the folder. Hidden files and the
    histories of recordings are skipped.
    """
    for parent, subfolders, names in os.walk(os.fsencode(folder)):
        subfolders[:] = [
            name for name in subfolders if not name.startswith(b".") and b".history" not in name
        ]
        for name in names:
            if name.startswith(b"."):
                continue
            path = os.path.join(parent, name)  # noqa: PTH118
            try:
                status = os.lstat(path)
            except OSError:
                continue
            if stat.S_ISREG(status.st_mode):
                yield path, f"{status.st_size} {status.st_mtime_ns} {status.st_ino}"


def _remove_file(library: Library, path: bytes, report_id: int | None) -> None:
    if report_id is not None:
        library.remove(report_id)
    library.db.execute("DELETE FROM files WHERE path = ?", (path,))
    library.db.execute("DELETE FROM images WHERE path = ?", (path,))


def _index_file(library: Library, path: bytes, stamp: str) -> None:
    """Add a file's contents to the index, or else record why the file cannot be read."""
    report_id = None
    problem = None
    try:
        report_id = _add_contents(library, Path(os.fsdecode(path)))
    except StrayFile:
        pass
    except InputError as error:
        problem = _storable(str(error))
        # A file's permissions can be mended without any change to its stamp.
        if isinstance(error, Unreadable):
            stamp = _UNREADABLE_STAMP
    row = (path, stamp, report_id, problem)
    library.db.execute("INSERT OR REPLACE INTO files VALUES (?, ?, ?, ?)", row)


def _reports_with_new_images(library: Library, changed: set[bytes]) -> list[tuple[bytes, int]]:
    """Return the path and the id of each unchanged spoken report whose study has new images.

    A report that only refers to its images gets its patient's details from those images, so it
    must be indexed again when they arrive.
    """
    study_uids = set()
    for path in changed:
        for (study_uid,) in library.db.execute("SELECT study FROM images WHERE path = ?", (path,)):
            study_uids.add(study_uid)
    reports = []
    for entry in library.reports_with_key("study", list(study_uids)):
        path = os.fsencode(entry.path)
        if entry.is_spoken and path not in changed:
            reports.append((path, entry.id))
    return reports


def _add_contents(library: Library, path: Path) -> int | None:
    """Add the report or the image that a file holds. Returns the id of a report, or else None."""
    if path.suffix.lower() == ".mrr":
        return _add_spoken_report(library, path)
    source = DiskFile(path)
    if not is_dicom_source(source):
        return None
    file = open_dicom(source)
    if is_structured(file):
        document = read_document(source)
        title = document.root.name
        return library.add(path, title=title, subjects=[document.subject], document=document)
    if file.pixels:
        _add_image(library, path, file.attributes)
    return None


def _add_spoken_report(library: Library, path: Path) -> int:
    report = mrr.load(path)
    document = read_document(report.structured) if report.structured else None
    subjects = _subjects_of_images(library, report)
    if document:
        subjects.insert(0, document.subject)
        default_title = document.root.name
    else:
        default_title = _storable(path.stem)
    return library.add(
        path,
        title=report.title or default_title,
        subjects=subjects,
        document=document,
        transcript=" ".join(caption.text for caption in report.transcript),
    )


def _subjects_of_images(library: Library, report: Report) -> list[dict[str, str]]:
    """Return the patient and the study of each series that a spoken report shows.

    If it refers to images that are not in the library, only their studies' UIDs are known.
    """
    first_sources = (stack.frames[0].source for stack in report.shown_images.values())
    verified = [source for source in first_sources if isinstance(source, VerifiedSource)]
    for source in dict.fromkeys(verified):
        is_only_referred_to = source.entry.uid and not source.entry.member
        paths = library.images(uid=source.entry.uid) if is_only_referred_to else []
        if paths:
            source.offer(DiskFile(paths[0]))
    try:
        return subjects_of(report)
    except FileError:
        study_uids = dict.fromkeys(source.entry.study for source in verified if source.entry.study)
        empty_subject = dict.fromkeys(SUBJECT, "")
        return [empty_subject | {"StudyInstanceUID": study_uid} for study_uid in study_uids]


def _add_image(library: Library, path: Path, attributes: Attributes) -> None:
    name = person_name(attributes.text("PatientName"))
    parts = (name, attributes.text("PatientID"), study_line(attributes))
    label = " · ".join(part for part in parts if part)
    uid = attributes.text("SOPInstanceUID")
    study_uid = attributes.text("StudyInstanceUID")
    row = (os.fsencode(path), uid, study_uid, label)
    library.db.execute("INSERT INTO images VALUES (?, ?, ?, ?)", row)


def _storable(text: str) -> str:
    """Replace those bytes of a file's name that are not text, which SQLite would refuse."""
    return text.encode(errors="replace").decode()
