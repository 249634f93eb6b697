"""Where the first edition puts a mark's words. Stored reports rely on it, so it must not change."""

from collections.abc import Iterable, Sequence

from readout.drawing.colours import Colour
from readout.drawing.pen import Pen
from readout.geometry import Point, Rect
from readout.rendering.free_place import least_covering, within
from readout.rendering.label_writer import LabelWriter, around

_MOST_OBSTACLES = 32  # Only the latest are avoided, so that very many marks are still quick.


class FirstEditionPlacer(LabelWriter):
    """Puts each label at the one of eight places where it overlaps the fewest marks and labels."""

    def __init__(self, pen: Pen, outlines: Iterable[Sequence[Point]], lens: Rect | None) -> None:
        super().__init__(pen)
        self._lens = lens
        self._taken = [around(outline) for outline in outlines if outline]

    def write_text(self, text: str, points: Sequence[Point], colour: Colour) -> None:
        """Write a text mark at its own place, whatever else is there."""
        pen = self._pen
        lines = self.wrap(text)
        if not points:
            pen.text(lines, (pen.width / 2, self._heading_top), colour, "center", self._size)
        elif self._in_sight(points):
            self._write(lines, within(self._screen, self._place_of_text(lines, points)), colour)

    def write_label(self, lines: Sequence[str], outline: Sequence[Point], colour: Colour) -> None:
        """Write a shape's label beside the part of its outline that is in sight."""
        points = self._in_sight(outline) if self._fits(lines) else []
        if not points:
            return
        places = self._places_beside(points, *self._pen.extent(lines, self._size))
        if self._lens:
            places = [place for place in places if not place.touches(self._lens)]
        if places:
            obstacles = [around(points), *self._taken[-_MOST_OBSTACLES:]]
            self._write(lines, least_covering(places, obstacles), colour)

    def _places_beside(self, points: Sequence[Point], width: int, height: int) -> list[Rect]:
        """Return the places for a label, the best first: right, left, below, above, and more."""
        gap = 0.6 * self._pen.em
        box = around(points)
        right_x, right_y = max(points)
        left_x, left_y = min(points)
        centred_x = box.x + (box.width - width) / 2
        corners = [
            (right_x + gap, right_y - height / 2),
            (left_x - gap - width, left_y - height / 2),
            (centred_x, box.y + box.height + gap),
            (centred_x, box.y - gap - height),
        ]
        corners += [(right_x + gap, right_y + (down - 0.5) * height) for down in (1, -1, 2, -2)]
        return [within(self._screen, Rect(x, y, width, height)) for x, y in corners]

    def _write(self, lines: Sequence[str], rect: Rect, colour: Colour) -> None:
        self._taken.append(rect)
        self._write_on_panel(lines, rect, colour)
