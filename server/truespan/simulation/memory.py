"""What depends on its own past: lags and backlash, at any times and in any precision.

Each recurrence is solved by doubling, in log₂(n) passes over the arrays.
"""

from typing import Any

import numpy as np

from ..metrology._arrays import Floats


def decayed(keep: Any, kicks: Any, before: Any) -> Any:
    """y[n] = keep[n]·y[n-1] + kicks[n] along the last axis, from y[-1] = `before`."""
    keep, y = np.array(keep), np.array(kicks)
    y[..., :1] += keep[..., :1] * before
    span = 1
    while span < y.shape[-1] and np.abs(keep[..., span:]).max() > 1e-30:
        y[..., span:] += keep[..., span:] * y[..., :-span]
        keep[..., span:] = keep[..., span:] * keep[..., :-span]
        span *= 2
    return y


def dragged(low: Floats, high: Floats, before: Any) -> Floats:
    """y[n] is y[n-1], moved no further than it must be to lie from low[n] to high[n]."""
    ends, span = np.stack((low, high)), 1
    while span < low.shape[-1] and (ends[0, ..., span:] < ends[1, ..., span:]).any():
        ends[..., span:] = np.clip(ends[..., :-span], *ends[..., span:])
        span *= 2
    return np.asarray(np.clip(before, *ends))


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
