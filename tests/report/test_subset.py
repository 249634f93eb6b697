"""Packing keeps each marked lesion, or the author's own bounds, with a margin."""

import pytest

import readout
from readout.analysis.segment_methods import SegmentMethod
from readout.report.subset import key_segments_only
from support.files import cue, sheet
from support.lesions import BOX, write_lesion

POINTS = [list(corner) for corner in BOX]


def packed(folder, *cues):
    """Return the key segments of a report that opens in the middle of a lesion from 15 to 26."""
    write_lesion(folder / "ct", first=15, last=26)
    report = readout.load(sheet(folder, [cue(0, "load", image="ct", frame=20), *cues], seconds=3))
    return key_segments_only(report, SegmentMethod())


def slices_of(report):
    return report.images["image-1"].subset.numbers


@pytest.mark.parametrize(
    "mark",
    [
        cue(1, "ellipse", points=POINTS),
        cue(1, "length", points=[[22, 32], [42, 32]]),
        cue(1, "marker", points=[[30, 33]]),
        cue(1, "lens", region=POINTS),
    ],
)
def test_a_marked_lesion_is_kept_with_a_margin(tmp_path, mark):
    assert slices_of(packed(tmp_path, mark)) == tuple(range(9, 33))


def test_the_authors_bounds_prevail_and_are_renumbered(tmp_path):
    bounds = cue(2, "key_segments", frames=[[18, 23]])
    report = packed(tmp_path, cue(1, "ellipse", points=POINTS), bounds)
    assert slices_of(report) == tuple(range(16, 26))
    assert report.storyboard.scene_at(1, 2.5).segments == ((3, 8),)


@pytest.mark.parametrize("frames", [[[5, 2]], [[0, 2]], [[1.5, 2]], [[1, 41]]])
def test_bounds_must_be_frames_of_the_image(tmp_path, frames):
    with pytest.raises(readout.InputError):
        packed(tmp_path, cue(1, "key_segments", frames=frames))


def test_a_reformatted_series_stays_whole(tmp_path):
    report = packed(
        tmp_path, cue(1, "marker", points=[[30, 33]]), cue(2, "reformat", plane="coronal")
    )
    assert len(report.images["image-1"]) == 40


def test_fused_series_stay_whole(tmp_path):
    write_lesion(tmp_path / "pet", first=15, last=26, SeriesInstanceUID="1.2.3.77")
    report = packed(tmp_path, cue(1, "marker", points=[[30, 33]]), cue(2, "fuse", image="pet"))
    assert [len(stack) for stack in report.images.values()] == [40, 40]
