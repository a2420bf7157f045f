"""The probability distribution of a sum of independent uniform and normal errors.

The density of a sum is the convolution of the densities of its terms, which is slow to compute directly.
But the characteristic function (the Fourier transform of the density) of a sum is a plain product. Over a
range that holds practically all of the error, its values are the coefficients of a cosine series for the
density. That series can be integrated term by term, which gives probabilities.

Arrays have a row for each sum and a column for each term. Coefficients have a row for each harmonic and a
column for each sum, because numpy is fastest along long rows.
"""

import numpy as np

from ..arrays import Flags, Floats

ROWS_PER_BATCH = 2048  # callers pass so many rows at a time, so that the work stays in the cache
_HARMONICS = np.arange(1, 97, dtype=np.float32)
_NEGLIGIBLE_EXPONENT = 14  # exp(-14) is less than a negligible coefficient
_NEGLIGIBLE_COEFFICIENT = 1e-6
_MAX_RANGE_SDS = 5.5


def root_sum_square(rows: Floats) -> Floats:
    """The square root of the sum of the squares of each row."""
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", rows, rows)))


def density_series(sd: Floats, uniform: Flags) -> tuple[Floats, Floats]:
    """The density of each sum as a cosine series: its half-range, and its coefficients.

    The series covers ±half-range, which is in standard deviations of the sum. A uniform term of half-width
    a gives the coefficients a factor sin(aω)/aω. All the normal terms together give one Gaussian factor.
    """
    total_sd = root_sum_square(sd)[:, None]
    half_widths = np.sqrt(3) * sd * uniform / np.where(total_sd > 0, total_sd, 1)
    normal_variance = np.maximum(0, 1 - np.einsum("ij,ij->i", half_widths, half_widths) / 3)
    half_range = half_widths.sum(axis=1) + _MAX_RANGE_SDS * np.sqrt(normal_variance)
    half_range = np.minimum(half_range, _MAX_RANGE_SDS)

    # The Gaussian factor damps the high harmonics. The row with the least damping decides how many we need.
    damping = normal_variance * (np.pi / half_range) ** 2 / 2
    least_damping = np.fmin.reduce(damping, initial=_NEGLIGIBLE_EXPONENT)
    harmonics = _HARMONICS[(_HARMONICS - 1) ** 2 * least_damping < _NEGLIGIBLE_EXPONENT]
    omega = harmonics[:, None] * (np.pi / half_range).astype(np.float32)

    exponent = omega * omega * (-0.5 * normal_variance).astype(np.float32)
    # Below exp(-40) the product would sink into subnormal floats, which are slow.
    coefficients = np.exp(np.maximum(exponent, -40))
    widths = np.maximum(half_widths.T[half_widths.any(axis=0)], 1e-6).astype(np.float32)
    envelope = coefficients.copy()  # No further factor can make a coefficient larger than this.
    for half_width in widths[np.argsort(-widths.sum(axis=1))]:
        angle = omega * half_width
        coefficients *= np.sin(angle) / angle
        envelope /= np.maximum(angle, 1)
        needed = max(1, np.count_nonzero(~(envelope.max(axis=1) < _NEGLIGIBLE_COEFFICIENT)))
        omega, coefficients, envelope = omega[:needed], coefficients[:needed], envelope[:needed]
    return half_range, coefficients


def probability_within(fraction: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
    """P(|error| <= fraction × half-range), and its derivative with respect to the fraction."""
    harmonics = _HARMONICS[: len(coefficients)]
    angle = harmonics[:, None] * (np.pi * fraction).astype(np.float32)
    probability = fraction + 2 / np.pi * np.einsum("i,ij,ij->j", 1 / harmonics, coefficients, np.sin(angle))
    derivative = 1 + 2 * np.einsum("ij,ij->j", coefficients, np.cos(angle))
    return probability, derivative
