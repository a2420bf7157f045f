"""The budgeting stage: it gives every reading its error bounds."""

import itertools
from typing import NamedTuple

import numpy as np

from ..budget.intervals import reading_bounds
from ..budget.measured import Curves
from ..budget.parts import Points
from ..metrology.arrays import Floats, Integers, rows_by_key
from ..storage.blocks import Block, Quality, Readings, Windows
from .catalogue import Catalogue
from .columns import WindowColumns, to_columns
from .conditions import MeasuredConditions, TrueRanges
from .unpack import DeviceWindow


class Budgeted(NamedTuple):
    """The result of the budgeting stage: one block for all devices. Its rows follow those of `sources`."""

    sources: list[DeviceWindow]
    source: Integers  # for each of the block's windows, its position in `sources`
    block: Block

    def window_counts(self) -> list[tuple[str, int]]:
        """Return the device and the number of windows of each consecutive part of the block."""
        counts = np.bincount(self.source, minlength=len(self.sources)).tolist()
        devices = (source.layout.device for source in self.sources)
        runs = itertools.groupby(zip(devices, counts, strict=True), lambda pair: pair[0])
        parts = [(device, sum(count for _, count in run)) for device, run in runs]
        return [(device, count) for device, count in parts if count]


def budget(windows: list[DeviceWindow], conditions: MeasuredConditions) -> Budgeted | None:
    """Budget the windows of all devices, in as few groups as possible. Usually there is one."""
    if not windows:
        return None
    in_order = sorted(windows, key=lambda window: (_group_key(window), window.layout.device))
    groups = [list(group) for _, group in itertools.groupby(in_order, _group_key)]
    all_columns = [to_columns(group) for group in groups]
    all_curves = [_recent_allan_curves(columns) for columns in all_columns]

    # The channels that measure a condition come first, because the other budgets depend on them.
    for columns, curves in zip(all_columns, all_curves, strict=True):
        _record_conditions(columns, curves, conditions)
    blocks = [
        _make_block(columns, curves, conditions)
        for columns, curves in zip(all_columns, all_curves, strict=True)
    ]
    source = np.arange(len(in_order)).repeat([window.body.channels for window in in_order])
    return Budgeted(in_order, source, Block.join(blocks))


def _group_key(window: DeviceWindow) -> tuple[int, str]:
    sample_type = window.body.typecode if window.has_samples else "summary"
    return id(window.layout.catalogue), sample_type


def _recent_allan_curves(columns: WindowColumns) -> Curves:
    return columns.catalogue.meter.follow(
        columns.channel, columns.sample_count, columns.allan_sums, columns.allan_counts, columns.is_summary
    )


def _points_at_last_readings(columns: WindowColumns) -> Points:
    reading = np.nan_to_num(columns.value[columns.last_good])
    return columns.catalogue.model.points(columns.channel, reading, columns.end / 1e9)


def _live_terms(catalogue: Catalogue, points: Points, curves: Curves) -> Floats:
    """Return the declared and the measured terms. The measured ones are also written into `points`."""
    terms = catalogue.model.terms(points)
    points.measured[:] = catalogue.meter.sds(points.channel, curves, terms)
    rows = np.flatnonzero(points.measured.any(axis=1))
    if len(rows):
        terms[:, rows] = catalogue.model.terms(points.take(rows))
    return terms


def _record_conditions(columns: WindowColumns, curves: Curves, conditions: MeasuredConditions) -> None:
    """Record where the true value lay, for each window of a channel that measures a condition.

    The conditions that act on such a channel are here taken as declared. So they cannot form a circle.
    """
    catalogue = columns.catalogue
    rows = np.flatnonzero(catalogue.measures_condition[columns.channel])
    if not len(rows):
        return
    points = _points_at_last_readings(columns).take(rows)
    terms = _live_terms(catalogue, points, curves.take(rows))
    lower, upper = catalogue.model.bounds(points.channel, terms)
    is_usable = columns.worst_quality[rows] < Quality.OUT_OF_RANGE
    least, greatest = np.where(is_usable, columns.extremes[:, rows], np.nan)
    ranges = TrueRanges(columns.start[rows], columns.end[rows], least - upper, greatest - lower)
    for channel_rows in rows_by_key(points.channel):
        channel = catalogue.model.channels[points.channel[channel_rows[0]]]
        conditions.record(channel, ranges[channel_rows])


def _apply_conditions(columns: WindowColumns, points: Points, conditions: MeasuredConditions) -> None:
    """Put the measured range of each condition in place of the declared one, wherever it is known."""
    catalogue = columns.catalogue
    for column, condition_numbers in enumerate(catalogue.measured_conditions[points.channel].T):
        for rows in rows_by_key(condition_numbers):
            condition = catalogue.model.conditions[points.channel[rows[0]]][column]
            low, high = conditions.ranges(condition, columns.start[rows], columns.end[rows])
            is_known = np.isfinite(high - low)
            points.know(rows[is_known], column, low[is_known], high[is_known])


def _bounds_of_readings(columns: WindowColumns, points: Points, terms: Floats) -> tuple[Floats, Floats]:
    """Return the lower and upper error bound of every reading, from the terms of each window's last one."""
    model = columns.catalogue.model
    extremes = np.stack((points.reading, points.reading)) if columns.is_summary else columns.extremes
    last_bounds = np.stack(model.bounds(points.channel, terms))
    lower, upper = reading_bounds(model, points, last_bounds, extremes, columns.reading_count, columns.value)
    if columns.worst_quality.any():
        # The error is the reading less the true value, so a truth with no lower limit has no upper bound.
        upper[columns.open_ends.below] = np.inf
        lower[columns.open_ends.above] = -np.inf
        is_bad = columns.quality == Quality.BAD
        lower[is_bad] = np.nan
        upper[is_bad] = np.nan
    return lower, upper


def _make_block(columns: WindowColumns, curves: Curves, conditions: MeasuredConditions) -> Block:
    points = _points_at_last_readings(columns)
    _apply_conditions(columns, points, conditions)
    terms = _live_terms(columns.catalogue, points, curves)
    lower, upper = _bounds_of_readings(columns, points, terms)

    readings = Readings(columns.time, columns.value, lower, upper, columns.quality)
    windows = Windows.from_readings(
        readings,
        columns.reading_count,
        columns.last_good,
        terms,
        series=columns.catalogue.series[columns.channel],
        start=columns.start,
        end=columns.end,
        good=columns.good_count,
        least=columns.extremes[0],
        greatest=columns.extremes[1],
        mean=columns.mean,
        allan_sums=columns.allan_sums,
        allan_counts=columns.allan_counts,
    )
    if columns.is_summary:  # Its extremes are not among its stored readings.
        windows.floor = windows.least - upper
        windows.ceiling = windows.greatest - lower
    return Block(windows, readings)
