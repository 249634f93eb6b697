"""The player fetches a report's images from a PACS, which answers late or not at all."""

from dataclasses import replace

import pytest
import trio

import readout
from readout.errors import PeerLost
from readout.files.sources import DiskFile
from readout.imaging.scan import scan
from readout.playback.modes import PlayerMode
from readout.playback.player import Player
from readout.ports import Devices
from readout.rendering.render import card
from readout.report.finder import uid_of
from readout.station.settings import Station
from support.files import cue, image, sheet, slices
from support.playback import SimulatedPlayback
from support.volume_sheets import CORONAL, volume_sheet


@pytest.fixture
def make_playback(cli, tmp_path):
    """Return a function that makes a playback whose files come after `delay_s`, or never.

    Its `is_down` says whether the PACS is down, and can be changed while it plays.
    """
    cues = [cue(0, "load", image="a.dcm"), cue(4, "load", image="b.dcm")]
    cli("build", sheet(tmp_path / "pacs", cues, 6), "--refer", "-o", tmp_path / "r.mrr")
    files_by_size = {path.stat().st_size: DiskFile(path) for path in tmp_path.glob("pacs/[ab].dcm")}

    def make(policy="ask", delay_s=3, is_down=False):
        report = readout.load(tmp_path / "r.mrr")
        playback = SimulatedPlayback(report, size=(300, 200), station=Station(on_fault=policy))

        def fetch(sources):
            if playback.is_down:
                raise PeerLost("main: cannot be reached")
            for source in sources:
                source.offer(files_by_size[source.entry.size])

        async def work(job, purpose):
            await trio.sleep(delay_s if purpose == "errand" else 0)
            return await playback.devices.work(job, purpose)

        playback.is_down = is_down
        devices = Devices(playback.screens, playback.speaker, work)
        playback.player = Player(report, devices, playback.station, playback.trace.append, fetch)
        return playback

    return make


@pytest.mark.parametrize("policy", ["ask", "skip", "stop"])
async def test_the_voice_waits_for_the_image_and_then_goes_on(
    make_playback, policy, autojump_clock
):
    async with make_playback(policy).running() as player:
        await trio.sleep(2.9)
        assert player.mode is PlayerMode.PLAYING
        assert player.position_s == 0
        assert player.panes[0].shown.is_awaited
        await trio.sleep(5.1)
        assert player.position_s == pytest.approx(5, abs=0.3)
        assert player.panes[0].shown.fault is None


async def test_waiting_for_an_image_logs_nothing(make_playback, autojump_clock, caplog):
    async with make_playback().running(window=True) as player:
        await trio.sleep(4)
        assert player.position_s > 0
        assert caplog.messages == []


async def test_a_paused_screen_gets_its_image_too(make_playback, autojump_clock):
    async with make_playback().running() as player:
        player.pause()
        await trio.sleep(4)
        assert player.mode is PlayerMode.PAUSED
        assert player.panes[0].shown.fault is None


async def test_a_pacs_that_is_down_is_a_fault_and_resuming_tries_again(
    make_playback, autojump_clock
):
    playback = make_playback(is_down=True)
    async with playback.running() as player:
        await trio.sleep(4)
        assert player.mode is PlayerMode.FAULTED
        assert str(player.problem) == "main: cannot be reached"
        said = "It could not be fetched. main: cannot be reached"
        expected = card(playback.size, "This image cannot be shown", said).flat()
        assert (playback.screens[0].front == expected).all()
        playback.is_down = False
        player.resume()
        await trio.sleep(10)
        assert player.mode is PlayerMode.ENDED


async def test_unshown_series_are_fetched_last_and_their_loss_stops_nothing(
    tmp_path, autojump_clock
):
    slices(tmp_path / "shown", [0, 1, 2])
    image(tmp_path / "unshown" / "a.dcm")
    cues = [cue(0, "load", image="shown", frame=2), cue(1, "frame", frame=3)]
    whole = readout.load(sheet(tmp_path, cues, 2))
    unshown = scan(tmp_path / "unshown").series[0].stack()
    whole = replace(whole, images={"unshown": unshown, **whole.images})
    readout.save(whole, tmp_path / "r.mrr", embed=False)
    report = readout.load(tmp_path / "r.mrr")
    (shown,) = report.shown_images
    pairs = zip(report.images[shown].frames, whole.images[shown].frames, strict=True)
    copies = {ref.source: original.source for ref, original in pairs}
    asked = []

    def fetch(sources):
        asked.extend(sources)
        for source in sources:
            if source not in copies:
                raise PeerLost("main: cannot be reached")
            source.offer(copies[source])

    playback = SimulatedPlayback(report)
    player = Player(report, playback.devices, Station(on_fault="stop"), fetch=fetch)
    await player.run(exit_at_end=True)
    first, second, third = copies
    assert asked == [second, third, first, report.images["unshown"].frames[0].source]


async def test_a_reformat_waits_for_its_whole_volume(cli, tmp_path, autojump_clock):
    later = cue(4, "load", image="case", series=2), cue(5, "frame", frame=3)
    path = volume_sheet(tmp_path / "pacs", CORONAL, *later, seconds=6)
    cli("build", path, "--refer", "-o", tmp_path / "r.mrr")
    files = {uid_of(DiskFile(each)): each for each in tmp_path.glob("pacs/case/*")}
    report = readout.load(tmp_path / "r.mrr")
    playback = SimulatedPlayback(report)
    fetched = []

    def fetch(sources):
        for source in sources:
            fetched.append(files[source.entry.uid].name)
            source.offer(DiskFile(files[source.entry.uid]))

    async def work(job, purpose):
        await trio.sleep(3 if purpose == "errand" else 0)
        return await playback.devices.work(job, purpose)

    devices = Devices(playback.screens, playback.speaker, work)
    playback.player = Player(report, devices, playback.station, playback.trace.append, fetch)
    async with playback.running() as player:
        await trio.sleep(2.9)
        assert player.position_s == 0
        await trio.sleep(1.1)
        assert playback.shows(1, 1)
    assert fetched.index("1-40.dcm") < fetched.index("2-2.dcm")
