"""Every address that the server answers."""

from starlette.applications import Starlette
from starlette.routing import Route

from readout_app.web import editing, invoking, pages, watching
from readout_app.web.site import Site, View

FOR_GUESTS: dict[str, View] = {
    "/play": watching.play,
    "/video": watching.video,
    "/pixels": watching.pixels,
    "/dicom": watching.dicom,
    "/IHEInvokeImageDisplay": invoking.invoke,
}
_READING: dict[str, View] = {
    "/": pages.search,
    "/report": pages.report,
    "/figure": pages.figure,
    "/download": pages.download,
    "/new": editing.choose,
    "/draft/{draft}": editing.form,
    "/draft/{draft}/wizard": editing.wizard,
}
_WRITING: dict[str, View] = {
    "/new": editing.begin,
    "/edit": editing.reopen,
    "/draft/{draft}": editing.step,
    "/link": pages.link,
}


def application(site: Site) -> Starlette:
    return Starlette(
        routes=[
            Route(path, site.endpoint(view, alone=views is not FOR_GUESTS), methods=[method])
            for method, views in (("GET", FOR_GUESTS), ("GET", _READING), ("POST", _WRITING))
            for path, view in views.items()
        ]
    )
