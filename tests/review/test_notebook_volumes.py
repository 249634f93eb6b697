"""The notebook keeps a reformatted or fused view as it was seen."""

import numpy as np
import pytest

import readout
from readout.errors import InputError
from readout.rendering.frames import FrameProvider
from readout.review.notebook import Notebook
from readout.review.notebook_export import as_report, left_out_of_study, save_study
from readout.review.worklist import WorklistSearch
from readout.scene.scene import Scene, fold
from support.volume_sheets import write_case

VIEWS = [
    [readout.GoToFrame(7)],
    [readout.GoToFrame(20), readout.Fuse("series-2", 0.3)],
    [readout.Reformat("coronal", slab_mm=10), readout.GoToFrame(90), readout.Marker([(9, 9)])],
]


@pytest.fixture
def worklist(tmp_path):
    return WorklistSearch([write_case(tmp_path / "case")]).run()


@pytest.fixture
def scenes(tmp_path, worklist):
    """Store each of the views in a notebook, and return their scenes."""
    notebook = Notebook(tmp_path / "notebook", worklist)
    scenes = [fold(Scene("series-1"), view, worklist.stacks) for view in VIEWS]
    for scene in scenes:
        notebook.add(scene)
    notebook.flush()
    return scenes


def reopened(folder):
    """Return the scenes of the first series that the notebook gives, and its problems."""
    notebook = Notebook(folder / "notebook", WorklistSearch([folder / "case"]).run())
    problems = notebook.read(["series-1"])
    return [entry.scene for entry in notebook.entries(["series-1"])], problems


def test_the_views_survive_a_restart(tmp_path, scenes):
    kept, problems = reopened(tmp_path)
    assert kept == scenes
    assert not problems


@pytest.mark.parametrize(("lost", "reason"), [("1-40.dcm", "other slices"), ("2-3.dcm", "fused")])
def test_a_view_is_not_shown_with_other_slices(tmp_path, scenes, lost, reason):
    (tmp_path / "case" / lost).unlink()
    kept, (problem,) = reopened(tmp_path)
    assert len(kept) == 2
    assert reason in str(problem)


def test_a_saved_report_shows_each_view(tmp_path, worklist, scenes):
    readout.save(as_report(scenes, worklist), tmp_path / "r.mrr")
    report = readout.load(tmp_path / "r.mrr")
    for index, scene in enumerate(scenes):
        replayed = report.storyboard.scene_at(1, 2 * index + 1)
        seen = FrameProvider(worklist.stacks, {}).render(scene, (200, 200))
        assert np.array_equal(FrameProvider(report.images, {}).render(replayed, (200, 200)), seen)


def test_a_saved_study_leaves_them_out(tmp_path, worklist, scenes):
    assert save_study(scenes, worklist, tmp_path / "study", tmp_path / "notebook") == 1
    assert "2 reformatted or fused views are left out" in left_out_of_study(scenes)
    with pytest.raises(InputError, match="Save a report"):
        save_study(scenes[1:], worklist, tmp_path / "other", tmp_path / "notebook")
