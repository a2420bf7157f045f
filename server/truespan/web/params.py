"""The parameters that many routes share: the server, a channel and a span of time.

A route declares a parameter with one of the types below, and FastAPI supplies its value.
"""

import contextlib
from collections.abc import Iterator
from typing import Annotated

from fastapi import Depends, HTTPException, Query, Request

from truespan_edge.settings.table import shown, suggest
from truespan_edge.times import END_OF_TIME, SECOND

from ..plant import Channel
from ..record.viewer import RecordViewer
from ..service.server import Server
from ..storage.history import ALWAYS, Span
from ..storage.store import Store
from .peers.whole_plant import WholePlant

_Time = Annotated[float | None, Query(ge=0, le=END_OF_TIME // SECOND, description="Seconds since 1970.")]


Served = Server | RecordViewer


async def _served(request: Request) -> Served:
    served: Served = request.app.state.server
    return served


ServedParam = Annotated[Served, Depends(_served)]


async def _whole_plant(request: Request) -> WholePlant:
    whole_plant: WholePlant = request.app.state.whole_plant
    return whole_plant


WholePlantParam = Annotated[WholePlant, Depends(_whole_plant)]


async def _running_server(served: ServedParam) -> Server:
    if isinstance(served, RecordViewer):
        raise HTTPException(409, "this is a finished record, which can only be looked at")
    return served


ServerParam = Annotated[Server, Depends(_running_server)]


async def find_channel(server: ServedParam, channel: Annotated[str, Query(max_length=120)]) -> Channel:
    """Return the plant's channel of this name, or answer 404 with a suggestion."""
    channels = server.plant.channels
    if channel not in channels:
        raise HTTPException(404, f"there is no channel {shown(channel)}; {suggest(channel, channels)}")
    return channels[channel]


async def _span(start: _Time = None, end: _Time = None) -> Span:
    """Return the requested span in nanoseconds. An end that is not given stays open."""
    span = Span(
        ALWAYS.start if start is None else round(start * 1e9),
        ALWAYS.end if end is None else round(end * 1e9),
    )
    if span.start > span.end:
        raise HTTPException(422, "start is after end")
    return span


async def _optional_channel(
    server: ServedParam, channel: Annotated[str | None, Query(max_length=120)] = None
) -> Channel | None:
    return await find_channel(server, channel) if channel else None


async def _check_share(
    server: ServedParam,
    share: Annotated[
        int | None, Query(alias="server", description="Which of several servers is asked.")
    ] = None,
) -> None:
    """A request for another server has been passed on before it gets here."""
    if share not in (None, server.plant.share[0]):
        raise HTTPException(404, f"there is no server {share}")


def to_seconds(nanoseconds: int) -> float:
    return nanoseconds / 1e9


OwnShare = Depends(_check_share)
ChannelParam = Annotated[Channel, Depends(find_channel)]
OptionalChannelParam = Annotated[Channel | None, Depends(_optional_channel)]
SpanParam = Annotated[Span, Depends(_span)]


@contextlib.contextmanager
def store_snapshot(server: Served) -> Iterator[Store]:
    """Open the store for one request, which sees no change that is made while it reads."""
    with Store(server.folder) as store, store.transaction("DEFERRED"):
        if isinstance(server, Server):
            store.take_series_from(server.store)
        yield store
