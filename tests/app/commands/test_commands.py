"""The commands that need no window, from their arguments to their files and messages."""

import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import readout
from readout.scene.actions import Action
from readout.station.settings import SoundSettings
from readout_app.commands import demo
from readout_drivers.simulated import SimulatedWorker
from support import files
from support.dictation import interrupted, sound
from support.files import cue, sheet
from support.playback import on_mock_clock


def pixels(path):
    return np.asarray(Image.open(path))


def test_one_bad_file_does_not_stop_the_rest(cli, tmp_path):
    good = [files.image(tmp_path / name) for name in ("x/a.dcm", "y/a.dcm", "1.2.3", "1.2.4")]
    (tmp_path / "bad.dcm").write_text("not DICOM")
    code, _, err = cli(
        "render", tmp_path / "bad.dcm", *good, tmp_path / "gone", "--bare", "-o", tmp_path / "out"
    )
    assert code == 1
    assert err.count("\n") == 2
    assert {p.name for p in (tmp_path / "out").iterdir()} == {
        "a.png",
        "a-2.png",
        "1.2.3.png",
        "1.2.4.png",
    }


def test_bare_is_one_pixel_for_each_stored_pixel(cli, tmp_path):
    stored = files.ramp(3).astype(np.uint8)
    path = files.image(tmp_path / "a", stored, PixelSpacing=[2, 1])
    assert cli("render", path, "--frame", 3, "--bare", "-o", tmp_path / "a.png")[0] == 0
    assert (pixels(tmp_path / "a.png") == stored[2]).all()


def test_a_folders_frames_count_in_display_order(cli, tmp_path):
    folder = files.slices(tmp_path / "ct", [5, 0, 9], InstanceNumber=1)
    assert cli("render", folder, "--frame", 1, "--bare", "-o", tmp_path / "a.png")[0] == 0
    assert (pixels(tmp_path / "a.png") == files.ramp(2)[1]).all()


def test_a_photograph_is_not_overwritten_by_its_rendering(cli, tmp_path):
    Image.new("RGB", (4, 4), "red").save(photo := tmp_path / "photo.png")
    before = photo.read_bytes()
    assert [cli("render", photo, "-o", output)[0] for output in (photo, tmp_path)] == [1, 1]
    assert photo.read_bytes() == before


def test_neither_an_image_nor_a_dictation_is_overwritten_unasked(cli, tmp_path):
    cues = sheet(tmp_path, [cue(0, "load", image="a.dcm")])
    cli("recover", dictated := interrupted(tmp_path, sound(3, (1, 2))))
    before = [path.read_bytes() for path in (tmp_path / "b.dcm", dictated)]
    for command in (("build", cues, "-o"), ("check", cues, "--svg"), ("generate", dictated, "-o")):
        assert "is a DICOM file" in cli(*command, tmp_path / "b.dcm")[2]
    assert "--overwrite" in cli("build", cues, "-o", dictated)[2]
    assert [path.read_bytes() for path in (tmp_path / "b.dcm", dictated)] == before
    for source in (cues, cues, dictated, dictated):  # building again loses no dictation
        assert cli("build", source, "-o", tmp_path / f"copy-of-{source.stem}.mrr")[0] == 0
    assert cli("build", cues, "-o", dictated, "--overwrite")[0] == 0


def test_what_is_no_report_gets_one_line_with_the_way_on(cli, tmp_path):
    (tmp_path / "film.mp4").write_bytes(b"\0\0\0\x20ftypisom\0\0\0\0")
    interrupted(tmp_path, sound(1))
    cues = sheet(tmp_path, [cue(0, "load", image="ct")])
    cli("build", cues, "--refer", "-o", tmp_path / "refers.mrr")
    for name, said in (
        ("film.mp4", "is not a report"),
        ("ct", "readout review"),
        ("r.mrr", "readout recover"),
        ("refers.mrr", "5 images are missing"),
    ):
        code, _, errors = cli("check", tmp_path / name)
        assert code == 1
        assert errors.count("\n") == 1
        assert said in errors


