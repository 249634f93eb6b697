"""The files of a stored report. Each is given out only once its SHA-256 sum has matched.

A file that the report does not hold, or holds damaged, is looked for by UID in the station's
search folders, or offered by a PACS. A report never supplies a path, so it cannot lead Readout
anywhere else.

An archive often changes an image's header, or its compression, and then the sum no longer matches.
So an image also has *digests*: sums over only the data that decides its picture and its labels. A
copy from outside the report is accepted if one of the digests matches.
"""

import dataclasses
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import BinaryIO

import msgspec

from readout.dicom.file import DicomFile, is_dicom, open_dicom
from readout.dicom.patient import Patient
from readout.errors import FileError, NotFound
from readout.files.sources import Source, ZipMember, head, sha256, size_of
from readout.imaging.digest import decoded_digest, has_digest, stored_digest
from readout.report.finder import Finder

_HEAD_BYTES = 132

_NOT_FOUND = "is missing: it is in no search folder. Add its folder with --search."
_NOT_IN_THE_ZIP = "is missing from the report. Get a new copy."
_DAMAGED = "is damaged: its SHA-256 checksum is wrong. Get a new copy."
_WRONG_SIZE = "is damaged: it has {:,} bytes, where its manifest says {:,}. Get a new copy."
_CHANGED = "has changed since the report was made: its SHA-256 checksum differs."


class ManifestEntry(msgspec.Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """What a report knows of one of its files, by which to find it and to verify it."""

    sha256: str
    size: int  # in bytes
    uid: str = ""  # SOP Instance UID
    member: str | None = None  # its name in the zip, unless the report only refers to it
    study: str = ""  # Study Instance UID
    series: str = ""  # Series Instance UID
    digests: tuple[str, ...] = ()  # of an image
    issuer: str = ""  # of its patient's ID


def describe(source: Source, *, decoded: bool = False) -> ManifestEntry:
    """Read a file, and return its entry for a manifest. Raises FileError.

    With `decoded`, an image is decoded too, so that it will be known again under another lossless
    coding.
    """
    with source.open() as file:
        entry = ManifestEntry(sha256(source), size_of(file))
    if not is_dicom(head(source, _HEAD_BYTES)):
        return entry
    dicom = open_dicom(source)
    return msgspec.structs.replace(
        entry,
        digests=_digests_of(dicom, decoded=decoded),
        uid=dicom.attributes.text("SOPInstanceUID"),
        study=dicom.attributes.text("StudyInstanceUID"),
        series=dicom.attributes.text("SeriesInstanceUID"),
        issuer=Patient.from_attributes(dicom.attributes).issuer,
    )


def _digests_of(dicom: DicomFile, *, decoded: bool) -> tuple[str, ...]:
    if not dicom.pixels:
        return ()
    digests = []
    # Damaged pixels are reported when they are shown.
    with suppress(FileError):
        digests.append(stored_digest(dicom))
    if decoded:
        with suppress(FileError):
            digests.append(decoded_digest(dicom))
    return tuple(digests)


def is_described_by(entry: ManifestEntry, source: Source) -> bool:
    """Say whether a file is this entry's, byte for byte or as an image. Raises FileError."""
    if sha256(source) == entry.sha256:
        return True
    if not entry.digests:
        return False
    dicom = open_dicom(source)
    # An archive often adds an issuer of the patient's ID, so the digests leave the issuer out.
    # It is compared here instead, by `Patient.same_as`.
    patient = Patient.from_attributes(dicom.attributes)
    as_recorded = dataclasses.replace(patient, issuer=entry.issuer)
    return patient.same_as(as_recorded) and has_digest(dicom, entry.digests)


class VerifiedSource:
    """A file of a stored report, as a Source that gives out only what its entry describes.

    It tries the report's own member, then a copy that has been offered, and then the search
    folders. The first that matches is used for as long as it stays unchanged. If none does, `open`
    and `stamp` raise FileError, and the next call looks again.
    """

    def __init__(
        self, name: str, entry: ManifestEntry, member: Source | None, finder: Finder
    ) -> None:
        self.name = name
        self.entry = entry
        self._member = member
        self._finder = finder
        self._offered: Source | None = None
        self._last_verified: tuple[Source, Hashable] | None = None  # the copy, and its stamp

    def offer(self, source: Source) -> None:
        """Name another place to look, such as a copy from a PACS. It is verified when used."""
        self._offered = source

    @property
    def is_offered(self) -> bool:
        """Whether a copy has been offered, be it the right one or not."""
        return self._offered is not None

    @property
    def has_lost_its_member(self) -> bool:
        """Whether the report should hold the file, and its zip has no such member."""
        return self.entry.member is not None and self._member is None

    def is_member_intact(self) -> bool:
        """Say whether the report holds the file undamaged. No other place is searched."""
        with suppress(FileError):
            return self._member is not None and self._matches(self._member)
        return False

    def is_at_hand(self) -> bool:
        """Say whether a copy that matches can be read now. This may read whole files."""
        try:
            self._verified()
        except FileError:
            return False
        return True

    def open(self) -> BinaryIO:
        """Open a copy that matches. Raises FileError if there is none."""
        source, _ = self._verified()
        return source.open()

    def stamp(self) -> Hashable:
        """Return a value that changes when the copy in use does. Raises FileError."""
        return self._verified()

    def _verified(self) -> tuple[Source, Hashable]:
        """Return a copy that matches, and its stamp."""
        last_verified = self._last_verified  # read once, since another thread may replace it
        if last_verified:
            source, stamp = last_verified
            with suppress(FileError):
                if source.stamp() == stamp:
                    return last_verified
        self._last_verified = self._search()
        return self._last_verified

    def _search(self) -> tuple[Source, Hashable]:
        """Try each place in turn. If none has the file, raise the most telling reason."""
        problem = FileError(self.name, _NOT_IN_THE_ZIP)
        if self.entry.member is None:
            problem = NotFound(self.name, _NOT_FOUND)
        for source in self._candidates():
            try:
                stamp = source.stamp()  # taken first, so that a change meanwhile is noticed later
                if self._matches(source):
                    return source, stamp
                if source is self._member:
                    problem = FileError(self.name, _DAMAGED)
                elif self._member is None or source is self._offered:
                    problem = FileError(self.name, _CHANGED)
            except FileError as error:
                problem = error.about(self.name)
        raise problem

    def _candidates(self) -> Iterator[Source]:
        yield from filter(None, (self._member, self._offered))
        if self.entry.uid:
            yield from self._finder.candidates(self.entry.uid)

    def _matches(self, source: Source) -> bool:
        if source is not self._member:
            return is_described_by(self.entry, source)
        # The report's own member must be the same bytes. Its size is known without unpacking it.
        if isinstance(source, ZipMember) and source.size != self.entry.size:
            raise FileError(self.name, _WRONG_SIZE.format(source.size, self.entry.size))
        return sha256(source) == self.entry.sha256


def entry_of(source: Source) -> ManifestEntry:
    """Return a file's manifest entry. A file of a stored report has one, and so is not read."""
    if isinstance(source, VerifiedSource):
        return source.entry
    return describe(source)


def offer_by_uid(sources: Iterable[VerifiedSource], copies: Mapping[str, Source]) -> None:
    """Offer each source the copy that has its SOP Instance UID, if there is one."""
    for source in sources:
        if source.entry.uid in copies:
            source.offer(copies[source.entry.uid])


# A function that gets a copy of each of these files, and offers it. It blocks, and raises
# PeerError.
Fetch = Callable[[Sequence[VerifiedSource]], None]
