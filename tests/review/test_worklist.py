"""A case lists its localizers last, and has only studies that are surely earlier as priors."""

import pytest

from readout.imaging.localizer import is_localizer
from readout.review.worklist import WorklistSearch
from support.hanging import StudyFolder, newest_case


def names_of(images, worklist):
    return [worklist.series[image].name for image in images]


@pytest.mark.parametrize(
    ("modality", "description", "expected"),
    [
        ("MR", "3-Plane Loc", True),
        ("MR", "48 FOV Loc", True),
        ("MR", "3PLLOC", True),
        ("MR", "AAHead_Scout", True),
        ("MR", "SURVEY_SAG", True),
        ("CT", "Topogram 0.6 T20f", True),
        ("MR", "Ax T2 block", False),
        ("MR", "Local shim", False),
        ("MR", "Look-Locker", False),
        ("CT", "Skeletal survey", False),
        ("MG", "Needle loc", False),
    ],
)
def test_a_localizer_is_known_by_its_name(modality, description, expected):
    assert is_localizer(modality, "ORIGINAL\\PRIMARY", description) == expected


def test_the_strip_has_the_study_and_then_its_priors_newest_first(tmp_path):
    studies = [
        StudyFolder(tmp_path, "MR", f"{year}0101").stack(f"Loc {year}").stack(f"T2 {year}")
        for year in (2020, 2024, 2022)
    ]
    case, worklist = newest_case(*studies)
    assert len(worklist.cases) == 3
    assert names_of(case.images, worklist) == ["T2 2024", "Loc 2024"]
    priors = ["T2 2022", "Loc 2022", "T2 2020", "Loc 2020"]
    assert names_of(worklist.strip(case), worklist) == ["T2 2024", "Loc 2024", *priors]
    assert case.all_images == set(worklist.strip(case))


@pytest.mark.parametrize(
    ("other", "is_prior"),
    [
        ({"date": "20240308"}, True),
        ({"date": "2024.03.08"}, True),
        ({"StudyTime": "0800"}, True),
        ({"date": "20240310"}, False),
        ({"StudyTime": "1300"}, False),
        ({"StudyTime": "1200"}, False),
        ({"StudyTime": "12"}, False),
        ({"StudyTime": "000000"}, False),
        ({}, False),
        ({"date": ""}, False),
        ({"date": "20240308", "PatientID": "P-200"}, False),
        ({"date": "20240308", "PatientName": "Other^Bea"}, False),
    ],
)
def test_a_prior_is_of_the_same_patient_and_surely_earlier(tmp_path, other, is_prior):
    StudyFolder(tmp_path, "CT", StudyTime="120030", StudyDescription="Now").stack("Now")
    StudyFolder(tmp_path, "CT", **other).stack("Other")
    worklist = WorklistSearch([tmp_path]).run()
    (case,) = (case for case in worklist.cases if case.study.endswith("Now"))
    assert bool(case.priors) == is_prior


def test_patients_without_an_id_have_no_priors(tmp_path):
    studies = [
        StudyFolder(tmp_path, "CT", date, PatientID="", PatientName="Anonymous").stack("Soft")
        for date in ("20200101", "20240101")
    ]
    case, _ = newest_case(*studies)
    assert not case.priors


@pytest.mark.parametrize(
    ("other", "cases"),
    [({"date": "20200101"}, 1), ({"date": "20250101"}, 2), ({"PatientID": "P-200"}, 2)],
)
def test_a_study_given_as_a_prior_joins_the_case_only_if_it_can_be_one(tmp_path, other, cases):
    current = StudyFolder(tmp_path, "CT").stack("Soft").stack("Lung")
    prior = StudyFolder(tmp_path, "CT", **other).stack("Soft")
    worklist = WorklistSearch([current.path], priors=[prior.path]).run()
    assert len(worklist.cases) == cases
    assert bool(worklist.cases[0].priors) == (cases == 1)
