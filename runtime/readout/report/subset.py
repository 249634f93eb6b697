"""Cut a report's series down to their key segments. No file is touched.

A *key* is a slice on which the report dwells or has a mark. Its *segment* is the author's own
bounds around it, or else the lesion that is marked on it, or else the run of slices that look like
it (see `analysis.segment_methods`). Each segment is kept with a margin. A smaller series has new
frame numbers, so the nodes that name frames are renumbered. The stack remembers the original
numbers, which are the ones that a listener is shown.
"""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress

from msgspec import structs

from readout.analysis.lesion_segment import RegionOffImage
from readout.analysis.marked_region import marked_regions
from readout.analysis.segment_methods import Region, SegmentFinder, SegmentMethod
from readout.imaging.cache import FrameCache
from readout.imaging.stack import Stack
from readout.imaging.stack_range import with_fixed_range
from readout.report.image_names import images_in
from readout.report.network import Node
from readout.report.report import Report
from readout.scene.actions import Bounds, Cine, GoToFrame, KeySegments, Load
from readout.scene.scene import Scene

_DWELL_S = 0.5  # a slice that is only scrolled past is kept, but is no key

_MARGIN_SLICES = 2  # on each side of every segment
_LESION_MARGIN = 0.5  # of its length, if that is more: a lesion's ends are only estimated


@dataclasses.dataclass
class _Use:
    """What a report does with the frames of one image."""

    needs_all: bool = False  # because it is reformatted, or laid over another
    shown: set[int] = dataclasses.field(default_factory=set)
    keys: set[int] = dataclasses.field(default_factory=set)
    bounds: set[Bounds] = dataclasses.field(default_factory=set)  # the author's own
    # These are by frame. A mark that is soon replaced is only a stage in the drawing of another.
    lasting_marks: dict[int, set[Region]] = dataclasses.field(default_factory=dict)
    last_marks: dict[int, list[Region]] = dataclasses.field(default_factory=dict)
    lenses: dict[int, Region] = dataclasses.field(default_factory=dict)

    def regions_on(self, frame: int) -> set[Region]:
        """Return the regions that are marked on a frame, or else that of its lens."""
        marked = {*self.lasting_marks.get(frame, ()), *self.last_marks.get(frame, ())}
        if not marked and frame in self.lenses:
            return {self.lenses[frame]}
        return marked


def key_segments_only(report: Report, method: SegmentMethod) -> Report:
    """Return the report with only the frames that it shows, and the segment around each key.

    Its unshown series are left out. One that is ever reformatted or fused stays whole.
    Raises FileError if a slice that must be compared cannot be read.
    """
    uses = _uses_of_images(report)
    images = dict(report.shown_images)
    new_numbers: dict[str, dict[int, int]] = {}  # by image, and then by the old number
    for name, stack in report.shown_images.items():
        use = uses[name]
        if use.needs_all or not use.shown or not _can_shrink(stack):
            continue
        kept = set(use.shown)
        for first, last in _segments_with_margins(stack, use, method):
            kept.update(range(max(first, 1), min(last, len(stack)) + 1))
        frames = sorted(kept)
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


def _segments_with_margins(stack: Stack, use: _Use, method: SegmentMethod) -> Iterator[Bounds]:
    """Yield the runs of frames that the keys need. They may overlap, and pass the stack's ends."""
    finder = SegmentFinder(stack, FrameCache(0).get, method)
    for first, last in use.bounds:
        yield first - _MARGIN_SLICES, last + _MARGIN_SLICES
    settled = _frames_within(use.bounds)

    lesions = set()
    if method.name == "lesion":
        for key in use.keys - settled:
            for region in use.regions_on(key):
                with suppress(RegionOffImage):
                    segment = finder.find(key, region)
                    lesions.add((segment.first, segment.last))
    for first, last in lesions:
        margin = max(math.ceil(_LESION_MARGIN * (last - first + 1)), _MARGIN_SLICES)
        yield first - margin, last + margin
    settled |= _frames_within(lesions)

    for key in sorted(use.keys - settled):
        segment = finder.find(key)
        yield segment.first - _MARGIN_SLICES, segment.last + _MARGIN_SLICES


def _frames_within(segments: set[Bounds]) -> set[int]:
    return {frame for first, last in segments for frame in range(first, last + 1)}


def _uses_of_images(report: Report) -> dict[str, _Use]:
    """Return what a report does with each image, by its name."""
    uses: dict[str, _Use] = defaultdict(_Use)
    for screen, changes in enumerate(report.storyboard.changes, 1):
        ends_s = [change.position_s for change in changes[1:]]
        ends_s.append(math.inf)
        for (change, scene), end_s in zip(report.storyboard.scenes(screen), ends_s, strict=False):
            if scene.image is None:
                continue
            use = uses[scene.image]
            stack = report.images[scene.image]
            for image in images_in(scene):
                uses[image].needs_all |= bool(scene.reformat or scene.fusion)
            if use.needs_all:
                continue
            use.shown.add(scene.frame)
            use.bounds.update(scene.segments)
            if isinstance(change.action, Cine):
                use.shown.update(_cine_frames(change.action, scene, stack))
            if not scene.loop:
                _note_key(use, scene, stack, dwells=end_s - change.position_s >= _DWELL_S)
    return uses


def _note_key(use: _Use, scene: Scene, stack: Stack, *, dwells: bool) -> None:
    """Note a still scene's frame as a key, with its regions, if it has a mark or stays a while."""
    frame = scene.frame
    if scene.visible_marks() or dwells:
        use.keys.add(frame)
    if regions := marked_regions(scene, stack.place(frame)):
        use.last_marks[frame] = regions
    if dwells:
        use.lasting_marks.setdefault(frame, set()).update(regions)
        if scene.lens and scene.lens.region:
            use.lenses[frame] = scene.lens.region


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
        elif new_number and isinstance(does, KeySegments):
            frames = tuple((new_number[first], new_number[last]) for first, last in does.frames)
            does = KeySegments(frames)
        nodes.append(Node(node.id, does))
    return tuple(nodes)
