"""The player's window answers to keys and the pointer."""

from contextlib import asynccontextmanager

import pytest
import trio

import readout
from readout.playback.modes import PlayerMode
from readout.ports import Key, Pointer, WindowEvent
from support.files import cue, sheet
from support.listening import Listener
from support.playback import SimulatedPlayback

CUES = [
    cue(0, "load", image="a.dcm"),
    cue(0, "load", image="loop.dcm", screen=2),
    cue(10, "toggle"),
    cue(15, "marker", points=[[1, 1]]),
]


@pytest.fixture
def open_player(tmp_path):
    """Return a context manager that plays a report in a window, and yields a `Listener`."""

    @asynccontextmanager
    async def listen(settings=""):
        captions = [{"at": 0, "until": 9, "text": "word " * 90}]
        report = readout.load(sheet(tmp_path, CUES, 20, captions=captions))
        (tmp_path / "station.toml").write_text(settings)
        station = readout.read_station(tmp_path / "station.toml")
        playback = SimulatedPlayback(report, size=(512, 512), station=station)
        async with playback.running(window=True):
            await trio.sleep(1)
            yield Listener(playback)

    return listen


async def test_a_key_turns_subtraction_on_and_off(open_player, autojump_clock):
    async with open_player() as user:
        await user.keys("shift+d")
        assert user.scene().subtraction is True
        await user.keys("shift+d")
        assert user.scene().subtraction is None


async def test_keys_pause_wind_set_speed_and_volume_and_quit(open_player, autojump_clock):
    async with open_player() as user:
        await user.keys("space")
        here = user.player.position_s
        await user.keys("right", "right", "left")
        assert user.player.mode is PlayerMode.PAUSED
        assert user.player.position_s == pytest.approx(here + 5)
        await user.keys(".")
        assert user.scene().inverted
        await user.keys("home", "]", "]", "[", "9", "9", "space")
        assert user.player.mode is PlayerMode.PLAYING
        assert user.player.speed == 1.25
        assert user.playback.speaker.volume == 0.8
        await user.keys("q")
        assert user.player.mode is PlayerMode.CLOSED


async def test_a_held_space_bar_pauses_once(open_player, autojump_clock):
    async with open_player() as user:
        await user.send(Key("space"), Key("space", repeat=True))
        assert user.player.mode is PlayerMode.PAUSED


async def test_a_foot_pedal_plays_while_it_is_held(open_player, autojump_clock):
    async with open_player('[keys]\nhold = "F13"\npause = ["Q"]') as user:
        await user.keys("space")
        assert user.player.mode is PlayerMode.PLAYING
        await user.keys("q")
        await user.send(Key("f13"))
        assert user.player.mode is PlayerMode.PLAYING
        await user.send(Key("f13", down=False))
        assert user.player.mode is PlayerMode.PAUSED


async def test_the_bar_hides_itself(open_player, autojump_clock):
    async with open_player() as user:
        assert user.huds[0].bar is None
        await user.send(Pointer(1, "move", (9, 9)))
        assert user.huds[0].bar.state.time == "0:00 / 0:20"
        assert user.huds[0].bar.state.marks == (0.5, 0.75)
        await trio.sleep(8.5)
        assert user.playback.shows(1, 0)


async def test_the_pictures_follow_a_drag_along_the_track(open_player, autojump_clock):
    async with open_player() as user:
        await user.send(Pointer(1, "move", (9, 9)))
        x, y, width, _ = user.huds[0].bar.track
        await user.send(
            Pointer(1, "press", (x, y + 2), "left"), Pointer(1, "move", (x + 0.6 * width, 0))
        )
        assert user.player.position_s == pytest.approx(12)
        assert user.scene().inverted
        await user.send(Pointer(1, "release", (x + 0.8 * width, 0), "left"))
        assert user.player.mode is PlayerMode.PLAYING
        assert user.player.position_s == pytest.approx(16)


