"""Write the raw history of a recording: a folder beside its report, with the voice and a journal.

Both files only ever grow, and whatever part of them has reached the disk is a valid history. That
is why a killed recorder loses almost nothing. Every time in a journal is a number of seconds into
the raw voice. docs/formats.md describes the lines.
"""

import os
import struct
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated, BinaryIO, Self

import msgspec
import numpy as np

from readout import limits
from readout.errors import Busy, OutputError, reason
from readout.files.atomic import sync_folder
from readout.files.documents import encode
from readout.files.locks import locked
from readout.imaging.stack_details import StackDetails
from readout.ports import Samples
from readout.recording.spans import Span
from readout.recording.voice_activity import RATE, STEP
from readout.report.manifest import ManifestEntry
from readout.report.report import MonitorSize
from readout.scene.actions import Action
from readout.scene.scene import Mark

FORMAT = "readout-history"
VERSION = 2

# The files in a history's folder.
VOICE = "voice.wav"
JOURNAL = "journal.jsonl"
_LOCK = "lock"

HEADER_BYTES = 44  # of the WAV file, before its first sample
SAMPLE_BYTES = 2
_LONGEST_WAV_BYTES = (1 << 32) - 64  # a WAV file states its sizes in 32 bits

Seconds = Annotated[float, msgspec.Meta(ge=0, le=limits.SECONDS)]


class _TaggedLine(msgspec.Struct, tag_field="is", omit_defaults=True, gc=False):
    """A line of a journal, whose kind is stored under the key "is"."""


class HeaderLine(_TaggedLine, tag="head"):
    """The first line of a journal, which says how the recording was started."""

    format: str
    version: int
    paths: list[str]  # the URIs of what was opened
    title: str = ""
    replaces: str = ""  # the fingerprint of a report that the author has agreed to overwrite
    rules: dict[str, dict[str, float]] = {}
    began: datetime | None = None  # in local time
    priors: list[str] = []  # those of the paths that were opened only for comparison
    shown_only: bool = False  # whether the report is to be without the rest of its study


class ImageLine(_TaggedLine, tag="image"):
    """A series that was shown. It is entered again once the content of its files is known."""

    name: str
    files: list[tuple[str, str, str]]  # a URI, the member if that is a zip, and the UID
    frames: list[tuple[int, int]]  # an index in `files`, and the frame's number in that file
    frame_ms: tuple[float, ...] = ()
    spatial: bool = False
    # What each file holds, as a report's manifest would describe it.
    contents: tuple[ManifestEntry | None, ...] = ()
    details: StackDetails = StackDetails()

    def __post_init__(self) -> None:
        self.details.require_frame_count(len(self.frames))

    def is_same_as(self, other: "ImageLine") -> bool:
        """Say whether two lines have the same frames, of files in the same places."""
        has_same_frames = self.files == other.files and self.frames == other.frames
        return has_same_frames and self.details == other.details


class StudyLine(_TaggedLine, tag="study"):
    """All the series that were opened of a study. Their names are words, such as "MR series 4"."""

    name: str
    images: list[ImageLine]
    damaged: Annotated[int, msgspec.Meta(ge=0)] = 0  # the files near them that could not be read


class ContentsLine(_TaggedLine, tag="contents"):
    """What the files of one of a study's series hold."""

    study: str
    index: Annotated[int, msgspec.Meta(ge=0)]  # in the study's `images`
    contents: tuple[ManifestEntry | None, ...]


class CurrentLine(_TaggedLine, tag="current"):
    """The images in sight from here on that are being read, as opposed to priors."""

    at_s: Seconds
    studies: dict[str, str]  # the name of each one's study, by the name of the image


class ActionLine(_TaggedLine, tag="act"):
    """The actions by which one screen changed at one moment."""

    at_s: Seconds
    screen: Annotated[int, msgspec.Meta(ge=1, le=limits.SCREENS)]
    actions: list[Action]


class MonitorsLine(_TaggedLine, tag="monitors"):
    """The sizes in pixels that the author's windows have from here on."""

    sizes: tuple[MonitorSize, ...]


class MarkLine(_TaggedLine, tag="left"):
    """A mark that has been finished, or removed. A mark that is still being drawn has no line."""

    image: str
    mark: Mark
    removed: bool = False
    corrects: Mark | None = None  # the earlier form of a mark that has been dragged or labelled


class RetakeLine(_TaggedLine, tag="take"):
    """The start of a retake: all that is recorded from `at_s` on stands in for other spans."""

    at_s: Seconds
    replaces: list[Span]


class DropLine(_TaggedLine, tag="drop"):
    """Spans that the author leaves out of the report."""

    spans: list[Span]
    taken_back: bool = False  # by a key during the recording, rather than afterwards


class UndoLine(_TaggedLine, tag="undo"):
    """Undoes the latest retake or drop that has not been undone yet."""


class ReportLine(_TaggedLine, tag="written"):
    """A report that was made from the lines before this one."""

    fingerprint: str
    voice: list[Span]  # the spans of the raw voice that make up its voice
    segments: list[list[Span]]  # for each of its segments, the spans of the raw voice
    rules: dict[str, dict[str, float]]
    structured: str = ""  # the SHA-256 of its structured report, of which the history has a copy
    shown_only: bool = False


