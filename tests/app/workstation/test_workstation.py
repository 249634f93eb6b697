"""The workstation's window answers to keys and the pointer, on simulated screens."""

from itertools import groupby

import numpy as np
import pytest
import trio

from readout.analysis.measure import measure
from readout.ports import Pointer, WindowEvent
from readout.scene.actions import Lens
from readout.station.keymap import REVIEW_KEYS
from readout_drivers.simulated import SimulatedSpeaker
from support import files
from support.reviewing import reviewing, write_cine_case


@pytest.fixture
def case(tmp_path):
    """Write a case of three cine loops, of different lengths and rates."""
    return write_cine_case(tmp_path / "case", (4, 100), (8, 100), (12, 20))


async def watch(user, seconds):
    """Watch for a while, and return the frames in sight each time that they change."""
    seen = []
    for _ in range(round(seconds / 0.002)):
        seen.append(tuple(user.frames))
        await trio.sleep(0.002)
    return [frames for frames, _ in groupby(seen)]


async def test_one_series_opens_alone_centred_and_clear_of_the_buttons(
    tmp_path, autojump_clock, case
):
    async with reviewing(tmp_path, case / "1.dcm") as user:
        assert user.workstation.mode == "single"
        x, y, width, height = user.shown[0].cell.picture
        assert user.at((8, 8)) == pytest.approx((x + width / 2, y + height / 2), abs=0.6)
        assert x + width / 2 == 200
        buttons = user.window.presenters[0].layout.buttons
        assert not any(button.rect.touches(user.shown[0].cell.whole) for button in buttons)


async def test_each_frame_is_flipped_at_its_own_time(tmp_path, autojump_clock):
    loop = files.image(tmp_path / "loop", files.ramp(4), FrameTimeVector=[0, 20, 20, 60])
    flips = []

    def note_centre(time, pixels):
        flips.append((time, pixels[150, 200, 0]))

    async with reviewing(tmp_path, loop, paint_s=0.004, watcher=note_centre) as user:
        await user.keys("x")
        await trio.sleep(3)
    changes = [next(run) for _, run in groupby(flips, key=lambda flip: flip[1])]
    times = [time for time, _ in changes[-64:]]
    assert set(np.diff(times).round(5)) == {0.02, 0.06}
    assert times[-4] - times[0] == pytest.approx(15 * 0.16, abs=1e-5)


@pytest.mark.parametrize(
    ("keys", "frames"),
    [("", "1234123"), ("b", "1432143"), ("y", "1234321"), ("ccyb", "3212343")],
)
async def test_cine_runs_forwards_backwards_or_to_and_fro(
    tmp_path, autojump_clock, case, keys, frames
):
    async with reviewing(tmp_path, case / "1.dcm") as user:
        await user.keys(*keys, "x")
        assert "".join(str(frame) for (frame,) in await watch(user, 0.62)) == frames


async def test_the_rate_can_be_raised_and_put_back_to_the_files_own(tmp_path, autojump_clock, case):
    async with reviewing(tmp_path, case / "1.dcm") as user:
        await user.keys("x", "]", "]", "]")
        assert len(await watch(user, 1)) == 21
        await user.keys("0")
        assert len(await watch(user, 1)) == 11


