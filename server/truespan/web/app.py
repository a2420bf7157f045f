"""The routes."""

from collections.abc import Callable
from typing import Any

from fastapi import FastAPI
from fastapi.responses import JSONResponse


def application(health: Callable[[], dict[str, Any]]) -> FastAPI:
    app = FastAPI(title="Truespan", docs_url=None, redoc_url=None)

    @app.get("/health")
    def get_health() -> JSONResponse:
        """200 while data can be taken in, 503 when the broker or the store is in the way."""
        report = health()
        return JSONResponse(report, 503 if report["status"] == "failing" else 200)

    return app
