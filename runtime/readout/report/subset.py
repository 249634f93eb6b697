"""Cut a report's series down to their key segments. No file is touched.

A *key* is a slice on which the report dwells or has a mark, and its *segment* is the run of
slices around it that look like it (see `analysis.key_segments`). A smaller series has new frame
numbers, so the nodes that name frames are renumbered. The stack remembers the original numbers,
which are the ones that a listener is shown.
"""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Mapping

from msgspec import structs

from readout.analysis.key_segments import Distances, find_segment, kept
from readout.analysis.slice_distance import DistanceMethod
from readout.imaging.cache import FrameCache
from readout.imaging.stack import Stack
from readout.imaging.stack_range import with_fixed_range
from readout.report.network import Node
from readout.report.report import Report
from readout.scene.actions import Cine, GoToFrame, Load
from readout.scene.scene import Scene

_DWELL_S = 0.5  # a slice that is only scrolled past is kept, but is no key

# Frame numbers, by the name of their image.
_FramesByImage = dict[str, set[int]]


def key_segments_only(report: Report, method: DistanceMethod) -> Report:
    """Return the report with only the frames that it shows, and the segment around each key.

    Its unshown series are left out.
    Raises FileError if a slice that must be compared cannot be read.
    """
    shown, keys = _shown_and_key_frames(report)
    images = dict(report.shown_images)
    new_numbers: dict[str, dict[int, int]] = {}  # by image, and then by the old number
    for name, stack in report.shown_images.items():
        if not shown[name] or not _can_shrink(stack):
            continue
        distances = Distances(stack, FrameCache(0).get, method)
        segments = [find_segment(key, len(stack), distances) for key in keys[name]]
        frames = sorted({*shown[name], *kept(segments)})
        images[name] = with_fixed_range(stack).only(frames)
        new_numbers[name] = {old: new for new, old in enumerate(frames, 1)}
    screens = tuple(_renumbered(chain, new_numbers) for chain in report.network.screens)
    network = structs.replace(report.network, screens=screens)
    return dataclasses.replace(report, network=network, images=images)


def _can_shrink(stack: Stack) -> bool:
    """Say whether a stack has no timing, and a file for each frame.

    Files are stored byte for byte, so no frame can be left out of a file that has many.
    """
    return not stack.frame_ms and len({ref.source for ref in stack.frames}) == len(stack)


def _shown_and_key_frames(report: Report) -> tuple[_FramesByImage, _FramesByImage]:
    """Return all of the frames that a report shows, and those of them that are keys."""
    shown: _FramesByImage = defaultdict(set)
    keys: _FramesByImage = defaultdict(set)
    for screen, changes in enumerate(report.storyboard.changes, 1):
        ends_s = [change.position_s for change in changes[1:]]
        ends_s.append(math.inf)
        for (change, scene), end_s in zip(report.storyboard.scenes(screen), ends_s, strict=False):
            if scene.image is None:
                continue
            shown[scene.image].add(scene.frame)
            if isinstance(change.action, Cine):
                stack = report.images[scene.image]
                shown[scene.image].update(_cine_frames(change.action, scene, stack))
            dwells = end_s - change.position_s >= _DWELL_S
            if not scene.loop and (scene.visible_marks() or dwells):
                keys[scene.image].add(scene.frame)
    return shown, keys


def _cine_frames(cine: Cine, scene: Scene, stack: Stack) -> range:
    """Return the frames that a Cine names, or else those of the loop that it has started."""
    if cine.frames:
        first, last = cine.frames
    elif scene.loop:
        first, last = scene.loop.first, scene.loop.last
    else:
        return range(0)
    return range(first, min(last, len(stack)) + 1)


def _renumbered(
    chain: tuple[Node, ...], new_numbers: Mapping[str, dict[int, int]]
) -> tuple[Node, ...]:
    """Return a screen's nodes with the frame numbers of the smaller series."""
    nodes = []
    new_number = None  # by old frame number; None if the loaded image keeps all its frames
    for node in chain:
        does = node.does
        if isinstance(does, Load):
            new_number = new_numbers.get(does.image)
        if new_number and isinstance(does, Load | GoToFrame):
            does = structs.replace(does, frame=new_number[does.frame])
        elif new_number and isinstance(does, Cine) and does.frames and does.rate != 0:
            first, last = does.frames
            does = structs.replace(does, frames=(new_number[first], new_number[last]))
        nodes.append(Node(node.id, does))
    return tuple(nodes)
