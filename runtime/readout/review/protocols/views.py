"""The side and the view position of an image: as its header states them, or else its words."""

import re

from readout.imaging.header import ImageHeader
from readout.imaging.labels import side_in_words
from readout.review.protocols.wording import has_phrase

# A protocol may ask for any view of one of these kinds.
_KINDS = {
    "FRONTAL": ("PA", "AP", "FRONTAL"),
    "LATERAL": ("LL", "RL", "LAT", "LATERAL"),
}
_RADIOGRAPH_WORDS = ("OBLIQUE", "OBL", "PA", "AP", "FRONTAL", "LATERAL", "LAT")
_BREAST_VIEW = re.compile(r"(?<![A-Z])([LR]?)[ _-]?(XCCL|XCCM|CC|MLO|ML|LMO|LM)(?![A-Z])")


def laterality_of(header: ImageHeader) -> str:
    """Return "L" or "R", or "" if the side is unknown, in doubt, or both."""
    stated = header.projection.laterality if header.projection else header.laterality
    if stated:
        return stated if stated in ("L", "R") else ""
    if header.modality == "MG":
        side, _ = _breast_view_in(header.description)
        return side or side_in_words(header.description)
    texts = (header.description, header.study_description)
    sides = [side_in_words(text.replace("_", " ")) for text in texts]
    return sides[0] or sides[1]


def view_position_of(header: ImageHeader) -> str:
    """Return the view of a radiograph or a mammogram, such as "PA" or "MLO", or ""."""
    if header.projection is None:
        return ""
    stated = header.projection.view_position
    if header.modality == "MG":
        _, view = _breast_view_in(stated or header.description)
        return view or stated
    if stated:
        return stated
    words = [word for word in _RADIOGRAPH_WORDS if has_phrase(header.description, word)]
    kinds = set(map(kind_of_view, words))
    # "Chest PA and lateral" describes the whole series, and so says nothing of one image.
    return "" if not words or kinds >= set(_KINDS) else words[0]


def kind_of_view(view_position: str) -> str:
    """Return "FRONTAL" or "LATERAL" for a view of those kinds, and any other view as it is."""
    for kind, views in _KINDS.items():
        if view_position in views:
            return kind
    return view_position


def _breast_view_in(text: str) -> tuple[str, str]:
    """Return the side and the view in a text such as "R MLO", if it names only one."""
    found = set(_BREAST_VIEW.findall(text.upper()))
    return found.pop() if len(found) == 1 else ("", "")
