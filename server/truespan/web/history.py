"""Routes for a channel's past."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal
from urllib.parse import quote

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from ..outputs import influxdb
from ..outputs.influxdb.archive import Archive
from ..outputs.influxdb.replies import Unavailable
from ..plant import Channel, Plant
from ..storage.history import ALWAYS, History, Span, histories
from ..storage.store import Store
from ..storage.trend import Steps, recall
from ..storage.trend import Trend as Past
from .params import Between, Named, Running, channel_named, reading
from .views import Allan, BudgetTrend, Trend

router = APIRouter(tags=["history"])
_MOST_GAPS = 1000


@dataclass
class Hole:
    start: float
    end: float
    cause: str


@dataclass
class Record:
    """`step` is the seconds in a bucket of `trend`, or 0 for single readings. `trouble` says what is missing.

    The first and last buckets may reach outside the span. Of over 1,000 gaps, the longest are given.
    """

    channel: str
    unit: str
    start: float
    end: float
    step: float
    source: Literal["store", "influxdb", "both"]
    trouble: str | None
    trend: Trend
    gaps: list[Hole]
    budget: BudgetTrend
    allan: Allan


@router.get("/history")
def history(
    server: Running, channel: Named, span: Between, points: Annotated[int, Query(ge=10, le=10_000)] = 1000
) -> Record:
    """A channel's trend, budget and Allan curve over a span, which defaults to its whole record."""
    with reading(server) as store:
        return record(server.plant, store, channel, span, points)


def record(plant: Plant, store: Store, channel: Channel, asked: Span, points: int) -> Record:
    known, every = store.series(), store.series_of(channel.name)
    own = History(store, [number for number in every if known[number].unit == channel.unit])
    influx = influxdb.KIND.settings_in(plant)
    archive = influx and Archive(influx, plant.site.name, channel.device, channel.name)
    trouble = None
    if len(own.series) < len(every):  # InfluxDB does not say which of its readings those are
        archive, trouble = None, f"readings from when the unit was not {channel.unit} are left out"

    span = asked
    if asked.start == ALWAYS.start or asked.end == ALWAYS.end:
        extents = [own.extent(asked)]
        try:
            extents.append(
                archive.extent(_before(asked, extents[0] and extents[0].start)) if archive else None
            )
        except Unavailable as error:
            archive, trouble = None, _away(error)
        span = _closed(asked, [extent for extent in extents if extent])

    steps = Steps.over(span, points)
    stored, older, gaps = recall(own, known, span, steps, points), Past(), own.gaps(span)
    before = _before(span, int(stored.points.start.min()) if stored.points else None)
    if stored.blurred is not None:
        before = Span(span.start, min(stored.blurred, span.end))
    period = known[every[-1]].period if every else channel.period or 0
    if archive and before.end - before.start >= period * 1e9:
        try:
            older = archive.recall(before, steps, period)
            gaps += {gap for gap in archive.gaps(before) if gap.start not in {each.start for each in gaps}}
        except Unavailable as error:
            trouble = _away(error)
    if stored.blurred is not None and stored.points and older.points:
        if older.points.start[0] <= stored.points.end[0]:  # InfluxDB has the detail that the store dropped
            rest = Span(before.end + 1, span.end)
            stored = recall(own, known, rest, steps, points) if rest.start <= rest.end else Past()
        else:
            older = Past()

    past = older.then(stored, steps.trend)
    step = 0 if past.single else steps.trend
    longest = sorted(gaps, key=lambda gap: gap.start - gap.end)[:_MOST_GAPS]
    return Record(
        channel=channel.name,
        unit=channel.unit,
        start=span.start / 1e9,
        end=span.end / 1e9,
        step=step / 1e9,
        source="store" if not older.points else "both" if stored.points else "influxdb",
        trouble=trouble,
        trend=Trend.of(past.points, step),
        gaps=[
            Hole(gap.start / 1e9, gap.end / 1e9, gap.cause) for gap in sorted(longest, key=lambda g: g.start)
        ],
        budget=BudgetTrend.of(past.bounds, steps.budget),
        allan=Allan.of([row for row in past.sums if span.shows(row.tau)], past.bounds, steps.allan),
    )


def _before(span: Span, time: int | None) -> Span:
    return span if time is None else Span(span.start, time - 1)


def _away(error: Unavailable) -> str:
    return f"anything older than the store's record is missing. InfluxDB: {error}"


def _closed(asked: Span, extents: list[Span]) -> Span:
    """The span with its open ends at those of the record."""
    now = min(max(time.time_ns(), asked.start), asked.end)
    start = min((each.start for each in extents), default=now) if asked.start == ALWAYS.start else asked.start
    end = max((each.end for each in extents), default=now) if asked.end == ALWAYS.end else asked.end
    return Span(start, max(start, end))


@router.get(
    "/export/{what}", response_class=StreamingResponse, responses={200: {"content": {"text/csv": {}}}}
)
async def export(
    server: Running,
    what: Literal["readings", "accuracy", "alarms", "allan", "gaps"],
    span: Between,
    channel: Annotated[str | None, Query(max_length=120)] = None,
) -> StreamingResponse:
    """What the store has, as the CSV of `truespan export`. Without `channel`, of every channel."""
    name = channel and (await channel_named(server, channel)).name

    def pieces() -> Iterator[str]:
        from ..storage import export as csv  # polars is slow to import

        with Store(server.folder) as store:  # no transaction, which would last as long as the download
            channels = {name: History(store, store.series_of(name))} if name else histories(store)
            yield from csv.export(store, what, channels, span)

    file = quote(f"{name or server.plant.site.name} {what}.csv", safe="")
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{file}"}
    return StreamingResponse(pieces(), media_type="text/csv", headers=headers)
