"""The .mrr file: a zip of one JSON document, the voice, and the images byte for byte.

The document has the network, and a *manifest* with the size and the SHA-256 sum of every file.
All else in the document refers to a file by its index in the manifest. A DICOM image may be left
out of the zip, and is then found by its UID, as `manifest` explains. docs/formats.md has the keys.

A report may come from anywhere, so its size is checked against Readout's limits before decoding.
"""

import hashlib
import os
import stat
import zipfile
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated, BinaryIO

import msgspec

from readout import limits
from readout.dicom.file import is_dicom
from readout.errors import FileError, InputError, NetworkError
from readout.files import atomic
from readout.files.documents import DocumentFormat, FormatHeader, decode, encode
from readout.files.sources import DiskFile, Source, ZipMember, head, members, read_all, sha256
from readout.files.textfile import NotText
from readout.imaging.scan import Progress
from readout.imaging.stack import FrameRef, Stack, Subset
from readout.imaging.stack_details import StackDetails
from readout.imaging.stack_range import with_fixed_range
from readout.report import checking
from readout.report.builder import StrPath
from readout.report.cuesheet import read_cue_sheet
from readout.report.finder import Finder
from readout.report.manifest import ManifestEntry, VerifiedSource, describe
from readout.report.network import Network
from readout.report.report import Caption, Finding, MonitorSize, Reference, Report

VERSION = 3  # each version only adds to the one before, whose documents need no upgrade
FORMAT = DocumentFormat(name="readout-report", version=VERSION, description="a Readout report")
DOCUMENT = atomic.REPORT_DOCUMENT

_HEAD_BYTES = 132
_CHUNK_BYTES = 1 << 20
_ZIP_SIGNATURES = (b"PK\3\4", b"PK\5\6")  # a zip with members, and an empty one

# By a file's first bytes. Readout needs no suffix, but someone who unpacks a report does.
_SUFFIXES = {
    b"RIFF": ".wav",
    b"fLaC": ".flac",
    b"OggS": ".ogg",
    b"ID3": ".mp3",
    b"\x89PNG": ".png",
    b"\xff\xd8": ".jpg",
    b"\x1a\x45\xdf\xa3": ".webm",
    b"\xff\xf1": ".aac",
    b"\xff\xf9": ".aac",
    b"\xff": ".mp3",
}

_Index = Annotated[int, msgspec.Meta(ge=0)]  # of a file in the manifest
_FrameNumber = Annotated[int, msgspec.Meta(ge=1)]
_Milliseconds = Annotated[float, msgspec.Meta(ge=0.5, le=3_600_000)]
_Sentence = Annotated[str, msgspec.Meta(max_length=limits.TEXT_CHARACTERS)]


class _StoredStack(msgspec.Struct, omit_defaults=True, forbid_unknown_fields=True):
    """A Stack as the document has it."""

    frames: Annotated[list[tuple[_Index, _FrameNumber]], msgspec.Meta(min_length=1)]
    frame_ms: tuple[_Milliseconds, ...] = ()
    spatial: bool = False
    subset: tuple[tuple[_FrameNumber, ...], _FrameNumber] | None = None
    details: StackDetails = StackDetails()

    def __post_init__(self) -> None:
        self.details.require_frame_count(len(self.frames))
        if self.subset and len(self.subset[0]) != len(self.frames):
            raise ValueError("a subset must have one number for each frame")
        if len(self.frame_ms) not in (0, len(self.frames)):
            raise ValueError("frame_ms must have one time for each frame")


class _Document(FormatHeader, forbid_unknown_fields=True):
    """A Report as it is stored, with the manifest in `files`."""

    title: str
    files: list[ManifestEntry]
    images: dict[str, _StoredStack]
    states: dict[str, _Index]
    voices: dict[str, _Index]
    transcript: tuple[Caption, ...]
    network: Network
    references: tuple[Reference, ...] = ()
    recorded: bool = False
    structured: _Index | None = None
    findings: tuple[Finding, ...] = ()
    standing: tuple[str, ...] = ()
    monitors: tuple[MonitorSize, ...] = ()
    recorded_at: datetime | None = None
    lacks: tuple[_Sentence, ...] = ()


def save(report: Report, path: StrPath, *, embed: bool = True) -> None:
    """Write a report to an .mrr file, whole or not at all.

    The report is first checked against its files. A report that is already at `path` is replaced.
    Only the file's owner may read it, and the same report always gives the same bytes.

    Args:
        report: The report to store.
        path: The file to write.
        embed: Whether to copy the DICOM images into the file. If not, they are named by UID, and
            `load` must be given folders to search. The voice and all other files are copied
            either way.

    Raises:
        InputError: One of the report's files cannot be read, or a node does not fit its file.
        OutputError: The file cannot be written.
    """
    checking.require_no_problems(report)
    with atomic.writing(Path(path), over_a_report=True) as file:
        write(report, file, lambda source: embed)


