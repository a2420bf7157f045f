"""The Allan deviation and its relatives, for a whole record (NIST SP 1065 5.2).

The ordinary standard deviation of a wandering signal keeps growing with the length of the record. The Allan
deviation avoids that. It averages the readings over a time τ, and measures how much each average differs
from the next. Against τ, it falls while averaging still helps, and rises where drift takes over.

In the formulas x is phase, the running sum of the readings times their period. τ is m periods, and <> is the
mean of the terms that touch no bad sample. The *order* is that of the differences of phase: 2 for the Allan
deviations, 3 for the Hadamard deviations, and 1 for the structure function.
"""

import functools
import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from ._degrees_of_freedom import greenhall_freedom, total_freedom
from ._phase import MeanSquare, PhaseRecord, validated_samples
from .deviation import Deviation, with_limits
from .noise_types import MIN_AVERAGES, noise_exponent


def _cautious_freedom(
    record: PhaseRecord, m: int, order: int, freedom_for_alpha: Callable[[int], float]
) -> float:
    """The degrees of freedom for the type of noise that the record has at τ = m samples.

    If τ is too long to identify the noise, we identify it at a shorter τ. At longer τ it can only stay the
    same or turn redder (a lower α), up to a random walk. Of these, we take the one with the widest limits.
    """
    alpha = noise_exponent(record, m, order)
    if alpha is not None:
        return freedom_for_alpha(alpha)
    while alpha is None and m > 1:
        m = max(1, min(m // 2, len(record.x) // (MIN_AVERAGES + 2)))
        alpha = noise_exponent(record, m, order)
    highest_alpha = 2 if alpha is None else alpha
    lowest_alpha = min(highest_alpha, max(-2, 2 - 2 * order))
    return min(map(freedom_for_alpha, range(lowest_alpha, highest_alpha + 1)))


def _mean_squares(
    record: PhaseRecord, factors: list[int], order: int, *, overlapping: bool, modified: bool
) -> list[MeanSquare]:
    """The mean square difference of phase at each averaging factor m."""
    if modified:
        summed_records = zip(factors, record.moving_sums(factors), strict=True)
        return [summed.mean_squares(order, [m], width=m)[0] for m, summed in summed_records]
    if overlapping:
        return record.mean_squares(order, factors)
    return [record[::m].mean_squares(order, [1])[0] for m in factors]


def _curve(
    record: PhaseRecord,
    taus: Iterable[float] | None,
    order: int,
    *,
    overlapping: bool,
    modified: bool = False,
) -> list[Deviation]:
    """The root mean square difference of phase over τ, scaled to give the sd of white readings at m = 1."""

    def points_per_sum(m: int) -> int:
        return m if modified else 1

    factors = [m for m in record.averaging_factors(taus) if order * m + points_per_sum(m) <= len(record.x)]
    mean_squares = _mean_squares(record, factors, order, overlapping=overlapping, modified=modified)
    white_noise_gain = math.comb(2 * order - 2, order - 1)
    curve = []
    for m, (mean_square, terms) in zip(factors, mean_squares, strict=True):
        if not terms:
            continue
        deviation = math.sqrt(mean_square / white_noise_gain) / (m * points_per_sum(m))
        freedom_for_alpha = functools.partial(
            greenhall_freedom, order=order, m=m, terms=terms, overlapping=overlapping, modified=modified
        )
        freedom = _cautious_freedom(record, m, order, freedom_for_alpha)
        curve.append(with_limits(m / record.rate, deviation, terms, freedom))
    return curve


def _scaled(point: Deviation, factor: float) -> Deviation:
    return point._replace(
        deviation=point.deviation * factor, low=point.low * factor, high=point.high * factor
    )


def oadev(
    values: ArrayLike, *, rate: float = 1.0, taus: Iterable[float] | None = None, phase: bool = False
) -> list[Deviation]:
    """The overlapping Allan deviation, with 68.3 % limits: the usual measure of noise against averaging time.

    σ²(τ) = <(x[i+2m] - 2x[i+m] + x[i])²> / 2τ², over every i. NIST SP 1065 5.2.4.

    `values` are readings, `rate` of them a second, or with `phase` time errors in seconds. NaN marks a bad or
    missing sample. `taus` are in seconds, each rounded to whole periods; by default 1, 2, 4, ... periods.
    A τ that has no term is absent.

    >>> round(oadev([892, 809, 823, 798, 671, 644, 883, 903, 677], taus=[2])[0].deviation, 2)
    85.95
    """
    return _curve(PhaseRecord.from_samples(values, rate, phase), taus, order=2, overlapping=True)


def adev(
    values: ArrayLike, *, rate: float = 1.0, taus: Iterable[float] | None = None, phase: bool = False
) -> list[Deviation]:
    """The Allan deviation without overlap. Arguments are as for `oadev`.

    σ²(τ) = <(x[i+2m] - 2x[i+m] + x[i])²> / 2τ², over i = 0, m, 2m, ... NIST SP 1065 5.2.2.

    >>> round(adev([892, 809, 823, 798, 671, 644, 883, 903, 677], taus=[2])[0].deviation, 2)
    115.81
    """
    return _curve(PhaseRecord.from_samples(values, rate, phase), taus, order=2, overlapping=False)


def mdev(
    values: ArrayLike, *, rate: float = 1.0, taus: Iterable[float] | None = None, phase: bool = False
) -> list[Deviation]:
    """The modified Allan deviation, which tells white from flicker phase noise. Arguments are as for `oadev`.

    σ²(τ) = <(Σ x[i+2m] - 2x[i+m] + x[i])²> / 2m²τ², each sum over m successive i. NIST SP 1065 5.2.5.

    >>> round(mdev([892, 809, 823, 798, 671, 644, 883, 903, 677], taus=[2])[0].deviation, 2)
    74.79
    """
    return _curve(
        PhaseRecord.from_samples(values, rate, phase), taus, order=2, overlapping=True, modified=True
    )


def tdev(
    values: ArrayLike, *, rate: float = 1.0, taus: Iterable[float] | None = None, phase: bool = False
) -> list[Deviation]:
    """The time deviation, in the readings' unit times seconds. Arguments are as for `oadev`.

    σ(τ) = τ·mdev(τ)/√3. NIST SP 1065 5.2.6.

    >>> round(tdev([892, 809, 823, 798, 671, 644, 883, 903, 677], taus=[2])[0].deviation, 2)
    86.36
    """
    curve = mdev(values, rate=rate, taus=taus, phase=phase)
    return [_scaled(point, point.tau / math.sqrt(3)) for point in curve]


def hdev(
    values: ArrayLike, *, rate: float = 1.0, taus: Iterable[float] | None = None, phase: bool = False
) -> list[Deviation]:
    """The Hadamard deviation, which is blind to a linear drift. Arguments are as for `oadev`.

    σ²(τ) = <(x[i+3m] - 3x[i+2m] + 3x[i+m] - x[i])²> / 6τ², over i = 0, m, 2m, ... NIST SP 1065 5.2.8.

    >>> round(hdev([892, 809, 823, 798, 671, 644, 883, 903, 677], taus=[2])[0].deviation, 2)
    116.8
    """
    return _curve(PhaseRecord.from_samples(values, rate, phase), taus, order=3, overlapping=False)


def ohdev(
    values: ArrayLike, *, rate: float = 1.0, taus: Iterable[float] | None = None, phase: bool = False
) -> list[Deviation]:
    """The overlapping Hadamard deviation. Arguments are as for `oadev`.

    σ²(τ) = <(x[i+3m] - 3x[i+2m] + 3x[i+m] - x[i])²> / 6τ², over every i. NIST SP 1065 5.2.9.

    >>> round(ohdev([892, 809, 823, 798, 671, 644, 883, 903, 677], taus=[2])[0].deviation, 2)
    85.61
    """
    return _curve(PhaseRecord.from_samples(values, rate, phase), taus, order=3, overlapping=True)


def totdev(
    values: ArrayLike, *, rate: float = 1.0, taus: Iterable[float] | None = None, phase: bool = False
) -> list[Deviation]:
    """The total deviation, more certain than `oadev` at long τ. Arguments are as for `oadev`.

    σ²(τ) = <(x[i-m] - 2x[i] + x[i+m])²> / 2τ², over every inner i, with the readings mirrored at both ends.
    NIST SP 1065 5.2.11. τ goes up to half the record. No bias is taken out.

    >>> round(totdev([892, 809, 823, 798, 671, 644, 883, 903, 677], taus=[2])[0].deviation, 2)
    93.9
    """
    record = PhaseRecord.from_samples(values, rate, phase)
    inner = record[record.good_span]
    factors = [m for m in record.averaging_factors(taus) if 2 * m < len(inner.x)]
    margin = max(factors, default=0)
    mirrored = inner.reflected(margin)
    curve = []
    for m in factors:
        extended = mirrored[margin - m + 1 : margin + len(inner.x) + m - 1]
        [(mean_square, terms)] = extended.mean_squares(2, [m])
        if terms:
            freedom = _cautious_freedom(record, m, 2, functools.partial(total_freedom, m=m, terms=terms))
            curve.append(with_limits(m / rate, math.sqrt(mean_square / 2) / m, terms, freedom))
    return curve


def structure_function(
    values: ArrayLike, *, rate: float = 1.0, taus: Iterable[float] | None = None, phase: bool = False
) -> list[Deviation]:
    """√D(τ), the root mean square change of a reading y in the time τ. Arguments are as for `oadev`.

    D(τ) = <(y[i+m] - y[i])²>, over every i (Siraya 4.2).
    The limits hold for noise no redder than a random walk.

    >>> round(structure_function([892, 809, 823, 798, 671, 644, 883, 903, 677], taus=[2])[0].deviation, 2)
    171.62
    """
    samples = validated_samples(values, rate)
    readings = np.diff(samples) * rate if phase else samples
    # Taken as phase, the readings have first differences that are changes per second.
    curve = _curve(PhaseRecord.from_samples(readings, rate, phase=True), taus, order=1, overlapping=True)
    return [_scaled(point, point.tau) for point in curve]
