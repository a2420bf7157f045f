"""The law of a sum of independent uniform and normal errors. Arrays have a row of terms for each sum."""

import numpy as np

from ..arrays import Flags, Floats

_HARMONICS = np.arange(1, 97, dtype=np.float32)
_UNSEEN = 20  # a coefficient below exp(-20) changes no float32 near 1
ROWS = 512  # at a time, so that the work stays in the cache


def root_sum_square(rows: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", rows, rows)))


def density(sd: Floats, uniform: Flags) -> tuple[Floats, Floats]:
    """The error's density as a cosine series over ±reach, in units of its standard deviation.

    The coefficients are its characteristic function, which for a sum is the product of the terms':
    sin(aω)/aω for each uniform term, and one Gaussian for all the normal ones.
    """
    total = root_sum_square(sd)[:, None]
    widths = np.sqrt(3) * sd * uniform / np.where(total > 0, total, 1)
    gaussian = np.maximum(0, 1 - np.einsum("ij,ij->i", widths, widths) / 3)
    reach = np.minimum(widths.sum(axis=1) + 5.5 * np.sqrt(gaussian), 5.5)
    damping = np.fmin.reduce(gaussian * (np.pi / reach) ** 2 / 2, initial=_UNSEEN)  # the least of any row
    harmonics = _HARMONICS[(_HARMONICS - 1) ** 2 * damping < _UNSEEN]
    omega = (np.pi / reach).astype(np.float32)[:, None] * harmonics
    # Below exp(-40) the product would sink into subnormal floats, which are slow.
    coefficients = np.exp(np.maximum(omega * omega * (-0.5 * gaussian[:, None]).astype(np.float32), -40))
    for width in widths.T[widths.any(axis=0)]:
        angle = omega * np.maximum(width, 1e-6).astype(np.float32)[:, None]
        coefficients *= np.sin(angle) / angle
    return reach, coefficients


def within(share: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
    """P(|error| <= share × reach), and its derivative by the share."""
    harmonics = _HARMONICS[: coefficients.shape[1]]
    angle = (np.pi * share).astype(np.float32)[:, None] * harmonics
    probability = share + 2 / np.pi * ((coefficients * np.sin(angle)) @ (1 / harmonics))
    return probability, 1 + 2 * np.einsum("ij,ij->i", coefficients, np.cos(angle))
