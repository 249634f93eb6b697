"""What a study offers to the views of a protocol, which DICOM calls its display sets.

A candidate is usually a whole series. But radiographs and mammograms often share one series, and
then each of them is a candidate of its own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

from readout.imaging.header import ImageHeader
from readout.imaging.series import Series
from readout.imaging.stack import Stack
from readout.review.protocols.body_parts import BodyParts, parts_of
from readout.review.protocols.views import laterality_of, view_position_of
from readout.review.protocols.wording import has_any
from readout.review.worklist import Worklist
from readout.station.hanging import PlaneName
from readout.viewer.fusion_partners import Content, content_of

# The words that say most about what an MR series shows. "T2 FLAIR" is first of all a FLAIR.
WEIGHTINGS = ("STIR", "TIRM", "T1", "FLAIR", "T2", "PD", "ADC", "DWI", "SWI", "TOF")

_PLANES_BY_NORMAL: tuple[PlaneName, ...] = ("sagittal", "coronal", "axial")  # along x, y and z
_TOMOGRAPHY = ("CT", "MR", "PT")
_SCREEN_TYPES = ("SCREEN SAVE", "DOSE_INFO", "CT_SOM5 PROT")
_SCREEN_WORDS = ("dose report", "dose info", "dose record", "patient protocol", "screen save")
_BOLUS_WORDS = ("monitoring", "premonitoring", "smart prep", "bolus tracking", "tracker", "locator")
_SLAB_WORDS = ("MIP", "MinIP", "VR", "VRT")
_SHORTEST_T2_ECHO_MS = 70
_FEWEST_MAIN_SLICES = 3
_LEAST_SHARE_OF_COVERAGE = 0.6  # of the longest CT or PET stack in the same plane


class Purpose(IntEnum):
    """What a series is for. One is hung only if the study has nothing of a lower number."""

    READING = 0
    RECORD = 1  # a dose screen, a scanned form, or the tracking of a bolus
    PLANNING = 2


@dataclass(frozen=True, kw_only=True, eq=False)
class Candidate:
    """A series or a single image that a view may show, with all that it is chosen by."""

    image: str
    frame: int | None  # None for a whole series
    stack: Stack
    header: ImageHeader
    modality: str
    plane: PlaneName | None
    laterality: str
    view_position: str
    words: str  # its description and its label
    body_parts: BodyParts
    purpose: Purpose
    is_loop: bool
    is_minor: bool  # such as a few slices, a MIP, or a magnified view
    coverage_mm: float

    @property
    def is_for_processing(self) -> bool:
        """Whether it holds a detector's raw values."""
        projection = self.header.projection
        return projection is not None and projection.is_for_processing

    @property
    def is_uncorrected(self) -> bool:
        """Whether it is a PET that is not corrected for attenuation."""
        return self.modality == "PT" and content_of(self.stack) is Content.UNCORRECTED_PET


@dataclass(frozen=True)
class Study:
    """The candidates of one study, in the order of its series."""

    candidates: tuple[Candidate, ...]
    body_parts: BodyParts
    purpose: Purpose  # of all its candidates

    @property
    def modalities(self) -> frozenset[str]:
        """The modalities of its candidates."""
        return frozenset(candidate.modality for candidate in self.candidates)

    @property
    def is_cine(self) -> bool:
        """Whether at least half of its candidates are loops."""
        loops = sum(candidate.is_loop for candidate in self.candidates)
        return 2 * loops >= len(self.candidates)


def standard_modality(modality: str) -> str:
    """Return the modality by which protocols know a series. CR and DX are one."""
    return "DX" if modality.upper() == "CR" else modality.upper()


def study_of(images: Sequence[str], worklist: Worklist) -> Study:
    """Return what some series offer. Localizers and screens count only if there is nothing else."""
    candidates = [each for image in images for each in _candidates_in(image, worklist)]
    best = min(candidate.purpose for candidate in candidates)
    candidates = [candidate for candidate in candidates if candidate.purpose == best]
    return Study(
        candidates=tuple(_with_short_stacks_minor(candidates)),
        body_parts=parts_of([candidate.header for candidate in candidates]),
        purpose=best,
    )


