"""The server's videos. Each is made on first request, and deleted when the server stops."""

import threading
import uuid
from collections.abc import Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from readout.export.video import VideoOptions, VideoRenderer
from readout.files.sources import DiskFile
from readout.report import mrr
from readout.report.unshown import without_unshown
from readout_app.video import write_video
from readout_app.web.player_page import PlayerPage

_MOST_VIDEOS = 8


class VideoJob:
    """The making of one report's video, and of the page that plays it.

    The file at `path` is whole once the future `page` has its result.
    """

    def __init__(self, renderer: VideoRenderer, path: Path, worker: ThreadPoolExecutor) -> None:
        self.path = path
        self.progress = 0.0  # from 0 to 1
        self.page: Future[PlayerPage] = worker.submit(self._run, renderer)

    @property
    def has_failed(self) -> bool:
        """Say whether the job has ended with an error."""
        return self.page.done() and self.page.exception() is not None

    def _run(self, renderer: VideoRenderer) -> PlayerPage:
        def advance(done: int, total: int) -> None:
            self.progress = done / total

        write_video(renderer, self.path, advance)
        return PlayerPage(renderer)


class VideoCache:
    """Keeps the videos that were asked for last, and makes one at a time. Any thread may call."""

    def __init__(self, scratch: Path, search: Sequence[Path]) -> None:
        self._scratch = scratch
        self._search = search
        self._jobs: dict[Hashable, VideoJob] = {}  # the least recently used first
        self._lock = threading.Lock()
        self._worker = ThreadPoolExecutor(max_workers=1)

    def job_for(self, path: Path, *, show_identity: bool) -> VideoJob:
        """Return the job for a report's video, which may still be running.

        A new one is started if the report's file has changed, or if the last one failed. Raises
        FileError if the report cannot be read.
        """
        key = path, DiskFile(path).stamp(), show_identity
        with self._lock:
            job = self._jobs.pop(key, None)
            if job is None or job.has_failed:
                job = self._start(path, VideoOptions(show_identity=show_identity))
            self._jobs[key] = job
            self._discard_oldest()
        return job

    def _start(self, path: Path, options: VideoOptions) -> VideoJob:
        renderer = VideoRenderer(without_unshown(mrr.load(path, self._search)), options)
        return VideoJob(renderer, self._scratch / f"{uuid.uuid4().hex}.mp4", self._worker)

    def _discard_oldest(self) -> None:
        """Delete the videos beyond the limit, except those that are still being made."""
        for key in list(self._jobs)[:-_MOST_VIDEOS]:
            if self._jobs[key].page.done():
                self._jobs.pop(key).path.unlink(missing_ok=True)
