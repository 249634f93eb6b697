"""One decoded frame, with everything needed to show it and to measure on it.

`open_picture` reads the header of a DICOM image or of a photograph, and `read_frame` decodes one of
its frames. From there on, nothing needs to know which kind of file a frame came from.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from readout.dicom.decode import decode
from readout.dicom.file import SIGNATURE_BYTES, ImageFile, open_dicom, open_image
from readout.errors import FileError, InputError
from readout.files.sources import Source, head
from readout.geometry import Box, Orientation, cut
from readout.imaging.calibration import Calibration, read_calibration
from readout.imaging.colour import read_supplemental_palette, to_rgb
from readout.imaging.greyscale import Greyscale, Pixels, Rescale, read_greyscale
from readout.imaging.labels import Labels, read_labels
from readout.imaging.mosaic import Mosaic, is_mosaic, read_mosaic
from readout.imaging.overlays import Overlay, Shutter, read_overlays, read_shutter
from readout.imaging.photograph import Photograph as Photograph
from readout.imaging.photograph import decode_photograph, is_photograph, open_photograph
from readout.imaging.plane import Plane, read_plane
from readout.imaging.presentation_graphics import DisplayedArea, GraphicObject, TextObject
from readout.imaging.stack import EDITION, FIRST_EDITION, FrameRef
from readout.imaging.subtraction import subtracted
from readout.imaging.suv import Suv, read_suv
from readout.imaging.technique import Technique, read_technique
from readout.imaging.value_map import ValueMap, read_value_maps

Opener = Callable[[Source], ImageFile | Photograph]  # `open_picture`, or a cache in front of it

_OVERHEAD_BYTES = 4096  # an allowance for all that a frame holds besides its arrays


@dataclass(frozen=True, eq=False, kw_only=True)
class Frame:
    """The pixels of one frame, and what its file says about them. Threads share it read-only."""

    pixels: Pixels  # the stored values, or 8-bit RGB
    greyscale: Greyscale  # for a colour frame, applied to each channel alike
    calibration: Calibration = field(default_factory=Calibration)
    labels: Labels = field(default_factory=Labels)
    technique: Technique = field(default_factory=Technique)
    plane: Plane | None = None
    overlays: tuple[Overlay, ...] = ()
    shutter: Shutter | None = None
    warnings: tuple[str, ...] = ()  # what was repaired or ignored in the header
    uid: str = ""  # the SOP Instance UID of its file
    number: int = 1  # within its file
    value_map: ValueMap | None = None  # what regions are measured with, if not `greyscale.modality`
    suv: Suv | None = None  # of a PET frame
    is_subtracted: bool = False
    is_whole_mosaic: bool = False  # its slices lie side by side in it
    tile_box: Box | None = None  # the part of a mosaic that it was cut from
    edition: int = EDITION  # of the rules that it is shown by
    layer: "Frame | None" = None  # of a fused series, resampled to this frame's pixels
    # Only a presentation state sets these.
    orientation: Orientation = field(default_factory=Orientation)
    area: DisplayedArea | None = None
    graphics: tuple[GraphicObject | TextObject, ...] = ()

    @property
    def columns(self) -> int:
        """Return the width in pixels."""
        return int(self.pixels.shape[1])

    @property
    def rows(self) -> int:
        """Return the height in pixels."""
        return int(self.pixels.shape[0])

    @property
    def is_colour(self) -> bool:
        """Say whether the pixels are RGB."""
        return self.pixels.ndim == 3

    @property
    def notices(self) -> list[str]:
        """Return all that a reader should be told: the warnings, and what cannot be known."""
        notices = list(self.warnings)
        if self.edition == FIRST_EDITION:
            return notices
        notices += self.greyscale.notices
        if self.is_whole_mosaic:
            notices.append("this is a mosaic of several slices, which is shown whole")
        if self.suv and not self.suv.values:
            notices.append(f"no SUV: {self.suv.basis}")
        return notices

    @property
    def nbytes(self) -> int:
        """Return about how much memory the frame takes, with its masks."""
        mask_count = len(self.overlays)
        if self.shutter:
            mask_count += 1
        return self.pixels.nbytes + mask_count * self.rows * self.columns + _OVERHEAD_BYTES


def open_picture(source: Source) -> ImageFile | Photograph:
    """Read the header of a DICOM image, a PNG or a JPEG.

    Raises StrayFile if the file is none of these, and FileError if it cannot be used.
    """
    if is_photograph(head(source, SIGNATURE_BYTES)):
        return open_photograph(source)
    return open_image(open_dicom(source))


def read_frame(file: ImageFile | Photograph, number: int) -> Frame:
    """Decode one whole frame as it is stored, counted from 1. Raises FileError."""
    source = file.source if isinstance(file, Photograph) else file.dicom.source
    return read_referred(file, FrameRef(source, number))


def read_referred(file: ImageFile | Photograph, ref: FrameRef) -> Frame:
    """Decode the frame or tile that `ref` names. Raises FileError if it cannot be shown."""
    number = ref.number
    source = file.source if isinstance(file, Photograph) else file.dicom.source
    if not 1 <= number <= file.frame_count:
        raise FileError(source.name, f"has no frame {number}: it has {file.frame_count}")
    try:
        if isinstance(file, Photograph):
            return _photograph_frame(source)
        frame = _dicom_frame(file, number)
        if ref.tile:
            return _tile_of(frame, read_mosaic(file), ref.tile)
        return _less_its_mask(frame, file) if ref.subtracted else frame
    except FileError:
        raise
    except InputError as error:
        raise FileError(source.name, str(error)) from error
    except MemoryError:
        raise FileError(source.name, "does not fit in this machine's memory") from None


def _dicom_frame(file: ImageFile, number: int) -> Frame:
    attributes = file.dicom.attributes.of_frame(number)
    layout = file.layout
    pixels, photometric, cells = decode(file, number)
    if pixels.ndim == 2 and photometric != "PALETTE COLOR":
        greyscale = read_greyscale(attributes, pixels, layout.bits_stored, layout.signed)
        if palette := read_supplemental_palette(attributes, layout.signed):
            greyscale = replace(greyscale, palette=palette)
    else:
        pixels = to_rgb(pixels, photometric, layout.bits_stored, attributes)
        greyscale = _channel_ramp(pixels)
    shape = (layout.rows, layout.columns)
    calibration = read_calibration(attributes, layout.columns, layout.rows)
    overlays = read_overlays(attributes, number, shape, cells)
    value_maps = read_value_maps(attributes, layout.signed)
    labels = read_labels(attributes, number)
    return Frame(
        pixels=pixels,
        greyscale=greyscale,
        calibration=calibration,
        labels=replace(labels, lossy=True) if file.has_lossy_syntax else labels,
        plane=read_plane(attributes, number),
        overlays=overlays,
        shutter=read_shutter(attributes, shape, calibration.aspect, overlays),
        value_map=value_maps[0] if value_maps else None,
        suv=read_suv(attributes, greyscale, value_maps) if pixels.ndim == 2 else None,
        is_whole_mosaic=is_mosaic(attributes),
        warnings=tuple(attributes.warnings),  # after the readers above, which add warnings
        technique=read_technique(attributes),  # A fault in this is not worth a warning.
        uid=attributes.text("SOPInstanceUID"),
        number=number,
    )


def _tile_of(whole: Frame, mosaic: Mosaic | None, tile: int) -> Frame:
    """Cut one slice out of a mosaic."""
    if mosaic is None or tile > mosaic.count:
        raise InputError(f"has no slice {tile} in a mosaic")
    box = mosaic.box(tile)

    def part_of(array: Pixels) -> Pixels:
        return cut(array, (0, 0, whole.columns, whole.rows), box).copy()

    pixels = part_of(whole.pixels)
    greyscale = replace(whole.greyscale, stored=pixels)
    shutter = whole.shutter
    return replace(
        whole,
        pixels=pixels,
        greyscale=_channel_ramp(pixels) if whole.is_colour else greyscale,
        plane=mosaic.plane(tile),
        overlays=tuple(replace(each, mask=part_of(each.mask)) for each in whole.overlays),
        shutter=replace(shutter, hidden=part_of(shutter.hidden)) if shutter else None,
        is_whole_mosaic=False,
        tile_box=box,
    )


def _less_its_mask(frame: Frame, file: ImageFile) -> Frame:
    greyscale = None if frame.is_colour else subtracted(file, frame.number, frame.greyscale)
    if greyscale is None:
        return frame
    no_difference = greyscale.automatic().level
    return replace(
        frame,
        pixels=greyscale.stored,
        greyscale=greyscale,
        value_map=ValueMap.of_all(Rescale(intercept=-no_difference), "(subtracted)"),
        is_subtracted=True,
    )


def _photograph_frame(source: Source) -> Frame:
    pixels, lossy = decode_photograph(source)
    if pixels.dtype == np.uint16:
        greyscale = Greyscale(pixels, possible=(0, 65535))
    else:
        greyscale = _channel_ramp(pixels)
    labels = Labels(modality="Photograph", lossy=lossy)
    return Frame(pixels=pixels, greyscale=greyscale, labels=labels)


def _channel_ramp(pixels: Pixels) -> Greyscale:
    """Treat every 8-bit sample as a grey pixel, so that a window acts on each channel alike."""
    samples = pixels.reshape(len(pixels), -1)
    return Greyscale(samples, possible=(0, 255))