async def test_the_lightbox_moves_by_time_or_by_phase(tmp_path, autojump_clock, case):
    async with reviewing(tmp_path, case) as user:
        await user.keys("x")
        by_time = await watch(user, 1.7)
        assert all(a == min(b, 4) for a, b, _ in by_time)
        assert all(min(5 * b - 4, 12) <= c <= 5 * b for _, b, c in by_time)
        await user.keys("t")
        by_phase = await watch(user, 1.7)
        assert all(a == (b + 1) // 2 == (c + 2) // 3 for a, b, c in by_phase)
        assert {c for *_, c in by_phase} == set(range(1, 13))
        await user.keys("x", "c")
        lead = user.frames[0]
        assert user.frames == [lead, 2 * lead - 1, 3 * lead - 2]


async def test_pausing_and_selecting_take_the_frame_on_the_screen(tmp_path, autojump_clock, case):
    async with reviewing(tmp_path, case / "3.dcm", paint_s=0.07) as user:
        user.window.do("pause", "key")
        await trio.sleep(0.93)
        seen = user.frames
        user.window.do("select", "key")
        user.window.do("pause", "key")
        await trio.sleep(1)
        assert seen != [1]
        assert user.frames == seen
        assert [user.workstation.entry.scene.frame] == seen


async def test_stepping_past_the_end_of_a_loop_rings_and_is_shown(tmp_path, autojump_clock, case):
    heard = []
    bell = SimulatedSpeaker(8000, listener=lambda _, block: heard.append(block.any()))
    async with reviewing(tmp_path, case / "1.dcm", bell=bell) as user:
        await user.keys("c", "z")
        footer = user.window.panels.footer
        assert bell.now() > 0
        assert not any(heard)
        assert not footer(user.workstation.active, user.scenes[0]).wrapped
        await user.keys("z")
        bell.now()  # makes the speaker hand over what it has played so far
        assert user.frames == [4]
        assert any(heard)
        assert footer(user.workstation.active, user.scenes[0]).wrapped


async def test_stepping_through_slices_stops_at_the_ends(tmp_path, autojump_clock):
    async with reviewing(tmp_path, files.slices(tmp_path / "ct", range(3))) as user:
        await user.keys("z", "c", "c", "c", "c")
        assert user.frames == [3]


async def test_keys_are_remapped_and_buttons_do_the_same(tmp_path, autojump_clock, case):
    async with reviewing(tmp_path, case / "2.dcm", settings='[keys]\nstep_forward = "m"') as user:
        await user.keys("c", "m", "m")
        await user.button("Forward")
        assert user.frames == [4]
        assert user.window.handlers.tools.mouse.tool == "window"


async def test_views_go_on_separate_monitors(tmp_path, autojump_clock, case):
    def series_by_monitor():
        presenters = user.window.presenters
        return [[shown.viewport.image[-1] for shown in each.shown] for each in presenters]

    async with reviewing(tmp_path, case, monitors=2) as user:
        assert series_by_monitor() == [["1", "2"], ["3"]]
        await user.keys("shift+tab")
        assert series_by_monitor() == [["3", "2"], ["1"]]
        await user.keys("2")
        assert series_by_monitor() == [["2"], ["1"]]
        await user.keys("tab")
        assert series_by_monitor() == [["2"], ["3"]]


async def test_one_series_on_two_monitors_scrolls_on_each_alone(tmp_path, autojump_clock, case):
    async with reviewing(tmp_path, case / "1.dcm", monitors=2) as user:
        await user.send(Pointer(2, "wheel", (200, 150), steps=-2))
        assert user.frames == [1, 3]


async def test_cases_open_from_the_browser_by_paging_or_named_together(
    tmp_path, autojump_clock, case
):
    other = files.image(tmp_path / "b" / "1", PatientName="Test^Beta", StudyInstanceUID="9")
    async with reviewing(tmp_path, case, other.parent) as user:
        browser = user.window.panels.browser
        lines = browser.lines(user.window.presenters[0].layout)
        assert user.shown == []
        assert [each.ready for line in lines for each in line.thumbnails] == [True] * 4
        await user.click(lines[0].thumbnails[2].box[:2])
        await user.keys("i", "pagedown")
        assert user.workstation.mode == "single"
        assert user.workstation.case.patient == "Test, Beta"
        await user.keys("pagedown")
        assert "last case" in user.workstation.notice
        await user.keys("4", "2")
        assert user.workstation.case_number == 2
        await user.keys("pageup")
        assert len([scene for scene in user.scenes if scene.inverted]) == 1
    async with reviewing(tmp_path, case / "1.dcm", other) as user:
        assert len(user.shown) == 2
        assert "different patients" in user.header().title


async def test_a_length_drawn_in_the_lens_measures_what_the_lens_shows(
    tmp_path, autojump_clock, case
):
    async with reviewing(tmp_path, case / "1.dcm") as user:
        plain = user.windows.screens[0].front[60:240, 110:290].copy()
        await user.keys("x", "m")
        await user.click(user.at((8, 8)))
        await user.keys("l")
        await user.drag(user.at((6, 8)), user.at((10, 8)))
        (scene,) = user.scenes
        frame = files.frame_of(case / "1.dcm")
        assert scene.lens.factor == 2
        assert scene.loop is None
        assert measure(scene.marks[0].what, frame.calibration).value == pytest.approx(1, abs=0.01)
        await user.keys("delete", "escape", *"c" * (5 - scene.frame))
        await trio.sleep(1)
        assert (user.windows.screens[0].front[60:240, 110:290] == plain).all()


@pytest.mark.parametrize("mode", [[], ["s", "3"]], ids=["single", "notebook"])
async def test_a_shape_made_by_clicks_leaves_none_of_its_sketches(tmp_path, autojump_clock, mode):
    corners = [(3, 3), (12, 3), (12, 12), (3, 12)]
    async with reviewing(tmp_path, write_cine_case(tmp_path / "case", (3, 50))) as user:
        await user.keys(*mode)
        for key, points in (("a", corners[:3]), ("g", [*corners, corners[0]]), ("a", corners[:3])):
            await user.keys(key)
            for point in points:
                await user.click(user.at(point))
        await user.click(user.at(corners[0]))
        await user.click(user.at(corners[1]))
        await user.keys("escape")
        shapes = [(mark.what.kind, len(mark.what.points)) for mark in user.scenes[0].marks]
        assert shapes == [("angle", 3), ("polygon", 4), ("angle", 3)]


async def test_undo_takes_one_whole_gesture_however_slow_or_quick(tmp_path, autojump_clock, case):
    async with reviewing(tmp_path, case / "3.dcm") as user:
        await user.keys("l")
        for does, point in (("press", (2, 2)), ("move", (6, 2)), ("move", (9, 2))):
            await user.send(Pointer(1, does, user.at(point), "left"))
            await trio.sleep(1)
        await user.send(Pointer(1, "release", user.at((9, 2)), "left"))
        await user.keys("i", "down", "down", "down")
        states = []  # the frame, whether it is inverted, and the number of marks
        for _ in range(3):
            await user.keys("ctrl+z")
            states += [(s.frame, s.inverted, len(s.marks)) for s in user.scenes]
        assert states == [(1, True, 1), (1, False, 1), (1, False, 0)]


async def test_a_dragged_region_is_filtered_with_or_without_magnifying(
    tmp_path, autojump_clock, case
):
    async with reviewing(tmp_path, case) as user:
        await user.keys("d")
        await user.drag(user.at((2, 2), 1), user.at((6, 10), 1), button="middle")
        lens = user.scenes[1].lens
        assert lens.region == ((2, 2), (6, 10))
        assert lens.factor == 1
        assert lens.filter == "adaptive"
        assert user.window.presenters[0]._detail.look.actual.crop == lens.region
        await user.keys("u", "u", "j")
        assert user.scenes[1].lens == Lens(lens.region, 3, "median")


async def test_keys_crop_and_show_actual_size_and_a_scroll_bar_pans(tmp_path, autojump_clock):
    pixels = np.zeros((2, 600, 600), np.uint16)
    pixels[0, 100:200, 100:200] = pixels[1, 300:500, 300:400] = 99
    async with reviewing(tmp_path, files.image(tmp_path / "a", pixels)) as user:
        await user.keys("shift+c")
        assert user.scenes[0].crop == ((97, 97), (403, 503))
        await user.keys("shift+c", "5")
        assert user.shown[0].picture.geometry.view.magnification == pytest.approx((1, 1))
        x, y, width, height = user.shown[0].cell.picture
        await user.drag((x + width + 1, y + height / 2), (x + width + 1, y + height / 2 + 20))
        assert user.scenes[0].center == pytest.approx((300, 300 + 20 * 600 / height))


async def test_a_key_segment_is_found_adjusted_looped_and_selected(tmp_path, autojump_clock):
    random = np.random.default_rng(0)
    bases = random.integers(0, 4000, (3, 64, 64))
    pixels = np.uint16([bases[k // 5] + random.integers(0, 20, (64, 64)) for k in range(15)])
    pixels[6:9] = pixels[5]
    async with reviewing(tmp_path, files.image(tmp_path / "a", pixels)) as user:
        await user.keys(*"c" * 6, "k")
        view = user.workstation.active
        assert view.segment[:3] == (7, 6, 10)
        await user.keys("c", "c", ".")
        x, y, width, _ = user.window.presenters[0].drawing.footers[view].slider
        await user.drag((x + width * 5 / 15, y + 2), (x + width * 3 / 15, y + 2))
        await user.keys("shift+s", "x")
        assert {frame for (frame,) in await watch(user, 1)} == {4, 5, 6, 7, 8, 9}
        assert [entry.scene.frame for entry in user.workstation.entries] == [4, 5, 6, 7, 8, 9]


async def test_a_mapped_file_that_is_cut_short_gets_a_card(tmp_path, autojump_clock):
    path = files.image(tmp_path / "a", files.ramp(3, 128))
    async with reviewing(tmp_path, path) as user:
        frame = user.window.prefetcher._frame_provider.frame(user.scenes[0])
        assert not frame.pixels.flags.writeable  # so the file is mapped, not read
        with path.open("r+b") as file:
            file.truncate(1000)
        await user.keys("c")
        assert "has changed" in user.shown[0].picture.fault.cause


async def test_no_command_fails_in_any_mode_at_any_size(tmp_path, autojump_clock, case):
    random = np.random.default_rng(3)
    keys = [its_keys[0] for command, its_keys in REVIEW_KEYS.items() if command != "quit"]
    other_case = files.slices(tmp_path / "ct", range(3), PatientID="B")
    async with reviewing(tmp_path, case, other_case, monitors=2) as user:
        for _ in range(700):
            kind = random.integers(20)
            if kind == 0:
                user.windows.screens[0].resize(tuple(random.integers(16, 400, 2).tolist()))
                user.windows.send(WindowEvent("resized"))
            elif kind < 9:
                does = random.choice(["press", "move", "release", "wheel"])
                at = tuple(random.uniform(0, 300, 2).tolist())
                screen = int(random.integers(1, 3))
                button = random.choice(["left", "right"])
                user.windows.send(Pointer(screen, does, at, button, steps=1))
            else:
                await user.keys(random.choice(keys))
        assert user.workstation.case_number
