"""The frames that scenes refer to, decoded on demand, with presentation states applied."""

import threading
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, partial
from weakref import WeakKeyDictionary

from readout.drawing.bitmap import Bitmap, Canvas
from readout.files.sources import Source
from readout.geometry import Size
from readout.imaging.cache import DEFAULT_BYTES, FrameCache
from readout.imaging.first_edition import as_first_edition
from readout.imaging.frame import Frame
from readout.imaging.greyscale import Range
from readout.imaging.presentation_state import PresentationState
from readout.imaging.stack import FIRST_EDITION, FrameRef, Stack
from readout.imaging.stack_range import range_of, shares_a_window
from readout.imaging.volume.reformat import Cut
from readout.rendering.render import render
from readout.scene.scene import Scene, place_of, stack_of


class FrameProvider:
    """Gives the frame of any scene, from the stacks and states that scenes refer to by name.

    Any thread may call it. `frame` and `render` raise FileError for a file that they cannot use.
    """

    def __init__(
        self,
        stacks: Mapping[str, Stack],
        states: Mapping[str, Source],
        budget_bytes: int = DEFAULT_BYTES,
        cache: FrameCache | None = None,
    ) -> None:
        self.stacks = stacks
        self.cache = cache or FrameCache(budget_bytes)
        self._states = states
        self._read_state = lru_cache(maxsize=16)(PresentationState)
        self._ranges: dict[str, Range | None] = {}  # by the name of a stack
        self._ranges_lock = threading.Lock()
        # The renderer knows a frame by its identity, so a cached frame always gives the same one.
        self._as_shown: dict[str, WeakKeyDictionary[Frame, Frame]] = {}
        self._fused: WeakKeyDictionary[Frame, Frame] = WeakKeyDictionary()  # by the layer

    def ref(self, scene: Scene) -> FrameRef:
        """Return which frame of which file a scene shows. A reformat is in no file."""
        assert scene.image is not None, "an empty scene has no frame"
        assert scene.reformat is None, "a reformatted frame is in no file"
        subtraction = False if scene.state else scene.subtraction  # A state alone decides.
        return self.stacks[scene.image].ref(scene.frame, subtraction)

    def needs(self, scene: Scene) -> tuple[FrameRef | str, ...]:
        """Return what must be read for a scene: a frame, or the whole volume of a named image."""
        assert scene.image is not None, "an empty scene needs nothing"
        own = scene.image if scene.reformat else self.ref(scene)
        return (own, scene.fusion.image) if scene.fusion and scene.fusion.image else (own,)

    def is_read(self, scene: Scene) -> bool:
        """Say whether a scene's frame can be had without reading a file."""
        return all(
            self.cache.volumes.has(self.stacks[need])
            if isinstance(need, str)
            else need in self.cache
            for need in self.needs(scene)
        )

    def read(self, scene: Scene) -> int:
        """Read all that a scene needs. Return how many bytes of the cache of frames that takes."""
        size_bytes = 0
        for need in self.needs(scene):
            if isinstance(need, str):
                self.cache.volumes.voxels(self.stacks[need])
            else:
                size_bytes += self.cache.get(need).nbytes
        return size_bytes

    def frame(self, scene: Scene) -> Frame:
        """Return a scene's frame, under its presentation state or with its fused layer."""
        image = scene.image or ""
        cut = scene.reformat.cut if scene.reformat else None
        if cut:
            place = place_of(scene, self.stacks)
            stored = self.cache.volumes.plane(self.stacks[image], place, cut.slab_mm, cut.blend)
        else:
            stored = self.cache.get(self.ref(scene))
        if scene.state:
            frame = self.state(scene.state).apply(self._as_in_stack(stored, image))
            # The state brings tables and text of its own.
            return as_first_edition(frame) if frame.edition == FIRST_EDITION else frame
        frame = self._as_shown_in(image, stored)
        return self._with_layer(frame, scene) if scene.fusion else frame

    def _as_shown_in(self, image: str, stored: Frame) -> Frame:
        as_shown = self._as_shown.setdefault(image, WeakKeyDictionary())
        frame = as_shown.get(stored) or self._as_in_stack(stored, image)
        if frame is not stored:  # or it would keep itself alive
            as_shown[stored] = frame
        return frame

    def _with_layer(self, frame: Frame, scene: Scene) -> Frame:
        """Return a frame with the fused series' values at its pixels, through the same slab."""
        image = scene.fusion.image if scene.fusion else None
        assert image is not None
        place = place_of(scene, self.stacks)
        cut = (scene.reformat.cut if scene.reformat else None) or Cut(None)
        stored = self.cache.volumes.plane(self.stacks[image], place, cut.slab_mm, cut.blend)
        layer = self._as_shown_in(image, stored)
        fused = self._fused.get(layer)
        if fused is None or fused.pixels is not frame.pixels:
            fused = replace(frame, layer=replace(layer))  # The copy lets `layer` be forgotten.
            self._fused[layer] = fused
        return fused

    def _as_in_stack(self, frame: Frame, image: str) -> Frame:
        """Return a frame by its stack's edition, and with its stack's automatic window."""
        stack = self.stacks[image]
        if stack.edition == FIRST_EDITION:
            return as_first_edition(frame)
        if frame.is_colour or frame.is_subtracted or not shares_a_window(stack):
            return frame
        stack_range = partial(self._range_of, image)
        return replace(frame, greyscale=replace(frame.greyscale, stack_range=stack_range))

    def _range_of(self, image: str) -> Range | None:
        with self._ranges_lock:
            if image not in self._ranges:
                self._ranges[image] = range_of(self.stacks[image], self.cache.get)
            return self._ranges[image]

    def state(self, name: str) -> PresentationState:
        """Return the presentation state of this name."""
        return self._read_state(self._states[name])

    def render(self, scene: Scene, size: Size, show_identity: bool = True) -> Canvas:
        """Return a scene's whole picture, which is black if the scene has no image."""
        if scene.image is None:
            return Bitmap(size).flat()
        stack = stack_of(scene, self.stacks)
        return render(scene, self.frame(scene), stack, size, show_identity).flat()
