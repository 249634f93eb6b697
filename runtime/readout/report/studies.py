"""Which series make up a study, for a report that is to hold all of it.

A Study Instance UID alone decides nothing: an anonymizer may give every patient the same one, or
none at all.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from pathlib import PurePath

from readout.dicom.patient import number_patients
from readout.imaging.scan import Scan
from readout.imaging.series import Series
from readout.report.unshown import RestOfStudy


def group_by_study(all_series: Iterable[Series]) -> list[list[Series]]:
    """Return the series of each study, in the order given but with the localizers last.

    A series without a Study Instance UID, such as a photograph, belongs to no study.
    """
    named = [series for series in all_series if series.header.study_uid]
    patient_numbers = number_patients(series.header.patient for series in named)
    studies: dict[tuple[int, str], list[Series]] = defaultdict(list)
    for series in sorted(named, key=lambda series: series.header.localizer):
        header = series.header
        studies[patient_numbers[header.patient], header.study_uid].append(series)
    return list(studies.values())


def damaged_near(study: Sequence[Series], scan: Scan) -> set[str]:
    """Return the names of a scan's damaged files that may be of a study.

    Such a file cannot say what it belongs to, so it is taken to go with the images nearest to it.
    """
    if not scan.damaged:
        return set()
    own_folders = _folders_above(study)
    all_folders = _folders_above(scan.series)
    names = set()
    for error in scan.damaged:
        folders = (folder for folder in PurePath(error.file).parents if folder in all_folders)
        if next(folders, None) in own_folders:
            names.add(error.file)
    return names


def rest_of_studies(shown: Sequence[Series], scans: Sequence[Scan]) -> RestOfStudy:
    """Return the other series that some scans have found, of each study that is shown."""
    shown_ids = set(map(id, shown))
    rest = RestOfStudy()
    damaged: set[str] = set()
    for study in group_by_study(series for scan in scans for series in scan.series):
        own_shown = [series for series in study if id(series) in shown_ids]
        if not own_shown:
            continue
        rest.stacks += [series.stack() for series in _not_yet_held(study, own_shown)]
        for scan in scans:
            damaged |= damaged_near(study, scan)
    rest.note_damaged(len(damaged))
    return rest.within_limits(series.stack() for series in shown)


def _not_yet_held(study: Sequence[Series], shown: Sequence[Series]) -> list[Series]:
    """Return the series that have a frame to add. Two paths may lead to the same images."""
    held = {frame for series in shown for frame in _frames_of(series)}
    added_ids = set()
    for series in sorted(study, key=lambda series: len(series.slots), reverse=True):
        frames = _frames_of(series)
        if not frames <= held:
            held |= frames
            added_ids.add(id(series))
    return [series for series in study if id(series) in added_ids]


def _frames_of(series: Series) -> set[Hashable]:
    """Return a value for each frame, which a copy of its file in another folder has too."""
    frames: set[Hashable] = set()
    for slot in series.slots:
        header = slot.header
        file = header.uid or header.source.name
        frames.add((header.series_uid, file, header.instance, slot.number, slot.plane))
    return frames


def _folders_above(all_series: Iterable[Series]) -> set[PurePath]:
    """Return each folder that has one of these series' files anywhere below it."""
    names = {slot.header.source.name for series in all_series for slot in series.slots}
    folders = {PurePath(name).parent for name in names}
    return folders.union(*(folder.parents for folder in folders))
