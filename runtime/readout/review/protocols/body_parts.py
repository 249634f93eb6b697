"""The parts of the body that a study shows, in the terms of Body Part Examined (PS3.16 Annex L)."""

from collections.abc import Iterable, Sequence

from readout.imaging.header import ImageHeader
from readout.review.protocols.wording import has_any, joined

BodyParts = frozenset[str]

UNKNOWN = "UNKNOWN"  # how a protocol asks for studies that name no body part

_TRUNK = ("chestabdpelvis", "chestabdomenpelvis")
# Each term, and the other words that mean it.
_WORDS = {
    "HEAD": ("brain", "skull", "cranium", "headneck", "kopf", "schädel"),
    "NECK": ("headneck", "neckchest"),
    "CHEST": ("thorax", "lung", "lungs", "cxr", "neckchest", "chestabdomen", *_TRUNK),
    "HEART": ("cardiac", "coronary"),
    "BREAST": ("breasts", "mammogram", "mammography"),
    "ABDOMEN": ("abd", "abdo", "abdominal", "liver", "chestabdomen", "abdomenpelvis", *_TRUNK),
    "PELVIS": ("pelvic", "abdomenpelvis", *_TRUNK),
    "PROSTATE": (),
    "SPINE": ("spinal", "wholespine", "rachis", "wirbelsäule"),
    "CSPINE": ("cervical spine", "spine cervical", "ctspine", "hws"),
    "TSPINE": ("thoracic spine", "spine thoracic", "dorsal spine", "ctspine", "tlspine", "bws"),
    "LSPINE": ("lumbar", "lumbosacral", "lsspine", "tlspine", "lws", "lombaire"),
    "SSPINE": ("sacrum", "sacral spine"),
    "SHOULDER": (),
    "ELBOW": (),
    "WRIST": (),
    "HAND": ("hands",),
    "HIP": ("hips",),
    "KNEE": ("knees",),
    "ANKLE": (),
    "FOOT": ("feet",),
}
_SPINE = "SPINE"
_PARTS_OF_THE_SPINE = frozenset({"CSPINE", "TSPINE", "LSPINE", "SSPINE"})


def parts_named(name: str) -> BodyParts:
    """Return what a body part's name means. A name that is not in the table stands for itself."""
    parts: set[str] = set()
    for each in name.split("+"):
        parts |= _parts_in(each) or {joined(each).upper()}
    return frozenset(parts - {""})


def parts_of(headers: Sequence[ImageHeader]) -> BodyParts:
    """Return what some series show: as they state it, or else by the words that describe them."""
    stated = _union(parts_named(header.body_part) for header in headers)
    return (
        stated
        or _union(_parts_in(header.study_description) for header in headers)
        or _union(_parts_in(header.protocol_name) for header in headers)
        or _union(_parts_in(header.description) for header in headers)
    )


def is_free_text(part: str) -> bool:
    """Say whether a part is known only by what somebody wrote in a header."""
    return part not in _WORDS


def includes(parts: BodyParts, name: str) -> bool:
    """Say whether a study of these parts is what a protocol's `body_part` asks for."""
    return parts_named(name) <= (_widened(parts) or {UNKNOWN})


def overlap(parts: BodyParts, others: BodyParts) -> bool:
    """Say whether two studies share a part. SPINE shares one with LSPINE, but CSPINE does not."""
    return bool(parts & _widened(others) or others & _widened(parts))


def _parts_in(text: str) -> BodyParts:
    parts = frozenset(term for term, words in _WORDS.items() if has_any(text, (term, *words)))
    return parts - {_SPINE} if parts & _PARTS_OF_THE_SPINE else parts


def _widened(parts: BodyParts) -> BodyParts:
    return parts | {_SPINE} if parts & _PARTS_OF_THE_SPINE else parts


def _union(sets: Iterable[BodyParts]) -> BodyParts:
    return frozenset().union(*sets)
