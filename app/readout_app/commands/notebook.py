"""`readout notebook`: list the notebook's frames of some images, and save them."""

from collections.abc import Sequence
from pathlib import Path

from readout.dicom.patient import person_name
from readout.errors import FileError
from readout.report import checking, mrr
from readout.report.measurements import frame_words
from readout.report.patients import mixed_patients
from readout.review import notebook_export
from readout.review.notebook import Notebook
from readout.review.worklist import Worklist, WorklistSearch
from readout.scene.scene import Scene, stack_of
from readout.station.folders import notebook_folder
from readout.station.settings import Station
from readout_app.commands.paths import refuse_overwrite, require_new
from readout_app.terminal import count, print_line, print_warning


def notebook(
    paths: Sequence[Path],
    station: Station,
    study: Path | None,
    report: Path | None,
    overwrite: bool,
) -> int:
    """List the entries for the images under `paths`, and save them as a study or a report if asked.

    Returns the exit code, which is 1 if an entry could not be read.
    """
    worklist = WorklistSearch(paths).run()
    images = list(worklist.series)
    book = Notebook(notebook_folder(station), worklist)
    problems = book.read(images)
    for problem in problems:
        print_warning(str(problem))

    scenes = [entry.scene for entry in book.entries(images)]
    if not scenes:
        if study or report:
            cause = "has no frame in the notebook. Select some in `readout review`."
            raise FileError(str(paths[0]), cause)
        print_line("The notebook has no frame of these images.")
    for number, scene in enumerate(scenes, start=1):
        print_line(f"{number:3}  {_describe(scene, worklist)}")

    if report:
        _save_report(scenes, worklist, report, overwrite=overwrite)
    if study:
        image_count = notebook_export.save_study(scenes, worklist, study, book.folder)
        if warning := notebook_export.left_out_of_study(scenes):
            print_warning(warning)
        print_line(f"{study}: {count(image_count, 'image')}")
    return 1 if problems else 0


def _describe(scene: Scene, worklist: Worklist) -> str:
    header = worklist.series[scene.image or ""].header
    stack = stack_of(scene, worklist.stacks)
    parts = [
        person_name(header.patient.name),
        f"{header.modality} series {header.series_number} {header.description}".strip(),
        frame_words(stack, scene.frame) if scene.reformat else f"frame {scene.frame}",
        "fused" if scene.fusion else "",
        count(len(scene.marks), "mark"),
    ]
    return " · ".join(part for part in parts if part)


def _save_report(
    scenes: Sequence[Scene], worklist: Worklist, path: Path, *, overwrite: bool
) -> None:
    report = notebook_export.as_report(scenes, worklist)
    if warning := mixed_patients(report):
        print_warning(warning)
    refuse_overwrite(checking.sources(report), path, over_a_report=True)
    require_new(path, overwrite)
    mrr.save(report, path)
    print_line(f"{path}: {report.duration_s:.0f} s")
