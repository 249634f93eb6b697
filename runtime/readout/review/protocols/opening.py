"""How a series first appears. Slices open in the middle, and a mammogram is turned and aligned.

Mammograms hang back to back: the right breast has its chest wall at the right of its cell, and the
left breast at the left. The axilla is at the top, and so is the lateral side in a view from above.
"""

from itertools import product

from readout.geometry import Orientation
from readout.imaging.header import ImageHeader
from readout.imaging.labels import opposite
from readout.imaging.projection import Projection
from readout.rendering.transform import turning
from readout.review.protocols.views import laterality_of, view_position_of
from readout.review.worklist import Worklist
from readout.scene.actions import Side
from readout.scene.scene import Scene

_CHEST_WALL_SIDES: dict[str, Side] = {"R": "right", "L": "left"}
_VERTICAL_VIEWS = ("CC", "FB", "XCCL", "XCCM")


def opening_scene(image: str, worklist: Worklist, frame: int | None = None) -> Scene:
    """Return how a series first appears, on this frame or else on its stack's opening frame."""
    frame = frame or worklist.stacks[image].opening_frame
    header = worklist.series[image].slots[frame - 1].header
    laterality = laterality_of(header) if header.modality == "MG" else ""
    if not laterality:
        return Scene(image, frame)
    orientation = _conventional_orientation(header, laterality)
    return Scene(image, frame, orientation=orientation, side=_CHEST_WALL_SIDES[laterality])


def _conventional_orientation(header: ImageHeader, laterality: str) -> Orientation:
    """Return the turn that hangs a breast as usual, or none if its directions are not stated."""
    projection = header.projection
    if projection is None or not projection.right:
        return Orientation()
    towards_right = "P" if laterality == "R" else "A"
    medial = opposite(laterality)
    # An oblique edge has two letters, of which the view decides the one that counts.
    downwards = (medial, "F") if view_position_of(header) in _VERTICAL_VIEWS else ("F", medial)
    for towards_bottom, mirrored, turns in product(downwards, (False, True), range(4)):
        orientation = Orientation(turns, mirrored)
        right, down = _directions_after(orientation, projection)
        if right.startswith(towards_right) and towards_bottom in down:
            return orientation
    return Orientation()


def _directions_after(orientation: Orientation, projection: Projection) -> tuple[str, str]:
    """Return the patient's directions at the screen's right and bottom edges, after a turn."""
    letters = {
        (1, 0): projection.right,
        (-1, 0): opposite(projection.right),
        (0, 1): projection.down,
        (0, -1): opposite(projection.down),
    }
    # The rows of a turn's matrix are the directions in the image that become right and down.
    right, down = (letters[round(x), round(y)] for x, y in turning(orientation).tolist())
    return right, down
