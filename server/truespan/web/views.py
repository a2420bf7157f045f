"""Turns a channel's history into the columns of numbers that the page's charts draw."""

import math
from collections import defaultdict
from collections.abc import Set
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..metrology.stability.streaming import streamed_point
from ..storage.blocks import QUALITY_NAMES
from ..storage.trend import AllanSum, Bound, Points

Numbers = list[float | None]
TermKey = tuple[str, str]  # the name and the source of a budget term

_WHITE_NOISE_TERMS = ("noise", "quantisation", "resolution")


def _finite_or_none(number: float) -> float | None:
    return number if math.isfinite(number) else None


@dataclass
class TrendView:
    """The readings over time, with one row for each bucket of time or each single reading.

    `quality` is the worst in the bucket. A gap is marked by a row that has only a time.
    """

    time: list[float]
    mean: Numbers
    least: Numbers
    greatest: Numbers
    true_low: Numbers
    true_high: Numbers
    quality: list[str | None]

    @classmethod
    def of(cls, points: Points | None, step: int) -> "TrendView":
        if not points:
            return cls([], [], [], [], [], [], [])
        midpoints = (points.start + (points.end - points.start) // 2) / 1e9
        # The windows from before and after a device's restart may overlap, but time must not go back.
        times = np.maximum.accumulate(midpoints)

        pauses = points.start[1:] - points.end[:-1]
        longest_normal_pause = np.maximum(1.5 * points.hold[:-1], step)
        rows_after_gaps = np.flatnonzero(pauses > longest_normal_pause) + 1
        gap_times = (times[rows_after_gaps - 1] + times[rows_after_gaps]) / 2

        def with_gaps(column: NDArray[Any]) -> Numbers:
            values = np.insert(column.astype(float), rows_after_gaps, math.nan)
            return [_finite_or_none(value) for value in values.tolist()]

        return cls(
            time=np.insert(times, rows_after_gaps, gap_times).tolist(),
            mean=with_gaps(points.mean),
            least=with_gaps(points.least),
            greatest=with_gaps(points.greatest),
            true_low=with_gaps(points.floor),
            true_high=with_gaps(points.ceiling),
            quality=[
                None if code is None else QUALITY_NAMES[int(code)] for code in with_gaps(points.quality)
            ],
        )


@dataclass
class TermView:
    """The standard deviation of one budget term over time."""

    name: str
    source: str
    sd: Numbers


@dataclass
class BudgetView:
    """The error budget over time.

    `bound` is the widest in each bucket. The terms are those of the bucket's last good reading.
    """

    time: list[float]
    bound: Numbers
    terms: list[TermView]

    @classmethod
    def of(cls, bounds: list[Bound], step: int) -> "BudgetView":
        # A bucket can have several rows: one from each series, and one from InfluxDB.
        buckets: dict[int, Bound] = {}
        for row in bounds:
            bucket = row.time // step
            earlier = buckets.get(bucket, row)
            widest = float(np.fmax(earlier.bound, row.bound))
            buckets[bucket] = Bound(row.time, widest, row.sds or earlier.sds)
        rows = list(buckets.values())

        terms = []
        for name, source in dict.fromkeys(term for row in rows for term in row.sds):
            sds = [_finite_or_none(row.sds.get((name, source), math.nan)) for row in rows]
            terms.append(TermView(name, source, sds))
        return cls(
            time=[row.time / 1e9 for row in rows],
            bound=[_finite_or_none(row.bound) for row in rows],
            terms=terms,
        )


@dataclass
class CurvePoint:
    """A point of the measured Allan curve. `low` and `high` are its 68.3 % confidence limits."""

    tau: float
    deviation: float
    low: float
    high: float
    terms: int


@dataclass
class DatasheetPoint:
    """A point of the Allan curve that the datasheets predict."""

    tau: float
    deviation: float


@dataclass
class AllanMap:
    """The Allan deviation over time. `deviation` has a row for each time and a column for each tau."""

    time: list[float]
    tau: list[float]
    deviation: list[Numbers]


@dataclass
class AllanView:
    """A channel's Allan deviation.

    `datasheet` is the curve of the declared noise, quantisation and resolution, as white noise.
    """

    curve: list[CurvePoint]
    datasheet: list[DatasheetPoint]
    map: AllanMap

    @classmethod
    def of(
        cls, sums: list[AllanSum], bounds: list[Bound], measured_terms: Set[TermKey], step: int
    ) -> "AllanView":
        sums = sorted(sums)
        taus = sorted({row.tau for row in sums})
        return cls(
            curve=_measured_curve(sums),
            datasheet=_datasheet_curve(sums, taus, _declared_white_noise(bounds, measured_terms)),
            map=_allan_map(sums, taus, step),
        )


def _measured_curve(sums: list[AllanSum]) -> list[CurvePoint]:
    rows_by_tau = defaultdict[float, list[AllanSum]](list)
    for row in sums:
        rows_by_tau[row.tau].append(row)
    curve = []
    for tau, rows in sorted(rows_by_tau.items()):
        octave = max(row.octave for row in rows)
        total = sum(row.total for row in rows)
        terms = sum(row.terms for row in rows)
        curve.append(CurvePoint(*streamed_point(tau, octave, total, terms)))
    return curve


def _declared_white_noise(bounds: list[Bound], measured_terms: Set[TermKey]) -> float:
    """Return the combined standard deviation of the declared white terms in the latest budget."""
    latest = next((row.sds for row in reversed(bounds) if row.sds), {})
    sds = [
        sd
        for (name, source), sd in latest.items()
        if name in _WHITE_NOISE_TERMS and (name, source) not in measured_terms
    ]
    return math.hypot(*sds)


def _datasheet_curve(sums: list[AllanSum], taus: list[float], white_sd: float) -> list[DatasheetPoint]:
    """Return the Allan curve of white noise that has this standard deviation in one sample.

    An average over the time tau has tau / period samples. The Allan deviation of white noise falls
    with the square root of that number.
    """
    if not sums or not white_sd:
        return []
    latest = max(sums)
    period = latest.tau / 2**latest.octave
    return [DatasheetPoint(tau, white_sd * math.sqrt(period / tau)) for tau in taus]


def _allan_map(sums: list[AllanSum], taus: list[float], step: int) -> AllanMap:
    """Return the deviation in each bucket of time. `sums` must be in the order of time."""
    cells = defaultdict[tuple[int, float], list[AllanSum]](list)
    bucket_ends: dict[int, float] = {}
    for row in sums:
        bucket = row.time // step
        cells[bucket, row.tau].append(row)
        bucket_ends[bucket] = row.time / 1e9
    deviations = [[_allan_deviation(cells[bucket, tau]) for tau in taus] for bucket in bucket_ends]
    return AllanMap(list(bucket_ends.values()), taus, deviations)


def _allan_deviation(rows: list[AllanSum]) -> float | None:
    """Return the root of half the mean squared difference between neighbouring averages."""
    if not rows:
        return None
    mean_square = sum(row.total for row in rows) / sum(row.terms for row in rows)
    return _finite_or_none(math.sqrt(mean_square / 2))
