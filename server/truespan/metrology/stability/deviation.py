"""The type `Deviation`: one point of a curve of noise against averaging time, with confidence limits."""

from typing import NamedTuple

from ..quantiles import sd_limits

_ONE_SIGMA_CONFIDENCE = 0.683


class Deviation(NamedTuple):
    """An Allan-type deviation at the averaging time `tau`, which is in seconds.

    `low` and `high` are its 68.3 % confidence limits. `terms` is the number of squared differences that were
    averaged to get it.
    """

    tau: float
    deviation: float
    low: float
    high: float
    terms: int


def with_limits(tau: float, deviation: float, terms: int, freedom: float) -> Deviation:
    """A point whose limits come from the χ² law with `freedom` degrees of freedom."""
    low, high = sd_limits(deviation, freedom, _ONE_SIGMA_CONFIDENCE)
    return Deviation(tau, deviation, low, high, terms)