def write(
    report: Report,
    file: BinaryIO,
    should_embed: Callable[[Source], bool],
    entries: Mapping[Source, ManifestEntry] | None = None,
) -> None:
    """Write a report to an open file, without checking it first.

    `should_embed` says for each image file whether to copy it into the zip. An image without a UID
    is always copied. `entries` describes other copies that are to stand for some of the images.
    Raises FileError if a file cannot be read.
    """
    sources = checking.sources(report)
    always_held = {*report.voices.values(), *report.states.values(), report.structured}
    with zipfile.ZipFile(file, "w") as archive:
        manifest = []
        for index, source in enumerate(sources):
            stem = f"{_folder_for(source, report)}/{index:05}"
            embed = source in always_held or should_embed(source)
            stand_in = entries.get(source) if entries else None
            manifest.append(stand_in or _store(archive, source, stem, embed=embed))
        text = encode(_document_of(report, sources, manifest))
        _decode("the new report", text)  # never write what could not be read back
        archive.writestr(_member_info(DOCUMENT), text, zipfile.ZIP_DEFLATED)


def _folder_for(source: Source, report: Report) -> str:
    if source is report.structured:
        return "structured"
    if source in report.voices.values():
        return "voice"
    return "images"


def _store(archive: zipfile.ZipFile, source: Source, stem: str, *, embed: bool) -> ManifestEntry:
    """Copy a file into the zip, unless it may be left out. Return its entry for the manifest."""
    if not embed:
        entry = describe(source, decoded=True)
        if entry.uid:  # without one, it could not be found again
            return entry
    start = head(source, _HEAD_BYTES)
    entry = describe(source)
    info = _member_info(stem + _suffix_for(start))
    info.file_size = entry.size  # by which zipfile knows whether it needs Zip64
    digest = hashlib.sha256()
    with source.open() as file, archive.open(info, "w") as member:
        while chunk := file.read(_CHUNK_BYTES):
            digest.update(chunk)
            member.write(chunk)
    if digest.hexdigest() != entry.sha256:
        raise FileError(source.name, "has changed while it was stored. Try again.")
    return msgspec.structs.replace(entry, member=info.filename)


def _suffix_for(start: bytes) -> str:
    # An MP4 begins as a DICOM data set without a preamble may.
    if start[4:8] == b"ftyp" and not start.endswith(b"DICM"):
        return ".m4a" if start[8:11] == b"M4A" else ".mp4"
    if is_dicom(start):
        return ".dcm"
    for signature, suffix in _SUFFIXES.items():
        if start.startswith(signature):
            return suffix
    return ""


def _member_info(name: str) -> zipfile.ZipInfo:
    """Describe a member without a date, so that the same report is the same bytes."""
    info = zipfile.ZipInfo(name)
    info.external_attr = (stat.S_IFREG | 0o600) << 16  # unpacked, it is for its owner alone
    return info


def _document_of(report: Report, sources: list[Source], manifest: list[ManifestEntry]) -> _Document:
    index_of = {source: index for index, source in enumerate(sources)}
    images = {}
    for name, stack in report.images.items():
        # A listener must get the author's automatic window before all the frames have arrived.
        # An unshown stack has no such window, and is not decoded: a listener works out its range.
        is_shown = name in report.shown_images
        details = StackDetails.of(with_fixed_range(stack) if is_shown else stack)
        images[name] = _StoredStack(
            frames=[(index_of[ref.source], ref.number) for ref in stack.frames],
            frame_ms=stack.frame_ms,
            spatial=stack.spatial,
            subset=stack.subset,
            details=details,
        )
    return _Document(
        format=FORMAT.name,
        version=FORMAT.version,
        title=report.title,
        files=manifest,
        images=images,
        states={name: index_of[source] for name, source in report.states.items()},
        voices={name: index_of[source] for name, source in report.voices.items()},
        transcript=report.transcript,
        network=report.network,
        references=report.references,
        recorded=report.recorded,
        structured=index_of[report.structured] if report.structured else None,
        findings=report.findings,
        standing=report.standing,
        monitors=report.monitors,
        recorded_at=report.recorded_at,
        lacks=report.lacks,
    )


def load(
    path: StrPath,
    search: Sequence[StrPath] = (),
    *,
    progress: Progress | None = None,
    whole_study: bool = False,
) -> Report:
    """Open an .mrr file, of this version or any earlier one, or a cue sheet.

    Of an .mrr, only the document is read now. The voice and each image are read, and checked
    against their checksums, when they are first needed.

    Args:
        path: The file. It is read as an .mrr if it is a zip or has that suffix.
        search: The folders in which to look for images that an .mrr only refers to.
        progress: Called with how many files are done and how many there are, while the headers
            of a cue sheet's images are read.
        whole_study: Whether a cue sheet's report also gets the other series of each study that it
            loads, as far as they lie under the paths that it names.

    Raises:
        InputError: The file is missing, damaged, too new, or no report. This is a NetworkError if
            its network breaks a rule or contradicts itself.
    """
    source = DiskFile(Path(path))
    start = head(source, _HEAD_BYTES)
    if start.startswith(_ZIP_SIGNATURES) or os.fspath(path).lower().endswith(".mrr"):
        return read_mrr(source, [Path(folder) for folder in search])
    if start[128:] == b"DICM":  # after the preamble (PS3.10 section 7.1)
        raise FileError(source.name, "is a DICOM file, not a report. Give an .mrr or a cue sheet.")
    try:
        return read_cue_sheet(source.path, progress, whole_study=whole_study)
    except NotText as error:
        # It was meant as a cue sheet if it is named as one, or if the fault is in a file it names.
        if source.path.suffix.lower() == ".toml" or error.file != str(source.path):
            raise
        raise FileError(source.name, "is not a report. Give an .mrr or a cue sheet.") from None


