"""Works out what a failed calibration means for the figures that were already reported.

It is not known when the error arose. So the figures are those for an error that was there all along, widened
by the reference's uncertainty. They come on top of the stated intervals.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from truespan_edge.times import SECOND

from ..metrology.arrays import Floats, rows_by_key
from ..periods.summary import Estimate, PeriodSummary, summarise
from ..periods.total_units import total_unit
from ..plant import Channel, Plant
from ..plant.derived import Derived
from ..storage.history import History, Span
from ..storage.store import Store
from ..storage.trend import Points, Steps, read_trend
from .doubts import Doubt

MAX_STRETCHES = 100
_POINTS = 5000  # at which the period is looked at

Shift = Callable[[Points], tuple[Floats, Floats]]  # the least and the most that each point may read too high


@dataclass(frozen=True)
class Unseen:
    """A time in which the true value may have been past a limit that the readings kept."""

    limit: str
    start: int
    end: int


@dataclass(frozen=True)
class ChannelImpact:
    """`mean` and `total` have the reported value, and where the true one may lie given the error found."""

    channel: str
    start: int
    end: int
    mean: Estimate
    total: Estimate | None
    unseen: list[Unseen]  # the longest, in the order of time
    unseen_count: int


def impacts(store: Store, plant: Plant, doubt: Doubt) -> list[ChannelImpact]:
    """Return the impact on the channel and on those derived from it, as far as the store has their past."""
    found = doubt.calibration
    sampled = plant.channels.get(found.channel)
    if sampled is None or sampled.unit != found.unit:
        return []
    span = _stored_part(store, sampled, doubt.span)
    if span is None:
        return []
    errors_at: dict[float, list[float]] = {}
    for point in doubt.points:
        errors_at.setdefault(point.reference, []).append(point.error)
    references = np.array(sorted(errors_at))
    # With hysteresis, one reference value has errors of both signs.
    measured = [np.array([pick(errors_at[each]) for each in references]) for pick in (min, max)]
    curves = [(references + errors, errors) for errors in measured]

    def own_shift(points: Points) -> tuple[Floats, Floats]:
        at_extremes = [
            error
            for curve in curves
            for each in (points.least, points.mean, points.greatest)
            for error in _errors_at(each, *curve)
        ]
        lowest = np.min(at_extremes, axis=0) - found.uncertainty
        highest = np.max(at_extremes, axis=0) + found.uncertainty
        return np.minimum(lowest, 0), np.maximum(highest, 0)

    affected: list[tuple[Channel, Shift]] = [(sampled, own_shift)]
    for channel in plant.channels.values():
        if isinstance(channel, Derived) and sampled.name in channel.inputs:
            affected.append((channel, _derived_shift(store, plant, channel, sampled, span, own_shift)))
    return [each for channel, shift in affected if (each := _impact(store, channel, span, shift))]


def _errors_at(readings: Floats, points: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Return two estimates. Beyond the calibrated points, the error may stay or go on along its slope."""
    level = np.interp(readings, points, errors)
    slope = np.polyfit(points, errors, 1)[0] if np.ptp(points) else 0
    return level, level + slope * (readings - np.clip(readings, points.min(), points.max()))


def _history(store: Store, channel: Channel) -> History:
    return History(
        store, [each for each in store.series_of(channel.name) if store.series()[each].unit == channel.unit]
    )


def _stored_part(store: Store, channel: Channel, span: Span) -> Span | None:
    extent = _history(store, channel).extent(span)
    if extent is None:
        return None
    period = round(store.series()[store.series_of(channel.name)[-1]].period * SECOND)
    part = Span(max(span.start, extent.start), min(span.end, extent.end + period))
    return part if part.start < part.end else None


def _points(store: Store, channel: Channel, span: Span) -> Points | None:
    steps = Steps.for_span(span, _POINTS)
    points = read_trend(_history(store, channel), store.series(), span, steps, _POINTS).points
    return points and points[points.good > 0]


def _derived_shift(
    store: Store, plant: Plant, channel: Derived, sampled: Channel, span: Span, own_shift: Shift
) -> Shift:
    def shift(points: Points) -> tuple[Floats, Floats]:
        inputs = [_points(store, plant.channels[name], span) for name in channel.inputs]
        nearest = [
            each[np.minimum(np.searchsorted(each.end, points.end), len(each) - 1)] for each in inputs if each
        ]
        if len(nearest) < len(inputs):
            return np.full(len(points), np.nan), np.full(len(points), np.nan)
        values = np.array([each.mean for each in nearest])
        position = channel.inputs.index(sampled.name)
        shifts = [np.zeros(len(points))]
        for error in own_shift(nearest[position]):
            corrected = values.copy()
            corrected[position] -= error
            shifts.append(channel.value(values) - channel.value(corrected))
        return np.fmin.reduce(shifts), np.fmax.reduce(shifts)

    return shift


def _impact(store: Store, channel: Channel, span: Span, shift: Shift) -> ChannelImpact | None:
    points = _points(store, channel, span)
    summaries = [each for _, periods in summarise(store, [channel.name], span) for each in periods]
    if not (points and summaries) or summaries[0].mean.unit != channel.unit:
        return None
    [summary] = summaries
    lowest, highest = shift(points)
    too_high_by = [float(np.average(each, weights=points.good)) for each in (lowest, highest)]
    unseen = list(_unseen(channel, points, lowest, highest))
    longest = sorted(unseen, key=lambda each: each.start - each.end)[:MAX_STRETCHES]
    return ChannelImpact(
        channel=channel.name,
        start=span.start,
        end=span.end,
        mean=_widened(summary.mean, too_high_by, 1),
        total=summary.total and _widened(summary.total, too_high_by, _total_per_mean(summary)),
        unseen=sorted(longest, key=lambda each: each.start),
        unseen_count=len(unseen),
    )


def _total_per_mean(summary: PeriodSummary) -> float:
    unit = total_unit(summary.mean.unit)
    return (summary.end - summary.start) / SECOND / (unit.seconds if unit else 1)


def _widened(estimate: Estimate, too_high_by: list[float], factor: float) -> Estimate:
    if estimate.low is None or estimate.high is None or np.isnan(too_high_by).any():
        return Estimate(estimate.value, None, None, estimate.unit)
    least, most = too_high_by
    return Estimate(
        estimate.value, estimate.low - factor * most, estimate.high - factor * least, estimate.unit
    )


def _unseen(channel: Channel, points: Points, lowest: Floats, highest: Floats) -> Iterator[Unseen]:
    for name, level in channel.limits.levels.items() if channel.limits else ():
        if name.startswith("hi"):
            is_unseen = (points.greatest <= level) & (points.greatest - lowest > level)
        else:
            is_unseen = (points.least >= level) & (points.least - highest < level)
        for rows in rows_by_key(np.where(is_unseen, (~is_unseen).cumsum(), -1)):
            yield Unseen(name, int(points.start[rows[0]]), int(points.end[rows[-1]]))
