"""What a structured report is about: a patient, their images, and what was measured on them.

A folder or a spoken report may hold images of several patients. Its own patient is the one of the
first image. Images of anyone else are kept out of the structured report, so that no finding can
be filed under the wrong person.

A "subject" is a dictionary that describes a patient and a study; see `content.SUBJECT`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from readout.analysis.measure import Measurement
from readout.dicom.attributes import Attributes
from readout.dicom.file import is_dicom, open_dicom
from readout.dicom.patient import Patient, number_patients
from readout.errors import FileError
from readout.files.sources import DiskFile, Source, head
from readout.imaging.scan import scan
from readout.imaging.stack import Stack
from readout.report import checking, mrr
from readout.report.finder import uid_of
from readout.report.measurements import DrawnShape, drawn_shapes
from readout.report.patients import patients_of
from readout.report.report import Report
from readout.report.unshown import without_unreadable
from readout.scene.scene import Scene, place_of
from readout.structured.content import Code, Evidence, ImageReference, Value
from readout.structured.reading import read_document, read_subject
from readout.structured.regions import region_in_patient, region_on_image
from readout.structured.values import AvailableMeasurement

_DICOM_PREFIX_BYTES = 132  # the preamble, and "DICM"
_UCUM_UNITS = {"px": "{pixels}", "px2": "{pixels}2"}  # Readout's other units are UCUM already


@dataclass
class SrContext:
    """The patient, the study, the images and the measurements that a structured report can use."""

    subject: dict[str, str] = field(default_factory=dict)
    evidence: list[Evidence] = field(default_factory=list)
    measurements: list[AvailableMeasurement] = field(default_factory=list)
    sources: dict[str, Source] = field(default_factory=dict)  # the file of each image, by its UID
    studies: dict[str, dict[str, str]] = field(default_factory=dict)  # subjects, by study UID
    others: int = 0  # the number of files of other patients, which are left out

    @property
    def patient(self) -> Patient:
        """The patient whom it is about."""
        return Patient.from_keywords(self.subject)


class Whereabouts(NamedTuple):
    """Where a shape is, as a structured report says it.

    A shape on a reformat has no picture, and its region is in the patient. If its series names no
    Frame of Reference, it has no region either.
    """

    region: Value | None
    picture: ImageReference | None


def is_report(path: Path) -> bool:
    """Say whether a path names a spoken report or a cue sheet, rather than DICOM files."""
    return path.suffix.lower() in (".mrr", ".toml")


def is_dicom_source(source: Source) -> bool:
    """Say whether a file begins as DICOM does. Raises FileError if it cannot be read."""
    return is_dicom(head(source, _DICOM_PREFIX_BYTES))


def gather(path: Path, search: Iterable[Path] = ()) -> SrContext:
    """Return the context that a spoken report, or a file or a folder of images, gives.

    The images that a report refers to are looked for in `search`. Raises InputError.
    """
    if is_report(path):
        return of_report(mrr.load(path, list(search)))
    images = scan(path)
    images.require_images()
    return of_sources(frame.source for series in images.series for frame in series.stack().frames)


def of_report(report: Report) -> SrContext:
    """Return the context of the series that a spoken report shows, with what is drawn on them."""
    stacks = report.shown_images.values()
    context = of_sources(frame.source for stack in stacks for frame in stack.frames)
    context.measurements = _measurements_of(report, context)
    return context


def of_sources(sources: Iterable[Source]) -> SrContext:
    """Return the context of some files. Those that are not DICOM are passed over.

    Its patient is that of the first file. Its study is that patient's latest, since the others
    are priors. Raises FileError if a file cannot be read.
    """
    context = SrContext()
    identities: set[Patient] = set()  # each variant of the patient's details seen so far
    for source in dict.fromkeys(sources):
        if not is_dicom_source(source):
            continue
        attributes = open_dicom(source).attributes
        subject = read_subject(attributes)
        if not context.subject:
            context.subject = subject
        patient = Patient.from_attributes(attributes)
        if not all(patient.same_as(identity) for identity in identities):
            context.others += 1
            continue
        identities.add(patient)

        image = _evidence_of(attributes, number=len(context.evidence) + 1)
        if image is None:
            continue
        context.evidence.append(image)
        context.sources[image.uid] = source
        known_subject = context.studies.get(image.study_uid, subject)
        context.studies[image.study_uid] = max(known_subject, subject, key=_study_time)

    if context.studies:
        context.subject = max(context.studies.values(), key=_study_time)
    return context


def _evidence_of(attributes: Attributes, number: int) -> Evidence | None:
    """Describe an image. Returns None if it lacks a UID that a reference to it would need."""
    sop_class = attributes.text("SOPClassUID")
    uid = attributes.text("SOPInstanceUID")
    series_uid = attributes.text("SeriesInstanceUID")
    study_uid = attributes.text("StudyInstanceUID")
    if not (sop_class and uid and series_uid and study_uid):
        return None

    frame_count = max(attributes.integer("NumberOfFrames", 1), 1)
    modality = attributes.text("Modality")
    series_name = attributes.text("SeriesDescription") or attributes.text("SeriesNumber")
    series = " ".join(word for word in (modality, series_name) if word)
    label = f"Image {number}: {series}"
    if frame_count > 1:
        label += f", {frame_count} frames"
    return Evidence(
        sop_class,
        uid,
        series_uid,
        study_uid,
        frame_count=frame_count,
        label=label,
        frame_of_reference=attributes.text("FrameOfReferenceUID"),
    )


def _study_time(subject: Mapping[str, str]) -> str:
    """Return a text by which studies sort in time. Older devices write a date as 1970.01.31."""
    return subject["StudyDate"].replace(".", "") + subject["StudyTime"]


def picture_of(
    scene: Scene, stacks: Mapping[str, Stack], context: SrContext
) -> ImageReference | None:
    """Return a reference to the frame that a scene shows, or None if the context lacks it.

    The frame of a reformat is in no file, so nothing can refer to it.
    """
    if scene.reformat:
        return None
    ref = stacks[scene.image or ""].frames[scene.frame - 1]
    image = _image_in(context, ref.source)
    if image is None:
        return None
    frames = (ref.number,) if image.frame_count > 1 else ()
    return ImageReference(image.sop_class, image.uid, frames)


def whereabouts_of(
    drawn: DrawnShape, stacks: Mapping[str, Stack], context: SrContext
) -> Whereabouts | None:
    """Return where a shape is, or None if its image has no UIDs or is of another patient."""
    scene = drawn.scene
    if scene.reformat is None:
        picture = picture_of(scene, stacks, context)
        return Whereabouts(region_on_image(drawn.shape), picture) if picture else None
    first_slice = _image_in(context, stacks[scene.image or ""].frames[0].source)
    if first_slice is None:
        return None
    if not first_slice.frame_of_reference:
        return Whereabouts(region=None, picture=None)
    place = place_of(scene, stacks)
    region = region_in_patient(drawn.shape, place, first_slice.frame_of_reference)
    return Whereabouts(region, picture=None)


def _image_in(context: SrContext, source: Source) -> Evidence | None:
    return next((image for image in context.evidence if context.sources[image.uid] == source), None)


def _measurements_of(report: Report, context: SrContext) -> list[AvailableMeasurement]:
    """List what is drawn on the context's own images, under the keys m1, m2 and so on.

    A pair of axes is listed as two lengths.
    """
    measurements: list[AvailableMeasurement] = []
    for drawn in drawn_shapes(report):
        for figure in drawn.axes or (drawn,):
            where = whereabouts_of(figure, report.images, context)
            if where:
                measurements.append(_available(figure, where, key=f"m{len(measurements) + 1}"))
    return measurements


def _available(drawn: DrawnShape, where: Whereabouts, key: str) -> AvailableMeasurement:
    return AvailableMeasurement(
        key=key,
        label=f"{key}: {drawn.words}",
        value=value_of(drawn.measured) if drawn.measured else Value(),
        caveat=drawn.measured.caveat if drawn.measured else "",
        region=where.region,
        picture=where.picture,
        position_s=drawn.position_s,
    )


def value_of(measured: Measurement) -> Value:
    """Return a measurement as the value of a NUM item, to six significant figures."""
    unit = _UCUM_UNITS.get(measured.unit, measured.unit)
    return Value(code=Code("UCUM", unit, unit), number=float(f"{measured.value:.6g}"))


def structured_in(path: Path, search: Iterable[Path] = ()) -> tuple[Source, Report | None]:
    """Return the SR that a file is or carries, and the spoken report that carries it, if any.

    Raises FileError if a spoken report carries none.
    """
    if not is_report(path):
        return DiskFile(path), None
    report = mrr.load(path, list(search))
    if report.structured is None:
        raise FileError(str(path), "has no structured report. Add one with `readout sr new`.")
    return report.structured, report


def subjects_of(report: Report) -> list[dict[str, str]]:
    """Return the patient and the study of each series that a spoken report shows.

    Those of its own patient come first, with the latest study first of all. Raises FileError.
    """
    subjects = []
    for stack in report.shown_images.values():
        subject = of_sources([stack.frames[0].source]).subject
        if subject:
            subjects.append(subject)
    own = _of_first_patient(subjects)
    others = [subject for subject in subjects if subject not in own]
    return sorted(own, key=_study_time, reverse=True) + others


def _of_first_patient(subjects: Sequence[dict[str, str]]) -> list[dict[str, str]]:
    """Return the subjects that are about the same person as the first is."""
    numbers = number_patients(map(Patient.from_keywords, subjects))
    return [subject for subject in subjects if numbers[Patient.from_keywords(subject)] == 1]


def may_carry(report: Report, patient: Patient) -> bool:
    """Say whether a structured report about this patient may be stored in the spoken report.

    A report without DICOM images has no patient, so it may carry only an SR without a patient ID.
    """
    patients = patients_of(report)
    if not patients:
        return not patient.id
    return patients[0].same_as(patient)


def originals(
    path: Path,
    search: Iterable[Path],
    of_study: Callable[[str], Iterable[Path]],
    on_lack: Callable[[str], None] = lambda sentence: None,
) -> list[Source]:
    """List a report's DICOM files, and then its own patient's other files in the same studies.

    The report may be spoken or structured. `of_study` gives the files of the study with a UID.
    Of any other patient, only the series that the report holds are listed. `on_lack` is called
    with a sentence for each part of its study that a spoken report lacks. Raises InputError.
    """
    own_sources: list[Source]
    if is_report(path):
        report = without_unreadable(mrr.load(path, list(search)))
        for sentence in report.lacks:
            on_lack(sentence)
        own_sources = [source for source in checking.sources(report) if is_dicom_source(source)]
        subjects = subjects_of(report)
    else:
        own_sources = [DiskFile(path)]
        subjects = [read_document(DiskFile(path)).subject]
    own_subjects = _of_first_patient(subjects)
    identities = {Patient.from_keywords(subject) for subject in own_subjects}
    study_uids = dict.fromkeys(subject["StudyInstanceUID"] for subject in own_subjects)

    # An image that the report has is not listed again. A file without a UID is its own key.
    sources_by_uid = {uid_of(source) or source: source for source in own_sources}
    for study_uid in filter(None, study_uids):
        for source in map(DiskFile, of_study(study_uid)):
            attributes = open_dicom(source).attributes
            patient = Patient.from_attributes(attributes)
            if all(patient.same_as(identity) for identity in identities):
                sources_by_uid.setdefault(attributes.text("SOPInstanceUID") or source, source)
    return list(dict.fromkeys([*own_sources, *sources_by_uid.values()]))
