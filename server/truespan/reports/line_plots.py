"""Lays out line and scatter plots. The `line_plot` macro of templates/macros.html draws them as SVG."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..metrology.arrays import Floats

_WIDTH_PIXELS = 700
_HEIGHT_PIXELS = 200
_MAX_DOTS = 2000
_MAX_TICK_INTERVALS = 7


class Line(NamedTuple):
    """The points of one line. The line breaks where `y` is NaN, and a lone point is drawn as a dot."""

    x: Floats
    y: Floats


class Tick(NamedTuple):
    """A labelled grid line. Its position is in pixels."""

    position: float
    label: str


class LinePlot(NamedTuple):
    """A plot ready to draw. `paths` maps a CSS class of templates/page.css to SVG path data."""

    title: str
    x_label: str
    paths: dict[str, str]
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    width: int = _WIDTH_PIXELS
    height: int = _HEIGHT_PIXELS


def line_plot(title: str, x_label: str, lines: Mapping[str, Line], *, log: bool = False) -> LinePlot:
    """Return a plot of the lines, which are keyed by CSS class. With `log`, both axes are logarithmic."""
    x_axis = _Axis(np.concatenate([line.x for line in lines.values()]), _WIDTH_PIXELS, log)
    y_axis = _Axis(np.concatenate([line.y for line in lines.values()]), _HEIGHT_PIXELS, log)
    # In SVG, y grows downwards.
    paths = {
        css_class: _svg_path(x_axis.to_pixels(line.x), _HEIGHT_PIXELS - y_axis.to_pixels(line.y))
        for css_class, line in lines.items()
    }
    y_ticks = [Tick(_HEIGHT_PIXELS - tick.position, tick.label) for tick in y_axis.ticks()]
    return LinePlot(title, x_label, paths, x_axis.ticks(), y_ticks)


def envelope(times: Floats, values: Floats) -> Line:
    """Return a line through the minimum and maximum of each column of pixels, which hides no spike."""
    if len(values) <= 2 * _WIDTH_PIXELS:
        return Line(times, values)
    starts = np.linspace(0, len(values), _WIDTH_PIXELS, endpoint=False).astype(int)
    extremes = np.column_stack((np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)))
    return Line(times[starts].repeat(2), extremes.ravel())


def dots(x: Floats, y: Floats) -> Line:
    """Return points that are not joined to each other."""
    return _separate_segments(x, [y])


def vertical_bars(x: Floats, low: Floats, high: Floats) -> Line:
    """Return a separate vertical segment from `low` to `high` at each x."""
    return _separate_segments(x, [low, high])


def thinning_slice(dot_count: int) -> slice:
    """Return a slice that keeps every n-th dot, so that the page stays small."""
    return slice(None, None, 1 + dot_count // _MAX_DOTS)


def _separate_segments(x: Floats, ends: Sequence[Floats]) -> Line:
    breaks = np.full(len(x), np.nan)
    return Line(x.repeat(len(ends) + 1), np.column_stack((*ends, breaks)).ravel())


def _svg_path(xs: Floats, ys: Floats) -> str:
    commands = []
    pen_is_down = False
    for x, y in zip(xs, ys, strict=True):
        if math.isnan(y):
            pen_is_down = False
        elif pen_is_down:
            commands.append(f"L{x:.1f} {y:.1f}")
        else:
            commands.append(f"M{x:.1f} {y:.1f}h0")  # "h0", a line of no length, makes a lone point visible
            pen_is_down = True
    return "".join(commands)


class _Axis:
    """A linear or logarithmic axis that is wide enough for the given values."""

    def __init__(self, values: Floats, pixels: float, log: bool) -> None:
        self._pixels = pixels
        self._log = log
        low = float(np.nanmin(self._scaled(values)))
        high = float(np.nanmax(self._scaled(values)))
        margin = 0.04 * (high - low)
        if not margin:  # all values are equal
            margin = 0.1 * abs(low) or 1
        self._low = low - margin
        self._high = high + margin
        has_under_two_decade_ticks = log and math.floor(self._high) <= math.ceil(self._low)
        if has_under_two_decade_ticks:
            self._low = math.floor(self._low)
            self._high = math.ceil(self._high)

    def _scaled(self, values: Floats) -> Floats:
        return np.log10(values) if self._log else values

    def to_pixels(self, values: Floats) -> Floats:
        """Return the distance of each value from the start of the axis."""
        return (self._scaled(values) - self._low) / (self._high - self._low) * self._pixels

    def ticks(self) -> list[Tick]:
        """Return ticks at round values: the step is 1, 2 or 5 times a power of ten."""
        min_step = (self._high - self._low) / _MAX_TICK_INTERVALS
        decade = 10.0 ** math.floor(math.log10(min_step))
        step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= min_step)
        if self._log:
            step = max(step, 1)  # whole decades only
        multiples = range(math.ceil(self._low / step), math.floor(self._high / step) + 1)
        values = np.array(multiples, float) * step
        if self._log:
            values = 10**values
        label_format = "g" if self._log else ".14g"
        positions = self.to_pixels(values).round(1).tolist()
        return [
            Tick(position, format(value, label_format))
            for position, value in zip(positions, values, strict=True)
        ]
