"""Evaluates and inverts strictly monotonic functions, which continue as straight lines past their ends."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats

_TABLE_POINTS = 4097


def check_monotonic(xs: Floats, ys: Floats) -> None:
    """Raise ValueError unless the points only rise or only fall, and all fit in a 32-bit float."""
    if not (np.abs([xs, ys]) < 1e38).all():
        raise ValueError("it reaches numbers past 1e38; check its coefficients and units")
    for steps in (np.diff(xs), np.diff(ys)):
        turns = np.flatnonzero(steps * np.sign(steps[0]) <= 0)
        if len(turns):
            raise ValueError(
                f"it is flat or turns back near {xs[turns[0]]:.5g}; it must only rise or only fall"
            )


def interpolate(xs: Floats, ys: Floats, x: Floats) -> Floats:
    """The value at each x of straight lines through the points. The first and last lines have no end."""
    n = _segment_index(xs, x)
    return np.asarray(ys[n] + (x - xs[n]) * (ys[n + 1] - ys[n]) / (xs[n + 1] - xs[n]))


def _segment_index(xs: Floats, x: Floats) -> Any:
    """For each x, the n such that it lies between xs[n] and xs[n + 1]. Past an end, the nearest n."""
    direction = np.sign(xs[1] - xs[0])
    return np.searchsorted(direction * xs[1:-1], direction * x)


class MonotonicFunction:
    """A smooth monotonic function that is defined between two ends, together with its inverse."""

    def __init__(self, function: Callable[[Floats], Floats], ends: tuple[float, float]) -> None:
        self._function = function
        self._xs = np.linspace(*ends, _TABLE_POINTS)
        with np.errstate(over="ignore", invalid="ignore"):
            self._ys = function(self._xs)
        check_monotonic(self._xs, self._ys)

    def evaluate(self, x: Floats) -> Floats:
        clipped = np.clip(x, self._xs[0], self._xs[-1])
        return np.where(clipped == x, self._function(clipped), interpolate(self._xs, self._ys, x))

    def inverse(self, y: Floats) -> Floats:
        """The x at which the function is y.

        A fine table gives a first estimate. Newton's steps then refine it, with the slope of the table's
        segment in place of the derivative.
        """
        xs = self._xs
        ys = self._ys
        n = _segment_index(ys, y)
        inverse_slope = (xs[n + 1] - xs[n]) / (ys[n + 1] - ys[n])
        estimate = xs[n] + (y - ys[n]) * inverse_slope
        x = np.clip(estimate, xs[n], xs[n + 1])
        for _ in range(3):  # each gains about four digits; a fixed count gives one answer in any batch
            x = np.clip(x + (y - self._function(x)) * inverse_slope, xs[n], xs[n + 1])
        is_between_ends = (xs[0] <= estimate) & (estimate <= xs[-1])
        return np.asarray(np.where(is_between_ends, x, estimate))
