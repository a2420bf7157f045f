"""What depends on its own past: lags and backlash, at any times and in any precision.

Each recurrence is solved by doubling, in log₂(n) passes over pieces that fit the cache.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...metrology.arrays import Floats

_CACHED = 1 << 14  # numbers worked on at once


def _pieces(series: Any) -> Iterator[tuple[Any, slice]]:
    length = max(16, _CACHED // len(series))
    return (np.s_[..., first : first + length] for first in range(0, series.shape[-1], length))


def decayed(keeps: Any, kicks: Any, before: Any) -> Any:
    """y[n] = keeps[n]·y[n-1] + kicks[n] along each row, from y[-1] = `before`."""
    result = np.empty_like(kicks)
    for piece in _pieces(kicks):
        keep, y, span = keeps[piece].copy(), kicks[piece].copy(), 1
        y[:, :1] += keep[..., :1] * before
        while span < y.shape[1]:
            y[:, span:] += keep[..., span:] * y[:, :-span]
            keep[..., span:] = keep[..., span:] * keep[..., :-span]
            span *= 2
        result[piece], before = y, y[:, -1:]
    return result


def dragged(low: Floats, high: Floats, before: Any) -> Floats:
    """y[n] is y[n-1], moved no further than it must be to lie from low[n] to high[n]."""
    result = np.empty_like(low)
    for piece in _pieces(low):
        ends, span = np.stack((low[piece], high[piece])), 1
        while span < ends.shape[2]:
            ends[..., span:] = np.clip(ends[..., :-span], *ends[..., span:])
            span *= 2
        result[piece] = np.clip(before, *ends)
        before = result[piece][:, -1:]
    return result


class Steps:
    """The differences along a series that arrives in blocks. The very first is `first`."""

    def __init__(self, first: float = 0.0) -> None:
        self._first = first
        self._last: Any = None

    def __call__(self, series: Any) -> Any:
        steps = np.diff(series, prepend=series[..., :1] if self._last is None else self._last)
        if self._last is None:
            steps[..., 0] = self._first
        self._last = series[..., -1:].copy()
        return steps


class Section:
    """(1 + s·lead) / (1 + s·lag), from rest. It is exact for an input that is straight between the times."""

    def __init__(self, lag: complex, lead: complex) -> None:
        self._lag, self._lead = (each if each.imag else each.real for each in (lag, lead))
        self._waits, self._moves = Steps(1.0), Steps()
        self._behind: Any = 0.0

    def __call__(self, times: Floats, value: Any) -> Any:
        lags = self._waits(times) / self._lag
        behind = decayed(np.exp(-lags), self._moves(value) * (-np.expm1(-lags) / lags), self._behind)
        self._behind = behind[..., -1:].copy()
        return value - (1 - self._lead / self._lag) * behind
