"""Draw on a picture: anti-aliased, and edged with black to be legible on any background."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import cv2
import numpy as np
from numpy.typing import NDArray

from readout.drawing import fonts
from readout.drawing.bitmap import Bitmap, Canvas, TextSprite
from readout.drawing.colours import BLACK, PANEL, TEXT, Colour
from readout.geometry import Box, Point, Rect, bounds, cut

Align = Literal["left", "center", "right"]

SHARE_LEFT_OF_ANCHOR = {"left": 0, "center": 0.5, "right": 1}
_SMALLEST_TEXT = 11
_LARGEST_TEXT = 40
_TEXT_SIZES_PER_SIDE = 66  # ordinary text is 1/66 of the side of a square screen
_TEXT_MARGIN = 3  # pixels around a line of text, for its dark edge
_FRACTION_BITS = 4  # OpenCV takes points in sixteenths of a pixel.
_LARGEST_COORDINATE = 1 << 26  # in those sixteenths; this keeps them well within 32 bits


def text_size(width: int, height: int) -> int:
    """Return the size of ordinary text on a screen, from which all other sizes follow."""
    size: int = round((width * height) ** 0.5 / _TEXT_SIZES_PER_SIDE)
    return min(max(size, _SMALLEST_TEXT), _LARGEST_TEXT)


class Pen:
    """Draws lines, areas and text on a canvas or a bitmap, in its pixels.

    Whatever falls outside is clipped. `em` is the size of ordinary text on this surface.
    """

    def __init__(self, surface: Canvas | Bitmap, *, edges_text: bool = True) -> None:
        """Text on a plain panel needs no dark edge, and looks calmer without `edges_text`."""
        self._edges_text = edges_text
        self._surface = surface
        if isinstance(surface, Bitmap):
            self.width, self.height = surface.size
        else:
            self.height, self.width = surface.shape[:2]
        self.em = text_size(self.width, self.height)

    def lines(
        self,
        paths: Sequence[Sequence[Point]],
        colour: Colour,
        *,
        closed: bool = False,
        thin: bool = False,
    ) -> None:
        """Draw a line through the points of each path, and if `closed` back to its first."""
        weight = max(round(self.em / (18 if thin else 8)), 1)
        edge = 1 if weight == 1 else 2  # OpenCV draws wider than asked, except for hairlines.
        area = self._area_around([point for path in paths for point in path], margin=weight + 4)
        if area is None:
            return
        pixels, box = area
        polylines = [_fixed_point(path, box) for path in paths]
        for stroke_colour, thickness in ((BLACK, weight + edge), (colour, weight)):
            cv2.polylines(
                pixels,
                polylines,
                isClosed=closed,
                color=_bgra(stroke_colour),
                thickness=thickness,
                lineType=cv2.LINE_AA,
                shift=_FRACTION_BITS,
            )

    def fill(self, outline: Sequence[Point], colour: Colour) -> None:
        """Fill a polygon. It gets no dark edge."""
        area = self._area_around(outline, margin=3)
        if area is None:
            return
        pixels, box = area
        polygons = [_fixed_point(outline, box)]
        cv2.fillPoly(pixels, polygons, _bgra(colour), lineType=cv2.LINE_AA, shift=_FRACTION_BITS)

    def panel(self, rect: Rect, colour: Colour = PANEL, opacity: float = 0.92) -> None:
        """Lay a colour over a rectangle, which is rounded to whole pixels."""
        x, y, width, height = map(round, rect)
        area = self._area_around([(x, y), (x + max(width, 0), y + max(height, 0))])
        if area is None:
            return
        pixels, _ = area
        if opacity == 1:  # Writing each pixel as one word is much quicker than blending.
            pixels.view(np.uint32).fill(np.frombuffer(bytes(_bgra(colour)), np.uint32)[0])
            return
        # The matrix scales each channel, and its last column adds the colour.
        blend = np.column_stack([np.eye(4) * (1 - opacity), np.array(_bgra(colour)) * opacity])
        cv2.transform(pixels, blend, dst=pixels)

    def stencil(self, coverage: NDArray[np.uint8], corner: tuple[int, int], colour: Colour) -> None:
        """Lay a colour on each pixel by as much as `coverage` says, from 0 to 255."""
        height, width = coverage.shape
        left, top = corner
        transparency = cv2.cvtColor(255 - coverage, cv2.COLOR_GRAY2BGRA)
        sprite = TextSprite(
            light=_light(coverage, colour),
            transparency=np.asarray(transparency, np.uint8),
            box=(left, top, left + width, top + height),
        )
        self._draw_sprite(sprite)

    def extent(self, lines: Sequence[str], size: int | None = None) -> tuple[int, int]:
        """Return the width and the height that these lines of text would take."""
        size = size or self.em
        width = max((fonts.width_of(line, size) for line in lines), default=0)
        return width, len(lines) * fonts.line_height(size)

    def text(
        self,
        lines: Sequence[str],
        at: Point,
        colour: Colour = TEXT,
        align: Align = "left",
        size: int | None = None,
    ) -> None:
        """Write downwards from `at`, which is the left, middle or right of the first line's top."""
        size = size or self.em
        share_left = SHARE_LEFT_OF_ANCHOR[align]
        x, y = at
        for index, line in enumerate(lines):
            top = round(y) + index * fonts.line_height(size)
            if line.strip() and -2 * size < top < self.height:
                left = round(x - share_left * fonts.width_of(line, size))
                self._draw_sprite(_sprite_at(line, size, colour, (left, top), self._edges_text))

    def turned_text(
        self,
        lines: Sequence[tuple[str, Point]],
        origin: Point,
        turns: int,
        colour: Colour,
        size: int,
    ) -> None:
        """Write lines, each with its top left at an offset, and turn them all about `origin`.

        `turns` counts quarter turns, clockwise.
        """
        for line, (x, y) in lines:
            if line.strip():
                upright = _sprite_at(line, size, colour, (round(x), round(y)))
                self._draw_sprite(_turned(upright, turns, (round(origin[0]), round(origin[1]))))

    def _draw_sprite(self, sprite: TextSprite) -> None:
        if isinstance(self._surface, Bitmap):
            self._surface.add_text(sprite)
        else:
            sprite.draw_on(self._surface, (0, 0, self.width, self.height))

    def _area_around(self, points: Sequence[Point], margin: int = 0) -> tuple[Canvas, Box] | None:
        """Return the pixels around `points` and their box, or None if none of them is in sight."""
        xs, ys = zip(*points, strict=True)
        corners = (min(xs) - margin, min(ys) - margin), (max(xs) + margin, max(ys) + margin)
        box = bounds(corners, self.width, self.height)
        left, top, right, bottom = box
        if left == right or top == bottom:
            return None
        if isinstance(self._surface, Bitmap):
            return self._surface.patch(box), box
        return cut(self._surface, (0, 0, self.width, self.height), box), box


