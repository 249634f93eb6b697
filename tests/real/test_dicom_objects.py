"""A report's DICOM objects against dicom3tools and DCMTK."""

import shutil
import subprocess

import numpy as np
import pydicom
import pytest
from PIL import Image
from pydicom.data import get_testdata_file

import readout
from readout.dicom.writing import add_overlay
from readout.export.dicom.key_scenes import key_scenes
from readout.rendering.frames import FrameProvider
from readout.rendering.windowing import apply_voi
from support import files
from support.files import cue, sheet
from support.findings import GENERAL, MEASURED, answers
from support.studies import spoken, study
from support.volume_sheets import volume_sheet

pytestmark = pytest.mark.skipif(
    not all(map(shutil.which, ("dciodvfy", "dcmp2pgm"))), reason="needs dicom3tools and dcmtk"
)


def valid(folder):
    """Assert that the validators find no error in a folder's objects, and return those by path."""
    datasets = {path: pydicom.dcmread(path) for path in folder.glob("*.dcm")}
    for path, dataset in datasets.items():
        verdict = subprocess.run(["dciodvfy", path], capture_output=True, errors="replace").stderr
        assert "Error" not in verdict, verdict
        if dataset.Modality in ("SR", "KO"):
            dump = subprocess.run(["dsrdump", path], capture_output=True, errors="replace")
            assert dump.returncode == 0, dump.stderr
            assert "E:" not in dump.stderr, dump.stderr
    return datasets


def valid_states(folder):
    """Validate a folder's objects, and return the paths of its states by their numbers."""
    return {
        dataset.InstanceNumber: path
        for path, dataset in valid(folder).items()
        if dataset.Modality == "PR"
    }


def grey_levels(path):
    """Read a picture's file as signed integers, which can be subtracted."""
    return np.asarray(Image.open(path), int)


def test_every_object_is_valid(cli, tmp_path):
    path = spoken(tmp_path / "own")
    cli("sr", "new", path, "--answers", answers(tmp_path, GENERAL))
    cli("demo", "--save", tmp_path / "demo")
    echo = sheet(
        tmp_path / "demo",
        [
            cue(0, "load", image="echo.dcm", frame=2),
            cue(0, "angle", points=[[1, 9], [9, 9], [9, 1]]),
            cue(0, "axes", points=[[20, 40], [60, 40], [40, 30], [40, 50]], label="Node"),
            cue(0, "text", text="", points=[[70, 70], [50, 50]]),
        ],
    )
    modalities = {}
    for name, report in {"spoken": path, "demo": tmp_path / "demo/demo.toml", "echo": echo}.items():
        objects = tmp_path / f"{name}-objects"
        assert cli("export", report, "--dicom", objects)[0] == 0
        modalities[name] = sorted(dataset.Modality for dataset in valid(objects).values())
    assert modalities["spoken"] == ["AU", "KO", "KO", "OT", "PR", "PR", "PR", "SR", "SR"]
    assert modalities["echo"] == ["KO", "OT", "PR", "SR"]


def test_the_note_of_expiry_is_valid(cli, tmp_path):
    library = study(tmp_path, 1)
    shutil.copy(spoken(tmp_path / "own"), library)
    (tmp_path / "s.toml").write_text("[retention]\nlibrary_days = 0")
    options = "--even-only-copies", "--key-objects", tmp_path / "notes"
    assert cli("pacs", "purge", library, *options, "--station", tmp_path / "s.toml")[0] == 0
    (note,) = valid(tmp_path / "notes").values()
    assert note.ConceptNameCodeSequence[0].CodeValue == "113039"
    assert len(note.ContentSequence) == 4


SIGNED = (files.ramp().astype(np.int16) - 100) * 200
CURVE = [files.table(20, [k * k for k in range(200)])]


