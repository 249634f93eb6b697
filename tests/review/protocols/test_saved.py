"""A saved layout hangs the next patient's study alike, and says nothing of this patient."""

import pytest

from readout.errors import OutputError
from readout.review.protocols import MonitorHanging
from readout.scene.actions import Contrast
from readout.scene.scene import Scene
from support.hanging import LANDSCAPE, StudyFolder, hung, name_of, newest_case, protocols_of


@pytest.fixture
def file(tmp_path):
    return tmp_path / "data" / "hanging.toml"


def spine(images, sagittals=("Sag T2 frFSE", "Sag T1 frFSE"), axials=("Ax T2",), **attributes):
    study = StudyFolder(images, "MR", **{"BodyPartExamined": "LSPINE"} | attributes)
    for name in sagittals:
        study.stack(name, "sagittal")
    for name in axials:
        study.stack(name)
    return study


def save(protocols, rows, *studies, **fields):
    """Save a layout of one monitor, given its rows of names."""
    case, worklist = newest_case(*studies)
    scenes = [
        Scene(image, frame, **fields)
        for image in case.all_images
        for frame in range(1, len(worklist.stacks[image]) + 1)
    ]
    by_name = {name_of(scene, case, worklist): scene for scene in scenes}
    cells = tuple(by_name.get(name) for row in rows for name in row)
    return protocols.save(case, worklist, [MonitorHanging((len(rows), len(rows[0])), cells)])


@pytest.mark.parametrize(
    ("sagittals", "expected"),
    [
        (["t2_tse_sag", "STIR frFSE", "t1_tse_sag"], ["t1_tse_sag", "tra", "t2_tse_sag"]),
        (["t2_tse_sag"], ["tra", "t2_tse_sag"]),
    ],
)
def test_the_next_patient_hangs_alike(protocols, tmp_path, images, sagittals, expected):
    notice = save(protocols, [["Sag T1 frFSE", "Ax T2", "Sag T2 frFSE"]], spine(images))
    assert notice == "Saved as the layout for MR LSPINE."
    other = spine(images, sagittals, ["tra"], PatientID="P-200")
    assert hung(protocols_of(tmp_path), other) == [[expected]]


def test_another_kind_of_study_is_left_alone(protocols, images):
    save(protocols, [["Ax T2"]], spine(images, BodyPartExamined=""))
    assert hung(protocols, spine(images)) == [[["Sag T2 frFSE", "Ax T2"]]]


def test_saving_again_replaces_the_layout(protocols, images, file):
    study = spine(images)
    save(protocols, [["Ax T2"]], study)
    save(protocols, [["Sag T1 frFSE"]], study)
    assert file.read_text().count("[[hanging]]") == 1
    assert hung(protocols, study) == [[["Sag T1 frFSE"]]]


def test_a_layout_with_a_prior_is_kept_beside_one_without(protocols, images):
    studies = [spine(images), spine(images, date="20200101")]
    with_prior = [["prior Ax T2", "Ax T2"]]
    save(protocols, with_prior, *studies)
    save(protocols, [["Sag T1 frFSE"]], studies[0])
    assert hung(protocols, *studies) == [with_prior]
    assert hung(protocols, studies[0]) == [[["Sag T1 frFSE"]]]
    save(protocols, [["Ax T2"]], *studies)
    assert hung(protocols, *studies) == [[["Ax T2"]]]


def test_two_workstations_keep_each_others_layouts(protocols, tmp_path, images, file):
    other = protocols_of(tmp_path)
    save(protocols, [["Ax T2"]], spine(images))
    save(other, [["Ax T2"]], spine(images, BodyPartExamined="CSPINE"))
    assert file.read_text().count("[[hanging]]") == 2


def test_views_of_a_mammogram_are_saved_one_by_one(protocols, images):
    rows = [["RMLO", "LMLO"], ["RCC", "LCC"]]
    save(protocols, rows, StudyFolder(images, "MG").mammograms())
    other = StudyFolder(images, "MG").mammograms(["LCC", "LMLO", "RCC", "RMLO"])
    assert hung(protocols, other) == [rows]


def test_the_file_can_be_pasted_into_a_station_file(protocols, tmp_path, images, file):
    study = StudyFolder(images, "CT").stack("Soft").stack('Lung "1.25"')
    save(protocols, [['Lung "1.25"']], study, contrast=Contrast(preset="lung"))
    text = file.read_text()
    file.unlink()
    pasted = protocols_of(tmp_path, text)
    (monitor,) = pasted.choose(*newest_case(study), LANDSCAPE).monitors
    assert hung(pasted, study) == [[['Lung "1.25"']]]
    assert monitor.scenes[0].contrast.preset == "lung"


@pytest.mark.parametrize("secret", ["Quill", "P-100", "20240309", "9 March", "2019"])
def test_nothing_of_the_patient_is_saved(protocols, images, file, secret):
    name = f"T2 {secret}"
    save(protocols, [[name]], spine(images, axials=[name], StudyDescription=secret))
    assert 'prefer = "T2" }' in file.read_text()
    assert secret not in file.read_text()


@pytest.mark.parametrize("content", [b"[[hanging]\n", b"[[hanging]]\nview_1 = 3", b"\0\1\2"])
def test_a_damaged_file_gives_a_warning_and_is_kept(tmp_path, images, file, content):
    file.parent.mkdir()
    file.write_bytes(content)
    protocols = protocols_of(tmp_path)
    (warning,) = protocols.warnings
    assert str(file) in warning
    notice = save(protocols, [["Ax T2"]], spine(images))
    assert "hanging.damaged-1.toml" in notice
    assert file.with_name("hanging.damaged-1.toml").read_bytes() == content
    assert protocols_of(tmp_path).warnings == []


def test_a_folder_that_cannot_be_made_is_reported(tmp_path, images, file):
    file.parent.write_text("a file")
    with pytest.raises(OutputError, match="cannot be saved"):
        save(protocols_of(tmp_path), [["Ax T2"]], spine(images))


def test_a_layout_of_localizers_is_refused(protocols, images):
    with pytest.raises(OutputError, match="no localizer"):
        save(protocols, [["Scout", None]], spine(images, axials=["Scout"]))
