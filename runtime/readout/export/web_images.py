"""The image at each tick of a video, in a form that a web page can open at its full depth.

All that needs DICOM is done here, so the page only applies a table and a matrix. Many ticks share
a view, and many views share an image, its annotations and its tables. So each is listed once, and
referred to by its number.

The page's `player.js` reads the keys of `image_metadata` and the fields of the structs by name.
There, an image is a "picture" and a view is a "look". A view here is a `WebView`: an image with
its window, its place on the screen and its annotations.
"""

from collections import Counter
from collections.abc import Hashable, Iterator
from itertools import groupby
from typing import Generic, TypeVar

import msgspec
import numpy as np
from msgspec.structs import replace

from readout.export.video import FPS, VideoRenderer
from readout.export.web_pixels import pack_pixels
from readout.geometry import Point
from readout.imaging import presets
from readout.imaging.frame import Frame
from readout.imaging.greyscale import Lut, Voi
from readout.imaging.scan import Progress
from readout.rendering.corner_text import corner_text
from readout.rendering.display_list import DisplayList, display_list_of
from readout.rendering.edge_text import edge_letters, warnings
from readout.rendering.transform import view_of
from readout.rendering.windowing import least_overlay_contrast, voi_of
from readout.scene.actions import Contrast
from readout.scene.scene import Scene, stack_of

T = TypeVar("T")

_SCREEN_SIDE = 1000  # of the square screen that a view's matrix is for

_Table = tuple[int, int, list[int]]  # the first value that it maps, its top output, its entries


class WebCurve(msgspec.Struct, frozen=True):
    """A window; or a table, with the window that spans about the same values."""

    level: float
    width: float
    function: str = "LINEAR"
    table: int | None = None  # its number


class WebImage(msgspec.Struct):
    """All that the page must know of one frame, besides its pixels."""

    columns: int
    rows: int
    channels: int
    unit: str
    inverse: bool
    presentation: int | None  # the number of its presentation table
    shutter: int  # the grey level of hidden pixels
    overlay_contrast: int  # an overlay takes the opposite level where it would differ by less
    colours: list[tuple[float, list[int]]]  # each value that a supplemental palette colours
    presets: list[tuple[str, WebCurve]]
    words: list[str]  # the lines of its corner text


class WebView(msgspec.Struct):
    """How the author shows an image during one or more ticks."""

    picture: int  # the number of the image
    curve: WebCurve
    inverted: bool
    matrix: list[float]  # from image to screen, by columns
    center: Point  # the point of the image that is in the middle of the screen
    letters: list[tuple[int, int, str]]  # the direction of an edge, and the letters that name it
    drawing: int  # the number of its annotations
    notes: list[str]


class _Numbering(Generic[T]):
    """A list of things that many ticks share. Each is added once, under a key."""

    def __init__(self) -> None:
        self.items: list[T] = []
        self._numbers: dict[Hashable, int] = {}

    def number_of(self, key: Hashable) -> int | None:
        """Return the number of the item with this key, or None if there is none yet."""
        return self._numbers.get(key)

    def add(self, key: Hashable, item: T) -> int:
        """Add an item unless its key is there already, and return its number."""
        if key not in self._numbers:
            self._numbers[key] = len(self.items)
            self.items.append(item)
        return self._numbers[key]


