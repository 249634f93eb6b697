"""What the pages share: the folder, its index, and the way from a form to a page."""

import threading
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path
from urllib.parse import parse_qsl

import jinja2
import trio
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from readout.errors import ReadoutError
from readout.imaging.labels import iso_date, person_name
from readout.structured import indexing
from readout.structured.drafts import Conflict
from readout.structured.library import Entry, Library
from readout_app.controls.hud import clock_time
from readout_app.office import Office

HTML = Path(__file__).with_name("html")
_FORM_BYTES = 1 << 20

Fields = Mapping[str, str]  # of the path, the query and the form together


class Site:
    def __init__(self, office: Office, folder: Path) -> None:
        self.office, self.folder, self.problems = office, folder, list[str]()
        self._jinja = jinja2.Environment(
            loader=jinja2.FileSystemLoader(HTML),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        self._jinja.filters |= {"person": person_name, "date": iso_date, "clock": clock_time}
        self._indexing, self._serving = threading.Lock(), trio.CapacityLimiter(1)
        office.catalogue.own_codes()  # a faulty template is told now, and the dictionary is loaded

    def refresh(self) -> None:
        with self._indexing, self.office.library(self.folder) as library:
            self.problems = indexing.update(library, self.folder)

    def page(self, name: str, status: int = 200, **values: object) -> Response:
        text = self._jinja.get_template(f"{name}.html").render(values)
        return HTMLResponse(text.encode(errors="replace"), status)

    def entry(self, library: Library, name: str) -> Entry:
        """By its path within the folder. Only what the index has can be reached."""
        if (entry := library.entry_at(self.folder / name)) is None:
            raise HTTPException(404, "There is no such report here.")
        return entry

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix().encode(errors="replace").decode()

    def endpoint(
        self, view: Callable[["Site", Fields], Response]
    ) -> Callable[[Request], Awaitable[Response]]:
        """Views read files, so they run off the loop; and one at a time, so no two interleave."""

        async def respond(request: Request) -> Response:
            fields = {**request.query_params, **await _form(request), **request.path_params}
            try:
                return await trio.to_thread.run_sync(view, self, fields, limiter=self._serving)
            except HTTPException as error:
                return self.page("problem", error.status_code, problem=error.detail)
            except ReadoutError as error:
                return self.page(
                    "problem", 409 if isinstance(error, Conflict) else 400, problem=str(error)
                )

        return respond


async def _form(request: Request) -> dict[str, str]:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _FORM_BYTES:
            raise HTTPException(413)
    return dict(parse_qsl(body.decode(errors="replace"), keep_blank_values=True))
