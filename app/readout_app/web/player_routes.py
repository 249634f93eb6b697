"""The routes that play a report and hand out its originals. A share link can reach these."""

import shutil
import uuid
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from starlette.background import BackgroundTask
from starlette.exceptions import HTTPException
from starlette.responses import FileResponse, HTMLResponse, Response

from readout.files import atomic
from readout.files.sources import Source
from readout.structured.evidence import originals
from readout_app.web.player_page import security_policy
from readout_app.web.site import Fields, Site
from readout_app.web.video_cache import VideoJob

_LONGEST_WAIT_S = 20  # for the video to be made, before a progress page is sent instead
_NOTE_OF_LACKS = "INCOMPLETE.txt"
_MAY_BE_INCOMPLETE = "These files may not be the whole study. Ask its sender for the rest."


def play(site: Site, fields: Fields) -> Response:
    """Return the player's page, or one that shows progress and reloads if the video is slow."""
    job = _video_job(site, fields)
    try:
        page = job.page.result(timeout=_LONGEST_WAIT_S)
    except TimeoutError:
        is_guest = fields.link is not None
        waiting = site.page("waiting", status=202, guest=is_guest, progress=job.progress)
        waiting.headers["refresh"] = "1"
        return waiting

    # A browser ignores frame-ancestors in the page's own policy, so it has to come as a header.
    policy = security_policy("'self'") + "; frame-ancestors 'none'"
    query = fields.query_for(fields.get("file", ""))
    return HTMLResponse(page.served_page(query), headers={"content-security-policy": policy})


def video(site: Site, fields: Fields) -> Response:
    """Return a report's video, or the range of it that is asked for, once it has been made."""
    job = _video_job(site, fields)
    job.page.result()
    return FileResponse(job.path, media_type="video/mp4")


def pixels(site: Site, fields: Fields) -> Response:
    """Return the packed pixels of image `n`, for the player's page to open at its full depth."""
    images = _video_job(site, fields).page.result().images
    number = fields.whole_number("n")
    if number is None or number >= len(images):
        raise HTTPException(404, "There is no such image.")
    return Response(images.pixels(number), media_type="application/octet-stream")


def dicom(site: Site, fields: Fields) -> Response:
    """Return a report's original DICOM files as a zip, unless its link withholds the identity."""
    if fields.link and not fields.link.identity:
        raise HTTPException(403, "The original files name the patient, so this link has none.")
    lacks: list[str] = []
    with site.open_library() as library:
        sources = originals(
            site.requested_entry(library, fields).path,
            site.workflow.station.search,
            lambda study_uid: library.images(study_uid=study_uid),
            lacks.append,
        )
    path = site.scratch / f"{uuid.uuid4().hex}.zip"
    _write_zip(sources, lacks, path)
    delete_when_sent = BackgroundTask(Path.unlink, path, missing_ok=True)
    return FileResponse(path, filename="dicom.zip", background=delete_when_sent)


def _write_zip(sources: Iterable[Source], lacks: Sequence[str], path: Path) -> None:
    """Write a zip of some files, with a note if the study may not be complete."""
    with atomic.writing(path) as file, zipfile.ZipFile(file, "w") as archive:
        if lacks:
            archive.writestr(_NOTE_OF_LACKS, "\n".join([_MAY_BE_INCOMPLETE, *lacks, ""]))
        for number, source in enumerate(sources, 1):
            # A member's size is not known beforehand, and may pass the limit of a plain zip.
            with (
                source.open() as original,
                archive.open(f"{number:05}.dcm", "w", force_zip64=True) as member,
            ):
                shutil.copyfileobj(original, member)


def _video_job(site: Site, fields: Fields) -> VideoJob:
    """Return the job for the video of the requested report, as this sender may see it."""
    with site.open_library() as library:
        entry = site.requested_entry(library, fields)
    if not entry.is_spoken:
        raise HTTPException(404, "This report has no voice to play.")
    show_identity = fields.link.identity if fields.link else site.workflow.station.identity
    return site.video_cache.job_for(entry.path, show_identity=show_identity)