class WebImages:
    """The images and the views of a video. Its length is the number of images.

    Raises FileError for an image that cannot be read.
    """

    def __init__(self, renderer: VideoRenderer) -> None:
        self._renderer = renderer
        self._views: _Numbering[WebView] = _Numbering()
        self._images: _Numbering[WebImage] = _Numbering()
        self._annotations: _Numbering[DisplayList] = _Numbering()
        self._tables: _Numbering[_Table] = _Numbering()
        self._image_scenes: list[Scene] = []  # by the number of the image
        self._longest_still: Counter[int] = Counter()  # in ticks, by the number of the image
        self._view_starts = [list(self._view_starts_of(screen)) for screen in renderer.screens]

    def __len__(self) -> int:
        return len(self._image_scenes)

    def image_metadata(self) -> dict[str, object]:
        """Return all that the page needs besides the pixels, ready to be encoded as JSON.

        `moments` has, for each screen, the tick at which each view begins, and the view's number.
        """
        return {
            "fps": FPS,
            "side": _SCREEN_SIDE,
            "moments": self._view_starts,
            "looks": self._views.items,
            "pictures": self._images.items,
            "drawings": self._annotations.items,
            "tables": self._tables.items,
        }

    def pixels(self, number: int) -> bytes:
        """Return the packed pixels of the image with this number."""
        scene = self._image_scenes[number]
        return pack_pixels(scene, self._renderer.frame_provider.frame(scene))

    def pixels_within(self, budget_bytes: int, progress: Progress) -> dict[int, bytes]:
        """Return the packed pixels of images, by their numbers, until one does not fit the budget.

        The images that stay still for longest come first, since a listener is likely to pause
        at them.
        """
        packed = {}
        for number, _ in self._longest_still.most_common():
            pixels = self.pixels(number)
            budget_bytes -= len(pixels)
            if budget_bytes < 0:
                break
            packed[number] = pixels
            progress(len(packed), len(self))
        return packed

    def _view_starts_of(self, screen: int) -> Iterator[tuple[int, int | None]]:
        """Yield each view's first tick and its number, which is None for an empty screen."""
        motionless = (
            replace(scene, loop=None, pointer=None, trail=None)
            for scene in self._renderer.scenes(screen)
        )
        tick = 0
        for scene, repeats in groupby(motionless):
            length = sum(1 for _ in repeats)
            view_number = None
            if scene.image:
                view_number = self._add_view(scene)
                image_number = self._views.items[view_number].picture
                self._longest_still[image_number] = max(self._longest_still[image_number], length)
            yield tick, view_number
            tick += length

    def _add_view(self, scene: Scene) -> int:
        number = self._views.number_of(scene)
        if number is not None:
            return number
        frame = self._renderer.frame_provider.frame(scene)
        # Only these fields of a scene affect the packed pixels.
        image_scene = Scene(
            scene.image,
            scene.frame,
            scene.state,
            overlays=scene.overlays,
            crop=scene.crop,
            subtraction=scene.subtraction,
            reformat=scene.reformat,
        )
        transform = view_of(scene, frame, (_SCREEN_SIDE, _SCREEN_SIDE))
        view = WebView(
            picture=self._add_image(image_scene),
            curve=self._curve(voi_of(scene.contrast, frame)),
            inverted=scene.inverted,
            matrix=transform.matrix.T.ravel().tolist(),
            center=transform.to_image([(_SCREEN_SIDE / 2, _SCREEN_SIDE / 2)])[0],
            letters=[(x, y, text) for (x, y), text in edge_letters(scene, frame).items()],
            drawing=self._add_annotations(scene, image_scene, frame),
            notes=_notes(scene, frame),
        )
        return self._views.add(scene, view)

    def _add_annotations(self, scene: Scene, image_scene: Scene, frame: Frame) -> int:
        marks = tuple(scene.visible_marks())
        # All views without annotations share one empty list.
        key = (image_scene, scene.fusion, marks) if marks or frame.graphics else None
        number = self._annotations.number_of(key)
        if number is not None:
            return number
        return self._annotations.add(key, display_list_of(marks, frame))

    def _add_image(self, scene: Scene) -> int:
        number = self._images.number_of(scene)
        if number is not None:
            return number
        frame = self._renderer.frame_provider.frame(scene)
        greyscale = frame.greyscale
        stack = stack_of(scene, self._renderer.report.images)
        # The last corner tells of the window and the zoom, which the reader will change.
        corners = corner_text(scene, frame, stack, self._renderer.options.show_identity)[:3]
        presentation = greyscale.presentation
        image = WebImage(
            columns=frame.columns,
            rows=frame.rows,
            channels=3 if frame.is_colour else 1,
            unit=greyscale.unit,
            inverse=greyscale.inverse,
            presentation=self._add_table(presentation) if presentation else None,
            shutter=frame.shutter.level if frame.shutter else 0,
            overlay_contrast=least_overlay_contrast(frame.edition),
            colours=_colours(frame),
            presets=[
                (name, self._curve(presets.resolve(name, greyscale)))
                for name in presets.offered(greyscale)
            ],
            words=[line for corner in corners for line in corner if line],
        )
        self._image_scenes.append(scene)
        return self._images.add(scene, image)

    def _curve(self, voi: Voi) -> WebCurve:
        if isinstance(voi, Lut):
            count = len(voi.entries)
            return WebCurve(level=voi.first + count / 2, width=count, table=self._add_table(voi))
        return WebCurve(voi.level, voi.width, voi.function)

    def _add_table(self, table: Lut) -> int:
        key = (table.first, table.bits, table.entries.tobytes())
        return self._tables.add(key, (table.first, table.top, table.entries.tolist()))


def _colours(frame: Frame) -> list[tuple[float, list[int]]]:
    """Return each of a frame's values that its supplemental palette colours, with its RGB."""
    palette = frame.greyscale.palette
    if palette is None:
        return []
    stored = np.unique(frame.pixels[frame.pixels >= palette.first])[None, :]
    if not stored.size:
        return []
    colours = palette.over(np.zeros(stored.shape, np.uint8), stored)
    values = frame.greyscale.modality(stored.astype(np.float64))
    return list(zip(values[0].tolist(), colours[0].tolist(), strict=True))


def _notes(scene: Scene, frame: Frame) -> list[str]:
    """Return what a reader must be told of a view, lest it mislead."""
    orientation = frame.orientation.then(scene.orientation)
    notes = []
    if orientation.mirrored:
        notes.append("Mirrored")
    if orientation.turns:
        notes.append("Rotated")
    if _is_enhanced(scene):
        notes.append("The author's enhancement is not applied here.")
    if scene.fusion:
        notes.append("The fused layer is not shown here.")
    notes += filter(None, warnings(scene, frame))
    return notes


def _is_enhanced(scene: Scene) -> bool:
    """Say whether a scene changes the greys in a way that only the video shows."""
    if scene.contrast and scene.contrast.algorithm:
        return True
    if scene.lens and scene.lens.filter:
        return True
    return any(isinstance(mark.what, Contrast) for mark in scene.visible_marks())
