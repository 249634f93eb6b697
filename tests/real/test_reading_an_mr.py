"""A spine MR is read and dictated with xdotool, and replayed on one monitor and on two."""

import time

import numpy as np
import pytest

import content
import readout
import recording
from content import READOUT
from reading import CHEST_CT
from readout.drawing import colours
from readout.rendering.frames import FrameProvider
from readout.report.measurements import drawn_shapes
from support.positions import write_spine
from virtual_room import RATE, wait_for

LUMBAR_MR = CHEST_CT.with_name("lumbar-mr")
SIDE = 800
ONE_MONITOR = [(0, 0, 2 * SIDE, SIDE)]
TWO_MONITORS = [(0, 0, SIDE, SIDE), (SIDE, 0, SIDE, SIDE)]
SAGITTAL = np.s_[100:760, 150:840]  # parts of the workstation's two views
AXIAL = np.s_[100:760, 880:1580]


@pytest.fixture(params=["synthetic", "lumbar"])
def study(request, tmp_path):
    if request.param == "synthetic":
        return write_spine(tmp_path / "study")
    if not LUMBAR_MR.exists():
        pytest.skip("the sample of a lumbar MR is not there")
    return LUMBAR_MR


def pixels_of_colour(room, part, colour):
    """Return the rows and the columns of the pixels that have nearly this hue."""
    blue, green, red = np.moveaxis(room.pixels[part][..., :3].astype(int), 2, 0)
    if colour == colours.POSITION:
        return np.nonzero((green - red > 35) & (green - blue > 15))
    return np.nonzero((red - blue > 90) & (red > green))


def height_of_line(room):
    rows, _ = pixels_of_colour(room, SAGITTAL, colours.POSITION)
    return round(rows.mean()) if len(rows) else None


def drag(room, start, end):
    room.xdotool("mousemove", *start, "sleep", 0.1, "mousedown", 1, "sleep", 0.1)
    room.xdotool("mousemove", *end, "sleep", 0.2, "mouseup", 1, "sleep", 0.4)


def dictate(room, folder):
    """Go down two slices, measure 100 pixels twice, lengthen the first, and delete the second."""
    wait_for(lambda: height_of_line(room), "the reference line")
    first_height = height_of_line(room)
    speech = np.concatenate([np.zeros(RATE // 2), *recording.sentences() * 4])
    with recording.speaking(room, folder, speech):
        time.sleep(1)
        room.xdotool("mousemove", 1200, 400, "click", 5, "sleep", 0.1, "click", 5, "key", "l")
        wait_for(lambda: height_of_line(room) != first_height, "the line to move")
        drag(room, (1100, 300), (1200, 300))
        drag(room, (1100, 500), (1200, 500))
        wait_for(lambda: len(pixels_of_colour(room, AXIAL, colours.AUTHOR)[0]), "the marks")
        drag(room, (1200, 300), (1250, 300))
        room.xdotool("mousemove", 1150, 500, "click", 1, "key", "Delete", "mousemove", 800, 5)
        time.sleep(5)
    room.press("q")


def last_views(room, folder, monitors, expected):
    """Play the report to its last seconds, and wait until both views are the expected pictures."""
    station = content.write_station(folder, monitors)
    start_s = readout.load(folder / "r.mrr").duration_s - 8
    command = [READOUT, "play", folder / "r.mrr", "--station", station, "--start", str(start_s)]

    def is_as_expected():
        return (room.pixels[:SIDE, : 2 * SIDE, :3] == expected[..., :3]).all()

    def watch(_):
        wait_for(is_as_expected, f"the author's last views on {len(monitors)} monitors", limit_s=20)
        room.press("q")

    return room.watch(command, operator=watch)


def test_a_corrected_measurement_replays_alike_on_one_monitor_and_on_two(room, tmp_path, study):
    station = content.write_station(tmp_path, ONE_MONITOR)
    path = tmp_path / "r.mrr"
    command = [READOUT, "record", study, "-o", path, "--station", station, "--no-transcribe"]
    seen = room.watch(command, operator=lambda _: dictate(room, tmp_path))
    assert seen.exit_code == 0, seen.errors

    report = readout.load(path)
    sagittal, axial = (report.storyboard.scene_at(screen, report.duration_s) for screen in (1, 2))
    assert sagittal.frame == report.images[sagittal.image].opening_frame
    assert axial.frame == report.images[axial.image].opening_frame + 2
    assert len(sagittal.lines) == 1
    (corrected,) = drawn_shapes(report)
    assert [mark.what for mark in axial.marks] == [corrected.shape]
    as_first_drawn = next(
        change.action
        for change in reversed(report.storyboard.changes[1])
        if isinstance(change.action, readout.Length)
        and change.action.points[0] == corrected.shape.points[0]
        and change.action != corrected.shape
    )
    widths = [
        shape.points[1][0] - shape.points[0][0] for shape in (corrected.shape, as_first_drawn)
    ]
    assert widths[0] / widths[1] == pytest.approx(1.5)

    provider = FrameProvider(report.images, report.states)
    expected = np.hstack([provider.render(scene, (SIDE, SIDE)) for scene in (sagittal, axial)])
    for monitors in (ONE_MONITOR, TWO_MONITORS):
        assert last_views(room, tmp_path, monitors, expected).exit_code == 0
