"""The coverage factor K: how many standard deviations hold an error with probability P."""

from statistics import NormalDist

import numpy as np

from ._arrays import Flags, Floats

CONFIDENCES = (0.5, 0.9999)
_HARMONICS = np.arange(1, 97, dtype=np.float32)
_ROWS = 512  # at a time, so that the work stays in the cache


def coverage_factors(sd: Floats, uniform: Flags, confidence: float, coverage: str | float) -> Floats:
    """K for each row of terms. `coverage` is "exact", "normal", "rough" (5(P - 0.5)) or K itself."""
    if not CONFIDENCES[0] <= confidence <= CONFIDENCES[1]:
        raise ValueError(f"confidence is {confidence}, not from {CONFIDENCES[0]} to {CONFIDENCES[1]}")
    if coverage == "exact":
        return _exact(sd, uniform, confidence)
    if coverage == "normal":
        return np.full(len(sd), normal_factor(confidence))
    if coverage == "rough":
        if confidence < 0.8:
            raise ValueError(f"the rough K holds from a confidence of 0.8, not at {confidence}")
        return np.full(len(sd), 5 * (confidence - 0.5))
    if isinstance(coverage, str) or not 0 < coverage < np.inf:
        raise ValueError(f'coverage is {coverage!r}, not "exact", "normal", "rough" or a positive number')
    return np.full(len(sd), float(coverage))


def normal_factor(confidence: float) -> float:
    return NormalDist().inv_cdf(0.5 + confidence / 2)


def _series(sd: Floats, uniform: Flags) -> tuple[Floats, Floats]:
    """The error's density as a cosine series over ±reach, in units of its standard deviation.

    The coefficients are its characteristic function, which for a sum is the product of the terms':
    sin(aω)/aω for each uniform term, and one Gaussian for all the normal ones.
    """
    total = np.sqrt(np.einsum("ij,ij->i", sd, sd))[:, None]
    widths = np.sqrt(3) * sd * uniform / np.where(total > 0, total, 1)
    gaussian = np.maximum(0, 1 - np.einsum("ij,ij->i", widths, widths) / 3)
    reach = np.minimum(widths.sum(axis=1) + 5.5 * np.sqrt(gaussian), 5.5)
    omega = (np.pi / reach).astype(np.float32)[:, None] * _HARMONICS
    # Below exp(-40) the product would sink into subnormal floats, which are slow.
    coefficients = np.exp(np.maximum(omega * omega * (-0.5 * gaussian[:, None]).astype(np.float32), -40))
    for width in widths.T[widths.any(axis=0)]:
        angle = omega * np.maximum(width, 1e-6).astype(np.float32)[:, None]
        coefficients *= np.sin(angle) / angle
    return reach, coefficients


def _within(share: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
    """P(|error| <= share × reach), and its derivative by the share."""
    angle = (np.pi * share).astype(np.float32)[:, None] * _HARMONICS
    probability = share + 2 / np.pi * ((coefficients * np.sin(angle)) @ (1 / _HARMONICS))
    return probability, 1 + 2 * np.einsum("ij,ij->i", coefficients, np.cos(angle))


def _exact(sd: Floats, uniform: Flags, confidence: float) -> Floats:
    factors = np.empty(len(sd))
    for first in range(0, len(sd), _ROWS):
        rows = slice(first, first + _ROWS)
        reach, coefficients = _series(sd[rows], uniform[rows])
        # P is concave in the bound, so Newton's steps climb to the root from below without passing it.
        # No mixture of these shapes has a K under this start.
        share = min(np.sqrt(3) * confidence, normal_factor(confidence)) * 0.97 / reach
        active = np.arange(len(share))
        for _ in range(30):
            probability, slope = _within(share[active], coefficients[active])
            move = (confidence - probability) / np.maximum(slope, 1e-4)
            share[active] = np.minimum(share[active] + move, 1)
            active = active[np.abs(move) > 5e-4 * share[active]]
            if not len(active):
                break
        factors[rows] = share * reach
    return factors
