"""A recording holds every series of its study, and nothing that would mislead or betray."""

import json
import shutil

import pydicom
import pytest

import readout
from readout import limits
from readout.errors import OutputError
from readout.imaging.header import read_header
from readout.imaging.scan import scan
from readout.recording import image_refs, journal
from readout.recording.history import read_history
from readout.recording.journal import ActionLine, CurrentLine, DropLine, Journal, RetakeLine
from readout.recording.recorder import Recorder
from readout.recording.session import open_session
from readout.recording.study_notes import StudyNotes, studies_by_image
from readout.recording.voice_activity import RATE
from readout.report import mrr
from readout.scene.scene import Scene
from readout.station.settings import Station
from readout_drivers.simulated import SimulatedMicrophone
from support import findings
from support.dictation import HEAD, sound
from support.recording import history_of, recording
from support.reports import damage
from support.studies import study

TWO_SEGMENTS = sound(8, (0.2, 3), (5, 7.8))


def series(folder, study_number, number, **more):
    """Write a series of three slices, whose UID is 1.2.STUDY.NUMBER, and return its folder."""
    own = {"SeriesInstanceUID": f"1.2.{study_number}.{number}", "SeriesNumber": number}
    return study(folder / "images" / f"{study_number}-{number}", study_number, **own | more)


def held(path):
    """List the UID of each series that a report holds, in order."""
    stacks = readout.load(path).images.values()
    return [read_header(stack.frames[0].source).series_uid for stack in stacks]


def killed(folder, *showings, is_read=True, head=HEAD, more=()):
    """Write the history of a killed recording of `folder / "images"`, and return its report's path.

    A showing is a time and the UID of a series, and then "prior" if it is shown as one. Without
    `is_read`, the kill comes before the contents of the studies are known.
    """
    found = scan(folder / "images")
    by_uid = {each.header.series_uid: each for each in found.series}
    studies = studies_by_image(by_uid)
    with Journal(journal.folder_of(folder / "r.mrr"), head) as file:
        file.begin_take()
        file.append_sound(TWO_SEGMENTS)
        notes = StudyNotes(file, image_refs.ContentReader(), known=())
        notes.scan = found
        for at_s, uid, *is_prior in showings:
            file.write(
                image_refs.describe(uid, by_uid[uid].stack(), image_refs.uids_of(by_uid[uid]))
            )
            file.write(ActionLine(at_s, 1, [readout.Load(uid)]))
            current = {}
            if uid in studies and not is_prior:
                current[uid] = studies[uid].name
                notes.add(studies[uid])
            file.write(CurrentLine(at_s, current))
        notes.list_studies()
        if is_read:
            notes.finish()
        file.write(*more)
    return folder / "r.mrr"


@pytest.fixture
def three_series(tmp_path):
    return [series(tmp_path, 1, number) for number in (1, 2, 3)]


@pytest.fixture
def report(tmp_path, three_series):
    """The path of a killed recording that shows the second of three series."""
    return killed(tmp_path, (0, "1.2.1.2"))


WHOLE = ["1.2.1.2", "1.2.1.1", "1.2.1.3"]


def succeeds(cli, *words):
    code, _, errors = cli(*words)
    assert code == 0, errors
    return errors


# What goes in


@pytest.mark.usefixtures("three_series")
@pytest.mark.parametrize("is_read", [True, False])
def test_a_killed_recording_is_recovered_with_its_whole_study(cli, tmp_path, is_read):
    report = killed(tmp_path, (0, "1.2.1.2"), is_read=is_read)
    assert succeeds(cli, "recover", report) == ""
    assert held(report) == WHOLE
    assert list(readout.load(report).shown_images) == ["image-1"]


def test_localizers_come_last(cli, tmp_path):
    series(tmp_path, 1, 1, ImageType=["ORIGINAL", "PRIMARY", "LOCALIZER"])
    series(tmp_path, 1, 2)
    series(tmp_path, 1, 3)
    succeeds(cli, "recover", killed(tmp_path, (0, "1.2.1.2")))
    assert held(tmp_path / "r.mrr") == ["1.2.1.2", "1.2.1.3", "1.2.1.1"]


