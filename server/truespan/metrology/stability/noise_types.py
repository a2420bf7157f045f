"""Identifies the power-law noise that dominates a record at each averaging time.

A power-law noise has a spectrum proportional to f^α: α is 0 for white noise, and -2 for a random walk. The
lower α is, the more alike neighbouring values are, so their correlation reveals it. That works only for a
stationary series. A wandering one is first differenced, and each difference raises α by 2.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ._phase import PhaseRecord

_NAME_BY_ALPHA = {
    2: "white phase",
    1: "flicker phase",
    0: "white",
    -1: "flicker",
    -2: "random walk",
    -3: "flicker walk",
    -4: "random run",
}
MIN_AVERAGES = 30  # fewer cannot tell the types apart
_MAX_AVERAGES = 4096  # more only cost time


class NoiseType(NamedTuple):
    """The dominant noise at the averaging time `tau`: the readings' spectrum goes as f^`alpha`."""

    tau: float
    alpha: int
    name: str


def _without_drift(series: Floats, degree: int) -> Floats:
    """The series minus its least-squares polynomial of a degree. NaN stays NaN.

    This uses Gram-Schmidt orthogonalisation, because LAPACK's threads would cost more than all the rest.
    """
    time = np.linspace(-1, 1, len(series))
    ones = np.where(np.isnan(series), np.nan, 1)
    columns = [*(ones * time**power for power in range(degree + 1)), series]
    while len(columns) > 1:
        first, *rest = columns
        columns = [column - first * (np.nansum(column * first) / np.nansum(first**2)) for column in rest]
    return columns[0]


def noise_exponent(record: PhaseRecord, m: int, order: int) -> int | None:
    """The exponent α of the noise at τ = m samples, or None if the record cannot tell.

    It is limited to the range in which the variance of differences of that order converges.
    """
    decimated = record[record.good_span][::m][: _MAX_AVERAGES + 1]
    series = decimated.x
    differences = 0
    if not record.given_as_phase:
        series = np.diff(series)
        differences = 1
        if decimated.bad_before is not None:
            series[np.diff(decimated.bad_before) > 0] = np.nan
    if np.count_nonzero(~np.isnan(series)) < MIN_AVERAGES:
        return None
    series = _without_drift(series, degree=2 - differences)
    while True:
        good_pairs = np.count_nonzero(~np.isnan(series[1:] * series[:-1]))
        if good_pairs < MIN_AVERAGES - 1 or not np.nanvar(series):
            return None
        series = series - np.nanmean(series)
        correlation = max(float(np.nanmean(series[1:] * series[:-1]) / np.nanvar(series)), -0.99)
        delta = correlation / (1 + correlation)
        is_stationary = delta < 0.25
        if is_stationary or differences == order:
            alpha = 2 - 2 * differences - round(2 * delta)
            return min(2, max(2 - 2 * order, alpha))
        series = np.diff(series)
        differences += 1


def noise_types(
    values: ArrayLike, *, rate: float = 1.0, taus: Iterable[float] | None = None, phase: bool = False
) -> list[NoiseType]:
    """The dominant noise at each τ. Arguments are as for `oadev`.

    A τ with fewer than 30 averages is absent, and only the first 4,096 averages are used.
    The averages over τ, less their drift, are differenced d times, until their lag-1 autocorrelation r gives
    δ = r/(1 + r) < 1/4. Then α = -2(δ + d). NIST SP 1065 5.5.6.

    >>> walk = np.random.default_rng(0).normal(size=1000).cumsum()
    >>> noise_types(walk)[0]
    NoiseType(tau=1.0, alpha=-2, name='random walk')
    """
    record = PhaseRecord.from_samples(values, rate, phase)
    exponents = ((m, noise_exponent(record, m, order=3)) for m in record.averaging_factors(taus))
    return [NoiseType(m / rate, alpha, _NAME_BY_ALPHA[alpha]) for m, alpha in exponents if alpha is not None]
