"""How a radiograph or a mammogram was taken, and which way round it is stored."""

from typing import NamedTuple

from readout.dicom.attributes import Attributes
from readout.imaging.labels import read_labels

PROJECTION_MODALITIES = ("CR", "DX", "MG")

# The View Position for codes of PS3.16 CID 4010 and 4014, in SNOMED CT and in the older SNOMED RT.
_VIEW_CODES = {
    "CC": ("399162004", "R-10242"),
    "MLO": ("399368009", "R-10226"),
    "ML": ("399260004", "R-10224"),
    "LM": ("399352003", "R-10228"),
    "LMO": ("399099002", "R-10230"),
    "FB": ("399196006", "R-10244"),
    "XCCL": ("399192008", "R-1024A"),
    "XCCM": ("399101009", "R-1024B"),
    "SIO": ("399188001", "R-102D0"),
    "ISO": ("441555000", "R-40AAA"),
    "AP": ("399348003", "R-10206"),
    "PA": ("272479007", "R-40888", "R-10214"),
    "FRONTAL": ("399033003", "R-10202"),
    "LL": ("399173006", "R-10236"),
    "RL": ("399198007", "R-10232"),
    "LATERAL": ("399067008", "R-102CD"),
}
_VIEW_OF_CODE = {code: view for view, codes in _VIEW_CODES.items() for code in codes}
_SIDE_OF_LABEL = {"Left": "L", "Right": "R", "": ""}


class Projection(NamedTuple):
    """What the header of a radiograph or a mammogram says of its view."""

    view_position: str = ""
    laterality: str = ""  # "L" or "R"; "?" if both are named; empty if none is
    right: str = ""  # the patient's direction at the right edge, such as "P"
    down: str = ""  # the patient's direction at the bottom edge, such as "FL"
    is_modified: bool = False  # a special view, such as a magnified or a rolled one
    is_for_processing: bool = False  # the detector's raw values, which are not meant for reading


def read_projection(attributes: Attributes) -> Projection:
    """Read the view from the attributes of an image's first frame."""
    labels = read_labels(attributes, 1)
    view_position = attributes.code("ViewPosition")
    is_modified = False
    for view in attributes.items("ViewCodeSequence")[:1]:
        view_position = _VIEW_OF_CODE.get(view.code("CodeValue"), view_position)
        is_modified = bool(view.items("ViewModifierCodeSequence"))
    return Projection(
        view_position=view_position,
        laterality=_SIDE_OF_LABEL.get(labels.laterality, "?"),
        right=labels.right,
        down=labels.down,
        is_modified=is_modified,
        is_for_processing=attributes.code("PresentationIntentType") == "FOR PROCESSING",
    )
