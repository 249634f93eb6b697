"""The strip of series: a column of thumbnails, from which a series is brought into a view.

The player and the workstation both have one. `SeriesStrip` remembers how far it has been scrolled,
and gives a `StripPicture`: a value, which is drawn only when it differs from the last.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from readout.drawing import colours, fonts
from readout.drawing.bitmap import Canvas
from readout.drawing.pen import Pen
from readout.geometry import PixelRect, Point, Rect
from readout.imaging.header import ImageHeader, may_identify
from readout.imaging.stack import Stack
from readout.scene.scene import Scene
from readout.viewer.thumbnails import SceneThumbnail, Thumbnails
from readout_app.ui.widgets import BUTTON, paste

_WIDTH_EM = 7.2
_TEXT_EM = 0.72
_PICTURE_ASPECT = 0.72  # a thumbnail's height over its width


class StripEntry(NamedTuple):
    """One series of the strip."""

    image: str
    stack: Stack
    name: str  # such as "Sag T2"
    study: str = ""  # a heading above it, if it is the first of its study
    is_prior: bool = False


def name_in_strip(header: ImageHeader, stack: Stack, *, show_identity: bool) -> str:
    """Return what a series is called. What sets it apart comes first, since the end may be cut."""
    is_hidden = not show_identity and may_identify(header.description, [header])
    description = "" if is_hidden else header.description
    return " · ".join(filter(None, (stack.label, description))) or header.modality


class _PlacedEntry(NamedTuple):
    image: str
    words: tuple[str, str, str]  # the heading, the name and the number of frames
    is_prior: bool
    rect: Rect
    box: PixelRect  # of its thumbnail
    is_in_sight: bool  # in some view
    is_active: bool  # in the view that the keys act on
    is_ready: bool = False  # its thumbnail has been made


@dataclass(frozen=True)
class StripPicture:
    """The part of the strip that is in sight."""

    rect: Rect
    em: int
    entries: tuple[_PlacedEntry, ...]
    thumb: Rect | None  # of the scroll bar, if some entries are out of sight
    pictures: Sequence[Canvas | None] = field(compare=False)

    def image_at(self, point: Point) -> str | None:
        """Return the name of the series at a point, if there is one."""
        return next((entry.image for entry in self.entries if entry.rect.holds(point)), None)

    def draw(self, canvas: Canvas) -> None:
        """Draw the strip, with its background."""
        pen = Pen(canvas, edges_text=False)
        pen.panel(self.rect, opacity=1)
        for entry, picture in zip(self.entries, self.pictures, strict=True):
            _draw_frame(pen, entry)
            if picture is not None:
                paste(canvas, entry.box, picture)
            _draw_words(pen, entry, _text_size(self.em))
            _draw_words_on_picture(Pen(canvas), entry, _text_size(self.em))
        if self.thumb:
            pen.panel(self.thumb, colours.DIM, opacity=1)


def strip_width(em: int) -> int:
    """Return the width of a strip, on a monitor whose text has this size."""
    return round(_WIDTH_EM * em)


class SeriesStrip:
    """Lays out the entries that fit, and asks for their thumbnails."""

    def __init__(self, thumbnails: Thumbnails[SceneThumbnail]) -> None:
        """The strip must be the only one to ask `thumbnails` for anything."""
        self._thumbnails = thumbnails
        self._first = 0  # the index of the top entry in sight
        self._in_sight: Collection[str | None] = ()

    def scroll(self, steps: int) -> None:
        """Move that many entries down."""
        self._first = max(self._first + steps, 0)

    def picture(
        self,
        entries: Sequence[StripEntry],
        rect: Rect,
        em: int,
        *,
        in_sight: Collection[str | None],
        active: str | None,
    ) -> StripPicture:
        """Return what the strip shows in a rectangle. `in_sight` are the images in the views."""
        heights = [_height(entry, rect, em) for entry in entries]
        self._first = min(self._first, _first_to_show(len(entries) - 1, heights, rect))
        # The strip moves only for a series that has just come in sight, and never under a pointer
        # that is on its way to it across the views.
        is_new = active not in self._in_sight
        self._in_sight = in_sight
        if is_new:
            self._reveal([entry.image for entry in entries], active, heights, rect)

        placed: list[_PlacedEntry] = []
        requests = []
        top = rect.y
        for entry, height in zip(entries[self._first :], heights[self._first :], strict=True):
            if placed and top + height > rect.y + rect.height:
                break
            place = Rect(rect.x, top, rect.width, height)
            placed.append(_placed(entry, place, em, entry.image in in_sight, entry.image == active))
            requests.append(_request(entry, placed[-1].box))
            top += height

        pictures = self._thumbnails.ask_for(requests)
        with_readiness = tuple(
            entry._replace(is_ready=picture is not None)
            for entry, picture in zip(placed, pictures, strict=True)
        )
        thumb = _thumb(rect, self._first, len(placed), len(entries))
        return StripPicture(rect, em, with_readiness, thumb, pictures)

    def _reveal(
        self, images: Sequence[str], image: str | None, heights: Sequence[int], rect: Rect
    ) -> None:
        """Scroll just far enough to show a series."""
        if image in images:
            index = images.index(image)
            self._first = min(max(self._first, _first_to_show(index, heights, rect)), index)


def _first_to_show(last: int, heights: Sequence[int], rect: Rect) -> int:
    """Return the lowest index from which the entries up to `last` fit."""
    first = max(last, 0)
    while first > 0 and sum(heights[first - 1 : last + 1]) <= rect.height:
        first -= 1
    return first


def _text_size(em: int) -> int:
    return max(round(_TEXT_EM * em), 9)


def _margin(em: int) -> int:
    return max(em // 3, 3)


def _heading_height(entry: StripEntry, em: int) -> int:
    return fonts.line_height(_text_size(em)) + _margin(em) if entry.study else 0


def _picture_size(rect: Rect, em: int) -> tuple[int, int]:
    width = max(round(rect.width) - 2 * _margin(em), 1)
    return width, max(round(_PICTURE_ASPECT * width), 1)


def _height(entry: StripEntry, rect: Rect, em: int) -> int:
    _, picture_height = _picture_size(rect, em)
    name_height = fonts.line_height(_text_size(em))
    return _heading_height(entry, em) + picture_height + name_height + 2 * _margin(em)


def _placed(
    entry: StripEntry, rect: Rect, em: int, is_in_sight: bool, is_active: bool
) -> _PlacedEntry:
    left = round(rect.x) + _margin(em)
    top = round(rect.y) + _heading_height(entry, em) + _margin(em)
    frames = str(len(entry.stack)) if len(entry.stack) > 1 else ""
    return _PlacedEntry(
        image=entry.image,
        words=(entry.study, entry.name, frames),
        is_prior=entry.is_prior,
        rect=rect,
        box=PixelRect(left, top, *_picture_size(rect, em)),
        is_in_sight=is_in_sight,
        is_active=is_active,
    )


def _request(entry: StripEntry, box: PixelRect) -> SceneThumbnail:
    middle = Scene(entry.image, frame=len(entry.stack) // 2 + 1)
    return SceneThumbnail.of(middle, entry.stack, (box.width, box.height))


def _thumb(rect: Rect, first: int, shown: int, total: int) -> Rect | None:
    if shown == total:
        return None
    step = rect.height / total
    return Rect(rect.x + rect.width - 2, rect.y + first * step, 2, shown * step)


def _draw_frame(pen: Pen, entry: _PlacedEntry) -> None:
    """Draw a thumbnail's black ground, in a rim that says whether its series is in sight."""
    x, y, width, height = entry.box
    if entry.is_active:
        colour = colours.LISTENER
    elif entry.is_in_sight:
        colour = colours.DIM
    else:
        colour = BUTTON
    pen.panel(Rect(x - 1, y - 1, width + 2, height + 2), colour, opacity=1)
    pen.panel(Rect(*entry.box), colours.BLACK, opacity=1)


def _draw_words(pen: Pen, entry: _PlacedEntry, size: int) -> None:
    heading, name, _ = entry.words
    x, y, width, height = entry.box
    heading_colour = colours.WARNING if entry.is_prior else colours.DIM
    heading_top = entry.rect.y + size / 2
    pen.text([fonts.shorten(heading, size, width)], (x, heading_top), heading_colour, size=size)
    name_colour = colours.TEXT if entry.is_in_sight else colours.DIM
    pen.text([fonts.shorten(name, size, width)], (x, y + height + 2), name_colour, size=size)


def _draw_words_on_picture(pen: Pen, entry: _PlacedEntry, size: int) -> None:
    _, _, frames = entry.words
    x, y, width, height = entry.box
    corner = x + width - 3, y + height - fonts.line_height(size) - 1
    pen.text([frames], corner, colours.TEXT, "right", size)
    if entry.is_prior:
        pen.text(["Prior"], (x + 3, y + 2), colours.WARNING, size=size)
