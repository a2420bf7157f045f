"""The five families of functions that take a bias out, fitted by weighted least squares (Shtunder 41-45).

Points have a column for each parameter, scaled to run from -1 to 1 over the box.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats

FAMILIES = ("constant", "plane", "linear_product", "quadratic_product", "fourier")
_HARMONICS = 4
_STARTS, _SWEEPS = 4, 60


class Surface(NamedTuple):
    """The offset, plus a factor for each parameter: their sum for a plane, and else their product."""

    family: str
    offset: float
    factors: tuple[Floats, ...]  # the coefficients of 1, u, u², or of 1, cos πu, sin πu, cos 2πu, ...

    def at(self, points: Floats) -> Floats:
        if not self.factors:
            return np.full(len(points), self.offset)
        parts = [_basis(self.family, u, len(c)) @ c for u, c in zip(points.T, self.factors, strict=True)]
        return np.asarray(self.offset + (np.sum if self.family == "plane" else np.prod)(parts, axis=0))

    def expression(self, scaled: Sequence[str]) -> str:
        """As a formula, given the text of each scaled parameter."""
        parts = []
        for u, coefficients in zip(scaled, self.factors, strict=False):
            words = ["", f" * {u}", f" * {u} ** 2"]
            if self.family == "fourier":
                harmonics = range(1, _HARMONICS + 1)
                words[1:] = (f" * {wave}({n} * pi * {u})" for n in harmonics for wave in ("cos", "sin"))
            terms = " + ".join(f"{c:.9g}{word}" for c, word in zip(coefficients, words, strict=False) if c)
            parts.append(terms or "0")
        if self.family != "plane" and parts:
            parts = [" * ".join(f"({part})" for part in parts)]
        offset = [f"{self.offset:.9g}"] if self.offset or not parts else []
        return " + ".join(offset + parts).replace("+ -", "- ")


def _basis(family: str, u: Floats, size: int) -> Floats:
    if family != "fourier":
        return np.vander(u, size, increasing=True).astype(float)
    waves = (wave(n * np.pi * u) for n in range(1, size // 2 + 1) for wave in (np.cos, np.sin))
    return np.column_stack((np.ones_like(u), *waves))


def _solve(columns: Floats, biases: Floats, weights: Floats) -> Floats:
    root = np.sqrt(weights)
    return np.asarray(np.linalg.lstsq(columns * root[:, None], biases * root)[0])


def _misfit(surface: Surface, points: Floats, biases: Floats, weights: Floats) -> float:
    return float(weights @ (biases - surface.at(points)) ** 2)


def _product(family: str, size: int, points: Floats, biases: Floats, weights: Floats) -> Surface:
    """With the other factors held, one factor is a linear fit. So they take turns, from several starts."""
    bases = [_basis(family, u, size) for u in points.T]
    constant = np.full((len(points), 1), float(family == "fourier" and len(bases) > 1))
    random, found = np.random.default_rng(0), []
    for start in range(_STARTS):
        factors = [random.normal(size=size) if start else np.eye(size)[0] for _ in bases]
        values = np.array([basis @ factor for basis, factor in zip(bases, factors, strict=True)])
        before = math.inf
        for _ in range(_SWEEPS):
            for number, basis in enumerate(bases):
                others = np.delete(values, number, axis=0).prod(axis=0)
                scale = np.abs(others).max() or 1.0  # so that the constant's column is not lost beside them
                fitted = _solve(np.hstack((constant, basis * others[:, None] / scale)), biases, weights)
                factors[number] = fitted[1:] / scale
                values[number] = basis @ factors[number]
            surface = Surface(family, float(fitted[0] * constant[0, 0]), tuple(factors))
            if (misfit := _misfit(surface, points, biases, weights)) >= before * (1 - 1e-6):
                break
            before = misfit
        found.append((misfit, surface))
    return min(found, key=lambda each: each[0])[1]


def fit(family: str, points: Floats, biases: Floats, weights: Floats) -> Surface:
    count, parameters = points.shape
    if family == "constant":
        return Surface(family, float(np.average(biases, weights=weights)), ())
    if family == "plane":
        offset, *slopes = _solve(np.column_stack((np.ones(count), points)), biases, weights)
        return Surface(family, float(offset), tuple(np.array([0, slope]) for slope in slopes))
    if family != "fourier":
        return _product(family, 2 if family == "linear_product" else 3, points, biases, weights)

    def schwarz(surface: Surface) -> float:
        """The misfit, with a price on each coefficient."""
        price = count ** (sum(map(len, surface.factors)) / count)
        return _misfit(surface, points, biases, weights) * float(price)

    most = min(_HARMONICS, max(1, count // (4 * parameters)))
    series = (_product(family, 2 * n + 1, points, biases, weights) for n in range(1, most + 1))
    return min(series, key=schwarz)
