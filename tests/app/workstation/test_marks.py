"""Marks are selected, dragged, labelled and deleted, and the recording has what is left."""

import numpy as np
import pytest
import trio

import readout
from readout.ports import Key, TypedText
from readout.report.measurements import drawn_shapes
from readout_app.commands.record_window import RetakeStart, restore_screens
from support.dictation import sound
from support.positions import AXIAL, along, write_spine, write_stack
from support.recording import history_of, recording
from support.reviewing import reviewing

SIZE = (900, 600)


@pytest.fixture
def spine(tmp_path):
    return write_spine(tmp_path / "spine")


def shapes(user, view=0):
    return [mark.what for mark in user.scenes[view].marks]


def points(user):
    return [np.round(shape.points, 2).tolist() for shape in shapes(user)]


async def draw(user, start, end, view=0):
    await user.drag(user.at(start, view), user.at(end, view))


async def two_lengths(user):
    await user.keys("l")
    await draw(user, (4, 4), (14, 4))
    await draw(user, (4, 20), (24, 20))


async def type_words(user, words):
    for character in words:
        await user.send(Key(character.lower()), TypedText(character))


@pytest.mark.parametrize("tool", [[], ["w"]], ids=["same tool", "window tool"])
async def test_a_handle_moves_one_end_and_the_line_moves_all(tmp_path, autojump_clock, spine, tool):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await two_lengths(user)
        await user.keys(*tool)
        await draw(user, (14, 4), (16, 8))
        assert points(user) == [[[4, 20], [24, 20]], [[4, 4], [16, 8]]]
        await draw(user, (10, 20), (30, 22))
        assert points(user)[1] == [[12, 22], [32, 22]]  # It stops at the image's edge.
        assert user.scenes[0].contrast is None


async def test_delete_removes_the_mark_that_was_clicked(tmp_path, autojump_clock, spine):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await two_lengths(user)
        await user.click(user.at((9, 4)))
        await user.keys("delete")
        assert points(user) == [[[4, 20], [24, 20]]]


async def test_a_drag_is_undone_and_redone_whole(tmp_path, autojump_clock, spine):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await two_lengths(user)
        before = points(user)
        await draw(user, (14, 4), (16, 8))
        after = points(user)
        await user.keys("ctrl+z")
        assert points(user) == before
        await user.keys("ctrl+y")
        assert points(user) == after
        await user.keys("ctrl+z", "i", "ctrl+y")
        assert points(user) == before


@pytest.mark.parametrize(("ending", "label"), [("enter", "L4 qé"), ("escape", "")])
async def test_keys_are_letters_while_a_label_is_typed(
    tmp_path, autojump_clock, spine, ending, label
):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await two_lengths(user)
        await user.keys("f2")
        await type_words(user, "L4 qéi")
        await user.keys("backspace", ending)
        assert [shape.label for shape in shapes(user)] == ["", label]
        assert not user.window.handlers.has_quit
        assert not user.scenes[0].inverted


@pytest.mark.parametrize(("words", "left"), [("Cyst", ["Cyst"]), (" ", [])])
async def test_a_text_asks_for_its_words(tmp_path, autojump_clock, spine, words, left):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await user.keys("alt+t")
        await user.click(user.at((9, 9)))
        await type_words(user, words)
        await user.keys("enter")
        assert [shape.text for shape in shapes(user)] == left


async def test_an_arrow_and_a_cobb_angle_are_drawn_by_drags(tmp_path, autojump_clock, spine):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await user.keys("alt+a")
        await draw(user, (2, 2), (8, 8))
        await user.keys("alt+c")
        await draw(user, (4, 14), (20, 12))
        await draw(user, (4, 24), (20, 28))
        assert [shape.kind for shape in shapes(user)] == ["text", "cobb"]
        assert points(user) == [[[2, 2], [8, 8]], [[4, 14], [20, 12], [4, 24], [20, 28]]]


@pytest.mark.parametrize("handle", [None, 0, 1, 2, 3])
async def test_the_short_axis_stays_at_right_angles_in_the_patient(
    tmp_path, autojump_clock, handle
):
    stack = write_stack(tmp_path, 1, AXIAL, along(2, [0]), spacing=(2, 1), shape=(32, 64))
    async with reviewing(tmp_path, stack, size=SIZE) as user:
        await user.keys("alt+l")
        await draw(user, (10, 10), (50, 20))
        await draw(user, (34, 8), (20, 22))
        if handle is not None:
            x, y = shapes(user)[0].points[handle]
            await draw(user, (x, y), (x + 5, y - 3))
        (axes,) = shapes(user)
        a, b, c, d = np.array(axes.points) * (1, 2)
        assert (b - a) @ (d - c) == pytest.approx(0, abs=1e-6)
        assert np.linalg.norm(d - c) > 15


