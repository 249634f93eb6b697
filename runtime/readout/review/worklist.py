"""What there is to review: the series under some paths, sorted into cases.

A case is usually one study of one patient. The first case may be more, if the command line asks
for a comparison: by giving prior studies, or by naming a few series one by one. The
patient's earlier studies among the paths are the priors of a case, and also cases of their own.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from readout import limits
from readout.dicom.patient import Patient, number_patients
from readout.files.sources import Source, pinned
from readout.imaging.frame import Opener, open_picture
from readout.imaging.header import ImageHeader
from readout.imaging.scan import Scan, list_sources, read_headers
from readout.imaging.series import Series
from readout.imaging.stack import Stack
from readout.imaging.stacking.arrange import arrange
from readout.imaging.stacking.groups import grouped
from readout.imaging.study_order import study_start

_MOST_SIDE_BY_SIDE = 8
_PARALLEL_COSINE = 0.8  # planes within about 37 degrees of each other are of one orientation


@dataclass(frozen=True)
class Case:
    """Series that are reviewed together, and the words that name them in the worklist."""

    patient: str
    study: str
    images: tuple[str, ...]  # the names of the series that were asked for, in the lightbox's order
    mixes_patients: bool = False
    # The series of earlier studies. They are in `images` only if they were asked for as priors.
    priors: frozenset[str] = frozenset()
    is_named_one_by_one: bool = False  # so its series hang in that order, by no protocol

    @property
    def current_images(self) -> tuple[str, ...]:
        """Its series without those of its priors."""
        return tuple(image for image in self.images if image not in self.priors)

    @property
    def all_images(self) -> frozenset[str]:
        """Every series that may be shown while the case is open."""
        return self.priors.union(self.images)


@dataclass(frozen=True)
class StudyPaths:
    """The files and folders to be reviewed, and those of earlier studies to compare them with."""

    current: Sequence[Path]
    priors: Sequence[Path] = ()

    @property
    def paths(self) -> list[Path]:
        """All the paths, with the current ones first."""
        return [*self.current, *self.priors]


@dataclass
class Worklist:
    """The cases to be reviewed, and by name each series that they have and its stack."""

    cases: list[Case] = field(default_factory=list)
    series: dict[str, Series] = field(default_factory=dict)
    stacks: dict[str, Stack] = field(default_factory=dict)
    named_together: bool = False  # whether the first case is a comparison that was asked for

    def patients(self, case: Case) -> list[Patient]:
        """List the patient of each series of a case and its priors. A photograph names nobody."""
        headers = (self.series[image].header for image in self.strip(case))
        return [header.patient for header in headers if not header.photograph]

    def strip(self, case: Case) -> list[str]:
        """List the series that are at hand in a case: its own study's, and then its priors'."""
        priors = [image for study in self.prior_studies(case) for image in study]
        return [*case.current_images, *priors]

    def prior_studies(self, case: Case) -> list[list[str]]:
        """List the series of each prior study. The newest study is first, and localizers last."""
        priors = [image for image in self.series if image in case.priors]
        studies = list(grouped(priors, lambda image: self.series[image].header.study_uid).values())
        studies.sort(key=lambda study: study_start(self.series[study[0]].header), reverse=True)
        return [_in_series_order(study, self.series) for study in studies]


class WorklistSearch:
    """Reads the headers under some paths, and makes a worklist of them.

    While one thread is in `run`, another may read `done` and `total` and call `so_far`.
    """

    def __init__(
        self, paths: Sequence[Path], opener: Opener = open_picture, priors: Sequence[Path] = ()
    ) -> None:
        self.found = Scan(paths[0])  # also lists the files that are damaged or left out
        self.done = 0  # files
        self.total = 0
        self._paths = [*paths, *priors]
        self._first_prior_path = len(paths)
        self._opener = opener
        self._headers: list[ImageHeader] = []  # all that have been read so far
        self._path_indices: dict[Source, int] = {}  # of the first path that leads to each file

    def run(self) -> Worklist:
        """Read every header, and return the worklist.

        Raises FileError if a path cannot be read, or if there is no image at all.
        """
        for index, path in enumerate(self._paths):
            for source in list_sources(path, self.found.skipped):
                self._path_indices.setdefault(pinned(source), index)
            limits.require(str(path), "files", len(self._path_indices), limits.FILES)
        sources = list(self._path_indices)
        headers = read_headers(sources, self.found, self._headers, self._advance, self._opener)
        self.found.series = arrange([*headers, *self._named_but_left_out(headers)])
        self.found.require_images()
        worklist = self._worklist(self.found.series)
        _add_earlier_studies(worklist)
        return worklist

    def so_far(self) -> Worklist:
        """Return a worklist of the headers that have been read by now.

        It is good for previews only: its series may still grow, and their frames be renumbered.
        """
        return self._worklist(arrange(list(self._headers)))

    def _advance(self, done: int, total: int) -> None:
        self.done = done
        self.total = total

    def _named_but_left_out(self, kept: Sequence[ImageHeader]) -> list[ImageHeader]:
        """Return the photographs that the scan left out as strays, but that a path names itself."""
        kept_sources = {header.source for header in kept}
        names = {str(path) for path in self._paths}
        return [
            header
            for header in self._headers
            if header.source.name in names and header.source not in kept_sources
        ]

    def _rank(self, series: Series) -> tuple[int, str, bool]:
        """Order series by the path that led to them, then by patient, and localizers last."""
        header = series.header
        return self._path_indices[header.source], header.patient.name.casefold(), header.localizer

    def _is_prior(self, series: Series) -> bool:
        return self._path_indices[series.header.source] >= self._first_prior_path

    def _case_of(self, names: Sequence[str], series: Mapping[str, Series]) -> Case:
        """Make a case of the series of one study."""
        header = series[names[0]].header
        is_named = self._has_a_path_for_each([series[name] for name in names])
        images = names if is_named else _in_series_order(names, series)
        patient = header.patient.name_and_id
        return Case(patient, header.study, tuple(images), is_named_one_by_one=is_named)

    def _has_a_path_for_each(self, study: Sequence[Series]) -> bool:
        """Say whether a few series were named one by one, each by one path."""
        if not 1 < len(study) <= _MOST_SIDE_BY_SIDE:
            return False
        paths = [
            {self._path_indices[slot.header.source] for slot in series.slots} for series in study
        ]
        return sum(map(len, paths)) == len(set().union(*paths)) == len(study)

    def _priors_of_first_case(
        self, worklist: Worklist, patient_numbers: Mapping[Patient, int]
    ) -> list[str]:
        """List the series that were given as priors, but for those that cannot be this case's.

        Where several studies are read, a prior of one may be later than another.
        """
        if not worklist.cases:
            return []
        current = worklist.series[worklist.cases[0].images[0]]
        if self._is_prior(current):
            return []
        start = study_start(current.header)
        patient = patient_numbers[current.header.patient]
        return [
            name
            for name, series in worklist.series.items()
            if self._is_prior(series)
            and name not in worklist.cases[0].images
            and patient_numbers[series.header.patient] == patient
            and not start.is_before(study_start(series.header))
        ]

    def _worklist(self, all_series: Sequence[Series]) -> Worklist:
        worklist = Worklist()
        # Of a patient's studies the newest opens first, since it is the one to be read.
        newest_first = sorted(all_series, key=_earliest_start, reverse=True)
        for number, series in enumerate(sorted(newest_first, key=self._rank), start=1):
            name = f"series-{number}"
            worklist.series[name] = series
            worklist.stacks[name] = series.stack()
        patients = (series.header.patient for series in worklist.series.values())
        patient_numbers = number_patients(patients)
        studies = _studies(worklist.series, patient_numbers)
        worklist.cases = [self._case_of(study, worklist.series) for study in studies]

        priors = self._priors_of_first_case(worklist, patient_numbers)
        are_named_one_by_one = len(all_series) <= min(len(self._paths), _MOST_SIDE_BY_SIDE)
        if priors:
            _join_priors_to_first_case(worklist, priors)
        elif len(worklist.cases) > 1 and are_named_one_by_one:
            _add_side_by_side_case(worklist, mixes_patients=max(patient_numbers.values()) > 1)
        return worklist


def _earliest_start(series: Series) -> datetime:
    return study_start(series.header).earliest


def _studies(
    series: Mapping[str, Series], patient_numbers: Mapping[Patient, int]
) -> list[list[str]]:
    """List the series of each study. Two patients never share one, even if its UID is the same."""
    studies = defaultdict(list)
    for name in series:
        header = series[name].header
        studies[patient_numbers[header.patient], header.study_uid].append(name)
    return list(studies.values())


def _in_series_order(names: Sequence[str], series: Mapping[str, Series]) -> list[str]:
    """Sort the series of one study by their numbers, with localizers last."""

    def place(name: str) -> tuple[bool, int]:
        return series[name].header.is_any_localizer, series[name].header.series_number

    return sorted(names, key=place)


def _add_earlier_studies(worklist: Worklist) -> None:
    """Give each case the earlier studies of its patient as priors."""
    series = worklist.series
    patient_numbers = number_patients(each.header.patient for each in series.values())
    starts = {name: study_start(each.header) for name, each in series.items()}
    studies_by_patient = grouped(
        _studies(series, patient_numbers),
        key=lambda study: patient_numbers[series[study[0]].header.patient],
    )
    for index, case in enumerate(worklist.cases):
        first = case.images[0]
        patient = series[first].header.patient
        if not patient.id:  # Anonymized strangers may well have the same name, or none.
            continue
        earlier = {
            name
            for study in studies_by_patient[patient_numbers[patient]]
            if starts[study[0]].is_before(starts[first]) and set(study).isdisjoint(case.images)
            for name in study
        }
        worklist.cases[index] = replace(case, priors=case.priors | earlier)


def _join_priors_to_first_case(worklist: Worklist, priors: Sequence[str]) -> None:
    """Move the prior series from cases of their own into the first case."""
    first, *others = worklist.cases
    images = tuple(_paired(first.images, priors, worklist.series))
    comparison = Case(first.patient, first.study, images, priors=frozenset(priors))
    worklist.cases = [comparison, *(case for case in others if case.images[0] not in priors)]
    worklist.named_together = True


def _add_side_by_side_case(worklist: Worklist, *, mixes_patients: bool) -> None:
    """Put a case of all the series before the cases of their studies."""
    patients = dict.fromkeys(case.patient for case in worklist.cases)
    side_by_side = Case(
        patient=" / ".join(patients),
        study="Side by side",
        images=tuple(worklist.series),
        mixes_patients=mixes_patients,
        is_named_one_by_one=True,
    )
    worklist.cases.insert(0, side_by_side)
    worklist.named_together = True


def _paired(
    current: Sequence[str], priors: Sequence[str], series: Mapping[str, Series]
) -> Iterator[str]:
    """Yield each current series and the prior one that is most like it, then the other priors."""
    unpaired = list(priors)
    for name in current:
        yield name
        if unpaired:
            best = max(unpaired, key=partial(_likeness, series, name))
            unpaired.remove(best)
            yield best
    yield from unpaired


def _likeness(series: Mapping[str, Series], name: str, other_name: str) -> tuple[bool, ...]:
    """Return the ways in which two series are alike, with the most important first."""
    one = series[name].header
    other = series[other_name].header
    return (
        one.modality == other.modality,
        series[name].header.is_any_localizer == series[other_name].header.is_any_localizer,
        _are_parallel(one, other),
        one.description.casefold() == other.description.casefold(),
        series[name].label == series[other_name].label,
    )


def _are_parallel(one: ImageHeader, other: ImageHeader) -> bool:
    plane = one.frames[0].plane
    other_plane = other.frames[0].plane
    if not plane or not other_plane:
        return False
    return bool(abs(np.dot(plane.normal, other_plane.normal)) > _PARALLEL_COSINE)
