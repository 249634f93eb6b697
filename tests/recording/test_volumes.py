"""A recording keeps reformats and fusions, and its voice waits while their volumes are read."""

from functools import partial

import trio

import readout
from readout.playback.player import Player
from readout.ports import Devices
from readout.recording.journal import Journal, folder_of
from readout.recording.recorder import Recorder
from readout.recording.voice_activity import RATE
from readout.review.worklist import WorklistSearch
from readout.scene.scene import Scene, fold
from readout_app.commands.record_window import describe_series
from readout_drivers.simulated import SimulatedMicrophone
from support.dictation import HEAD, sound
from support.playback import SimulatedPlayback
from support.volume_sheets import write_case

WORDS = [(0.5 + step / 2, 0.9 + step / 2) for step in range(12)]  # one remark, with short gaps
READING_S = 5


async def recorded(cli, folder, timed_actions):
    """Record these actions on the phantom, by their tenth of a second, and return the report."""
    worklist = WorklistSearch([write_case(folder / "case")]).run()
    microphone = SimulatedMicrophone(sound(7, *WORDS), RATE)
    scene = Scene("series-1")
    with Journal(folder_of(folder / "r.mrr"), HEAD) as journal:
        recorder = Recorder(journal, microphone, partial(describe_series, worklist))
        for tenth in range(70):
            scene = fold(scene, timed_actions.get(tenth, []), worklist.stacks)
            recorder.note([scene])
            await trio.sleep(0.1)
            recorder.pump()
        recorder.note_contents()
    assert cli("recover", folder / "r.mrr")[0] == 0
    return readout.load(folder / "r.mrr")


async def test_a_fused_reformat_is_replayed(cli, tmp_path, autojump_clock):
    view = [readout.Reformat("sagittal"), readout.GoToFrame(100), readout.Fuse("series-2", 0.3)]
    report = await recorded(cli, tmp_path, {20: view})
    scene = report.storyboard.scene_at(1, 4)
    assert scene.frame_key == ("image-1", readout.Reformat("sagittal"), 100)
    assert len(report.shown_images[scene.fusion.image]) == 11
    assert cli("check", tmp_path / "r.mrr")[0] == 0


async def test_the_voice_waits_for_a_volume_that_is_scrolled_at_once(cli, tmp_path, autojump_clock):
    scrolling = {tenth: [readout.GoToFrame(tenth)] for tenth in range(21, 64)}
    report = await recorded(cli, tmp_path, {20: [readout.Reformat("coronal")], **scrolling})
    playback = SimulatedPlayback(report)
    began = trio.current_time()

    async def slow_work(job, purpose):
        """Hold back each job that gives a volume, until reading that would be over."""
        result = await playback.devices.work(job, purpose)
        if needs_the_volume(job):
            await trio.sleep_until(began + READING_S)
        return result

    devices = Devices(playback.screens, playback.speaker, slow_work)
    playback.player = Player(report, devices, playback.station, playback.trace.append)
    async with playback.running() as player:
        await trio.sleep(READING_S - 0.1)
        assert player.position_s < 2.6
        await trio.sleep(1.1)
        assert player.position_s > 2.6
        assert player.panes[0].shown.look.actual.reformat


def needs_the_volume(job):
    """Say whether a job paints or reads a scene that is reformatted."""
    scenes = [getattr(argument, "actual", argument) for argument in getattr(job, "args", ())]
    return any(isinstance(scene, Scene) and scene.reformat for scene in scenes)
