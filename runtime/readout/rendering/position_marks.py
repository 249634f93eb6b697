"""Draw what shows a position in the patient: reference lines, and the crosshair."""

import math

from readout.drawing import colours
from readout.drawing.pen import Pen
from readout.geometry import Point
from readout.imaging.nearest_frame import passes_through
from readout.imaging.stack import Stack
from readout.rendering.transform import View
from readout.scene.scene import Scene

# The arms of the crosshair leave the place itself in sight. These are in units of the text size.
_ARM_START = 0.7
_ARM_END = 3.0


def draw_position_marks(pen: Pen, scene: Scene, stack: Stack, view: View) -> None:
    """Draw the scene's reference lines, and its crosshair if that lies on this frame."""
    lines = [view.to_screen(line) for line in scene.lines]
    centre = None
    if scene.crosshair and passes_through(stack, scene.frame, scene.crosshair):
        (centre,) = view.to_screen([stack.places[scene.frame - 1].to_image(scene.crosshair)])
    for start, end in lines:
        parts = _around(start, end, centre, _ARM_END * pen.em) if centre else [[start, end]]
        if parts:
            pen.lines(parts, colours.POSITION, thin=True)
    if centre:
        _draw_crosshair(pen, centre)


def _around(start: Point, end: Point, centre: Point, radius: float) -> list[list[Point]]:
    """Return the parts of a line that are outside a circle, so that they hide nothing in it."""
    length = math.dist(start, end)
    if not length:
        return [[start, end]]
    across = (end[0] - start[0]) / length
    down = (end[1] - start[1]) / length
    nearest = (centre[0] - start[0]) * across + (centre[1] - start[1]) * down
    half_chord_squared = radius**2 - math.dist(start, centre) ** 2 + nearest**2
    if half_chord_squared <= 0:
        return [[start, end]]
    half_chord = math.sqrt(half_chord_squared)
    spans = (0.0, min(nearest - half_chord, length)), (max(nearest + half_chord, 0.0), length)
    return [
        [(start[0] + across * along, start[1] + down * along) for along in span]
        for span in spans
        if span[0] < span[1]
    ]


def _draw_crosshair(pen: Pen, centre: Point) -> None:
    x, y = centre
    arms = []
    for across, down in ((1, 0), (-1, 0), (0, 1), (0, -1)):
        ends = (_ARM_START * pen.em, _ARM_END * pen.em)
        arms.append([(x + across * reach, y + down * reach) for reach in ends])
    pen.lines(arms, colours.POSITION, thin=True)
