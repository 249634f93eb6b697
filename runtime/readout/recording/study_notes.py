"""Enter in the journal all the series of each study that is being read, shown or not.

A study may have thousands of files, so the work is done in small steps, by a thread that has
nothing else to do. A study is first listed, which reads no file and is all that a killed recording
needs. Only then is each file read, so that it will be known again by its content.
"""

import hashlib
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import astuple
from typing import NamedTuple

from readout.imaging.scan import Scan
from readout.imaging.series import Series
from readout.imaging.stack import Stack
from readout.recording.image_refs import ContentReader, describe, sources_of, uids_of
from readout.recording.journal import ContentsLine, Journal, StudyLine
from readout.report.studies import damaged_near, group_by_study
from readout.report.unshown import series_words


class OpenStudy(NamedTuple):
    """A study, as far as it has been opened."""

    name: str  # in the journal. It is the same in every take
    series: list[Series]


def studies_by_image(series: Mapping[str, Series]) -> dict[str, OpenStudy]:
    """Return the study of each of these series that belongs to one, by the series' name."""
    names = {id(each): name for name, each in series.items()}
    studies = {}
    for members in group_by_study(series.values()):
        study = OpenStudy(_name_of_study(members[0]), members)
        for member in members:
            studies[names[id(member)]] = study
    return studies


class StudyNotes:
    """The studies that have yet to be entered in a journal.

    One thread may call `add` while another calls the other methods, which may raise OutputError.
    """

    def __init__(self, journal: Journal, reader: ContentReader, known: Collection[str]) -> None:
        """`known` are the names of the studies that the journal has from earlier takes."""
        self.scan: Scan | None = None  # by which the series were found; it knows the damaged files
        self._journal = journal
        self._reader = reader
        self._names = set(known)
        self._to_list: deque[OpenStudy] = deque()
        self._to_read: deque[Iterator[bool]] = deque()

    def add(self, study: OpenStudy) -> None:
        """Put a study in the queue, unless it has been there before."""
        if study.name not in self._names:
            self._names.add(study.name)
            self._to_list.append(study)

    def list_studies(self) -> None:
        """Write the line of each study in the queue."""
        while self._to_list:
            study = self._to_list.popleft()
            stacks = [series.stack() for series in study.series]
            images = [
                describe(series_words(series.header), stack, uids_of(series))
                for series, stack in zip(study.series, stacks, strict=True)
            ]
            damaged = damaged_near(study.series, self.scan) if self.scan else ()
            self._journal.write(StudyLine(study.name, images, len(damaged)))
            self._to_read.append(self._reading(study.name, stacks))

    def step(self) -> bool:
        """List any new study, and read one file. Returns False if there was no file to read."""
        self.list_studies()
        while self._to_read:
            if next(self._to_read[0], False):
                return True
            self._to_read.popleft()
        return False

    def finish(self) -> None:
        """Do all that is left."""
        while self.step():
            pass

    def _reading(self, study: str, stacks: Iterable[Stack]) -> Iterator[bool]:
        """Write the contents of each series, and yield True after each file."""
        for index, stack in enumerate(stacks):
            contents = []
            for source in sources_of(stack):
                contents.append(self._reader.content_of(source))
                yield True
            self._journal.write(ContentsLine(study, index, tuple(contents)))


def _name_of_study(series: Series) -> str:
    header = series.header
    identity = repr((astuple(header.patient), header.study_uid))
    return hashlib.sha256(identity.encode()).hexdigest()[:16]
