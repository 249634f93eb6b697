"""Series that a report holds without showing them: how they get there, and who heeds them."""

import json
import shutil
import zipfile

import pydicom
import pytest

import readout
from readout.report import checking
from readout.structured.evidence import of_report, originals
from readout_app.commands import play
from support import files
from support.files import cue, sheet
from support.reports import damage, repack
from support.studies import study

LAST_UNSHOWN_FILE = "images/00006.dcm"


def write_series(folder, study_number, number, **more):
    own = {"SeriesInstanceUID": f"1.2.{study_number}.{number}", "SeriesNumber": number}
    return study(folder / f"{study_number}-{number}", study_number, **own | more)


@pytest.fixture
def cues(tmp_path):
    """A sheet that shows one of a study's two series, beside another study and another patient."""
    images = tmp_path / "images"
    write_series(images, 1, 1)
    write_series(images, 1, 2, BurnedInAnnotation="YES")
    write_series(images, 1, 3, patient="P-2")
    write_series(images, 2, 1)
    files.photograph(images / "logo.png")
    return sheet(tmp_path, [cue(0, "load", image="images", series="1.2.1.1")], 1)


@pytest.fixture
def report(cli, tmp_path, cues):
    assert cli("build", cues, "-o", tmp_path / "r.mrr", "--whole-study")[0] == 0
    return tmp_path / "r.mrr"


def unshown_uids(path):
    stacks = readout.load(path).unshown_images.values()
    return [stack.frames[0].source.entry.series for stack in stacks]


def test_a_build_holds_only_what_it_shows_by_default(cli, tmp_path, cues):
    cli("build", cues, "-o", tmp_path / "r.mrr")
    assert unshown_uids(tmp_path / "r.mrr") == []


def test_a_whole_study_has_the_other_series_of_that_study_and_patient(report):
    assert unshown_uids(report) == ["1.2.1.2"]


def test_a_series_that_two_paths_lead_to_is_held_once(cli, tmp_path, cues):
    shutil.copytree(tmp_path / "images", tmp_path / "copy")
    loads = [
        cue(0, "load", image="images/1-1"),
        cue(0.2, "load", image="images", series="1.2.2.1"),
        cue(0.4, "load", image="copy", series="1.2.2.1"),
    ]
    cli("build", sheet(tmp_path, loads, 1), "-o", tmp_path / "r.mrr", "--whole-study")
    assert unshown_uids(tmp_path / "r.mrr") == ["1.2.1.2"]


def test_a_build_says_when_its_paths_have_no_more(cli, tmp_path, cues):
    narrow = sheet(tmp_path, [cue(0, "load", image="images/1-1")], 1)
    _, _, errors = cli("build", narrow, "-o", tmp_path / "r.mrr", "--whole-study")
    assert "No series is added" in errors


def test_key_segments_exclude_the_whole_study(cli, tmp_path, cues):
    assert cli("build", cues, "-o", tmp_path / "r.mrr", "--whole-study", "--key-segments")[0] == 2


@pytest.mark.parametrize(
    ("flags", "expected"), [([], ["1.2.1.2"]), (["--shown-only"], []), (["--key-segments"], [])]
)
def test_a_report_that_is_stored_anew(cli, tmp_path, report, flags, expected):
    cli("build", report, "-o", tmp_path / "new.mrr", *flags)
    assert unshown_uids(tmp_path / "new.mrr") == expected


def test_check_counts_the_unshown_series(cli, report):
    assert "also holds 1 series not shown" in cli("check", report)[1]
    assert json.loads(cli("check", report, "--json")[1])["unshown"] == 1


def test_check_finds_a_damaged_unshown_file(cli, report):
    damage(report, LAST_UNSHOWN_FILE)
    assert cli("check", report)[0] == 1


def remove(report, name):
    repack(report, lambda members: members.pop(name))


@pytest.mark.parametrize("spoil", [damage, remove])
def test_play_only_warns_of_a_spoilt_unshown_file(cli, report, monkeypatch, spoil):
    monkeypatch.setattr(play, "run_until_signal", lambda job: 0)
    spoil(report, LAST_UNSHOWN_FILE)
    code, _, errors = cli("play", report)
    assert code == 0
    assert "1 missing or damaged file" in errors


def test_playing_starts_without_reading_a_large_study(report, monkeypatch):
    monkeypatch.setattr(checking, "_UNSHOWN_VERIFIED_BEFORE_PLAYING", 1)
    damage(report, LAST_UNSHOWN_FILE)
    loaded = readout.load(report)
    checking.require_intact(loaded)
    assert checking.plainly_damaged_unshown(loaded) == []


def test_a_picture_needs_no_unshown_file(cli, tmp_path, cues):
    cli("build", cues, "-o", tmp_path / "r.mrr", "--whole-study", "--refer")
    search = ["--search", tmp_path / "images" / "1-1"]
    assert cli("render", tmp_path / "r.mrr", "--at", 0.5, "-o", tmp_path / "p.png", *search)[0] == 0


def test_a_video_heeds_only_what_it_shows(cli, tmp_path, report):
    pytest.importorskip("av")
    damage(report, LAST_UNSHOWN_FILE)
    options = ["--anonymous", "--size", "128x128"]
    code, _, errors = cli("export", report, "-o", tmp_path / "v.mp4", *options)
    assert code == 0
    assert "declare" not in errors


def test_a_structured_report_rests_on_what_is_shown(report):
    evidence = of_report(readout.load(report)).evidence
    assert {image.series_uid for image in evidence} == {"1.2.1.1"}


def test_the_whole_study_comes_back_from_its_dicom_objects(cli, tmp_path, report):
    cli("export", report, "--dicom", tmp_path / "disc", "--with-images")
    cli("pacs", "rebuild", tmp_path / "disc", "-o", tmp_path / "back")
    (rebuilt,) = (tmp_path / "back").glob("*.mrr")
    assert unshown_uids(rebuilt) == ["1.2.1.2"]


def test_a_report_is_rebuilt_without_an_unshown_series_that_is_gone(cli, tmp_path, report):
    cli("export", report, "--dicom", tmp_path / "objects")
    search = ["--search", tmp_path / "images" / "1-1"]
    code, _, errors = cli("pacs", "rebuild", tmp_path / "objects", "-o", tmp_path / "back", *search)
    assert code == 0
    assert "lacks a series" in errors


def test_reports_that_hold_different_series_get_different_uids(cli, tmp_path, report):
    cli("build", report, "-o", tmp_path / "small.mrr", "--shown-only")
    uids = set()
    for path in (report, tmp_path / "small.mrr"):
        cli("export", path, "--dicom", tmp_path / path.stem)
        (raw_data,) = (tmp_path / path.stem).glob("OT-*")
        uids.add(pydicom.dcmread(raw_data).SOPInstanceUID)
    assert len(uids) == 2


def test_the_originals_say_what_they_lack(report):
    damage(report, LAST_UNSHOWN_FILE)
    lacks = []
    assert len(originals(report, [], lambda uid: [], lacks.append)) == 5
    assert "1 of the 3 files of CT series 2" in lacks[0]


def test_what_a_report_lacks_is_stored_without_a_path(cli, tmp_path, cues):
    spoilt = tmp_path / "images" / "1-2" / "study-1" / "0.dcm"
    spoilt.write_bytes(spoilt.read_bytes()[:-20])
    cli("build", cues, "-o", tmp_path / "r.mrr", "--whole-study")
    assert "1 file could not be read" in readout.load(tmp_path / "r.mrr").lacks[0]
    with zipfile.ZipFile(tmp_path / "r.mrr") as archive:
        assert b"study-1" not in archive.read("report.json")
