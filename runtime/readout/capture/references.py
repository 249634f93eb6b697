"""A history names its images by path, and by UID in case they move. It holds no copy of them."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from urllib.parse import unquote_to_bytes

from readout.capture.journal import Image
from readout.errors import FileError
from readout.imaging.stack import FrameRef, Stack
from readout.report.sealed import Finder, uid_of
from readout.sources import DiskFile, Member, Source, members


def describe(name: str, stack: Stack, uids: Mapping[Source, str]) -> Image:
    sources = {
        source: k for k, source in enumerate(dict.fromkeys(ref.source for ref in stack.frames))
    }
    files = [(*_place(source), uids.get(source, "")) for source in sources]
    return Image(
        name, files, [(sources[s], n) for s, n in stack.frames], stack.frame_ms, stack.spatial
    )


def _place(source: Source) -> tuple[str, str]:
    member = source.info.filename if isinstance(source, Member) else ""
    file = source.archive if isinstance(source, Member) else source
    return written(Path(file.name)), member


def written(path: Path) -> str:
    """JSON cannot hold a name that is not valid in the system's encoding; a URI can."""
    return path.absolute().as_uri()


def path_of(uri: str) -> Path:
    raw = os.fsdecode(unquote_to_bytes(uri.removeprefix("file://")))
    return Path(
        raw.lstrip("/") if re.match(r"/[A-Za-z]:", raw) else raw if raw[:1] == "/" else f"//{raw}"
    )


class Locator:
    def __init__(self, search: Sequence[Path]) -> None:
        self._finder = Finder(search)
        self._members = cache(lambda path: {m.info.filename: m for m in members(DiskFile(path))})

    def stack(self, image: Image) -> Stack:
        """Raises FileError."""
        sources = [self._source(*file) for file in image.files]
        frames = tuple(FrameRef(sources[k], number) for k, number in image.frames)
        return Stack(frames, image.frame_ms, image.spatial)

    def _source(self, uri: str, member: str, uid: str) -> Source:
        path = path_of(uri)
        with suppress(FileError, KeyError):
            source: Source = self._members(path)[member] if member else DiskFile(path)
            if source.stamp() and (not uid or uid_of(source) == uid):
                return source
        if uid and (found := next(self._finder.candidates(uid), None)):
            return found
        cause = (
            "is not where it was recorded, or is another image now. Name its folder with --search."
        )
        raise FileError(str(path / member), cause)
