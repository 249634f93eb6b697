"""Decoded frames, kept within a budget of bytes. Any thread may ask; each is decoded once."""

import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from readout.imaging.dicomfile import ImageFile
from readout.imaging.frame import Frame, Photograph, open_picture, read_frame
from readout.imaging.stack import FrameRef
from readout.sources import Source

DEFAULT_BYTES = 512 << 20
_OPEN_HEADERS = 8


class FrameCache:
    def __init__(self, budget_bytes: int = DEFAULT_BYTES) -> None:
        self.budget_bytes = budget_bytes
        self.used_bytes = 0
        self._frames: OrderedDict[FrameRef, Frame] = OrderedDict()
        self._files: OrderedDict[tuple[Source, Hashable], ImageFile | Photograph] = OrderedDict()
        self._busy: set[FrameRef] = set()
        self._changed = threading.Condition()

    def __contains__(self, ref: FrameRef) -> bool:
        return ref in self._frames

    def get(self, ref: FrameRef) -> Frame:
        """Raises FileError. A failure is not remembered, so asking again is a retry."""
        with self._alone_with(ref):
            with self._changed:
                if ref in self._frames:
                    self._frames.move_to_end(ref)
                    return self._frames[ref]
            frame = read_frame(self._open(ref.source), ref.number)
            with self._changed:
                self._frames[ref] = frame
                self.used_bytes += frame.nbytes
                while self.used_bytes > self.budget_bytes and len(self._frames) > 1:
                    self.used_bytes -= self._frames.popitem(last=False)[1].nbytes
            return frame

    @contextmanager
    def _alone_with(self, ref: FrameRef) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: ref not in self._busy)
            self._busy.add(ref)
        try:
            yield
        finally:
            with self._changed:
                self._busy.remove(ref)
                self._changed.notify_all()

    def _open(self, source: Source) -> ImageFile | Photograph:
        """The header of a multi-frame file is parsed once, not once for each frame."""
        key = source, source.stamp()
        if (file := self._files.get(key)) is None:
            file = open_picture(source)
            if file.frame_count > 1:
                with self._changed:
                    self._files[key] = file
                    if len(self._files) > _OPEN_HEADERS:
                        self._files.popitem(last=False)
        return file
