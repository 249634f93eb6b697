"""A protocol may cut a series in another plane, or lay a PET over it."""

import pytest

from readout.errors import FileError
from readout.review.protocols import MonitorHanging
from readout.scene.actions import Fuse, Reformat
from readout.scene.scene import Scene, fold
from support.hanging import LANDSCAPE, StudyFolder, hung, newest_case, protocols_of

SPACE = {"FrameOfReferenceUID": "1.2.3"}


def pet_and(images, modality="CT", **of_pet):
    study = StudyFolder(images, "PT", **SPACE).stack(modality, Modality=modality)
    return study.stack("Raw", CorrectedImage="DECY", **of_pet).stack("WB", **of_pet)


def looks(protocols, study):
    """Return each view's description, its layer's description and its reformat."""
    case, worklist = newest_case(study)
    (monitor,) = protocols.choose(case, worklist, LANDSCAPE).monitors
    names = {image: series.header.description for image, series in worklist.series.items()}
    return [
        (names[scene.image], scene.fusion and names[scene.fusion.image], scene.reformat)
        for scene in monitor.scenes
    ]


def test_a_pet_ct_opens_as_ct_corrected_pet_and_two_fused_planes(protocols, images):
    assert looks(protocols, pet_and(images)) == [
        ("CT", None, None),
        ("WB", None, None),
        ("CT", "WB", None),
        ("CT", "WB", Reformat("coronal")),
    ]


def test_a_pet_mr_opens_with_a_fused_view(protocols, images):
    assert ("MR", "WB", None) in looks(protocols, pet_and(images, "MR"))


@pytest.mark.parametrize("of_pet", [{"FrameOfReferenceUID": "1.2.4"}, {"count": 2}])
def test_a_pet_that_cannot_be_fused_stands_beside_its_ct(protocols, images, of_pet):
    assert hung(protocols, pet_and(images, **of_pet)) == [[["CT", "WB"]]]


def test_a_ct_that_is_no_volume_is_fused_but_not_cut(protocols, images):
    study = StudyFolder(images, "PT", **SPACE).stack("CT", count=2, Modality="CT").stack("WB")
    assert looks(protocols, study) == [("CT", None, None), ("WB", None, None), ("CT", "WB", None)]


def test_a_station_may_ask_for_a_slab(tmp_path, images):
    view = 'view_1 = { modality = "PET", reformat = "sagittal", slab_mm = 30, blend = "mean" }'
    protocols = protocols_of(tmp_path, f"[[hanging]]\n{view}")
    slab = Reformat("sagittal", slab_mm=30, blend="mean")
    assert looks(protocols, pet_and(images)) == [("WB", None, slab)]


@pytest.mark.parametrize("keys", ['reformat = "oblique"', "slab_mm = -1", 'fuse = "PT+CT"'])
def test_a_wrong_value_is_refused(tmp_path, keys):
    with pytest.raises(FileError):
        protocols_of(tmp_path, f"[[hanging]]\nview_1 = {{ {keys} }}")


def test_a_saved_layout_keeps_its_planes_slabs_and_layers(protocols, tmp_path, images):
    case, worklist = newest_case(pet_and(images))
    ct, _, pet = case.images
    slab = Reformat("sagittal", slab_mm=12.5, blend="min")
    scenes = (Scene(ct), fold(Scene(ct), [slab, Fuse(pet)], worklist.stacks))
    protocols.save(case, worklist, [MonitorHanging((1, 2), scenes)])
    next_study = pet_and(tmp_path / "next")
    assert looks(protocols_of(tmp_path), next_study) == [("CT", None, None), ("CT", "WB", slab)]
