"""Which frame of a stack shows a place in the patient."""

import math

from readout.imaging.stack import Stack
from readout.vectors import Vector

_DISTANCE_DIGITS = 3  # so that rounding errors do not choose between frames that are equally near
_LONE_SLICE_MM = 5.0  # the thickness that a slice without a neighbour is taken to have


def nearest_frame(stack: Stack, place: Vector) -> int:
    """Return the number of the frame that is nearest to a place. The stack must have places."""
    x, y, z = place
    heights_mm = [abs(a * x + b * y + c * z + d) for a, b, c, d in stack.plane_equations]
    nearest = (math.inf, 0)  # a distance, and the index of its frame
    # No frame is nearer than its plane, so only the frames with the nearest planes are measured.
    for index in sorted(range(len(stack)), key=heights_mm.__getitem__):
        if round(heights_mm[index], _DISTANCE_DIGITS) > nearest[0]:
            break
        distance_mm = round(stack.places[index].distance_mm(place), _DISTANCE_DIGITS)
        nearest = min(nearest, (distance_mm, index))
    return nearest[1] + 1


def passes_through(stack: Stack, frame: int, place: Vector) -> bool:
    """Say whether a place is within half a slice's interval of a frame, and within its edges."""
    own = stack.place(frame)
    if own is None:
        return False
    x, y = own.to_image(place)
    if not (0 <= x <= own.columns and 0 <= y <= own.rows):
        return False
    return abs(own.height_mm(place)) <= _interval_mm(stack, frame, place) / 2 + 1e-3


def beyond_the_end_mm(stack: Stack, frame: int, place: Vector) -> float:
    """Return how far a place is from a stack's first or last frame, if that is over an interval.

    For any other frame, and for a nearer place, return 0.
    """
    distance_mm = abs(stack.places[frame - 1].height_mm(place))
    is_beyond = frame in (1, len(stack)) and distance_mm > _interval_mm(stack, frame, place)
    return distance_mm if is_beyond else 0.0


def _interval_mm(stack: Stack, frame: int, place: Vector) -> float:
    """Return how far a frame is from its nearer neighbour, as measured beside a place."""
    own = stack.places[frame - 1]
    on_frame = own.to_patient(own.to_image(place))
    neighbours = [number for number in (frame - 1, frame + 1) if 1 <= number <= len(stack)]
    if not stack.spatial or not neighbours:
        return _LONE_SLICE_MM
    return min(abs(stack.places[number - 1].height_mm(on_frame)) for number in neighbours)
