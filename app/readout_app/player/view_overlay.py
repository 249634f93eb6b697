"""What the player draws on one screen's picture, and which moves with that picture."""

from typing import NamedTuple

from readout.drawing.bitmap import Canvas
from readout.drawing.colours import Colour
from readout.drawing.pen import Pen
from readout.geometry import Point, Rect
from readout.playback.exploring import is_on_authors_frame
from readout.playback.pane import PanePicture
from readout.rendering.captions import draw_ring
from readout_app.ui.widgets import draw_handles, draw_outline


class ViewOverlay(NamedTuple):
    """The rings, the handles and the rim of one screen. The default is nothing."""

    rings: tuple[Point, ...] = ()  # the points of the image that a spoken "here" refers to
    handles: tuple[Point, ...] = ()  # of the listener's selected mark, on the screen
    rim: Colour | None = None

    def draw(self, canvas: Canvas, picture: PanePicture) -> None:
        """Draw it on a picture. The rings belong to the author's frame, and are on no other."""
        pen = Pen(canvas)
        if picture.geometry and is_on_authors_frame(picture.look):
            for ring in self.rings:
                draw_ring(pen, picture.geometry.place_seen(ring))
        draw_handles(pen, self.handles)
        if self.rim:
            draw_outline(pen, Rect(0, 0, pen.width, pen.height), self.rim)
