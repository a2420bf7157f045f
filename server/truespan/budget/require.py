"""The budget backwards: what each part must achieve for the tolerance to hold.

Each answer is found by changing that one thing and budgeting again, so it holds by whatever method the site
uses. An answer of None means that nothing is good enough, and infinity that anything is.
"""

import bisect
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from ..metrology import Term, combine
from ..metrology.statistics.quantiles import normal_factor
from ..plant import Channel, Plant
from ..plant.schema import Amount, Instrument
from ..plant.units import YEAR
from .fitness import Case, Sheet, inputs_of, worst_sheet

MONTH = YEAR / 12
_PER_DIVISION = 1.208  # the expanded uncertainty of a reading from a scale (Rainov and Bobyr, formula 11)
_PRECISION = 1e-4
_WIDE = (1e-6, 1e6)  # how far a search goes, against the present size
_BITS = range(1, 25)
_PERIODS = (1e-6, 366 * 86400.0)
_INTERVALS = (1.0, 1200 * MONTH)

Change = Callable[[float], list[Channel]]
Judge = Callable[[Case, float], tuple[Case, bool]]  # where a size is tightest, and whether it fits there


def _largest(fits: Callable[[float], bool], least: float, most: float) -> float | None:
    """The largest size that fits, by bisection on a logarithmic scale. What it returns has been tried."""
    if not fits(least):
        return None
    if fits(most):
        return math.inf
    while most > least * (1 + _PRECISION):
        middle = math.sqrt(least * most)
        least, most = (middle, most) if fits(middle) else (least, middle)
    return least


def _changed(plant: Plant, channel: Channel, case: Case, inputs: list[Channel]) -> Sheet:
    channels = {each.name: each for each in inputs}
    plant = replace(plant, channels=plant.channels | channels)
    return worst_sheet(plant, channels.get(channel.name, channel), case)


def _everywhere(judge: Judge, case: Case, tightest: Case, least: float, most: float) -> float | None:
    """The largest size that fits at all the readings that `case` leaves open.

    Trying them all is slow, so it is sought at the tightest known, and again if that turns out to be another.
    """

    def fits(size: float) -> bool:
        return judge(tightest, size)[1]

    while (size := _largest(fits, least, most)) is not None:
        most = min(size, most)
        tightest, fit = judge(case, most)
        if fit:
            break
    return size


def _allowed(sheet: Sheet, case: Case, change: Change, least: float, most: float) -> float | None:
    def judge(where: Case, size: float) -> tuple[Case, bool]:
        changed = _changed(sheet.plant, sheet.channel, where, change(size))
        return changed.case, changed.verdict == "fit"

    return _everywhere(judge, case, sheet.case, least, most)


def term_allowed(sheet: Sheet, term: Term) -> float | None:
    """By what factor one term may be multiplied, at the sheet's reading, while the others stay."""
    site, terms = sheet.plant.site, sheet.budget.terms

    def widest(terms: Iterable[Term]) -> float:
        budget = combine(terms, confidence=site.confidence, coverage=site.coverage)
        return sheet._replace(budget=budget).widest

    # What a formula's curvature or correlations add to independent terms is taken to stay as it is.
    room = (sheet.tolerance or 0) - (sheet.widest - widest(terms))

    def fits(factor: float) -> bool:
        scaled = replace(term, mean=term.mean * factor, sd=term.sd * factor, limit=term.limit * factor)
        return widest(scaled if each is term else each for each in terms) <= room

    # A mean may be what cancels another's, so that less of it is worse: start from a size known to fit.
    return _largest(fits, 1 if fits(1) else _WIDE[0], _WIDE[1])


def _made_of(source: Channel, chain: list[Instrument]) -> Channel:
    return replace(source, chain=tuple(chain), adc=None, signal=None, correction_sd=None)


def _sizes(source: Channel) -> tuple[float, float]:
    span = source.range[1] - source.range[0]
    return span * 1e-12, span * 10


