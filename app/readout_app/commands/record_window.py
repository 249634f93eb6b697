"""Open the workstation with the microphone on, for `readout record` and `readout retake`."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import trio
from msgspec.structs import replace

from readout.dicom.patient import Patient
from readout.imaging.stack import Stack
from readout.recording import image_refs, voice_activity
from readout.recording.history import History, scene_at
from readout.recording.journal import ImageLine, Journal
from readout.recording.recorder import Recorder
from readout.review.patient_guard import PatientGuard
from readout.review.worklist import StudyPaths, Worklist
from readout.scene.actions import Fuse
from readout.scene.scene import Scene, shifted
from readout.station.settings import Station
from readout_app.commands.review import reviewing
from readout_app.terminal import print_warning
from readout_app.workstation.recorder_feed import LiveRecording, keep_writing
from readout_app.workstation.window import WorkstationWindow
from readout_drivers.devices import open_microphone

_IN_FLIGHT_S = 0.25  # the last word may still be in the microphone's buffer


@dataclass(frozen=True)
class RecordOptions:
    """What `readout record` and `readout retake` have in common."""

    station: Station
    windowed: bool = False
    transcribes: bool = True
    shown_only: bool = False  # whether the report is to be without the rest of its study


@dataclass(frozen=True)
class RetakeStart:
    """Where a retake starts."""

    history: History
    images: Mapping[str, ImageLine]  # the history's images, with the paths that they have now
    at_s: float  # the time of the segment's first word, in seconds of the history
    patient: Patient | None = None  # the first patient that the report shows


async def record_in_windows(
    reading: StudyPaths,
    begin: Callable[[], Journal],
    options: RecordOptions,
    resuming: RetakeStart | None = None,
) -> None:
    """Record until the author finishes, into the journal that `begin` opens.

    `begin` is called only once the microphone is open, so a faulty one leaves no journal.
    The microphone is on before the window is there, so the first words are not lost.
    """
    station = _without_bell(options.station)
    worklist = Worklist()
    known_images = list(resuming.images.values()) if resuming else []
    known_studies = resuming.history.studies if resuming else ()
    guard = PatientGuard(resuming.patient if resuming else None)
    async with open_microphone(station.sound, voice_activity.RATE) as microphone:
        journal = begin()
        describe = partial(describe_series, worklist)
        recorder = Recorder(journal, microphone, describe, known_images, known_studies)
        if resuming:
            recorder.keep_current(resuming.history.current_studies(resuming.at_s))
        async with trio.open_nursery() as nursery:
            nursery.start_soon(keep_writing, recorder, journal)
            async with reviewing(
                reading,
                station,
                windowed=options.windowed,
                output=journal.folder.parent,
                worklist=worklist,
                open_first=True,
                on_open=partial(restore_screens, resuming) if resuming else None,
                recording=LiveRecording(recorder, microphone, guard),
            ) as window:
                await window.attend()
            await trio.sleep(_IN_FLIGHT_S)
            nursery.cancel_scope.cancel()
        recorder.pump()
        if microphone.overflows:
            print_warning(f"Sound was lost {microphone.overflows} times: the machine was too busy.")
    # Reading the files that are left may take a while, so the microphone is closed first.
    recorder.studies.list_studies()
    recorder.note_contents()
    if not options.shown_only:
        recorder.studies.finish()


def _without_bell(station: Station) -> Station:
    """Return the station with its bell off, because the microphone would hear it."""
    return dataclasses.replace(station, review=dataclasses.replace(station.review, bell=False))


def describe_series(worklist: Worklist, image: str) -> tuple[ImageLine, Stack]:
    """Return the journal's line for one of a worklist's series, and the series' frames."""
    stack = worklist.stacks[image]
    return image_refs.describe(image, stack, image_refs.uids_of(worklist.series[image])), stack


def restore_screens(resuming: RetakeStart, window: WorkstationWindow) -> None:
    """Put the screens back as they were when the segment began, with any cine running on."""
    worklist = window.workstation.worklist
    scenes = []
    for screen_history in resuming.history.screens:
        scene = scene_at(screen_history, resuming.at_s)
        recorded = resuming.images.get(scene.image or "")
        if recorded is None:
            continue
        fusion = _fusion_in(worklist, scene, resuming)
        for name in _matching_series(recorded, worklist):
            renamed = replace(scene, image=name, pointer=None, fusion=fusion)
            scenes.append(shifted(renamed, trio.current_time() - resuming.at_s))
    window.restore(scenes)


def _fusion_in(worklist: Worklist, scene: Scene, resuming: RetakeStart) -> Fuse | None:
    """Return a recorded scene's fusion under the worklist's name, if the worklist has the layer."""
    recorded = resuming.images.get(scene.fusion.image or "") if scene.fusion else None
    names = _matching_series(recorded, worklist) if recorded else []
    return replace(scene.fusion, image=names[0]) if scene.fusion and names else None


def _matching_series(recorded: ImageLine, worklist: Worklist) -> list[str]:
    """Return the worklist's names for a recorded series: those with the same files and frames."""
    names = []
    for name in worklist.stacks:
        line, _ = describe_series(worklist, name)
        if line.files == recorded.files and line.frames == recorded.frames:
            names.append(name)
    return names
