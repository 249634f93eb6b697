"""The workstation records the voice, and what its author saw and measured meanwhile."""

import re
from itertools import groupby

import numpy as np
import pytest
import trio

import readout
from readout.export.dicom.key_scenes import key_scenes
from readout.playback.modes import PlayerMode
from readout.ports import Key, Pointer
from readout.recording.history import scene_at
from readout.recording.voice_activity import RATE
from readout.report.measurements import drawn_shapes
from readout.scene.scene import advance
from readout_app.commands.record_window import RetakeStart, restore_screens
from support.dictation import sound
from support.playback import SimulatedPlayback
from support.recording import history_of, recording
from support.reviewing import reviewing


def onsets(history):
    """Return the times at which the bursts of speech begin."""
    loud = np.flatnonzero(np.abs(history.voice) > 1500)
    return loud[np.diff(loud, prepend=-RATE) > RATE // 2] / RATE


def first_inverted_s(moments):
    return next(moment.at_s for moment in moments if moment.scene.inverted)


async def test_every_screen_is_noted_as_it_was_seen_whatever_the_latency(tmp_path, autojump_clock):
    seen = []
    async with recording(tmp_path, sound(6, (1, 5)), monitors=2, latency_s=0.3) as user:
        await user.until(1)
        await user.keys("i", "x", "y")
        await user.drag((200, 150), (230, 170), screen=2)
        await user.send(Pointer(1, "move", user.at((4, 6))))
        for at_s in np.arange(2.013, 4, 0.1).tolist():
            await user.until(at_s)
            seen.append((at_s, user.scenes))
        await user.keys("3")
    history = history_of(tmp_path)
    assert first_inverted_s(history.screens[0]) == pytest.approx(onsets(history)[0], abs=0.01)
    for at_s, scenes in seen:
        noted = [
            advance(scene_at(moments, at_s), history.stacks, at_s) for moments in history.screens
        ]
        assert [s.frame for s in noted] == [s.frame for s in scenes]
        assert [s.contrast for s in noted] == [s.contrast for s in scenes]
        assert [s.inverted for s in noted] == [s.inverted for s in scenes]
        assert [s.pointer for s in noted] == [(4, 6), None]
    first_screen, second_screen = history.screens
    assert not first_screen[-1].scene.image
    assert second_screen[-1].scene.image


@pytest.mark.parametrize("how", ["pause", "unplug"])
async def test_time_stands_still_without_the_microphone(tmp_path, autojump_clock, how):
    async with recording(tmp_path, sound(10, (1, 2), (3.5, 4.5), (7, 8))) as user:
        await user.keys("x")
        await user.until(3)
        if how == "pause":
            user.windows.send(Key("f9"))
        else:
            user.microphone.unplug()
        await user.until(4)
        assert user.header().urgent
        assert "othing is being recorded" in user.header().notice
        await user.until(5)
        if how == "pause":
            user.windows.send(Key("f9"))
        else:
            user.microphone.plug_in()
        await user.until(7)
        assert not user.header().urgent
        await user.keys("i")
        frame = user.frames[0]
    history = history_of(tmp_path)
    _, second = onsets(history)
    moments = history.screens[0]
    assert first_inverted_s(moments) == pytest.approx(second, abs=0.01)
    assert advance(moments[-1].scene, history.stacks, second + 0.03).frame == frame


async def test_a_muted_microphone_is_noticed_within_two_seconds(tmp_path, autojump_clock):
    async with recording(tmp_path, sound(6, (1, 2), (2, 5, 0))) as user:
        await user.until(1.9)
        assert user.header().level > 0.6
        assert not user.header().urgent
        await user.until(4)
        assert user.header().level == 0
        assert "muted" in user.header().notice


async def test_sentences_are_taken_back_one_by_one(tmp_path, autojump_clock):
    async with recording(tmp_path, sound(12, (1, 2), (3, 4), (4.2, 5), (6, 7), (10, 11))) as user:
        await user.until(8)
        await user.keys("f8")
        await user.button("Take back")
        assert "2.0 s" in user.header().notice
    pieces = np.array(history_of(tmp_path).edit_list().pieces)
    assert pieces == pytest.approx(np.array([(0, 2.9), (8.1, 11.9)]), abs=0.1)


async def test_only_the_measurements_that_are_left_count(tmp_path, autojump_clock, cli):
    async def clicks(*points):
        for point in points:
            await user.click(user.at(point))
            await trio.sleep(1.2)

    async with recording(tmp_path, sound(30, (0.5, 29))) as user:
        await user.until(1)
        await user.keys("2", "l")
        await clicks((2, 2), (2, 12))
        await user.keys("l")  # so that the next begins on the first one's end
        await clicks((2, 2), (8, 2), (4, 4), (12, 4))
        await user.keys("ctrl+z")
        await clicks((5, 5))
        await user.send(Pointer(1, "move", user.at((9, 9))))
        await user.keys("escape", "a")
        await clicks((3, 13), (13, 13), (13, 3))
        await user.keys("delete", "c", "g")
        await clicks((3, 3), (13, 3), (13, 13), (3, 3))
        await user.keys("s", "3")  # the notebook shows only this frame's
    assert cli("recover", tmp_path / "r.mrr")[0] == 0
    report = readout.load(tmp_path / "r.mrr")
    left = [(each.scene.frame, each.measured.value) for each in drawn_shapes(report)]
    assert np.array(left) == pytest.approx(np.array([(1, 5), (1, 3), (2, 12.5)]), abs=0.01)
    in_states = {mark.what for scene in key_scenes(report) for mark in scene.marks}
    assert in_states == {each.shape for each in drawn_shapes(report)}


@pytest.mark.parametrize(
    ("ending", "left"),
    [
        ([(4, 4), "move"], [5]),  # killed in the middle of a second
        ([(4, 4), "move", "f9", "escape"], [5]),
        (["f9", "delete"], []),
        (["f9", "delete", "c", "f9"], []),
        (["f9", "delete", "ctrl+z", "f9"], [5]),
        (["f9", (4, 2), (10, 2), "f9"], [5, 3]),
        (["f9", (4, 2), (10, 2)], [5]),
    ],
)
async def test_a_measurement_counts_as_it_was_left_whatever_the_microphone_did(
    tmp_path, autojump_clock, cli, ending, left
):
    async with recording(tmp_path, sound(12, (0.5, 11))) as user:
        await user.keys("2", "l")
        for step in [(2, 2), (2, 12), *ending]:
            await trio.sleep(1)
            if step == "move":
                await user.send(Pointer(1, "move", user.at((9, 9))))
            elif isinstance(step, str):
                await user.keys(step)
            else:
                await user.click(user.at(step))
    assert cli("recover", tmp_path / "r.mrr")[0] == 0
    values = [each.measured.value for each in drawn_shapes(readout.load(tmp_path / "r.mrr"))]
    assert values == pytest.approx(left, abs=0.01)


async def test_a_fast_talker_loses_only_one_sentence(tmp_path, autojump_clock):
    hurried = [(1 + 4 * k, 4.65 + 4 * k) for k in range(5)]
    async with recording(tmp_path, sound(24, *hurried)) as user:
        await user.until(22)
        await user.keys("f8")
        assert re.search(r"last 3\.\d s", user.header().notice)


async def test_what_is_recorded_plays_smoothly_and_its_scenes_come_back_for_a_retake(
    tmp_path, autojump_clock, cli
):
    async with recording(tmp_path, sound(4, (0.5, 3.5))) as user:
        await user.keys("2", "i")
        await user.until(1)
        await user.send(*(Pointer(1, "move", user.at((k / 2, 8))) for k in range(1, 31)))
    assert cli("recover", tmp_path / "r.mrr")[0] == 0
    playback = SimulatedPlayback(readout.load(tmp_path / "r.mrr"), size=(64, 64))
    async with playback.running():
        await playback.until(PlayerMode.ENDED)
    changes = list(groupby(pixels.tobytes() for _, pixels in playback.flips[0]))
    assert len(changes) >= 28
    async with reviewing(tmp_path, tmp_path / "case") as user:
        history = history_of(tmp_path)
        restore_screens(RetakeStart(history, history.images, 2.0), user.window)
        await trio.sleep(0.1)
        (scene,) = user.scenes
        assert scene.image == "series-1"
        assert scene.inverted
