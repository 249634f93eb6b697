"""`readout review` in a real window, worked through xdotool."""

import numpy as np

import content
from content import MIDDLE, READOUT
from virtual_room import wait_for

VIEWS = [(256, 290), (768, 290), (256, 740)]


def test_the_lightbox_the_single_view_and_the_notebook(room, tmp_path):
    (case := tmp_path / "case").mkdir()
    for view in range(3):
        levels = np.arange(4, dtype=np.uint8) * 10 + 60 * view + 50
        frames = np.broadcast_to(levels[:, None, None], (4, 64, 64)).copy()
        same = {"StudyInstanceUID": "1.2", "SeriesNumber": view, "FrameTime": 100}
        content.write_image(case / str(view), frames, **same)
    command = [
        READOUT,
        "review",
        case,
        "--station",
        content.write_station(tmp_path, content.grid(1)),
    ]

    def after(keys, levels, points=(MIDDLE,)):
        room.xdotool("key", *keys.split())
        wait_for(
            lambda: [room.level(point) for point in points] == levels, f"{levels} after {keys}"
        )

    def read(_):
        wait_for(lambda: [room.level(point) for point in VIEWS] == [50, 110, 170], "the lightbox")
        after("c", [60, 120, 180], VIEWS)
        room.xdotool("mousemove", *VIEWS[1])
        after("2", [120])
        after("c s", [130])
        after("z z z i s", [255 - 140])
        after("x", [255 - 110])
        after("x 3", [255 - 140])
        after("c", [130])
        room.xdotool("key", "q")

    def read_again(_):
        wait_for(lambda: room.level(VIEWS[2]) == 170, "the lightbox")
        room.xdotool("mousemove", 280, 20, "click", 1)  # the button "Notebook"
        wait_for(lambda: room.level(MIDDLE) == 130, "the notebook")
        after("x", [255 - 140])
        room.xdotool("key", "q")

    for operator in (read, read_again):
        seen = room.watch(command, operator=operator)
        assert (seen.exit_code, seen.errors) == (0, "")
