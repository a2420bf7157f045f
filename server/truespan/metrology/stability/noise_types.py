"""Which power-law noise rules at each averaging time."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ._phase import Record

NAMES = {
    2: "white phase",
    1: "flicker phase",
    0: "white",
    -1: "flicker",
    -2: "random walk",
    -3: "flicker walk",
    -4: "random run",
}
FEWEST, MOST = 30, 4096  # averages: fewer cannot tell the types apart, and more only cost time


class NoiseType(NamedTuple):
    """At the averaging time `tau`, the readings' spectrum goes as f^`alpha`."""

    tau: float
    alpha: int
    name: str


def _less_drift(series: Floats, degree: int) -> Floats:
    """Less its least-squares polynomial. By Gram-Schmidt: LAPACK's threads would cost more than all else."""
    time, one = np.linspace(-1, 1, len(series)), np.where(np.isnan(series), np.nan, 1)
    columns = [*(one * time**power for power in range(degree + 1)), series]
    while len(columns) > 1:
        first, *rest = columns
        columns = [each - first * (np.nansum(each * first) / np.nansum(first**2)) for each in rest]
    return columns[0]


def exponent(record: Record, m: int, order: int) -> int | None:
    """α at m samples, as far as differences of that order converge. None if the record cannot tell."""
    part = record[record.good][::m][: MOST + 1]
    series, differences = part.x, 0
    if not record.phase:
        series, differences = np.diff(series), 1
        if part.missed is not None:
            series[np.diff(part.missed) > 0] = np.nan
    if np.count_nonzero(~np.isnan(series)) < FEWEST:
        return None
    series = _less_drift(series, degree=2 - differences)
    while True:
        products = series[1:] * series[:-1]
        if np.count_nonzero(~np.isnan(products)) < FEWEST - 1 or not np.nanvar(series):
            return None
        series = series - np.nanmean(series)
        r = max(float(np.nanmean(series[1:] * series[:-1]) / np.nanvar(series)), -0.99)
        delta = r / (1 + r)
        if delta < 0.25 or differences == order:
            return min(2, max(2 - 2 * order, 2 - 2 * differences - round(2 * delta)))
        series, differences = np.diff(series), differences + 1


def noise_types(
    values: ArrayLike, *, rate: float = 1.0, taus: Iterable[float] | None = None, phase: bool = False
) -> list[NoiseType]:
    """The ruling noise at each τ that has 30 averages, from the first 4,096. Arguments are as for `oadev`.

    The averages over τ, less their drift, are differenced d times, until their lag-1 autocorrelation r gives
    δ = r/(1 + r) < 1/4. Then α = -2(δ + d). NIST SP 1065 5.5.6.

    >>> walk = np.random.default_rng(0).normal(size=1000).cumsum()
    >>> noise_types(walk)[0]
    NoiseType(tau=1.0, alpha=-2, name='random walk')
    """
    record = Record.of(values, rate, phase)
    found = ((m, exponent(record, m, order=3)) for m in record.factors(taus))
    return [NoiseType(m / rate, alpha, NAMES[alpha]) for m, alpha in found if alpha is not None]
