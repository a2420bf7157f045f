"""Least squares that also fits the spectrum of the noise, so that slow wander is not taken for a signal.

Ordinary least squares assumes white noise. But the coefficients of a record's discrete cosine transform are
nearly independent whatever the spectrum of the noise (for a random walk, exactly). So we fit these
coefficients, and weight each by the inverse of the noise's power at its frequency. The sizes and the spectrum
are estimated in turn. Two fits are compared by Whittle's likelihood, which treats the coefficients as
independent normal variables.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, optimize

from ..arrays import Floats

_MIN_RELATIVE_POWER = 1e-12  # of the record's variance: a record with no noise must still have weights


class Fit(NamedTuple):
    """The result of fitting some shapes to a record."""

    sizes: Floats  # the multiplier of each shape
    covariance: Floats  # of the sizes
    residual: Floats  # as cosine coefficients
    spectrum: Floats  # the noise's variance in each cosine coefficient
    deviance: float  # -2 log likelihood, so lower is better


def to_cosines(values: Floats) -> Floats:
    """The discrete cosine transform along the last axis, without the coefficient of the mean."""
    return np.asarray(fft.dct(values, norm="ortho")[..., 1:])


def from_cosines(coefficients: Floats) -> Floats:
    """The series that has these cosine coefficients, and a mean of zero."""
    return np.asarray(fft.idct(np.concatenate(([0], coefficients)), norm="ortho"))


class ColouredNoiseFitter:
    """Fits one record as a sum of given shapes and of noise.

    The noise is any mixture of white noise, differenced white noise, and white noise after one or two
    first-order low-pass filters
    with various corner frequencies. Its spectrum is fitted in bands of about a quarter of an octave.
    """

    def __init__(self, values: Floats) -> None:
        count = len(values)
        self._record = to_cosines(values)
        self._min_power = _MIN_RELATIVE_POWER * float(values.var())
        # The power gain of a first difference, at each cosine's frequency.
        self._difference_gain = (2 * np.sin(np.pi * np.arange(1, count) / (2 * count))) ** 2

        band_edges = np.unique(np.geomspace(1, count, 4 * count.bit_length()).round().astype(int)) - 1
        self._band_starts = band_edges[:-1]
        self._band_widths = np.diff(band_edges)

        differenced = self._band_means(self._difference_gain)
        corners = np.concatenate(([0], 4.0 ** -np.arange(-1, count.bit_length() - 2)))
        lagged = 1 / (differenced + corners[:, None])
        self._noise_spectra = np.vstack((np.ones_like(differenced), differenced, lagged, lagged**2)).T

    def fit(self, shapes: Floats, spectrum: Floats | None = None) -> Fit:
        """Fit the shapes, given as a row of cosine coefficients each. `spectrum` is a first guess."""
        if spectrum is None:
            spectrum = np.ones_like(self._record)
        for _ in range(2):
            weighted = shapes / spectrum
            covariance = np.linalg.pinv(weighted @ shapes.T, hermitian=True).astype(float)
            sizes = covariance @ (weighted @ self._record)
            residual = self._record - sizes @ shapes
            spectrum = self._fit_spectrum(residual)
        deviance = float(np.sum(np.log(spectrum) + residual**2 / spectrum))
        return Fit(sizes, covariance, residual, spectrum, deviance)

    def step_scores(self, fit: Fit) -> Floats:
        """For each sample, how much a step just before it would lower the deviance.

        That is the square of the step's weighted product with the residual, over its weighted product with
        itself (its norm). A running sum gives the first for all the positions at once.
        """
        products = np.cumsum(from_cosines(fit.residual / fit.spectrum))[:-1]
        # A step at k has the coefficients sin(πjk/n)·√(2/(n·gain)), so one transform gives every step's norm.
        weights = np.concatenate(([0], 1 / (fit.spectrum * self._difference_gain)))
        norms = (weights.sum() - fft.fft(weights).real[1:]) / len(weights)
        return np.concatenate(([0], products**2 / np.maximum(norms, 1e-12 * norms.max())))

    def _band_means(self, power: Floats) -> Floats:
        return np.asarray(np.add.reduceat(power, self._band_starts) / self._band_widths)

    def _fit_spectrum(self, residual: Floats) -> Floats:
        """The mixture of noises that best matches the residual's power, as a variance for each cosine."""
        power = self._band_means(residual**2) + self._min_power
        root_widths = np.sqrt(self._band_widths)
        guess = np.convolve(np.pad(power, 1, "edge"), np.ones(3) / 3, "valid")
        for _ in range(5):  # reweighted least squares increases the likelihood
            weighted = self._noise_spectra * (root_widths / guess)[:, None]
            norms = np.linalg.norm(weighted, axis=0)
            amounts, _ = optimize.nnls(weighted / norms, power * root_widths / guess, maxiter=10_000)
            fitted = self._noise_spectra @ (amounts / norms) + self._min_power
            guess = np.sqrt(guess * fitted)
        return np.repeat(fitted, self._band_widths)
