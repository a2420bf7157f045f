"""Fits a function of several parameters to a measured bias, so that the bias can be subtracted.

There are five families of functions, all fitted by weighted least squares (Shtunder 41-45):

- "constant": one number.
- "plane": a constant, plus a slope for each parameter.
- "linear_product" and "quadratic_product": a product of polynomials, one for each parameter.
- "fourier": a constant, plus a product of Fourier series, one for each parameter.

An array of points has a row for each point and a column for each parameter. Each parameter is scaled to run
from -1 to 1 over its range, and is then called u.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats

FAMILIES = ("constant", "plane", "linear_product", "quadratic_product", "fourier")
_MAX_HARMONICS = 4
_STARTING_GUESSES = 4
_MAX_SWEEPS = 60


class Surface(NamedTuple):
    """A fitted bias, as a function of the scaled parameters.

    It is the offset plus the product of the factors. For a plane, it is the offset plus their sum.
    """

    family: str
    offset: float
    factors: tuple[Floats, ...]
    """For each parameter, the coefficients of 1, u, u², or of 1, cos πu, sin πu, cos 2πu, ..."""

    def at(self, points: Floats) -> Floats:
        """The bias at each point."""
        if not self.factors:
            return np.full(len(points), self.offset)
        parts = [
            _basis(self.family, u, len(coefficients)) @ coefficients
            for u, coefficients in zip(points.T, self.factors, strict=True)
        ]
        if self.family == "plane":
            return np.asarray(self.offset + np.sum(parts, axis=0))
        return np.asarray(self.offset + np.prod(parts, axis=0))

    def expression(self, scaled: Sequence[str]) -> str:
        """The function as the text of a formula, given the text of each scaled parameter."""
        parts = [
            _factor_text(self.family, u, coefficients)
            for u, coefficients in zip(scaled, self.factors, strict=False)
        ]
        if self.family != "plane" and parts:
            parts = [" * ".join(f"({part})" for part in parts)]
        if self.offset or not parts:
            parts.insert(0, f"{self.offset:.9g}")
        return " + ".join(parts).replace("+ -", "- ")


def fit(family: str, points: Floats, biases: Floats, weights: Floats) -> Surface:
    """The function of one of the `FAMILIES` that best fits the biases measured at the points."""
    if family == "constant":
        return Surface(family, float(np.average(biases, weights=weights)), ())
    if family == "plane":
        columns = np.column_stack((np.ones(len(points)), points))
        offset, *slopes = _least_squares(columns, biases, weights)
        return Surface(family, float(offset), tuple(np.array([0, slope]) for slope in slopes))
    if family == "fourier":
        return _fit_fourier(points, biases, weights)
    factor_size = 2 if family == "linear_product" else 3
    return _fit_product(family, factor_size, points, biases, weights)


def _fit_fourier(points: Floats, biases: Floats, weights: Floats) -> Surface:
    """Fit with each number of harmonics, and choose among the fits by Schwarz's criterion.

    More harmonics always fit better, but in the end they only fit the noise. So the criterion multiplies
    the misfit by a penalty that grows with the number of coefficients.
    """
    count, parameters = points.shape

    def penalised_misfit(surface: Surface) -> float:
        penalty = count ** (sum(map(len, surface.factors)) / count)
        return _misfit(surface, points, biases, weights) * float(penalty)

    max_harmonics = min(_MAX_HARMONICS, max(1, count // (4 * parameters)))
    fits = (_fit_product("fourier", 2 * n + 1, points, biases, weights) for n in range(1, max_harmonics + 1))
    return min(fits, key=penalised_misfit)


def _fit_product(family: str, factor_size: int, points: Floats, biases: Floats, weights: Floats) -> Surface:
    """Fit a product of factors, each with `factor_size` coefficients, by alternating least squares.

    A product is not linear in its coefficients. But while all the other factors are held fixed, one factor
    is a linear fit. So we fit the factors in turn until the misfit stops falling. That can end in a local
    minimum, so we start from several guesses and keep the best result.
    """
    bases = [_basis(family, u, factor_size) for u in points.T]
    has_offset = family == "fourier" and len(bases) > 1
    offset_column = np.full((len(points), 1), float(has_offset))
    random = np.random.default_rng(0)
    results = []
    for guess in range(_STARTING_GUESSES):
        factors = [random.normal(size=factor_size) if guess else np.eye(factor_size)[0] for _ in bases]
        values = np.array([basis @ factor for basis, factor in zip(bases, factors, strict=True)])
        previous_misfit = math.inf
        for _ in range(_MAX_SWEEPS):
            for index, basis in enumerate(bases):
                others = np.delete(values, index, axis=0).prod(axis=0)
                scale = np.abs(others).max() or 1.0  # so that the offset's column is not lost beside them
                columns = np.hstack((offset_column, basis * others[:, None] / scale))
                fitted = _least_squares(columns, biases, weights)
                factors[index] = fitted[1:] / scale
                values[index] = basis @ factors[index]
            surface = Surface(family, float(fitted[0] * has_offset), tuple(factors))
            misfit = _misfit(surface, points, biases, weights)
            if misfit >= previous_misfit * (1 - 1e-6):
                break
            previous_misfit = misfit
        results.append((misfit, surface))
    _, best = min(results, key=lambda result: result[0])
    return best


def _basis(family: str, u: Floats, size: int) -> Floats:
    """The first `size` basis functions of a family, as columns: powers of u, or its cosines and sines."""
    if family != "fourier":
        return np.vander(u, size, increasing=True).astype(float)
    waves = (wave(n * np.pi * u) for n in range(1, size // 2 + 1) for wave in (np.cos, np.sin))
    return np.column_stack((np.ones_like(u), *waves))


def _factor_text(family: str, u: str, coefficients: Floats) -> str:
    """One factor as the text of a formula, without the terms whose coefficient is zero."""
    if family == "fourier":
        harmonics = range(1, _MAX_HARMONICS + 1)
        suffixes = ["", *(f" * {wave}({n} * pi * {u})" for n in harmonics for wave in ("cos", "sin"))]
    else:
        suffixes = ["", f" * {u}", f" * {u} ** 2"]
    terms = [f"{value:.9g}{suffix}" for value, suffix in zip(coefficients, suffixes, strict=False) if value]
    return " + ".join(terms) or "0"


def _least_squares(columns: Floats, biases: Floats, weights: Floats) -> Floats:
    root_weights = np.sqrt(weights)
    return np.asarray(np.linalg.lstsq(columns * root_weights[:, None], biases * root_weights)[0])


def _misfit(surface: Surface, points: Floats, biases: Floats, weights: Floats) -> float:
    """The weighted sum of the squared residuals."""
    return float(weights @ (biases - surface.at(points)) ** 2)