@pytest.mark.parametrize("other", [{"patient": "P-2"}, {"PatientName": "Roe^Richard"}])
def test_another_patient_under_the_same_study_uid_stays_out(cli, tmp_path, other):
    series(tmp_path, 1, 1)
    series(tmp_path, 1, 2, **other)
    succeeds(cli, "recover", killed(tmp_path, (0, "1.2.1.1")))
    assert held(tmp_path / "r.mrr") == ["1.2.1.1"]


def test_a_blank_study_uid_joins_nothing(cli, tmp_path):
    for number in (1, 2):
        series(tmp_path, 1, number, StudyInstanceUID="")
    succeeds(cli, "recover", killed(tmp_path, (0, "1.2.1.1")))
    assert held(tmp_path / "r.mrr") == ["1.2.1.1"]


def two_studies(folder, **second):
    for number in (1, 2):
        series(folder, 1, number)
        series(folder, 2, number, **second)


def test_a_prior_is_held_only_as_far_as_it_is_shown(cli, tmp_path):
    two_studies(tmp_path)
    succeeds(cli, "recover", killed(tmp_path, (0, "1.2.1.1"), (6, "1.2.2.1", "prior")))
    assert held(tmp_path / "r.mrr") == ["1.2.1.1", "1.2.2.1", "1.2.1.2"]


def test_a_study_goes_out_with_its_only_segment_and_comes_back_with_it(cli, tmp_path):
    two_studies(tmp_path)
    report = killed(tmp_path, (0, "1.2.1.1"), (5.5, "1.2.2.1"))
    succeeds(cli, "recover", report)
    assert "1.2.2.2" in held(report)
    succeeds(cli, "generate", report, "--drop", 2)
    assert held(report) == ["1.2.1.1", "1.2.1.2"]
    succeeds(cli, "generate", report, "--undo")
    assert "1.2.2.2" in held(report)


def test_a_prior_is_not_made_whole_by_a_reading_that_was_taken_back(cli, tmp_path):
    two_studies(tmp_path)
    showings = [(0, "1.2.1.1"), (1, "1.2.2.1", "prior"), (2, "1.2.1.1"), (6, "1.2.2.1")]
    report = killed(tmp_path, *showings, more=[DropLine([(4.9, 8)], taken_back=True)])
    succeeds(cli, "recover", report)
    assert held(report) == ["1.2.1.1", "1.2.2.1", "1.2.1.2"]


def test_a_second_patient_is_held_only_as_far_as_shown(cli, tmp_path):
    two_studies(tmp_path, patient="P-2")
    succeeds(cli, "recover", killed(tmp_path, (0, "1.2.1.1"), (6, "1.2.2.1")))
    assert held(tmp_path / "r.mrr") == ["1.2.1.1", "1.2.2.1", "1.2.1.2"]


def test_a_patient_who_is_passed_over_before_the_first_word_does_not_count(cli, tmp_path):
    two_studies(tmp_path, patient="P-2")
    succeeds(cli, "recover", killed(tmp_path, (0, "1.2.1.1"), (0.05, "1.2.2.1")))
    assert held(tmp_path / "r.mrr") == ["1.2.2.1", "1.2.2.2"]


async def test_the_workstation_notes_the_study_that_it_shows_and_no_other(tmp_path, autojump_clock):
    two_studies(tmp_path, patient="P-2")
    async with recording(tmp_path, sound(2, (0.2, 1.8)), paths=[tmp_path / "images"]) as user:
        await user.keys("enter")
    (noted,) = history_of(tmp_path).studies.values()
    assert [image.name for image in noted.images] == ["CT series 1", "CT series 2"]


async def test_a_study_seen_with_the_microphone_off_is_not_noted(tmp_path, autojump_clock):
    two_studies(tmp_path)
    async with recording(tmp_path, sound(3, (0.2, 2.8)), paths=[tmp_path / "images"]) as user:
        await user.keys("enter")
        await user.until(1)
        await user.keys("f9", "pagedown")
        await user.until(2)
        await user.keys("pageup", "f9")
    assert len(history_of(tmp_path).studies) == 1


# The choice, and later changes


