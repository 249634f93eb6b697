"""Find the series that a recorded report holds besides those that it shows.

A study goes in whole if the finished report shows something of it that the author saw as current,
and not as a prior; and if it is of the report's first patient. A file that is no longer the one
that was opened is left out, and the report says so.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress

from readout.errors import FileError
from readout.files.sources import InMemory, Source
from readout.imaging.header import ImageHeader, read_header
from readout.imaging.stack import FrameRef, Stack
from readout.recording.history import History
from readout.recording.image_refs import ContentReader, ImageLocator, stack_of
from readout.recording.journal import ContentsLine, ImageLine, StudyLine
from readout.report.patients import patients_in
from readout.report.unshown import RestOfStudy, lost_files, without_files

_LOST = InMemory("a lost file", b"")  # stands in a stack for a file that was not found


class RestFinder:
    """Finds the rest of the studies of one report.

    Attributes:
        new_lines: The contents of each series that was found, if the journal lacks them.
    """

    def __init__(self, history: History, locator: ImageLocator, shown: Mapping[str, Stack]) -> None:
        """`shown` has the stacks that the report shows, in order, by their names in the history."""
        self.new_lines: list[ContentsLine] = []
        self._history = history
        self._locator = locator
        self._shown = shown
        self._held: set[FrameRef] = {ref for stack in shown.values() for ref in stack.frames}
        self._reader = ContentReader()
        self._rest = RestOfStudy()

    def find(self, showings: Iterable[tuple[str, float]]) -> RestOfStudy:
        """Return the rest. `showings` has each image of the report, with its raw times."""
        damaged = 0
        for name, header in self._whole_studies(showings).items():
            study = self._history.studies.get(name)
            if study is None:
                self._rest.lacks += RestOfStudy.left_out("the history has no list of them").lacks
                continue
            damaged += study.damaged
            for index, image in enumerate(study.images):
                if not self._is_shown(image):
                    self._add_series(study, index, header)
        self._rest.note_damaged(damaged)
        return self._rest.within_limits(self._shown.values())

    def _whole_studies(self, showings: Iterable[tuple[str, float]]) -> dict[str, ImageHeader]:
        """Return the header of a shown image for each study that is to be whole, by its name."""
        shown_image_of: dict[str, str] = {}
        for image, at_s in showings:
            if study := self._history.current_studies(at_s).get(image):
                shown_image_of.setdefault(study, image)
        if not shown_image_of:
            return {}
        patients = patients_in(self._shown.values())
        headers = {}
        for study, image in shown_image_of.items():
            with suppress(FileError):  # A shown file is reported when the report is stored.
                header = read_header(self._shown[image].frames[0].source)
                if patients and header.patient.same_as(patients[0]):
                    headers[study] = header
        return headers

    def _is_shown(self, image: ImageLine) -> bool:
        """Say whether the report shows this very series. That spares a search for its files."""
        return any(self._history.images[name].is_same_as(image) for name in self._shown)

    def _add_series(self, study: StudyLine, index: int, shown: ImageHeader) -> None:
        """Add what can be found of a study's series. `shown` is a header of the same study."""
        image = study.images[index]
        sources = self._sources(image, shown)
        lost = sources.count(_LOST)
        if lost:
            self._rest.lacks.append(lost_files(image.name, lost=lost, total=len(sources)))
        stack = without_files(stack_of(image, sources), lambda source: source is _LOST)
        # A retake may have shown the same frames from the report's own copies.
        if stack is None or self._held.issuperset(stack.frames):
            return
        self._held.update(stack.frames)
        self._rest.stacks.append(stack)
        if not image.contents:
            contents = [
                None if each is _LOST else self._reader.content_of(each) for each in sources
            ]
            self.new_lines.append(ContentsLine(study.name, index, tuple(contents)))

    def _sources(self, image: ImageLine, shown: ImageHeader) -> list[Source]:
        """Return each file of a series, or `_LOST` in its place."""
        found = self._locator.each_file(image)
        contents = image.contents or [None] * len(found)
        sources: list[Source] = []
        for source, content in zip(found, contents, strict=True):
            # A file whose content was never noted is known only by its UID or its path.
            if source and (content or _is_of_study(source, shown)):
                sources.append(source)
            else:
                sources.append(_LOST)
        return sources


def _is_of_study(source: Source, shown: ImageHeader) -> bool:
    try:
        header = read_header(source)
    except FileError:
        return False
    return header.study_uid == shown.study_uid and header.patient.same_as(shown.patient)