async def test_the_list_jumps_to_a_measurement_that_is_out_of_sight(
    tmp_path, autojump_clock, spine
):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await user.wheel(1, 2)
        await user.keys("l")
        await draw(user, (4, 4), (14, 4), view=1)
        await user.keys("up", "up", "up", "ctrl+down", "alt+m")
        panel = user.window.panels.sides.list_panel
        (row,) = panel.rows
        assert row.heading == "10.0 mm"
        assert row.where == "Slice 7 · Ax T2"
        await user.click((panel.rect.x + 9, panel.rect.y + 3 * panel.em))
        assert user.names[1] == "Ax T2"
        assert user.frames[1] == 7
        assert user.window.handlers.tools.mouse.selection.selected.mark == row.mark


async def test_the_report_has_what_was_seen_and_only_the_corrected_figure(
    tmp_path, autojump_clock, cli, spine
):
    seen = {}

    async def note(at_s):
        await user.until(at_s)
        seen[at_s] = user.scenes
        await trio.sleep(0.3)

    async with recording(tmp_path, sound(12, (0.1, 11.9)), paths=[spine], size=SIZE) as user:
        await note(1)
        await two_lengths(user)
        await note(3)
        await draw(user, (14, 4), (16, 4))
        await user.keys("f2")
        await type_words(user, "Canal")
        await user.keys("enter", "alt+4")
        await note(5)
        await user.wheel(1, 2)
        await note(7)
        await user.keys("2")
        await note(9)
    assert cli("recover", tmp_path / "r.mrr")[0] == 0
    report = readout.load(tmp_path / "r.mrr")
    for at_s, scenes in seen.items():
        for screen, scene in enumerate(scenes, 1):
            replayed = report.storyboard.scene_at(screen, at_s)
            for field in ("frame", "marks", "lines", "cell"):
                assert getattr(replayed, field) == getattr(scene, field)
    left = {each.shape.label: each.measured.value for each in drawn_shapes(report)}
    assert left == pytest.approx({"": 20, "Canal": 12})

    async with reviewing(tmp_path, spine, size=SIZE) as user:
        history = history_of(tmp_path)
        restore_screens(RetakeStart(history, history.images, 7.0), user.window)
        await trio.sleep(0.1)
        assert [scene.cell for scene in user.scenes] == [scene.cell for scene in seen[7]]
        assert user.frames == [3, 7, 4]


@pytest.mark.parametrize(
    ("steps", "left"),
    [
        (["f9", "lengthen"], [12]),
        (["f9", "lengthen", "ctrl+down", "f9"], [12]),
        (["silence", "lengthen", "ctrl+down"], [12]),
        (["silence", "another", "ctrl+down"], [10, 20]),
        (["lengthen", "ctrl+down", "f8"], [12]),
        (["s", "lengthen", "3", "1"], [12]),
        (["s", "3", "delete", "1"], [10]),
        (["f9", "lengthen", "delete", "ctrl+down"], []),
    ],
)
async def test_the_report_has_each_mark_as_it_was_left(
    tmp_path, autojump_clock, cli, spine, steps, left
):
    speech = sound(14, (0.1, 2), (2.9, 5), (11, 13.9))
    async with recording(tmp_path, speech, paths=[spine], size=SIZE) as user:
        await user.until(1)
        await user.keys("l")
        await draw(user, (4, 4), (14, 4))
        await user.until(3.2)
        for step in steps:
            if step == "silence":
                await user.until(8)
            elif step == "lengthen":
                await draw(user, (14, 4), (16, 4))
            elif step == "another":
                await draw(user, (4, 20), (24, 20))
            else:
                await user.keys(step)
            await trio.sleep(0.2)
    assert cli("recover", tmp_path / "r.mrr")[0] == 0
    report = readout.load(tmp_path / "r.mrr")
    drawn = list(drawn_shapes(report))
    assert sorted(each.measured.value for each in drawn) == pytest.approx(left)
    for each in drawn:
        in_sight = report.storyboard.scene_at(each.screen, each.position_s + 0.01).visible_marks()
        assert each.shape in [mark.what for mark in in_sight]


async def test_undo_brings_back_a_mark_that_was_deleted_from_another_view(
    tmp_path, autojump_clock, spine
):
    async with reviewing(tmp_path, spine, size=SIZE) as user:
        await user.keys("l")
        await draw(user, (4, 4), (14, 4), view=1)
        await draw(user, (4, 4), (14, 4), view=0)
        await user.point(1)
        await user.keys("delete", "ctrl+z")
        assert [len(scene.marks) for scene in user.scenes] == [1, 1]
