"""The words that go with a frame: its patient, its series, its side and its orientation.

Showing the wrong side of the body is worse than showing none. A file can state the side in several
places. If one says left and another says right, the label says that the side is in doubt.
"""

import re
from dataclasses import dataclass

from readout.dicom.attributes import Attributes
from readout.dicom.identifiers import Identifiers
from readout.dicom.patient import person_name
from readout.imaging.plane import read_orientation
from readout.vectors import Vector

# The letters for the negative and the positive end of x, y and z (PS3.3 C.7.6.2.1.1).
_AXIS_LETTERS = (("R", "L"), ("A", "P"), ("F", "H"))
_OPPOSITES = str.maketrans("LRAPHF", "RLPAFH")
_LEAST_COSINE = 0.25  # an axis gets a letter if a direction leans about 15° towards it
_PATIENT_ORIENTATION = re.compile(r"([LRAPHF]{1,3})\\([LRAPHF]{1,3})")

_SIDE_WORDS = {"L": "left", "R": "right", "B": "both"}
_SIDE_LABELS = {"L": "Left", "R": "Right", "B": "Both sides", "?": "Side in doubt", "": ""}
_PROCEDURE_CODE = "the procedure code"

# Codes for a side as a modifier, and for procedures that have their side built in.
_SIDE_CODES = {
    "G-A101": "L",
    "7771000": "L",
    "G-A100": "R",
    "24028007": "R",
    "26257-6": "L",
    "26258-4": "R",
    "MKNEL": "L",
    "MKNER": "R",
    "RPID708": "L",
    "RPID709": "R",
}
# "Left ventricle" and "left lateral" do not say which of a pair was examined.
_NOT_A_SIDE = r"(?!\s+(?:ventric|atri|heart|lateral|anterior|posterior|oblique|decub))"


@dataclass(frozen=True, kw_only=True)
class Labels:
    """The text for the corners and the edges of a frame, ready to be shown."""

    patient: tuple[str, ...] = ()  # everything that identifies: hidden in a kiosk
    modality: str = ""  # with the number of the series
    series: str = ""
    series_identifies: bool = False  # `series` could identify the patient, as by holding a name
    laterality: str = ""
    right: str = ""  # the patient's direction at the right edge, such as "L" or "AF"
    down: str = ""  # the patient's direction at the bottom edge
    lossy: bool = False
    burned_in: bool = False


def read_labels(attributes: Attributes, frame: int) -> Labels:
    """Read the labels of a frame, and warn if its sides contradict each other."""
    right, down = _direction_letters(attributes, frame)
    series = (
        attributes.text("SeriesDescription")
        or attributes.text("ViewPosition")
        or attributes.text("BodyPartExamined")
    )
    return Labels(
        patient=_patient_lines(attributes),
        modality=_modality_line(attributes),
        series=series,
        series_identifies=Identifiers.from_attributes(attributes).appear_in(series),
        laterality=_SIDE_LABELS[_laterality(attributes)],
        right=right,
        down=down,
        lossy=attributes.text("LossyImageCompression") in ("01", "1"),
        burned_in=attributes.code("BurnedInAnnotation") == "YES",
    )


def study_line(attributes: Attributes) -> str:
    """Return the date and the description of the study."""
    date = iso_date(attributes.text("StudyDate"))
    description = attributes.text("StudyDescription")
    return f"{date} {description}".strip()


def iso_date(stored: str) -> str:
    """Write 19700131, or the older 1970.01.31, as 1970-01-31. Anything else stays as it is."""
    return re.sub(r"^(\d{4})\.?(\d\d)\.?(\d\d)$", r"\1-\2-\3", stored)


def opposite(letters: str) -> str:
    """Return the letters of the opposite direction in the patient, such as "PH" for "AF"."""
    return letters.translate(_OPPOSITES)


