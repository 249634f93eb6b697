"""Opens the workstation on simulated screens, and works its keys and its pointer."""

from contextlib import asynccontextmanager
from dataclasses import replace

import trio

from readout.imaging.cache import FrameCache
from readout.ports import Key, Pointer
from readout.review.worklist import Worklist, WorklistSearch
from readout.station.settings import read_station
from readout_app.workstation.window import WorkstationDevices, WorkstationWindow
from readout_drivers.simulated import SimulatedScreen, SimulatedWindowSystem, SimulatedWorker
from support import files

OPENING_S = 0.2  # how long a new window is given to show its first pictures


def write_cine_case(folder, *series):
    """Write one case of cine loops. Each series is a number of frames and a frame time in ms."""
    for number, (frames, frame_ms) in enumerate(series, 1):
        files.image(
            folder / f"{number}.dcm",
            files.ramp(frames),
            FrameTime=frame_ms,
            PatientName="Test^Alpha",
            SeriesInstanceUID=f"1.2.3.{number}",
            SeriesNumber=number,
            PixelSpacing=[0.5, 0.5],
        )
    return folder


def middle(rect):
    """Return the middle of a rectangle."""
    return rect.x + rect.width / 2, rect.y + rect.height / 2


class Reviewer:
    """Sends input to a workstation's window, and reads what its screens show."""

    def __init__(self, window, windows):
        self.window = window
        self.windows = windows
        self.workstation = window.workstation

    @property
    def shown(self):
        """The views in sight on all monitors, each with its cell and its picture."""
        return [shown for presenter in self.window.presenters for shown in presenter.shown]

    @property
    def scenes(self):
        return [shown.picture.look.actual for shown in self.shown]

    @property
    def frames(self):
        return [scene.frame for scene in self.scenes]

    async def send(self, *events):
        """Send events one at a time, and give the window a moment for each."""
        for event in events:
            self.windows.send(event)
            await trio.sleep(0.03)

    async def keys(self, *names):
        await self.send(*map(Key, names))

    async def drag(self, start, end, screen=1, button="left"):
        steps = (("move", start), ("press", start), ("move", end), ("release", end))
        await self.send(*(Pointer(screen, does, at, button) for does, at in steps))

    async def click(self, at, **how):
        await self.drag(at, at, **how)

    async def button(self, label):
        """Click the button with this label on the first monitor."""
        presenter = self.window.presenters[0]
        buttons = [*presenter.layout.buttons, *presenter.drawing.cine_buttons]
        (rect,) = (button.rect for button in buttons if button.label == label)
        await self.click((rect.x + 2, rect.y + 2))

    @property
    def names(self):
        """The description of the series in each view."""
        series = self.workstation.worklist.series
        return [series[shown.viewport.image].header.description for shown in self.shown]

    async def point(self, view):
        """Move the pointer to the middle of a view on the first monitor."""
        await self.send(Pointer(1, "move", middle(self.shown[view].cell.whole)))

    async def wheel(self, view, steps):
        """Scroll a view on the first monitor by so many slices."""
        await self.send(Pointer(1, "wheel", middle(self.shown[view].cell.whole), steps=-steps))

    async def choose(self, menu, command):
        """Open a menu of the toolbar, and click the item of a command."""
        buttons = self.window.presenters[0].layout.buttons
        await self.click(middle(next(each.rect for each in buttons if each.command == menu)))
        opened = self.window.panels.popups.menu
        index = [item.command for item in opened.items].index(command)
        x, y, _, height = opened.rect
        await self.click((x + 5, y + (index + 0.5) * height / len(opened.items)))

    def thumbnail(self, index):
        """Return the middle of a series in the strip."""
        return middle(self.window.panels.sides.strip_picture.entries[index].box)

    def header(self):
        """Return the header bar of the first monitor."""
        return self.window.panels.header(0)

    def at(self, point, view=0):
        """Return where a point of a view's image is on its screen, ignoring any lens."""
        _, cell, picture = self.shown[view]
        ((x, y),) = picture.geometry.view.to_screen([point])
        return x + cell.picture.x, y + cell.picture.y


@asynccontextmanager
async def reviewing(
    home,
    *paths,
    monitors=1,
    settings="",
    watcher=None,
    bell=None,
    paint_s=0.0,
    size=(400, 300),
    worklist=None,
    recording=None,
):
    """Open the workstation on these paths, and yield a `Reviewer` of it.

    Args:
        home: The folder for the settings, the notebook, the log and whatever is saved.
        settings: The text of the station file.
        watcher: A function that is given the time and the pixels of each flip.
        paint_s: How long a picture takes to paint.
        worklist: An empty worklist to fill, if a recorder needs to share it.
    """
    (home / "station.toml").write_text(settings)
    station = read_station(home / "station.toml")
    station = replace(station, review=replace(station.review, folder=home / "data"))
    screens = [SimulatedScreen(size, watcher=watcher) for _ in range(monitors)]
    windows = SimulatedWindowSystem(screens)
    devices = WorkstationDevices(
        station=station,
        windows=windows,
        work=SimulatedWorker(lambda purpose: paint_s if purpose == "picture" else 0.0),
        cache=FrameCache(maps=True),
        bell=bell,
        output=home,
    )
    if worklist is None:
        worklist = Worklist()
    async with trio.open_nursery() as nursery:
        window = WorkstationWindow(devices, worklist, nursery, recording)
        window.take(WorklistSearch(paths).run(), open_first=False)
        nursery.start_soon(window.attend)
        await trio.sleep(OPENING_S)
        yield Reviewer(window, windows)
        nursery.cancel_scope.cancel()
