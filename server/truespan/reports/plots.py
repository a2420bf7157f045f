"""The geometry of line plots. The `plot` macro of parts.html draws them as inline SVG."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..metrology.arrays import Floats

_WIDTH, _HEIGHT = 700, 200
_MOST_DOTS = 2000


class Plot(NamedTuple):
    """`paths` are SVG path data by CSS class. A tick is a position and a label."""

    title: str
    across: str
    paths: dict[str, str]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    size: tuple[int, int] = (_WIDTH, _HEIGHT)


class _Axis:
    def __init__(self, values: Floats, length: float, log: bool) -> None:
        self._length, self._log = length, log
        low, high = np.nanmin(self._scaled(values)), np.nanmax(self._scaled(values))
        margin = 0.04 * (high - low) or 0.1 * abs(low) or 1
        self._low, self._high = float(low - margin), float(high + margin)
        if log and math.floor(self._high) <= math.ceil(self._low):  # show two decades' marks
            self._low, self._high = math.floor(self._low), math.ceil(self._high)

    def _scaled(self, values: Floats) -> Floats:
        return np.log10(values) if self._log else values

    def place(self, values: Floats) -> Floats:
        return (self._scaled(values) - self._low) / (self._high - self._low) * self._length

    def ticks(self) -> list[tuple[float, str]]:
        least = (self._high - self._low) / 7
        decade = 10.0 ** math.floor(math.log10(least))
        step = next(decade * each for each in (1, 2, 5, 10) if decade * each >= least)
        step = max(step, 1) if self._log else step
        marks = np.array(range(math.ceil(self._low / step), math.floor(self._high / step) + 1), float) * step
        marks = 10**marks if self._log else marks
        labels = [f"{mark:g}" if self._log else f"{mark:.14g}" for mark in marks]
        return list(zip(self.place(marks).round(1).tolist(), labels, strict=True))


def line_plot(
    title: str, across: str, lines: Mapping[str, tuple[Floats, Floats]], *, log: bool = False
) -> Plot:
    """Each line is its x and y, and breaks at a NaN."""
    x_axis = _Axis(np.concatenate([x for x, _ in lines.values()]), _WIDTH, log)
    y_axis = _Axis(np.concatenate([y for _, y in lines.values()]), _HEIGHT, log)
    paths = {name: _path(x_axis.place(x), _HEIGHT - y_axis.place(y)) for name, (x, y) in lines.items()}
    return Plot(title, across, paths, x_axis.ticks(), [(_HEIGHT - y, text) for y, text in y_axis.ticks()])


def _path(xs: Floats, ys: Floats) -> str:
    parts, drawing = [], False
    for x, y in zip(xs, ys, strict=True):
        if not math.isnan(y):
            parts.append(f"L{x:.1f} {y:.1f}" if drawing else f"M{x:.1f} {y:.1f}h0")  # a lone point shows
        drawing = not math.isnan(y)
    return "".join(parts)


def envelope(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The least and greatest value in each column of pixels, so that thinning hides no spike."""
    if len(values) <= 2 * _WIDTH:
        return times, values
    starts = np.linspace(0, len(values), _WIDTH, endpoint=False).astype(int)
    extremes = np.column_stack((np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)))
    return times[starts].repeat(2), extremes.ravel()


def strokes(xs: Floats, ends: Sequence[Floats]) -> tuple[Floats, Floats]:
    """At each x, a line of its own through those ends: a dot if there is one."""
    return xs.repeat(len(ends) + 1), np.column_stack((*ends, np.full(len(xs), np.nan))).ravel()


def thinning(dots: int) -> slice:
    """Every so many of them, so that a page stays small."""
    return slice(None, None, 1 + dots // _MOST_DOTS)
