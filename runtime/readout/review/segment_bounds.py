"""The bounds that a reviewer has given to key segments by hand, which last like the notebook.

Each stack has one file. Its name is a hash of the stack's slices, so it names no patient, and its
frame numbers are never applied to other slices.
"""

import hashlib
import os
import threading
from collections.abc import Sequence
from pathlib import Path

from readout import limits
from readout.errors import FileError
from readout.files import atomic, documents
from readout.files.documents import DocumentFormat, FormatHeader, encode
from readout.files.sources import DiskFile
from readout.review.worklist import Worklist
from readout.scene.actions import Bounds

_FORMAT = DocumentFormat(
    name="readout-key-segments",
    version=1,
    description="the bounds of key segments",
    most_bytes=limits.TEXT_FILE_BYTES,
)


class _Stored(FormatHeader, forbid_unknown_fields=True):
    """The file of one stack."""

    bounds: tuple[Bounds, ...]


class SegmentBounds:
    """The reviewer's own bounds in a worklist's series, kept in a folder.

    Changes are made in memory, and stored by `flush`. `flush` and `read` are slow, and may be
    called from any thread.
    """

    def __init__(self, folder: Path, worklist: Worklist) -> None:
        self._folder = folder
        self._worklist = worklist
        self._by_image: dict[str, tuple[Bounds, ...]] = {}
        self._saved: dict[str, tuple[Bounds, ...]] = {}
        self._lock = threading.Lock()

    def of(self, image: str) -> tuple[Bounds, ...]:
        """Return the bounds in a series, the latest last."""
        return self._by_image.get(image, ())

    def around(self, image: str, frame: int) -> Bounds | None:
        """Return the latest bounds that hold a frame, if any do."""
        holding = [(first, last) for first, last in self.of(image) if first <= frame <= last]
        return holding[-1] if holding else None

    def change(self, image: str, *, old: Bounds | None, new: Bounds | None) -> None:
        """Forget the `old` bounds if they are kept, and keep the `new` ones."""
        others = tuple(bounds for bounds in self.of(image) if bounds not in (old, new))
        changed = (*others, new) if new else others
        if changed != self.of(image):
            self._by_image[image] = changed

    def flush(self) -> None:
        """Write what has changed. Raises OutputError."""
        with self._lock:
            # The window's thread may make changes meanwhile.
            for image, bounds in list(self._by_image.items()):
                if bounds != self._saved.get(image):
                    stored = _Stored(format=_FORMAT.name, version=_FORMAT.version, bounds=bounds)
                    atomic.write_bytes(self._path(image), encode(stored))
                    self._saved[image] = bounds

    def read(self, images: Sequence[str]) -> list[FileError]:
        """Take in the stored bounds of some series. Returns an error for each damaged file."""
        problems = []
        with self._lock:
            for image in images:
                if image not in self._by_image:
                    try:
                        self._read_one(image)
                    except FileError as error:
                        problems.append(error)
        return problems

    def _read_one(self, image: str) -> None:
        path = self._path(image)
        if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises in a forbidden folder.
            return
        bounds = documents.load(DiskFile(path), _FORMAT, _Stored).bounds
        count = len(self._worklist.stacks[image])
        if not all(1 <= first <= last <= count for first, last in bounds):
            raise FileError(str(path), "has bounds that are not within their series")
        self._saved[image] = bounds
        self._by_image.setdefault(image, bounds)

    def _path(self, image: str) -> Path:
        series = self._worklist.series[image]
        slices = [f"{slot.header.uid} {slot.number}" for slot in series.slots]
        identifiers = "\n".join((series.header.patient.id, *slices))
        digest = hashlib.sha256(identifiers.encode(errors="replace")).hexdigest()
        return self._folder / f"{digest[:32]}.json"
