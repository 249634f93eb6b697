"""An author can cut a volume in any plane, and all of it is recorded."""

import numpy as np
import pytest
import trio

from readout.ports import Pointer
from readout.recording.history import scene_at
from readout.review.measurement_list import MeasurementList
from readout.scene.scene import stack_of
from readout.station.keymap import COMMANDS
from support.dictation import sound
from support.fusion import write_pet
from support.phantoms import BALL, write_phantom
from support.recording import history_of, recording
from support.reviewing import reviewing, write_cine_case

SIZE = (1366, 768)


@pytest.fixture
def study(tmp_path):
    return write_phantom(tmp_path / "study" / "ct").parent


def place_in(user, view):
    scene = user.scenes[view]
    return stack_of(scene, user.workstation.stacks).places[scene.frame - 1]


def planes(user):
    return [scene.reformat.plane if scene.reformat else "stored" for scene in user.scenes]


def at(user, place, view):
    return user.at(place_in(user, view).to_image(place), view)


async def press(user, *keys):
    for key in keys:
        await user.keys(key)
        await trio.sleep(0.2)


@pytest.mark.parametrize(("size", "grid"), [(SIZE, (1, 3)), ((768, 1366), (3, 1))])
async def test_one_key_gives_three_planes_and_takes_them_away(
    tmp_path, study, size, grid, autojump_clock
):
    async with reviewing(tmp_path, study, size=size) as user:
        await press(user, "alt+p")
        assert planes(user) == ["stored", "coronal", "sagittal"]
        assert user.workstation.layouts()[0].grid == grid
        await press(user, "alt+p")
        assert planes(user) == ["stored"]


async def test_a_click_takes_all_planes_to_a_point(tmp_path, study, autojump_clock):
    async with reviewing(tmp_path, study, size=SIZE) as user:
        await press(user, "alt+p")
        await user.click(at(user, BALL, 0))
        await user.click(at(user, BALL, 1))
        for view in range(3):
            assert abs(place_in(user, view).height_mm(BALL)) <= 0.5


async def test_a_drag_of_an_arm_turns_the_other_planes(tmp_path, study, autojump_clock):
    async with reviewing(tmp_path, study, size=SIZE) as user:
        await press(user, "alt+p")
        pivot = user.scenes[0].crosshair
        before = [place_in(user, view) for view in range(3)]
        start, end = (at(user, np.add(pivot, arm), 0) for arm in ((30, 0, 0), (30, 17.32, 0)))
        await user.drag(start, end)
        after = [place_in(user, view) for view in range(3)]
        assert after[0] == before[0]
        assert after[1].degrees_to(before[1]) == pytest.approx(30, abs=0.01)
        assert after[2].degrees_to(after[1]) == pytest.approx(90, abs=0.01)
        assert abs(after[1].height_mm(np.add(pivot, (30, 17.32, 0)))) < 0.6


async def test_a_slab_and_a_reset_keep_the_place(tmp_path, study, autojump_clock):
    async with reviewing(tmp_path, study, size=SIZE) as user:
        await press(user, "alt+8")
        await user.wheel(0, 7)
        place = place_in(user, 0)
        await press(user, "alt+up", "alt+up", "alt+i")
        await user.button("Reset")
        assert user.scenes[0].reformat.slab_mm == 5
        assert user.scenes[0].reformat.blend == "min"
        assert place_in(user, 0) == place


async def test_the_list_leads_back_to_the_plane_of_a_mark(tmp_path, study, autojump_clock):
    async with reviewing(tmp_path, study, size=SIZE) as user:
        await press(user, "alt+8", "l")
        await user.drag(at(user, (0, 0, -10), 0), at(user, (0, 0, 10), 0))
        marked = user.scenes[0].frame_key
        (row,) = MeasurementList(user.workstation, user.window.panels.frame_provider).rows()
        assert row.heading == "20.0 mm"
        assert row.where.startswith("Coronal reformat")
        await press(user, "alt+o")
        assert not user.scenes[0].visible_marks()
        user.window.handlers.mark_handlers.go_to(row)
        await trio.sleep(0.2)
        assert user.scenes[0].frame_key == marked


@pytest.mark.parametrize("key", ["alt+p", "alt+8", "alt+up"])
async def test_a_cine_is_refused_with_the_reason(tmp_path, key, autojump_clock):
    async with reviewing(tmp_path, write_cine_case(tmp_path / "case", (10, 50))) as user:
        await press(user, key)
        assert user.workstation.notice.startswith("This series cannot be cut in another plane: ")
        assert planes(user) == ["stored"]


async def test_a_drag_windows_the_layer_in_every_view(tmp_path, study, autojump_clock):
    write_pet(study / "pet")
    async with reviewing(tmp_path, study, size=SIZE) as user:
        await user.button(COMMANDS["fusion_window"].label)
        x, y = user.at((60, 48), 2)
        await user.drag((x, y), (x + 40, y))
        windows = [scene.fusion.window for scene in user.scenes if scene.fusion]
        assert len(windows) == 2
        assert windows[0] == windows[1]
        assert windows[0][1] > 5


async def test_planes_are_recorded_as_they_were_seen(tmp_path, study, autojump_clock):
    async with recording(tmp_path, sound(6, (1, 5)), paths=[study], size=SIZE) as user:
        await user.until(1.5)
        await press(user, "alt+p")
        await user.send(Pointer(1, "move", at(user, BALL, 1)))
        await press(user, "alt+up", "down")
        seen = {(scene.reformat, scene.frame) for scene in user.scenes}
    noted = [scene_at(moments, 4.5) for moments in history_of(tmp_path).screens]
    assert {(scene.reformat, scene.frame) for scene in noted if scene.image} == seen
