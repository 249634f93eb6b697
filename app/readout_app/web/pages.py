"""The routes, and the pages that only read."""

import re
from collections.abc import Callable
from functools import partial

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.routing import Route

from readout.errors import InputError
from readout.report import mrr
from readout.sources import DiskFile, Source
from readout.structured import drafts, linking, output
from readout.structured.content import Item, Picture
from readout.structured.identify import identify
from readout.structured.library import Entry, Library
from readout.structured.query import Query, Term
from readout_app.office import FORMATS, finder_in
from readout_app.web import editing
from readout_app.web.site import HTML, Fields
from readout_app.web.site import Site as Site

_PAGE, _LEVELS, _FIGURES = 50, 4, 24


def application(site: Site) -> Starlette:
    reading = {
        "/": search,
        "/style.css": style,
        "/report": report,
        "/figure": figure,
        "/download": download,
        "/new": editing.choose,
        "/draft/{draft}": editing.form,
        "/draft/{draft}/wizard": editing.wizard,
    }
    writing = {"/new": editing.begin, "/edit": editing.reopen, "/draft/{draft}": editing.step}
    return Starlette(
        routes=[
            Route(path, site.endpoint(view), methods=[method])
            for method, views in (("GET", reading), ("POST", writing))
            for path, view in views.items()
        ]
    )


def style(site: Site, fields: Fields) -> Response:
    return Response((HTML / "style.css").read_bytes(), media_type="text/css")


def search(site: Site, fields: Fields) -> Response:
    problem, found = "", list[Entry]()
    before = (
        int(fields["before"]) if re.fullmatch(r"[0-9]{1,13}", fields.get("before", "")) else 1 << 44
    )
    with site.office.library(site.folder) as library:
        try:
            found = library.find(_query(fields), _PAGE + 1, before)
        except InputError as error:
            problem = str(error)
        names = library.names()
    return site.page(
        "search",
        fields=fields,
        levels=range(1, _LEVELS + 1),
        names=names,
        found=[(site.name_of(entry.path), entry) for entry in found[:_PAGE]],
        more={**fields, "before": found[_PAGE - 1].id} if found[_PAGE:] else None,
        drafts=drafts.list_drafts(site.office.drafts),
        unreadable=site.problems[:20],
        problem=problem,
    )


def _query(fields: Fields) -> Query:
    """Each level of the structure lies within the one before."""
    pair, *levels = (
        Term(fields.get(f"concept{k}", "").strip(), fields.get(f"value{k}", "").strip())
        for k in ("", *range(1, _LEVELS + 1))
    )
    if any(term.value and not term.concept for term in (pair, *levels)):
        raise InputError("Give the concept that goes with each value.")
    tree: tuple[Term, ...] = ()
    for level in reversed([level for level in levels if level.concept]):
        tree = (Term(level.concept, level.value, tree),)
    return Query(
        fields.get("patient", ""), fields.get("words", ""), (*[pair] * bool(pair.concept), *tree)
    )


def report(site: Site, fields: Fields) -> Response:
    with site.office.library(site.folder) as library:
        entry = site.entry(library, fields.get("file", ""))
        spoken = mrr.load(entry.path) if entry.path.suffix.lower() == ".mrr" else None
        document = site.office.read(entry.path)[0] if entry.structured else None
        captions = [caption for caption, _ in _pictures(site, library, entry)]
    return site.page(
        "report",
        file=site.name_of(entry.path),
        entry=entry,
        facts=output.heading(document, identify(document, site.office.catalogue))
        if document
        else {},
        lines=list(output.lines(document.root, labels=output.numbered(document)))
        if document
        else [],
        captions=captions,
        spoken=spoken,
        formats=FORMATS,
    )


def figure(site: Site, fields: Fields) -> Response:
    with site.office.library(site.folder) as library:
        pictures = _pictures(site, library, site.entry(library, fields.get("file", "")))
    if (
        draw := {str(k): draw for k, (_, draw) in enumerate(pictures)}.get(fields.get("n", ""))
    ) is None:
        raise HTTPException(404, "There is no such image.")
    return Response(draw(), media_type="image/png")


def _pictures(site: Site, library: Library, entry: Entry) -> list[tuple[str, Callable[[], bytes]]]:
    """Its key images; or else one of each series that it shows, or the first of its study."""
    found: list[tuple[str, Picture, list[Item], Source]] = []
    if entry.structured:
        document, _, find = site.office.read(entry.path, finder_in(library))
        keys = list(linking.key_pictures(document).items())[:_FIGURES]
        found = [
            (linking.caption(document, picture, regions), picture, regions, source)
            for picture, regions in keys
            if (source := find(picture.uid))
        ]
    if not found and entry.path.suffix.lower() == ".mrr":
        stacks = mrr.load(entry.path, site.office.station.search).images.values()
        found = [
            ("", Picture("", "", (n,)), [], s) for s, n in (k.frames[len(k) // 2] for k in stacks)
        ]
    elif not found and entry.study_uid:
        found = [
            ("", Picture("", ""), [], DiskFile(path))
            for path in library.images(study_uid=entry.study_uid)
        ]
    return [(words, partial(linking.figure, a, b, c)) for words, a, b, c in found[:_FIGURES]]


def download(site: Site, fields: Fields) -> Response:
    if (suffix := fields.get("as", "")) not in FORMATS:
        raise HTTPException(404, "There is no such format.")
    with site.office.library(site.folder) as library:
        data = site.office.convert(
            site.entry(library, fields.get("file", "")).path, suffix, finder_in(library)
        )
    how = "inline" if suffix == ".html" else "attachment"
    return Response(
        data, 200, {"content-disposition": f'{how}; filename="report{suffix}"'}, FORMATS[suffix]
    )
