"""A series, as Readout lists it: one stack of frames, with the headers of their files.

One DICOM series may hold several. `stacking` sorts frames into them.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from readout.imaging.dimensions import Dimensions
from readout.imaging.frame_place import FramePlace
from readout.imaging.header import ImageHeader, is_plausible_ms
from readout.imaging.plane import Plane
from readout.imaging.stack import FrameRef, Stack
from readout.vectors import Vector, moved


class FrameSlot(NamedTuple):
    """One frame of one file, or one tile of a mosaic."""

    header: ImageHeader
    number: int  # within its file, from 1

    @property
    def ref(self) -> FrameRef:
        """Return the reference by which the frame is read."""
        if self.header.is_mosaic:
            return FrameRef(self.header.source, 1, tile=self.number)
        return FrameRef(self.header.source, self.number)

    @property
    def plane(self) -> Plane | None:
        """Return where the frame lies in the patient, if its file says."""
        return self.header.frames[self.number - 1].plane

    @property
    def known_plane(self) -> Plane:
        """Return the plane of a frame that is known to have one."""
        plane = self.plane
        assert plane is not None
        return plane

    @property
    def place(self) -> FramePlace | None:
        """Return the rectangle that the frame covers in the patient, if its file says."""
        frame = self.header.frames[self.number - 1]
        if frame.plane is None or min(frame.pixel_mm) <= 0:
            return None
        width_mm, height_mm = frame.pixel_mm
        place = FramePlace.of(
            frame.plane.origin,
            across=moved((0, 0, 0), frame.plane.along_rows, width_mm),
            down=moved((0, 0, 0), frame.plane.along_columns, height_mm),
            columns=self.header.columns,
            rows=self.header.rows,
        )
        return place if place.is_sound else None

    @property
    def centre(self) -> Vector:
        """Return the place in the patient of the frame's middle. The frame must have a plane."""
        plane = self.known_plane
        width_mm, height_mm = self.header.size_mm
        across = moved(plane.origin, plane.along_rows, width_mm / 2)
        return moved(across, plane.along_columns, height_mm / 2)

    @property
    def phase_ms(self) -> float | None:
        """Return the frame's place in the cardiac cycle, if its file says."""
        return self.header.frames[self.number - 1].phase_ms

    @property
    def dimensions(self) -> Dimensions:
        """Return what the frame shows, apart from where."""
        return self.header.frames[self.number - 1].dimensions


@dataclass(frozen=True)
class Series:
    """Frames that are scrolled or played together, with the headers of their files."""

    slots: tuple[FrameSlot, ...]  # in display order
    spatial: bool = False  # the frames are slices, each at a position of its own
    label: str = ""  # what sets it apart within its DICOM series, such as "TE 20"

    @property
    def header(self) -> ImageHeader:
        """Return the header of the first frame's file, which stands for the series."""
        return self.slots[0].header

    @property
    def name(self) -> str:
        """Return the description of the DICOM series, and the label."""
        return " · ".join(filter(None, (self.header.description, self.label)))

    def stack(self) -> Stack:
        """Return the frames and their timing without the headers, as a report holds them."""
        return Stack(
            frames=tuple(slot.ref for slot in self.slots),
            frame_ms=self._frame_ms(),
            spatial=self.spatial,
            label=self.label,
            subtracted=self.header.asks_for_subtraction,
            places=self._places(),
            space=self._space(),
            family=self._family(),
        )

    def parallel_runs(self) -> list[range]:
        """Return the indices of each run of parallel slices. Only a spatial series has any."""
        if not self.spatial:
            return []
        starts = [0]
        for index, slot in enumerate(self.slots):
            if not slot.known_plane.is_parallel(self.slots[starts[-1]].known_plane):
                starts.append(index)
        return [range(start, end) for start, end in pairwise([*starts, len(self.slots)])]

    def _places(self) -> tuple[FramePlace, ...]:
        places = tuple(filter(None, (slot.place for slot in self.slots)))
        return places if len(places) == len(self.slots) else ()

    def _space(self) -> str:
        """Return a short name for the patient and the Frame of Reference, or "" if it has none.

        An anonymizer may give all patients the same UID, so that alone would not do.
        """
        uids = {slot.header.frame_of_reference for slot in self.slots}
        if len(uids) > 1 or not self.header.frame_of_reference:
            return ""
        return self._short_name(self.header.frame_of_reference)

    def _family(self) -> str:
        """Return a short name for the DICOM series, if this stack is one of several in it."""
        header = self.header
        if not self.label:
            return ""
        return self._short_name(header.study_uid, header.series_uid, str(header.series_number))

    def _short_name(self, *parts: str) -> str:
        """Return a name that is the same only for the same parts and the same patient."""
        patient = self.header.patient
        text = "\n".join((patient.id, patient.name, *parts))
        return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]

    def _frame_ms(self) -> tuple[float, ...]:
        """Return how long each frame lasts, by the files' timing or else by the cardiac phases."""
        if all(slot.header.frame_ms for slot in self.slots):
            return tuple(slot.header.frame_ms[slot.number - 1] for slot in self.slots)
        phases = [slot.phase_ms for slot in self.slots if slot.phase_ms is not None]
        if self.spatial or len(phases) < len(self.slots):
            return ()
        steps = [after - before for before, after in pairwise(phases)]
        if not steps or not all(map(is_plausible_ms, steps)):
            return ()
        return (*steps, steps[-1])


def depths_mm(slots: Sequence[FrameSlot]) -> list[float]:
    """Return how far each frame lies along the normal of the first. All must have a plane."""
    normal = slots[0].known_plane.normal
    return [slot.known_plane.depth_mm(normal) for slot in slots]


def intervals_mm(slots: Sequence[FrameSlot]) -> list[float]:
    """Return the distance from each of some parallel slices to the next."""
    return [abs(after - before) for before, after in pairwise(depths_mm(slots))]
