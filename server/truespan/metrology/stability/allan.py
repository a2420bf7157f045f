"""The Allan deviation and its family, of a whole record (NIST SP 1065 5.2).

In the formulas x is phase, the running sum of the readings times their period, τ is m periods, and <> is the
mean of the terms that touch no bad sample.
"""

import functools
import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from ._degrees_of_freedom import greenhall, total_freedom
from ._phase import Record, checked
from .deviation import Deviation, with_limits
from .noise_types import FEWEST, exponent


def _least_freedom(record: Record, m: int, order: int, freedom: Callable[[int], float]) -> float:
    """The degrees of freedom for the noise at m samples.

    Where τ is too long to tell the noise, it is that of a shorter τ or any redder one, up to a random walk:
    whichever gives the widest limits.
    """
    alpha = exponent(record, m, order)
    if alpha is not None:
        return freedom(alpha)
    while alpha is None and m > 1:
        m = max(1, min(m // 2, len(record.x) // (FEWEST + 2)))
        alpha = exponent(record, m, order)
    whitest = 2 if alpha is None else alpha
    return min(map(freedom, range(min(whitest, max(-2, 2 - 2 * order)), whitest + 1)))


def _curve(
    record: Record, taus: Iterable[float] | None, order: int, *, overlapping: bool, modified: bool = False
) -> list[Deviation]:
    """The root mean square difference of phase over τ, scaled to give the sd of white readings at m = 1."""
    widths = {m: m if modified else 1 for m in record.factors(taus)}
    widths = {m: width for m, width in widths.items() if order * m + width <= len(record.x)}
    if modified:
        sums = zip(widths, record.moving_sums(widths), strict=True)
        squares = [source.mean_squares(order, [m], m)[0] for m, source in sums]
    elif overlapping:
        squares = record.mean_squares(order, list(widths))
    else:
        squares = [record[::m].mean_squares(order, [1])[0] for m in widths]
    curve = []
    for (m, width), (square, terms) in zip(widths.items(), squares, strict=True):
        if terms:
            deviation = math.sqrt(square / math.comb(2 * order - 2, order - 1)) / (m * width)
            freedom = functools.partial(
                greenhall, order=order, m=m, terms=terms, overlapping=overlapping, modified=modified
            )
            degrees = _least_freedom(record, m, order, freedom)
            curve.append(with_limits(m / record.rate, deviation, terms, degrees))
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
    return _curve(Record.of(values, rate, phase), taus, 2, overlapping=True)


def adev(
    values: ArrayLike, *, rate: float = 1.0, taus: Iterable[float] | None = None, phase: bool = False
) -> list[Deviation]:
    """The Allan deviation without overlap. Arguments are as for `oadev`.

    σ²(τ) = <(x[i+2m] - 2x[i+m] + x[i])²> / 2τ², over i = 0, m, 2m, ... NIST SP 1065 5.2.2.

    >>> round(adev([892, 809, 823, 798, 671, 644, 883, 903, 677], taus=[2])[0].deviation, 2)
    115.81
    """
    return _curve(Record.of(values, rate, phase), taus, 2, overlapping=False)


def mdev(
    values: ArrayLike, *, rate: float = 1.0, taus: Iterable[float] | None = None, phase: bool = False
) -> list[Deviation]:
    """The modified Allan deviation, which tells white from flicker phase noise. Arguments are as for `oadev`.

    σ²(τ) = <(Σ x[i+2m] - 2x[i+m] + x[i])²> / 2m²τ², each sum over m successive i. NIST SP 1065 5.2.5.

    >>> round(mdev([892, 809, 823, 798, 671, 644, 883, 903, 677], taus=[2])[0].deviation, 2)
    74.79
    """
    return _curve(Record.of(values, rate, phase), taus, 2, overlapping=True, modified=True)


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
    return _curve(Record.of(values, rate, phase), taus, 3, overlapping=False)


def ohdev(
    values: ArrayLike, *, rate: float = 1.0, taus: Iterable[float] | None = None, phase: bool = False
) -> list[Deviation]:
    """The overlapping Hadamard deviation. Arguments are as for `oadev`.

    σ²(τ) = <(x[i+3m] - 3x[i+2m] + 3x[i+m] - x[i])²> / 6τ², over every i. NIST SP 1065 5.2.9.

    >>> round(ohdev([892, 809, 823, 798, 671, 644, 883, 903, 677], taus=[2])[0].deviation, 2)
    85.61
    """
    return _curve(Record.of(values, rate, phase), taus, 3, overlapping=True)


def totdev(
    values: ArrayLike, *, rate: float = 1.0, taus: Iterable[float] | None = None, phase: bool = False
) -> list[Deviation]:
    """The total deviation, surer than `oadev` at long τ, up to half the record. Arguments are as for `oadev`.

    σ²(τ) = <(x[i-m] - 2x[i] + x[i+m])²> / 2τ², over every inner i, with the readings mirrored at both ends.
    NIST SP 1065 5.2.11. No bias is taken out.

    >>> round(totdev([892, 809, 823, 798, 671, 644, 883, 903, 677], taus=[2])[0].deviation, 2)
    93.9
    """
    record = Record.of(values, rate, phase)
    inner = record[record.good]
    factors = [m for m in record.factors(taus) if 2 * m < len(inner.x)]
    margin = max(factors, default=0)
    mirrored = inner.reflected(margin)
    curve = []
    for m in factors:
        [(square, terms)] = mirrored[margin - m + 1 : margin + len(inner.x) + m - 1].mean_squares(2, [m])
        if terms:
            degrees = _least_freedom(record, m, 2, functools.partial(total_freedom, m=m, terms=terms))
            curve.append(with_limits(m / rate, math.sqrt(square / 2) / m, terms, degrees))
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
    samples = checked(values, rate)
    readings = np.diff(samples) * rate if phase else samples
    # Taken as phase, the readings have first differences that are changes per second.
    curve = _curve(Record.of(readings, rate, phase=True), taus, 1, overlapping=True)
    return [_scaled(point, point.tau) for point in curve]
