"""A listener in front of a simulated player."""

import trio

from readout.ports import Key, Pointer, WindowEvent
from readout.rendering import marks


class Listener:
    """Sends input to a player's window, and reads what its screens show."""

    def __init__(self, playback):
        self.playback = playback
        self.player = playback.player

    @property
    def huds(self):
        return self.playback.window.huds

    async def send(self, *events):
        for event in events:
            self.playback.windows.send(event)
            await trio.sleep(0.03)

    async def keys(self, *names):
        """Press and release each key in turn."""
        await self.send(*(Key(name, down) for name in names for down in (True, False)))

    async def drag(self, start, end, button="left", screen=1):
        steps = (("move", start), ("press", start), ("move", end), ("release", end))
        await self.send(*(Pointer(screen, does, at, button) for does, at in steps))

    async def click(self, at, **options):
        await self.drag(at, at, **options)

    async def button(self, command, screen=1):
        """Click the button of this command."""
        rect = next(b.rect for b in self.huds[screen - 1].buttons if b.command == command)
        await self.click((rect.x + 2, rect.y + 2), screen=screen)

    async def resize(self, screen, size):
        self.playback.screens[screen - 1].resize(size)
        await self.send(WindowEvent("resized"))

    def boxes(self, window=1):
        """Return the place of each screen in a window, by its number."""
        return self.player.stage.tiling.windows[window - 1].plan.boxes

    def middle_of(self, screen):
        x, y, width, height = self.boxes()[screen]
        return x + width / 2, y + height / 2

    def place_of(self, image_point, screen=1):
        """Return where a point of a screen's image is in the first window."""
        x, y = self.shown(screen).geometry.place_seen(image_point)
        return self.boxes()[screen].x + x, self.boxes()[screen].y + y

    def shown(self, screen=1):
        return self.player.stage.panes[screen - 1].shown

    def scene(self, screen=1):
        return self.shown(screen).look.actual

    def figures(self):
        """Return the labels of the listener's own measurements on the first screen."""
        frame = self.playback.frame_provider.frame(self.scene())
        return [marks.figures(mark.what, frame)[0] for mark in self.scene().marks if mark.own]
