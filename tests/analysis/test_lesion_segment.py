"""A marked lesion is followed by its pixels, whatever its length and its brightness."""

import numpy as np
import pytest

from readout.analysis.lesion_segment import follow_lesion
from readout.analysis.marked_region import region_of
from readout.imaging.cache import FrameCache
from readout.imaging.frame_place import FramePlace
from readout.imaging.scan import scan
from readout.scene.actions import Angle, Length, Text
from readout.scene.scene import Mark
from support import files
from support.lesions import BOX, write_lesion


def bounds_in(folder, key, region=BOX):
    stack = scan(folder).choose_series().stack()
    segment = follow_lesion(stack, FrameCache().get, key, region).segment
    return segment.first, segment.last


@pytest.mark.parametrize("contrast", [60, -60])
@pytest.mark.parametrize("step_mm", [1, 5])
@pytest.mark.parametrize(("first", "last"), [(19, 22), (14, 25), (4, 37)])
def test_lesions_of_one_width_have_their_own_lengths(tmp_path, first, last, step_mm, contrast):
    write_lesion(tmp_path, first=first, last=last, step_mm=step_mm, contrast=contrast, tapers=True)
    assert bounds_in(tmp_path, 20) == pytest.approx((first, last), abs=1)


def test_every_key_in_a_lesion_gives_the_same_segment(tmp_path):
    write_lesion(tmp_path, first=10, last=27, tapers=True)
    assert {bounds_in(tmp_path, key) for key in range(10, 28)} == {(10, 27)}


def test_a_narrow_mark_at_the_tip_finds_all_of_the_lesion(tmp_path):
    write_lesion(tmp_path, first=10, last=27, tapers=True)
    assert bounds_in(tmp_path, 10, ((28.5, 28.5), (35.5, 35.5))) == (10, 27)


@pytest.mark.parametrize("region", [((34, 30),), ((14, 14), (50, 50))], ids=["point", "loose box"])
def test_the_region_need_not_fit(tmp_path, region):
    write_lesion(tmp_path, first=6, last=33)
    assert bounds_in(tmp_path, 20, region) == (6, 33)


def test_a_lesion_may_run_through_the_whole_series(tmp_path):
    write_lesion(tmp_path, first=1, last=40)
    assert bounds_in(tmp_path, 3) == (1, 40)


def test_blank_slices_give_a_segment_about_as_long_as_the_region_is_wide(tmp_path):
    files.slices(tmp_path, range(0, 120, 2), np.full((64, 64), 7, np.uint16))
    assert bounds_in(tmp_path, 30) == pytest.approx((25, 35), abs=2)


@pytest.mark.parametrize("region", [BOX, ((0, 0),), ((3, 3), (3, 9)), ((-99, -99), (999, 999))])
def test_a_single_slice_is_its_own_segment(tmp_path, region):
    write_lesion(tmp_path, first=1, last=1, count=1)
    assert bounds_in(tmp_path, 1, region) == (1, 1)


@pytest.mark.parametrize(
    ("shape", "region"),
    [
        (Length(((10, 20), (30, 20))), ((10, 15), (30, 25))),
        (Text("", ((1, 1), (8, 9))), ((8, 9),)),
        (Text("a heading"), None),
        (Angle(((0, 0), (5, 5), (9, 0))), None),
    ],
)
def test_the_region_of_a_mark_on_tall_pixels(shape, region):
    place = FramePlace((0, 0, 0), across=(1, 0, 0), down=(0, 2, 0), columns=64, rows=64)
    assert region_of(Mark(shape, 1, 1), place) == region
