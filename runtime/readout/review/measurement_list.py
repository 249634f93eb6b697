"""The marks of the open case as a list, from which the reviewer can jump to each."""

from typing import NamedTuple

from readout.analysis.measure import MeasurableShape, measure
from readout.errors import InputError
from readout.rendering.frames import FrameProvider
from readout.report.measurements import frame_words, kind_words
from readout.review.workstation import Workstation
from readout.scene.actions import Cobb, Contrast, Text
from readout.scene.scene import Mark, Scene, stack_of
from readout.viewer.viewport import Viewport


class ListedMark(NamedTuple):
    """A mark, the viewport that has it, and the words that describe it."""

    viewport: Viewport
    mark: Mark
    heading: str  # its figure, or else its kind
    label: str
    where: str  # its series and its frame
    is_prior: bool


class MeasurementList:
    """Lists the marks of all of a case's viewports, whether they are in sight or not."""

    def __init__(self, workstation: Workstation, frame_provider: FrameProvider) -> None:
        self._workstation = workstation
        self._frame_provider = frame_provider
        # A mark is measured while its frame is decoded, which it may not be later.
        self._figures: dict[tuple[str, Mark], str] = {}

    def rows(self) -> list[ListedMark]:
        """Return the marks by series, by frame, and from the top of the image down."""
        workstation = self._workstation
        if not workstation.case_number:
            return []
        rows = [
            self._row(viewport, mark)
            for viewport in workstation.hanging.viewports
            for mark in dict.fromkeys(viewport.scene.marks)
            if mark.points and not isinstance(mark.what, Contrast)
        ]
        present = {(row.viewport.image, row.mark) for row in rows}
        self._figures = {key: words for key, words in self._figures.items() if key in present}
        images = workstation.images

        def order(row: ListedMark) -> tuple[int, int, float]:
            top = min(y for _, y in row.mark.points)
            return images.index(row.viewport.image), row.mark.first, top

        return sorted(rows, key=order)

    def _row(self, viewport: Viewport, mark: Mark) -> ListedMark:
        shape = mark.what
        assert not isinstance(shape, Contrast)
        workstation = self._workstation
        header = workstation.worklist.series[viewport.image].header
        stack = stack_of(_scene_of(viewport.image, mark), workstation.stacks)
        frame = frame_words(stack, mark.first)
        if isinstance(shape, Text):
            heading = "Arrow" if len(shape.points) == 2 else "Text"
            label = shape.text
        else:
            heading = self._figure(viewport.image, mark) or kind_words(shape)
            label = shape.label or ("Cobb" if isinstance(shape, Cobb) else "")
        return ListedMark(
            viewport=viewport,
            mark=mark,
            heading=heading,
            label=label,
            where=f"{frame.capitalize()} · {header.description or header.modality}",
            is_prior=viewport.image in workstation.case.priors,
        )

    def _figure(self, image: str, mark: Mark) -> str:
        """Return a mark's figure. It is empty if there is none, or until its frame is read."""
        provider = self._frame_provider
        scene = _scene_of(image, mark)
        is_new = (image, mark) not in self._figures
        if is_new and isinstance(mark.what, MeasurableShape) and provider.is_read(scene):
            try:
                self._figures[image, mark] = str(
                    measure(mark.what, provider.frame(scene).calibration)
                )
            except InputError:
                self._figures[image, mark] = ""
        return self._figures.get((image, mark), "")


def _scene_of(image: str, mark: Mark) -> Scene:
    """Return a plain scene of the plane and the frame that a mark is on."""
    return Scene(image, mark.first, reformat=mark.reformat)
