"""The one way from a scene to a picture, for windows and files alike.

A picture is drawn from the bottom up: the image, a fused layer, the presentation state's graphics,
reference lines, the marks, the lens, and what stands at the edges and in the corners.
"""

from collections import deque
from functools import partial
from typing import NamedTuple
from weakref import ref

import cv2
from msgspec.structs import replace

from readout.drawing import colours, fonts
from readout.drawing.bitmap import Bitmap, Canvas
from readout.drawing.pen import Pen
from readout.geometry import Box, Rect, Size, cut, overlap
from readout.imaging.frame import Frame
from readout.imaging.stack import Stack
from readout.rendering.colour_bar import place_colour_bar
from readout.rendering.corner_text import corner_text, has_room_for_words, place_corners
from readout.rendering.edge_text import EdgeText, place_edges
from readout.rendering.layer_colours import with_layer
from readout.rendering.lens import draw_lens, lens_footprint
from readout.rendering.marks import draw_marks
from readout.rendering.position_marks import draw_position_marks
from readout.rendering.presentation_graphics import draw_graphics
from readout.rendering.resampling import resampled
from readout.rendering.text_block import TextBlock, covered_by
from readout.rendering.transform import View, lens_view_of, view_of
from readout.rendering.windowing import DisplayPixels, apply_shutter_and_overlays, apply_voi
from readout.scene.scene import Scene, unzoomed

_MOST_CARD_LINES = 8


class _Windowed(NamedTuple):
    """A part of a frame, as a scene's contrast shows it."""

    frame_and_scene: object
    box: Box
    pixels: DisplayPixels


_latest: deque[_Windowed] = deque(maxlen=1)  # A deque may be shared between threads.


def render(
    scene: Scene, frame: Frame, stack: Stack, size: Size, show_identity: bool = True
) -> Bitmap:
    """Return the picture of a scene. `frame` is the frame of `stack` that the scene shows.

    Without `show_identity`, the patient is not named.
    """
    view = view_of(scene, frame, size)
    lens_view = lens_view_of(scene, view)
    bitmap = picture(scene, frame, view)
    pen = Pen(bitmap)
    state_texts = draw_graphics(pen, frame.graphics, view)
    draw_position_marks(pen, scene, stack, view)

    corners: list[TextBlock] = []
    edges = EdgeText([], [])
    if has_room_for_words(pen):
        words = corner_text(scene, frame, stack, show_identity, view)
        corners = place_corners(pen, words, state_texts, frame.edition)
        corners_top = min(corner.at[1] for corner in corners[2:])
        edges = place_edges(pen, scene, frame, view, corners_top)

    other_text = []
    if scene.marks or scene.fusion:
        other_text = [*covered_by(pen, corners), *edges.covered(pen), *state_texts]
    colour_bar = None
    if scene.fusion and frame.layer and has_room_for_words(pen):
        colour_bar = place_colour_bar(pen, scene.fusion, frame.layer, other_text)
    if colour_bar:
        other_text.append(colour_bar.covered)
    lens = lens_footprint(lens_view, pen.em) if lens_view else None
    draw_marks(pen, scene, frame, view, lens=lens, other_text=other_text)
    if lens_view:
        draw_lens(bitmap, scene, frame, lens_view)
    if colour_bar:
        colour_bar.draw(bitmap)
    edges.draw(pen)
    for corner in corners:
        corner.draw(pen)
    return bitmap


def picture(scene: Scene, frame: Frame, view: View) -> Bitmap:
    """Return the image and its fused layer, with no marks and no text."""
    return resampled(scene, frame, view, partial(_windowed, scene, frame))


def _windowed(scene: Scene, frame: Frame, box: Box) -> DisplayPixels:
    """Return the windowed pixels within `box`.

    The last result is reused if it contains `box`, as it does at each step of zooming in.
    """
    key = ref(frame), replace(unzoomed(scene), lens=None, pointer=None, trail=None, lines=())
    for latest in tuple(_latest):
        if latest.frame_and_scene == key and overlap(latest.box, box) == box:
            return cut(latest.pixels, latest.box, box)
    pixels = apply_voi(scene, frame, box)
    apply_shutter_and_overlays(pixels, scene, frame, box)
    pixels = with_layer(pixels, scene.fusion, frame, box)
    _latest.append(_Windowed(key, box, pixels))
    return pixels


def card(size: Size, heading: str, text: str) -> Bitmap:
    """Return a black screen with a message, to stand for a picture that cannot be shown."""
    bitmap = Bitmap(size)
    pen = Pen(bitmap)
    em = pen.em
    width = min(36 * em, pen.width - 2 * em)
    lines = fonts.wrap(text, em, width - 3 * em)[:_MOST_CARD_LINES]
    height = pen.extent(lines)[1] + 5.4 * em
    top = max(pen.height / 2 + 3 * em - height, 0)
    box = Rect((pen.width - width) / 2, top, width, height)
    pen.panel(box, opacity=1)
    pen.panel(box._replace(width=em / 4), colours.WARNING, opacity=1)
    left = box.x + 1.5 * em
    pen.text([heading], (left, top + 1.2 * em), colours.WARNING, size=round(1.25 * em))
    pen.text(lines, (left, top + 3.9 * em))
    return bitmap


def png(pixels: DisplayPixels | Canvas) -> bytes:
    """Encode grey pixels, RGB pixels or a canvas as a PNG file."""
    if pixels.ndim == 3:  # OpenCV takes blue first, as a canvas has it.
        is_canvas = pixels.shape[2] == 4
        pixels = pixels[..., :3] if is_canvas else pixels[..., ::-1]
    return cv2.imencode(".png", pixels)[1].tobytes()
