"""A recording that goes between a lightbox and single views is tiled on too few monitors."""

from dataclasses import replace

import numpy as np
import pytest
import trio

import readout
from readout.export.video import VideoOptions, VideoRenderer
from readout.geometry import PixelRect, shares, tiles
from readout.playback.modes import PlayerMode
from readout.ports import Pointer
from support.files import cue, sheet
from support.playback import SAMPLE, SimulatedPlayback

SIZE = (96, 96)
IN_USE = {1: 4, 3: 1, 5: 2, 7: 4}  # the number of screens in use, by position in seconds


@pytest.fixture
def report(tmp_path):
    def lightbox(at, *screens):
        images = {n: "ab"[n % 2] + ".dcm" for n in screens}
        return [cue(at + n / 50, "load", screen=n, image=images[n], wait=at > 0) for n in screens]

    cues = [
        *lightbox(0, 1, 2, 3, 4),
        *(cue(2, "clear", screen=n, wait=False) for n in (2, 3, 4)),
        *lightbox(4, 2),
        cue(4.5, "toggle"),
        *lightbox(6, 3, 4),
    ]
    return replace(readout.load(sheet(tmp_path, cues, 8)), recorded=True)


class TiledPlayback(SimulatedPlayback):
    """A playback whose screens share a number of monitors."""

    def __init__(self, report, monitors):
        super().__init__(report, paint_s=0.004, size=SIZE, monitors=monitors)

    def shows_the_tiles_of(self, position_s):
        """Tell whether each monitor shows its share of the screens in use at a position."""
        screens = iter(range(1, 5))
        parts = shares(IN_USE[position_s], len(self.screens))
        for monitor, share in zip(self.screens, parts, strict=True):
            wanted = np.zeros_like(monitor.front)
            for x, y, width, height in tiles(PixelRect(0, 0, *SIZE), share):
                scene = self.report.storyboard.scene_at(next(screens), position_s)
                picture = self.frame_provider.render(scene, (width, height))
                wanted[y : y + height, x : x + width] = picture
            if (monitor.front != wanted)[..., :3].any():
                return False
        return True


def test_views_that_load_in_turn_take_their_places_together(report):
    assert report.screen_use.moves_s == pytest.approx([2, 4.04, 6.06])
    assert {at: report.screen_use.at(at).screens for at in (0, *IN_USE)} == {0: 4, **IN_USE}
    assert replace(report, recorded=False).screen_use.moves_s == []


@pytest.mark.parametrize("monitors", [1, 2, 3])
async def test_the_screens_in_use_fill_the_monitors_and_the_voice_has_no_gap(
    report, monitors, autojump_clock
):
    playback = TiledPlayback(report, monitors)
    async with playback.running() as player:
        for position_s in IN_USE:
            await trio.sleep(position_s - player.position_s)
            assert playback.shows_the_tiles_of(position_s), position_s
        await playback.until(PlayerMode.ENDED)
    samples, times = playback.sound()
    assert np.diff(times[samples != 0]).max() == pytest.approx(SAMPLE)


@pytest.mark.parametrize("monitors", [1, 2])
async def test_a_seek_finds_its_arrangement(report, monitors, autojump_clock):
    playback = TiledPlayback(report, monitors)
    async with playback.running() as player:
        player.pause()
        for position_s in (3, 7, 5, 3, 1, 5):
            player.seek(8 - position_s)  # and on before that is shown
            await trio.sleep(0.006)
            player.seek(position_s)
            await trio.sleep(0.5)
            assert playback.shows_the_tiles_of(position_s), position_s


async def test_the_pointer_follows_the_arrangement(report, autojump_clock):
    playback = TiledPlayback(report, 1)
    async with playback.running(window=True) as player:
        playback.windows.send(Pointer(1, "move", (90, 90)))
        await trio.sleep(1)
        assert playback.window.handlers.screen == 4
        await trio.sleep(1.3)
        assert playback.window.handlers.screen == 1
        playback.windows.send(Pointer(1, "press", (90, 5)), Pointer(1, "move", (60, 20)))
        await trio.sleep(0.5)
        assert [pane.look.differs for pane in player.panes] == [True, False, False, False]


def test_a_single_view_fills_the_video(report):
    def picture(renderer, position_s):
        for tick, each in enumerate(renderer.pictures()):
            if each is not None:
                kept = each[:-8].copy()  # without the bar of progress
            if renderer.position_s(tick) >= position_s:
                return kept
        return None

    whole = VideoRenderer(report, VideoOptions((320, 200), None))
    alone = VideoRenderer(report, VideoOptions((320, 200), 1))
    is_first_screen_alone = [(picture(whole, at) == picture(alone, at)).all() for at in IN_USE]
    assert is_first_screen_alone == [False, True, False, False]
