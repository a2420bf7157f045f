"""The route that gives a channel's history for charts.

The history comes from the store. If the plant has an InfluxDB, that supplies whatever is older
than the store's data, and the detail that the store has already dropped.
"""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Literal

from fastapi import APIRouter, Query

from ..budget.origin import Origin
from ..budget.terms import measured_recipes
from ..calibrations import records
from ..calibrations.doubts import doubts_about, find_doubts
from ..outputs import influxdb
from ..outputs.influxdb.archive import Archive
from ..outputs.influxdb.replies import Unavailable
from ..plant import Channel, Plant
from ..storage.history import ALWAYS, History, Span
from ..storage.journal import evidence
from ..storage.records import Gap, Series
from ..storage.store import Store
from ..storage.trend import Steps, Trend, read_trend
from .params import ChannelParam, ServedParam, SpanParam, store_snapshot
from .views import AllanView, BudgetView, TermKey, TrendView

_MAX_GAPS = 1000
_MAX_ALARMS = 100

router = APIRouter(tags=["history"])


@dataclass
class GapView:
    """A span of time without readings, and its cause."""

    start: float
    end: float
    cause: str


@dataclass
class EvidenceView:
    """The readings on which a health alarm was raised, and what it said about them."""

    alarm: str
    start: float
    end: float
    detail: str


@dataclass
class DoubtView:
    """Readings from before a calibration that failed. Their intervals do not include what it found."""

    entry: int
    start: float
    end: float
    detail: str


@dataclass
class Record:
    """A channel's history over a span of time.

    `step` is the length of one bucket of `trend` in seconds, or 0 for single readings. The first
    and last buckets may reach outside the span. `trouble` says which data are missing, and why.
    If there are more than 1,000 gaps, only the longest are given. `evidence` has the
    latest 100 health alarms.
    """

    channel: str
    unit: str
    start: float
    end: float
    step: float
    source: Literal["store", "influxdb", "both"]
    trouble: str | None
    trend: TrendView
    gaps: list[GapView]
    evidence: list[EvidenceView]
    doubts: list[DoubtView]
    budget: BudgetView
    allan: AllanView


@router.get("/history")
def history(
    server: ServedParam,
    channel: ChannelParam,
    span: SpanParam,
    points: Annotated[int, Query(ge=10, le=10_000)] = 1000,
) -> Record:
    """Return a channel's trend, budget and Allan curve over a span, by default its whole record."""
    with store_snapshot(server) as store:
        return record(server.plant, store, channel, span, points)


def record(plant: Plant, store: Store, channel: Channel, requested: Span, points: int) -> Record:
    """Return a channel's history, with a trend that is thinned to about `points` points."""
    reader = _HistoryReader(plant, store, channel, points)
    span = reader.close_open_ends(requested)
    steps = Steps.for_span(span, points)
    archived, stored, gaps = reader.read(span, steps)

    whole = archived.followed_by(stored, steps.trend)
    step = 0 if whole.has_single_readings else steps.trend
    allan_sums = [row for row in whole.sums if span.fits_tau(row.tau)]
    measured_terms = _measured_terms(channel, reader.channel_series)
    return Record(
        channel=channel.name,
        unit=channel.unit,
        start=span.start / 1e9,
        end=span.end / 1e9,
        step=step / 1e9,
        source=_source(archived, stored),
        trouble=reader.warning,
        trend=TrendView.of(whole.points, step),
        gaps=_longest_gaps(gaps),
        evidence=[
            EvidenceView(event.alarm, (event.since or event.time) / 1e9, event.time / 1e9, event.detail)
            for event in evidence(store, channel.name, span, _MAX_ALARMS)
        ],
        doubts=[
            DoubtView(
                each.calibration.id,
                each.span.start / 1e9,
                each.span.end / 1e9,
                each.text(plant.site.timezone),
            )
            for each in doubts_about(find_doubts(records.entries(store), time.time_ns()), channel.name, span)
        ],
        budget=BudgetView.of(whole.bounds, steps.budget),
        allan=AllanView.of(allan_sums, whole.bounds, measured_terms, steps.allan),
    )


