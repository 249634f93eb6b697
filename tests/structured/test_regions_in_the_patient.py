"""A mark on a reformat goes into an SR as a place in the patient, and never onto a slice."""

import numpy as np
import pydicom
import pytest
from pydicom import uid

from readout.files.sources import DiskFile
from readout.station.settings import Station
from readout.structured.content import freeze
from readout.structured.evidence import gather
from readout.structured.reading import read_document
from readout.structured.workflow import SrWorkflow
from support.files import cue
from support.findings import MEASURED
from support.phantoms import BALL, RADIUS_MM
from support.volume_sheets import CORONAL, FUSE, poles_of_the_ball, volume_sheet


def exported(cli, path):
    """Export a report as DICOM objects, and return their paths by modality."""
    assert cli("export", path, "--dicom", path.parent / "objects")[0] == 0
    paths = {}
    for each in (path.parent / "objects").glob("*.dcm"):
        paths.setdefault(pydicom.dcmread(each).Modality, []).append(each)
    return paths


def items_of(path, value_type):
    return [item for item in read_document(DiskFile(path)).root.walk() if item.type == value_type]


def measured_ball(folder, **attributes):
    """Write a sheet that measures the ball from top to bottom, on a coronal."""
    poles = poles_of_the_ball(folder, **attributes)
    return volume_sheet(folder, CORONAL, cue(0, "length", points=poles))


def test_a_length_has_the_places_of_its_ends(cli, tmp_path):
    (path,) = exported(cli, measured_ball(tmp_path))["SR"]
    (region,) = items_of(path, "SCOORD3D")
    poles = np.add(BALL, [(0, 0, RADIUS_MM), (0, 0, -RADIUS_MM)])
    assert region.value.points == pytest.approx(poles.ravel(), abs=0.51)
    assert region.value.frame_of_reference == "1.2.1.99"
    assert pydicom.dcmread(path).SOPClassUID == uid.Comprehensive3DSRStorage
    assert len(read_document(DiskFile(path)).evidence) == 41
    assert "mm in the patient" in cli("sr", "show", path)[1]


def test_no_object_claims_a_slice_for_a_reformat(cli, tmp_path):
    paths = exported(cli, measured_ball(tmp_path))
    assert sorted(paths) == ["OT", "SR"]
    assert not items_of(paths["SR"][0], "IMAGE")


def test_a_mark_on_a_fused_slice_stays_on_that_slice(cli, tmp_path):
    path = volume_sheet(tmp_path, FUSE, cue(0, "ellipse", points=[[5, 5], [20, 30]]))
    paths = exported(cli, path)
    assert len(paths["PR"]) == 1
    assert len(items_of(paths["SR"][0], "SCOORD")) == 1
    assert pydicom.dcmread(paths["SR"][0]).SOPClassUID == uid.ComprehensiveSRStorage


def test_without_a_frame_of_reference_the_figure_has_no_coordinates(cli, tmp_path):
    (path,) = exported(cli, measured_ball(tmp_path, FrameOfReferenceUID=""))["SR"]
    (number,) = items_of(path, "NUM")
    assert number.value.number == pytest.approx(2 * RADIUS_MM)
    assert [child.type for child in number.children] == ["TEXT"]


def test_a_polygon_is_closed_and_an_ellipse_is_given_by_its_axes(cli, tmp_path):
    polygon = cue(0, "polygon", points=[[5, 5], [40, 9], [20, 30]])
    ellipse = cue(0, "ellipse", points=[[10, 10], [20, 50]])
    (path,) = exported(cli, volume_sheet(tmp_path, CORONAL, polygon, ellipse))["SR"]
    outline, oval = (item.value for item in items_of(path, "SCOORD3D"))
    assert outline.text == "POLYGON"
    assert outline.points[:3] == outline.points[-3:]
    assert oval.text == "ELLIPSE"
    ends = np.reshape(oval.points, (2, 2, 3))
    assert np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) == pytest.approx([32, 8])


@pytest.mark.parametrize(("space", "regions"), [("1.2.1.99", 1), ("", 0)])
def test_the_editor_takes_such_a_measurement(tmp_path, space, regions):
    context = gather(measured_ball(tmp_path, FrameOfReferenceUID=space))
    workflow = SrWorkflow(Station())
    draft = workflow.begin("measurement-report", context, tmp_path / "sr.dcm")
    draft.start_wizard()
    for answer in MEASURED[:6]:
        draft.answer(answer)
    tree = freeze(draft.editor.root)
    workflow.finish(draft, None, partial=True)
    assert len(items_of(tmp_path / "sr.dcm", "SCOORD3D")) == regions
    assert freeze(workflow.reopen(tmp_path / "sr.dcm").editor.root) == tree
