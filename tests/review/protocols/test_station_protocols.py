"""A station's own protocols come before the built-in ones."""

import pytest

from readout.review.protocols.wording import has_phrase
from support.hanging import LANDSCAPE, StudyFolder, hung, newest_case, protocols_of

BRAIN = """
[[hanging]]
modality = "MRI"
body_part = "brain"
grid = [2, 2]
view_1 = { description = "T1" }
view_2 = { description = "T2" }
view_3 = { description = "FLAIR" }
view_4 = { description = ["DWI", "diffusion"] }
"""


def brain(images, *names, part="HEAD"):
    study = StudyFolder(images, "MR", BodyPartExamined=part)
    for name in names:
        study.stack(name)
    return study


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["DWI", "FLAIR", "T2", "T1"], [["T1", "T2"], ["FLAIR", "DWI"]]),
        (["FLAIR", "T1"], [["T1"], ["FLAIR"]]),
        (["DWI", "T2", "T1"], [["T1", "T2", "DWI"]]),
        (["Other"], [["Other"]]),
    ],
)
def test_a_grid_closes_up_around_missing_series(tmp_path, images, names, expected):
    assert hung(protocols_of(tmp_path, BRAIN), brain(images, *names)) == [expected]


def test_a_protocol_is_not_used_for_another_body_part(tmp_path, images):
    study = brain(images, "T2", "T1", part="KNEE")
    assert hung(protocols_of(tmp_path, BRAIN), study) == [[["T2", "T1"]]]


def test_a_series_hangs_twice_in_different_windows(tmp_path, images):
    text = '[[hanging]]\nview_1 = { preset = "lung" }\nview_2 = { preset = "Soft Tissue" }'
    study = StudyFolder(images, "CT").stack("Chest")
    (monitor,) = protocols_of(tmp_path, text).choose(*newest_case(study), LANDSCAPE).monitors
    assert [scene.contrast.preset for scene in monitor.scenes] == ["lung", "soft tissue"]


def test_a_window_for_ct_is_not_given_to_an_mr(tmp_path, images):
    protocols = protocols_of(tmp_path, '[[hanging]]\nview_1 = { preset = "lung" }')
    (monitor,) = protocols.choose(*newest_case(brain(images, "T1")), LANDSCAPE).monitors
    assert monitor.scenes[0].contrast is None


def test_grids_for_two_monitors_need_two(tmp_path, images):
    text = "[[hanging]]\ngrid = [[1, 1], [2, 1]]\nview_1 = {}\nview_2 = {}\nview_3 = {}"
    protocols = protocols_of(tmp_path, text)
    study = brain(images, "A", "B", "C")
    assert hung(protocols, study, monitors=LANDSCAPE * 2) == [[["A"]], [["B"], ["C"]]]
    assert hung(protocols, study) == [[["A", "B", "C"]]]


def test_a_station_can_ask_for_the_lightbox(tmp_path, images):
    protocols = protocols_of(tmp_path, '[[hanging]]\nmodality = "MR"\ngrid = "lightbox"')
    assert hung(protocols, brain(images, "T1")) is None


@pytest.mark.parametrize(
    ("text", "phrase", "is_found"),
    [
        ("eT1W_SE", "T1", True),
        ("SAGT2", "t2", True),
        ("Ax frFSE", "FRFSE", True),
        ("L-Spine", "lspine", True),
        ("Ax T12-L1", "T1", False),
        ("Flat", "lat", False),
    ],
)
def test_words_are_found_however_they_are_joined(text, phrase, is_found):
    assert has_phrase(text, phrase) == is_found
