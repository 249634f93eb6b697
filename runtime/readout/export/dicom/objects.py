"""All the DICOM objects that stand for a report in its patient's study."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Self

from pydicom import Dataset

from readout.dicom.file import open_dicom
from readout.errors import FileError, InputError
from readout.export.dicom import sr_and_kos
from readout.export.dicom.instances import InstanceFactory, as_file
from readout.export.dicom.key_scenes import key_scenes
from readout.export.dicom.presentation_state import can_present, presentation_state
from readout.export.dicom.raw_data import raw_data_object, uids_of
from readout.export.dicom.waveform import waveform
from readout.files.sources import InMemory, Source, head
from readout.ports import Instance
from readout.rendering.frames import FrameProvider
from readout.report import checking
from readout.report.finder import uid_of
from readout.report.manifest import ManifestEntry
from readout.report.report import Report
from readout.scene.moving import on_whole_mosaic
from readout.structured.content import Evidence, ImageReference, Value
from readout.structured.evidence import SrContext, of_sources, picture_of
from readout.structured.writing import subject_dataset

_FRAME_CACHE_BYTES = 64 << 20
_USUAL_SR, _SR_WITH_WIDEBAND_VOICE, _SR_WITHOUT_VOICE = 1, 2, 3  # instance numbers
_ISSUER_KEYWORDS = ("UniversalEntityID", "UniversalEntityIDType")
_UNKNOWN_TIME = datetime(1900, 1, 1)


class ReportObjects:
    """A report, ready to be written as DICOM objects.

    One UID must always have one content, so they are not dated by the clock or by a file. Unless
    `created` is given, they have the time of the recording, or else that of the study.

    The patient is that of the first image, and the study is that patient's latest. Raises
    InputError if the report has a problem, or shows no image that belongs to a study.
    """

    def __init__(self, report: Report, created: datetime | None = None) -> None:
        checking.require_no_problems(report)
        self._report = report
        self._uids = uids_of(report)
        needed = checking.needed_sources(report)
        self._context = of_sources(source for source in needed if source in self._uids.images)
        if not self._context.evidence:
            raise InputError("it shows no DICOM image with UIDs, so it belongs to no study.")
        created = created or report.recorded_at or _time_of_study(self._context.subject)
        self._factory = InstanceFactory(self._uids.seed, created, _issuer_of(self._context))
        self._waveforms: dict[bool, Dataset] = {}  # by whether it is wideband

    @classmethod
    def of_file(cls, report: Report, path: Path) -> Self:
        """Prepare the report that was read from `path`. Raise FileError if it cannot be filed."""
        try:
            return cls(report)
        except InputError as error:
            raise FileError(str(path), str(error).removeprefix(f"{path}: ")) from None

    @property
    def images(self) -> Mapping[Source, Instance]:
        """The report's images that a PACS can file, shown or not."""
        return self._uids.images

    @property
    def study_uid(self) -> str:
        """The UID of the study in which the report is filed."""
        return self._context.subject["StudyInstanceUID"]

    @property
    def has_other_patients(self) -> bool:
        """Whether the report also shows patients who get no key images or measurements."""
        return bool(self._context.others)

    def objects(self, *, wideband: bool = False) -> Iterator[InMemory]:
        """Yield each object as a file. With `wideband`, the voice keeps its quality.

        The Raw Data object comes last, so its presence in a study shows that all objects arrived.
        """
        yield from self.waveforms(wideband=wideband)
        yield from self.documents(wideband=wideband)
        yield self.raw_data()

    def waveforms(self, *, wideband: bool = False) -> list[InMemory]:
        """Return the voice as an audio waveform, or nothing if the report is silent."""
        return [as_file(self._waveform(wideband))] if self._report.voices else []

    def documents(self, *, wideband: bool = False, with_voice: bool = True) -> Iterator[InMemory]:
        """Yield the presentation states, the key object selections and the SRs.

        Without `with_voice`, none of them refers to the waveform.
        """
        report = self._report
        yield from map(as_file, self._states_and_selections())
        # The SR refers to the waveform by UID, and the wideband waveform has a different UID.
        # So the versions of the SR differ, and each needs its own instance number and UID.
        number = _SR_WITH_WIDEBAND_VOICE if wideband else _USUAL_SR
        voice = None
        if not with_voice:
            number = _SR_WITHOUT_VOICE
        elif report.voices:
            voice = _evidence_of(self._waveform(wideband))
        document = sr_and_kos.spoken_document(
            self._factory, report, self._context, voice=voice, number=number
        )
        yield as_file(document)
        if report.structured:
            yield InMemory(f"SR-{uid_of(report.structured)}.dcm", head(report.structured, -1))

    def raw_data(self, corrected: Mapping[Source, ManifestEntry] | None = None) -> InMemory:
        """Return the Raw Data object, which holds the report itself. See `raw_data_object`."""
        subject = self._context.subject
        return as_file(
            raw_data_object(self._factory, subject, self._report, self._uids, corrected or {})
        )

    def _waveform(self, wideband: bool) -> Dataset:
        if wideband not in self._waveforms:
            subject = self._context.subject
            made = waveform(self._factory, subject, self._report, wideband=wideband)
            self._waveforms[wideband] = made
        return self._waveforms[wideband]

    def _states_and_selections(self) -> Iterator[Dataset]:
        """Yield a presentation state for each key scene, and then the key object selections.

        A selection lists the key images of one study, with their states. Both kinds of object are
        filed in the study of their images, since neither may refer to an image of another study.
        """
        report = self._report
        studies = self._context.studies
        frames = FrameProvider(report.images, report.states, _FRAME_CACHE_BYTES)
        evidence_by_uid = {evidence.uid: evidence for evidence in self._context.evidence}
        selected_by_study: dict[str, list[Value]] = defaultdict(list)

        for number, scene in enumerate(key_scenes(report), 1):
            image = picture_of(scene, report.images, self._context)
            if not image:  # The image has no UIDs, or is of another patient.
                continue
            image_evidence = evidence_by_uid[image.uid]
            shown = frames.frame(scene)
            frame = shown
            if shown.tile_box or shown.is_subtracted:  # A state is for the frame as it is stored.
                frame = frames.cache.get(frames.ref(scene)._replace(tile=0, subtracted=False))
            state_reference = None
            if can_present(frame):
                state = presentation_state(
                    self._factory,
                    studies[image_evidence.study_uid],
                    number=number,
                    scene=on_whole_mosaic(scene, shown.tile_box) if shown.tile_box else scene,
                    frame=frame,
                    shown=shown,
                    series_uid=image_evidence.series_uid,
                    image=image,
                )
                yield state
                evidence_by_uid[state.SOPInstanceUID] = _evidence_of(state)
                state_reference = ImageReference(state.SOPClassUID, state.SOPInstanceUID)
            value = Value(picture=image, state=state_reference)
            selected_by_study[image_evidence.study_uid].append(value)

        for study_uid, values in selected_by_study.items():
            yield sr_and_kos.key_object_selection(
                self._factory,
                studies[study_uid],
                title=sr_and_kos.OF_INTEREST,
                description=report.title,
                selected=[("IMAGE", value) for value in dict.fromkeys(values)],
                evidence=list(evidence_by_uid.values()),
            )


