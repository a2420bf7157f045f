"""Qualifying a processing function over a box of parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import qmc

from truespan_edge.errors import BadInput

from ...metrology.arrays import Floats
from ...metrology.instruments.compensation import FAMILIES, Surface, fit
from ...metrology.statistics.trials import Errors, Mean, describe, runs_needed

Box = Mapping[str, tuple[float, float]]
POINTS = 128
_MOST_PARAMETERS = 10
_PILOT = 8  # runs at each point, which tell how many more are needed
_WORTH = 0.2  # of the RMS error: a smaller bias is left alone (Shtunder 3.8)
_RISK = 0.002  # that a family seems to help by chance
_AS_GOOD = 1.05  # a simpler family is preferred if it leaves at most so many times the best's error


class Compensation(NamedTuple):
    """One family's estimate of the bias. `bias` and `rms` are what it leaves at points not fitted."""

    surface: Surface
    box: Box
    bias: float
    rms: float
    helps: bool  # by more than chance

    def __call__(self, **parameters: float) -> float:
        """What to subtract from a result."""
        scaled = [2 * (parameters[name] - low) / (high - low) - 1 for name, (low, high) in self.box.items()]
        return float(self.surface.at(np.array([scaled]))[0])

    @property
    def formula(self) -> str:
        scaled = [
            f"(({name} - {(low + high) / 2:.12g}) / {(high - low) / 2:.12g})".replace("- -", "+ ")
            for name, (low, high) in self.box.items()
        ]
        return self.surface.expression(scaled)


@dataclass(frozen=True)
class QualifiedFunction:
    box: Box
    confidence: float
    points: Floats  # a row of parameters for each. The first half are fitted
    observed: Floats  # result - truth, by point and run
    errors: Errors  # over the whole box
    bias: float  # its root mean square over the points not fitted
    rms: float  # of the error at those points
    compensations: dict[str, Compensation]

    @property
    def runs(self) -> int:
        return int(self.observed.shape[1])

    @property
    def best(self) -> Compensation | None:
        """The simplest family that is as good as any, if there is a bias worth taking out."""
        helping = [each for each in self.compensations.values() if each.helps]
        if not helping or self.bias <= _WORTH * self.rms:
            return None
        enough = max(_AS_GOOD * min(each.rms for each in helping), 1e-9 * self.rms)
        return next(each for each in helping if each.rms <= enough)

    def within(self, tolerance: float) -> bool:
        return max(map(abs, self.errors.interval)) <= tolerance


def qualify_function(
    function: Callable[[Any], float],
    signal: Callable[..., tuple[Any, float]],
    box: Box,
    *,
    precision: float = 0.1,
    confidence: float = 0.95,
    seed: int = 0,
    advance: Callable[[int], None] = lambda _: None,
) -> QualifiedFunction:
    """Find the error of `function(samples)`, where `signal(random, **parameters)` gives (samples, truth).

    `box` has each parameter's range. `precision` is the relative sd of the RMS error found at each point.
    `advance(1)` is called twice for each of the `POINTS`.
    """
    _check(box, precision, confidence)
    random = np.random.default_rng(seed)
    low, high = np.array(list(box.values()), float).T
    shares = qmc.Sobol(len(box), seed=random).random(POINTS)
    points = low + (high - low) * shares

    def run(times: int) -> Floats:
        rows = []
        for point in points.tolist():
            parameters = dict(zip(box, point, strict=True))
            rows.append([_error(function, signal, parameters, random) for _ in range(times)])
            advance(1)
        return np.array(rows)

    pilot = run(_PILOT)
    if np.ptp(pilot, axis=1).any():
        runs = max(runs_needed(precision, row.mean(), row.std(ddof=1)) for row in pilot)
        observed = np.hstack((pilot, run(max(0, runs - _PILOT))))
    else:
        observed = pilot[:, :1]  # nothing is random, so points stand in for runs (Shtunder 3.10)
    judged = observed[POINTS // 2 :]
    compensations = {family: _compensate(family, box, 2 * shares - 1, observed) for family in FAMILIES}
    errors = describe(observed, confidence)
    return QualifiedFunction(box, confidence, points, observed, errors, *_sizes(judged), compensations)


def _check(box: Box, precision: float, confidence: float) -> None:
    if not 1 <= len(box) <= _MOST_PARAMETERS:
        raise BadInput(f"the box has {len(box)} parameters; give 1 to {_MOST_PARAMETERS}")
    for name, (low, high) in box.items():
        if not 0 < high - low < math.inf:
            raise BadInput(f"{name} runs from {low:g} to {high:g}; give two finite ends, the lower first")
    if not 0.005 <= precision <= 0.5:
        raise BadInput(f"a precision of {precision:g} is out of range; give 0.005 to 0.5, as 0.1 for 10 %")
    if not 0.5 <= confidence < 1:
        raise BadInput(f"a confidence of {confidence:g} is out of range; give 0.5 to under 1, as 0.95")


def _error(
    function: Callable[[Any], float],
    signal: Callable[..., tuple[Any, float]],
    parameters: dict[str, float],
    random: np.random.Generator,
) -> float:
    def refusal(cause: str) -> BadInput:
        return BadInput(f"at {', '.join(f'{n} = {v:.6g}' for n, v in parameters.items())}: {cause}")

    step = "the signal, called as signal(random, **parameters),"
    try:
        made = signal(random, **parameters)
        step = "the function, called with the samples,"
        paired = isinstance(made, tuple) and len(made) == 2
        result: Any = function(made[0]) if paired else None
    except Exception as error:
        raise refusal(f"{step} raised {type(error).__name__}: {error}") from error
    if not paired:
        raise refusal("the signal must return a pair: the samples, and the true value")
    for what, value in (("the true value", made[1]), ("the function's result", result)):
        if np.ndim(value) or np.asarray(value).dtype.kind not in "iuf" or not abs(value) < 1e100:
            raise refusal(f"{what} is {value!r:.40}; it must be one finite number")
    return float(np.asarray(result)) - float(made[1])


def _sizes(errors: Floats) -> tuple[float, float]:
    """The root mean squares of the points' biases, less what their scatter adds, and of all errors."""
    runs = errors.shape[1]
    scatter = errors.var(axis=1, ddof=1).mean() / runs if runs > 1 else 0
    return math.sqrt(max(0, np.mean(errors.mean(axis=1) ** 2) - scatter)), math.sqrt(np.mean(errors**2))


def _compensate(family: str, box: Box, scaled: Floats, observed: Floats) -> Compensation:
    (fitted, judged), (at_fitted, at_judged) = np.split(observed, 2), np.split(scaled, 2)
    # A point whose runs happen to agree must not outweigh all the others.
    variances = fitted.var(axis=1) + 0.1 * fitted.var(axis=1).mean()
    weights = variances.mean() / variances if variances.all() else np.ones(len(fitted))
    surface = fit(family, at_fitted, fitted.mean(axis=1), weights)
    left = judged - surface.at(at_judged)[:, None]
    gain = Mean.of(np.abs(judged.mean(axis=1)) - np.abs(left.mean(axis=1)))
    return Compensation(surface, box, *_sizes(left), helps=gain.value > gain.margin(_RISK))
