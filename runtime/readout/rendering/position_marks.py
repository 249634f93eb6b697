"""Draw what shows a position in the patient: reference lines, and the crosshair."""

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
    for line in scene.lines:
        pen.lines([view.to_screen(line)], colours.POSITION, thin=True)
    if scene.crosshair and passes_through(stack, scene.frame, scene.crosshair):
        (centre,) = view.to_screen([stack.places[scene.frame - 1].to_image(scene.crosshair)])
        _draw_crosshair(pen, centre)


def _draw_crosshair(pen: Pen, centre: Point) -> None:
    x, y = centre
    arms = []
    for across, down in ((1, 0), (-1, 0), (0, 1), (0, -1)):
        ends = (_ARM_START * pen.em, _ARM_END * pen.em)
        arms.append([(x + across * reach, y + down * reach) for reach in ends])
    pen.lines(arms, colours.POSITION, thin=True)
