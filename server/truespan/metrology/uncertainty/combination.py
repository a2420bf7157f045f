"""Error terms, and how they combine into an uncertainty budget. An error is reading - true value.

Independent terms can be combined by three methods. The means of the terms add up in all of them.

- "statistical" follows the GUM. The variances add up, and a coverage factor k turns the combined standard
  deviation (sd) into an interval that holds the error with a stated probability.
- "worst_case" adds the limits. It holds even if every term is at its limit at the same time.
- "rss" takes the root of the sum of the squared limits, as the manuals of transmitters do.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ._convolution import root_sum_square
from .coverage import coverage_factors

METHODS = ("statistical", "worst_case", "rss")
# The limit of a term of each shape, in standard deviations.
NORMAL_LIMIT = 3.0
UNIFORM_LIMIT = math.sqrt(3)


@dataclass(frozen=True, kw_only=True)
class Term:
    """One source of error in a budget, such as a sensor's accuracy or its noise.

    `mean` is the known, systematic part of the error. The rest is spread about that mean: `shape` is its
    distribution, `sd` its standard deviation, and `limit` the furthest that it is taken to go. `source` is
    free text that says where the figures come from.
    """

    name: str
    shape: Literal["uniform", "normal"]
    sd: float
    limit: float
    mean: float = 0.0
    source: str = ""

    def __post_init__(self) -> None:
        if self.shape not in ("uniform", "normal"):
            raise ValueError(f'{self.name}: the shape is {self.shape!r}, not "uniform" or "normal"')
        if not math.isfinite(self.mean):
            raise ValueError(f"{self.name}: the mean {self.mean} must be finite")
        if not (0 <= self.sd < math.inf and 0 <= self.limit < math.inf):
            raise ValueError(f"{self.name}: sd {self.sd} and limit {self.limit} must be finite, not negative")

    @classmethod
    def uniform(cls, name: str, half_width: float, *, mean: float = 0.0, source: str = "") -> "Term":
        """An error known only to lie within ±half_width, as a datasheet's accuracy is."""
        sd = half_width / UNIFORM_LIMIT
        return cls(name=name, shape="uniform", sd=sd, limit=half_width, mean=mean, source=source)

    @classmethod
    def normal(cls, name: str, sd: float, *, mean: float = 0.0, source: str = "") -> "Term":
        """A normal error, whose limit is taken as three standard deviations."""
        return cls(name=name, shape="normal", sd=sd, limit=NORMAL_LIMIT * sd, mean=mean, source=source)


class Bounds(NamedTuple):
    """Bounds on the error. The true value lies in [reading - upper, reading - lower]."""

    lower: float
    upper: float


@dataclass(frozen=True, kw_only=True)
class Budget:
    """An uncertainty budget: the terms, and the total error that they give.

    `mean` and `sd` describe the total error, and `k` is the coverage factor. The bounds are given by each
    method: `statistical` is mean ± k·sd, `worst_case` adds the limits, and `rss` adds their squares.
    """

    terms: tuple[Term, ...]
    mean: float
    sd: float
    k: float
    statistical: Bounds
    worst_case: Bounds
    rss: Bounds


def half_widths(
    method: str, sd: Floats, limit: Floats, uniform: Flags, confidence: float, coverage: str | float
) -> Floats:
    """The distance from the mean to the bounds by one of the `METHODS`, for each row of terms."""
    if method == "worst_case":
        return np.asarray(limit.sum(axis=1))
    if method == "rss":
        return root_sum_square(limit)
    return root_sum_square(sd) * coverage_factors(sd, uniform, confidence, coverage)


def combine(terms: Iterable[Term], *, confidence: float = 0.95, coverage: str | float = "exact") -> Budget:
    """Combine independent terms by all three methods.

    `coverage` picks k: "exact" (from the convolution of the terms' shapes), "normal", "rough" or a number.

    >>> round(combine([Term.uniform(name, 3**0.5) for name in "abcd"]).statistical.upper, 3)
    3.879
    """
    terms = tuple(terms)
    sds = np.array([[term.sd for term in terms]], float)
    limits = np.array([[term.limit for term in terms]], float)
    uniform = np.array([[term.shape == "uniform" for term in terms]], bool)
    mean = math.fsum(term.mean for term in terms)

    def bounds(method: str) -> Bounds:
        half_width = float(half_widths(method, sds, limits, uniform, confidence, coverage)[0])
        return Bounds(mean - half_width, mean + half_width)

    return Budget(
        terms=terms,
        mean=mean,
        sd=math.hypot(*sds[0]),
        k=float(coverage_factors(sds, uniform, confidence, coverage)[0]),
        statistical=bounds("statistical"),
        worst_case=bounds("worst_case"),
        rss=bounds("rss"),
    )
