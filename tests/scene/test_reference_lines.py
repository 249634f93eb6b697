"""A reference line lies where two slices cross, however they are turned."""

import cv2
import numpy as np
import pydicom
import pytest

import readout
from readout.drawing import colours
from readout.imaging.scan import scan
from readout.playback.scheduled_pictures import scheduled_pictures
from readout.rendering.frames import FrameProvider
from readout.rendering.transform import view_of
from readout.scene.reference_lines import with_lines
from readout.scene.scene import Scene
from support.files import cue, sheet
from support.positions import AXIAL, SAGITTAL, along, write_spine, write_stack


def stacks_of(**folders):
    return {name: scan(folder).series[0].stack() for name, folder in folders.items()}


def lines_on(name, other, stacks):
    return with_lines(Scene(name, shows_lines=True), [Scene(other)], stacks).lines


def turned(random):
    """Return the direction cosines of a slice that is turned at random."""
    rotation, _ = cv2.Rodrigues(random.normal(size=3))
    return rotation[:2].ravel()


def pixels_off(point, own_file, other_file):
    """Return by how many pixels a point misses the crossing, by PS3.3 equation C.7.6.2.1-1."""
    own = pydicom.dcmread(own_file)
    other = pydicom.dcmread(other_file)
    across, down = np.reshape(own.ImageOrientationPatient, (2, 3))
    steps = np.array([across * own.PixelSpacing[1], down * own.PixelSpacing[0]])
    place = np.array(own.ImagePositionPatient) + (np.array(point) - 0.5) @ steps
    normal = np.cross(*np.reshape(other.ImageOrientationPatient, (2, 3)))
    return abs((place - other.ImagePositionPatient) @ normal) / np.linalg.norm(steps @ normal)


def oblique_pair(folder, seed):
    """Write two slices that cross near their middles, at 15 degrees or more."""
    random = np.random.default_rng(seed)
    first = turned(random)
    second = turned(random)
    while abs(np.cross(first[:3], first[3:]) @ np.cross(second[:3], second[3:])) > 0.96:
        second = turned(random)
    middle = random.uniform(-200, 200, 3)
    one = write_stack(folder, 1, first, [middle], random.uniform(0.4, 1.2, 2).round(4), (96, 128))
    nearby = middle + random.uniform(-2, 2, 3)
    other = write_stack(folder, 2, second, [nearby], random.uniform(0.6, 2, 2).round(4), (80, 64))
    return one, other


@pytest.mark.parametrize("seed", range(25))
def test_a_line_ends_on_the_crossing_of_oblique_slices(tmp_path, seed):
    one, other = oblique_pair(tmp_path, seed)
    (line,) = lines_on("one", "other", stacks_of(one=one, other=other))
    for x, y in line:
        assert pixels_off((x, y), one / "0.dcm", other / "0.dcm") < 0.01
        assert -1e-6 <= x <= 128 + 1e-6
        assert -1e-6 <= y <= 96 + 1e-6


@pytest.mark.parametrize("seed", range(8))
def test_a_line_is_drawn_within_half_a_pixel_of_the_screen(tmp_path, seed):
    one, other = oblique_pair(tmp_path, seed)
    stacks = stacks_of(one=one, other=other)
    provider = FrameProvider(stacks, {})
    scene = with_lines(Scene("one", shows_lines=True), [Scene("other")], stacks)
    size = (198, 198)  # too small for corner text, which might cover the line
    blue, green, red, _ = cv2.split(provider.render(scene, size).astype(float))
    assert colours.POSITION[1] > colours.POSITION[0]
    greenness = np.clip(green - red, 0, None)
    view = view_of(scene, provider.frame(scene), size)
    rows, columns = np.indices(blue.shape)
    centre = [np.average(each + 0.5, weights=greenness) for each in (columns, rows)]
    (on_image,) = view.to_image([centre])
    assert pixels_off(on_image, one / "0.dcm", other / "0.dcm") * max(view.magnification) < 0.5


def test_a_line_is_as_long_as_the_other_slice(tmp_path):
    sagittal = write_stack(tmp_path, 1, SAGITTAL, along(0, [0]), shape=(64, 64))
    axial = write_stack(tmp_path, 2, AXIAL, along(2, [10]), shape=(20, 20))
    (line,) = lines_on("sagittal", "axial", stacks_of(sagittal=sagittal, axial=axial))
    assert np.array(sorted(line)) == pytest.approx(np.array([(22, 22), (42, 22)]))


@pytest.mark.parametrize(
    "difference",
    [
        {"FrameOfReferenceUID": "9.9"},
        {"FrameOfReferenceUID": ...},
        {"PatientID": "P-2"},
        {"PixelSpacing": ...},
    ],
)
def test_there_is_no_line_from_another_space_or_patient(tmp_path, difference):
    sagittal = write_stack(tmp_path, 1, SAGITTAL, along(0, [0]))
    axial = write_stack(tmp_path, 2, AXIAL, along(2, [0]), **difference)
    assert lines_on("sagittal", "axial", stacks_of(sagittal=sagittal, axial=axial)) == ()


@pytest.mark.parametrize(
    ("cosines", "middles"), [(SAGITTAL, along(0, [4])), (AXIAL, along(2, [99]))]
)
def test_there_is_no_line_from_a_slice_that_is_parallel_or_misses(tmp_path, cosines, middles):
    sagittal = write_stack(tmp_path, 1, SAGITTAL, along(0, [0]))
    other = write_stack(tmp_path, 2, cosines, middles)
    assert lines_on("sagittal", "other", stacks_of(sagittal=sagittal, other=other)) == ()


def test_a_line_follows_the_other_screens_frames_and_cine_in_a_stored_report(tmp_path):
    write_spine(tmp_path)
    cues = [
        cue(0, "load", image="series-1"),
        cue(0, "reference_lines"),
        cue(0, "load", screen=2, image="series-2"),
        cue(1, "frame", screen=2, frame=5),
        cue(2, "cine", screen=2, rate=2, frames=[5, 7]),
        cue(3.2, "load", image="series-1", frame=2),
        cue(3.3, "clear", screen=2),
    ]
    readout.save(readout.load(sheet(tmp_path, cues, 4)), tmp_path / "r.mrr")
    storyboard = readout.load(tmp_path / "r.mrr").storyboard
    pictures = [each for each in scheduled_pictures(storyboard, 1, -1) if not each.passing]
    assert [each.position_s for each in pictures] == pytest.approx([0, 1, 2.5, 3, 3.2, 3.3])
    heights = [each.scene.lines[0][0][1] for each in pictures[:-1]]
    assert np.abs(np.diff(heights)) == pytest.approx([12, 3, 3, 0])
    assert pictures[-1].scene.lines == ()
    for picture in pictures:
        assert storyboard.scene_at(1, picture.position_s + 0.01) == picture.scene
    assert storyboard.scene_at(2, 1).lines == ()
