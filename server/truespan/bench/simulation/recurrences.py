"""Fast solvers for signals that depend on their own past: first-order lags and backlash.

A Python loop over the samples would be slow, so each recurrence is solved by doubling (a parallel prefix
scan). Two consecutive steps can be merged into one step of the same form. After k passes every element stands
for its last 2^k steps, so log₂(n) vectorised passes are enough. The series is cut into pieces that fit the
processor's cache. The times may be uneven, and the numbers may have any precision.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...metrology.arrays import Floats

_NUMBERS_PER_PIECE = 1 << 14


def _pieces(series: Any) -> Iterator[tuple[Any, slice]]:
    """Yield indices that cut the series, along time, into pieces that fit the cache."""
    length = max(16, _NUMBERS_PER_PIECE // len(series))
    return (np.s_[..., first : first + length] for first in range(0, series.shape[-1], length))


def solve_linear_recurrence(decays: Any, inputs: Any, previous: Any) -> Any:
    """Return y[n] = decays[n]·y[n-1] + inputs[n] along each row, starting from y[-1] = `previous`."""
    result = np.empty_like(inputs)
    for piece in _pieces(inputs):
        decay = decays[piece].copy()
        y = inputs[piece].copy()
        y[:, :1] += decay[..., :1] * previous
        stride = 1
        while stride < y.shape[1]:
            y[:, stride:] += decay[..., stride:] * y[:, :-stride]
            decay[..., stride:] = decay[..., stride:] * decay[..., :-stride]
            stride *= 2
        result[piece] = y
        previous = y[:, -1:]
    return result


def solve_backlash(low: Floats, high: Floats, previous: Any) -> Floats:
    """Return y[n] = clip(y[n-1], low[n], high[n]) along each row, starting from y[-1] = `previous`."""
    result = np.empty_like(low)
    for piece in _pieces(low):
        limits = np.stack((low[piece], high[piece]))
        stride = 1
        while stride < limits.shape[2]:
            limits[..., stride:] = np.clip(limits[..., :-stride], *limits[..., stride:])
            stride *= 2
        result[piece] = np.clip(previous, *limits)
        previous = result[piece][:, -1:]
    return result


class Differences:
    """Gives the differences between neighbours in a series that arrives in blocks.

    The very first element has no neighbour before it, so its difference is `first`.
    """

    def __init__(self, first: float = 0.0) -> None:
        self._first = first
        self._last: Any = None

    def __call__(self, series: Any) -> Any:
        differences = np.diff(series, prepend=series[..., :1] if self._last is None else self._last)
        if self._last is None:
            differences[..., 0] = self._first
        self._last = series[..., -1:].copy()
        return differences


class LeadLagFilter:
    """The filter (1 + s·lead) / (1 + s·lag), starting from rest.

    Its state is how far the output of the plain lag trails the input. That distance decays exponentially, and
    each change of the input adds to it. This is exact for an input that is a straight line between the times.
    """

    def __init__(self, lag: complex, lead: complex) -> None:
        self._lag = lag if lag.imag else lag.real
        self._lead = lead if lead.imag else lead.real
        self._time_steps = Differences(1.0)
        self._input_changes = Differences()
        self._trailing: Any = 0.0

    def __call__(self, times: Floats, value: Any) -> Any:
        elapsed = self._time_steps(times) / self._lag  # in time constants
        added = self._input_changes(value) * (-np.expm1(-elapsed) / elapsed)
        trailing = solve_linear_recurrence(np.exp(-elapsed), added, self._trailing)
        self._trailing = trailing[..., -1:].copy()
        return value - (1 - self._lead / self._lag) * trailing
