"""Where each screen's window goes, given the station file and the monitors that are there."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from readout.errors import DeviceError
from readout.geometry import PixelRect, shares, tiles
from readout.station.settings import Placement

_INSET = 40  # of a window that has no position, from the corner of the first monitor


class WindowPlace(NamedTuple):
    """Where a window goes on the desktop, and how it is framed."""

    box: PixelRect
    style: Literal["full screen", "borderless", "ordinary"]
    offset_s: float = 0.0  # the monitor's own delay


def arrange(
    count: int | None,
    placements: Sequence[Placement],
    monitors: Sequence[PixelRect],
    windowed: bool = False,
    tile: bool = True,
) -> list[WindowPlace]:
    """Return a place for each of `count` screens. If `count` is None, return each place whole.

    Where there are too few places, each is divided. Without `tile`, fewer are returned instead.
    """
    if windowed:
        places = [_ordinary_window(monitors[0])]
    elif placements:
        places = [_as_placed(placement, monitors) for placement in placements[:count]]
    else:
        places = [WindowPlace(monitor, "full screen") for monitor in sorted(monitors)]
    if not tile:
        return places[:count]
    divided = []
    for place, share in zip(places, shares(count or len(places), len(places)), strict=True):
        if share > 1 and place.style == "full screen":
            place = place._replace(style="borderless")
        divided += [place._replace(box=box) for box in tiles(place.box, share)]
    return divided


def _ordinary_window(monitor: PixelRect) -> WindowPlace:
    x, y, width, height = monitor
    box = PixelRect(x + width // 20, y + height // 10, width * 9 // 10, height * 4 // 5)
    return WindowPlace(box, "ordinary")


def _as_placed(placement: Placement, monitors: Sequence[PixelRect]) -> WindowPlace:
    number = placement.display
    if number is not None:
        if number > len(monitors):
            raise DeviceError(
                f"The station file asks for display {number}, but this machine has"
                f" {len(monitors)}. Connect the monitor, or change the file."
            )
        return WindowPlace(monitors[number - 1], "full screen", placement.offset_s)
    assert placement.size is not None
    if placement.position:
        box = PixelRect(*placement.position, *placement.size)
        return WindowPlace(box, "borderless", placement.offset_s)
    box = PixelRect(monitors[0].x + _INSET, monitors[0].y + _INSET, *placement.size)
    return WindowPlace(box, "ordinary", placement.offset_s)
