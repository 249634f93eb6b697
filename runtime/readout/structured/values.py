"""Read values as a person gives them, and check them against what DICOM can hold.

The limits are those of the value representations in PS3.5 section 6.2. Every InputError here
tells the person what to give instead, since it is shown beside the question.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from readout.errors import InputError
from readout.structured.choices import pick
from readout.structured.content import Code, Evidence, ImageReference, Value
from readout.structured.units import parse_number, plain_spelling

CAVEAT_PREFIX = (
    "Calibration: "  # the prefix of a TEXT item that warns of a measurement's calibration
)

_LONGEST_TEXT = 20_000
_LONGEST_UID = 64
_MOST_NAME_BYTES = 64
_MOST_ID_BYTES = 64
_MOST_NAME_COMPONENTS = 5  # family, given, middle, prefix and suffix
_MOST_NAME_GROUPS = 3  # alphabetic, ideographic and phonetic

_NUMBER_AND_UNIT = re.compile(
    r"([-+−]?(?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*(\D.*)?"
)
_IMAGE_AND_FRAME = re.compile(r"(.*?)(?:[\s,]+frame\s+([0-9]{1,6}))?", re.IGNORECASE | re.DOTALL)
_UID = re.compile(r"[0-2](\.(0|[1-9][0-9]*))+")
# All control codes except the line feed; and surrogates, which stand for bytes that are not text.
_CONTROL_CODE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")

_DATE_FORMATS = {"DATE": "%Y%m%d", "TIME": "%H%M%S", "DATETIME": "%Y%m%d%H%M%S"}
_DATE_EXAMPLES = {"DATE": "2024-03-09", "TIME": "14:05:00", "DATETIME": "2024-03-09 14:05:00"}
_LENGTHS_WITHOUT_SECONDS = (len("HHMM"), len("YYYYMMDDHHMM"))


class AvailableMeasurement(NamedTuple):
    """A measurement or a marker of a spoken report, ready to go into a structured one.

    Drafts store it, so the order of its fields is part of a file format.
    """

    key: str  # such as "m1", by which it can be typed
    label: str
    value: Value  # empty for a marker
    caveat: str  # such as "at detector"; empty if the figure needs none
    region: Value | None  # the value of an SCOORD or an SCOORD3D item, if it can have one
    picture: ImageReference | None  # None if it is on a reformat
    position_s: float


def parse_quantity(answer: str, units: Sequence[Code]) -> Value:
    """Read a number and one of these units. The unit may be left out if there is only one.

    Raises InputError.
    """
    names = ", ".join(unit.meaning for unit in units)
    match = _NUMBER_AND_UNIT.fullmatch(answer.strip())
    if not match:
        raise InputError(f"give a number and its unit: {names}.")
    number = parse_number(match[1])
    unit = _find_unit(match[2] or "", units)
    if unit is None or not math.isfinite(number):
        raise InputError(f"give the number with one of these units: {names}.")
    return Value(code=unit, number=number)


def _find_unit(written: str, units: Sequence[Code]) -> Code | None:
    spelling = plain_spelling(written)
    if not spelling and len(units) == 1:
        return units[0]
    for unit in units:
        if spelling in (plain_spelling(unit.value), plain_spelling(unit.meaning)):
            return unit
    return None


def parse_text(value_type: str, answer: str) -> str:
    """Read the value of a TEXT, DATE, TIME, DATETIME, UIDREF or PNAME item, as DICOM stores it.

    Raises InputError.
    """
    text = re.sub(r"\r\n?", "\n", answer).replace("\t", " ").strip()
    if not text or len(text) > _LONGEST_TEXT or _CONTROL_CODE.search(text):
        raise InputError(
            f"give some text, of up to {_LONGEST_TEXT:,} characters, without control codes."
        )
    if value_type in _DATE_FORMATS:
        return _parse_date_or_time(value_type, text)
    if value_type == "UIDREF":
        return _parse_uid(text)
    if value_type == "PNAME":
        return _parse_person_name(text)
    return text


def _parse_date_or_time(value_type: str, text: str) -> str:
    digits = re.sub(r"[-:.T ]", "", text)
    if value_type != "DATE" and len(digits) in _LENGTHS_WITHOUT_SECONDS:
        digits += "00"
    date_format = _DATE_FORMATS[value_type]
    with suppress(ValueError):
        # strptime also takes fields that are a digit short, so the result is written out again.
        if datetime.strptime(digits, date_format).strftime(date_format) == digits:
            return digits
    raise InputError(f"give it as {_DATE_EXAMPLES[value_type]}.")


def _parse_uid(text: str) -> str:
    if len(text) > _LONGEST_UID or not _UID.fullmatch(text):
        raise InputError("a UID is numbers between points, such as 2.25.1.")
    return text


def _parse_person_name(text: str) -> str:
    """Read a name that is written as "Doe, Jane", or as DICOM has it."""
    if "^" in text:
        name = text
    else:
        family, _, given = text.partition(",")
        name = f"{family.strip()}^{given.strip()}"
    if (
        len(name.encode()) > _MOST_NAME_BYTES
        or len(name.split("^")) > _MOST_NAME_COMPONENTS
        or len(name.split("=")) > _MOST_NAME_GROUPS
        or re.search(r"[\\\n]", name)
    ):
        raise InputError(
            f"give a name as Family, Given; in up to {_MOST_NAME_BYTES} bytes, without a backslash."
        )
    return name


def parse_image(answer: str, evidence: Sequence[Evidence]) -> ImageReference:
    """Read a choice among `evidence`: a number, a label or a UID, perhaps followed by "frame 3".

    Raises InputError.
    """
    match = _IMAGE_AND_FRAME.fullmatch(answer.strip())
    assert match is not None  # the pattern fits any text
    labels = [image.label for image in evidence]
    uids = [image.uid for image in evidence]
    image = evidence[pick(match[1], labels, uids)]

    frames: tuple[int, ...] = ()
    if match[2]:
        frame = int(match[2])
        if not 1 <= frame <= image.frame_count:
            raise InputError(f"there is no frame {match[2]}: that image has {image.frame_count}.")
        if image.frame_count > 1:  # only a reference to a multi-frame image names a frame
            frames = (frame,)
    return ImageReference(image.sop_class, image.uid, frames)


def parse_subject(name: str, number: str) -> dict[str, str]:
    """Make a subject from a typed name and ID, for a report that has no images to name a patient.

    Raises InputError.
    """
    is_too_long = len(number.encode(errors="replace")) > _MOST_ID_BYTES
    if is_too_long or "\\" in number or not number.isprintable():
        raise InputError(f"a patient's ID has up to {_MOST_ID_BYTES} characters, and no backslash.")
    return {
        "PatientName": parse_text("PNAME", name) if name else "",
        "PatientID": number.strip(),
    }