def side_of(attributes: Attributes) -> str:
    """Return the side that was examined, "L" or "R"; or "" if it is both, unknown or in doubt."""
    side = _laterality(attributes)
    return side if side in ("L", "R") else ""


def side_in_words(text: str) -> str:
    """Return "L" or "R" if a description names that side and not the other, and else ""."""
    words = re.findall(rf"\b(left|right|lt|rt)\b{_NOT_A_SIDE}", text.lower())
    sides = {word[0].upper() for word in words}
    return sides.pop() if len(sides) == 1 else ""


def _patient_lines(attributes: Attributes) -> tuple[str, ...]:
    details = [attributes.text("PatientID"), attributes.text("PatientSex")]
    if born := iso_date(attributes.text("PatientBirthDate")):
        details.append(f"born {born}")
    lines = (
        person_name(attributes.text("PatientName")),
        " · ".join(filter(None, details)),
        study_line(attributes),
    )
    return tuple(filter(None, lines))


def _modality_line(attributes: Attributes) -> str:
    parts = [attributes.text("Modality")]
    if number := attributes.text("SeriesNumber"):
        parts.append(f"Series {number}")
    return " · ".join(filter(None, parts))


def _direction_letters(attributes: Attributes, frame: int) -> tuple[str, str]:
    """Return the letters for the right edge and for the bottom edge, if they are known."""
    if attributes.code("AnatomicalOrientationType") == "QUADRUPED":
        return "", ""  # An animal's axes have different letters.
    if orientation := read_orientation(attributes, frame):
        along_rows, along_columns = orientation
        return letters_for(along_rows), letters_for(along_columns)
    if match := _PATIENT_ORIENTATION.fullmatch(attributes.code("PatientOrientation")):
        return match[1], match[2]
    return "", ""


def letters_for(direction: Vector) -> str:
    """Name a direction by the axes that it leans towards, the nearest first."""
    letters = ""
    for axis in sorted(range(3), key=lambda axis: -abs(direction[axis])):
        cosine = direction[axis]
        if abs(cosine) > _LEAST_COSINE:
            negative, positive = _AXIS_LETTERS[axis]
            letters += positive if cosine > 0 else negative
    return letters


def _laterality(attributes: Attributes) -> str:
    """Return "L", "R", "B" for both, "" if no side is stated, or "?" with a warning."""
    claims = _side_claims(attributes)
    if {"L", "R"} <= set(claims.values()):
        conflict = ", ".join(f"{place} says {_SIDE_WORDS[side]}" for place, side in claims.items())
        attributes.warn(f"Laterality conflict: {conflict}")
        return "?"
    # A procedure code describes the whole study, so it is used only to detect a conflict.
    sides = [side for place, side in claims.items() if place != _PROCEDURE_CODE]
    return sides[0] if sides else ""


def _side_claims(attributes: Attributes) -> dict[str, str]:
    """Return each place in the header that states a side, with that side, the most exact first."""
    claims = {
        keyword: attributes.code(keyword)
        for keyword in ("FrameLaterality", "ImageLaterality", "Laterality")
    }
    for keyword in ("ProcedureCodeSequence", "RequestedProcedureCodeSequence"):
        sides = {_side_of_code(code) for code in attributes.items(keyword)} - {""}
        if sides:
            claims[_PROCEDURE_CODE] = sides.pop() if len(sides) == 1 else "B"
            break
    if regions := attributes.items("AnatomicRegionSequence"):
        for modifier in regions[0].items("AnatomicRegionModifierSequence"):
            if side := _SIDE_CODES.get(modifier.code("CodeValue")):
                claims["the anatomy code"] = side
    return {place: side for place, side in claims.items() if side in _SIDE_WORDS}


def _side_of_code(code: Attributes) -> str:
    """Return the side of a coded procedure: by its value if that is known, else by its meaning."""
    if side := _SIDE_CODES.get(code.code("CodeValue")):
        return side
    return side_in_words(code.text("CodeMeaning"))
