"""Refer to the images of a recording, and find their files again.

A history holds no copy of its images. It knows them by their content, and by where they were. A
file under the same name or the same UID may be another picture by now, so only the content counts.
The report's own copy is tried first.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path

from msgspec.structs import replace

from readout.errors import FileError, NotFound
from readout.files.sources import DiskFile, Source, ZipMember, members, pinned, sha256, size_of
from readout.files.uris import from_uri, to_uri
from readout.imaging.archives import list_archive
from readout.imaging.scan import list_sources
from readout.imaging.series import Series
from readout.imaging.stack import FrameRef, Stack
from readout.imaging.stack_details import StackDetails
from readout.recording.journal import ImageLine
from readout.report import manifest
from readout.report.finder import Finder, uid_of
from readout.report.manifest import ManifestEntry, is_described_by

Place = tuple[str, str, str]  # a file's URI, the path within it if it is a zip, and the UID

_CHANGED_WHILE_SHOWN = ManifestEntry(sha256="", size=0)  # no file matches it
_NOT_THERE = "is not where it was recorded, or is another image now. Name its folder with --search."


def describe(name: str, stack: Stack, uids: Mapping[Source, str]) -> ImageLine:
    """Make the journal's line for a series. No file is read, so its `contents` are empty."""
    sources = sources_of(stack)
    indices = {source: index for index, source in enumerate(sources)}
    return ImageLine(
        name=name,
        files=[_place_of(source, uids.get(source, "")) for source in sources],
        frames=[(indices[ref.source], ref.number) for ref in stack.frames],
        frame_ms=stack.frame_ms,
        spatial=stack.spatial,
        details=StackDetails.of(stack),
    )


def uids_of(series: Series) -> dict[Source, str]:
    """Return the SOP Instance UID of each file of a series."""
    return {slot.header.source: slot.header.uid for slot in series.slots}


def sources_of(stack: Stack) -> list[Source]:
    """Return the files of a stack, each once, in the order of their first frames."""
    return list(dict.fromkeys(frame.source for frame in stack.frames))


def stack_of(image: ImageLine, sources: Sequence[Source]) -> Stack:
    """Return the stack that a line describes, given a source for each of its files."""
    frames = tuple(FrameRef(sources[index], number) for index, number in image.frames)
    return image.details.added_to(Stack(frames, image.frame_ms, image.spatial))


class ContentReader:
    """Says what files hold, and remembers it. Any thread may call it."""

    def __init__(self) -> None:
        self._known: dict[Source, ManifestEntry] = {}

    def content_of(self, source: Source) -> ManifestEntry | None:
        """Return the manifest entry of an opened file, or None if it can no longer be read."""
        if source not in self._known:
            try:
                self._known[source] = replace(manifest.entry_of(source), member=None)
            except FileError:
                return _CHANGED_WHILE_SHOWN if _has_been_replaced(source) else None
        return self._known[source]


def with_contents(image: ImageLine, stack: Stack, reader: ContentReader | None = None) -> ImageLine:
    """Read the files of a series, and return its line with `contents` filled in."""
    reader = reader or ContentReader()
    return replace(image, contents=tuple(map(reader.content_of, sources_of(stack))))


def is_known_only_by_path(image: ImageLine) -> bool:
    """Say whether another file could pass for one of this image's, just by taking its name."""
    return not image.contents and not all(uid for _, _, uid in image.files)


