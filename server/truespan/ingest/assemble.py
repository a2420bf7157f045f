"""Gathered windows to a block: each reading's live budget."""

import numpy as np

from ..budget.intervals import reading_bounds
from ..budget.measured import Curves
from ..budget.parts import Points
from ..metrology.arrays import Floats, rows_by_key
from ..storage.blocks import Block, Quality, Readings, Windows
from .conditions import Conditions, Hulls
from .gather import Gathered
from .layouts import Catalogue


def assemble(groups: list[Gathered], conditions: Conditions) -> list[Block]:
    """A block for each group. Channels that measure a condition come first, since the others rest on them."""
    followed = [(each, _followed(each)) for each in groups]
    for gathered, curves in followed:
        _record_conditions(gathered, curves, conditions)
    return [_block(gathered, curves, conditions) for gathered, curves in followed]


def _followed(gathered: Gathered) -> Curves:
    allan = gathered.allan_sums, gathered.allan_counts
    return gathered.catalogue.meter.follow(gathered.channel, gathered.samples, *allan, gathered.held)


def _last_readings(gathered: Gathered) -> Points:
    reading = np.nan_to_num(gathered.value[gathered.last])
    return gathered.catalogue.model.points(gathered.channel, reading, gathered.end / 1e9)


def _live_terms(catalogue: Catalogue, at: Points, curves: Curves) -> Floats:
    """The terms, with the measured ones, which are also noted in the points."""
    terms = catalogue.model.terms(at)
    at.measured[:] = catalogue.meter.sds(at.channel, curves, terms)
    if len(rows := np.flatnonzero(at.measured.any(axis=1))):
        terms[:, rows] = catalogue.model.terms(at.take(rows))
    return terms


def _record_conditions(gathered: Gathered, curves: Curves, conditions: Conditions) -> None:
    """Here a channel's own conditions have their declared ranges, so no chain of them can be a circle."""
    catalogue, model = gathered.catalogue, gathered.catalogue.model
    if not len(rows := np.flatnonzero(catalogue.is_condition[gathered.channel])):
        return
    at = _last_readings(gathered).take(rows)
    lower, upper = model.bounds(at.channel, _live_terms(catalogue, at, curves.take(rows)))
    least, greatest = np.where(gathered.worst[rows] < Quality.OUT_OF_RANGE, gathered.extent[:, rows], np.nan)
    hulls = Hulls(gathered.start[rows], gathered.end[rows], least - upper, greatest - lower)
    for own in rows_by_key(at.channel):
        conditions.record(model.channels[at.channel[own[0]]], hulls[own])


def _block(gathered: Gathered, curves: Curves, conditions: Conditions) -> Block:
    catalogue, model, value = gathered.catalogue, gathered.catalogue.model, gathered.value
    at = _last_readings(gathered)
    for column, which in enumerate(catalogue.live_conditions[at.channel].T):
        for rows in rows_by_key(which):
            condition = model.conditions[at.channel[rows[0]]][column]
            low, high = conditions.ranges(condition, gathered.start[rows], gathered.end[rows])
            known = np.isfinite(high - low)
            at.know(rows[known], column, low[known], high[known])
    terms = _live_terms(catalogue, at, curves)

    extent = np.stack((at.reading, at.reading)) if gathered.held else gathered.extent
    at_last = np.stack(model.bounds(at.channel, terms))
    lower, upper = reading_bounds(model, at, at_last, extent, gathered.readings, value)
    if gathered.worst.any():
        upper[gathered.open_ends[0]], lower[gathered.open_ends[1]] = np.inf, -np.inf
        lower[gathered.quality == Quality.BAD] = upper[gathered.quality == Quality.BAD] = np.nan

    readings = Readings(gathered.time, value, lower, upper, gathered.quality)
    windows = Windows.over(
        readings,
        gathered.readings,
        gathered.last,
        terms,
        series=catalogue.series[at.channel],
        start=gathered.start,
        end=gathered.end,
        good=gathered.good,
        least=gathered.extent[0],
        greatest=gathered.extent[1],
        mean=gathered.mean,
        allan_sums=gathered.allan_sums,
        allan_counts=gathered.allan_counts,
    )
    if gathered.held:
        windows.floor, windows.ceiling = windows.least - upper, windows.greatest - lower
    return Block(windows, readings)
