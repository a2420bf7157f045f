"""Fits a first-order or second-order step response by nonlinear least squares.

The caller scales the times and the readings so that both span 1.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ...metrology.arrays import Floats
from ...metrology.instruments.step_response import Transient
from ...metrology.statistics.estimates import Estimate, of_correlation, student
from ...metrology.statistics.scatter import Scatter

# The index of each parameter. The last three are those of a `Transient`, and a first order has no damping.
LEVEL, SIZE, ONSET, TIME_CONSTANT, DAMPING = range(5)
_PARAMETER_BOUNDS = np.array([(-np.inf, np.inf), (-np.inf, np.inf), (0, 1), (1e-9, 10), (0.01, 20)]).T
_SECOND_ORDER_SIGNIFICANCE = 0.002
_MIN_SECOND_LAG_SHARE = 0.01  # of the sum of the two lags; at 0.5 they are equal


@dataclass(frozen=True)
class StepFit:
    """The result of one least-squares fit."""

    parameters: Floats  # the free ones, and then any that were held fixed
    jacobian: Floats  # a row for each sample, and a column for each free parameter
    residuals: Floats  # fitted - measured

    @property
    def free_parameters(self) -> int:
        return int(self.jacobian.shape[1])

    @property
    def sum_of_squares(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def scatter(self) -> Scatter:
        return Scatter.of(self.residuals, len(self.residuals) - self.free_parameters)

    @cached_property
    def correlation(self) -> Estimate | None:
        """The correlation of consecutive residuals."""
        return of_correlation(self.residuals, self.jacobian) if np.ptp(self.residuals) else None

    @property
    def effective_noise(self) -> Scatter:
        """The scatter, enlarged to allow for the correlation of the residuals."""
        return self.scatter.effective(self.correlation)


class AlternativeFit(NamedTuple):
    """A fit with a second lag that the data do not rule out."""

    fit: StepFit
    interval_share: float  # the share of its intervals that lies within the profile likelihood's


def best_fit(times: Floats, readings: Floats) -> StepFit:
    """Return the first-order fit, unless the second-order fit is significantly better by Fisher's F test."""
    first = _fit_first_order(times, readings)
    second = _fit_second_order(times, readings, first)
    improvement = Scatter(first.sum_of_squares - second.sum_of_squares, 1)
    above_rounding = improvement.variance > 1e-10 * len(times)  # a record without noise is still rounded
    if above_rounding and improvement.exceeds(second.effective_noise, _SECOND_ORDER_SIGNIFICANCE):
        return second
    return first


def alternative_fits(times: Floats, readings: Floats, first_order: StepFit) -> Iterator[AlternativeFit]:
    """Yield fits with a second lag that the data do not rule out.

    A small second lag looks like dead time, so a first-order fit alone would give too narrow intervals. This
    follows the profile likelihood: it holds the second lag's share fixed, and fits the other parameters. A
    share is ruled out if the sum of squares rises by more than t²·σ². The share is doubled until that
    happens, and then the limit is found by bisection.
    """
    variance, freedom = first_order.effective_noise
    allowed_rise = variance * student(freedom) ** 2
    guess = first_order.parameters.tolist()
    least_squares = first_order.sum_of_squares
    accepted_share = 0.0
    rejected_share = math.inf
    while accepted_share < 0.5 and rejected_share - accepted_share > 1.1 * _MIN_SECOND_LAG_SHARE:
        doubled = max(2 * accepted_share, _MIN_SECOND_LAG_SHARE)
        share = min(doubled, (accepted_share + rejected_share) / 2, 0.5)
        damping = 0.5 / math.sqrt(share * (1 - share))
        fit = _least_squares(times, readings, guess, fixed=[damping])
        least_squares = min(least_squares, fit.sum_of_squares)
        rise = fit.sum_of_squares - least_squares
        if rise >= allowed_rise:
            rejected_share = share
        else:
            accepted_share = share
            guess = fit.parameters[:DAMPING].tolist()
            yield AlternativeFit(fit, math.sqrt(1 - rise / allowed_rise))


def _fit_first_order(times: Floats, readings: Floats) -> StepFit:
    """Fit one lag. It reaches 28 % after a third of its time constant and 63 % after all of it."""
    size = float(np.median(readings[-max(3, len(times) // 10) :])) or 1.0

    def time_of_reaching(share: float) -> float:
        # Counting the samples below a level finds when it is crossed, and noise hardly moves that.
        return float(times[np.sum(readings[:-1] / size < share)])

    time_at_63 = time_of_reaching(0.63)
    lag = max(1.5 * (time_at_63 - time_of_reaching(0.28)), 1 / len(times))
    return _least_squares(times, readings, [0, size, time_at_63 - lag, lag])


def _fit_second_order(times: Floats, readings: Floats, first_order: StepFit) -> StepFit:
    """Return the best fit from an overdamped guess and, if the readings overshoot, two underdamped ones."""
    level, size, onset, lag = first_order.parameters
    guesses = [(onset - lag / 4, 1.25 * lag, 1.2)]
    progress = (readings - level) / size
    overshoot = float(progress.max()) - 1
    if overshoot > 0.03:
        # This solves overshoot = exp(-πζ/√(1 - ζ²)) for the damping ζ.
        damping = math.cos(math.atan2(math.pi, -math.log(min(overshoot, 0.95))))
        rise_time = max(times[np.argmax(progress > 0.5)] - times[np.argmax(progress > 0.1)], 1 / len(times))
        guesses += [(onset - rise_time, 2 * damping * rise_time * factor, damping) for factor in (1, 1.6)]
    fits = (_least_squares(times, readings, [level, size, *guess]) for guess in guesses)
    return min(fits, key=lambda fit: fit.sum_of_squares)


def _least_squares(
    times: Floats, readings: Floats, guess: Sequence[float], fixed: Sequence[float] = ()
) -> StepFit:
    def residuals(free: Floats) -> Floats:
        response = Transient(*free[ONSET:], *fixed).step(times)
        return np.asarray(free[LEVEL] + free[SIZE] * response - readings)

    bounds = _PARAMETER_BOUNDS[:, : len(guess)]
    solution = optimize.least_squares(
        residuals, np.clip(guess, *bounds), bounds=bounds, x_scale="jac", ftol=0.01 / len(times), max_nfev=60
    )
    return StepFit(np.append(solution.x, fixed), solution.jac, solution.fun)