JournalLine = (
    HeaderLine
    | ImageLine
    | StudyLine
    | ContentsLine
    | CurrentLine
    | ActionLine
    | MonitorsLine
    | MarkLine
    | RetakeLine
    | DropLine
    | UndoLine
    | ReportLine
)


def folder_of(report: Path) -> Path:
    """Return the folder in which the history of a report is kept."""
    return report.with_name(f"{report.name}.history")


def is_history(folder: Path) -> bool:
    """Say whether a folder holds a recording, even one that has been moved aside."""
    # Unlike `Path.is_file`, this raises nothing for a name that the system refuses.
    return ".history" in folder.name and os.path.isfile(folder / JOURNAL)  # noqa: PTH113


class Journal:
    """The files of a history, open for adding to. Use it as a context manager.

    Only one can be open on a folder at a time. Any thread may call its methods, and each of them
    may raise OutputError.
    """

    def __init__(self, folder: Path, head: HeaderLine | None = None) -> None:
        """Begin a new history with `head` as its first line. If it is None, open the existing one.

        Raises Busy if another journal is open on the folder.
        """
        self.folder = folder
        self._lock = threading.Lock()
        with self._as_output_error(), ExitStack() as resources:
            if head:
                folder.parent.mkdir(parents=True, exist_ok=True)
                folder.mkdir(mode=0o700)
            try:
                resources.enter_context(locked(folder / _LOCK, wait=False))
            except Busy as error:
                raise error.about(str(folder)) from None
            self._journal = resources.enter_context(_open_private(folder / JOURNAL))
            self._voice = resources.enter_context(_open_private(folder / VOICE))

            # A kill may have cut the last line short, and the next one must not be joined to it.
            whole_lines_bytes = self._journal.read().rfind(b"\n") + 1
            self._journal.truncate(whole_lines_bytes)
            voice_bytes = self._voice.seek(0, os.SEEK_END)
            self.samples = max(voice_bytes - HEADER_BYTES, 0) // SAMPLE_BYTES

            if head:
                self.write(head)
                sync_folder(folder)
                sync_folder(folder.parent)
            self._resources = resources.pop_all()

    @property
    def size(self) -> int:
        """The length of the journal in bytes."""
        with self._as_output_error():
            return os.fstat(self._journal.fileno()).st_size

    def write(self, *lines: JournalLine) -> None:
        """Add lines to the journal."""
        self._append(self._journal, b"".join(encode(line) + b"\n" for line in lines))

    def cut_back(self, size: int) -> None:
        """Remove what has been written since the journal had this size, to write it again."""
        with self._lock, self._as_output_error():
            self._journal.truncate(min(size, self.size))

    def begin_take(self) -> float:
        """Make the voice ready for more sound, and return the time at which that will begin.

        The voice is padded to a whole step, so that no step of loudness lies in two takes.
        """
        with self._as_output_error():
            self.samples += -self.samples % STEP
            self._voice.truncate(HEADER_BYTES + SAMPLE_BYTES * self.samples)
            self._voice.seek(0)
            self._voice.write(_wav_header(0))
        return self.samples / RATE

    def append_sound(self, samples: Samples) -> None:
        """Add sound to the voice."""
        pcm = (np.clip(samples, -1, 1) * 32767).round().astype("<i2")
        self._append(self._voice, pcm.tobytes())
        self.samples += len(samples)

    def sync(self) -> None:
        """Make what has been written survive a power cut. It survives a kill even without this."""
        with self._as_output_error():
            for file in (self._voice, self._journal):
                os.fsync(file.fileno())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # Only other programs read the length in the WAV header, so failing to write it is harmless.
        with self._lock, self._resources, suppress(OSError):
            self._voice.seek(0)
            self._voice.write(_wav_header(self.samples))

    def _append(self, file: BinaryIO, data: bytes) -> None:
        with self._lock, self._as_output_error():
            file.seek(0, os.SEEK_END)
            while data:  # an unbuffered file may take only a part
                written_bytes = file.write(data)
                data = data[written_bytes:]

    @contextmanager
    def _as_output_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OutputError(f"{self.folder}: cannot be written: {reason(error)}.") from error


def _open_private(path: Path) -> BinaryIO:
    """Open or create a file that only its owner can read, with no buffer for a kill to lose."""
    flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0)
    return os.fdopen(os.open(path, flags, 0o600), "r+b", buffering=0)


def _wav_header(samples: int) -> bytes:
    """Return the WAV header for this many samples. 0 means a voice that is still growing.

    A growing voice claims the greatest length, so that any program plays all that there is of it.
    """
    data_bytes = min(SAMPLE_BYTES * samples, _LONGEST_WAV_BYTES) if samples else _LONGEST_WAV_BYTES
    format_chunk = struct.pack(
        "<4sIHHIIHH",
        b"fmt ",
        16,  # bytes in the rest of this chunk
        1,  # linear PCM
        1,  # channels
        RATE,
        SAMPLE_BYTES * RATE,
        SAMPLE_BYTES,
        8 * SAMPLE_BYTES,
    )
    body = b"WAVE" + format_chunk + struct.pack("<4sI", b"data", data_bytes)
    return struct.pack("<4sI", b"RIFF", len(body) + data_bytes) + body
