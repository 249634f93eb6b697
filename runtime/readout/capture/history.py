"""Read a history back, however it ended."""

from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from readout import limits
from readout.capture import journal
from readout.capture.journal import Act, Drop, Head, Image, Left, Take, Undo, Written
from readout.capture.sound import RATE, STEP
from readout.capture.spans import Reel, Span, without
from readout.errors import FileError, InputError, reason
from readout.imaging.scene import Mark, Scene, fold
from readout.imaging.stack import FrameRef, Stack
from readout.sources import DiskFile, InMemory, read_all
from readout.stamps import require_stamp


class Moment(NamedTuple):
    """A screen shows this from then on."""

    at_s: float
    scene: Scene


def scene_at(moments: Sequence[Moment], at_s: float) -> Scene:
    k = bisect_right(moments, at_s, key=lambda moment: moment.at_s)
    return moments[k - 1].scene if k else Scene()


@dataclass
class History:
    head: Head
    voice: NDArray[np.int16]
    images: dict[str, Image] = field(default_factory=dict)
    stacks: dict[str, Stack] = field(default_factory=dict)  # their timing, without their files
    screens: list[list[Moment]] = field(default_factory=list)
    edits: list[Take | Drop] = field(default_factory=list)
    takes_s: list[float] = field(default_factory=list)  # where each begins, but the first
    left: dict[tuple[float, str | None, Mark], bool] = field(default_factory=dict)  # by take, image
    written: list[Written] = field(default_factory=list)
    is_finished: bool = False  # whether the latest report has all of it
    warnings: list[str] = field(default_factory=list)

    @property
    def duration_s(self) -> float:
        return len(self.voice) / RATE

    def take(self, start_s: float) -> Span:
        return start_s, min([*(at for at in self.takes_s if at > start_s), self.duration_s])

    def reel(self, *, edited: bool = True) -> Reel:
        """The stretches that the author's edits leave, in their order."""
        if not edited:
            return Reel([(0.0, self.duration_s)])
        pieces = [self.take(0.0)]
        for edit in self.edits:
            if isinstance(edit, Take) and edit.replaces:
                at_s = edit.replaces[0][0]
                k = next((k for k, (a, b) in enumerate(pieces) if a <= at_s < b), len(pieces) - 1)
                for start, end in pieces[k : k + 1]:
                    pieces[k : k + 1] = (
                        (start, min(at_s, end)),
                        self.take(edit.at_s),
                        (max(at_s, start), end),
                    )
            pieces = without(pieces, edit.spans if isinstance(edit, Drop) else edit.replaces)
        return Reel([(round(a, 2), round(b, 2)) for a, b in without(pieces, []) if round(b - a, 2)])

    def standing(self) -> set[tuple[str | None, Mark]]:
        """The marks that the author has left, by image, and removed in no take that holds.

        So a retake does not bring back a removed one by starting from pictures that had it.
        """
        takes_s = {0.0, *(edit.at_s for edit in self.edits if isinstance(edit, Take))}
        said = [(key[1:], stays) for key, stays in self.left.items() if key[0] in takes_s]
        return {key for key, _ in said} - {key for key, stays in said if not stays}

    def enter(self, line: journal.Line) -> None:
        self.is_finished = isinstance(line, Written)
        match line:
            case Act(at_s, screen, actions):
                self.screens += [[] for _ in range(screen - len(self.screens))]
                moments = self.screens[screen - 1]
                latest = moments[-1] if moments else Moment(0.0, Scene())
                with suppress(InputError):  # it follows a damaged line, and its screen is empty
                    scene = fold(latest.scene, actions, self.stacks, at_s)
                    moments.append(Moment(max(at_s, latest.at_s), scene))
            case Left(image, mark, removed):
                self.left[max(self.takes_s, default=0.0), image, mark] = not removed
            case Image():
                self.images[line.name] = line
                frames = (FrameRef(InMemory(line.name, b""), 1),) * len(line.frames)
                self.stacks[line.name] = Stack(frames, line.frame_ms, line.spatial)
            case Take(at_s):
                for moments in self.screens:  # a take that was killed may lack its last sound
                    del moments[bisect_right(moments, at_s, key=lambda moment: moment.at_s) :]
                self.blank(at_s)
                self.takes_s.append(at_s)
                self.edits.append(line)
            case Drop():
                self.edits.append(line)
            case Undo():
                del self.edits[-1:]
            case Written():
                self.written.append(line)

    def blank(self, at_s: float) -> None:
        for moments in self.screens:
            moments.append(Moment(at_s, Scene()))


def read_voice(folder: Path) -> NDArray[np.int16]:
    """Whole steps of it, whatever its header says."""
    path = folder / journal.VOICE
    try:
        count = max(path.stat().st_size - journal.HEADER_BYTES, 0) // (2 * STEP) * STEP
        limits.require(str(path), "seconds of sound", count / RATE, limits.SECONDS)
        if not count:
            return np.zeros(0, np.int16)
        return np.asarray(np.memmap(path, "<i2", "r", journal.HEADER_BYTES, count))
    except OSError as error:
        raise FileError(str(path), f"cannot be read: {reason(error)}") from error


def read_history(folder: Path) -> History:
    source, decoder = DiskFile(folder / journal.JOURNAL), msgspec.json.Decoder(journal.Line)
    # What follows the last line end was cut short.
    *texts, _ = read_all(source, limits.UNPACKED_BYTES).removeprefix(b"\xef\xbb\xbf").split(b"\n")
    try:
        require_stamp(source.name, texts[0], journal.FORMAT, journal.VERSION, "a history")
        history = History(msgspec.json.decode(texts[0], type=Head), read_voice(folder))
    except (IndexError, msgspec.DecodeError, RecursionError):
        raise FileError(
            source.name, "is not the journal of a recording, or has lost its start"
        ) from None
    for number, text in enumerate(texts[1:], 2):
        try:
            if text.strip():
                history.enter(_checked(decoder.decode(text)))
        except (msgspec.DecodeError, RecursionError, UnicodeDecodeError):
            history.blank(
                max((moments[-1].at_s for moments in history.screens if moments), default=0)
            )
            history.warnings.append(
                f"{source.name}, line {number}: is damaged. The voice is kept, but each screen is"
                " empty from there until its next load."
            )
    return history


def _checked(line: journal.Line) -> journal.Line:
    if isinstance(line, Image) and not (
        line.frames
        and all(0 <= k < len(line.files) for k, _ in line.frames)
        and len(line.frame_ms) in (0, len(line.frames))
        and all(ms > 0 for ms in line.frame_ms)
    ):
        raise msgspec.ValidationError("its frames do not fit its files")
    return line
