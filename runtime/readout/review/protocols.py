"""Choose how a case hangs: which series stands in which cell of which monitor."""

from collections.abc import Sequence
from typing import NamedTuple

from readout.errors import OutputError
from readout.geometry import Size
from readout.review.worklist import Case, Worklist
from readout.scene.scene import Scene
from readout.station.settings import Station

Grid = tuple[int, int]  # rows, columns


class MonitorHanging(NamedTuple):
    """The grid of one monitor, and what is in it."""

    grid: Grid
    scenes: tuple[Scene | None, ...]  # one for each cell, row by row; None is an empty cell


class ChosenHanging(NamedTuple):
    """How a case opens, and the name of the protocol that says so."""

    name: str
    monitors: tuple[MonitorHanging, ...] | None  # None is the automatic lightbox


class Protocols:
    """The hanging protocols of a station."""

    def __init__(self, station: Station) -> None:
        self.warnings: list[str] = []

    def choose(self, case: Case, worklist: Worklist, monitors: Sequence[Size]) -> ChosenHanging:
        """Return how a case hangs on monitors of these sizes."""
        slices = [image for image in case.images if worklist.stacks[image].spatial]
        if not slices:
            return ChosenHanging("Cine", None)
        scenes = [opening_scene(image, worklist) for image in slices[:2]]
        hanging = MonitorHanging((1, len(scenes)), tuple(scenes))
        return ChosenHanging("Slices", (hanging,) * len(monitors))

    def save(self, case: Case, worklist: Worklist, monitors: Sequence[MonitorHanging]) -> str:
        """Store a layout as a protocol, and return a sentence that says so. Raises OutputError."""
        raise OutputError("A layout cannot be saved yet.")


def opening_scene(image: str, worklist: Worklist) -> Scene:
    """Return how a series first appears."""
    return Scene(image, worklist.stacks[image].opening_frame)
