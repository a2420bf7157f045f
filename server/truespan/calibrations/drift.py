"""Estimates a channel's real drift from its calibrations, and advises on the interval between them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from truespan_edge.settings.durations import YEAR
from truespan_edge.times import SECOND

from ..metrology.arrays import Floats
from ..metrology.quantiles import student_factor
from .records import Calibration, Point

LEAST_INTERVALS = 3
_CONFIDENCE = 0.95
_LONGEST_STEP = 2  # An interval grows to no more than this multiple of the longest that was seen.
_WORTH_A_CHANGE = 1.2
_SHORTEST_INTERVAL = 86400 * SECOND
_DAYS_IN_A_YEAR = YEAR / 86400


@dataclass(frozen=True)
class Change:
    """How the error moved from one calibration as left to the next as found, where it moved most."""

    calibration: int  # the id of the later one
    days: float
    reference: float
    change: float
    per_year: float


@dataclass(frozen=True)
class DriftAdvice:
    """`per_year` is the mean drift. That of the next interval is within `bound_per_year`, at 95 %."""

    changes: list[Change]
    advice: Literal["too_little", "longer", "keep", "shorter"]
    text: str
    per_year: float | None = None
    bound_per_year: float | None = None
    present_days: float | None = None
    advised_days: float | None = None


def advise(calibrations: Sequence[Calibration], interval: float | None) -> DriftAdvice:
    """`calibrations` are one channel's, oldest first. `interval` is the planned one, in seconds."""
    same = [
        each
        for each in calibrations
        if (each.unit, each.serial) == (calibrations[-1].unit, calibrations[-1].serial)
    ]
    pairs = [pair for pair in itertools.pairwise(same) if pair[1].date - pair[0].date >= _SHORTEST_INTERVAL]
    changes = [_change(*pair) for pair in pairs]
    if len(changes) < LEAST_INTERVALS:
        text = (
            f"There is too little history to tell its drift. That takes {LEAST_INTERVALS + 1} calibrations "
            f"of the same instrument on different days, and it has {len(changes) + bool(same)}."
        )
        return DriftAdvice(changes, "too_little", text)

    latest = same[-1]
    rates = np.array([each.per_year for each in changes])
    days = np.array([each.days for each in changes])
    # A change is the difference of two errors, each with the standard uncertainty of the reference.
    from_reference = math.sqrt(2) * latest.uncertainty / 2 / (days.mean() / _DAYS_IN_A_YEAR)
    scatter = max(float(rates.std(ddof=1)), from_reference) * math.sqrt(1 + 1 / len(rates))
    bound = abs(float(rates.mean())) + student_factor(len(rates) - 1, _CONFIDENCE) * scatter
    margin = min(point.limit - abs(point.error) for point in latest.final_points) - latest.uncertainty
    lasts = max(margin, 0) / bound * _DAYS_IN_A_YEAR if bound else math.inf
    present = interval / 86400 if interval else float(np.median(days))
    advised = min(max(lasts, 1), max(present, _LONGEST_STEP * float(days.max())))

    evidence = (
        f"Over {len(changes)} intervals it drifted by {rates.mean():+.2g} {latest.unit} a year on average, "
        f"and the next will stay within ±{bound:.2g} a year, at 95 %. "
    )
    advice: Literal["longer", "keep", "shorter"]
    if margin <= 0:
        advice, conclusion = "shorter", "As it was left, it has no margin for drift. Adjust it first."
    elif advised < present:
        advice, conclusion = "shorter", f"Shorten the interval from {present:,.0f} to {advised:,.0f} days."
    elif advised > _WORTH_A_CHANGE * present and latest.found == "pass":
        advice, conclusion = "longer", f"The interval can grow from {present:,.0f} to {advised:,.0f} days."
    else:
        advice, conclusion, advised = "keep", f"Keep the interval of {present:,.0f} days.", present
    if margin > 0:
        evidence += f"As it was left, it has a margin of {margin:.2g} {latest.unit}. "
    return DriftAdvice(changes, advice, evidence + conclusion, float(rates.mean()), bound, present, advised)


def _mean_errors(points: Sequence[Point]) -> tuple[Floats, Floats]:
    """Return the distinct reference values in order, and the mean error at each."""
    references, position = np.unique([point.reference for point in points], return_inverse=True)
    return references, np.bincount(position, [point.error for point in points]) / np.bincount(position)


def _change(earlier: Calibration, later: Calibration) -> Change:
    references, errors = _mean_errors(later.as_found)
    changes = errors - np.interp(references, *_mean_errors(earlier.final_points))
    worst = int(np.abs(changes).argmax())
    days = (later.date - earlier.date) / SECOND / 86400
    change = float(changes[worst])
    return Change(later.id, days, float(references[worst]), change, change / days * _DAYS_IN_A_YEAR)
