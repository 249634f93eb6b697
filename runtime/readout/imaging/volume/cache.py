"""The volumes that are in memory, and the latest planes through them. Any thread may ask."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import NamedTuple

from readout import limits
from readout.imaging.frame import Frame
from readout.imaging.frame_place import FramePlace
from readout.imaging.stack import FrameRef, Stack
from readout.imaging.volume.cut_frame import cut_frame
from readout.imaging.volume.reformat import Blend
from readout.imaging.volume.voxels import Voxels, read_voxels

_MOST_BYTES = 2 * limits.VOXELS  # of all volumes together, but for the two that were used last
_ALWAYS_KEPT = 2  # A fused view needs both of its volumes.
_MOST_FRAMES = 16  # A plane is quick to make again, so only those that may be in sight are kept.


class _Volume(NamedTuple):
    stack: Stack  # is held, so that its identity stays its own
    voxels: Voxels


class VolumeCache:
    """Reads a volume when a plane through it is first wanted, and drops the least recently used."""

    def __init__(self, read: Callable[[FrameRef], Frame]) -> None:
        """`read` gives a slice, and should not keep it."""
        self._read = read
        self._volumes: OrderedDict[int, _Volume] = OrderedDict()  # by the identity of the stack
        self._frames: OrderedDict[Hashable, Frame] = OrderedDict()
        self._lock = threading.Lock()
        self._reading_lock = threading.Lock()

    def has(self, stack: Stack) -> bool:
        """Say whether a stack's volume is in memory."""
        return id(stack) in self._volumes

    def has_slice(self, ref: FrameRef) -> bool:
        """Say whether a volume in memory can give a frame as it is stored."""
        return any(ref in volume.voxels.slices for volume in list(self._volumes.values()))

    def slice(self, ref: FrameRef) -> Frame | None:
        """Return a frame as it is stored, if a volume in memory can give it."""
        for _, voxels in list(self._volumes.values()):
            if ref in voxels.slices:
                return self._kept(ref, lambda: voxels.slice(ref))  # noqa: B023 - it is called at once
        return None

    def voxels(self, stack: Stack) -> Voxels:
        """Return a stack's volume, and read it first if need be. Raises FileError, and NoVolume."""
        volume = self._volumes.get(id(stack))
        if volume is None:
            with self._reading_lock:
                volume = self._volumes.get(id(stack)) or _Volume(
                    stack, read_voxels(stack, self._read)
                )
                self._keep_volume(volume)
        self._keep_volume(volume)
        return volume.voxels

    def plane(self, stack: Stack, place: FramePlace, slab_mm: float, blend: Blend) -> Frame:
        """Return the frame at a place in a stack's volume. Raises as `voxels` does."""
        voxels = self.voxels(stack)
        key = id(stack), place, slab_mm, blend
        return self._kept(key, lambda: cut_frame(voxels, place, slab_mm, blend))

    def _kept(self, key: Hashable, make: Callable[[], Frame]) -> Frame:
        frame = self._frames.get(key) or make()
        with self._lock:
            self._frames[key] = frame
            self._frames.move_to_end(key)
            if len(self._frames) > _MOST_FRAMES:
                self._frames.popitem(last=False)
        return frame

    def _keep_volume(self, volume: _Volume) -> None:
        with self._lock:
            self._volumes[id(volume.stack)] = volume
            self._volumes.move_to_end(id(volume.stack))
            while len(self._volumes) > _ALWAYS_KEPT and self._used_bytes() > _MOST_BYTES:
                self._volumes.popitem(last=False)
                self._frames.clear()  # Another stack may get the identity of the one that has gone.

    def _used_bytes(self) -> int:
        return sum(volume.voxels.array.nbytes for volume in self._volumes.values())
