"""Find the nearest place for a label at which it covers nothing.

A label that meets an obstacle slides just clear of it. So while a mark is dragged, its label moves
smoothly, and changes sides only once sliding would take it further. The place depends on nothing
but the picture, which makes it the same in a replay.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from readout.geometry import Rect

_MOST_TRIES = 80
_CLEARANCE = 0.01  # in pixels; without it, rounding could leave a place touching its obstacle


class Wish(NamedTuple):
    """A place where a label would like to be."""

    rect: Rect
    penalty: float = 0.0  # how far a label would rather slide from the best place than come here


@lru_cache(maxsize=128)  # Most pictures have the same marks as the picture before.
def free_place(wishes: tuple[Wish, ...], obstacles: tuple[Rect, ...], screen: Rect) -> Rect | None:
    """Return the place on the screen that is nearest to a wish and touches no obstacle.

    Return None if none is found nearby.
    """
    queue: list[tuple[float, Rect, Wish]] = []
    tried: set[Rect] = set()

    def offer(place: Rect, wish: Wish) -> None:
        distance = math.hypot(place.x - wish.rect.x, place.y - wish.rect.y)
        heapq.heappush(queue, (wish.penalty + distance, place, wish))

    for wish in wishes:
        offer(within(screen, wish.rect), wish)
    while queue and len(tried) < _MOST_TRIES:
        _, place, wish = heapq.heappop(queue)
        if place in tried:
            continue
        tried.add(place)
        obstacle = next(filter(place.touches, obstacles), None)
        if obstacle is None:
            return place
        for moved in _just_clear_of(obstacle, place):
            if within(screen, moved) == moved:
                offer(moved, wish)
    return None


def least_covering(places: Sequence[Rect], obstacles: Sequence[Rect]) -> Rect:
    """Return the first of the places that touch the fewest obstacles."""
    return min(places, key=lambda place: sum(map(place.touches, obstacles)))


def within(screen: Rect, rect: Rect) -> Rect:
    """Move a rectangle onto the screen. If it is too large, its top left corner is in sight."""
    x = max(min(rect.x, screen.x + screen.width - rect.width), screen.x)
    y = max(min(rect.y, screen.y + screen.height - rect.height), screen.y)
    return Rect(x, y, rect.width, rect.height)


def _just_clear_of(obstacle: Rect, place: Rect) -> Iterator[Rect]:
    """Yield the place moved to below, above, the right and the left of an obstacle."""
    x, y, width, height = place
    yield Rect(x, obstacle.y + obstacle.height + _CLEARANCE, width, height)
    yield Rect(x, obstacle.y - height - _CLEARANCE, width, height)
    yield Rect(obstacle.x + obstacle.width + _CLEARANCE, y, width, height)
    yield Rect(obstacle.x - width - _CLEARANCE, y, width, height)
