"""A channel's past as the columns that a chart draws."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..metrology.stability.streaming import streamed_point
from ..storage.blocks import QUALITY_NAMES
from ..storage.trend import AllanSum, Bound, Points

Numbers = list[float | None]
_WHITE = ("noise", "quantisation", "resolution")


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


@dataclass
class Trend:
    """`quality` is a bucket's worst. At a hole stands a row with nothing but a time."""

    time: list[float]
    mean: Numbers
    least: Numbers
    greatest: Numbers
    true_low: Numbers
    true_high: Numbers
    quality: list[str | None]

    @classmethod
    def of(cls, rows: Points | None, step: int) -> "Trend":
        if not rows:
            return cls([], [], [], [], [], [], [])
        time = (rows.start + (rows.end - rows.start) // 2) / 1e9
        time = np.maximum.accumulate(time)  # windows of two boots may overlap
        holes = np.flatnonzero(rows.start[1:] - rows.end[:-1] > np.maximum(1.5 * rows.hold[:-1], step)) + 1
        mean, least, greatest, low, high, quality = (
            list(map(_finite, np.insert(column.astype(float), holes, math.nan).tolist()))
            for column in (rows.mean, rows.least, rows.greatest, rows.floor, rows.ceiling, rows.quality)
        )
        times = np.insert(time, holes, (time[holes - 1] + time[holes]) / 2).tolist()
        names = [None if code is None else QUALITY_NAMES[int(code)] for code in quality]
        return cls(times, mean, least, greatest, low, high, names)


@dataclass
class TermTrend:
    name: str
    source: str
    sd: Numbers


@dataclass
class BudgetTrend:
    """`bound` is a bucket's widest, and the terms are those of its last good reading."""

    time: list[float]
    bound: Numbers
    terms: list[TermTrend]

    @classmethod
    def of(cls, bounds: list[Bound], step: int) -> "BudgetTrend":
        buckets: dict[int, Bound] = {}
        for row in bounds:  # a bucket has a row from each series and source
            held = buckets.get(row.time // step, row)
            buckets[row.time // step] = Bound(
                row.time, float(np.fmax(held.bound, row.bound)), row.sds or held.sds
            )
        rows = list(buckets.values())
        terms = [
            TermTrend(*term, [_finite(row.sds.get(term, math.nan)) for row in rows])
            for term in dict.fromkeys(term for row in rows for term in row.sds)
        ]
        return cls([row.time / 1e9 for row in rows], [_finite(row.bound) for row in rows], terms)


@dataclass
class CurvePoint:
    """`low` and `high` are the 68.3 % limits."""

    tau: float
    deviation: float
    low: float
    high: float
    terms: int


@dataclass
class Declared:
    tau: float
    deviation: float


@dataclass
class AllanMap:
    """`deviation` has a row for each time and a column for each tau."""

    time: list[float]
    tau: list[float]
    deviation: list[Numbers]


@dataclass
class Allan:
    """`datasheet` is the declared noise and quantisation, taken as white."""

    curve: list[CurvePoint]
    datasheet: list[Declared]
    map: AllanMap

    @classmethod
    def of(cls, sums: list[AllanSum], bounds: list[Bound], step: int) -> "Allan":
        by_tau = defaultdict[float, list[AllanSum]](list)
        cells = defaultdict[tuple[int, float], list[AllanSum]](list)
        times: dict[int, int] = {}
        for row in sorted(sums):
            by_tau[row.tau].append(row)
            cells[row.time // step, row.tau].append(row)
            times[row.time // step] = row.time
        taus, curve = sorted(by_tau), []
        for tau in taus:
            rows = by_tau[tau]
            total, terms = sum(row.total for row in rows), sum(row.terms for row in rows)
            curve.append(CurvePoint(*streamed_point(tau, max(row.octave for row in rows), total, terms)))
        sds = next((row.sds for row in reversed(bounds) if row.sds), {})
        white = math.hypot(
            *(sd for (name, source), sd in sds.items() if name in _WHITE and source != "measured")
        )
        period = max(sums).tau / (1 << max(sums).octave) if sums else 0
        datasheet = [Declared(tau, white * math.sqrt(period / tau)) for tau in taus if white]
        grid = [[_finite(_deviation(cells[bucket, tau])) for tau in taus] for bucket in times]
        return cls(curve, datasheet, AllanMap([time / 1e9 for time in times.values()], taus, grid))


def _deviation(rows: list[AllanSum]) -> float:
    return (
        math.sqrt(sum(row.total for row in rows) / sum(row.terms for row in rows) / 2) if rows else math.nan
    )