def _sprite_at(
    line: str, size: int, colour: Colour, top_left: tuple[int, int], has_edge: bool = True
) -> TextSprite:
    light, transparency = _text_layers(line, size, colour, has_edge)
    height, width = light.shape[:2]
    left = top_left[0] - _TEXT_MARGIN
    top = top_left[1] - _TEXT_MARGIN
    return TextSprite(light, transparency, (left, top, left + width, top + height))


def _turned(sprite: TextSprite, turns: int, origin: tuple[int, int]) -> TextSprite:
    """Turn a sprite clockwise about (0, 0), and then move that point to `origin`."""
    left, top, right, bottom = sprite.box
    for _ in range(turns):
        left, top, right, bottom = -bottom, left, -top, right
    x, y = origin
    return TextSprite(
        light=np.ascontiguousarray(np.rot90(sprite.light, -turns)),
        transparency=np.ascontiguousarray(np.rot90(sprite.transparency, -turns)),
        box=(x + left, y + top, x + right, y + bottom),
    )


@lru_cache(maxsize=512)
def _text_layers(line: str, size: int, colour: Colour, has_edge: bool) -> tuple[Canvas, Canvas]:
    """Return the light and the transparency of a line of text. Most lines recur in each frame."""
    mask = np.pad(fonts.line_mask(line, size), _TEXT_MARGIN)
    darkness = _with_edge(mask, size) if has_edge else mask
    transparency = cv2.cvtColor(255 - darkness, cv2.COLOR_GRAY2BGRA)
    return _light(mask, colour), np.asarray(transparency, np.uint8)


def _with_edge(mask: NDArray[np.uint8], size: int) -> NDArray[np.uint8]:
    """Return letters made thicker, and then soft."""
    kernel_side = 3 if size < 24 else 5
    thickened = cv2.dilate(mask, np.ones((kernel_side, kernel_side), np.uint8))
    return np.asarray(
        cv2.convertScaleAbs(cv2.GaussianBlur(thickened, (3, 3), 0), alpha=2), np.uint8
    )


def _light(coverage: NDArray[np.uint8], colour: Colour) -> Canvas:
    light = cv2.transform(coverage[..., None], np.array(_bgra(colour, alpha=0))[:, None] / 255)
    return np.asarray(light, np.uint8)


def _bgra(colour: Colour, alpha: int = 255) -> tuple[int, int, int, int]:
    red, green, blue = colour
    return blue, green, red, alpha


def _fixed_point(points: Sequence[Point], box: Box) -> NDArray[np.int32]:
    """Return points as OpenCV takes them, counted from the corner of `box`."""
    # OpenCV puts whole coordinates at the centres of pixels, and Readout at their corners.
    relative = np.array(points) - box[:2] - 0.5
    fixed = np.clip(relative * (1 << _FRACTION_BITS), -_LARGEST_COORDINATE, _LARGEST_COORDINATE)
    return np.asarray(fixed.round(), np.int32)
