"""Lays out horizontal bar charts. The `bar_chart` macro of templates/macros.html draws them as SVG."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple


class BarValues(NamedTuple):
    """What one bar shows: it runs from `low` to `high`, with a label before it and a caption after it."""

    label: str
    low: float
    high: float
    caption: str


class Bar(NamedTuple):
    """A bar ready to draw. `start` and `length` are in percent of the chart's width."""

    label: str
    start: float
    length: float
    caption: str


class BarChart(NamedTuple):
    """A chart ready to draw. Each mark is a line across the bars: its label, and its position in percent."""

    title: str
    bars: list[Bar]
    marks: list[tuple[str, float]]


def bar_chart(title: str, values: Sequence[BarValues], marks: Mapping[str, float] | None = None) -> BarChart:
    """Return a chart with the bars and the marks on one scale. An infinite bar runs to the edge."""
    marks = marks or {}
    ends = [end for bar in values for end in (bar.low, bar.high)]
    finite = [value for value in (*ends, *marks.values()) if math.isfinite(value)]
    left = min(finite, default=0)
    right = max(finite, default=0)
    percent_per_unit = 100 / (right - left) if right > left else 100.0

    bars = []
    for bar in values:
        low = max(bar.low, left)
        high = min(bar.high, right)
        start = (low - left) * percent_per_unit
        length = (high - low) * percent_per_unit
        bars.append(Bar(bar.label, start, length, bar.caption))
    placed_marks = [(label, (value - left) * percent_per_unit) for label, value in marks.items()]
    return BarChart(title, bars, placed_marks)