@pytest.mark.parametrize(
    ("image", "cues"),
    [
        ("CT_small.dcm", [cue(0, "contrast", preset="lung"), cue(1, "toggle"), cue(2, "rotate")]),
        ("CT_small.dcm", [cue(1, "flip"), cue(2, "rotate", degrees=270), cue(3, "zoom", factor=2)]),
        (
            "MR_small.dcm",
            [cue(0, "contrast", algorithm="equalize"), cue(1, "contrast", preset="auto")],
        ),
        ({"PhotometricInterpretation": "MONOCHROME1"}, [cue(1, "toggle")]),
        ({"WindowCenter": 90, "WindowWidth": 60, "VOILUTFunction": "SIGMOID"}, [cue(1, "toggle")]),
        ({"VOILUTSequence": CURVE}, [cue(1, "contrast", level=9, width=1)]),
        ({"ModalityLUTSequence": CURVE}, []),
        ({"RescaleSlope": 0.01, "RescaleIntercept": 0}, []),
        ({"pixels": SIGNED, "RescaleSlope": 0.001, "RescaleIntercept": 1}, []),
        (
            {"pixels": files.ramp(4), "SOPClassUID": "1.2.840.10008.5.1.4.1.1.7.3"},
            [cue(1, "frame", frame=3)],
        ),
    ],
)
def test_dcmtk_shows_our_states_with_our_grey_levels(cli, tmp_path, image, cues):
    if isinstance(image, dict):
        image = files.image(tmp_path / "x.dcm", **image)
    else:
        image = get_testdata_file(image)
    path = sheet(tmp_path, [cue(0, "load", image=str(image)), *cues], 4)
    report = readout.load(path)
    assert cli("export", path, "--dicom", tmp_path / "out")[0] == 0
    states = valid_states(tmp_path / "out")
    scenes = key_scenes(report)
    assert len(states) == len(scenes)
    assert len(scenes) >= len(cues)
    theirs = tmp_path / "a.pgm"
    ours = tmp_path / "a.png"
    for number, scene in enumerate(scenes, 1):
        upright = apply_voi(scene, FrameProvider(report.images, {}).frame(scene))
        wanted = np.rot90(upright, -scene.orientation.turns)
        if scene.orientation.mirrored:
            wanted = wanted[:, ::-1]
        frame = str(scene.frame)
        subprocess.run(
            ["dcmp2pgm", "-q", "-f", frame, "-p", states[number], image, theirs], check=True
        )
        cli("render", image, "--frame", frame, "--state", states[number], "--bare", "-o", ours)
        for shown in (theirs, ours):
            assert np.abs(grey_levels(shown) - wanted).max() <= 1, (number, shown)


@pytest.mark.parametrize("with_overlay", [False, True])
def test_a_shutter_goes_into_the_state(cli, tmp_path, with_overlay):
    circle = {"CenterOfCircularShutter": [8, 8], "RadiusOfCircularShutter": 5}
    image = files.dataset(files.ramp(), ShutterShape="CIRCULAR", **circle)
    if with_overlay:
        add_overlay(image, 0x6000, np.eye(16, dtype=bool))
    path = files.save(image, tmp_path / "x.dcm")
    cues = [cue(0, "load", image=path.name)]
    cli("export", sheet(tmp_path, cues), "--dicom", tmp_path / "out")
    (state,) = valid_states(tmp_path / "out").values()
    subprocess.run(["dcmp2pgm", "-q", "-p", state, path, tmp_path / "a.pgm"], check=True)
    report = readout.load(sheet(tmp_path, [cues[0] | {"state": str(state)}]))
    back = FrameProvider(report.images, report.states).frame(report.storyboard.scene_at(1, 0))
    assert (back.shutter.hidden == files.frame_of(path).shutter.hidden).all()
    assert len(back.overlays) == (1 if with_overlay else 0)


def test_a_state_without_a_rescale_does_not_borrow_the_images(cli, tmp_path):
    image = get_testdata_file("CT_small.dcm")
    cues = [cue(0, "load", image=image), cue(0, "contrast", level=1000, width=900)]
    cli("export", sheet(tmp_path, cues), "--dicom", tmp_path)
    path = next(tmp_path.glob("PR-*"))
    state = pydicom.dcmread(path)
    del state.RescaleSlope, state.RescaleIntercept, state.RescaleType
    state.save_as(path)
    subprocess.run(["dcmp2pgm", "-q", "-p", path, image, tmp_path / "a.pgm"], check=True)
    cli("render", image, "--state", path, "--bare", "-o", tmp_path / "a.png")
    difference = grey_levels(tmp_path / "a.pgm") - grey_levels(tmp_path / "a.png")
    assert np.abs(difference).max() <= 1


def test_marks_on_an_oblique_reformat_are_valid(cli, tmp_path):
    lines = [[20, 40], [60, 40], [40, 30], [40, 50]]
    path = volume_sheet(
        tmp_path,
        cue(0, "reformat", plane="coronal", across=[3, 1, 0], down=[1, -3, -7], slab_mm=8),
        cue(0, "length", points=lines[:2]),
        cue(0, "ellipse", points=lines[1:3]),
        cue(0, "angle", points=lines[:3]),
        cue(0, "cobb", points=lines),
        cue(0, "axes", points=lines),
        cue(0, "marker", points=lines[:1]),
        cue(0, "polygon", points=[[5.1, 5.7], [70.3, 9.9], [60.7, 70.1], [9.3, 50.3]]),
        seconds=1,
    )
    report = tmp_path / "r.mrr"
    cli("build", path, "-o", report)
    typed = answers(tmp_path, MEASURED)
    assert cli("sr", "new", report, "--template", "measurement-report", "--answers", typed)[0] == 0
    assert cli("export", report, "--dicom", tmp_path / "objects")[0] == 0
    documents = [each for each in valid(tmp_path / "objects").values() if each.Modality == "SR"]
    assert [each.SOPClassUID.name for each in documents] == ["Comprehensive 3D SR Storage"] * 2
