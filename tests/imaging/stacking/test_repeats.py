"""Frames whose places repeat become loops or volumes by what they show, never by their counts."""

import pytest

from readout.imaging.scan import scan
from readout.imaging.stacking.second_axis import siblings, step_across
from support.series import stacks_in, write_slice, write_volumes

SHAPES = pytest.mark.parametrize(("slices", "times"), [(2, 7), (7, 3)])


def lengths_and_kinds(folder):
    return {(len(series.slots), series.spatial) for series in scan(folder).series}


@SHAPES
def test_a_cardiac_cine_is_read_through_time(tmp_path, slices, times):
    write_volumes(tmp_path, [{"TriggerTime": 40 * t} for t in range(times)], slices)
    assert lengths_and_kinds(tmp_path) == {(times, False)}


@SHAPES
@pytest.mark.parametrize(
    "kind_at",
    [
        lambda t: {"TriggerTime": 1500 * t},  # as GE times a perfusion scan
        lambda t: {"TriggerTime": 300 + 2.5 * (t % 2), "AcquisitionTime": f"10000{t}"},
        lambda t: {"TriggerTime": 600 * t, "TemporalPositionIdentifier": t + 1},
        lambda t: {"TriggerTime": 100 * t, "Modality": "CT"},
        lambda t: {"TriggerTime": 100 * t, "ImageType": ["ORIGINAL", "PRIMARY", "PERFUSION"]},
        lambda t: {"DiffusionBValue": 100 * t},
        lambda t: {"SeriesDescription": "Nuclear Medicine"},
        lambda t: {"SeriesDescription": "Perfusion cinetique"},
        lambda t: {"TemporalPositionIdentifier": t + 1, "CardiacNumberOfImages": 7},
        lambda t: {},
    ],
)
def test_all_else_is_read_through_space(tmp_path, slices, times, kind_at):
    write_volumes(tmp_path, map(kind_at, range(times)), slices)
    assert lengths_and_kinds(tmp_path) == {(slices, True)}


@pytest.mark.parametrize("description", ["SA CINE", "tf2d_cine_retro", "Cine4ch"])
def test_a_cine_without_trigger_times_is_known_by_its_description(tmp_path, description):
    write_volumes(tmp_path, [{"SeriesDescription": description}] * 3, slices=2)
    assert lengths_and_kinds(tmp_path) == {(3, False)}


def test_a_slice_that_was_taken_twice_is_two_loops(tmp_path):
    for letter, acquisition in (("a", 1), ("b", 2)):
        for k in range(3):
            time_ms = 40 * k + acquisition
            write_slice(
                tmp_path, f"{letter}{k}", 0, TriggerTime=time_ms, AcquisitionNumber=acquisition
            )
    assert stacks_in(tmp_path) == {"a0a1a2": "acquisition 1", "b0b1b2": "acquisition 2"}


def write_slabs(folder, slabs, **attributes):
    """Write a CT acquisition for each list of depths in `slabs`: a0, a1, and so on."""
    for number, (letter, depths) in enumerate(zip("abcd", slabs, strict=False), start=1):
        for k, z in enumerate(depths):
            usual = {"Modality": "CT", "AcquisitionNumber": number}
            write_slice(folder, f"{letter}{k}", z, **usual | attributes)


@pytest.mark.parametrize(
    ("slabs", "stacks"),
    [
        ([[0, 5], [10, 15]], ["a0a1b0b1"]),
        ([[0, 5, 10], [6.5, 11.5, 16.5]], ["a0a1a2", "b0b1b2"]),
        ([[0, 5, 10], [2.5, 7.5, 12.5]], ["a0a1a2", "b0b1b2"]),
        ([[5, 10], [0, 5, 10, 15]], ["a0a1", "b0b1b2b3"]),
        ([[0, 5], [0, 5], [10, 15]], ["a0a1", "b0b1c0c1"]),
        ([[0, 5], [10, 15], [1, 6], [11, 16]], ["a0a1b0b1", "c0c1d0d1"]),
    ],
)
def test_acquisitions_are_apart_only_where_they_overlap(tmp_path, slabs, stacks):
    write_slabs(tmp_path, slabs)
    assert list(stacks_in(tmp_path)) == stacks


def test_interleaved_packages_of_an_mr_are_one_volume(tmp_path):
    write_slabs(tmp_path, [[0, 8, 16], [4, 12, 20]], Modality="MR")
    assert list(stacks_in(tmp_path)) == ["a0b0a1b1a2b2"]


def test_a_slice_that_is_missing_from_one_time_is_not_taken_from_the_next(tmp_path):
    for t, letter in enumerate("abc"):
        for k in range(3):
            write_slice(tmp_path, f"{letter}{k}", k, AcquisitionTime=f"1000{t}{k}")
    next(tmp_path.glob("*b1.dcm")).unlink()
    assert list(stacks_in(tmp_path)) == ["a0a1a2", "b0b2", "c0c1c2"]


def test_the_second_axis_of_volumes_leads_to_the_same_place(tmp_path):
    write_volumes(tmp_path, [{"EchoTime": 10}, {"EchoTime": 20}], slices=4)
    next(tmp_path.glob("*b0.dcm")).unlink()
    write_slice(tmp_path, "x0", 0, SeriesInstanceUID="9.9")
    stacks = {series.label: series.stack() for series in scan(tmp_path).series}
    assert siblings("TE 10", stacks) == ["TE 10", "TE 20"]
    assert step_across("TE 10", 3, 1, stacks) == ("TE 20", 2)
    assert step_across("TE 20", 2, 1, stacks) == ("TE 20", 2)


def test_the_second_axis_of_loops_leads_to_the_same_phase(tmp_path):
    write_volumes(tmp_path, [{"TriggerTime": 40 * t} for t in range(4)], slices=2)
    first, second = (series.stack() for series in scan(tmp_path).series)
    assert step_across("first", 3, 1, {"first": first, "second": second}) == ("second", 3)
