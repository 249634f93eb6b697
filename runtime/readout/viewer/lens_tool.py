"""The lens that follows the pointer, and the lens whose region is drawn with a rubber band."""

import math
from collections.abc import Callable, Sequence

from readout.errors import InputError
from readout.geometry import Point
from readout.ports import Pointer
from readout.rendering.view_geometry import ViewGeometry
from readout.scene.actions import FILTERS, Action, Filter, Lens
from readout.viewer.sketch import SLOP
from readout.viewer.viewport import Viewport

FACTORS = (1.0, 1.5, 2.0, 3.0, 4.0, 8.0)
_LENS_SHARE = 0.42  # the side of a lens, as a share of the picture's shorter side


class LensTool:
    """Puts a lens on a viewport.

    As in the paper by Mueller and others (see docs/review.md), the left button magnifies, the
    middle one filters, and the right one does both.
    """

    def __init__(
        self,
        *,
        geometry_of: Callable[[Viewport], ViewGeometry | None],
        do: Callable[[Viewport, Sequence[Action]], None],
        on_use: Callable[[Lens], None],
    ) -> None:
        """`do` applies actions to a viewport. `on_use` gets each lens that is placed or changed."""
        self.factor = 2.0
        self.filter: Filter | None = None
        self._geometry_of = geometry_of
        self._do = do
        self._on_use = on_use
        self._press: Pointer | None = None
        self._banded: set[Viewport] = set()  # those with a hand-drawn region, which keeps its size

    def handle(self, viewport: Viewport, event: Pointer, *, band: bool) -> None:
        """Act on the pointer. With `band` a drag draws the region; without, it moves the lens."""
        if event.does == "press":
            self._press = event
        press = self._press
        if press is None:
            return
        geometry = self._geometry_of(viewport)
        if geometry is None:
            return

        factor = 1.0 if press.button == "middle" else self.factor
        filter_name = self.filter
        if filter_name is None and press.button != "left":
            filter_name = "adaptive"
        is_release = event.does == "release"
        here = geometry.on_image(geometry.image_point(event.at))
        if not band:
            self._banded.discard(viewport)
            self._put(viewport, _region_around(here, geometry, factor), factor, filter_name)
        elif _spans_a_band(press.at, event.at):
            self._banded.add(viewport)
            corners = [geometry.on_image(geometry.image_point(press.at)), here]
            # Magnify only on release, or the region would move from under the pointer.
            self._put(viewport, corners, factor if is_release else 1.0, filter_name)
        elif is_release:
            self.put_away(viewport)

        if is_release:
            self._press = None
            self._report_use(viewport)

    def next_factor(self, viewport: Viewport | None) -> None:
        """Choose the next magnification, and give it to the viewport's lens if it has one."""
        self.factor = FACTORS[(FACTORS.index(self.factor) + 1) % len(FACTORS)]
        self._update_lens(viewport)

    def next_filter(self, viewport: Viewport | None) -> None:
        """Choose the next filter, or none, and give it to the viewport's lens if it has one."""
        names = (None, *FILTERS)
        self.filter = names[(names.index(self.filter) + 1) % len(names)]
        self._update_lens(viewport)

    def put_away(self, viewport: Viewport) -> None:
        """Take the lens off a viewport."""
        self._press = None
        self._do(viewport, [Lens(region=None)])

    def _update_lens(self, viewport: Viewport | None) -> None:
        if viewport is None:
            return
        lens = viewport.scene.lens
        if lens is None or lens.region is None:
            return
        geometry = self._geometry_of(viewport)
        if geometry is None:
            return
        corners = list(lens.region)
        if viewport not in self._banded and lens.factor != self.factor:
            (x0, y0), (x1, y1) = corners
            corners = _region_around(((x0 + x1) / 2, (y0 + y1) / 2), geometry, self.factor)
        self._put(viewport, corners, self.factor, self.filter)
        self._report_use(viewport)

    def _put(
        self, viewport: Viewport, corners: list[Point], factor: float, filter_name: Filter | None
    ) -> None:
        region = tuple((round(x, 2), round(y, 2)) for x, y in corners)
        try:
            lens = Lens(region, factor, filter_name)
        except InputError:  # both corners lie beyond one edge of the image
            return
        self._do(viewport, [lens])

    def _report_use(self, viewport: Viewport) -> None:
        if viewport.scene.lens:
            self._on_use(viewport.scene.lens)


def _spans_a_band(start: Point, end: Point) -> bool:
    return min(abs(end[0] - start[0]), abs(end[1] - start[1])) > SLOP


def _region_around(middle: Point, geometry: ViewGeometry, factor: float) -> list[Point]:
    """Return the corners of the region that fills a lens of the usual size."""
    side = _LENS_SHARE * min(geometry.view.size) / factor
    across, down = (math.ceil(side / scale / 2) for scale in geometry.view.magnification)
    x, y = middle
    return [(x - across, y - down), (x + across, y + down)]
