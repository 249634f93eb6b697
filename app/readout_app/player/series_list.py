"""A report's series as the strip lists them, with their names, their studies and their thumbnails.

Names come from one header of each series. Nothing is read until the list is first asked for, and
then only in a worker, so the list holds up neither the start nor the voice.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial

import trio

from readout.errors import FileError
from readout.imaging.header import ImageHeader, read_header
from readout.imaging.stack import Stack
from readout.imaging.study_order import study_start
from readout.ports import Worker
from readout.viewer.painter import Painter
from readout.viewer.thumbnails import SceneThumbnail, Thumbnails
from readout_app.ui.series_strip import SeriesStrip, StripEntry, name_in_strip

_THUMBNAILS_KEPT = 64
_POLL_S = 0.1


class SeriesList:
    """The entries of the strip, and a strip for each window. `run` must be running as a task."""

    def __init__(
        self, painter: Painter, work: Worker, windows: int, *, show_identity: bool
    ) -> None:
        self.strips: list[SeriesStrip] = []
        self._stacks = painter.frame_provider.stacks
        self._painter = painter
        self._work = work
        self._windows = windows
        self._show_identity = show_identity
        self._entries = strip_entries(self._stacks, {}, show_identity=show_identity)
        self._thumbnails: list[Thumbnails[SceneThumbnail]] = []
        self._is_wanted = trio.Event()
        self._new_strips()

    def entries(self) -> Sequence[StripEntry]:
        """Return the entries as they are known so far."""
        self._is_wanted.set()
        return self._entries

    async def run(self, on_change: Callable[[], None]) -> None:
        """Read the names and make the thumbnails, until cancelled.

        If files were still on their way from a PACS, it is all done again once they have come.
        """
        await self._is_wanted.wait()
        while True:
            was_awaiting = self._painter.is_awaiting
            headers = await self._work(partial(_read_headers, self._stacks), "errand")
            self._entries = strip_entries(self._stacks, headers, show_identity=self._show_identity)
            self._new_strips()
            on_change()
            async with trio.open_nursery() as nursery:
                for thumbnails in self._thumbnails:
                    nursery.start_soon(thumbnails.run, on_change)
                await self._files_have_come(is_awaiting=was_awaiting)
                nursery.cancel_scope.cancel()

    def rest(self) -> None:
        """Make no more thumbnails until a strip asks for some again."""
        for thumbnails in self._thumbnails:
            thumbnails.ask_for(())

    async def _files_have_come(self, *, is_awaiting: bool) -> None:
        """Wait for the end of a fetch, be it the present one or a later attempt."""
        while self._painter.is_awaiting or not is_awaiting:
            is_awaiting = self._painter.is_awaiting
            await trio.sleep(_POLL_S)

    def _new_strips(self) -> None:
        draw = partial(SceneThumbnail.draw, cache=self._painter.frame_provider.cache)
        self._thumbnails = [
            Thumbnails(draw, self._work, purpose="errand", keep=_THUMBNAILS_KEPT)
            for _ in range(self._windows)
        ]
        self.strips = [SeriesStrip(thumbnails) for thumbnails in self._thumbnails]


def _read_headers(stacks: Mapping[str, Stack]) -> dict[str, ImageHeader]:
    """Read one header of each series, from the first of three of its files that is intact."""
    headers = {}
    for image, stack in stacks.items():
        for frame in (stack.opening_frame, 1, len(stack)):
            with suppress(FileError):
                headers[image] = read_header(stack.ref(frame).source)
                break
    return headers


def strip_entries(
    stacks: Mapping[str, Stack], headers: Mapping[str, ImageHeader], *, show_identity: bool
) -> list[StripEntry]:
    """Return an entry for each series, study by study, with the latest study first.

    Series whose headers are not known come last. Without `show_identity`, no name or heading can
    identify the patient.
    """
    studies: dict[str, list[str]] = {}
    for image, header in headers.items():
        studies.setdefault(header.study_uid, []).append(image)
    all_headers = list(headers.values())
    starts = {study: study_start(headers[images[0]]).earliest for study, images in studies.items()}

    entries = []
    for study in sorted(studies, key=starts.__getitem__, reverse=True):
        images = studies[study]
        first = headers[images[0]]
        is_prior = _is_prior(first, all_headers)
        heading = first.study
        if not show_identity:
            heading = "Earlier study" if is_prior else "Study"
        images.sort(key=lambda image: _order_in_study(headers[image]))
        for image in images:
            name = name_in_strip(headers[image], stacks[image], show_identity=show_identity)
            entries.append(StripEntry(image, stacks[image], name, heading, is_prior))
            heading = ""
    unknown = [image for image in stacks if image not in headers]
    return entries + [StripEntry(image, stacks[image], stacks[image].label) for image in unknown]


def _is_prior(header: ImageHeader, others: Sequence[ImageHeader]) -> bool:
    """Say whether the same patient has a later study among the others."""
    later = [other for other in others if study_start(header).is_before(study_start(other))]
    return any(other.patient.same_as(header.patient) for other in later)


def _order_in_study(header: ImageHeader) -> tuple[bool, int]:
    """Return a key by which localizers come last, and series otherwise go by their numbers."""
    return header.is_any_localizer, header.series_number