@pytest.mark.usefixtures("three_series")
def test_the_choice_of_shown_only_stays_until_it_is_changed(cli, tmp_path):
    head = journal.HeaderLine(journal.FORMAT, journal.VERSION, [], shown_only=True)
    report = killed(tmp_path, (0, "1.2.1.2"), head=head)
    for words, expected in (
        (["recover"], WHOLE[:1]),
        (["generate", "--whole-study"], WHOLE),
        (["generate", "--defaults"], WHOLE),
        (["generate", "--shown-only"], WHOLE[:1]),
        (["generate"], WHOLE[:1]),
    ):
        succeeds(cli, *words, report)
        assert held(report) == expected


def test_a_copy_with_less_changes_nothing(cli, tmp_path, report):
    succeeds(cli, "generate", report, "--shown-only", "-o", tmp_path / "small.mrr")
    succeeds(cli, "generate", report)
    assert held(tmp_path / "small.mrr") == WHOLE[:1]
    assert held(report) == WHOLE


@pytest.mark.usefixtures("three_series")
@pytest.mark.parametrize("is_read", [True, False])
def test_an_edit_takes_the_rest_from_the_report_itself(cli, tmp_path, is_read):
    report = killed(tmp_path, (0, "1.2.1.2"), is_read=is_read)
    succeeds(cli, "recover", report)
    before = report.read_bytes()
    shutil.rmtree(tmp_path / "images")
    assert succeeds(cli, "generate", report) == ""
    assert report.read_bytes() == before


def test_a_structured_report_and_the_study_outlast_each_other(cli, tmp_path, report):
    succeeds(cli, "recover", report)
    answers = findings.answers(tmp_path, ("-", "Findings", "Normal.", "-", "-", "Done", "Done"))
    succeeds(cli, "sr", "new", report, "--template", "imaging-report", "--answers", answers)
    assert held(report) == WHOLE
    succeeds(cli, "generate", report)
    assert readout.load(report).structured


def test_corrected_captions_keep_the_study(cli, tmp_path, report):
    succeeds(cli, "recover", report)
    (tmp_path / "c.vtt").write_text("WEBVTT\n\n00:00.500 --> 00:01.500\nNormal.\n")
    succeeds(cli, "captions", report, "--from", tmp_path / "c.vtt")
    assert held(report) == WHOLE


def test_a_retake_opens_the_report_if_the_images_have_gone(cli, tmp_path, report):
    succeeds(cli, "recover", report)
    shutil.rmtree(tmp_path / "images")
    with open_session(report, Station(), warn=print) as session:
        paths, _ = session.images_for_a_retake()
    assert paths == [report]


def test_a_series_that_a_retake_shows_from_the_report_is_held_once(cli, tmp_path, report):
    succeeds(cli, "recover", report)
    shutil.rmtree(tmp_path / "images")
    copy = scan(report).choose_series("1.2.1.3")
    line = image_refs.describe("copy", copy.stack(), image_refs.uids_of(copy))
    with Journal(journal.folder_of(report)) as file:
        at_s = file.begin_take()
        file.write(RetakeLine(at_s, [(4.9, 8)]), image_refs.with_contents(line, copy.stack()))
        file.write(ActionLine(at_s, 1, [readout.Load("copy")]))
        file.append_sound(sound(2, (0.2, 1.8)))
    assert succeeds(cli, "recover", report) == ""
    assert held(report) == ["1.2.1.2", "1.2.1.3", "1.2.1.1"]


async def test_a_retake_goes_on_reading_a_study_that_its_case_has_as_a_prior(tmp_path, report):
    history = read_history(journal.folder_of(report))
    line = history.images["1.2.1.2"]
    microphone = SimulatedMicrophone(sound(1), RATE)
    with Journal(journal.folder_of(report)) as file:
        recorder = Recorder(file, microphone, lambda _: (line, history.stacks[line.name]), [line])
        recorder.keep_current(history.current_studies(1))
        recorder.note([Scene("series-7")])
    _, in_retake = history_of(tmp_path).currents
    assert in_retake.studies == history.current_studies(1)


def test_recover_mends_a_damaged_unshown_file(cli, report):
    succeeds(cli, "recover", report)
    damage(report, "images/00009.dcm")
    succeeds(cli, "recover", report)
    assert succeeds(cli, "check", report) == ""


# When the rest cannot be had


def delete(path):
    path.unlink()


def cut_short(path):
    path.write_bytes(path.read_bytes()[:200])


def give_to_another_patient(path):
    dataset = pydicom.dcmread(path)
    dataset.PatientID = "P-2"
    dataset.save_as(path)


