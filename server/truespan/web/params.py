"""What routes ask for: the server, a view of the store, a channel, a span of time."""

import contextlib
from collections.abc import Iterator
from typing import Annotated

from fastapi import Depends, HTTPException, Query, Request

from truespan_edge.settings.table import shown, suggest
from truespan_edge.times import END_OF_TIME, SECOND

from ..plant import Channel
from ..service.server import Server
from ..storage.history import ALWAYS, Span
from ..storage.store import Store

Time = Annotated[float | None, Query(ge=0, le=END_OF_TIME // SECOND, description="Seconds since 1970.")]


async def _server(request: Request) -> Server:
    server: Server = request.app.state.server
    return server


Running = Annotated[Server, Depends(_server)]


async def channel_named(server: Running, channel: Annotated[str, Query(max_length=120)]) -> Channel:
    if channel not in server.plant.channels:
        raise HTTPException(
            404, f"there is no channel {shown(channel)}; {suggest(channel, server.plant.channels)}"
        )
    return server.plant.channels[channel]


async def _span(start: Time = None, end: Time = None) -> Span:
    span = Span(
        *(
            open_end if at is None else round(at * 1e9)
            for at, open_end in zip((start, end), ALWAYS, strict=True)
        )
    )
    if span.start > span.end:
        raise HTTPException(422, "start is after end")
    return span


Named = Annotated[Channel, Depends(channel_named)]
Between = Annotated[Span, Depends(_span)]


@contextlib.contextmanager
def reading(server: Server) -> Iterator[Store]:
    """One unchanging view of the store, for this request alone."""
    with Store(server.folder) as store, store.transaction("DEFERRED"):
        yield store
