"""Computes the error bounds of every reading in many windows, mostly by interpolation.

A window is a run of consecutive readings of one channel. Within it only the reading varies, and the error
bounds are convex in the reading and nearly straight. So the bounds are interpolated along the chord from
the least reading to the greatest, which errs on the wide side.

Each reading gets a full budget instead if the chord misses the bounds at the middle, if the window is very
short, if a limit has a step within it, or if the sensor curve is nonlinear, because its slope can do anything
between three points.
"""

import numpy as np

from ..metrology.arrays import Flags, Floats, Integers
from .model import Model
from .parts import Points

_MAX_CHORD_ERROR = 5e-4  # as a share of the interval's width
_MIN_READINGS_TO_INTERPOLATE = 5  # the chord itself costs three budgets
_POINTS_PER_BATCH = 16384


def reading_bounds(
    model: Model, last: Points, last_bounds: Floats, extent: Floats, counts: Integers, values: Floats
) -> Floats:
    """Return two rows, the lower and the upper error bound, with a column for each of `values`.

    Args:
        last: each window at its last reading.
        last_bounds: the lower and upper bounds at those points.
        extent: two rows, the least and the greatest reading of each window.
        counts: the number of readings in each window.
        values: the readings of all the windows, one window after another.
    """
    bounds = np.repeat(last_bounds, counts, axis=1)
    least, greatest = extent
    needs_full_budgets = least < greatest  # a constant window already has its bounds
    varying = np.flatnonzero(needs_full_budgets)
    if not len(varying):
        return bounds

    is_long = counts[varying] >= _MIN_READINGS_TO_INTERPOLATE
    has_step = model.has_step_between(last.channel[varying], least[varying], greatest[varying])
    chords = varying[is_long & ~has_step & ~model.curves.bent[last.channel[varying]]]
    if len(chords):
        at_least, at_greatest, misses_middle = _fit_chords(model, last, extent, chords)
        needs_full_budgets[chords] = misses_middle
        if (at_least != at_greatest).any():
            start = last_bounds.copy()
            start[:, chords] = at_least
            slope = np.zeros_like(last_bounds)
            slope[:, chords] = (at_greatest - at_least) / (greatest[chords] - least[chords])
            bounds = np.repeat(slope, counts, axis=1)
            bounds *= values - np.repeat(least, counts)
            bounds += np.repeat(start, counts, axis=1)

    if needs_full_budgets.any():
        chosen = np.repeat(needs_full_budgets, counts) & ~np.isnan(values)
        window = np.repeat(np.arange(len(counts)), counts)[chosen]
        bounds[:, chosen] = _bounds_of_values(model, last, window, values[chosen])
    return bounds


def _fit_chords(
    model: Model, last: Points, extent: Floats, windows: Integers
) -> tuple[Floats, Floats, Flags]:
    """Return the bounds at both ends of these windows' extents, and whether the chord misses the middle."""
    least, greatest = extent[:, windows]
    readings = np.concatenate((least, (least + greatest) / 2, greatest))
    points = last.take(np.tile(windows, 3))._replace(reading=readings)
    at_least, at_middle, at_greatest = np.split(_bounds_at(model, points), 3, axis=1)
    narrowest = np.minimum(at_least[1] - at_least[0], at_greatest[1] - at_greatest[0])
    chord_error = np.abs((at_least + at_greatest) / 2 - at_middle).max(axis=0)
    return at_least, at_greatest, chord_error > _MAX_CHORD_ERROR * narrowest


def _bounds_of_values(model: Model, last: Points, window: Integers, values: Floats) -> Floats:
    """Return the bounds of each value from a full budget. A value that repeats in a window is done once."""
    # A complex number sorts as a pair, so np.unique finds the distinct pairs of window and value.
    pairs, inverse = np.unique(window + 1j * values, return_inverse=True)
    points = last.take(pairs.real.astype(np.int64))._replace(reading=pairs.imag)
    return _bounds_at(model, points)[:, inverse]


def _bounds_at(model: Model, points: Points) -> Floats:
    bounds = []
    for first in range(0, len(points.channel), _POINTS_PER_BATCH):
        batch = points.take(slice(first, first + _POINTS_PER_BATCH))
        bounds.append(model.bounds(batch.channel, model.terms(batch)))
    return np.concatenate(bounds, axis=1)