@pytest.mark.parametrize("is_read", [True, False])
@pytest.mark.parametrize("spoil", [delete, cut_short, give_to_another_patient])
def test_a_spoilt_unshown_file_is_left_out_and_owned_up_to(
    cli, tmp_path, three_series, spoil, is_read
):
    report = killed(tmp_path, (0, "1.2.1.2"), is_read=is_read)
    spoil(three_series[2] / "1.dcm")
    lack = "The report lacks 1 of the 3 files of CT series 3: missing, damaged or changed."
    assert lack in succeeds(cli, "recover", report)
    assert readout.load(report).images["image-3"].subset.numbers == (1, 3)
    code, out, _ = cli("check", report, "--json")
    assert code == 0
    assert json.loads(out)["lacks"] == [lack]


def test_a_series_that_has_moved_is_found_by_a_search(cli, tmp_path, three_series, report):
    three_series[0].rename(tmp_path / "moved")
    assert "lacks CT series 1" in succeeds(cli, "recover", report)
    assert succeeds(cli, "generate", report, "--search", tmp_path / "moved") == ""
    assert held(report) == WHOLE


def test_a_file_that_was_damaged_from_the_start_counts_only_in_its_own_study(cli, tmp_path):
    for number in (1, 2):
        path = series(tmp_path, number, 1) / "1.dcm"
        path.write_bytes(path.read_bytes()[:-20])
    errors = succeeds(cli, "recover", killed(tmp_path, (0, "1.2.1.1")))
    assert "1 file could not be read" in errors


def test_a_file_that_goes_while_the_report_is_written_is_left_out(
    cli, three_series, report, monkeypatch
):
    write = mrr.write

    def delete_and_write(*arguments):
        (three_series[2] / "1.dcm").unlink(missing_ok=True)
        write(*arguments)

    monkeypatch.setattr(mrr, "write", delete_and_write)
    assert "1 of the 3 files" in succeeds(cli, "recover", report)
    assert held(report) == WHOLE


@pytest.fixture
def fill_the_disk(monkeypatch):
    """Return a function after which only a report without unshown series can be written."""
    write = mrr.write

    def write_if_small(report, *arguments):
        if report.unshown_images:
            raise OutputError("No space left on device.")
        write(report, *arguments)

    return lambda: monkeypatch.setattr(mrr, "write", write_if_small)


def test_a_disk_too_small_for_the_study_still_gets_the_dictation(cli, report, fill_the_disk):
    fill_the_disk()
    assert "No space left" in succeeds(cli, "recover", report)
    assert held(report) == WHOLE[:1]
    assert readout.load(report).lacks


def test_a_full_disk_does_not_take_the_study_from_a_finished_report(cli, report, fill_the_disk):
    succeeds(cli, "recover", report)
    fill_the_disk()
    assert cli("generate", report, "--drop", 1)[0] == 1
    assert held(report) == WHOLE


def test_a_study_past_the_limits_gives_way_to_what_was_shown(cli, report, monkeypatch):
    monkeypatch.setattr(limits, "FRAMES", 8)
    assert "over Readout's limits" in succeeds(cli, "recover", report)
    assert held(report) == WHOLE[:1]


def test_a_damaged_list_of_the_study_costs_no_picture(cli, report):
    path = journal.folder_of(report) / journal.JOURNAL
    path.write_bytes(path.read_bytes().replace(b'"images":', b'"images";'))
    assert "has no list" in succeeds(cli, "recover", report)
    assert readout.load(report).storyboard.scene_at(1, 1).image == "image-1"


def test_a_new_study_is_listed_before_the_files_of_an_earlier_one_are_all_read(tmp_path):
    two_studies(tmp_path)
    all_series = {each.header.series_uid: each for each in scan(tmp_path / "images").series}
    studies = studies_by_image(all_series)
    with Journal(tmp_path / "r.mrr.history", HEAD) as file:
        notes = StudyNotes(file, image_refs.ContentReader(), known=())
        for uid in ("1.2.1.1", "1.2.2.1"):
            notes.add(studies[uid])
            notes.step()
    noted = read_history(tmp_path / "r.mrr.history").studies.values()
    assert [study.images[0].contents for study in noted] == [(), ()]
