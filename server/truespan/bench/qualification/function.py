"""Finds the error of a user's signal-processing function, by running it on signals with a known true value.

The signal has parameters, and the box gives the range of each. The function is run many times at points that
a Sobol sequence spreads evenly over the box. Several families of formula are then fitted to its bias, to
compensate for it. They are fitted on the first half of the points and judged on the second, so that a formula
gets no credit for following noise.
"""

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

Box = Mapping[str, tuple[float, float]]  # the (low, high) of each parameter, by its name
POINTS = 128  # in the box
_MAX_PARAMETERS = 10
_PILOT_RUNS = 8  # at each point; they tell how many more are needed
_MIN_BIAS_SHARE = 0.2  # of the RMS error: a smaller bias is not compensated (Shtunder 3.8)
_FALSE_HELP_RISK = 0.002  # the probability that a family seems to help by chance
_SIMPLER_FAMILY_MARGIN = 1.05  # a simpler family is preferred if it leaves at most this times the least error


class Compensation(NamedTuple):
    """A formula of one family that estimates the function's bias. Call it to get the value to subtract."""

    surface: Surface  # the formula, of parameters that are scaled to run from -1 to 1
    box: Box
    bias: float  # the RMS bias that remains, at the points that were not fitted
    rms: float  # the RMS error that remains there
    helps: bool  # whether it reduces the bias by more than chance would

    def __call__(self, **parameters: float) -> float:
        """Return what to subtract from the function's result at these parameters."""
        scaled = [2 * (parameters[name] - low) / (high - low) - 1 for name, (low, high) in self.box.items()]
        return float(self.surface.at(np.array([scaled]))[0])

    @property
    def formula(self) -> str:
        """The compensation as a Python expression of the parameters."""
        scaled = [
            f"(({name} - {(low + high) / 2:.12g}) / {(high - low) / 2:.12g})".replace("- -", "+ ")
            for name, (low, high) in self.box.items()
        ]
        return self.surface.expression(scaled)


