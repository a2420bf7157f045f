"""The equivalent degrees of freedom of a variance of differences, under power-law noise S_y(f) ∝ f^α.

C. A. Greenhall and W. J. Riley, "Uncertainty of stability variances based on finite differences", 2003.
"""

import math

import numpy as np

from ..arrays import Floats

# NIST SP 1065 5.3.2: the total variance has b·T/τ - c degrees of freedom.
TOTAL = {0: (1.50, 0.0), -1: (1.17, 0.22), -2: (0.93, 0.36)}


def _integral_covariance(t: Floats, alpha: int) -> Floats:
    """The paper's s_w, but for its sign: the generalised autocovariance of the integral of phase."""
    t = np.abs(t)
    return t ** (3 - alpha) * (np.log(np.where(t > 0, t, 1)) if alpha % 2 else 1)


def _phase_covariance(t: Floats, alpha: int, parts: int) -> Floats:
    """The paper's s_x, but for a factor: that of phase averaged over 1/`parts` of τ, the unit of t."""
    if alpha <= 0 and parts > 32:  # the limit, where the difference below would be lost in rounding
        return _integral_covariance(t, alpha + 2)
    before, at, after = (_integral_covariance(t + step / parts, alpha) for step in (-1, 0, 1))
    return 2 * at - before - after


def greenhall(alpha: int, order: int, m: int, terms: int, *, overlapping: bool, modified: bool) -> float:
    """ν = M / Σ(1 - |j|/M)·ρ²(j), where ρ(j) is the correlation of two of the M terms that are j apart.

    The paper has tables for long sums. Here they are taken by trapezoids, on lags that crowd around the
    multiples of τ, where ρ has its peaks.
    """
    per_tau = m if overlapping else 1
    last = min(terms, (order + 1) * per_tau)
    near = np.append(0, np.geomspace(1, per_tau, 100).round())
    peaks = per_tau * np.arange(order + 2)
    lags = np.unique(np.add.outer(peaks, np.append(near, -near)).clip(0, last))
    shifts = np.arange(-order, order + 1)
    weights = np.array([(-1) ** k * math.comb(2 * order, k) for k in range(2 * order + 1)], float)
    phase = _phase_covariance(np.add.outer(lags / per_tau, shifts), alpha, 1 if modified else m)
    covariance = np.vecdot(phase, weights)
    squares = (1 - lags / terms) * (covariance / covariance[0]) ** 2
    return terms / (2 * float(np.trapezoid(squares, lags)))


def total_freedom(alpha: int, m: int, terms: int) -> float:
    """For the total variance. The fit is for long τ, so at short τ the overlapping variance's ν caps it.

    Phase noise has no published fit. It takes that of white frequency noise, which errs on the wide side.
    """
    b, c = TOTAL[min(alpha, 0)]
    overlapping = greenhall(alpha, 2, m, terms, overlapping=True, modified=False)
    return max(1.0, min(b * (terms + 1) / m - c, overlapping))
