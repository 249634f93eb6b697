"""Which series can be laid over another, and which of them a reader is most likely to want.

A stack holds no headers, so one of its files is read when it is first asked about.
"""

import re
from collections.abc import Iterable, Mapping
from enum import IntEnum

from readout.errors import FileError, InputError
from readout.imaging.frame import Frame, open_picture, read_referred
from readout.imaging.stack import Stack
from readout.scene.actions import Fuse
from readout.scene.scene import Scene, apply

_SAYS_UNCORRECTED = re.compile(r"(?<![a-z])(nac|non?[ _-]?ac|uncorrected)(?![a-z])", re.IGNORECASE)
_MAP_MODALITIES = ("NM", "RTDOSE")


class Content(IntEnum):
    """What a series shows. The lower its number, the sooner it is laid over another."""

    PET = 0
    MAP = 1  # of another quantity, such as a SPECT or a dose
    UNCORRECTED_PET = 2  # a PET that is not corrected for attenuation
    MR = 3
    CT = 4
    OTHER = 5  # or a series whose file cannot be read now
    COLOUR = 6  # It has no values that a colour scale could show.

    @property
    def is_anatomy(self) -> bool:
        """Whether it belongs under a layer, in grey."""
        return self in (Content.CT, Content.MR)

    @property
    def is_function(self) -> bool:
        """Whether it belongs over the anatomy, in colour."""
        return self <= Content.UNCORRECTED_PET


def content_of(stack: Stack) -> Content:
    """Return what a stack shows."""
    if Content not in stack.derived:
        ref = stack.ref(stack.opening_frame)
        try:
            stack.derived[Content] = _content_of(read_referred(open_picture(ref.source), ref))
        except FileError:  # It is reported when that frame is shown.
            return Content.OTHER
    content = stack.derived[Content]
    assert isinstance(content, Content)
    return content


def _content_of(frame: Frame) -> Content:
    if frame.is_colour:
        return Content.COLOUR
    if frame.suv:
        is_uncorrected = "attenuation" in frame.suv.basis
        if is_uncorrected or _SAYS_UNCORRECTED.search(frame.labels.series):
            return Content.UNCORRECTED_PET
        return Content.PET
    modality, *_ = frame.labels.modality.split(" · ")
    if modality in _MAP_MODALITIES:
        return Content.MAP
    return {"MR": Content.MR, "CT": Content.CT}.get(modality, Content.OTHER)


def refusal(scene: Scene, layer: str, stacks: Mapping[str, Stack]) -> str:
    """Return why a series cannot be laid over a scene's image, or "" if it can."""
    try:
        apply(scene, Fuse(layer), stacks)
    except InputError as error:
        return str(error)
    if content_of(stacks[layer]) is Content.COLOUR:
        return "a series that is in colour cannot be laid over another."
    return ""


def layers_for(scene: Scene, images: Iterable[str], stacks: Mapping[str, Stack]) -> list[str]:
    """List those of some series that can be laid over a scene's image, the best first."""
    others = [image for image in images if image != scene.image]
    fitting = [image for image in others if not refusal(scene, image, stacks)]
    return sorted(fitting, key=lambda image: content_of(stacks[image]))


def anatomy_for(layer: str, images: Iterable[str], stacks: Mapping[str, Stack]) -> str | None:
    """Return the series to lay a PET or a map over: a CT rather than an MR, with most slices."""
    fitting = [
        image
        for image in images
        if not refusal(Scene(image), layer, stacks)
        and stacks[image].spatial
        and content_of(stacks[image]).is_anatomy
    ]

    def merit(image: str) -> tuple[bool, int]:
        return content_of(stacks[image]) is Content.CT, len(stacks[image])

    return max(fitting, key=merit, default=None)
