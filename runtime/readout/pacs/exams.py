"""What a study shows, and whether that bears on another study. Nothing here talks to a PACS.

Two exams match if they have the same modality and anatomy, and are not of opposite sides of the
body. After David Clunie's "Lumpers vs Splitters", anatomy is compared as finely as it is recorded.
Different body parts match only if the station file groups them together.

A study also holds objects that say nothing of side or anatomy, and so would match either knee:
reports, localizers, dose screens. It is therefore judged by its diagnostic images alone.
"""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from readout.dicom.attributes import Attributes
from readout.imaging import localizer
from readout.imaging.labels import side_in_words, side_of
from readout.station.pacs import Groups, PriorSettings

# How closely a prior matches, in the words that the user is shown.
SAME_ANATOMY = "same anatomy"
SAME_GROUP = "same group"

# These hold documents, signals, or the results of work on other images.
_MODALITIES_WITHOUT_IMAGES = (
    *("SR", "KO", "PR", "AU", "DOC", "ECG", "HD", "EPS", "RESP"),
    *("SEG", "REG", "FID", "RWV", "PLAN", "RTSTRUCT", "RTPLAN", "RTDOSE", "RTRECORD"),
)
_SECONDARY_CAPTURE = re.compile(r"1\.2\.840\.10008\.5\.1\.4\.1\.1\.7(\.\d+)?")

_SIDE_KEYWORDS = ("FrameLaterality", "ImageLaterality", "Laterality")
_BOTH_SIDES = frozenset("LR")
_IN_DOUBT = frozenset("?")  # This has no side in common with a left or a right exam.
_BOTH_IN_WORDS = re.compile(r"\b(bilat(eral)?|both)\b", re.IGNORECASE)
# Looser than the rule for a picture's label, since here a side only rules a study out. A lone
# letter counts only at the end, as "L spine" has no side.
_OTHER_WORDS_FOR_SIDES = {
    "R": re.compile(r"\b(r$|rechts?\b|droite?\b|derech[ao]\b|destr[ao]\b)", re.IGNORECASE),
    "L": re.compile(r"\b(l$|links\b|gauche\b|izquierd[ao]\b|sinistr[ao]\b)", re.IGNORECASE),
}


class Exam(NamedTuple):
    """What a series shows."""

    modality: str
    anatomy: frozenset[str]
    sides: frozenset[str]  # "L", "R" or both; empty if no side is stated
    description: str  # of its study, which stands in where the anatomy is not recorded


def may_have_images(series: Attributes) -> bool:
    """Say whether a series is of a modality that has images. A query's answer will do."""
    return series.code("Modality") not in _MODALITIES_WITHOUT_IMAGES


def is_localizer(header: Attributes) -> bool:
    """Say whether an image only served to plan others. MR scanners often say so only in words."""
    description = header.text("SeriesDescription")
    return localizer.is_localizer(header.code("Modality"), header.code("ImageType"), description)


def diagnostic_images(headers: Iterable[Attributes]) -> list[Attributes]:
    """Return those headers of a study by which it is judged.

    Secondary captures count only in a study that has nothing better, such as one of scanned films.
    """
    images = [
        header
        for header in headers
        if "Rows" in header and may_have_images(header) and not is_localizer(header)
    ]
    acquired = [
        image for image in images if not _SECONDARY_CAPTURE.fullmatch(image.text("SOPClassUID"))
    ]
    return acquired or images


def exams_of(study: Attributes, series: Iterable[Attributes]) -> set[Exam]:
    """Read what some series of one study show, from headers or from the answers to a query.

    A series that states no anatomy or no side is taken to have that of the others. If none of them
    states a side, the study's description or its procedure may.
    """
    description = _comparable(study.text("StudyDescription"))
    stated = {
        Exam(frame.code("Modality"), _anatomy_of(frame), _sides_of(frame), description)
        for attributes in series
        for frame in _end_frames(attributes)
    }
    all_anatomy = frozenset(name for exam in stated for name in exam.anatomy)
    return {
        exam._replace(
            anatomy=exam.anatomy or all_anatomy,
            sides=exam.sides or _sides_of_others(exam, stated) or _sides_of_study(study),
        )
        for exam in stated
    }