class ImageLocator:
    """Finds the files of a history's images: in its report, where they were, or by searching."""

    def __init__(self, search: Sequence[Path], report: Path | None = None) -> None:
        """`report` is the path of the report made from this history, if it still exists."""
        self._search = search
        self._report = report
        self._in_report = Finder([report] if report else [])
        self._in_search = Finder(search)
        self._members_by_name = cache(_members_by_name)

    def stack(self, image: ImageLine) -> Stack:
        """Find all the files of a series, and return its stack. Raises NotFound."""
        sources = [self._find(place, content) for place, content in _places_and_contents(image)]
        return stack_of(image, sources)

    def each_file(self, image: ImageLine) -> list[Source | None]:
        """Find the files of a series. One that is missing or has changed is None."""
        sources: list[Source | None] = []
        for place, content in _places_and_contents(image):
            try:
                sources.append(self._find(place, content))
            except NotFound:
                sources.append(None)
        return sources

    def relocated(self, image: ImageLine) -> ImageLine:
        """Return an image's line with the places where its files are now. Raises NotFound."""
        files = []
        for place, content in _places_and_contents(image):
            _, _, uid = place
            files.append(_place_of(self._find(place, content), uid))
        return replace(image, files=files)

    def is_unchanged(self, image: ImageLine) -> bool:
        """Say whether each file of a series is still where it was recorded, and as it was."""
        for place, content in _places_and_contents(image):
            original = self._original(place)
            if original is None or not _is_recorded_file(original, place, content):
                return False
        return True

    def _find(self, place: Place, content: ManifestEntry | None) -> Source:
        if content and content.sha256 in self._own_copies:
            return self._own_copies[content.sha256]
        for candidate in self._candidates(place, content):
            source = pinned(candidate)  # so that it cannot change between this check and its use
            if _is_recorded_file(source, place, content):
                return source
        uri, member, _ = place
        raise NotFound(str(from_uri(uri) / member), _NOT_THERE)

    @cached_property
    def _own_copies(self) -> dict[str, Source]:
        """The report's members, by SHA-256. Even a damaged report may have some that are whole."""
        copies: dict[str, Source] = {}
        if self._report is None:
            return copies
        with suppress(FileError):
            for member in members(DiskFile(self._report)):
                with suppress(FileError):
                    copies[sha256(member)] = member
        return copies

    def _candidates(self, place: Place, content: ManifestEntry | None) -> Iterator[Source]:
        """Yield the files that may be the one wanted. The slow searches come last."""
        _, _, uid = place
        if uid:
            yield from self._in_report.candidates(uid)
        original = self._original(place)
        if original is not None:
            yield original
        if uid:
            yield from self._in_search.candidates(uid)
        elif content:  # a photograph has no UID to be found by
            yield from self._files_of_size(content.size)

    def _original(self, place: Place) -> Source | None:
        """Return what is now in the place where a file was recorded, whatever it holds."""
        uri, member, _ = place
        try:
            path = from_uri(uri)
            return self._members_by_name(path)[member] if member else DiskFile(path)
        except (FileError, KeyError):
            return None

    def _files_of_size(self, size: int) -> list[Source]:
        sources = []
        for folder in self._search:
            with suppress(FileError):
                for source in list_sources(folder, []):
                    with suppress(FileError), source.open() as file:
                        if size_of(file) == size:
                            sources.append(source)
        return sources


def _place_of(source: Source, uid: str) -> Place:
    if isinstance(source, ZipMember):
        return to_uri(Path(source.outermost.name)), source.inner_path, uid
    return to_uri(Path(source.name)), "", uid


def _has_been_replaced(source: Source) -> bool:
    """Say whether a pinned file's path now holds a different file. False if it was deleted."""
    file = source.outermost if isinstance(source, ZipMember) else source
    if not isinstance(file, DiskFile):
        return False
    current = DiskFile(file.path)
    try:
        current.stamp()  # raises if there is no such file
        return pinned(current) != file
    except FileError:
        return False


def _members_by_name(archive: Path) -> dict[str, ZipMember]:
    """Return a zip's files by their paths. Of two with one path, the less nested is returned."""
    listed = list_archive(DiskFile(archive), skipped=[])
    deepest_first = sorted(listed, key=lambda member: -member.depth)
    return {member.inner_path: member for member in deepest_first}


def _places_and_contents(image: ImageLine) -> Iterator[tuple[Place, ManifestEntry | None]]:
    """Pair the place of each file of an image with its content, or with None if that is unknown."""
    contents = image.contents or [None] * len(image.files)
    return zip(image.files, contents, strict=True)


def _is_recorded_file(source: Source, place: Place, content: ManifestEntry | None) -> bool:
    """Say whether a file is the one that was recorded.

    A history of version 1, or one that was killed at once, knows a file only by its UID.
    """
    _, _, uid = place
    try:
        if content:
            return is_described_by(content, source)
        source.stamp()  # raises if there is no such file
        return not uid or uid_of(source) == uid
    except FileError:
        return False
