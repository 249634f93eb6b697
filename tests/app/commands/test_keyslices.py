"""`readout keyslices` and `build --key-segments`, mostly on a CT with known joins."""

import json
import sys

import numpy as np
import pydicom
import pytest

import readout
from readout.imaging.scan import scan
from readout.rendering.corner_text import corner_text
from readout.rendering.frames import FrameProvider
from support import files
from support.files import cue, sheet
from support.lesions import write_lesion


@pytest.fixture
def chest(samples):
    """Return the stack of a real chest CT."""
    return scan(samples / "chest-ct").choose_series().stack()


@pytest.fixture
def spliced(chest, tmp_path):
    """Return a folder of three runs of six slices. Only their pixels tell of the joins."""
    numbers = [*range(70, 76), *range(40, 46), *range(16, 22)]
    for k, number in enumerate(numbers):
        image = pydicom.dcmread(chest.frames[number].source.path)
        image.ImagePositionPatient = [0, 0, 3 * k]
        image.InstanceNumber = k + 1
        files.save(image, tmp_path / "ct" / f"{k}.dcm")
    return tmp_path / "ct"


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--symlet 6 --norm L2",
        "--symlet 8 --coefficients 500",
        "--lungs",
        "--method paper",
        "--method paper --lungs",
        "--method paper --region 150,150,360,300",
        "--method key --region 150,150,360,300",
    ],
)
def test_segments_stop_at_the_joins(spliced, cli, options):
    _, out, _ = cli("keyslices", spliced, "--key", 7, 9, 12, *options.split(), "--json")
    result = json.loads(out)
    at_start, in_middle, at_end = result["segments"]
    assert at_start["first"] == 7
    assert in_middle["first"] == 7
    assert in_middle["last"] == 12
    assert at_end["last"] == 12
    assert result["storage_saving"] == pytest.approx(1 - 5 / 18)


def test_the_command_scores_plots_and_refuses(tmp_path, cli, monkeypatch):
    folder = files.slices(tmp_path / "ct", range(5))
    plot = tmp_path / "p.png"
    code, out, _ = cli("keyslices", folder, "--key", 3, "--bounds", "1-5", "--plot", plot)
    assert code == 0
    assert "Accuracy" in out
    assert plot.read_bytes()[1:4] == b"PNG"

    for arguments, expected in {"6": 1, "0": 2, "2 --symlet 5": 2, "2 --lungs": 1}.items():
        code, _, _ = cli("keyslices", folder, "--key", *arguments.split())
        assert code == expected, arguments

    monkeypatch.setitem(sys.modules, "pywt", None)
    _, _, errors = cli("keyslices", folder, "--key", 2)
    assert 'pip install ".[keyslices]"' in errors


def segments_of(cli, *arguments):
    """Return the first and the last slice of each segment that the command finds."""
    _, out, _ = cli("keyslices", *arguments, "--json")
    return [(segment["first"], segment["last"]) for segment in json.loads(out)["segments"]]


def test_the_papers_method_keeps_its_results(samples, cli):
    found = segments_of(cli, samples / "chest-ct", "--key", 26, 27, "--method", "paper")
    assert found == [(22, 27), (1, 98)]


def test_neighbouring_keys_agree_without_a_region(samples, cli):
    one, other = segments_of(cli, samples / "chest-ct", "--key", 26, 27)
    assert other == pytest.approx(one, abs=3)
    assert one[1] - one[0] < 30


def test_a_region_is_followed_and_plotted_without_the_extra(tmp_path, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "pywt", None)
    folder = write_lesion(tmp_path / "ct", first=8, last=30)
    plot = tmp_path / "p.png"
    found = segments_of(cli, folder, "--key", 12, "--region", "22,22,42,42", "--plot", plot)
    assert found == [(8, 30)]
    assert plot.read_bytes()[1:4] == b"PNG"


@pytest.mark.parametrize(
    ("flags", "method"),
    [
        ("", "key"),
        ("--region 2,2,14,14", "lesion"),
        ("--region 2,2,14,14 --symlet 4", "paper"),
        ("--r-gradual 0.1", "paper"),
        ("--method key --norm L2", "key"),
    ],
)
def test_the_flags_imply_a_method(tmp_path, cli, flags, method):
    folder = files.slices(tmp_path / "ct", range(5))
    _, out, _ = cli("keyslices", folder, "--key", 3, *flags.split(), "--json")
    assert json.loads(out)["method"] == method


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--method best", "give one of"),
        ("--method lesion", "needs --region"),
        ("--method lesion --region 2,2,9,9 --symlet 6", "takes no --symlet"),
        ("--method key --r-abrupt 1", "go with --method paper"),
        ("--region 50,50,70,70", "must lie on the image"),
    ],
)
def test_flags_that_do_not_fit_are_refused(tmp_path, cli, flags, complaint):
    folder = files.slices(tmp_path / "ct", range(5))
    _, _, errors = cli("keyslices", folder, "--key", 3, *flags.split())
    assert complaint in errors


def test_a_report_of_key_segments_shows_the_same_and_says_what_it_is(spliced, tmp_path, cli):
    def picture(report, position_s):
        scene = report.storyboard.scene_at(1, position_s)
        return FrameProvider(report.images, {}).render(scene, (99, 99))

    cues = [
        cue(0, "load", image="ct", frame=2),
        cue(0.1, "frame", frame=9),
        cue(1, "cine", frames=[16, 17]),
    ]
    whole = readout.load(sheet(tmp_path, cues))
    _, out, _ = cli("build", tmp_path / "cues.toml", "-o", tmp_path / "r.mrr", "--key-segments")
    assert "subset: 13 of" in out
    subset = readout.load(tmp_path / "r.mrr")
    for position_s in (0, 0.5, 1, 1.15):
        assert np.array_equal(picture(whole, position_s), picture(subset, position_s))

    scene = subset.storyboard.scene_at(1, 0.5)
    frame = FrameProvider(subset.images, {}).frame(scene)
    corners = corner_text(scene, frame, subset.images["image-1"], show_identity=True)
    bottom_left = " ".join(corners[2])
    assert "Subset: 13 of 18 slices" in bottom_left
    assert "Slice 9 / 18" in bottom_left
    assert len(list(spliced.iterdir())) == 18
