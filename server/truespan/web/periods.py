"""The routes that give the means and totals of a span, and its report."""

import time
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import HTMLResponse

from truespan_edge.errors import BadInput

from ..periods.calendar import parse_every
from ..periods.summary import Estimate
from ..reports.period import period_report
from ..reports.summaries import Summaries
from .params import OptionalChannelParam, OwnShare, ServedParam, SpanParam, store_snapshot, to_seconds

# A report or a certificate has users' text in it. It may load nothing, and run nothing.
DOCUMENT_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}

router = APIRouter(tags=["history"], dependencies=[OwnShare])


@dataclass
class PeriodView:
    """One channel from `start` until just before `end`.

    `covered` is the share of that time which had a sound reading. Only a rate has a `total`. `doubts` names
    the failed calibrations that touch the period, which the intervals do not include.
    """

    start: float
    end: float
    count: int
    covered: float
    mean: Estimate
    total: Estimate | None
    min: float | None
    max: float | None
    doubts: list[str]


@dataclass
class SummaryView:
    channels: dict[str, list[PeriodView]]


@router.get("/summary", response_model=SummaryView)
def summary(
    server: ServedParam,
    span: SpanParam,
    channel: OptionalChannelParam,
    every: Annotated[str | None, Query(max_length=40, description='Such as "1 day".')] = None,
) -> dict[str, Any]:
    """Return the mean, extremes and total of one channel or of all, for the span or for each period in it."""
    names = [channel.name] if channel else list(server.plant.channels)
    try:
        length = None if every is None else parse_every(every)
        with store_snapshot(server) as store:
            summaries = Summaries(store, names, span, length, time.time_ns(), server.plant.site.timezone)
    except (ValueError, BadInput) as error:
        raise HTTPException(422, str(error)) from None
    return summaries.to_json(to_seconds)


@router.get("/report", response_class=HTMLResponse)
def report(server: ServedParam, span: SpanParam) -> HTMLResponse:
    """Return the same page as `truespan report`."""
    try:
        with store_snapshot(server) as store:
            page = period_report(store, server.plant, span, time.time_ns(), server.plant.site.timezone)
    except BadInput as error:
        raise HTTPException(422, str(error)) from None
    return HTMLResponse(page, headers=DOCUMENT_HEADERS)
