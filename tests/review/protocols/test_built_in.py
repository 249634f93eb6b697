"""Without a station file, each kind of study opens as a radiologist would hang it."""

import pytest

from readout.review.worklist import WorklistSearch
from support import files
from support.hanging import (
    LANDSCAPE,
    PORTRAIT,
    TWO_PORTRAITS,
    StudyFolder,
    hung,
    newest_case,
)


def spine(images, date="20240309", **attributes):
    study = StudyFolder(images, "MR", date, **attributes or {"ProtocolName": "X3 Lumbar 10--04/1"})
    study.stack("3-Plane Loc").stack("48 FOV Loc", "sagittal", EchoTime=120)
    study.stack("t2_tse_stir_sag", "sagittal").stack("Sag T1 Flair", "sagittal")
    return study.stack("Sag T2", "sagittal").stack("Ax PD").stack("Ax T2")


def chest(images, date="20240309", part="CHEST", name="Soft"):
    return StudyFolder(images, "CT", date, BodyPartExamined=part).stack(name)


@pytest.mark.parametrize(
    ("monitors", "expected"),
    [
        (LANDSCAPE, [[["Sag T2", "Ax T2"]]]),
        (PORTRAIT, [[["Sag T2"], ["Ax T2"]]]),
        (LANDSCAPE * 2, [[["Sag T2", "Sag T1 Flair"]], [["Ax T2"]]]),
    ],
)
def test_a_spine_stands_as_sagittal_and_axial(protocols, images, monitors, expected):
    assert hung(protocols, spine(images), monitors=monitors) == expected


@pytest.mark.parametrize(
    "attributes",
    [
        {"BodyPartExamined": "CSPINE"},
        {"AnatomicRegionSequence": [files.item(CodeMeaning="Thoracic spine")]},
        {"StudyDescription": "MRI L-Spine w/o"},
    ],
)
def test_a_spine_is_known_by_any_of_its_names(protocols, images, attributes):
    assert hung(protocols, spine(images, **attributes)) == [[["Sag T2", "Ax T2"]]]


def test_a_stated_body_part_outweighs_the_words(protocols, images):
    study = spine(images, BodyPartExamined="KNEE", ProtocolName="Lumbar")
    assert protocols.choose(*newest_case(study), LANDSCAPE).name == "Main series"


def test_a_long_echo_stands_for_t2(protocols, images):
    study = StudyFolder(images, "MR", BodyPartExamined="LSPINE")
    study.stack("Short", "sagittal", EchoTime=12).stack("Long", "sagittal", EchoTime=110)
    assert hung(protocols, study) == [[["Long"]]]


def test_a_spine_stands_beside_the_same_series_of_its_prior(protocols, images):
    rows = [["Sag T2", "prior Sag T2"], ["Ax T2", "prior Ax T2"]]
    assert hung(protocols, spine(images), spine(images, "20200101")) == [rows]


def test_slices_open_in_the_middle(protocols, images):
    study = StudyFolder(images, "CT").stack("Soft", count=5)
    (monitor,) = protocols.choose(*newest_case(study), LANDSCAPE).monitors
    assert monitor.scenes[0].frame == 3


def test_another_mr_shows_its_main_series_without_a_gap(protocols, images):
    study = StudyFolder(images, "MR").stack("Survey").stack("T1").stack("T2").stack("FLAIR")
    assert hung(protocols, study) == [[["T1", "T2", "FLAIR"]]]


def test_a_localizer_is_shown_if_there_is_nothing_else(protocols, images):
    assert hung(protocols, StudyFolder(images, "MR").stack("Survey")) == [[["Survey"]]]


def test_a_ct_opens_on_its_main_axial_stack(protocols, images):
    study = StudyFolder(images, "CT").stack("Topogram", "coronal", 1).series("Dose Report")
    study.stack("Monitoring", count=9).stack("Liver only").stack("MIP", count=9)
    study.stack("Coronal", "coronal", 9).stack("Whole", count=8)
    assert hung(protocols, study) == [[["Whole"]]]


def test_a_second_monitor_gets_the_next_series_or_else_the_same(protocols, images):
    study = chest(images)
    assert hung(protocols, study, monitors=TWO_PORTRAITS) == [[["Soft"]], [["Soft"]]]
    study.stack("Coronal", "coronal")
    assert hung(protocols, study, monitors=TWO_PORTRAITS) == [[["Soft"]], [["Coronal"]]]


def test_a_ct_stands_beside_the_newest_prior_of_its_body_part(protocols, images):
    priors = [
        chest(images, "20230101", "HEAD", "Brain"),
        chest(images, "20220101", "CHESTABDOMEN", "Lung").stack("Soft 3 mm"),
        chest(images, "20210101"),
    ]
    assert hung(protocols, chest(images), *priors) == [[["Soft", "prior Soft 3 mm"]]]


def test_a_prior_of_another_body_part_is_not_hung(protocols, images):
    assert hung(protocols, chest(images), chest(images, "20230101", "HEAD")) == [[["Soft"]]]


def test_a_prior_of_the_other_side_is_not_hung(protocols, images):
    left = StudyFolder(images, "MR", StudyDescription="MR knee left").stack("PD")
    right = StudyFolder(images, "MR", "20200101", BodyPartExamined="KNEE", Laterality="R")
    assert hung(protocols, left, right.stack("PD")) == [[["PD"]]]


def test_a_prior_of_nothing_but_localizers_is_not_hung(protocols, images):
    prior = StudyFolder(images, "MR", "20200101").stack("Localizer")
    assert hung(protocols, StudyFolder(images, "MR").stack("T2"), prior) == [[["T2"]]]


def test_pet_stands_beside_its_ct(protocols, images):
    study = StudyFolder(images, "PT").stack("WB NAC").stack("WB AC").stack("CT", Modality="CT")
    assert hung(protocols, study) == [[["CT", "WB AC"]]]


def test_a_frontal_radiograph_stands_before_the_lateral_of_its_series(protocols, images):
    study = StudyFolder(images, "DX").series("", [{"ViewPosition": "LL"}, {"ViewPosition": "PA"}])
    assert hung(protocols, study) == [[["PA", "LL"]]]


def test_a_radiograph_stands_beside_the_same_view_of_its_prior(protocols, images):
    study = StudyFolder(images, "DX").series("Chest PA")
    prior = StudyFolder(images, "CR", "20200101").series("Chest lat").series("Chest AP")
    assert hung(protocols, study, prior) == [[["Chest PA", "prior Chest AP"]]]


def test_radiographs_of_no_stated_view_are_all_shown(protocols, images):
    study = StudyFolder(images, "CR").series("One").series("Two")
    assert hung(protocols, study) == [[["One", "Two"]]]


@pytest.mark.parametrize("modality", ["US", "XA", "MR"])
def test_loops_hang_in_the_lightbox(protocols, images, modality):
    study = StudyFolder(images, modality)
    study.series("Loop", pixels=files.ramp(5), FrameTime=40)
    assert hung(protocols, study) is None


def test_series_that_are_named_one_by_one_hang_in_that_order(protocols, images):
    study = spine(images)
    worklist = WorklistSearch([study.path / "7", study.path / "1", study.path / "5"]).run()
    (case,) = worklist.cases
    names = [worklist.series[image].name for image in case.images]
    assert names == ["Ax T2", "3-Plane Loc", "Sag T2"]
    assert protocols.choose(case, worklist, LANDSCAPE).monitors is None
