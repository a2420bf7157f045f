"""The web page's files, and those of its chart library."""

import mimetypes
from importlib.util import find_spec
from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import Response
from fastapi.staticfiles import StaticFiles
from starlette.requests import Request
from starlette.types import Scope

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",  # or an upgrade would mix old modules with new
}


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        return response


def mount(app: FastAPI) -> None:
    """Serve the page at the root."""
    # Windows' registry may call a script text/plain, which browsers refuse to run.
    mimetypes.add_type("text/javascript", ".js")
    uplot = find_spec("uplot")  # its Python half, which we do not use, is slow to import
    assert uplot and uplot.origin
    own = _Files(directory=Path(__file__).with_suffix(""))
    app.mount("/page", own)
    app.mount("/uplot", _Files(directory=Path(uplot.origin).with_name("static")))

    @app.get("/", include_in_schema=False)
    async def index(request: Request) -> Response:
        return await own.get_response("index.html", request.scope)
