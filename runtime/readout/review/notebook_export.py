"""Turn scenes of the notebook into a new study, or into a report."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from msgspec.structs import replace
from pydicom.uid import generate_uid

from readout.dicom.patient import number_patients
from readout.errors import InputError, OutputError, reason
from readout.files import atomic
from readout.files.scratch import scratch_folder
from readout.report.builder import Builder
from readout.report.cues import Cue, add_cues
from readout.report.image_names import images_in, renamed_scene, volumes_in
from readout.report.report import Report
from readout.review.frame_copy import CopyIdentity, copy_frame
from readout.review.notebook import Notebook
from readout.review.worklist import Worklist, WorklistSearch
from readout.scene.diff import actions_between
from readout.scene.scene import Scene

SECONDS_EACH = 2.0  # for which a report shows each scene

_ONLY_STORED_FRAMES = "A study holds only stored frames. Save a report to keep any view."

_SeriesFrame = tuple[str, int]  # the name of a series, and the number of a frame in it

_new_uid = partial(generate_uid, prefix=None)  # made from a UUID, which needs no registered root


def as_report(scenes: Sequence[Scene], worklist: Worklist) -> Report:
    """Return a report that shows each scene in turn, with no voice. It holds their series whole."""
    builder = Builder("Notebook")
    images = dict.fromkeys(image for scene in scenes for image in images_in(scene))
    names = {image: builder.image(worklist.stacks[image]) for image in images}
    stacks = {name: worklist.stacks[image] for image, name in names.items()}
    cues = []
    for index, scene in enumerate(scenes):
        goal = renamed_scene(scene, names.__getitem__)
        actions = actions_between(Scene(), goal, stacks)
        # Only the finished scene needs to be seen.
        cues += [
            Cue(index * SECONDS_EACH, action, wait=action is actions[-1]) for action in actions
        ]
    add_cues(builder, cues, None)
    return builder.build()


def left_out_of_study(scenes: Sequence[Scene]) -> str:
    """Return a warning of the scenes that `save_study` leaves out, or "" if there are none."""
    count = sum(1 for scene in scenes if volumes_in(scene))
    if not count:
        return ""
    views = "view is" if count == 1 else "views are"
    return f"{count} reformatted or fused {views} left out. {_ONLY_STORED_FRAMES}"


def save_study(scenes: Sequence[Scene], worklist: Worklist, folder: Path, notebook: Path) -> int:
    """Write the frames of some scenes as new DICOM images, all or none, and return how many.

    Each copy also gets an entry with its scene, in the notebook whose folder is `notebook`. Raises
    OutputError if `folder` is in use or cannot be written, and FileError if a frame cannot be
    copied. Reformatted and fused views are left out, and InputError is raised if no other is left.
    """
    scenes = [scene for scene in scenes if not volumes_in(scene)]
    if not scenes:
        raise InputError(f"Every view is reformatted or fused. {_ONLY_STORED_FRAMES}")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise OutputError(f"{folder}: is there already. Choose a new name for the study's folder.")
    frames = list(dict.fromkeys(_frame_of(scene) for scene in scenes))
    identities = _new_identities(frames, worklist)
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with scratch_folder(folder.parent) as scratch:
            for (image, frame), identity in identities.items():
                data = copy_frame(worklist.stacks[image].frames[frame - 1], identity)
                atomic.write_bytes(scratch / f"{identity.instance_number:04}.dcm", data)
            if folder.exists():
                folder.rmdir()
            atomic.rename(scratch, folder)
    except OSError as error:
        raise OutputError(f"{folder}: cannot be written: {reason(error)}") from error
    scenes_by_uid = [(identities[_frame_of(scene)].instance_uid, scene) for scene in scenes]
    _add_entries_for_copies(scenes_by_uid, folder, notebook)
    return len(frames)


def _frame_of(scene: Scene) -> _SeriesFrame:
    return scene.image or "", scene.frame


def _new_identities(
    frames: Sequence[_SeriesFrame], worklist: Worklist
) -> dict[_SeriesFrame, CopyIdentity]:
    """Choose the UIDs of each frame's copy.

    Each patient gets a study of their own. Each run of neighbouring slices gets a series, so that
    a gap between runs is not mistaken for the interval between slices.
    """
    run_starts: dict[_SeriesFrame, _SeriesFrame] = {}
    for image, frame in sorted(frames):
        if worklist.stacks[image].spatial:
            run_starts[image, frame] = run_starts.get((image, frame - 1), (image, frame))
        else:
            run_starts[image, frame] = (image, 0)  # the frames of a loop all stay together

    patients = {image: worklist.series[image].header.patient for image, _ in frames}
    patient_numbers = number_patients(patients[image] for image, _ in frames)
    study_uids: dict[int, str] = defaultdict(_new_uid)
    series_uids: dict[_SeriesFrame, str] = defaultdict(_new_uid)
    identities = {}
    for number, (image, frame) in enumerate(frames, start=1):
        identities[image, frame] = CopyIdentity(
            study_uid=study_uids[patient_numbers[patients[image]]],
            series_uid=series_uids[run_starts[image, frame]],
            instance_uid=_new_uid(),
            instance_number=number,
        )
    return identities


def _add_entries_for_copies(
    scenes_by_uid: Sequence[tuple[str, Scene]], study: Path, notebook_folder: Path
) -> None:
    """Add each scene to the notebook again, on the copy whose UID is paired with it."""
    worklist = WorklistSearch([study]).run()
    frames_by_uid = {
        slot.header.uid: (image, frame)
        for image, series in worklist.series.items()
        for frame, slot in enumerate(series.slots, start=1)
    }
    notebook = Notebook(notebook_folder, worklist)
    for uid, scene in scenes_by_uid:
        image, frame = frames_by_uid[uid]
        marks = tuple(replace(mark, first=frame, last=frame) for mark in scene.marks)
        notebook.add(replace(scene, image=image, frame=frame, marks=marks))
    notebook.flush()
