"""The variance of the residuals of a fit, and Fisher's F-test that compares two such variances."""

from typing import NamedTuple

from scipy import special

from ..arrays import Floats
from .estimates import Estimate, redundancy


class Scatter(NamedTuple):
    """An estimated variance, with its degrees of freedom."""

    variance: float
    freedom: float

    @classmethod
    def of(cls, residuals: Floats, freedom: int) -> "Scatter":
        """The scatter of some residuals. With no degrees of freedom, its variance is 0."""
        variance = float(residuals @ residuals) / freedom if freedom > 0 else 0.0
        return cls(variance, freedom)

    def exceeds(self, other: "Scatter", significance: float) -> bool:
        """Whether this variance is significantly larger than the other, by a one-sided F-test."""
        critical_ratio = float(special.fdtri(self.freedom, other.freedom, 1 - significance))
        return self.variance > other.variance * critical_ratio

    def effective(self, correlation: Estimate | None) -> "Scatter":
        """The scatter of independent residuals whose averages would be as uncertain as those of these.

        Correlated residuals average out more slowly. So the variance grows, and the degrees of freedom fall.
        """
        factor = redundancy(correlation)
        return Scatter(self.variance * factor, max(self.freedom / factor, min(self.freedom, 2)))
