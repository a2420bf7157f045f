"""The error bounds of every reading in many windows, without a whole budget for each."""

import numpy as np

from ..metrology.arrays import Floats, Integers
from .model import Model
from .parts import Points

_STRAIGHT = 5e-4  # of the interval's width
_SHORT = 4
_AT_ONCE = 16384


def _bounds(model: Model, at: Points) -> Floats:
    pieces = [at.take(slice(first, first + _AT_ONCE)) for first in range(0, len(at.channel), _AT_ONCE)]
    return np.concatenate([model.bounds(piece.channel, model.terms(piece)) for piece in pieces], axis=1)


def reading_bounds(
    model: Model, last: Points, last_bounds: Floats, extent: Floats, counts: Integers, values: Floats
) -> Floats:
    """(lower, upper) for `values`, which hold `counts` readings of each window in turn.

    `last` is each window at its last reading, and `extent` its least and greatest. Within a window only
    the reading varies, and the bounds are convex in it and nearly straight. So the chord between the ends
    is used, which errs on the wide side, unless it misses the middle: then each value gets its own budget.
    So it does behind a bent sensor curve, whose slope can do anything between three points.
    """
    bounds = np.repeat(last_bounds, counts, axis=1)
    least, greatest = extent
    moving = np.flatnonzero(least < greatest)
    if not len(moving):
        return bounds
    curved = np.zeros(len(counts), bool)
    curved[moving] = True
    if len(long := moving[(counts[moving] > _SHORT) & ~model.curves.bent[last.channel[moving]]]):
        knots = np.concatenate((least[long], (least[long] + greatest[long]) / 2, greatest[long]))
        at = last.take(np.tile(long, 3))._replace(reading=knots)
        low, middle, high = np.split(_bounds(model, at), 3, axis=1)
        narrowest = np.minimum(low[1] - low[0], high[1] - high[0])
        curved[long] = np.abs((low + high) / 2 - middle).max(axis=0) > _STRAIGHT * narrowest
        if (low != high).any():
            start, slope = last_bounds.copy(), np.zeros_like(last_bounds)
            start[:, long], slope[:, long] = low, (high - low) / (greatest[long] - least[long])
            bounds = np.repeat(slope, counts, axis=1)
            bounds *= values - np.repeat(least, counts)
            bounds += np.repeat(start, counts, axis=1)
    if curved.any():
        each = np.repeat(curved, counts) & ~np.isnan(values)
        # A complex number sorts as a pair, so that a value repeated in a window is budgeted once.
        window = np.repeat(np.arange(len(counts)), counts)[each]
        pairs, back = np.unique(window + 1j * values[each], return_inverse=True)
        at = last.take(pairs.real.astype(np.int64))._replace(reading=pairs.imag)
        bounds[:, each] = _bounds(model, at)[:, back]
    return bounds
