"""The default size of a video. Its shape follows that of the author's monitors.

An aspect here is a width divided by a height.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from readout.errors import InputError
from readout.geometry import Size, edges
from readout.rendering.frames import FrameProvider
from readout.rendering.transform import WIDE, view_of
from readout.report.report import Report
from readout.scene.scene import Scene

_LONG_SIDE, _SHORT_SIDE = WIDE

# Beyond these aspects, a row of monitors gets black bars.
_WIDEST_MONITORS = 4.0
_TALLEST_MONITORS = 1 / 3


def default_size(report: Report, screens: Sequence[int], frame_provider: FrameProvider) -> Size:
    """Return the size of a video of these screens.

    A recording has the shape of its author's monitors. A cue sheet names no monitors, so its video
    is wide if it has several screens. With one screen, the video has the shape of the region that
    is zoomed to, or is square if there is no such region.
    """
    if report.monitors:
        monitors = report.monitors[: max(len(screens), 1)]
        return _size_with_aspect(_monitors_aspect(monitors))
    if len(screens) > 1:
        return WIDE
    aspect = _region_aspect(report, screens[0], frame_provider) if screens else 1.0
    widest = _LONG_SIDE / _SHORT_SIDE
    return _size_with_aspect(min(max(aspect, 1 / widest), widest))


def _monitors_aspect(monitors: Sequence[Size]) -> float:
    """Return the aspect of these monitors together. They are taken to stand in a row."""
    width = sum(width for width, _ in monitors)
    height = max(height for _, height in monitors)
    return min(max(width / height, _TALLEST_MONITORS), _WIDEST_MONITORS)


def _region_aspect(report: Report, screen: int, frame_provider: FrameProvider) -> float:
    """Return the aspect on screen of the region that is shown for longest, or 1 if none is."""
    scene = _longest_region(report, screen)
    if scene is None or not scene.region:
        return 1.0
    try:
        view = view_of(scene, frame_provider.frame(scene), WIDE)
        (left, top), (right, bottom) = view.extent(*edges(scene.region))
    except InputError:  # A damaged image is reported when its picture is due.
        return 1.0
    return (right - left) / (bottom - top)


def _longest_region(report: Report, screen: int) -> Scene | None:
    """Return the longest-shown zoom to a region, as a scene with only what decides its aspect."""
    shown = [(change.position_s, scene) for change, scene in report.storyboard.scenes(screen)]
    end = (report.duration_s, Scene())
    total_s: dict[Scene, float] = defaultdict(float)
    for (from_s, scene), (until_s, _) in pairwise([*shown, end]):
        if scene.region:
            zoom = Scene(
                scene.image,
                state=scene.state,
                orientation=scene.orientation,
                region=scene.region,
                reformat=scene.reformat,
            )
            total_s[zoom] += until_s - from_s
    return max(total_s, key=lambda zoom: total_s[zoom], default=None)


def _size_with_aspect(aspect: float) -> Size:
    """Return a size with even sides and at most the pixels of full HD, to keep encoding fast."""
    elongation = max(aspect, 1 / aspect)
    short_side = min(_SHORT_SIDE, math.sqrt(_LONG_SIDE * _SHORT_SIDE / elongation))
    long_side = short_side * elongation
    if aspect >= 1:
        return _nearest_even(long_side), _nearest_even(short_side)
    return _nearest_even(short_side), _nearest_even(long_side)


def _nearest_even(length: float) -> int:
    return 2 * round(length / 2)