@dataclass(frozen=True)
class QualifiedFunction:
    """The errors of a function over a box of parameters, and the ways to compensate for its bias."""

    box: Box
    confidence: float
    points: Floats  # a row of parameters for each point. The first half are used for fitting
    observed: Floats  # result - truth, with a row for each point and a column for each run
    errors: Errors  # the statistics over the whole box
    bias: float  # the RMS bias at the points that were not fitted
    rms: float  # the RMS error at those points
    compensations: dict[str, Compensation]  # by family, the simplest first

    @property
    def runs(self) -> int:
        """The number of runs at each point."""
        return int(self.observed.shape[1])

    @property
    def best(self) -> Compensation | None:
        """The simplest compensation that is as good as any, or None if no bias is worth removing."""
        helpful = [compensation for compensation in self.compensations.values() if compensation.helps]
        if not helpful or self.bias <= _MIN_BIAS_SHARE * self.rms:
            return None
        least_rms = min(compensation.rms for compensation in helpful)
        good_enough = max(_SIMPLER_FAMILY_MARGIN * least_rms, 1e-9 * self.rms)
        return next(compensation for compensation in helpful if compensation.rms <= good_enough)

    def within(self, tolerance: float) -> bool:
        """Return whether the interval of the uncompensated error is within ±`tolerance`."""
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
    `advance(1)` is called twice for each of the `POINTS`, to show progress.
    """
    _check_settings(box, precision, confidence)
    random = np.random.default_rng(seed)
    low, high = np.array(list(box.values()), float).T
    fractions = qmc.Sobol(len(box), seed=random).random(POINTS)
    points = low + (high - low) * fractions

    def run_at_every_point(runs: int) -> Floats:
        rows = []
        for point in points.tolist():
            parameters = dict(zip(box, point, strict=True))
            rows.append([_run_once(function, signal, parameters, random) for _ in range(runs)])
            advance(1)
        return np.array(rows)

    pilot = run_at_every_point(_PILOT_RUNS)
    is_random = np.ptp(pilot, axis=1).any()
    if is_random:
        runs = max(runs_needed(precision, row.mean(), row.std(ddof=1)) for row in pilot)
        observed = np.hstack((pilot, run_at_every_point(max(0, runs - _PILOT_RUNS))))
    else:
        observed = pilot[:, :1]  # repeats would add nothing, so points take the place of runs (Shtunder 3.10)
    compensations = {
        family: _fit_compensation(family, box, 2 * fractions - 1, observed) for family in FAMILIES
    }
    not_fitted = observed[POINTS // 2 :]
    return QualifiedFunction(
        box=box,
        confidence=confidence,
        points=points,
        observed=observed,
        errors=describe(observed, confidence),
        bias=_rms_bias(not_fitted),
        rms=_rms_error(not_fitted),
        compensations=compensations,
    )


def _check_settings(box: Box, precision: float, confidence: float) -> None:
    if not 1 <= len(box) <= _MAX_PARAMETERS:
        raise BadInput(f"the box has {len(box)} parameters; give 1 to {_MAX_PARAMETERS}")
    for name, (low, high) in box.items():
        if not 0 < high - low < math.inf:
            raise BadInput(f"{name} runs from {low:g} to {high:g}; give two finite ends, the lower first")
    if not 0.005 <= precision <= 0.5:
        raise BadInput(f"a precision of {precision:g} is out of range; give 0.005 to 0.5, as 0.1 for 10 %")
    if not 0.5 <= confidence < 1:
        raise BadInput(f"a confidence of {confidence:g} is out of range; give 0.5 to under 1, as 0.95")


def _run_once(
    function: Callable[[Any], float],
    signal: Callable[..., tuple[Any, float]],
    parameters: dict[str, float],
    random: np.random.Generator,
) -> float:
    """Return result - truth for one run. If the user's code misbehaves, say where and how."""

    def bad_input(cause: str) -> BadInput:
        point = ", ".join(f"{name} = {value:.6g}" for name, value in parameters.items())
        return BadInput(f"at {point}: {cause}")

    def raised(caller: str, error: Exception) -> BadInput:
        return bad_input(f"{caller} raised {type(error).__name__}: {error}")

    try:
        generated = signal(random, **parameters)
    except Exception as error:
        raise raised("the signal, called as signal(random, **parameters),", error) from error
    is_pair = isinstance(generated, tuple) and len(generated) == 2
    if not is_pair:
        raise bad_input("the signal must return a pair: the samples, and the true value")
    samples, truth = generated
    try:
        result = function(samples)
    except Exception as error:
        raise raised("the function, called with the samples,", error) from error
    for description, value in (("the true value", truth), ("the function's result", result)):
        if not _is_finite_number(value):
            raise bad_input(f"{description} is {value!r:.40}; it must be one finite number")
    return float(np.asarray(result)) - float(truth)


def _is_finite_number(value: Any) -> bool:
    is_real_scalar = np.ndim(value) == 0 and np.asarray(value).dtype.kind in "iuf"
    return is_real_scalar and bool(abs(value) < 1e100)


def _rms_error(errors: Floats) -> float:
    return math.sqrt(np.mean(errors**2))


def _rms_bias(errors: Floats) -> float:
    """Return the root mean square of the points' biases.

    A point's mean error is its bias plus the noise of that mean, so the variance of that noise is taken off.
    """
    runs = errors.shape[1]
    variance_of_mean = errors.var(axis=1, ddof=1).mean() / runs if runs > 1 else 0
    return math.sqrt(max(0, np.mean(errors.mean(axis=1) ** 2) - variance_of_mean))


def _fit_compensation(family: str, box: Box, scaled_points: Floats, observed: Floats) -> Compensation:
    """Fit one family to the first half of the points by weighted least squares, and test it on the rest."""
    fit_points, test_points = np.split(scaled_points, 2)
    fit_errors, test_errors = np.split(observed, 2)
    # A point whose runs happen to agree must not outweigh all the others.
    variances = fit_errors.var(axis=1) + 0.1 * fit_errors.var(axis=1).mean()
    weights = variances.mean() / variances if variances.all() else np.ones(len(fit_errors))
    surface = fit(family, fit_points, fit_errors.mean(axis=1), weights)
    remaining = test_errors - surface.at(test_points)[:, None]
    improvement = Mean.of(np.abs(test_errors.mean(axis=1)) - np.abs(remaining.mean(axis=1)))
    helps = improvement.value > improvement.margin(_FALSE_HELP_RISK)
    return Compensation(surface, box, _rms_bias(remaining), _rms_error(remaining), helps)
