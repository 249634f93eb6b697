"""Decoded frames, kept within a budget of bytes. Any thread may ask for a frame.

The lock guards only the bookkeeping, so different frames are decoded side by side. A thread that
asks for a frame that another is decoding waits for the result instead of decoding it again.
When the budget is exceeded, the least recently used frame is dropped first.
"""

import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from readout.dicom.file import ImageFile
from readout.files.sources import Source, mapped
from readout.imaging.frame import Frame, Photograph, open_picture, read_referred
from readout.imaging.stack import FrameRef
from readout.imaging.volume.cache import VolumeCache

DEFAULT_BYTES = 512 << 20

_MOST_HEADERS = 100
_MOST_MULTI_FRAME_HEADERS = 8  # the header of a loop may be large


class _CachedFrame(NamedTuple):
    frame: Frame
    stamp: Hashable  # the file's `Source.stamp()` at the time of reading; None unless mapping


class FrameCache:
    """The most recently used frames, and the parsed headers of the most recently used files.

    The newest frame is always kept, even with a budget of 0. With `maps`, uncompressed frames are
    mapped into memory rather than read.
    """

    def __init__(self, budget_bytes: int = DEFAULT_BYTES, *, maps: bool = False) -> None:
        self.budget_bytes = budget_bytes
        self.used_bytes = 0
        self.volumes = VolumeCache(self._take)
        self._maps = maps
        self._frames: OrderedDict[FrameRef, _CachedFrame] = OrderedDict()
        self._files: OrderedDict[tuple[Source, Hashable], ImageFile | Photograph] = OrderedDict()
        self._claimed: set[FrameRef] = set()
        self._condition = threading.Condition()

    def __contains__(self, ref: FrameRef) -> bool:
        return ref in self._frames or self.volumes.has_slice(ref)

    def size_of(self, ref: FrameRef) -> int:
        """Return the bytes that a frame takes, or the whole budget if the frame is not cached."""
        cached = self._frames.get(ref)
        return cached.frame.nbytes if cached else self.budget_bytes

    def get(self, ref: FrameRef) -> Frame:
        """Return a frame, and decode it first if it is not cached.

        Raises FileError. A failure is not remembered, so asking again is a retry.
        """
        if from_volume := self.volumes.slice(ref):
            return from_volume
        with self._claim(ref):
            # Touching a mapped file that has since been cut short would kill the process.
            stamp = ref.source.stamp() if self._maps else None
            with self._condition:
                cached = self._frames.get(ref)
                if cached and cached.stamp == stamp:
                    self._frames.move_to_end(ref)
                    return cached.frame
            frame = read_referred(self.open(ref.source, for_pixels=True), ref)
            self._keep_frame(ref, _CachedFrame(frame, stamp))
            return frame

    def _take(self, ref: FrameRef) -> Frame:
        """Return a frame for a volume, and do not keep it, since the volume has its pixels."""
        stamp = ref.source.stamp() if self._maps else None
        with self._condition:
            cached = self._frames.pop(ref, None)
            if cached:
                self.used_bytes -= cached.frame.nbytes
        if cached and cached.stamp == stamp:
            return cached.frame
        return read_referred(self.open(ref.source, for_pixels=True), ref)

    def open(self, source: Source, *, for_pixels: bool = False) -> ImageFile | Photograph:
        """Open a file as `open_picture` does, but without parsing a recent header again.

        Set `for_pixels` when a frame is about to be read. A multi-frame file's header is kept for
        its other frames. A single-frame file's header is kept only from a scan until its pixels
        are first read. Raises FileError.
        """
        key = (source, source.stamp())
        file = self._files.get(key) or open_picture(source)
        if for_pixels and self._maps and isinstance(file, ImageFile) and not file.fragments:
            file = replace(file, memory=file.memory or mapped(file.dicom.source))
        # A single-frame file is not needed again once its frame is read. Nor is it kept if it was
        # inflated, because it then holds its pixels in memory, outside the budget.
        is_inflated = isinstance(file, ImageFile) and file.dicom.source is not source
        is_worth_keeping = file.frame_count > 1 or not (for_pixels or is_inflated)
        with self._condition:
            self._files.pop(key, None)
            if is_worth_keeping:
                self._files[key] = file
            self._drop_old_files()
        return file

    @contextmanager
    def _claim(self, ref: FrameRef) -> Iterator[None]:
        """Wait until no other thread is busy with this frame, and keep the others out."""
        with self._condition:
            self._condition.wait_for(lambda: ref not in self._claimed)
            self._claimed.add(ref)
        try:
            yield
        finally:
            with self._condition:
                self._claimed.remove(ref)
                self._condition.notify_all()

    def _keep_frame(self, ref: FrameRef, cached: _CachedFrame) -> None:
        """Add a frame, and drop the oldest ones until the budget is met."""
        with self._condition:
            if stale := self._frames.pop(ref, None):
                self.used_bytes -= stale.frame.nbytes
            self._frames[ref] = cached
            self.used_bytes += cached.frame.nbytes
            while self.used_bytes > self.budget_bytes and len(self._frames) > 1:
                _, oldest = self._frames.popitem(last=False)
                self.used_bytes -= oldest.frame.nbytes

    def _drop_old_files(self) -> None:
        """Forget the headers that are beyond either limit. The caller holds the lock."""
        multi_frame = [key for key, file in self._files.items() if file.frame_count > 1]
        old = set(multi_frame[:-_MOST_MULTI_FRAME_HEADERS])
        old.update(list(self._files)[:-_MOST_HEADERS])
        for key in old:
            del self._files[key]
