"""Plots of key segments, over the distances between slices or a lesion's contrast on each.

A distance says how much two slices differ; see `readout.analysis.key_segments`. Slices run from
left to right, and each distance is plotted between its two slices. A distance that cannot be
computed is infinite, and is plotted at the top edge.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from readout.analysis.key_segments import KeySegment, transition_limit
from readout.analysis.lesion_segment import FollowedLesion
from readout.drawing import colours
from readout.drawing.bitmap import Bitmap
from readout.drawing.pen import Pen
from readout.geometry import Rect

_SIZE = (1400, 700)
_AREA = Rect(110, 90, 1250, 520)  # within the axes
_RIGHT = _AREA.x + _AREA.width
_BOTTOM = _AREA.y + _AREA.height
_HEADROOM = 1.1
_MOST_TICKS = 20


@dataclass(frozen=True)
class _PlotAxes:
    """The mapping from slice numbers and distances to the pixels of the plot."""

    slice_count: int
    top_distance: float

    def x(self, slice_number: float) -> float:
        return _AREA.x + (slice_number - 0.5) / self.slice_count * _AREA.width

    def y(self, distance: float) -> float:
        return _AREA.y + _AREA.height * (1 - min(distance / self.top_distance, 1))

    def edges(self, segment: KeySegment) -> tuple[float, float]:
        """Return the left edge of a segment's first slice, and the right edge of its last."""
        return self.x(segment.first - 0.5), self.x(segment.last + 0.5)


def plot_distances(
    distances: Sequence[float], segments: Sequence[KeySegment], r_abrupt: float
) -> Bitmap:
    """Plot all the distances of a series, and each segment with its abrupt transition's limit."""
    limits = [transition_limit(segment.base, r_abrupt) for segment in segments]
    highest = max((value for value in (*distances, *limits) if value < math.inf), default=0)
    axes = _PlotAxes(slice_count=len(distances) + 1, top_distance=_HEADROOM * highest or 1)

    bitmap = Bitmap(_SIZE)
    pen = Pen(bitmap)
    _draw_segments(pen, axes, segments, title="Distance between neighbouring slices")
    pen.text(["Limit of an abrupt transition"], (_RIGHT, 26), colours.WARNING, "right")
    for segment, limit in zip(segments, limits, strict=True):
        left, right = axes.edges(segment)
        pen.lines([[(left, axes.y(limit)), (right, axes.y(limit))]], colours.WARNING)
    if distances:
        curve = [
            (axes.x(number - 0.5), axes.y(distance))
            for number, distance in enumerate(distances, start=2)
        ]
        pen.lines([curve], colours.TEXT)
    return bitmap


def plot_lesions(lesions: Sequence[FollowedLesion], slice_count: int) -> Bitmap:
    """Plot each lesion's segment, and its contrast on the slices that were looked at."""
    axes = _PlotAxes(slice_count, top_distance=100)
    bitmap = Bitmap(_SIZE)
    pen = Pen(bitmap)
    segments = [lesion.segment for lesion in lesions]
    _draw_segments(pen, axes, segments, title="Contrast of the lesion with its rim, in percent")
    for lesion in lesions:
        curve = [
            (axes.x(number), axes.y(100 * max(contrast, 0)))
            for number, contrast in lesion.contrasts.items()
        ]
        pen.lines([curve], colours.TEXT)
    return bitmap


def _draw_segments(pen: Pen, axes: _PlotAxes, segments: Sequence[KeySegment], title: str) -> None:
    """Draw what both plots have: the ground, the segments with their keys, scales and titles."""
    pen.panel(Rect(0, 0, *_SIZE), colours.PANEL, opacity=1)
    for segment in segments:
        left, right = axes.edges(segment)
        pen.panel(_AREA._replace(x=left, width=right - left), colours.LISTENER, opacity=0.14)
    _draw_scales(pen, axes)
    for segment in segments:
        _draw_key(pen, axes, segment)
    pen.text([title], (_AREA.x, 20), size=20)
    pen.text(["Slice"], (_AREA.x + _AREA.width / 2, _BOTTOM + 40), colours.DIM, "center")


def _draw_scales(pen: Pen, axes: _PlotAxes) -> None:
    for share in (0, 0.25, 0.5, 0.75, 1):
        distance = share * axes.top_distance
        y = axes.y(distance)
        pen.panel(Rect(_AREA.x, y, _AREA.width, 1), colours.TRACK, opacity=1)
        pen.text([f"{distance:,.0f}"], (_AREA.x - 10, y - 10), colours.DIM, "right")
    step = _tick_step(axes.slice_count)
    for number in range(step, axes.slice_count + 1, step):
        pen.text([str(number)], (axes.x(number), _BOTTOM + 8), colours.DIM, "center")


def _tick_step(slice_count: int) -> int:
    """Return the least of 1, 2, 5, 10, 20, 50 and so on that leaves room for the numbers."""
    power = 1
    while True:
        for step in (power, 2 * power, 5 * power):
            if slice_count / step <= _MOST_TICKS:
                return step
        power *= 10


def _draw_key(pen: Pen, axes: _PlotAxes, segment: KeySegment) -> None:
    key_x = axes.x(segment.key)
    pen.lines([[(key_x, _BOTTOM), (key_x, _AREA.y)]], colours.AUTHOR, thin=True)
    label = f"Key {segment.key}: {segment.first}–{segment.last}"
    pen.text([label], (key_x, _AREA.y - 26), colours.AUTHOR, "center")
