"""The geometry of charts, in percent of their width. The macros of parts.html draw them as inline SVG."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple


class Bar(NamedTuple):
    label: str
    start: float
    length: float
    caption: str


class Chart(NamedTuple):
    """Horizontal bars, and labelled lines across them."""

    title: str
    bars: list[Bar]
    marks: list[tuple[str, float]]


def bar_chart(
    title: str, spans: Iterable[tuple[str, float, float, str]], marks: Mapping[str, float] | None = None
) -> Chart:
    """Each span is a label, the values from and to which its bar runs, and a caption.

    An infinite end runs to the edge.
    """
    spans, marks = list(spans), marks or {}
    values = [*(value for _, low, high, _ in spans for value in (low, high)), *marks.values()]
    finite = list(filter(math.isfinite, values)) or [0]
    least, most = min(finite), max(finite)
    scale = 100 / (most - least or 1)
    spans = [(label, max(low, least), min(high, most), text) for label, low, high, text in spans]
    bars = [Bar(label, (low - least) * scale, (high - low) * scale, text) for label, low, high, text in spans]
    return Chart(title, bars, [(label, (value - least) * scale) for label, value in marks.items()])