class _HistoryReader:
    """Reads one channel from the store and from InfluxDB. `warning` says what it had to omit."""

    def __init__(self, plant: Plant, store: Store, channel: Channel, points: int) -> None:
        self._points = points
        self._series_by_id = store.series()
        ids = store.series_of(channel.name)
        self.channel_series = [self._series_by_id[series_id] for series_id in ids]
        self._period = self.channel_series[-1].period if ids else channel.period or 0
        same_unit = [series_id for series_id in ids if self._series_by_id[series_id].unit == channel.unit]
        self._history = History(store, same_unit)

        self.warning: str | None = None
        self._archive: Archive | None = None
        if len(same_unit) < len(ids):
            # InfluxDB is not used, because it does not say which readings had the other unit.
            self.warning = f"readings from when the unit was not {channel.unit} are left out"
        elif settings := influxdb.KIND.settings_in(plant):
            self._archive = Archive(settings, plant.site.name, channel.device, channel.name)

    def close_open_ends(self, requested: Span) -> Span:
        """Return the span with an open end replaced by the time of the first or last reading."""
        start, end = requested
        if start != ALWAYS.start and end != ALWAYS.end:
            return requested
        extents = self._extents(requested)
        now = min(max(time.time_ns(), start), end)
        if start == ALWAYS.start:
            start = min((extent.start for extent in extents), default=now)
        if end == ALWAYS.end:
            end = max((extent.end for extent in extents), default=now)
        return Span(start, max(start, end))

    def _extents(self, span: Span) -> list[Span]:
        """Return the parts of the span for which the store and InfluxDB have readings."""
        stored = self._history.extent(span)
        archived = None
        if self._archive:
            try:
                archived = self._archive.extent(Span(span.start, stored.start - 1) if stored else span)
            except Unavailable as error:
                self._stop_using_archive(error)
        return [extent for extent in (stored, archived) if extent]

    def read(self, span: Span, steps: Steps) -> tuple[Trend, Trend, list[Gap]]:
        """Return the older part from InfluxDB, the newer part from the store, and all gaps."""
        stored = self._read_store(span, steps)
        gaps = self._history.gaps(span)
        older_span = _span_for_archive(span, stored)
        archived = Trend()
        has_room_for_a_reading = older_span.end - older_span.start >= self._period * 1e9
        if self._archive and has_room_for_a_reading:
            try:
                archived = self._archive.read_trend(older_span, steps, self._period)
                known_starts = {gap.start for gap in gaps}
                gaps += {gap for gap in self._archive.gaps(older_span) if gap.start not in known_starts}
            except Unavailable as error:
                self._stop_using_archive(error)

        # Where the store has only coarse roll-ups, both sources cover the same time. InfluxDB has
        # more detail, so it is preferred, but only if it reaches as far back as the store does.
        if stored.coarse_until is not None and stored.points and archived.points:
            if archived.points.start[0] <= stored.points.end[0]:
                rest = Span(older_span.end + 1, span.end)
                stored = self._read_store(rest, steps) if rest.start <= rest.end else Trend()
            else:
                archived = Trend()
        return archived, stored, gaps

    def _read_store(self, span: Span, steps: Steps) -> Trend:
        return read_trend(self._history, self._series_by_id, span, steps, self._points)

    def _stop_using_archive(self, error: Unavailable) -> None:
        self._archive = None
        self.warning = f"anything older than the store's record is missing. InfluxDB: {error}"


def _span_for_archive(span: Span, stored: Trend) -> Span:
    """Return the first part of the span, for which the store has no data or only coarse data."""
    if stored.coarse_until is not None:
        return Span(span.start, min(stored.coarse_until, span.end))
    if stored.points:
        return Span(span.start, int(stored.points.start.min()) - 1)
    return span


def _measured_terms(channel: Channel, channel_series: Iterable[Series]) -> set[TermKey]:
    """Return the budget terms of a channel that were measured from its signal.

    InfluxDB keeps no origin, and its data may be older than every series in the store. So the
    terms that the server measures for this channel today are included.
    """
    stored = [term for series in channel_series for term in series.terms]
    measured = {(term.name, term.source) for term in stored if term.origin is Origin.MEASURED}
    return measured | {(term.name, term.source) for term in measured_recipes(channel)}


def _source(archived: Trend, stored: Trend) -> Literal["store", "influxdb", "both"]:
    if not archived.points:
        return "store"
    return "both" if stored.points else "influxdb"


def _longest_gaps(gaps: list[Gap]) -> list[GapView]:
    """Return the longest gaps, in the order of time."""
    longest = sorted(gaps, key=lambda gap: gap.end - gap.start, reverse=True)[:_MAX_GAPS]
    longest.sort(key=lambda gap: gap.start)
    return [GapView(gap.start / 1e9, gap.end / 1e9, gap.cause) for gap in longest]
