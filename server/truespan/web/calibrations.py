"""The routes that list what is due, and that record and show calibrations."""

import asyncio
import time
from datetime import UTC, datetime
from typing import Annotated, Any

import msgspec
from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import HTMLResponse, JSONResponse, Response
from pydantic import BaseModel, Field

from truespan_edge.errors import BadInput

from ..calibrations import records
from ..calibrations.due import due_list
from ..calibrations.recording import MAX_POINTS, MAX_TEXT_LENGTH, Draft
from ..calibrations.records import Rule
from ..plant.dates import parse_datetime
from ..reports.calibration_book import ChannelHistory, certificate, due_to_json, with_formatted_times
from ..storage.store import Store, StoreUnavailable
from .guard import LoginParam
from .params import (
    ChannelParam,
    OwnShare,
    ServedParam,
    ServerParam,
    WholePlantParam,
    store_snapshot,
    to_seconds,
)
from .peers.link import NoAnswer, Request
from .periods import DOCUMENT_HEADERS

router = APIRouter(tags=["calibration"], dependencies=[OwnShare])

_Text = Annotated[str, Field(max_length=MAX_TEXT_LENGTH)]
_Pairs = Annotated[list[tuple[float, float]], Field(max_length=MAX_POINTS)]


class CalibrationRequest(BaseModel):
    """A calibration. Each point is a reference value and a reading, in the channel's unit."""

    channel: str = Field(max_length=120)
    date: str | None = Field(
        None, max_length=40, description="ISO 8601, in the site's zone. By default, now."
    )
    who: _Text = Field("", description="If there is a login, its name is used instead.")
    reference: _Text
    uncertainty: float = Field(description="Of the reference, expanded with k = 2.")
    as_found: _Pairs
    as_left: _Pairs = []
    rule: Rule = "simple"
    note: _Text = ""
    corrects: int | None = Field(None, description="The entry whose place this one takes.")


@router.get("/due")
def due(server: ServedParam) -> dict[str, Any]:
    """Return what `truespan due --json` does."""
    with Store(server.folder) as store:
        book = records.entries(store)
    return due_to_json(due_list(server.plant, book, datetime.now(UTC)))


@router.get("/calibrations")
def history(server: ServedParam, channel: ChannelParam) -> dict[str, Any]:
    """Return a channel's entries, its real drift with advice on its interval, and each failure's impact."""
    with store_snapshot(server) as store:
        return ChannelHistory(store, server.plant, channel, time.time_ns()).to_json(to_seconds)


@router.get("/certificate", response_class=HTMLResponse)
def certificate_of(
    server: ServedParam, channel: ChannelParam, entry: Annotated[int, Query(ge=1)]
) -> HTMLResponse:
    """Return the certificate of one entry, ready to print."""
    with Store(server.folder) as store:
        book = records.entries(store)
    for each in book:
        if (each.id, each.channel) == (entry, channel.name):
            return HTMLResponse(certificate(each, book, server.plant), headers=DOCUMENT_HEADERS)
    raise HTTPException(404, f"{channel.name} has no entry {entry}")


@router.post("/calibrations")
async def record(
    server: ServerParam, whole_plant: WholePlantParam, user: LoginParam, request: CalibrationRequest
) -> Response:
    """Record a calibration, and return its entry. The channel's drift starts again from its date."""
    request.who = user.name or request.who
    try:
        if whole_plant.link and (share := whole_plant.other_owner(request.channel)):
            body = request.model_dump_json().encode()
            reply = await whole_plant.link.ask(share, Request("POST", "/api/calibrations", body=body))
            return Response(reply.body, reply.status, reply.headers)
        if request.corrects is not None and not request.date:
            raise BadInput("a correction needs the date of the calibration")
        date = parse_datetime(request.date, server.plant.site.timezone) if request.date else datetime.now(UTC)
        draft = Draft(**request.model_dump())._replace(date=date)
        entry = await asyncio.shield(server.record_calibration(draft))
    except (BadInput, ValueError) as error:
        raise HTTPException(422, str(error)) from None
    except NoAnswer as error:
        raise HTTPException(503, str(error)) from None
    except StoreUnavailable as error:
        raise HTTPException(503, f"the store cannot be written: {error}") from None
    return JSONResponse(with_formatted_times(msgspec.to_builtins(entry), to_seconds))
