"""Serves the files of the web page and of its chart library, uPlot."""

import mimetypes
from importlib.util import find_spec
from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import Response
from fastapi.staticfiles import StaticFiles
from starlette.requests import Request
from starlette.types import Scope

from truespan_edge.errors import Failure

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",  # Otherwise an upgrade would mix old scripts with new ones.
}


class _FilesWithHeaders(StaticFiles):
    """Static files that are sent with our security and cache headers."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        return response


def _uplot_folder() -> Path:
    """Return the copy that the build has put into the package, or else that of uplot-python."""
    own_copy = Path(__file__).with_name("uplot")
    if own_copy.is_dir():
        return own_copy
    uplot = find_spec("uplot")
    if not (uplot and uplot.origin):
        raise Failure("this copy of Truespan lacks uPlot, since it was not built; install it with pip")
    return Path(uplot.origin).with_name("static")


def mount(app: FastAPI) -> None:
    """Serve the page at the root."""
    # Windows' registry may call a script text/plain, which browsers refuse to run.
    mimetypes.add_type("text/javascript", ".js")
    page_files = _FilesWithHeaders(directory=Path(__file__).with_name("page"))
    app.mount("/page", page_files)
    app.mount("/uplot", _FilesWithHeaders(directory=_uplot_folder()))

    @app.get("/", include_in_schema=False)
    async def index(request: Request) -> Response:
        return await page_files.get_response("index.html", request.scope)
