"""Turn scenes into pictures, in a worker.

A file that fails becomes a card that says so, never an exception. The picture carries the fault,
and whoever shows it decides whether to stop.
"""

from dataclasses import dataclass
from functools import partial

from readout.drawing.bitmap import Bitmap
from readout.errors import FileError, NotFound
from readout.geometry import Size
from readout.imaging.stack import FrameRef
from readout.ports import Worker
from readout.rendering.frames import FrameProvider
from readout.rendering.render import card, render
from readout.rendering.view_geometry import ViewGeometry, view_geometry_of
from readout.scene.scene import Scene, stack_of
from readout.viewer.viewport import ActualAndAssumed

# What a scene needs to have read, and the presentation state that it is under.
_FaultKey = tuple[tuple[FrameRef | str, ...], str | None]


@dataclass(frozen=True, eq=False)
class PaintedPicture:
    """A scene's pixels for one screen, or a card if its file has failed."""

    look: ActualAndAssumed
    bitmap: Bitmap
    geometry: ViewGeometry | None = None  # None for a card, and for an empty screen
    fault: FileError | None = None
    is_awaited: bool = False  # its file is missing, but is still being fetched from the PACS

    @property
    def size(self) -> Size:
        """The width and the height, in pixels."""
        return self.bitmap.size


class Painter:
    """Paints pictures, and remembers which frames have failed."""

    def __init__(self, frame_provider: FrameProvider, work: Worker, show_identity: bool) -> None:
        self.frame_provider = frame_provider
        self.is_awaiting = False  # files are on their way from the PACS
        self._work = work
        self._show_identity = show_identity
        self._faults: dict[_FaultKey, FileError] = {}
        self._fetch_error: Exception | None = None  # why those files have not come

    def forget_faults(
        self, *, is_awaiting: bool = False, fetch_error: Exception | None = None
    ) -> None:
        """Let the frames that have failed be tried again. Until this is called, they are not."""
        self._faults = {}
        self.is_awaiting = is_awaiting
        self._fetch_error = fetch_error

    def has_failed(self, scene: Scene) -> bool:
        """Say whether the scene's frame is known to be unreadable."""
        return self._fault_key(scene) in self._faults

    def is_decoded(self, scene: Scene) -> bool:
        """Say whether the scene can be painted without reading a file."""
        return scene.image is None or self.frame_provider.is_read(scene)

    async def paint(self, look: ActualAndAssumed, size: Size) -> PaintedPicture:
        """Paint the actual scene in a worker."""
        return await self._work(partial(self.paint_now, look, size), "picture")

    async def prefetch(self, scene: Scene) -> int:
        """Decode the scene's frame into the cache. Return its size in bytes, or 0 if it fails."""
        try:
            return await self._work(partial(self.frame_provider.read, scene), "prefetch")
        except FileError:  # it is reported if it still fails when it is painted
            return 0

    def paint_now(self, look: ActualAndAssumed, size: Size) -> PaintedPicture:
        """Paint the actual scene at once, for a caller that is in a worker already."""
        scene = look.actual
        # `forget_faults` may be called meanwhile, when a file arrives. A failure from before
        # then must go into the old dictionary, and must count as awaited.
        is_awaiting = self.is_awaiting
        faults = self._faults
        if scene.image is None:
            return PaintedPicture(look, Bitmap(size))

        key = self._fault_key(scene)
        if key not in faults:
            try:
                frame = self.frame_provider.frame(scene)
                stack = stack_of(scene, self.frame_provider.stacks)
                bitmap = render(scene, frame, stack, size, self._show_identity)
                return PaintedPicture(look, bitmap, view_geometry_of(scene, frame, size))
            except FileError as error:
                faults[key] = error.about(error.file)

        fault = faults[key]
        if is_awaiting:
            bitmap = card(size, "Fetching this image", "It is on its way from the PACS.")
        else:
            bitmap = card(size, "This image cannot be shown", self._explain(fault))
        return PaintedPicture(look, bitmap, fault=fault, is_awaited=is_awaiting)

    def _fault_key(self, scene: Scene) -> _FaultKey:
        return self.frame_provider.needs(scene), scene.state

    def _explain(self, fault: FileError) -> str:
        if self._fetch_error and isinstance(fault, NotFound):
            return f"It could not be fetched. {self._fetch_error}"
        file = fault.file if self._show_identity else "Its file"  # a path may name the patient
        return f"{file} {fault.cause}"
