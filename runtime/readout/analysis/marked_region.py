"""The region of a lesion, as an author's mark gives it."""

import math

from readout.analysis.segment_methods import Region
from readout.geometry import edges, middle_of
from readout.imaging.frame_place import FramePlace
from readout.scene.actions import Axes, Ellipse, Length, Marker, Polygon, Text
from readout.scene.scene import Mark, Scene


def region_of(mark: Mark, place: FramePlace | None) -> Region | None:
    """Return the region that a mark gives on a frame, or None if it is not of that kind.

    An outline or a pair of axes gives its box, a length a diameter, and a marker or arrow a point.
    """
    match mark.what:
        case Ellipse(points) | Polygon(points) | Axes(points) | Marker(points):
            return points
        case Text(points=(_, tip)):
            return (tip,)
        case Length(points):
            return _around_diameter(points, place)
        case _:
            return None


def marked_regions(scene: Scene, place: FramePlace | None) -> list[Region]:
    """Return the regions that the marks on a scene's frame give, the latest last."""
    regions = (region_of(mark, place) for mark in scene.visible_marks())
    return [region for region in regions if region]


def _around_diameter(ends: Region, place: FramePlace | None) -> Region:
    """Return the corners of the box around a circle in the patient. Pixels need not be square."""
    aspect = math.hypot(*place.down) / math.hypot(*place.across) if place else 1.0
    left, top, right, bottom = edges(ends)
    x, y = middle_of((left, top, right, bottom))
    radius_x = math.hypot(right - left, (bottom - top) * aspect) / 2
    radius_y = radius_x / aspect
    return (x - radius_x, y - radius_y), (x + radius_x, y + radius_y)
