"""Take the manual's pictures of the workstation, on simulated screens.

PYTHONPATH=tests python tools/make_pictures.py
"""

import tempfile
from pathlib import Path

import trio
from PIL import Image
from pydicom.data import get_testdata_file
from trio.testing import MockClock

import phantom
from readout.ports import Pointer
from support.dictation import sound
from support.recording import recording
from support.reviewing import reviewing

PICTURES = Path(__file__).parents[1] / "docs" / "pictures"
SIZE = (1366, 768)
LOOPS = ("examples_ybr_color.dcm", "color3d_jpeg_baseline.dcm", "OBXXXX1A_2frame.dcm")


async def save(user, name):
    """Wait until the notices have gone, and store what the monitor shows."""
    await trio.sleep(7)
    picture = Image.fromarray(user.windows.screens[0].front[..., 2::-1].copy())
    picture.save(PICTURES / f"{name}.png", optimize=True)


async def slices(home):
    study = home / "chest"
    phantom.write_series(study, 1, "Axial", phantom.AXIAL, range(-120, 121, 6))
    phantom.write_series(study, 2, "Coronal", phantom.CORONAL, range(-60, 85, 6))
    async with recording(home, sound(60, (1, 59)), paths=[study], size=SIZE) as user:
        await user.keys("alt+2", "alt+m", "alt+x")
        await user.click(user.at((130, 156), 1))
        await user.keys("alt+l")
        await user.point(0)
        await user.keys("7")
        await user.drag(user.at((117, 204)), user.at((143, 204)))
        await user.drag(user.at((130, 193)), user.at((130, 215)))
        await user.send(Pointer(1, "move", user.at((132, 206))))
        await save(user, "workstation")


async def planes(home):
    study = home / "chest"
    phantom.write_series(study, 1, "Axial", phantom.AXIAL, range(-120, 121, 3))
    async with reviewing(home, study, size=SIZE) as user:
        await user.keys("alt+l", "alt+p")
        await user.click(user.at((130, 204), 0))
        await user.click(user.at((130, 84), 1))
        await user.keys("alt+up", "alt+up", "alt+up")
        await save(user, "planes")


async def fusion(home):
    study = home / "chest"
    phantom.write_series(study, 1, "CT", phantom.AXIAL, range(-120, 121, 3))
    phantom.write_series(study, 2, "PET", phantom.AXIAL, range(-120, 121, 4), "PT")
    async with reviewing(home, study, size=SIZE) as user:
        await user.keys("alt+x")
        await user.click(user.at((130, 204), 0))
        await user.click(user.at((130, 84), 3))
        await user.keys("escape")
        await save(user, "fusion")


async def loops(home):
    paths = [Path(get_testdata_file(name)) for name in LOOPS]
    async with reviewing(home, *paths, size=SIZE, settings="identity = false") as user:
        for view in (1, 2, 0):
            await user.point(view)
            await user.keys("s")
        await user.keys("m")
        await user.click(user.at((170, 120)))
        await save(user, "lightbox")
        await user.keys("escape", "escape", "3")
        await save(user, "notebook")


if __name__ == "__main__":
    for take in (slices, planes, fusion, loops):
        with tempfile.TemporaryDirectory() as folder:
            trio.run(take, Path(folder), clock=MockClock(autojump_threshold=0))