async def test_touching_pauses_and_a_mark_shows_only_while_the_view_differs(
    open_player, autojump_clock
):
    async with open_player() as user:
        await user.click((200, 200))
        assert user.player.mode is PlayerMode.EXPLORING
        assert not user.huds[0].own_views
        await user.keys("i")
        assert user.scene().inverted
        assert [bool(hud.own_views) for hud in user.huds] == [True, False]
        await user.button("reset")
        assert not user.scene().inverted
        assert not user.huds[0].own_views


async def test_a_drag_changes_the_window_width_and_level(open_player, autojump_clock):
    async with open_player() as user:
        await user.drag((200, 200), (260, 240))
        assert user.scene().contrast.width > 255
        assert user.scene().contrast.level > 128


async def test_zoom_and_pan_keep_the_image_under_the_pointer(open_player, autojump_clock):
    async with open_player() as user:

        def under(point):
            return user.player.panes[0].shown.geometry.image_point(point)

        await user.keys("r", "f", "alt+b")
        spot = under((160, 320))
        await user.drag((160, 320), (160, 200), "right")
        await user.send(Pointer(1, "wheel", (160, 320), steps=2, modifier="ctrl"))
        assert user.scene().zoom > 3
        assert under((160, 320)) == pytest.approx(spot)
        await user.drag((160, 320), (250, 280), "middle")
        assert under((250, 280)) == pytest.approx(spot)


async def test_the_wheel_scrolls_the_screen_under_it(open_player, autojump_clock):
    async with open_player() as user:
        await user.send(*[Pointer(2, "wheel", (9, 9), steps=-0.5)] * 6)
        assert user.scene(1).frame == 1
        assert user.scene(2).frame == 4


async def test_the_listener_measures_by_drags_and_clicks_until_playback_resumes(
    open_player, autojump_clock
):
    async with open_player() as user:
        await user.keys("space", "alt+b")
        await user.button("length")
        await user.drag(user.place_of((2, 4)), user.place_of((5, 8)))
        await user.keys("a")
        for point in [(10, 4), (6, 4), (6, 8)]:
            await user.click(user.place_of(point))
        await user.keys("g")
        for point in [(2, 6), (6, 6), (6, 10), (2, 6)]:
            await user.click(user.place_of(point))
        await user.keys("e")
        await user.drag(user.place_of((2, 4)), user.place_of((6, 8)))
        await user.click((300, 300))
        await user.send(Pointer(1, "move", (400, 400)))
        await user.keys("escape")
        assert user.figures() == ["2.50 mm", "90.0°", "2.00 mm²", "3.14 mm²"]
        await user.keys("delete", "+", "r")
        assert user.figures() == ["2.50 mm", "90.0°", "2.00 mm²"]
        await user.keys("space")
        assert user.figures() == []


async def test_a_card_offers_retry_and_skip(open_player, tmp_path, autojump_clock):
    async with open_player() as user:
        (tmp_path / "loop.dcm").unlink()
        user.player.painter.frame_provider.cache._frames.clear()
        await user.resize(2, (500, 512))
        await user.playback.until(PlayerMode.FAULTED)
        await trio.sleep(0.2)
        first, second = user.huds
        assert not first.choices
        assert [choice.button.command for choice in second.choices] == ["retry", "skip"]
        await user.button("skip", screen=2)
        assert user.player.mode is PlayerMode.PLAYING


async def test_a_resize_plays_on_a_lost_monitor_pauses_and_closing_quits(
    open_player, autojump_clock
):
    async with open_player() as user:
        await user.resize(1, (300, 200))
        await trio.sleep(0.5)
        assert user.player.mode is PlayerMode.PLAYING
        assert user.player.panes[0].shown.size == (300, 200)
        await user.send(WindowEvent("monitor lost"))
        assert user.player.mode is PlayerMode.PAUSED
        assert "monitor" in user.huds[0].notice.text
        await user.send(WindowEvent("closed"))
        assert user.player.mode is PlayerMode.CLOSED
