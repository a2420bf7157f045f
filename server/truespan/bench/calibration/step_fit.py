"""Least squares of a step response, on times and readings that both span 1."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from ...metrology.arrays import Floats
from ...metrology.instruments.step_response import Transient
from ...metrology.statistics.estimates import Estimate, of_correlation, student
from ...metrology.statistics.scatter import Scatter

_SECOND_ORDER = 0.002  # the significance at which it is preferred
_BOUNDS = np.array([(-np.inf, np.inf), (-np.inf, np.inf), (0, 1), (1e-9, 10), (0.01, 20)]).T
_LEAST_SHARE = 0.01  # of a second lag in the sum of the two; at 0.5 they are equal


@dataclass(frozen=True)
class Fit:
    """The parameters are the level before, the size, and then a `Transient`'s. Some may have been held."""

    parameters: Floats
    jacobian: Floats
    residuals: Floats

    @property
    def squares(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def scatter(self) -> Scatter:
        return Scatter.of(self.residuals, len(self.residuals) - self.jacobian.shape[1])

    @cached_property
    def correlation(self) -> Estimate | None:
        return of_correlation(self.residuals, self.jacobian) if np.ptp(self.residuals) else None

    @property
    def effective(self) -> Scatter:
        return self.scatter.effective(self.correlation)


def best_fit(times: Floats, readings: Floats) -> Fit:
    """Of the first order, unless the second is significantly better."""
    size = float(np.median(readings[-max(3, len(times) // 10) :])) or 1.0
    # Counting the samples below a level finds when it is crossed, and noise hardly moves that.
    early, late = (float(times[np.sum(readings[:-1] / size < share)]) for share in (0.28, 0.63))
    lag = max(1.5 * (late - early), 1 / len(times))
    first = _fitted(times, readings, [0, size, late - lag, lag])
    level, size, onset, lag = first.parameters
    done, guesses = (readings - level) / size, [(onset - lag / 4, 1.25 * lag, 1.2)]
    if (over := float(done.max()) - 1) > 0.03:
        damping = math.cos(math.atan2(math.pi, -math.log(min(over, 0.95))))
        rise = max(times[np.argmax(done > 0.5)] - times[np.argmax(done > 0.1)], 1 / len(times))
        guesses += [(onset - rise, 2 * damping * rise * each, damping) for each in (1, 1.6)]
    fits = (_fitted(times, readings, [level, size, *guess]) for guess in guesses)
    second = min(fits, key=lambda each: each.squares)
    gained = Scatter(first.squares - second.squares, 1)
    worth = gained.variance > 1e-10 * len(times)  # a record without noise still has its rounding
    return second if worth and gained.exceeds(second.effective, _SECOND_ORDER) else first


def rivals(times: Floats, readings: Floats, first: Fit) -> Iterator[tuple[Fit, float]]:
    """Fits with a second lag that the record does not rule out: a small one looks like dead time.

    With each comes the share of its intervals that lies within the profile likelihood's.
    """
    (variance, freedom), guess, least = first.effective, first.parameters.tolist(), first.squares
    allowed, inside, outside = variance * student(freedom) ** 2, 0.0, math.inf
    # The share doubles until it is ruled out, and then the edge is closed in on.
    while inside < 0.5 and outside - inside > 1.1 * _LEAST_SHARE:
        share = min(max(2 * inside, _LEAST_SHARE), (inside + outside) / 2, 0.5)
        fit = _fitted(times, readings, guess, [0.5 / math.sqrt(share * (1 - share))])
        least = min(least, fit.squares)
        if fit.squares - least >= allowed:
            outside = share
        else:
            inside, guess = share, fit.parameters[:4].tolist()
            yield fit, math.sqrt(1 - (fit.squares - least) / allowed)


def _fitted(times: Floats, readings: Floats, guess: Sequence[float], held: Sequence[float] = ()) -> Fit:
    def residuals(free: Floats) -> Floats:
        return np.asarray(free[0] + free[1] * Transient(*free[2:], *held).step(times) - readings)

    bounds = _BOUNDS[:, : len(guess)]
    found = optimize.least_squares(
        residuals, np.clip(guess, *bounds), bounds=bounds, x_scale="jac", ftol=0.01 / len(times), max_nfev=60
    )
    return Fit(np.append(found.x, held), found.jac, found.fun)