def test_a_moment_of_a_report(cli, tmp_path):
    path = sheet(tmp_path, [cue(0, "load", image="a.dcm", screen=2), cue(1, "toggle", screen=2)], 2)

    def rendered(at, screen):
        picture = tmp_path / "moment.png"
        options = ["--at", at, "--screen", screen, "--size", "32x16", "-o", picture]
        assert cli("render", path, *options)[0] == 0
        return pixels(picture)[:, 8:24, 0]

    assert (rendered(0.9, screen=2) == files.ramp()).all()
    assert (rendered("0:01", screen=2) == 255 - files.ramp()).all()
    assert not rendered(1, screen=1).any()


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        ("render {} --at 3 -o x.png", 1, "past its end"),
        ("render {} --at 0 --screen 2 -o x.png", 1, "no screen 2"),
        ("render {} --at soon -o x.png", 2, "not a time"),
        ("render {} --at 0 --size 0x9 -o x.png", 2, "give a size"),
        ("render a.dcm -o x.jpg", 2, "PNG"),
        ("play {} --start 3", 1, "past its end"),
        ("play {} --speed 3", 2, "--speed"),
        ("play {} --station gone.toml", 1, "no such file"),
        ("play a.dcm", 1, "not a report"),
        ("kiosk {}", 1, "not a folder"),
        ("inspect {}", 1, "not a DICOM"),
        ("build {}", 2, "--output"),
    ],
)
def test_refusals(cli, tmp_path, monkeypatch, arguments, code, cause):
    monkeypatch.chdir(tmp_path)
    got, _, err = cli(
        *arguments.format(sheet(tmp_path, [cue(0, "load", image="a.dcm")], 2).name).split()
    )
    assert got == code
    assert cause in err
    assert not (tmp_path / "x.png").exists()


def test_the_demo_shows_every_action_and_can_be_edited(cli, tmp_path):
    assert cli("demo", "--save", tmp_path)[0] == 0
    code, out, _ = cli("check", tmp_path / "demo.toml", "--json", "--svg", tmp_path / "net.svg")
    assert code == 0
    assert json.loads(out)["screens"] == 2
    assert 35 < json.loads(out)["duration_s"] < 45
    report = readout.load(tmp_path / "demo.toml")
    unspoken = {readout.Lens, readout.Crop, readout.PointAt, readout.Erase, readout.Clear}
    unspoken |= {readout.Cobb, readout.Subtraction}  # Its images have no spine and no mask.
    unspoken |= {readout.Axes, readout.Crosshair, readout.ReferenceLines}
    unspoken |= {readout.Reformat, readout.Fuse, readout.KeySegments}
    unspoken |= {readout.Align, readout.GridCell, readout.Prior, readout.LinkByHand}
    assert {type(node.does) for node in report.storyboard.order.nodes} >= (
        set(Action.__args__) - unspoken
    )
    assert "unrelated" in " ".join(caption.text for caption in report.transcript)
    (tmp_path / "demo.toml").write_text("mine")
    assert cli("demo", "--save", tmp_path)[0] == 1
    assert (tmp_path / "demo.toml").read_text() == "mine"


def test_the_api_is_all_there_and_help_imports_nothing_heavy():
    assert all(getattr(readout, name).__name__ == name for name in readout.__all__)
    heavy = {"numpy", "pydicom", "pygame", "trio"}
    probe = f"import sys, readout_app.main, readout_app.cli.root; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "set()\n"


def test_without_a_display_the_demo_writes_a_contact_sheet_and_a_video(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(demo, "_VIDEO_SIZE", (128, 64))
    monkeypatch.setattr(demo, "has_display", lambda: False)
    monkeypatch.setattr(demo, "ThreadWorker", lambda _: SimulatedWorker())
    report = readout.load(demo.unpack(tmp_path))
    on_mock_clock(lambda: demo._play(report, readout.Station(sound=SoundSettings(driver="none"))))
    assert b"avc1" in (tmp_path / "readout-demo.mp4").read_bytes()
    contact = np.asarray(Image.open("readout-demo.png"))
    tiles = [
        tile.tobytes() for row in np.split(contact, 4) for tile in np.split(row[30:], 2, axis=1)
    ]
    assert len(set(tiles)) == 8
    assert "off screen" in capsys.readouterr().out