def read_mrr(source: Source, search: Sequence[Path] = ()) -> Report:
    """Open an .mrr file. Unlike `load`, refuse a cue sheet. Raises FileError or NetworkError."""
    if head(source, 2) != b"PK":
        raise FileError(source.name, "is not a Readout report: it is empty, or not a zip file")
    contents = {member.info.filename: member for member in members(source)}
    # Unpacked and packed again, the whole report may have moved into a folder.
    document_names = [name for name in contents if name.rpartition("/")[2] == DOCUMENT]
    if not document_names:
        cause = f"is a zip file but not a Readout report: it has no {DOCUMENT}"
        raise FileError(source.name, cause)
    document_name = min(document_names, key=len)
    folder = document_name.removesuffix(DOCUMENT)
    document = _decode(source.name, _read_document(contents[document_name]))

    finder = Finder(search)
    files = []
    for number, entry in enumerate(document.files, 1):
        label = entry.member or f"file {number} of its manifest"
        member = contents.get(folder + entry.member) if entry.member else None
        files.append(VerifiedSource(f"{source.name}: {label}", entry, member, finder))
    try:
        return _report_of(document, files)
    except NetworkError as error:
        problems = [f"{source.name}: {problem}" for problem in error.problems]
        raise NetworkError(problems, error.nodes) from None
    except InputError as error:
        raise FileError(source.name, str(error)) from None


def _read_document(member: ZipMember) -> bytes:
    """Read the document. It cannot have its own SHA-256, so the zip's checksum must serve."""
    text = read_all(member, FORMAT.most_bytes)
    if zlib.crc32(text) != member.info.CRC:
        raise FileError(member.name, "is damaged: its checksum is wrong. Get a new copy.")
    return text


def _decode(name: str, text: bytes) -> _Document:
    """Decode a document that is within Readout's limits. Raises FileError."""
    limits.require(name, "bytes of JSON", len(text), FORMAT.most_bytes)
    # These are counted in the text, before any memory is spent on them.
    limits.require(name, "nodes", text.count(b'"does"'), limits.NODES)
    limits.require(name, "lists", text.count(b"[") + text.count(b"{"), 2 * limits.ARCS)
    document = decode(name, text, FORMAT, _Document)
    frame_count = sum(len(image.frames) for image in document.images.values())
    limits.require(name, "frames", frame_count, limits.FRAMES)
    limits.require(name, "files", len(document.files), limits.FILES)
    return document


def _report_of(document: _Document, files: Sequence[Source]) -> Report:
    def file(index: int) -> Source:
        if index >= len(files):
            raise InputError(f"refers to file {index + 1}, but its manifest has {len(files)}")
        return files[index]

    images = {}
    for name, stored in document.images.items():
        stack = Stack(
            frames=tuple(FrameRef(file(index), number) for index, number in stored.frames),
            frame_ms=stored.frame_ms,
            spatial=stored.spatial,
            subset=Subset(*stored.subset) if stored.subset else None,
        )
        images[name] = stored.details.added_to(stack)
    return Report(
        network=document.network,
        images=images,
        voices={name: file(index) for name, index in document.voices.items()},
        states={name: file(index) for name, index in document.states.items()},
        title=document.title,
        transcript=document.transcript,
        references=document.references,
        recorded=document.recorded,
        structured=None if document.structured is None else file(document.structured),
        findings=document.findings,
        standing=document.standing,
        monitors=document.monitors,
        recorded_at=document.recorded_at,
        lacks=document.lacks,
    )


def fingerprint(path: Path) -> str:
    """Return the SHA-256 of a report's document, which has the sums of all else in it.

    For any other file, return the SHA-256 of all its bytes. Raises FileError if it cannot be read.
    """
    source = DiskFile(path)
    with suppress(FileError):
        for member in members(source):
            if member.info.filename == DOCUMENT:
                return hashlib.sha256(read_all(member, FORMAT.most_bytes)).hexdigest()
    return sha256(source)


def holds_its_images(report: Report) -> bool:
    """Say whether all of a stored report's files are in its zip, rather than named by UID."""
    return all(source.entry.member for source in checking.verified_sources(report))
