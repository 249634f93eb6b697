"""The raw history of a recording: a folder beside its report, with the voice and a journal.

Both files only ever grow, and whatever part of them reached the disk is a history. Its times are
seconds of that voice. docs/formats.md describes the lines.
"""

import os
import struct
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, BinaryIO, Self

import msgspec
import numpy as np

from readout import limits
from readout.capture.sound import RATE, STEP
from readout.capture.spans import Span
from readout.errors import FileError, OutputError, reason
from readout.imaging.actions import Action
from readout.imaging.scene import Mark
from readout.ports import Samples
from readout.stamps import encode

FORMAT, VERSION = "readout-history", 1
VOICE, JOURNAL = "voice.wav", "journal.jsonl"
HEADER_BYTES = 44

Seconds = Annotated[float, msgspec.Meta(ge=0, le=limits.SECONDS)]


class _Line(msgspec.Struct, tag_field="is", tag=str.lower, omit_defaults=True, gc=False):
    pass


class Head(_Line):
    format: str
    version: int
    paths: list[str]  # what was opened
    title: str = ""
    replaces: str = ""  # the fingerprint of a report that the author has agreed to overwrite
    rules: dict[str, dict[str, float]] = {}


class Image(_Line):
    name: str
    files: list[tuple[str, str, str]]  # a path, the member if that is a zip, and the UID
    frames: list[tuple[int, int]]  # an index in `files`, and the stored number
    frame_ms: tuple[float, ...] = ()
    spatial: bool = False


class Act(_Line):
    at_s: Seconds
    screen: Annotated[int, msgspec.Meta(ge=1, le=limits.SCREENS)]
    actions: list[Action]


class Left(_Line):
    """A mark is finished; or, if `removed`, is there no more. A sketch is neither."""

    image: str
    mark: Mark
    removed: bool = False


class Take(_Line):
    """All that is recorded from here on stands in place of other stretches."""

    at_s: Seconds
    replaces: list[Span]


class Drop(_Line):
    spans: list[Span]
    taken_back: bool = False


class Undo(_Line):
    """The latest Take or Drop that still holds does so no longer."""


class Written(_Line):
    """A report was made."""

    fingerprint: str
    voice: list[Span]  # what its voice is made of
    segments: list[list[Span]]  # and each of its segments
    rules: dict[str, dict[str, float]]


Line = Head | Image | Act | Left | Take | Drop | Undo | Written


def folder_of(report: Path) -> Path:
    return report.with_name(f"{report.name}.history")


class Journal:
    """Only one can be open on a folder. Any thread may call; all may raise OutputError."""

    def __init__(self, folder: Path, head: Head | None = None) -> None:
        """With `head` it begins a history; without, it adds to the one that is there."""
        self.folder, self._lock = folder, threading.Lock()
        with self._failing():
            if head:
                folder.parent.mkdir(parents=True, exist_ok=True)
                folder.mkdir(mode=0o700)
            self._journal = _open(folder / JOURNAL)
            try:
                _claim(self._journal, folder)
            except FileError:
                self._journal.close()
                raise
            self._voice = _open(folder / VOICE)
            self._journal.seek(0)
            self._journal.truncate(
                self._journal.read().rfind(b"\n") + 1
            )  # a line that was cut short
            self.samples = max(self._voice.seek(0, os.SEEK_END) - HEADER_BYTES, 0) // 2
        if head:
            self.write(head)

    def write(self, line: Line) -> None:
        self._append(self._journal, encode(line) + b"\n")

    def begin_take(self) -> float:
        """Returns the time from which `hear` goes on."""
        with self._failing():
            self.samples = -(-self.samples // STEP) * STEP
            self._voice.truncate(HEADER_BYTES + 2 * self.samples)
            self._voice.seek(0)
            self._voice.write(_wav_header(0))
        return self.samples / RATE

    def hear(self, samples: Samples) -> None:
        self._append(self._voice, (np.clip(samples, -1, 1) * 32767).round().astype("<i2").tobytes())
        self.samples += len(samples)

    def sync(self) -> None:
        """What is written outlives the process. This makes it outlive the machine's power too."""
        with self._failing():
            for file in (self._voice, self._journal):
                os.fsync(file.fileno())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock, self._journal, self._voice, suppress(OSError):
            self._voice.seek(0)
            self._voice.write(_wav_header(self.samples))

    def _append(self, file: BinaryIO, data: bytes) -> None:
        with self._lock, self._failing():
            file.seek(0, os.SEEK_END)
            while data:
                data = data[file.write(data) :]

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OutputError(f"{self.folder}: cannot be written: {reason(error)}.") from error


def _open(path: Path) -> BinaryIO:
    flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0)
    return os.fdopen(os.open(path, flags, 0o600), "r+b", buffering=0)


def _claim(file: BinaryIO, folder: Path) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FileError(
                str(folder), "is in use by another Readout. Finish there first."
            ) from None
        except OSError:  # a file system without locks
            pass


def _wav_header(samples: int) -> bytes:
    size = min(2 * samples or 1 << 32, (1 << 32) - 64)  # while it grows: as long as can be
    layout = (b"fmt ", 16, 1, 1, RATE, 2 * RATE, 2, 16)
    return struct.pack("<4sI4s4sIHHIIHH4sI", b"RIFF", size + 36, b"WAVE", *layout, b"data", size)
