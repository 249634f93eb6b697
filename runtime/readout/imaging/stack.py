"""A stack is what a `Load` action shows: frames in display order, from one file or from many.

A frame has two numbers, each counted from 1: one in its stack, which actions use, and one in its
file. A stack holds no pixels and no headers, so code that reads no DICOM can still step through it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from readout.files.sources import Source
from readout.imaging.frame_place import FramePlace

DEFAULT_FRAME_MS = 100.0  # for a loop whose files give no timing

# The editions of the rules by which frames are shown. `first_edition` has the differences.
FIRST_EDITION = 1
EDITION = 2


class FrameRef(NamedTuple):
    """The place of one frame: its file, and its number there."""

    source: Source
    number: int  # within its file, from 1
    tile: int = 0  # of a mosaic, from 1; 0 is the whole frame
    subtracted: bool = False  # less its mask, if it has one. A stack's own frames never are


class Subset(NamedTuple):
    """Which frames of its series a stack holds, and how many the whole series has."""

    numbers: tuple[int, ...]
    series_length: int


@dataclass(frozen=True)
class Stack:
    """The frames of one series in display order, with their timing."""

    frames: tuple[FrameRef, ...]
    frame_ms: tuple[float, ...] = ()  # how long each frame lasts; empty when the files do not say
    spatial: bool = False  # slices through space, rather than a loop in time
    subset: Subset | None = None  # if it holds only some frames of its series
    label: str = ""  # what sets it apart within its DICOM series, such as "TE 20"
    subtracted: bool = False  # its frames are shown less their mask, until that is turned off
    value_range: tuple[float, float] | None = None  # for its automatic window, if it is known yet
    edition: int = EDITION
    places: Sequence[FramePlace] = ()  # of each frame in the patient; empty if any is unknown
    # Stacks with the same `space` have one patient and one Frame of Reference, so their places can
    # be compared. It is empty if the files name no Frame of Reference.
    space: str = ""
    family: str = ""  # the same in the stacks of one DICOM series; empty if it has only this one
    # What has been worked out from it as a volume, so that it is done only once.
    derived: dict[object, object] = field(
        default_factory=dict, init=False, compare=False, repr=False
    )

    def __len__(self) -> int:
        return len(self.frames)

    @property
    def is_loop(self) -> bool:
        """Whether it has several frames that follow each other in time."""
        return len(self) > 1 and not self.spatial

    @property
    def opening_frame(self) -> int:
        """The frame to show first: the middle one of slices, and the first of a loop."""
        return len(self) // 2 + 1 if self.spatial else 1

    def ref(self, frame: int, subtraction: bool | None = None) -> FrameRef:
        """Return how a frame is read: with subtraction, without it, or as the stack has it."""
        ref = self.frames[frame - 1]
        is_subtracted = self.subtracted if subtraction is None else subtraction
        return ref._replace(subtracted=True) if is_subtracted else ref

    def place(self, frame: int) -> FramePlace | None:
        """Return where a frame lies in the patient, if that is known."""
        return self.places[frame - 1] if self.places else None

    def shares_space_with(self, other: "Stack") -> bool:
        """Say whether the places of two stacks are known, and can be compared."""
        return bool(self.places and other.places and self.space) and self.space == other.space

    def original(self, frame: int) -> int:
        """Return the number that a frame of this stack has in the whole series."""
        return self.subset.numbers[frame - 1] if self.subset else frame

    def step(self, frame: int, by: int) -> int:
        """Return the frame that is `by` steps on. A loop wraps around; slices stop at the ends."""
        if self.spatial:
            return min(max(frame + by, 1), len(self))
        return (frame + by - 1) % len(self) + 1

    def only(self, frames: Sequence[int]) -> "Stack":
        """Return a stack of just these frames, which remembers their numbers in the series."""
        refs = tuple(self.frames[frame - 1] for frame in frames)
        frame_ms: tuple[float, ...] = ()
        if self.frame_ms:
            frame_ms = tuple(self.frame_ms[frame - 1] for frame in frames)
        series_length = self.subset.series_length if self.subset else len(self)
        subset = None
        if len(frames) < series_length:
            subset = Subset(tuple(map(self.original, frames)), series_length)
        places: tuple[FramePlace, ...] = ()
        if self.places:
            places = tuple(self.places[frame - 1] for frame in frames)
        return replace(self, frames=refs, frame_ms=frame_ms, subset=subset, places=places)

    @cached_property
    def plane_equations(self) -> tuple[tuple[float, float, float, float], ...]:
        """Return the normal of each place, followed by the height above it of the origin."""
        return tuple((*place.normal, place.height_mm((0, 0, 0))) for place in self.places)

    @cached_property
    def starts_s(self) -> tuple[float, ...]:
        """Return when each frame starts at the files' own pace, and then when the last one ends."""
        frame_ms = self.frame_ms or (DEFAULT_FRAME_MS,) * len(self)
        return tuple(ms / 1000 for ms in accumulate(frame_ms, initial=0.0))