def _issuer_of(context: SrContext) -> dict[str, str]:
    """Return the OID by which the images name the issuer of the patient's ID, if they do."""
    one_of_each_series = {image.series_uid: image.uid for image in context.evidence}
    for image_uid in one_of_each_series.values():
        header = open_dicom(context.sources[image_uid]).attributes
        for qualifiers in header.items("IssuerOfPatientIDQualifiersSequence"):
            if qualifiers.text("UniversalEntityID"):
                return {keyword: qualifiers.text(keyword) for keyword in _ISSUER_KEYWORDS}
    return {}


def _time_of_study(subject: Mapping[str, str]) -> datetime:
    study = subject_dataset(subject)  # in which a date or a time is valid, or else empty
    whole_seconds = study.StudyTime.partition(".")[0].ljust(6, "0")
    try:
        return datetime.strptime(f"{study.StudyDate}T{whole_seconds}", "%Y%m%dT%H%M%S")
    except ValueError:
        return _UNKNOWN_TIME


def _evidence_of(dataset: Dataset) -> Evidence:
    return Evidence(
        sop_class=dataset.SOPClassUID,
        uid=dataset.SOPInstanceUID,
        series_uid=dataset.SeriesInstanceUID,
        study_uid=dataset.StudyInstanceUID,
    )
