"""Summarises stored channels by period: the mean, the extremes and the total, with their intervals."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from truespan_edge.times import SECOND

from ..metrology.arrays import Floats, Integers, rows_by_key
from ..metrology.uncertainty.combination import half_widths
from ..storage.history import ALWAYS, Span
from ..storage.integrals import Integrals
from ..storage.records import Series, TermName
from ..storage.site import time_zone
from ..storage.store import Store
from .calendar import Every, edges_of
from .gap_errors import fill_gaps
from .instrument_errors import Errors, errors_of_means, lasting_errors_of_means
from .stretches import Stretches
from .sums import add_up
from .total_units import total_unit

_SERIES_PER_GROUP = 32  # that are read together
_MAX_CELLS = 1 << 17  # that are worked out together


@dataclass(frozen=True)
class Estimate:
    """A value, and the interval that holds the true one. All three are None if there was no reading."""

    value: float | None
    low: float | None
    high: float | None
    unit: str


@dataclass(frozen=True)
class PeriodSummary:
    """One channel from `start` until just before `end`, both in ns.

    `covered` is the share of that time in which it had a sound reading. The mean is over the time that had
    a reading, and the total is over all of it. Only a rate has a total.
    """

    start: int
    end: int
    count: int
    covered: float
    mean: Estimate
    total: Estimate | None
    least: float | None
    greatest: float | None


def summarise(
    store: Store, channels: Iterable[str], span: Span = ALWAYS, every: Every | None = None, zone: str = ""
) -> Iterator[tuple[str, list[PeriodSummary]]]:
    """Yield each stored channel's name and its periods, in any order. Use it inside a transaction.

    The span leaves out its end. An open start is a channel's first reading, and an open end is one period
    after its last. If a channel's unit changed in the span, only the readings in the last unit count.
    """
    zone = zone or time_zone(store)
    series_by_channel = {name: ids for name in channels if (ids := store.series_of(name))}

    def group_of(name: str) -> int:
        return series_by_channel[name][-1] // _SERIES_PER_GROUP

    for _, group in itertools.groupby(sorted(series_by_channel, key=group_of), group_of):
        names = list(group)
        summaries = _summarise_group(store, [series_by_channel[name] for name in names], span, every, zone)
        yield from zip(names, summaries, strict=True)


def summarise_between(
    store: Store, channels: Iterable[str], edges: Integers
) -> dict[str, list[PeriodSummary]]:
    """Do what `summarise` does, for the periods between some times."""
    ids = {name: own for name in channels if (own := store.series_of(name))}
    if not ids:
        return {}
    span = Span(int(edges[0]), int(edges[-1]))
    stretches = Stretches(store, [each for own in ids.values() for each in own], span)
    spans = np.tile(edges[[0, -1]], (len(ids), 1))
    kept = stretches.keep_last_units(list(ids.values()))
    return dict(zip(ids, _periods(store, stretches, kept, edges, spans), strict=True))


def lasting_errors(store: Store, series_ids: list[int], span: Span) -> Errors:
    """Return those errors of one channel's mean over a closed span that more readings would not lessen."""
    known = store.series()
    edges = np.array(span)
    rows = Stretches(store, series_ids, span).cut_at(edges) or Integrals.without_readings(series_ids[-1])
    series = _unify_terms(rows, [series_ids], known)
    sums = add_up(rows, np.zeros(len(rows), np.int64), known, edges, edges[None])
    return lasting_errors_of_means(sums, series, np.zeros(1, np.int64))


def _summarise_group(
    store: Store, channels: list[list[int]], span: Span, every: Every | None, zone: str
) -> list[list[PeriodSummary]]:
    """`channels` has the series ids of each."""
    known = store.series()
    stretches = Stretches(store, [each for ids in channels for each in ids], span)
    channels = stretches.keep_last_units(channels)
    spans = _spans_of(stretches.rows, channels, known, span)
    has_span = spans[:, 0] < spans[:, 1]
    if not has_span.any():
        return [[] for _ in channels]
    edges = edges_of(int(spans[has_span, 0].min()), int(spans[has_span, 1].max()), every, zone)
    has_own_edges = every and every.depends_on_start and np.ptp(spans[has_span, 0]) > 0
    if len(channels) > 1 and (has_own_edges or len(channels) * len(edges) > _MAX_CELLS):
        return [_summarise_group(store, [ids], span, every, zone)[0] for ids in channels]

    spans[~has_span] = edges[0]
    return _periods(store, stretches, channels, edges, spans)


def _periods(
    store: Store, stretches: Stretches, channels: list[list[int]], edges: Integers, spans: Integers
) -> list[list[PeriodSummary]]:
    known = store.series()
    rows = stretches.cut_at(edges) or Integrals.without_readings(channels[0][-1])
    series = _unify_terms(rows, channels, known)
    summaries = _summaries(rows, _channel_of(rows, channels), series, known, edges, spans)
    period_count = len(edges) - 1
    by_channel = (summaries[first : first + period_count] for first in range(0, len(summaries), period_count))
    return [[each for each in periods if each.start < each.end] for periods in by_channel]


def _channel_of(rows: Integrals, channels: list[list[int]]) -> Integers:
    ids, numbers = np.array(sorted((each, number) for number, own in enumerate(channels) for each in own)).T
    return np.asarray(numbers[np.searchsorted(ids, rows.series)])


