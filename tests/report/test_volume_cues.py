"""Reformats and fusions in a cue sheet: building, checking and listing them."""

import numpy as np
import pytest

import readout
from readout.export.video import VideoOptions, VideoRenderer
from readout.export.web_images import WebImages
from readout.rendering.frames import FrameProvider
from readout.report.measurements import drawn_shapes
from readout.report.unseen import unseen
from support.files import cue
from support.phantoms import RADIUS_MM, write_phantom
from support.volume_sheets import CORONAL, FUSE, poles_of_the_ball, volume_sheet


def picture(report, position_s):
    scene = report.storyboard.scene_at(1, position_s)
    return FrameProvider(report.images, report.states).render(scene, (200, 200))


def test_a_stored_report_shows_what_its_sheet_does(cli, tmp_path):
    path = volume_sheet(tmp_path, CORONAL, FUSE)
    assert cli("build", path, "-o", tmp_path / "r.mrr")[0] == 0
    assert cli("check", tmp_path / "r.mrr")[0] == 0
    stored = readout.load(tmp_path / "r.mrr")
    assert np.array_equal(picture(stored, 1), picture(readout.load(path), 1))


def test_a_fused_series_counts_as_shown(tmp_path):
    assert len(readout.load(volume_sheet(tmp_path, FUSE)).shown_images) == 2


def test_a_fuse_without_an_image_changes_the_layer_or_takes_it_off(tmp_path):
    cues = FUSE | {"colours": "pet"}, cue(1, "fuse", opacity=0.2), cue(2, "fuse")
    storyboard = readout.load(volume_sheet(tmp_path, *cues)).storyboard
    assert storyboard.scene_at(1, 1).fusion == readout.Fuse("image-2", 0.2, "pet")
    assert storyboard.scene_at(1, 2).fusion is None


@pytest.mark.parametrize(
    ("cues", "key", "reason"),
    [
        ([cue(1, "fuse", opacity=0.2)], 'do = "fuse"', "nothing is fused"),
        ([cue(1, "fuse", image="other")], 'image = "other"', "Frame of Reference"),
        ([cue(1, "reformat", plane="coronal", through=[0, 900, 0])], "through", "no plane"),
        ([cue(1, "load", image="a.dcm"), cue(1, "reformat", plane="axial")], "plane", "3 slices"),
        ([CORONAL, cue(1, "crop")], 'do = "crop"', "Give the region"),
        ([CORONAL, cue(1, "marker", points=[[5, 110]])], "points", "image"),
        ([CORONAL, cue(1, "frame", frame=97)], "frame = 97", "no frame 97"),
    ],
)
def test_a_mistake_names_its_line_and_its_reason(cli, tmp_path, cues, key, reason):
    write_phantom(tmp_path / "other", range(3), FrameOfReferenceUID="1.2.1.98")
    path = volume_sheet(tmp_path, *cues)
    lines = enumerate(path.read_text().splitlines(), 1)
    line = next(number for number, text in lines if text.startswith(key))
    code, _, errors = cli("build", path, "-o", tmp_path / "r.mrr")
    assert code == 1
    assert f"line {line}" in errors
    assert reason in errors


def test_a_point_is_checked_against_the_plane_and_not_the_slices(tmp_path):
    below_the_slices = cue(0, "marker", points=[[5, 100]])
    assert readout.load(volume_sheet(tmp_path, CORONAL, below_the_slices))


def test_a_measurement_names_its_plane_and_its_slab(tmp_path):
    length = cue(0, "length", points=poles_of_the_ball(tmp_path))
    report = readout.load(volume_sheet(tmp_path, CORONAL | {"slab_mm": 20}, length))
    (drawn,) = drawn_shapes(report)
    assert drawn.measured.value == pytest.approx(2 * RADIUS_MM)
    assert "20 mm MIP, coronal reformat" in drawn.words


def on_frame_5(at, plane):
    return cue(at, "reformat", plane=plane), cue(at, "frame", frame=5)


def test_equal_shapes_on_two_planes_are_two_measurements(tmp_path):
    line = {"points": [[1, 1], [9, 9]]}
    first = *on_frame_5(0, "original"), cue(0, "length", **line)
    second = *on_frame_5(1, "sagittal"), cue(1, "length", **line)
    assert len(list(drawn_shapes(readout.load(volume_sheet(tmp_path, *first, *second))))) == 2


def test_a_mark_is_not_seen_on_the_same_frame_of_another_plane(tmp_path):
    cues = *on_frame_5(0, "coronal"), cue(0, "marker", points=[[9, 9]]), *on_frame_5(0, "original")
    assert len(unseen(readout.load(volume_sheet(tmp_path, *cues)))) == 1


def test_a_zoom_holds_no_mark_of_another_plane(tmp_path):
    marked = *on_frame_5(0, "coronal"), cue(0, "marker", points=[[2, 2]])
    zoomed = *on_frame_5(1, "original"), cue(1, "zoom", factor=4)
    report = readout.load(volume_sheet(tmp_path, *marked, *zoomed))
    assert report.storyboard.scene_at(1, 1).held is None


def test_the_page_has_the_pixels_of_each_plane(tmp_path):
    cues = *on_frame_5(0, "original"), *on_frame_5(1, "coronal")
    report = readout.load(volume_sheet(tmp_path, *cues))
    images = WebImages(VideoRenderer(report, VideoOptions()))
    original, coronal = images.image_metadata()["pictures"]
    assert original.rows != coronal.rows
    assert images.pixels(0) != images.pixels(1)


def test_turning_a_plane_reads_no_file(tmp_path):
    turns = [
        cue(step / 60, "reformat", plane="coronal", across=[1, step / 300, 0], down=[0, 0, -1])
        for step in range(200)
    ]
    report = readout.load(volume_sheet(tmp_path, *turns))
    for path in (tmp_path / "case").iterdir():
        path.unlink()
    assert report.storyboard.scene_at(1, 3).reformat.across == (1, 0.6, 0)
