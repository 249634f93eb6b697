"""The files of a stored report. Each is given out only once its SHA-256 sum has matched.

One that the report does not hold, or holds damaged, is looked for by UID in the station's search
folders. A report never supplies a path, so it cannot lead Readout anywhere else.
"""

import threading
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import msgspec

from readout.errors import FileError
from readout.imaging.dicomfile import open_dicom
from readout.imaging.scan import list_sources
from readout.sources import Source, sha256


class Entry(msgspec.Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """A line of the manifest."""

    sha256: str
    size: int
    uid: str = ""  # SOP Instance UID
    member: str | None = None  # its name in the zip, unless the report only refers to it


class Finder:
    def __init__(self, folders: Sequence[Path]) -> None:
        self._folders = folders
        self._known: dict[str, tuple[Hashable, str]] = {}  # by name: a stamp, and the UID then
        self._by_uid: dict[str, list[Source]] = {}
        self._lock = threading.Lock()

    def candidates(self, uid: str) -> Iterator[Source]:
        """The files last seen with this UID; then, if the caller goes on, those there now."""
        yield from self._by_uid.get(uid, ())
        with self._lock:
            by_uid: dict[str, list[Source]] = {}
            for folder in self._folders:
                with suppress(FileError):
                    for source in list_sources(folder, []):
                        by_uid.setdefault(self._uid(source), []).append(source)
            self._by_uid = by_uid
        yield from by_uid.get(uid, ())

    def _uid(self, source: Source) -> str:
        stamp: Hashable = None
        try:
            stamp = source.stamp()
            if source.name not in self._known or self._known[source.name][0] != stamp:
                self._known[source.name] = stamp, uid_of(source)
        except FileError:
            self._known[source.name] = stamp, ""
        return self._known[source.name][1]


def uid_of(source: Source) -> str:
    return open_dicom(source).attributes.text("SOPInstanceUID")


class Sealed:
    def __init__(self, name: str, entry: Entry, member: Source | None, finder: Finder) -> None:
        self.name, self.entry = name, entry
        self._member, self._finder = member, finder
        self._good: tuple[Source, Hashable] | None = None

    def open(self) -> BinaryIO:
        return self._verified()[0].open()

    def stamp(self) -> Hashable:
        return self._verified()

    def _verified(self) -> tuple[Source, Hashable]:
        with suppress(FileError):
            if (good := self._good) and good[0].stamp() == good[1]:
                return good
        cause = "is missing from the report. Get a new copy."
        if self.entry.member is None:
            cause = "is missing: it is in no search folder. Add its folder with --search."
        for source in self._candidates():
            try:
                stamp = source.stamp()
                if sha256(source) == self.entry.sha256:
                    self._good = source, stamp
                    return self._good
                if source is self._member:
                    cause = "is damaged: its SHA-256 checksum is wrong. Get a new copy."
                elif self._member is None:
                    cause = "has changed since the report was made: its SHA-256 checksum differs."
            except FileError as error:
                cause = error.cause
        raise FileError(self.name, cause)

    def _candidates(self) -> Iterator[Source]:
        if self._member:
            yield self._member
        if self.entry.uid:
            yield from self._finder.candidates(self.entry.uid)
