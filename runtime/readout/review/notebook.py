"""The notebook: the frames that a reviewer has selected, each with its scene.

It never keeps pictures. An entry names its frame by UID and checksum, so the files may move, and
holds its scene as actions. Each entry is a file of its own, so two reviews can run at once, and
damage to one entry costs no other.

A reformat is in no file, so its entry names the first slice. What a plane or a fused layer shows
depends on every slice of its series. So such an entry also has a fingerprint of those, and is not
shown with any others.
"""

import hashlib
import threading
import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

from msgspec import json
from msgspec.structs import replace

from readout import limits
from readout.errors import FileError, InputError, OutputError, reason
from readout.files import atomic, documents
from readout.files.documents import DocumentFormat, FormatHeader, encode
from readout.files.sources import DiskFile, sha256
from readout.imaging.frame import open_picture, read_referred
from readout.imaging.stack import FrameRef
from readout.report.image_names import renamed_action
from readout.review.worklist import Worklist
from readout.scene.actions import Action, Load
from readout.scene.diff import actions_between
from readout.scene.moving import on_tile
from readout.scene.scene import Scene, fold
from readout.viewer.viewport import Viewport

FORMAT = "readout-notebook-entry"
VERSION = 2
_ENTRY_FORMAT = DocumentFormat(
    name=FORMAT,
    version=VERSION,
    description="an entry of the notebook",
    most_bytes=limits.TEXT_FILE_BYTES,
)


class _Stored(FormatHeader, omit_defaults=True, forbid_unknown_fields=True):
    """The file of one entry."""

    uid: str
    frame: int  # within its file; or its tile of a mosaic, except in version 1
    actions: list[Action]  # which lead from the plain frame to the entry's scene
    # The SHA-256 of the file and of the frame's pixels. One must match, since UIDs get reused.
    sums: tuple[str, ...] = ()
    # The fingerprint of its series, if it is a reformat. A `Fuse` has its layer's as its image.
    volume: str = ""


@dataclass(eq=False)
class NotebookEntry(Viewport):
    """A frame in the notebook, which is viewed and changed like any other viewport."""

    name: str = field(default_factory=lambda: uuid.uuid4().hex)  # of its file
    saved: Scene | None = None  # what that file holds, or None if there is no file


def still(scene: Scene) -> Scene:
    """Return what the notebook keeps of a scene: its frame, with the marks that show on it."""
    marks = tuple(
        mark if mark.is_heading else replace(mark, first=scene.frame, last=scene.frame)
        for mark in scene.visible_marks()
    )
    return replace(scene, marks=marks, loop=None, pointer=None, crosshair=None)


def uid_in_entry(path: Path) -> str:
    """Return the UID of the image that a stored entry shows. Raises FileError."""
    return documents.load(DiskFile(path), _ENTRY_FORMAT, _Stored).uid


def _order_of(scene: Scene) -> tuple[str, int]:
    return scene.reformat.plane if scene.reformat else "", scene.frame


