"""Prepares a block for sealing, by giving up the detail that takes most of its space and tells least.

This is the only place where stored numbers change, and it happens once to each block. Values, times and
qualities stay as they are. So do a series' bounds and terms, if they are the same throughout the block.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..budget.model import LIMIT, MEAN, SD
from ..budget.origin import Origin
from ..metrology.arrays import Flags, Floats, Integers
from .blocks import Block, Readings, Terms, Windows, figures_of_readings
from .levels import shortest_level
from .records import Series

BOUND_BITS = 7  # A bound moves outwards by less than 2⁻⁷ of the half-width, which is 0.8 %.
_MEASURED_TERM_BITS = 7  # A measured term is an estimate that is itself uncertain by several per cent.
_DECLARED_TERM_BITS = 12
_RATIO_BITS = 16
_MAX_RATIO_ERROR = 2.0 ** (1 - _RATIO_BITS)
_FLOAT32_BITS = 23  # of the fraction
_SAMPLES_PER_ALLAN_SUM = 100


def rounded(block: Block, series: Mapping[int, Series]) -> Block:
    """Return a block with rounded bounds and terms, and gathered Allan sums. It must be sorted by series."""
    windows = block.windows
    first_windows = windows.first_of_each_series()
    own_series = [series[series_id] for series_id in windows.series[first_windows].tolist()]
    readings = _with_rounded_bounds(block.readings, windows.first_readings()[first_windows])
    allan_sums, allan_counts = _gathered_allan_sums(windows, first_windows, own_series)
    windows = dataclasses.replace(
        windows,
        terms=_rounded_terms(windows.terms, first_windows, own_series),
        allan_sums=allan_sums,
        allan_counts=allan_counts,
        **figures_of_readings(readings, windows.count, windows.is_summary, windows.least, windows.greatest),
    )
    return Block(windows, readings)


def limit_ratios(sd: Terms, limit: Terms, first: Integers) -> NDArray[np.float32]:
    """Return a term's limit as a multiple of its sd, for each series."""
    with np.errstate(all="ignore"):
        ratios = np.fmax.reduceat(limit, first) / np.fmax.reduceat(np.abs(sd), first)
    ratios[~np.isfinite(ratios)] = 0
    spare = _FLOAT32_BITS - _RATIO_BITS
    nearest = (ratios.view(np.int32) + (1 << spare - 1)) >> spare << spare
    return np.asarray(nearest.view(np.float32))


def _varies(column: NDArray[Any], first: Integers) -> Flags:
    """Tell for each row whether the values of its series differ. NaN, which stands for none, is ignored."""
    differs = np.fmin.reduceat(column, first) < np.fmax.reduceat(column, first)
    return np.asarray(differs.repeat(np.diff(first, append=len(column))))


def _with_rounded_bounds(readings: Readings, first: Integers) -> Readings:
    lower, upper = readings.lower, readings.upper
    with np.errstate(all="ignore"):
        half_width = (upper - lower) / 2
        # The step is a power of two, so that dividing and multiplying by it are exact.
        power_of_two = (half_width.view(np.int64) >> 52 << 52).view(float)
        step = power_of_two / (1 << BOUND_BITS)
        new_lower = np.floor(lower / step) * step
        new_upper = np.ceil(upper / step) * step
        is_rounded = (_varies(lower, first) | _varies(upper, first)) & np.isfinite(new_upper - new_lower)
    return dataclasses.replace(
        readings, lower=np.where(is_rounded, new_lower, lower), upper=np.where(is_rounded, new_upper, upper)
    )


def _rounded_terms(terms: Terms, first: Integers, series: list[Series]) -> Terms:
    spare_bits = np.full((len(series), terms.shape[2]), _FLOAT32_BITS - _DECLARED_TERM_BITS, np.int32)
    for row, each in zip(spare_bits, series, strict=True):
        measured = [number for number, term in enumerate(each.terms) if term.origin is Origin.MEASURED]
        row[measured] = _FLOAT32_BITS - _MEASURED_TERM_BITS
    window_counts = np.diff(first, append=len(terms))
    changes = terms[1:] != terms[:-1]
    changes[first[1:] - 1] = False

    new_terms = terms.copy()
    for term in np.flatnonzero(changes.any(axis=0).any(axis=0)):
        mean, sd, limit = (np.ascontiguousarray(terms[:, kind, term]) for kind in (MEAN, SD, LIMIT))
        spare_mask = ((1 << spare_bits[:, term]) - 1).repeat(window_counts)
        new_sd = _rounded_away_from_zero(sd, first, spare_mask)
        new_limit = _rounded_away_from_zero(limit, first, spare_mask)
        # A limit that is a fixed multiple of its sd stays that multiple, and so needs no space.
        ratio = limit_ratios(sd, limit, first).repeat(window_counts)
        with np.errstate(all="ignore"):
            is_multiple = np.abs(ratio * sd - limit) <= _MAX_RATIO_ERROR * limit
            np.copyto(new_limit, ratio * new_sd, where=is_multiple & _varies(sd, first))
        new_terms[:, MEAN, term] = _rounded_away_from_zero(mean, first, spare_mask)
        new_terms[:, SD, term] = new_sd
        new_terms[:, LIMIT, term] = new_limit
    return new_terms


def _rounded_away_from_zero(sizes: Terms, first: Integers, spare_mask: NDArray[np.int32]) -> Terms:
    raised = ((sizes.view(np.int32) + spare_mask) & ~spare_mask).view(np.float32)
    return np.where(_varies(sizes, first) & np.isfinite(sizes) & np.isfinite(raised), raised, sizes)


def _gathered_allan_sums(windows: Windows, first: Integers, series: list[Series]) -> tuple[Floats, Integers]:
    """Add up the sums of short windows, in the last window of each bucket of time. No digit is given up."""
    bucket_lengths = [shortest_level(each.period, _SAMPLES_PER_ALLAN_SUM) for each in series]
    bucket = windows.end // np.repeat(bucket_lengths, np.diff(first, append=len(windows)))
    is_long = windows.good >= _SAMPLES_PER_ALLAN_SUM
    ends_run = (np.diff(bucket, append=-1) | np.diff(windows.series, append=-1) != 0) | is_long
    last_rows = np.flatnonzero(ends_run)
    first_rows = np.concatenate(([0], last_rows[:-1] + 1))
    sums = np.zeros_like(windows.allan_sums)
    counts = np.zeros_like(windows.allan_counts)
    sums[last_rows] = np.add.reduceat(windows.allan_sums, first_rows)
    counts[last_rows] = np.add.reduceat(windows.allan_counts, first_rows)
    return sums, counts
