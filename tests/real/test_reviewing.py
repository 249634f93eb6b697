"""`readout review` works in a real window, with input from xdotool."""

import numpy as np

import content
from content import MIDDLE, READOUT
from virtual_room import wait_for

VIEWS = [(256, 290), (768, 290), (256, 740)]


def test_each_mode_shows_its_frames_and_the_notebook_survives_a_restart(room, tmp_path):
    case = tmp_path / "case"
    case.mkdir()
    for view in range(3):
        levels = np.arange(4, dtype=np.uint8) * 10 + 60 * view + 50
        frames = np.broadcast_to(levels[:, None, None], (4, 64, 64)).copy()
        attributes = {"StudyInstanceUID": "1.2", "SeriesNumber": view, "FrameTime": 100}
        content.write_image(case / str(view), frames, **attributes)
    station = content.write_station(tmp_path, content.grid(1))
    command = [READOUT, "review", case, "--station", station]

    def press_and_expect(keys, levels, points=(MIDDLE,)):
        """Press keys, and wait until these points of the screen have these grey levels."""
        room.xdotool("key", *keys.split())
        wait_for(
            lambda: [room.level(point) for point in points] == levels, f"{levels} after {keys}"
        )

    def first_review(_):
        wait_for(lambda: [room.level(point) for point in VIEWS] == [50, 110, 170], "the lightbox")
        press_and_expect("c", [60, 120, 180], VIEWS)
        room.xdotool("mousemove", *VIEWS[1])
        press_and_expect("2", [120])
        press_and_expect("c s", [130])
        press_and_expect("z z z i s", [255 - 140])
        press_and_expect("x", [255 - 110])
        press_and_expect("x 3", [255 - 140])
        press_and_expect("c", [130])
        room.xdotool("key", "q")

    def second_review(_):
        wait_for(lambda: room.level(VIEWS[2]) == 170, "the lightbox")
        room.xdotool("mousemove", 129, 37, "click", 1)  # the button of the notebook
        wait_for(lambda: room.level(MIDDLE) == 130, "the notebook")
        press_and_expect("x", [255 - 140])
        room.xdotool("key", "q")

    for operator in (first_review, second_review):
        seen = room.watch(command, operator=operator)
        assert seen.exit_code == 0
        assert seen.errors == ""
