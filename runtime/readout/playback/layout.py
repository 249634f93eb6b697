"""How the screens lie in a player's windows: the author's arrangement, and the listener's wishes.

A listener may enlarge a screen or add some, until the report goes on. The controls may keep
*margins* of a window for themselves, and the screens then share what is left.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from readout.geometry import PixelRect, Size
from readout.report.arrangement import Arrangement, place_screens
from readout.report.report import Report


class Margins(NamedTuple):
    """How many pixels the controls keep along the edges of a window."""

    left: int = 0
    right: int = 0
    bottom: int = 0

    def room_in(self, size: Size) -> PixelRect:
        """Return the part of a window that is left for the screens."""
        width, height = size
        return PixelRect(self.left, 0, width - self.left - self.right, height - self.bottom)


class Layout(NamedTuple):
    """All that decides where the screens are, besides the sizes of the windows."""

    arrangement: Arrangement
    margins: tuple[Margins, ...]  # of each window


class WindowPlan(NamedTuple):
    """What lies where in one window."""

    size: Size
    margins: Margins
    boxes: Mapping[int, PixelRect]  # of each screen in it, by its number

    @property
    def room(self) -> PixelRect:
        """The part of the window that the screens share."""
        return self.margins.room_in(self.size)

    def is_filled_by(self, screen: int) -> bool:
        """Say whether a screen has all of the window."""
        return self.boxes.get(screen) == (0, 0, *self.size)


@lru_cache(maxsize=32)
def window_plans(layout: Layout, sizes: tuple[Size, ...]) -> tuple[WindowPlan, ...]:
    """Return the plan of each window. One that is empty, or too small for them, has no margins."""
    if not sizes:
        return ()
    fitting = list(map(_if_they_fit, layout.margins, sizes))
    places = place_screens(layout.arrangement, list(map(Margins.room_in, fitting, sizes)))
    plans = []
    for index, size in enumerate(sizes):
        boxes = {screen: place.box for screen, place in places.items() if place.monitor == index}
        plans.append(WindowPlan(size, fitting[index] if boxes else Margins(), boxes))
    return tuple(plans)


def _if_they_fit(margins: Margins, size: Size) -> Margins:
    """Return the margins, or none if they would leave less than a quarter of either side."""
    width, height = size
    room = margins.room_in(size)
    return margins if 4 * room.width >= width and 4 * room.height >= height else Margins()


class LayoutChooser:
    """Gives the layout at each position of a report.

    Attributes:
        moves_s: The positions at which the screens share out the windows anew.
        enlarged: The screen that the listener has enlarged, if any.
        extra_screens: How many screens the listener has added to the author's.
        margins: Those of each window.
    """

    def __init__(self, report: Report, windows: int) -> None:
        self._report = report
        self._must_share = report.screens > windows
        self.moves_s: Sequence[float] = report.screen_use.moves_s if self._must_share else []
        self.enlarged: int | None = None
        self.extra_screens = 0
        self.margins = (Margins(),) * windows

    @property
    def differs(self) -> bool:
        """Whether the listener has changed the author's arrangement."""
        return self.enlarged is not None or self.extra_screens > 0

    def restore(self) -> None:
        """Go back to the author's arrangement."""
        self.enlarged = None
        self.extra_screens = 0

    def at(self, position_s: float) -> Layout:
        """Return the layout at a position."""
        arrangement = Arrangement(self._report.screens)
        if self._must_share:
            arrangement = self._report.screen_use.at(position_s)
        if self.extra_screens:
            arrangement = Arrangement(arrangement.screens + self.extra_screens)
        return Layout(arrangement._replace(enlarged=self.enlarged), self.margins)