def _spans_of(
    rows: Integrals | None, channels: list[list[int]], known: dict[int, Series], span: Span
) -> Integers:
    """Return each channel's start and end. They are equal if an open end finds no reading."""
    first, last = np.full(len(channels), ALWAYS.end), np.zeros(len(channels), np.int64)
    if rows:
        channel = _channel_of(rows, channels)
        np.minimum.at(first, channel, rows.start)
        np.maximum.at(last, channel, rows.end)
    periods = np.array([round(known[ids[-1]].period * SECOND) for ids in channels])
    start = first if span.start == ALWAYS.start else np.full_like(first, span.start)
    end = (last + periods) * (last > 0) if span.end == ALWAYS.end else np.full_like(last, span.end)
    return np.column_stack((np.minimum(start, end), end))


def _unify_terms(rows: Integrals, channels: list[list[int]], known: dict[int, Series]) -> list[Series]:
    """Give all rows of a channel the same terms, and return its latest series with those."""
    unified = []
    for ids in channels:
        names = [known[each].terms for each in ids]
        terms = names[-1]
        if any(each != terms for each in names):
            numbered = [_numbered(each) for each in names]
            union = list(dict.fromkeys(itertools.chain(*numbered)))
            for series_id, own in zip(ids, numbered, strict=True):
                rows.move_terms(rows.series == series_id, [union.index(each) for each in own])
            terms = tuple(term for term, _ in union)
        unified.append(msgspec.structs.replace(known[ids[-1]], terms=terms))
    rows.widen_terms(max(len(each.terms) for each in unified))
    return unified


def _numbered(terms: Sequence[TermName]) -> list[tuple[TermName, int]]:
    """A chain may have the same instrument twice, and its errors are then independent."""
    return [(term, terms[:position].count(term)) for position, term in enumerate(terms)]


def _summaries(
    rows: Integrals,
    row_channel: Integers,
    series: list[Series],
    known: dict[int, Series],
    edges: Integers,
    spans: Integers,
) -> list[PeriodSummary]:
    sums = add_up(rows, row_channel, known, edges, spans)
    channel = np.arange(len(series)).repeat(len(edges) - 1)
    start = np.maximum(np.tile(edges[:-1], len(series)), spans[channel, 0])
    end = np.minimum(np.tile(edges[1:], len(series)), spans[channel, 1])
    duration = np.maximum(end - start, 1) / SECOND
    stated = np.array([each.range or (math.nan, math.nan) for each in series])[channel]
    ranges = np.column_stack((np.fmin(stated[:, 0], sums.least), np.fmax(stated[:, 1], sums.greatest)))

    errors = errors_of_means(sums, series, channel)
    seconds = np.where(sums.seconds > 0, sums.seconds, np.nan)
    means = _intervals(sums.integral / seconds, errors, series, channel)
    # An unreliable reading may be off by the whole range, which here includes the reading itself.
    unreliable = sums.unreliable * np.nan_to_num(ranges[:, 1] - ranges[:, 0]) / seconds
    means[:, 1] -= unreliable
    means[:, 2] += unreliable

    filled = fill_gaps(sums, series, channel, ranges, start, end)
    totals = _intervals(
        filled.integral, errors.times(duration).plus(filled.sd, uniform=False), series, channel
    )
    totals[:, 1] -= filled.below + unreliable * duration
    totals[:, 2] += filled.above + unreliable * duration
    units = [total_unit(each.unit) for each in series]
    totals /= np.array([unit.seconds if unit else 1 for unit in units])[channel, None]

    covered = np.clip(((sums.seconds - sums.unreliable) / duration).round(9), 0, 1)
    numbers = np.column_stack((means, totals, sums.least, sums.greatest))
    figures_or_none = numbers.astype(object)
    figures_or_none[~np.isfinite(numbers)] = None
    columns = channel, start, end, sums.samples.round().astype(int), covered, figures_or_none
    summaries = []
    for number, first, last, count, share, figures in zip(*(each.tolist() for each in columns), strict=True):
        unit = units[number]
        total = unit and Estimate(figures[3], figures[4], figures[5], unit.name)
        estimate = Estimate(figures[0], figures[1], figures[2], series[number].unit)
        summaries.append(PeriodSummary(first, last, count, share, estimate, total, figures[6], figures[7]))
    return summaries


def _intervals(values: Floats, errors: Errors, series: list[Series], channel: Integers) -> Floats:
    """Return a row for each value: itself, and the low and high ends of its interval by its site's method."""
    methods = [(each.method, each.confidence, each.coverage) for each in series]
    half_width = np.full(len(values), np.nan)
    is_known = (
        np.isfinite(values + errors.sd.sum(axis=1))
        & np.array([each.confidence > 0 for each in series])[channel]
    )
    method_number = np.array([methods.index(each) for each in methods])[channel]
    for cells in rows_by_key(np.where(is_known, method_number, -1)):
        method, confidence, coverage = methods[channel[cells[0]]]
        sd, limit, uniform = errors.sd[cells], errors.limit[cells], errors.uniform[cells]
        half_width[cells] = half_widths(method, sd, limit, uniform, confidence, coverage)
    return np.column_stack((values, values - errors.mean - half_width, values - errors.mean + half_width))