def best_match(ours: Iterable[Exam], theirs: Collection[Exam], settings: PriorSettings) -> str:
    """Return SAME_ANATOMY or SAME_GROUP for the closest pair of exams, or "" if no pair matches."""
    matches = {_match(exam, other, settings) for exam in ours for other in theirs}
    for closeness in (SAME_ANATOMY, SAME_GROUP):
        if closeness in matches:
            return closeness
    return ""


def may_match(ours: Iterable[Exam], listed: Collection[Exam], settings: PriorSettings) -> bool:
    """Say whether any exams could match, if what a query's answers leave out turns out to agree."""
    for exam in ours:
        for other in listed:
            assumed = other._replace(
                modality=other.modality or exam.modality, anatomy=other.anatomy or exam.anatomy
            )
            if _match(exam, assumed, settings):
                return True
    return False


def _match(exam: Exam, other: Exam, settings: PriorSettings) -> str:
    """Return SAME_ANATOMY or SAME_GROUP if one exam is relevant to the other, and else ""."""
    if exam.sides and other.sides and not exam.sides & other.sides & _BOTH_SIDES:
        return ""
    modalities_agree = exam.modality == other.modality or _share_a_group(
        [exam.modality], [other.modality], settings.modality
    )
    if not modalities_agree:
        return ""
    if not exam.anatomy or not other.anatomy:
        if exam.description and exam.description == other.description:
            return SAME_ANATOMY
        return ""
    if exam.anatomy & other.anatomy:
        return SAME_ANATOMY
    if _share_a_group(exam.anatomy, other.anatomy, settings.anatomy):
        return SAME_GROUP
    return ""


def _end_frames(header: Attributes) -> list[Attributes]:
    """Return the first and the last frame. An enhanced image states side and anatomy there."""
    last = max(header.integer("NumberOfFrames", 1), 1)
    return [header.of_frame(number) for number in {1, last}]


def _anatomy_of(frame: Attributes) -> frozenset[str]:
    names = [frame.text("BodyPartExamined")]
    names += [region.text("CodeMeaning") for region in frame.items("AnatomicRegionSequence")]
    return frozenset(map(_comparable, names)) - {""}


def _sides_of(frame: Attributes) -> frozenset[str]:
    """Return the sides that a frame's own attributes state, or else its series' description."""
    if side := side_of(frame):
        return frozenset(side)
    codes = {frame.code(keyword) for keyword in _SIDE_KEYWORDS}
    if "B" in codes:
        return _BOTH_SIDES
    if not codes.isdisjoint(_BOTH_SIDES):  # `side_of` has found it contradicted.
        return _IN_DOUBT
    return _sides_in_words(frame.text("SeriesDescription"))


def _sides_of_others(exam: Exam, others: Iterable[Exam]) -> frozenset[str]:
    """Return the sides of the exams that are not known to be of other anatomy than this one."""
    sides: set[str] = set()
    for other in others:
        if not exam.anatomy or not other.anatomy or exam.anatomy & other.anatomy:
            sides |= other.sides
    return frozenset(sides)


def _sides_of_study(study: Attributes) -> frozenset[str]:
    if sides := _sides_in_words(study.text("StudyDescription")):
        return sides
    procedures = [code.text("CodeMeaning") for code in study.items("ProcedureCodeSequence")]
    return _sides_in_words(", ".join(procedures))


def _sides_in_words(text: str) -> frozenset[str]:
    words = text.replace("_", " ")
    if _BOTH_IN_WORDS.search(words):
        return _BOTH_SIDES
    if side := side_in_words(words):
        return frozenset(side)
    return frozenset(side for side, found in _OTHER_WORDS_FOR_SIDES.items() if found.search(words))


def _comparable(name: str) -> str:
    """Reduce a name to capitals and digits, so that `Abdomen/Pelvis` is `ABDOMENPELVIS`."""
    return re.sub(r"[\W_]", "", name).upper()


def _share_a_group(ours: Iterable[str], theirs: Iterable[str], groups: Groups) -> bool:
    """Say whether any group has a name from both lists. A group's own name counts as a member."""
    for name, members in groups.items():
        group = {_comparable(name), *map(_comparable, members)}
        if not group.isdisjoint(ours) and not group.isdisjoint(theirs):
            return True
    return False
