"""The application: the API, the page, and /health."""

from importlib import metadata

from fastapi import FastAPI
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import JSONResponse

from ..service.logins import Logins
from ..service.server import Server
from . import alarms, channels, history, metrics, page, stream
from .guard import STRANGER, Asker, Guard, Login


def application(server: Server) -> FastAPI:
    # The interactive documentation is off because its pages load from the internet.
    app = FastAPI(
        title="Truespan",
        version=metadata.version("truespan"),
        description="Times are seconds since 1970 UTC. What is missing or not finite is null.",
        openapi_url="/api/openapi.json",
        docs_url=None,
        redoc_url=None,
    )
    app.state.server = server
    app.add_middleware(GZipMiddleware, minimum_size=4096, compresslevel=1)
    web = server.plant.web
    logins = Logins("the page", {name: user.password() for name, user in web.users.items()})
    app.add_middleware(Guard, web=web, logins=logins)
    for routes in (channels, history, alarms, stream):
        app.include_router(routes.router, prefix="/api")

    app.include_router(metrics.router)

    @app.get("/api/login")
    async def login(asker: Asker) -> Login:
        """Who is asking."""
        return asker

    @app.get("/health")
    async def health(asker: Asker) -> JSONResponse:
        """200 while data can be taken in, 503 when the broker or the store is in the way."""
        report = server.health()
        if asker is STRANGER:
            report = {"status": report["status"]}
        return JSONResponse(report, 503 if report["status"] == "failing" else 200)

    page.mount(app)
    return app
