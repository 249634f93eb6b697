"""In the workstation a mark is the key segment's region, and bounds set by hand are stored."""

import pytest

import readout
from support.dictation import sound
from support.lesions import BOX, write_lesion
from support.recording import recording
from support.reviewing import reviewing


@pytest.fixture
def ct(tmp_path):
    """Return a series that opens on slice 21, within a lesion from 8 to 30."""
    return write_lesion(tmp_path / "ct", first=8, last=30)


def do(user, *actions):
    user.workstation.do(user.workstation.active, actions)


async def test_the_latest_mark_is_the_region(tmp_path, autojump_clock, ct):
    async with reviewing(tmp_path, ct) as user:
        do(user, readout.Marker(((5, 5),)), readout.Ellipse(BOX), readout.Lens(((0, 0), (9, 9))))
        await user.keys("k")
        assert user.workstation.notice == "Key segment by the latest mark: 8 to 30"


async def test_the_selected_mark_comes_first(tmp_path, autojump_clock, ct):
    async with reviewing(tmp_path, ct) as user:
        do(user, readout.Ellipse(BOX), readout.Marker(((5, 5),)))
        user.window.handlers.tools.mouse.selection.select(1, user.workstation.active.scene.marks[0])
        await user.keys("k")
        assert user.workstation.notice == "Key segment by the selected mark: 8 to 30"


async def test_bounds_last_through_a_restart_until_they_are_dropped(tmp_path, autojump_clock, ct):
    async with reviewing(tmp_path, ct) as user:
        await user.keys(",", "c", "c", "c", ".")
    async with reviewing(tmp_path, ct) as user:
        await user.keys("k")
        assert user.workstation.notice == "Key segment as you set it: 21 to 24"
        await user.keys("k")
    async with reviewing(tmp_path, ct) as user:
        await user.keys("k")
        assert "by the whole image" in user.workstation.notice


async def test_damaged_bounds_are_reported(tmp_path, autojump_clock, ct):
    async with reviewing(tmp_path, ct) as user:
        await user.keys(",")
    (stored,) = (tmp_path / "data" / "key-segments").iterdir()
    stored.write_text(stored.read_text().replace("40", "41"))
    async with reviewing(tmp_path, ct) as user:
        await user.keys("c")
        assert "not within their series" in user.workstation.notice


async def test_bounds_set_after_the_last_word_reach_the_packing(tmp_path, autojump_clock, ct, cli):
    async with recording(tmp_path, sound(6, (0.1, 2)), paths=[ct]) as user:
        await user.until(3)
        await user.keys(",", "c", "c", "c", ".")
    cli("recover", tmp_path / "r.mrr")
    cli("build", tmp_path / "r.mrr", "-o", tmp_path / "small.mrr", "--key-segments")
    (stack,) = readout.load(tmp_path / "small.mrr").images.values()
    assert stack.subset.numbers == tuple(range(19, 27))


@pytest.mark.parametrize("command", ["segment", "segment_first", "select_segment", "crop"])
async def test_a_reformatted_view_is_refused(tmp_path, autojump_clock, ct, command):
    async with reviewing(tmp_path, ct) as user:
        do(user, readout.Reformat("coronal"))
        user.window.do(command, "key")
        assert "reformatted view" in user.workstation.notice
