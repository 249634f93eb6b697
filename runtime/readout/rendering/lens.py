"""Draw the lens: a part of the picture, magnified or filtered, inside a labelled rim."""

from msgspec.structs import replace

from readout.drawing import colours
from readout.drawing.bitmap import Bitmap, Canvas
from readout.drawing.pen import Pen
from readout.geometry import Box, Rect
from readout.imaging.frame import Frame
from readout.imaging.presentation_graphics import GraphicObject
from readout.rendering.corner_text import has_room_for_words
from readout.rendering.layer_colours import with_layer
from readout.rendering.marks import draw_marks
from readout.rendering.presentation_graphics import draw_graphics
from readout.rendering.resampling import resampled
from readout.rendering.transform import LensView, View
from readout.rendering.windowing import DisplayPixels, apply_shutter_and_overlays, filtered
from readout.scene.actions import Lens
from readout.scene.scene import Scene

FILTER_NAMES = {
    None: "",
    "adaptive": "Adaptive filter",
    "median": "Median",
    "edges": "Edges enhanced",
    "contrast": "Local contrast",
}


def lens_footprint(lens_view: LensView, em: int) -> Rect:
    """Return the part of the screen that a lens hides, with its rim and the words under it."""
    left, top, right, bottom = lens_view.box
    return Rect(left - 2, top - 2, right - left + 4, bottom - top + 2 * em)


def draw_lens(bitmap: Bitmap, scene: Scene, frame: Frame, lens_view: LensView) -> None:
    """Draw the scene's lens over a picture."""
    assert scene.lens is not None
    pen = Pen(bitmap)
    bitmap.patch(lens_view.box)[...] = _inside(scene.lens, scene, frame, lens_view.view, pen.em)
    _draw_rim(pen, scene.lens, lens_view.box)


def _inside(lens: Lens, scene: Scene, frame: Frame, view: View, em: int) -> Canvas:
    """Return what is seen through a lens. Marks are magnified with the anatomy that they lie on."""

    def pixels_within(box: Box) -> DisplayPixels:
        pixels = filtered(scene, frame, box, lens.filter)
        apply_shutter_and_overlays(pixels, scene, frame, box)
        return with_layer(pixels, scene.fusion, frame, box)

    bitmap = resampled(scene, frame, view, pixels_within)
    pen = Pen(bitmap)
    pen.em = em  # Text keeps the size that it has outside.
    graphics = [
        graphic
        for graphic in frame.graphics
        if isinstance(graphic, GraphicObject) and graphic.place.on_image
    ]
    draw_graphics(pen, graphics, view)
    marks = tuple(mark for mark in scene.marks if not mark.is_heading)
    draw_marks(pen, replace(scene, marks=marks), frame, view)
    return bitmap.flat()


def _draw_rim(pen: Pen, lens: Lens, box: Box) -> None:
    """Draw the rim, labelled with the factor and the filter to show that the inside is altered."""
    left, top, right, bottom = box
    rim = [(left, top), (right, top), (right, bottom), (left, bottom)]
    pen.lines([rim], colours.TEXT, closed=True, thin=True)

    words = []
    if lens.factor != 1:
        words.append(f"{lens.factor:g}×")
    if lens.filter:
        words.append(FILTER_NAMES[lens.filter])
    if not words or not has_room_for_words(pen):
        return
    text = " · ".join(words)
    width, height = pen.extent([text])
    fits_below = bottom + 2 * height < pen.height
    y = bottom + 2 if fits_below else bottom - 2.6 * height
    panel = Rect((left + right - width - pen.em) / 2, y, width + pen.em, height)
    pen.panel(panel, colours.BLACK, 0.6)
    pen.text([text], ((left + right) / 2, y), align="center")
