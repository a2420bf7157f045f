"""Least squares against noise whose spectrum is fitted too, so that wander is not taken for a signal.

Cosine coefficients of noise are nearly independent, whatever its colour (for a random walk, exactly). So a
fit weights each by the noise's power there, and two fits compare by Whittle's likelihood.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, optimize

from ..arrays import Floats

_FLOOR = 1e-12  # of the record's variance: a record with no noise must still have weights


class Fit(NamedTuple):
    """`deviance` is -2 log likelihood; `residual` and `spectrum` are by cosine."""

    sizes: Floats
    covariance: Floats
    residual: Floats
    spectrum: Floats
    deviance: float


def cosines(values: Floats) -> Floats:
    """The coefficients along the last axis, without the mean's."""
    return np.asarray(fft.dct(values, norm="ortho")[..., 1:])


def from_cosines(coefficients: Floats) -> Floats:
    return np.asarray(fft.idct(np.concatenate(([0], coefficients)), norm="ortho"))


class Background:
    """A record, as some shapes plus any mixture of white, rising, lagged and twice lagged noises."""

    def __init__(self, values: Floats) -> None:
        count = len(values)
        self._record = cosines(values)
        self._floor = _FLOOR * float(values.var())
        self._slopes = (2 * np.sin(np.pi * np.arange(1, count) / (2 * count))) ** 2  # a difference's gain
        edges = np.unique(np.geomspace(1, count, 4 * count.bit_length()).round().astype(int)) - 1
        self._starts, self._widths = edges[:-1], np.diff(edges)
        slopes = self._banded(self._slopes)
        corners = np.concatenate(([0], 4.0 ** -np.arange(-1, count.bit_length() - 2)))
        lagged = 1 / (slopes + corners[:, None])
        self._colours = np.vstack((np.ones_like(slopes), slopes, lagged, lagged**2)).T

    def _banded(self, power: Floats) -> Floats:
        return np.asarray(np.add.reduceat(power, self._starts) / self._widths)

    def _spectrum(self, residual: Floats) -> Floats:
        power = self._banded(residual**2) + self._floor
        root = np.sqrt(self._widths)
        guess = np.convolve(np.pad(power, 1, "edge"), np.ones(3) / 3, "valid")
        for _ in range(5):  # reweighted least squares climbs the likelihood
            weighted = self._colours * (root / guess)[:, None]
            norms = np.linalg.norm(weighted, axis=0)
            shares, _ = optimize.nnls(weighted / norms, power * root / guess, maxiter=10_000)
            fitted = self._colours @ (shares / norms) + self._floor
            guess = np.sqrt(guess * fitted)
        return np.repeat(fitted, self._widths)

    def fit(self, shapes: Floats, spectrum: Floats | None = None) -> Fit:
        """`shapes` has the cosines of a shape in each row. `spectrum` is a first guess."""
        spectrum = np.ones_like(self._record) if spectrum is None else spectrum
        for _ in range(2):
            weighted = shapes / spectrum
            covariance = np.linalg.pinv(weighted @ shapes.T, hermitian=True).astype(float)
            sizes = covariance @ (weighted @ self._record)
            residual = self._record - sizes @ shapes
            spectrum = self._spectrum(residual)
        deviance = float(np.sum(np.log(spectrum) + residual**2 / spectrum))
        return Fit(sizes, covariance, residual, spectrum, deviance)

    def step_scores(self, fit: Fit) -> Floats:
        """For each sample, what a step just before it would take off the deviance."""
        match = np.cumsum(from_cosines(fit.residual / fit.spectrum))[:-1]
        # A step at k has the coefficients sin(πjk/n)·√(2/n·slope), so one transform gives every step's norm.
        weights = np.concatenate(([0], 1 / (fit.spectrum * self._slopes)))
        norms = (weights.sum() - fft.fft(weights).real[1:]) / len(weights)
        return np.concatenate(([0], match**2 / np.maximum(norms, 1e-12 * norms.max())))
