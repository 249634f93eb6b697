"""The author's grids are kept in the player and in the video, and no image is ever hidden."""

import random
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import trio

import readout
from readout.export.video import VideoOptions, VideoRenderer
from readout.geometry import PixelRect, Rect, part_of
from readout.playback.modes import PlayerMode
from readout.report.arrangement import Arrangement, place_screens
from readout.scene.actions import GridCell
from support.files import cue, sheet
from support.playback import SAMPLE, SimulatedPlayback

WIDE = PixelRect(0, 0, 120, 60)
LEFT = (0, 0, 60, 60)
RIGHT = (60, 0, 60, 60)
TOP = (0, 0, 120, 30)
BOTTOM = (0, 30, 120, 30)
# The box of each screen in the report below, by position in seconds.
BOXES = {1: {1: TOP, 2: BOTTOM}, 3: {1: RIGHT, 2: LEFT}, 5: {2: (60, 30, 60, 30)}, 7: {1: WIDE}}


def cell(at, screen, grid, number=1, monitor=1):
    return cue(at, "cell", screen=screen, grid=grid, number=number, monitor=monitor)


@pytest.fixture
def report(tmp_path):
    cues = [
        cue(0, "load", image="a.dcm"),
        cell(0, 1, [2, 1], 1),
        cue(0, "load", image="b.dcm", screen=2),
        cell(0, 2, [2, 1], 2),
        cell(2, 1, [1, 2], 2),
        cell(2.1, 2, [1, 2], 1),
        cue(4, "clear"),
        cell(4, 2, [2, 2], 4),
        cue(6, "load", image="a.dcm"),
        cell(6, 1, [1, 1]),
        cue(6, "clear", screen=2),
    ]
    return readout.load(sheet(tmp_path, cues, 8))


def places(cells, monitors):
    return place_screens(Arrangement(len(cells), tuple(cells)), [WIDE] * monitors)


def test_a_row_stays_a_row_on_an_upright_monitor():
    row = Arrangement(3, tuple(GridCell((1, 3), number) for number in (1, 2, 3)))
    placed = place_screens(row, [PixelRect(0, 0, 30, 90)])
    assert [place.box.x for place in placed.values()] == [0, 10, 20]


def test_with_enough_monitors_each_screen_has_its_own():
    assert places([GridCell((2, 2), 1), GridCell((2, 2), 4)], 2) == {1: (0, WIDE), 2: (1, WIDE)}


def test_the_authors_monitors_go_to_the_listeners_or_stand_side_by_side():
    cells = [GridCell((1, 1)), GridCell((2, 1), 1, monitor=2), GridCell((2, 1), 2, monitor=2)]
    assert places(cells, 2) == {1: (0, WIDE), 2: (1, TOP), 3: (1, BOTTOM)}
    assert places(cells, 1) == {1: (0, LEFT), 2: (0, (60, 0, 60, 30)), 3: (0, (60, 30, 60, 30))}


def test_an_enlarged_screen_hides_only_those_on_its_monitor():
    placed = place_screens(Arrangement(4, enlarged=2), [WIDE, WIDE])
    assert placed == {2: (0, WIDE), 3: (1, LEFT), 4: (1, RIGHT)}


def test_screens_that_change_cells_in_turn_move_once(report):
    assert report.screen_use.moves_s == pytest.approx([2, 4, 6])


def test_screens_that_claim_one_cell_for_long_are_tiled(tmp_path):
    cues = [cue(0, "load", image="a.dcm", screen=screen) for screen in (1, 2)]
    cues += [cell(0, screen, [2, 1]) for screen in (1, 2)]
    assert readout.load(sheet(tmp_path, cues, 2)).screen_use.at(1) == Arrangement(2)


@pytest.mark.parametrize("seed", range(20))
def test_no_image_is_ever_hidden_or_overlapped(tmp_path, seed):
    rng = random.Random(seed)
    cues = [cue(0, "load", image="a.dcm", screen=screen) for screen in (1, 2, 3)]
    times = np.cumsum(rng.choices([0, 0.02, 0.3, 1], k=30)).round(2).tolist()
    for at in times:
        screen = rng.randint(1, 3)
        cues.append(cue(at, "load", image="b.dcm", screen=screen))
        if rng.random() < 0.3:
            cues.append(cue(at, "clear", screen=screen))
        else:
            grid = rng.choice([[2, 2], [2, 2], [1, 3]])
            cues.append(cell(at, screen, grid, rng.randint(1, 3), rng.randint(1, 2)))
    report = replace(readout.load(sheet(tmp_path, cues, times[-1] + 1)), recorded=seed % 2 == 0)
    for at in times:
        placed = place_screens(report.screen_use.at(at), [WIDE])
        filled = {screen for screen in (1, 2, 3) if report.storyboard.scene_at(screen, at).image}
        rects = [Rect(*place.box) for place in placed.values()]
        assert filled <= placed.keys()
        assert not any(one.touches(other) for one, other in combinations(rects, 2))


def expected(playback, position_s):
    """Return the colours of a monitor that shows the screens in their boxes at a position."""
    canvas = np.zeros((WIDE.height, WIDE.width, 4), np.uint8)
    for screen, box in BOXES[position_s].items():
        scene = playback.report.storyboard.scene_at(screen, position_s)
        part_of(canvas, PixelRect(*box))[...] = playback.frame_provider.render(scene, box[2:])
    return canvas[..., :3]


async def test_the_player_keeps_the_grids_and_the_voice_has_no_gap(report, autojump_clock):
    playback = SimulatedPlayback(report, paint_s=0.004, size=WIDE[2:], monitors=1)
    async with playback.running() as player:
        for position_s in BOXES:
            await trio.sleep(position_s - player.position_s)
            assert (playback.screens[0].front[..., :3] == expected(playback, position_s)).all()
        await playback.until(PlayerMode.ENDED)
    samples, times = playback.sound()
    assert np.diff(times[samples != 0]).max() == pytest.approx(SAMPLE)


@pytest.mark.parametrize("seed", range(10))
async def test_hasty_changes_of_layout_end_in_the_right_one(report, seed, autojump_clock):
    rng = random.Random(seed)
    playback = SimulatedPlayback(
        report, paint_s=lambda: rng.choice([0, 0.004, 0.15]), size=WIDE[2:], monitors=1
    )
    async with playback.running() as player:
        changes = [
            lambda: player.seek(rng.choice(list(BOXES))),
            lambda: player.enlarge(rng.randint(1, 2)),
            lambda: player.set_extra_screens(1),
            player.reset_view,
            player.resume,
        ]
        for position_s in rng.choices(list(BOXES), k=8):
            for change in rng.choices(changes, k=4):
                change()
                await trio.sleep(rng.choice([0, 0.005, 0.05, 0.2]))
            player.pause()
            player.seek(position_s)
            await trio.sleep(1)
            assert (playback.screens[0].front[..., :3] == expected(playback, position_s)).all()


def test_the_video_leaves_empty_cells_empty(report):
    renderer = VideoRenderer(report, VideoOptions((400, 400)))
    for tick, frame in enumerate(renderer.pictures()):
        if frame is not None and renderer.position_s(tick) < 5:
            colours = frame[:-8, :, :3].copy()  # without the bar of progress
    assert not colours[:200].any()
    assert not colours[:, :200].any()
    assert colours[200:, 200:].any()
