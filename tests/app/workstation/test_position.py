"""Views follow each other by their position in the patient."""

import pytest
import trio
from msgspec.structs import replace

import readout
from readout.viewer.position_links import PositionLinks
from support import files
from support.dictation import sound
from support.positions import AXIAL, along, write_spine, write_stack
from support.recording import recording
from support.reviewing import reviewing

SIZE = (900, 600)
PRIOR = {"StudyInstanceUID": "1.2.0", "StudyDate": "20200101", "FrameOfReferenceUID": "1.2.0.99"}


@pytest.fixture
def spine(tmp_path):
    return write_spine(tmp_path / "spine")


def depths(user):
    """Return how high in the patient the middle of each view's slice is."""
    stacks = user.workstation.stacks
    return [round(stacks[scene.image].place(scene.frame).centre[2]) for scene in user.scenes]


@pytest.mark.parametrize("keys", [["right", "right"], ["down", "down"]])
async def test_a_parallel_stack_follows_and_a_crossing_one_stays(
    tmp_path, autojump_clock, spine, keys
):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await user.keys("alt+3")
        lines = user.scenes[0].lines
        await user.point(1)
        await user.keys(*keys)
        assert user.frames == [3, 7, 4]
        assert user.scenes[0].lines != lines


async def test_the_wheel_the_slider_and_undo_all_lead(tmp_path, autojump_clock, spine):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await user.keys("alt+3")
        await user.wheel(2, -1)
        assert user.frames == [3, 3, 2]
        slider = user.window.presenters[0].drawing.footers[user.shown[2].viewport].slider
        await user.click((slider.x + slider.width - 1, slider.y + 2))
        assert user.frames == [3, 9, 5]
        await user.keys("ctrl+z")
        assert user.frames == [3, 3, 2]


async def test_links_and_lines_can_be_turned_off(tmp_path, autojump_clock, spine):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await user.keys("alt+3", "alt+s", "alt+r")
        await user.wheel(1, 4)
        assert user.frames == [3, 9, 3]
        assert not any(scene.lines for scene in user.scenes)
        await user.keys("alt+s")
        assert user.frames == [3, 9, 5]


async def test_a_view_that_comes_in_sight_goes_to_the_same_level(tmp_path, autojump_clock, spine):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await user.wheel(1, 2)
        await user.keys("alt+3")
        assert user.frames == [3, 7, 4]
        await user.point(1)
        await user.keys("2", "down", "down", "1")
        assert user.frames == [3, 9, 5]


async def test_a_loop_never_steps_or_runs_a_stack_of_slices(tmp_path, autojump_clock, spine):
    loop = files.image(
        tmp_path / "loop.dcm",
        files.ramp(4),
        FrameTime=100,
        PatientID="P-1",
        PatientName="Test^Alpha",
    )
    async with reviewing(tmp_path, loop, spine / "series-2", size=SIZE) as user:
        await user.keys("right")
        assert user.frames == [2, 5]
        await user.keys("space")
        await trio.sleep(0.13)
        assert user.frames[1] == 5
        await user.point(1)
        await user.keys("right")
        looped = user.frames[0]
        await user.keys("right")
        assert user.frames == [looped, 7]


async def test_a_running_stack_leads_the_parallel_one(tmp_path, autojump_clock, spine):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await user.keys("alt+3")
        await user.point(1)
        await user.keys("space")
        await trio.sleep(0.4)
        await user.keys("space")
        assert user.frames == [3, 9, 5]


async def test_the_crosshair_takes_every_view_to_a_point(tmp_path, autojump_clock, spine):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await user.keys("alt+3", "alt+x")
        await user.click(user.at((10, 4)))
        assert depths(user) == [0, 12, 12]
        await user.click(user.at((24, 10), 1))
        for scene in user.scenes:
            assert scene.crosshair == pytest.approx((8, -6, 12), abs=0.01)
        assert user.workstation.stacks["series-1"].place(user.frames[0]).centre[0] == 8
        await user.keys("escape")
        assert not any(scene.crosshair for scene in user.scenes)


async def test_a_prior_follows_only_once_it_is_linked_by_hand(tmp_path, autojump_clock):
    write_stack(tmp_path / "all", 1, AXIAL, along(2, range(0, 27, 3)))
    write_stack(tmp_path / "all", 2, AXIAL, along(2, range(500, 527)), **PRIOR)
    async with reviewing(tmp_path, tmp_path / "all", size=SIZE) as user:
        await user.keys("enter", "alt+2")
        await user.drag(user.thumbnail(1), middle_of_second(user))
        assert user.workstation.case.priors == {user.scenes[1].image}
        await user.wheel(0, 1)
        assert user.frames == [6, 14]
        await user.keys("alt+h")
        await user.wheel(0, 2)
        assert user.frames == [8, 20]
        await user.wheel(1, -9)
        assert user.frames == [5, 11]
        await user.keys("alt+h")
        await user.wheel(0, 1)
        assert user.frames == [6, 11]


def middle_of_second(user):
    whole = user.window.presenters[0].layout.cells[1].whole
    return whole.x + 20, whole.y + 20


async def test_a_key_goes_to_the_next_echo_at_the_same_place_and_zoom(tmp_path, autojump_clock):
    for number, echo_ms in enumerate((10, 80), 1):
        alike = {"SeriesInstanceUID": "1.2.1.1", "SeriesNumber": 1, "EchoTime": echo_ms}
        write_stack(tmp_path / "mr", number, AXIAL, along(2, range(0, 15, 3)), **alike)
    async with reviewing(tmp_path, tmp_path / "mr", size=SIZE) as user:
        await user.keys("alt+1", "down", "+", "ctrl+right")
        (scene,) = user.scenes
        assert user.workstation.stacks[scene.image].label == "TE 80"
        assert scene.frame == 4
        assert scene.zoom == 1.25
        assert user.workstation.notice == "TE 80  (2 of 2)"


async def test_the_crosshair_goes_from_views_that_are_out_of_sight(tmp_path, autojump_clock, spine):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await user.keys("alt+x")
        await user.click(user.at((10, 4)))
        await user.keys("2", "w", "1")
        assert not any(scene.crosshair for scene in user.scenes)


async def test_the_listener_is_told_of_a_prior_and_keeps_its_link(tmp_path, autojump_clock, cli):
    write_stack(tmp_path / "all", 1, AXIAL, along(2, range(0, 27, 3)))
    write_stack(tmp_path / "all", 2, AXIAL, along(2, range(500, 515)), **PRIOR)
    paths = [tmp_path / "all"]
    async with recording(tmp_path, sound(4, (0.1, 3.9)), paths=paths, size=SIZE) as user:
        await user.keys("enter", "alt+2")
        await user.drag(user.thumbnail(1), middle_of_second(user))
        await user.wheel(0, 1)
        assert "anchor" in user.workstation.notice
        await user.keys("alt+h")
        await user.wheel(0, -5)
        assert user.workstation.notice == "A linked view has ended 8 mm short of this level."
    assert cli("recover", tmp_path / "r.mrr")[0] == 0
    report = readout.load(tmp_path / "r.mrr")
    current, prior = (report.storyboard.scene_at(screen, 3.5) for screen in (1, 2))
    assert prior.is_prior
    assert not current.is_prior
    links = PositionLinks(report.images)
    links.adopt([current, prior])
    assert links.follow(replace(current, frame=7), prior) == [readout.GoToFrame(11)]
