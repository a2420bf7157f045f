"""Builds the web application from the API's routes, the metrics, `/health` and the page."""

import functools
from importlib import metadata

from fastapi import FastAPI
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import JSONResponse

from ..service.logins import Logins
from ..service.server import Server
from . import alarms, calibrations, channels, devices, export, history, metrics, page, periods, record, stream
from .guard import NOT_LOGGED_IN, Guard, Login, LoginParam
from .params import Served
from .peers.link import PeerLink
from .peers.requests import Forwarding, answer
from .peers.whole_plant import WholePlant


def application(server: Served, link: PeerLink | None = None) -> FastAPI:
    """Return the web application of a running server, or of a finished record.

    With a link to the other servers of its plant, it shows their shares too.
    """
    whole_plant = WholePlant(server.live_state, link)
    app = _api(server, whole_plant)
    app.add_middleware(Forwarding, whole_plant=whole_plant)
    app.add_middleware(GZipMiddleware, minimum_size=4096, compresslevel=1)
    web = server.plant.web
    passwords = {name: user.password() for name, user in web.users.items()}
    app.add_middleware(Guard, web=web, logins=Logins("the page", passwords))

    app.include_router(metrics.router)

    @app.get("/api/login")
    async def login(user: LoginParam) -> Login:
        """Return the name and the role of the user who sent the request."""
        return user

    @app.get("/health")
    async def health(user: LoginParam) -> JSONResponse:
        """Return the server's health, with 503 if data cannot be taken in, else 200."""
        report = server.health()
        if user is NOT_LOGGED_IN:
            report = {"status": report["status"]}
        status_code = 503 if report["status"] == "failing" else 200
        return JSONResponse(report, status_code)

    page.mount(app)
    return app


def link_to_peers(server: Server) -> PeerLink:
    """Return a link on which the server answers for its own share. The broker has checked who asks."""
    return PeerLink(server, functools.partial(answer, _api(server, WholePlant(server.live_state))))


def _api(server: Served, whole_plant: WholePlant) -> FastAPI:
    # The interactive documentation is off because its pages load from the internet.
    app = FastAPI(
        title="Truespan",
        version=metadata.version("truespan"),
        description="Times are seconds since 1970 UTC. A value that is missing or not finite is null.",
        openapi_url="/api/openapi.json",
        docs_url=None,
        redoc_url=None,
    )
    app.state.server = server
    app.state.whole_plant = whole_plant
    for module in (channels, devices, history, periods, export, alarms, calibrations, record, stream):
        app.include_router(module.router, prefix="/api")
    return app