class Notebook:
    """The entries of a worklist's series, kept in a folder.

    Changes are made in memory, and stored by `flush`. `flush` and `read` are slow, and may be
    called from any thread.
    """

    def __init__(self, folder: Path, worklist: Worklist) -> None:
        self.folder = folder
        self._worklist = worklist
        self._entries: list[NotebookEntry] = []
        self._removed: list[NotebookEntry] = []  # in order, so that they can be put back
        self._images_read: set[str] = set()
        self._checksums: dict[FrameRef, tuple[str, ...]] = {}
        self._file_checksum = cache(sha256)
        self._lock = threading.Lock()

    def entries(self, images: Sequence[str]) -> list[NotebookEntry]:
        """Return the entries of some series, in the order of `images` and then by frame.

        The reformats of a series come after its own frames.
        """
        chosen = [entry for entry in self._entries if entry.image in images]
        return sorted(
            chosen, key=lambda entry: (images.index(entry.image), *_order_of(entry.scene))
        )

    def add(self, scene: Scene) -> NotebookEntry | None:
        """Add the frame that a scene shows and return its entry, or None if it is there already."""
        kept = still(scene)
        # The region depends on the shape of the viewport, so the comparison ignores it.
        without_region = replace(kept, region=None)
        if any(replace(entry.scene, region=None) == without_region for entry in self._entries):
            return None
        entry = NotebookEntry(kept)
        self._entries.append(entry)
        return entry

    def remove(self, entry: NotebookEntry) -> None:
        """Take an entry out. It can be put back for as long as this object lasts."""
        self._entries.remove(entry)
        self._removed.append(entry)

    def put_back(self, images: Sequence[str]) -> NotebookEntry | None:
        """Bring back the entry that was last removed from these series, if any, and return it."""
        for entry in reversed(self._removed):
            if entry.image in images:
                self._removed.remove(entry)
                self._entries.append(entry)
                return entry
        return None

    @property
    def is_saved(self) -> bool:
        """Whether `flush` has nothing to do."""
        are_deleted = all(entry.saved is None for entry in self._removed)
        return are_deleted and all(entry.saved == entry.scene for entry in self._entries)

    def flush(self) -> None:
        """Write the entries that have changed, and delete the removed ones. Raises OutputError."""
        with self._lock:
            # The window's thread may change the lists and the scenes meanwhile.
            for entry in list(self._entries):
                scene = entry.scene
                if scene != entry.saved:
                    atomic.write_bytes(self._path(entry), self._encode(entry.image, scene))
                    entry.saved = scene
            for entry in list(self._removed):
                if entry.saved is not None:
                    self._delete_file(entry)

    def read(self, images: Sequence[str]) -> list[FileError]:
        """Take in the stored entries of some series, unless that has been done.

        Returns an error for each entry that cannot be read. Its file is left alone.
        """
        problems = []
        with self._lock:
            for image in images:
                if image in self._images_read:
                    continue
                self._images_read.add(image)
                for path in sorted(self._series_folder(image).glob("*.json")):
                    try:
                        scene = self._load(path, image)
                    except FileError as error:
                        problems.append(error)
                        continue
                    if scene is not None:
                        self._entries.append(NotebookEntry(scene, name=path.stem, saved=scene))
        return problems

    def _series_folder(self, image: str) -> Path:
        """Return the folder of a series' entries. Its name is a hash, so it names no patient."""
        header = self._worklist.series[image].header
        identifiers = "\n".join((header.patient.id, header.study_uid, header.series_uid))
        return self.folder / hashlib.sha256(identifiers.encode(errors="replace")).hexdigest()[:32]

    def _path(self, entry: NotebookEntry) -> Path:
        return self._series_folder(entry.image) / f"{entry.name}.json"

    def _delete_file(self, entry: NotebookEntry) -> None:
        try:
            self._path(entry).unlink(missing_ok=True)
        except OSError as error:
            raise OutputError(f"{self.folder}: cannot be changed: {reason(error)}") from error
        entry.saved = None

    def _encode(self, image: str, scene: Scene) -> bytes:
        frame = 1 if scene.reformat else scene.frame
        slot = self._worklist.series[image].slots[frame - 1]
        actions = actions_between(Scene(image, frame), scene, self._worklist.stacks)
        ref = slot.ref
        if ref not in self._checksums:
            self._checksums[ref] = tuple(self._checksums_of(ref))
        stored = _Stored(
            format=FORMAT,
            version=VERSION,
            uid=slot.header.uid,
            frame=slot.number,
            actions=[renamed_action(action, self._fingerprint) for action in actions],
            sums=self._checksums[ref],
            volume=self._fingerprint(image) if scene.reformat else "",
        )
        return encode(stored)

    def _fingerprint(self, image: str) -> str:
        """Return a hash of which slices a series has, and of where they lie."""
        slices = [(slot.header.uid, slot.number) for slot in self._worklist.series[image].slots]
        places = list(self._worklist.stacks[image].places)
        return hashlib.sha256(json.encode((slices, places))).hexdigest()

    def _layer_with(self, fingerprint: str, path: Path) -> str:
        """Return the name of the series with a fingerprint. Raises FileError if none is open."""
        for image in list(self._worklist.stacks):
            if self._fingerprint(image) == fingerprint:
                return image
        raise FileError(str(path), "is a fused view. Open the series that lies over it too.")

    def _checksums_of(self, ref: FrameRef) -> Iterator[str]:
        """Yield the checksum of a frame's file, and then the slower one of its pixels.

        The first still matches if the decoder changes, and the second if the header is edited.
        """
        with suppress(FileError):
            yield self._file_checksum(ref.source)
            pixels = read_referred(open_picture(ref.source), ref).pixels
            yield hashlib.sha256(pixels.tobytes()).hexdigest()

    def _load(self, path: Path, image: str) -> Scene | None:
        """Return the scene of a stored entry, or None if its frame is not among this image's."""
        stored = documents.load(DiskFile(path), _ENTRY_FORMAT, _Stored)
        try:
            frame = self._find_frame(stored, image)
            if frame is None:
                return None
            if stored.volume and stored.volume != self._fingerprint(image):
                cause = "is a reformat of other slices than those of its series that are open."
                raise FileError(str(path), cause)
            stacks = self._worklist.stacks
            scene = fold(Scene(image, frame), self._actions_of(stored, path), stacks)
            if bool(scene.reformat) != bool(stored.volume):
                raise InputError("its plane does not fit its series.")
            if scene.reformat:
                return still(scene)
            if stored.version == 1 and stacks[image].frames[frame - 1].tile:
                scene = self._on_marked_tile(scene, path)
                frame = scene.frame
        except FileError:
            raise
        except InputError as error:
            raise FileError(str(path), f"is a damaged entry of the notebook: {error}") from None
        # Whatever its actions do, an entry shows no other frame than the one that it names.
        return replace(still(scene), image=image, frame=frame, state=None)

    def _actions_of(self, stored: _Stored, path: Path) -> list[Action]:
        """Return an entry's actions, with the worklist's name for a fused layer."""
        if any(isinstance(action, Load) for action in stored.actions):
            raise InputError("it loads another image.")
        layer_with = partial(self._layer_with, path=path)
        return [renamed_action(action, layer_with) for action in stored.actions]

    def _on_marked_tile(self, scene: Scene, path: Path) -> Scene:
        """Return the scene of a whole mosaic as one of the tile that has its marks."""
        frames = self._worklist.stacks[scene.image or ""].frames
        source = frames[scene.frame - 1].source
        file = open_picture(source)
        for frame, ref in enumerate(frames, start=1):
            box = read_referred(file, ref).tile_box if ref.source == source else None
            moved = on_tile(scene, box) if box else None
            if moved and len(moved.marks) == len(scene.marks):
                marks = tuple(replace(mark, first=frame, last=frame) for mark in moved.marks)
                return replace(moved, frame=frame, marks=marks)
        raise FileError(str(path), "has marks on several slices of a mosaic, and cannot be shown")

    def _find_frame(self, stored: _Stored, image: str) -> int | None:
        """Return the number within its series of the frame that an entry names."""
        for frame, slot in enumerate(self._worklist.series[image].slots, start=1):
            if slot.header.uid != stored.uid or slot.number != stored.frame:
                continue
            if not stored.sums:  # as in version 1
                return frame
            checksums = self._checksums_of(slot.ref)
            if any(checksum in stored.sums for checksum in checksums):
                return frame
        return None
