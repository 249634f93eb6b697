"""Mammograms hang back to back, and the conventional way round however they are stored."""

import numpy as np
import pytest

from readout.geometry import Orientation
from readout.imaging.labels import opposite
from readout.rendering.frames import FrameProvider
from readout.review.protocols import opening_scene
from support import files
from support.hanging import (
    BREAST_VIEWS,
    LANDSCAPE,
    PORTRAIT,
    TWO_PORTRAITS,
    StudyFolder,
    hung,
    newest_case,
)


def opened(study):
    case, worklist = newest_case(study)
    return opening_scene(case.images[0], worklist), worklist


@pytest.mark.parametrize(
    ("monitors", "expected"),
    [
        (LANDSCAPE, [[["RCC", "LCC", "RMLO", "LMLO"]]]),
        (PORTRAIT, [[["RCC", "LCC"], ["RMLO", "LMLO"]]]),
        (TWO_PORTRAITS, [[["RCC", "LCC"]], [["RMLO", "LMLO"]]]),
    ],
)
def test_four_views_of_one_series_hang_in_pairs(protocols, images, monitors, expected):
    study = StudyFolder(images, "MG").mammograms(["LMLO", "LCC", "RCC", "RMLO"])
    assert hung(protocols, study, monitors=monitors) == expected


def test_each_prior_hangs_below_its_own_view(protocols, images):
    study = StudyFolder(images, "MG").mammograms()
    prior = StudyFolder(images, "MG", "20220101").mammograms(["LCC", "RMLO", "LMLO"])
    assert hung(protocols, study, prior, monitors=TWO_PORTRAITS) == [
        [["RCC", "LCC"], [None, "prior LCC"]],
        [["RMLO", "LMLO"], ["prior RMLO", "prior LMLO"]],
    ]


def test_one_breast_leaves_no_gaps(protocols, images):
    study = StudyFolder(images, "MG").mammograms(["LCC", "LMLO"])
    prior = StudyFolder(images, "MG", "20220101").mammograms()
    assert hung(protocols, study, prior) == [[["LCC", "LMLO"], ["prior LCC", "prior LMLO"]]]


def test_a_coded_view_is_known_and_a_plain_one_for_presentation_is_preferred(protocols, images):
    plain = files.item(CodeValue="399162004")
    magnified = files.item(CodeValue="R-10242", ViewModifierCodeSequence=[files.item()])
    study = StudyFolder(images, "MG", ImageLaterality="R", ViewCodeSequence=[plain])
    study.series("Raw", PresentationIntentType="FOR PROCESSING")
    study.series("Magnified", ViewCodeSequence=[magnified]).series("Plain")
    chosen = protocols.choose(*newest_case(study), LANDSCAPE)
    assert chosen.name == "Mammograms"
    assert hung(protocols, study) == [[["Plain"]]]


@pytest.mark.parametrize("name", BREAST_VIEWS)
@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize("is_mirrored", [False, True])
def test_it_looks_the_same_however_it_is_stored(images, name, turns, is_mirrored):
    usual = files.ramp()
    pixels = usual
    right, down = BREAST_VIEWS[name].split("\\")
    for _ in range(turns):
        pixels = np.rot90(pixels)  # What was at the bottom comes to the right.
        right, down = down, opposite(right)
    if is_mirrored:
        pixels = np.fliplr(pixels)
        right = opposite(right)
    studies = [
        StudyFolder(images, "MG").mammograms([name], pixels=usual),
        StudyFolder(images, "MG").mammograms(
            [name], pixels=pixels, PatientOrientation=[right, down]
        ),
    ]
    assert opened(studies[0])[0].orientation == Orientation()
    usual_picture, picture = (
        np.asarray(FrameProvider(worklist.stacks, {}).render(scene, (400, 400)))[190:210, 150:250]
        for scene, worklist in map(opened, studies)
    )
    assert np.abs(picture.astype(int) - usual_picture).max() <= 1


@pytest.mark.parametrize(("name", "side"), [("RCC", "right"), ("LMLO", "left")])
def test_the_chest_wall_is_towards_the_other_breast(images, name, side):
    scene, _ = opened(StudyFolder(images, "MG").mammograms([name]))
    assert scene.side == side


@pytest.mark.parametrize(
    "attributes",
    [
        {"PatientOrientation": ...},
        {"PatientOrientation": ["L", "F"]},
        {"PatientOrientation": ["A", "R"], "ImageLaterality": ...},
        {"PatientOrientation": ["A", "R"], "Laterality": "L"},
    ],
)
def test_no_turn_is_guessed(images, attributes):
    scene, _ = opened(StudyFolder(images, "MG").mammograms(["RCC"], **attributes))
    assert scene.orientation == Orientation()