def _candidates_in(image: str, worklist: Worklist) -> list[Candidate]:
    series = worklist.series[image]
    are_separate_images = all(
        slot.header.projection and len(slot.header.frames) == 1 for slot in series.slots
    )
    if are_separate_images and not series.spatial:
        return [_candidate(image, worklist, frame) for frame in range(1, len(series.slots) + 1)]
    return [_candidate(image, worklist, None)]


def _candidate(image: str, worklist: Worklist, frame: int | None) -> Candidate:
    series = worklist.series[image]
    header = series.slots[frame - 1].header if frame else series.header
    is_moving = frame is None and not series.spatial and len(series.slots) > 1
    return Candidate(
        image=image,
        frame=frame,
        stack=worklist.stacks[image],
        header=header,
        modality=standard_modality(header.modality),
        plane=_plane_of(series),
        laterality=laterality_of(header),
        view_position=view_position_of(header),
        words=f"{header.description} {series.label} {_implied_weighting(series)}".strip(),
        body_parts=parts_of([header]),
        purpose=_purpose_of(series),
        is_loop=is_moving and header.modality != "MG",  # Tomosynthesis may state no positions.
        is_minor=_is_minor(series, header),
        coverage_mm=_coverage_mm(series),
    )


def _plane_of(series: Series) -> PlaneName | None:
    """Return the plane that is nearest to all the frames. They may be angled one by one."""
    normals = [slot.plane.normal for slot in series.slots if slot.plane]
    if not normals or series.header.projection:
        return None
    leanings = [sum(abs(normal[axis]) for normal in normals) for axis in range(3)]
    return _PLANES_BY_NORMAL[leanings.index(max(leanings))]


def _implied_weighting(series: Series) -> str:
    """Return "T2" for a series with a long echo time whose description names no weighting."""
    dimensions = series.slots[0].dimensions
    if has_any(series.header.description, WEIGHTINGS):
        return ""
    if dimensions.inversion_ms or dimensions.b_value or "DIFFUSION" in dimensions.image_type:
        return ""
    return "T2" if (dimensions.echo_ms or 0) >= _SHORTEST_T2_ECHO_MS else ""


def _purpose_of(series: Series) -> Purpose:
    header = series.header
    if series.header.is_any_localizer:
        return Purpose.PLANNING
    image_type = series.slots[0].dimensions.image_type
    is_screen = has_any(image_type, _SCREEN_TYPES) or has_any(header.description, _SCREEN_WORDS)
    is_unplaced = header.modality in _TOMOGRAPHY and series.slots[0].plane is None
    is_unplaced_still = is_unplaced and len(header.frames) == 1
    tracks_bolus = header.modality == "CT" and has_any(header.description, _BOLUS_WORDS)
    is_document = header.modality in ("OT", "SC", "DOC") or header.photograph
    if is_screen or is_unplaced_still or tracks_bolus or is_document:
        return Purpose.RECORD
    return Purpose.READING


def _is_minor(series: Series, header: ImageHeader) -> bool:
    if header.projection:
        is_tomosynthesis = series.spatial or len(header.frames) > 1
        return header.projection.is_modified or is_tomosynthesis
    if has_any(header.description, _SLAB_WORDS):
        return True
    is_a_volume = series.spatial and len(series.slots) >= _FEWEST_MAIN_SLICES
    return header.modality in _TOMOGRAPHY and not is_a_volume


def _coverage_mm(series: Series) -> float:
    if not series.spatial:
        return 0.0
    return math.dist(series.slots[0].centre, series.slots[-1].centre)


def _with_short_stacks_minor(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Mark the CT and PET stacks that cover much less than another in their plane."""
    longest_mm: dict[tuple[str, PlaneName | None], float] = {}
    for candidate in candidates:
        kind = candidate.modality, candidate.plane
        longest_mm[kind] = max(longest_mm.get(kind, 0), candidate.coverage_mm)
    marked = []
    for candidate in candidates:
        least_mm = _LEAST_SHARE_OF_COVERAGE * longest_mm[candidate.modality, candidate.plane]
        is_short = candidate.modality in ("CT", "PT") and candidate.coverage_mm < least_mm
        marked.append(replace(candidate, is_minor=True) if is_short else candidate)
    return marked
