"""Recognize the images that only served to plan others, also where Image Type does not say so."""

import re

_IMAGE_TYPES = {"LOCALIZER", "SCOUT"}
_NAMES = re.compile(r"locali[sz]er|scout|topogram|surview|scanogram", re.IGNORECASE)
# These count only in MR: in CT, a "skeletal survey" or a "needle loc" is diagnostic.
_MR_WORDS = re.compile(
    r"(?<![a-z])(?:(?:pl|plane)?locs?|survey|(?:tri)?pilot|scano|plan ?scan|smartbrain"
    r"|asset[ _]?cal(?:ibration)?)(?![a-z])",
    re.IGNORECASE,
)


def is_localizer(modality: str, image_type: str, description: str) -> bool:
    """Say whether an image is a localizer, by its Image Type or its series' description."""
    if not _IMAGE_TYPES.isdisjoint(image_type.split("\\")):
        return True
    if modality in ("CT", "MR") and _NAMES.search(description):
        return True
    return modality == "MR" and _MR_WORDS.search(description) is not None
