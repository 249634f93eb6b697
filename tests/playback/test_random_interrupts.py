"""Whatever the listener does, and whatever fails, the report goes on as it would have."""

import shutil
from random import Random

import pytest
import trio
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import readout
from readout.playback.modes import PlayerMode
from readout.playback.scheduled_pictures import scheduled_pictures
from readout.scene.scene import Mark, Scene, advance, apply
from readout.station.settings import KEEPABLE, Station
from support import files
from support.networks import random_action, random_report
from support.playback import SimulatedPlayback, on_mock_clock

# The fields of a scene that each of the station's `keep` rules leaves to the listener.
MAY_DIFFER = {
    "contrast": ["contrast"],
    "invert": ["inverted"],
    "zoom": ["zoom", "center", "region", "held"],
    "orientation": ["orientation"],
    "overlays": ["overlays"],
    "measurements": [],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("material")
    files.image(folder / "original.dcm", files.ramp(10), FrameTime=50)
    files.voice(folder / "voice.wav", 4)
    return folder


def explore(random, playback):
    """Make a random change to a random screen, as a listener would."""

    def change(scene):
        if scene.image is None:
            return scene
        action = random_action(random, scene.image)
        if isinstance(action, readout.Length | readout.Marker):
            mark = Mark(action, scene.frame, scene.frame, own=True)
            return replace(scene, marks=(*scene.marks, mark))
        return apply(scene, action, playback.report.images)

    playback.player.explore(random.randint(1, playback.report.screens), change)


async def interrupt(random, playback, folder):
    """Do one random thing that a listener might do, or make one thing fail for a while."""
    player = playback.player
    image = folder / "loop.dcm"
    match random.randrange(8):
        case 0:
            player.pause()
        case 1:
            player.seek(random.uniform(-1, playback.report.duration_s + 1))
        case 2:
            player.seek_segment(random.random() < 0.5)
        case 3:
            player.set_speed(random.choice([0.5, 1, 1.5, 2]))
        case 4 | 5:
            explore(random, playback)
        case 6:
            playback.speaker.unplug()
            await trio.sleep(1)
            playback.speaker.plug_in()
            player.resume()
            await trio.sleep(1)  # if it was paused, the loss is noticed only now
        case 7:
            image.unlink()
            await trio.sleep(random.uniform(0, 1))
            shutil.copy(folder / "original.dcm", image)
            player.pause()


def same_but_for_what_is_kept(actual, expected, keep):
    free = {name: getattr(expected, name) for rule in keep for name in MAY_DIFFER[rule]}
    marks = tuple(mark for mark in actual.marks if not (mark.own and "measurements" in keep))
    return replace(actual, marks=marks, **free) == expected


def tasks_under(task):
    """Count a task and all of its descendants."""
    return 1 + sum(tasks_under(t) for nursery in task.child_nurseries for t in nursery.child_tasks)


@given(seed=st.integers(0, 2**32))
def test_each_resume_shows_what_uninterrupted_playback_would(seed, folder):
    random = Random(seed)
    shutil.copy(folder / "original.dcm", folder / "loop.dcm")
    report = random_report(random, folder / "loop.dcm", folder / "voice.wav")
    keep = frozenset(rule for rule in KEEPABLE if random.random() < 0.3)

    async def listen():
        station = Station(keep=keep, cache_bytes=random.choice([0, 1 << 20]))
        playback = SimulatedPlayback(
            report, paint_s=lambda: random.uniform(0, 0.05), station=station
        )
        resumes = []
        new_run = playback.player._new_run

        def watched_run():
            fronts = [screen.front.copy() for screen in playback.screens]
            scenes = [pane.shown.look.actual for pane in playback.player.panes]
            resumes.append((playback.player.position_s, scenes, fronts))
            return new_run()

        async with playback.running() as player:
            await trio.sleep(0.2)
            player._new_run = watched_run
            for _ in range(8):
                for _ in range(random.randint(1, 3)):
                    await interrupt(random, playback, folder)
                    await trio.sleep(random.choice([0, 0.01, 0.3]))
                player.resume()
                await trio.sleep(random.uniform(0.4, 1))
            player.resume()
            await playback.until(PlayerMode.ENDED)
            await trio.sleep(1)
            # This task, the supervisor, and two for each pane.
            assert tasks_under(trio.lowlevel.current_task()) == 2 + 2 * len(player.stage.panes)
            watched_run()
        return playback, resumes

    playback, resumes = on_mock_clock(listen)
    assert len(resumes) > 1
    for position_s, scenes, fronts in resumes:
        for screen, (scene, front) in enumerate(zip(scenes, fronts, strict=True), 1):
            assert same_but_for_what_is_kept(
                scene, uninterrupted_scene(report, screen, position_s), keep
            )
            assert (front == playback.frame_provider.render(scene, playback.size)).all()


def uninterrupted_scene(report, screen, position_s):
    """Return a screen's scene by going through every picture, and not by way of checkpoints."""
    storyboard = report.storyboard
    pictures = scheduled_pictures(storyboard, screen, -1)
    past = [picture.scene for picture in pictures if picture.position_s <= position_s + 1e-6]
    if not past:
        return Scene()
    return advance(past[-1], report.images, storyboard.motion_s(position_s))