def accuracy_allowed(sheet: Sheet, case: Case, source: Channel) -> float | None:
    """The ± limit that an input's whole error may have, converter and sampling included."""

    def change(limit: float) -> list[Channel]:
        return [_made_of(source, [Instrument(source.name, accuracy=Amount(limit))])]

    return _allowed(sheet, case, change, *_sizes(source))


def division_allowed(sheet: Sheet, case: Case, source: Channel) -> float | None:
    """The division c of a scale from which each instrument of an input is read: sd = 1.208·c/t."""
    t = normal_factor(sheet.plant.site.confidence)

    def change(division: float) -> list[Channel]:
        bias = (Amount(), Amount(_PER_DIVISION * division / t), t)
        return [_made_of(source, [Instrument(each.name, bias=bias) for each in source.chain])]

    return _allowed(sheet, case, change, *_sizes(source))


def period_allowed(sheet: Sheet, case: Case, source: Channel) -> float | None:
    """The longest sampling period, in seconds, of an input that declares its `signal`."""
    return _allowed(sheet, case, lambda period: [replace(source, period=period)], *_PERIODS)


def bits_needed(sheet: Sheet, case: Case, with_bits: Callable[[int], Channel]) -> int | None:
    """The fewest bits of an input's converter. `with_bits` reads it anew, as errors in counts follow them."""

    def fits(bits: int) -> bool:
        return _changed(sheet.plant, sheet.channel, case, [with_bits(bits)]).verdict == "fit"

    place = bisect.bisect_left(_BITS, True, key=fits)
    return _BITS[place] if place < len(_BITS) else None


def drifting(plant: Plant, channel: Channel) -> list[Channel]:
    return [each for each in inputs_of(plant, channel) if any(i.drift for i in each.chain)]


class Intervals(NamedTuple):
    """Seconds from a calibration of every input until drift has used up the tolerance."""

    by_method: float | None  # drift is a term like the others
    added: float | None  # drift is added in full to the bound of the rest, as transmitter manuals do


def calibration_intervals(sheet: Sheet, case: Case) -> Intervals:
    plant, channel = sheet.plant, sheet.channel

    def aged(seconds: float) -> list[Channel]:
        then = case.date - timedelta(seconds=seconds)
        return [replace(each, calibrated=then) for each in drifting(plant, channel)]

    def judge_added(where: Case, seconds: float) -> tuple[Case, bool]:
        old = _changed(plant, channel, where, aged(seconds))
        fresh = _changed(plant, channel, old.case, aged(0))
        drift = sum(t.limit for t in old.budget.terms) - sum(t.limit for t in fresh.budget.terms)
        return old.case, fresh.widest + drift <= (fresh.tolerance or 0)

    by_method = _allowed(sheet, case, aged, *_INTERVALS)
    return Intervals(by_method, _everywhere(judge_added, case, sheet.case, *_INTERVALS))


def calibration_due(plant: Plant, channel: Channel, case: Case | None = None) -> datetime | None:
    """When drift turns the verdict to unfit, anywhere in the range and the declared conditions.

    A channel that is unfit even when last calibrated is due from then. It is None without a tolerance,
    without a drifting input that has a `calibrated` date, or if it is over a century away. `case` may fix
    readings and conditions.
    """
    dates = [each.calibrated for each in drifting(plant, channel) if each.calibrated]
    if not (dates and channel.tolerance):
        return None
    last = max(dates).astimezone(UTC)
    case = replace(case or Case(last), date=last)

    def judge(where: Case, seconds: float) -> tuple[Case, bool]:
        sheet = worst_sheet(plant, channel, replace(where, date=last + timedelta(seconds=seconds)))
        return sheet.case, sheet.verdict == "fit"

    seconds = _everywhere(judge, case, judge(case, 0)[0], *_INTERVALS) or 0
    return None if seconds == math.inf else last + timedelta(seconds=int(seconds))
