"""The library's pages: the search, and a report with its pictures, its files and its links."""

from collections.abc import Sequence
from typing import NamedTuple

from starlette.exceptions import HTTPException
from starlette.responses import Response

from readout.errors import InputError
from readout.files.sources import DiskFile, Source
from readout.library.index import IndexEntry, Library, finder_in
from readout.library.query import Query, QueryTerm
from readout.report import mrr
from readout.report.patients import mixed_patients
from readout.structured import drafts, formats, linking
from readout.structured.content import ContentItem, ImageReference
from readout.structured.identify import identify
from readout.structured.workflow import FORMATS
from readout_app.terminal import count
from readout_app.video import IDENTITY_WARNING
from readout_app.web.site import Fields, Site

_REPORTS_PER_PAGE = 50
_ABOVE_ANY_ID = 1 << 44
_STRUCTURE_LEVELS = range(1, 5)  # the numbers of the lines in the search by structure
_MOST_PROBLEMS = 20
_MOST_FIGURES = 24


class _PageFigure(NamedTuple):
    """A picture on a report's page. It is drawn only when the browser asks for it."""

    image: ImageReference
    source: Source
    regions: Sequence[ContentItem] = ()
    caption: str = ""


def search(site: Site, fields: Fields) -> Response:
    """Return the search form with one page of the reports that match, and the open drafts."""
    entries: list[IndexEntry] = []
    before = fields.whole_number("before") or _ABOVE_ANY_ID
    with site.open_library() as library:
        try:
            query = _query(fields)
            # One more than is shown tells whether there is another page.
            entries = library.find(query, _REPORTS_PER_PAGE + 1, before)
            problem = "\n".join(library.explain_unmatchable(query))
        except InputError as error:
            problem = str(error)
        concept_names = library.names()

    shown = entries[:_REPORTS_PER_PAGE]
    next_page = {**fields, "before": shown[-1].id} if len(entries) > len(shown) else None
    reports = [(f"/report?{fields.query_for(site.name_of(entry.path))}", entry) for entry in shown]
    return site.page(
        "search",
        fields=fields,
        levels=_STRUCTURE_LEVELS,
        names=concept_names,
        reports=reports,
        next_page=next_page,
        drafts=drafts.list_drafts(site.workflow.drafts),
        unreadable=site.problems[:_MOST_PROBLEMS],
        problem=problem,
    )


def _query(fields: Fields) -> Query:
    """Return what the search form asks for. Raises InputError for a value without a concept."""

    def term(suffix: str) -> QueryTerm:
        concept = fields.get(f"concept{suffix}", "").strip()
        value = fields.get(f"value{suffix}", "").strip()
        if value and not concept:
            raise InputError("Give the concept that goes with each value.")
        return QueryTerm(concept, value)

    pair = term("")
    levels = [term(str(number)) for number in _STRUCTURE_LEVELS]

    # Each level lies within the one before, so the terms are nested from the innermost outwards.
    terms: tuple[QueryTerm, ...] = ()
    for level in reversed(levels):
        if level.concept:
            terms = (QueryTerm(level.concept, level.value, terms),)
    if pair.concept:
        terms = (pair, *terms)
    return Query(fields.get("patient", ""), fields.get("words", ""), terms)


def report(site: Site, fields: Fields) -> Response:
    """Return the page of one report, which may be spoken, structured, or both."""
    with site.open_library() as library:
        entry = site.requested_entry(library, fields)
        spoken = mrr.load(entry.path) if entry.is_spoken else None
        document = None
        if entry.structured:
            document, _, _ = site.workflow.read(entry.path)
        figures = _figures(site, library, entry)

    facts = {}
    lines = []
    if document:
        facts = formats.heading(document, identify(document, site.workflow.catalogue))
        lines = list(formats.lines(document.root, labels=formats.numbered(document)))
    return site.page(
        "report",
        file=site.name_of(entry.path),
        entry=entry,
        facts=facts,
        lines=lines,
        captions=[figure.caption for figure in figures],
        spoken=spoken,
    )


def figure(site: Site, fields: Fields) -> Response:
    """Return picture `n` of a report's page as a PNG. They count from 0."""
    with site.open_library() as library:
        figures = _figures(site, library, site.requested_entry(library, fields))
    by_number = {str(number): figure for number, figure in enumerate(figures)}
    chosen = by_number.get(fields.get("n", ""))
    if chosen is None:
        raise HTTPException(404, "There is no such image.")
    png = linking.figure(chosen.image, list(chosen.regions), chosen.source)
    return Response(png, media_type="image/png")


def _figures(site: Site, library: Library, entry: IndexEntry) -> list[_PageFigure]:
    """Return the pictures for a report's page.

    They are its key images if it has any. Otherwise a spoken report gets one frame of each stack,
    and any other report gets the first images of its study.
    """
    if entry.structured and (key_images := _key_images(site, library, entry)):
        return key_images
    if entry.is_spoken:
        return _middle_frames(site, entry)[:_MOST_FIGURES]
    if entry.study_uid:
        paths = list(library.images(study_uid=entry.study_uid))[:_MOST_FIGURES]
        return [_PageFigure(ImageReference("", ""), DiskFile(path)) for path in paths]
    return []


def _key_images(site: Site, library: Library, entry: IndexEntry) -> list[_PageFigure]:
    """Return a structured report's first key images, without those whose files are missing."""
    document, _, find = site.workflow.read(entry.path, finder_in(library))
    figures = []
    for image, regions in list(linking.key_pictures(document).items())[:_MOST_FIGURES]:
        if source := find(image.uid):
            caption = linking.caption(document, image, regions)
            figures.append(_PageFigure(image, source, regions, caption))
    return figures


def _middle_frames(site: Site, entry: IndexEntry) -> list[_PageFigure]:
    """Return the middle frame of each stack that a spoken report shows."""
    figures = []
    for stack in mrr.load(entry.path, site.workflow.station.search).shown_images.values():
        middle = stack.frames[len(stack) // 2]
        figures.append(_PageFigure(ImageReference("", "", (middle.number,)), middle.source))
    return figures


def download(site: Site, fields: Fields) -> Response:
    """Return a structured report in the format whose suffix is in the field `as`."""
    suffix = fields.get("as", "")
    if suffix not in FORMATS:
        raise HTTPException(404, "There is no such format.")
    with site.open_library() as library:
        path = site.requested_entry(library, fields).path
        content = site.workflow.convert(path, suffix, finder_in(library))
    disposition = "inline" if suffix == ".html" else "attachment"
    return Response(
        content,
        headers={"content-disposition": f'{disposition}; filename="report{suffix}"'},
        media_type=FORMATS[suffix],
    )


def link(site: Site, fields: Fields) -> Response:
    """Make a share link to a report and show it; or, with the field `revoke`, end all its links."""
    with site.open_library() as library:
        path = site.requested_entry(library, fields).path
    file = site.name_of(path)
    if "revoke" in fields:
        ended = site.links.revoke(path)
        return site.page("link", file=file, address="", message=f"{count(ended, 'link')} ended.")

    station = site.workflow.station
    hours = fields.whole_number("hours") or 0
    show_identity = station.identity and "anonymous" not in fields
    token = site.links.grant(path, hours, show_identity)
    sentences = [
        f"Whoever has it can play this report for {count(hours, 'hour')}.",
        "They can also download its DICOM files." if show_identity else IDENTITY_WARNING,
        mixed_patients(mrr.load(path, station.search)),
    ]
    address = f"{fields.origin}/play?token={token}"
    return site.page("link", file=file, address=address, message=" ".join(sentences))
