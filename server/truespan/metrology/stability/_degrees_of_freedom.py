"""The equivalent degrees of freedom ν of an Allan-type variance, which set its confidence limits.

Such a variance is a mean of squared differences. If they were independent, it would follow a χ² law with one
degree of freedom for each. But neighbouring differences share samples, so they are worth fewer. How many
fewer depends on the noise, which is taken to have a power-law spectrum S_y(f) ∝ f^α. The method is that of

C. A. Greenhall and W. J. Riley, "Uncertainty of stability variances based on finite differences", 2003.
"""

import math

import numpy as np

from ..arrays import Floats

# NIST SP 1065 5.3.2: the total variance has b·T/τ - c degrees of freedom. These are (b, c) for each α.
_TOTAL_VARIANCE_FIT = {0: (1.50, 0.0), -1: (1.17, 0.22), -2: (0.93, 0.36)}


def _integral_covariance(t: Floats, alpha: int) -> Floats:
    """The generalised autocovariance of the integral of phase: the paper's s_w, apart from its sign."""
    t = np.abs(t)
    covariance = t ** (3 - alpha)
    if alpha % 2:  # flicker noise
        covariance *= np.log(np.where(t > 0, t, 1))
    return covariance


def _phase_covariance(t: Floats, alpha: int, parts: int) -> Floats:
    """The autocovariance of phase averaged over τ/`parts`: the paper's s_x, apart from a factor.

    The lag t is in units of τ.
    """
    if alpha <= 0 and parts > 32:  # the limit, where the difference below would be lost in rounding
        return _integral_covariance(t, alpha + 2)
    before, centre, after = (_integral_covariance(t + step / parts, alpha) for step in (-1, 0, 1))
    return 2 * centre - before - after


def greenhall_freedom(
    alpha: int, order: int, m: int, terms: int, *, overlapping: bool, modified: bool
) -> float:
    """The degrees of freedom of a mean of M = `terms` squared differences of an order, at τ = m samples.

    ν = M / Σ(1 - |j|/M)·ρ²(j), where ρ(j) is the correlation of two of the M terms that are j apart.

    The paper has tables for long sums. Here they are taken by trapezoids, on lags that crowd around the
    multiples of τ, where ρ has its peaks.
    """
    terms_per_tau = m if overlapping else 1
    last_lag = min(terms, (order + 1) * terms_per_tau)
    peak_offsets = np.append(0, np.geomspace(1, terms_per_tau, 100).round())
    peaks = terms_per_tau * np.arange(order + 2)
    lags = np.unique(np.add.outer(peaks, np.append(peak_offsets, -peak_offsets)).clip(0, last_lag))
    # A difference is a sum of phase points with binomial weights, so the covariance of two is one too.
    shifts = np.arange(-order, order + 1)
    weights = np.array([(-1) ** k * math.comb(2 * order, k) for k in range(2 * order + 1)], float)
    phase = _phase_covariance(np.add.outer(lags / terms_per_tau, shifts), alpha, 1 if modified else m)
    covariance = np.vecdot(phase, weights)
    squares = (1 - lags / terms) * (covariance / covariance[0]) ** 2
    return terms / (2 * float(np.trapezoid(squares, lags)))


def total_freedom(alpha: int, m: int, terms: int) -> float:
    """The degrees of freedom of the total variance, at τ = m samples.

    The published fit is for long τ, so at short τ the overlapping variance's ν caps it.
    Phase noise has no published fit. It takes that of white frequency noise, which errs on the wide side.
    """
    b, c = _TOTAL_VARIANCE_FIT[min(alpha, 0)]
    overlapping = greenhall_freedom(alpha, 2, m, terms, overlapping=True, modified=False)
    return max(1.0, min(b * (terms + 1) / m - c, overlapping))
