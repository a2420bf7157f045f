"""uvicorn inside the server's own event loop."""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator, Iterator

import uvicorn
from fastapi import FastAPI

from ..errors import Failure
from ..plant.schema import Address, Web


class _Quiet(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # the command decides what a signal means


@contextlib.asynccontextmanager
async def listening(app: FastAPI, web: Web) -> AsyncIterator[Address]:
    """Serve the application, and give the address that it really has."""
    address = web.listen
    try:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        listener = socket.create_server(address, family=family)
    except OSError as error:
        raise Failure(f"cannot listen on {address}: {error.strerror}; set another `web.listen`") from None
    config = uvicorn.Config(
        app, log_config=None, access_log=False, lifespan="off", ws="none", timeout_graceful_shutdown=2
    )
    server = _Quiet(config)
    task = asyncio.create_task(server.serve([listener]))
    try:
        yield Address(address.host, listener.getsockname()[1])
    finally:
        server.should_exit = True
        await task
