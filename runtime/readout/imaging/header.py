"""A summary of a file's header: enough to sort it, and small enough to hold for thousands."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from readout.dicom.attributes import Attributes
from readout.dicom.identifiers import Identifiers
from readout.dicom.patient import Patient
from readout.files.sources import Source, is_in_inner_zip
from readout.imaging.dimensions import Dimensions, read_dimensions
from readout.imaging.frame import Opener, open_picture
from readout.imaging.labels import study_line
from readout.imaging.localizer import is_localizer
from readout.imaging.mosaic import read_mosaic
from readout.imaging.photograph import Photograph
from readout.imaging.plane import Plane, read_plane
from readout.imaging.projection import PROJECTION_MODALITIES, Projection, read_projection
from readout.imaging.subtraction import asks_for_subtraction

_FRAME_TIME_TAG = [0x0018, 0x1063]  # as it is stored in Frame Increment Pointer
_CINE_AS_A_WORD = re.compile(r"(?<![a-z])cine(?![a-z])", re.IGNORECASE)
_SHORTEST_FRAME_MS = 0.5
_LONGEST_FRAME_MS = 3_600_000


class FrameHeader(NamedTuple):
    """Where and when one frame was taken, as far as its file says."""

    plane: Plane | None = None
    phase_ms: float | None = None  # its place in the cardiac cycle
    dimensions: Dimensions = Dimensions()
    pixel_mm: tuple[float, float] = (0, 0)  # a pixel's width and height, or 0 if not known


@dataclass(frozen=True, slots=True, kw_only=True)
class ImageHeader:
    """What is needed to sort an image file into a series, and to name it in a list."""

    source: Source
    columns: int  # of a frame, or of a mosaic's tile
    rows: int
    frames: tuple[FrameHeader, ...]  # one for each tile of a mosaic
    size_mm: tuple[float, float] = (0, 0)  # a frame's width and height, or 0 if not known
    thickness_mm: float = 0
    frame_ms: tuple[float, ...] = ()  # how long each frame lasts; empty when the file does not say
    uid: str = ""  # its SOP Instance UID
    instance: int = 0  # its Instance Number
    series_uid: str = ""
    series_number: int = 0
    study_uid: str = ""
    frame_of_reference: str = ""  # its UID
    modality: str = ""
    patient: Patient = field(default_factory=Patient)
    identifiers: Identifiers = field(default_factory=Identifiers)
    description: str = ""  # of its series
    localizer: bool = False  # by its Image Type alone, since the numbering of series rests on it
    burned_in: bool = False  # the file says that its pixels identify the patient
    photograph: bool = False
    is_mosaic: bool = False
    says_cine: bool = False  # in its description
    asks_for_subtraction: bool = False
    was_unsupported: bool = False  # when series were first numbered; see `stacking.numbering`
    study: str = ""  # the study's date and description
    study_date: str = ""  # as it is stored
    study_time: str = ""
    study_description: str = ""
    protocol_name: str = ""
    body_part: str = ""  # Body Part Examined, or else the meaning of the Anatomic Region
    laterality: str = ""  # of its series or its frame, as it is stored
    projection: Projection | None = None  # of a radiograph or a mammogram

    @property
    def is_any_localizer(self) -> bool:
        """Whether it only served to plan other images, even if only its description says so."""
        image_type = self.frames[0].dimensions.image_type
        return self.localizer or is_localizer(self.modality, image_type, self.description)


def read_header(source: Source, opener: Opener = open_picture) -> ImageHeader:
    """Read the header of a DICOM image or a photograph. Raises FileError."""
    file = opener(source)
    if isinstance(file, Photograph):
        return ImageHeader(
            source=source,
            columns=file.columns,
            rows=file.rows,
            frames=(FrameHeader(),),
            photograph=True,
            was_unsupported=is_in_inner_zip(source),
        )
    attributes = file.dicom.attributes
    modality = attributes.text("Modality")
    description = attributes.text("SeriesDescription")
    numbers = range(1, file.frame_count + 1)
    frames = tuple(_read_frame_header(attributes, number, modality) for number in numbers)
    columns = file.layout.columns
    rows = file.layout.rows
    mosaic = read_mosaic(file) if modality == "MR" else None
    if mosaic:
        tiles = range(1, mosaic.count + 1)
        frames = tuple(frames[0]._replace(plane=mosaic.plane(tile)) for tile in tiles)
        columns = mosaic.columns
        rows = mosaic.rows
    first_frame = attributes.of_frame(1)
    width_mm, height_mm = frames[0].pixel_mm
    return ImageHeader(
        source=source,
        columns=columns,
        rows=rows,
        frames=frames,
        size_mm=(columns * width_mm, rows * height_mm),
        thickness_mm=first_frame.number("SliceThickness") or 0,
        frame_ms=_read_frame_ms(attributes, file.frame_count),
        uid=attributes.text("SOPInstanceUID"),
        instance=attributes.integer("InstanceNumber"),
        series_uid=attributes.text("SeriesInstanceUID"),
        series_number=attributes.integer("SeriesNumber"),
        study_uid=attributes.text("StudyInstanceUID"),
        frame_of_reference=attributes.text("FrameOfReferenceUID"),
        modality=modality,
        patient=Patient.from_attributes(attributes),
        identifiers=Identifiers.from_attributes(attributes),
        description=description,
        localizer="LOCALIZER" in attributes.code("ImageType"),
        burned_in=attributes.code("BurnedInAnnotation") == "YES",
        was_unsupported=file.was_unsupported or is_in_inner_zip(source),
        study=study_line(attributes),
        study_date=attributes.text("StudyDate"),
        study_time=attributes.text("StudyTime"),
        study_description=attributes.text("StudyDescription"),
        protocol_name=attributes.text("ProtocolName"),
        body_part=_read_body_part(first_frame),
        laterality=attributes.code("Laterality") or first_frame.code("FrameLaterality"),
        projection=read_projection(first_frame) if modality in PROJECTION_MODALITIES else None,
        is_mosaic=mosaic is not None,
        says_cine=_CINE_AS_A_WORD.search(description) is not None,
        asks_for_subtraction=file.frame_count > 1 and asks_for_subtraction(attributes),
    )


def may_identify(text: str, headers: list[ImageHeader]) -> bool:
    """Say whether the text could identify the patient of any of these files."""
    patients = {header.identifiers for header in headers}
    patients.add(Identifiers())  # a date counts even if there are no files
    return any(identifiers.appear_in(text) for identifiers in patients)


def is_plausible_ms(milliseconds: float) -> bool:
    """Say whether a frame of a real loop can last this long."""
    return _SHORTEST_FRAME_MS <= milliseconds <= _LONGEST_FRAME_MS


def _read_body_part(attributes: Attributes) -> str:
    if body_part := attributes.text("BodyPartExamined"):
        return body_part
    regions = attributes.items("AnatomicRegionSequence")
    return regions[0].text("CodeMeaning") if regions else ""


def _read_frame_header(file_attributes: Attributes, number: int, modality: str) -> FrameHeader:
    attributes = file_attributes.of_frame(number)
    phase_ms = attributes.number("TriggerTime")
    if phase_ms is None:  # an enhanced image has another attribute for it
        phase_ms = attributes.number("NominalCardiacTriggerDelayTime")
    dimensions = read_dimensions(attributes, number, modality)
    height_mm, width_mm = (*attributes.numbers("PixelSpacing"), 0, 0)[:2]
    return FrameHeader(read_plane(attributes, number), phase_ms, dimensions, (width_mm, height_mm))


def _read_frame_ms(attributes: Attributes, count: int) -> tuple[float, ...]:
    """Return how long each frame lasts (PS3.3 C.7.6.5), or nothing when the file does not say.

    Frame Time Vector is preferred, unless Frame Increment Pointer names Frame Time. Otherwise
    Frame Time is tried, and then the frame rates.
    """
    if count == 1:
        return ()
    # Each entry is the time since the frame before, so the first is 0 and the last frame has none.
    increments = attributes.numbers("FrameTimeVector")[1:count]
    points_at_frame_time = attributes.words("FrameIncrementPointer").tolist() == _FRAME_TIME_TAG
    frame_time = attributes.number("FrameTime") or 0.0
    if points_at_frame_time and is_plausible_ms(frame_time):
        return (frame_time,) * count
    if len(increments) == count - 1 and all(map(is_plausible_ms, increments)):
        return (*increments, increments[-1])

    candidates = [frame_time]
    for keyword in ("RecommendedDisplayFrameRate", "CineRate"):
        if rate := attributes.number(keyword):
            candidates.append(1000 / rate)
    for milliseconds in candidates:
        if is_plausible_ms(milliseconds):
            return (milliseconds,) * count
    return ()
