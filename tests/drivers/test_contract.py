"""One suite for every driver, real or simulated. The real ones run in the virtual room."""

import math
import os
import threading
import time
from contextlib import asynccontextmanager, contextmanager

import numpy as np
import pytest
import trio

from readout import DeviceError
from readout.playback.layout import Layout, Margins
from readout.playback.tiling import Tiling
from readout.report.arrangement import Arrangement
from readout.station.settings import Placement, SoundSettings, Station
from readout_drivers.audio.portaudio import library
from readout_drivers.devices import open_speaker
from readout_drivers.display.windows import open_windows
from readout_drivers.sdl import pygame
from readout_drivers.simulated import SimulatedScreen, SimulatedWindowSystem
from virtual_room import open_room


@pytest.fixture
def inside(room, monkeypatch):
    for name in set(os.environ) - set(room.env):
        monkeypatch.delenv(name)
    for name, value in room.env.items():
        monkeypatch.setenv(name, value)
    library()._terminate()  # it lists the devices as it starts, which may have been elsewhere
    library()._initialize()
    return room


@pytest.fixture(params=["none", "portaudio", "sdl"])
def speaking(request):
    if request.param != "none":
        request.getfixturevalue("inside")

    @asynccontextmanager
    async def opened():
        async with open_speaker(SoundSettings(driver=request.param)) as speaker:
            await speaker.recover()
            yield speaker

    return opened


async def test_a_speaker_keeps_its_promises(speaking):
    async with speaking() as speaker:
        tenth = np.full(speaker.rate // 10, 0.1, np.float32)
        asked = speaker.now()
        first = speaker.play(tenth, 0)
        assert first > asked
        assert speaker.play(tenth, 0) == pytest.approx(first + 0.1)
        assert speaker.play(tenth, first + 60.00001) == pytest.approx(
            first + 60, abs=1 / speaker.rate
        )
        await trio.sleep_until(speaker.time_of(first + 0.3))
        speaker.check()
        assert first + 0.2 < (stopped := speaker.hush()) < first + 60
        assert stopped <= speaker.play(tenth, 0) < first + 60


@pytest.fixture(params=["simulated", "tile", "window", "opengl"])
def showing(request):
    """Opens a screen of 64 by 48, with a way to see its middle."""
    room = request.getfixturevalue("inside") if request.param in ("window", "opengl") else None

    @contextmanager
    def opened():
        if room:
            station = Station((Placement((10, 20), (64, 48)),), vsync=request.param == "opengl")
            with open_windows(1, station) as windows:
                yield windows, windows.screens[0], lambda: room.pixels[44, 42, :3].tolist()
        else:
            tiles = 2 if request.param == "tile" else 1
            host = SimulatedScreen((64 * tiles, 48))
            screen = host
            if request.param == "tile":
                screen = Tiling([host], tiles, Layout(Arrangement(tiles), (Margins(),))).tiles[-1]
            yield SimulatedWindowSystem([host]), screen, lambda: host.front[24, -32, :3].tolist()

    return opened


async def test_a_screen_keeps_its_promises(showing):
    with showing() as (windows, screen, middle):
        for colour, wait_s in (([10, 20, 30], -math.inf), ([200, 100, 50], 0.2)):
            windows.poll()
            assert screen.size == (64, 48)
            assert screen.back().shape == (48, 64, 4)
            screen.back()[...] = (*colour, 255)
            await trio.sleep(0.05)
            assert middle() != colour
            at = trio.current_time() + wait_s
            lead_s = screen.lead_s
            assert at - lead_s <= await screen.flip(at)
            with trio.fail_after(30):
                while middle() != colour:
                    await trio.sleep(0.01)
            assert screen.back()[0, 0, :3].tolist() == colour


async def test_a_sixteen_bit_display_is_converted_to(room, monkeypatch):
    with open_room(200, 200, depth=16) as shallow:
        monkeypatch.setenv("DISPLAY", shallow.env["DISPLAY"])
        with open_windows(1, Station()) as windows:
            windows.screens[0].back()[...] = (0, 0, 255, 255)
            await windows.screens[0].flip(0)
            assert shallow.pixels[100, 100].tolist() == [0, 0xF8]


async def test_a_lost_monitor_gathers_the_screens(inside, monkeypatch):

    with open_windows(2, Station(tuple(Placement((x, 0), (99, 99)) for x in (0, 3000)))) as windows:
        assert not pygame.display.get_allow_screensaver()
        windows._monitors += 1  # Xvfb has no second monitor to unplug
        assert ("monitor lost",) in windows.poll()
        assert [screen.window.position for screen in windows.screens] == [(0, 0), (1024, 0)]
        assert [screen.size for screen in windows.screens] == [(1024, 1024), (1024, 1024)]


async def test_a_named_device_is_never_swapped_for_another(inside):
    with pytest.raises(DeviceError, match='no sound output device "Headset"'):
        async with open_speaker(SoundSettings(device="Headset")):
            pass


async def test_closing_sdl_in_mid_callback_does_not_deadlock(inside):
    called = threading.Event()

    def slow_pull(*_):
        called.set()
        time.sleep(0.2)

    async with open_speaker(SoundSettings(driver="sdl")) as speaker:
        speaker._pull = slow_pull
        assert await trio.to_thread.run_sync(called.wait, 30)
