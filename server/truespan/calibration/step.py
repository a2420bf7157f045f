"""An instrument's dynamics, by least squares from a recorded step (G 3.2.3). Times are from its first row."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..errors import BadInput
from ..metrology._arrays import Floats
from ..metrology._estimates import Estimate, of_correlation, of_mean, of_sd, redundancy
from ..metrology._transient import Transient
from .regression import Scatter

FEWEST_ROWS = 12
_FEWEST_RISING = 3
_SECOND_ORDER = 0.002  # the significance at which it is preferred
_DAMPING = (0.01, 20.0)
_CLEAR = 5  # times the noise, for a step to be one


class Moment(NamedTuple):
    """When the step was applied: within `doubt` of `time`."""

    time: float
    doubt: float = 0.0


class Step(NamedTuple):
    """`dead_time` is None if the step's moment is not known; `settling_time` is then from `onset`."""

    times: Floats
    readings: Floats
    fitted: Floats
    onset: float
    transient: Transient
    size: Estimate
    time_constant: Estimate
    damping: Estimate | None
    dead_time: Estimate | None
    settling_time: Estimate
    sd: Estimate
    autocorrelation: Estimate | None


class _Fit(NamedTuple):
    """The parameters are the level before, the size, and then a `Transient`'s."""

    parameters: Floats
    jacobian: Floats
    residuals: Floats

    @property
    def scatter(self) -> Scatter:
        return Scatter.of(self.residuals, len(self.residuals) - len(self.parameters))

    @property
    def correlation(self) -> Estimate | None:
        return of_correlation(self.residuals, self.jacobian) if np.ptp(self.residuals) else None

    @property
    def effective(self) -> Scatter:
        (variance, freedom), times = self.scatter, redundancy(self.correlation)
        return Scatter(variance * times, max(freedom / times, 2))


def moment_of(times: Floats, reference: Floats) -> Moment:
    """Between the reference's last sample at one level and its first at the other."""
    size = reference[-1] - reference[0]
    if size:
        share = (reference - reference[0]) / size
        before, after = np.flatnonzero(share < 0.1)[-1], np.flatnonzero(share > 0.9)[0]
        if before < after and share[:before].max(initial=0) < 0.5 < share[after:].min():
            return Moment(float(times[before] + times[after]) / 2, float(times[after] - times[before]) / 2)
    raise BadInput(
        "the reference does not make one step; cut the log down to one, or give its moment by --at"
    )


def fit_step(times: Floats, readings: Floats, moment: Moment | None = None) -> Step:
    if len(times) < FEWEST_ROWS or not np.ptp(times) or not np.ptp(readings):
        raise BadInput(
            f"there is no step in it; that takes {FEWEST_ROWS} rows or more, whose readings change"
        )
    length, height = float(times[-1]), float(np.ptp(readings))
    fit = _best(times / length, (readings - readings[0]) / height)
    # In the record's own units again.
    scale = np.array([height, height, length, length, 1])[: len(fit.parameters)]
    values, (variance, freedom) = fit.parameters * scale, fit.effective
    shape, sd = Transient(*values[2:].tolist()), math.sqrt(fit.scatter.variance) * height
    _check(times, shape, abs(values[1]), sd)
    # With no sample at rest before it, a later onset from a level further on is the same curve.
    rested = shape.dead_time > times[1]
    weights = np.linalg.pinv(fit.jacobian * (rested | (np.arange(len(values)) != 2))) * scale[:, None]

    def estimate(value: float, slopes: Floats, doubt: float = 0.0) -> Estimate:
        found = of_mean(value, math.sqrt(variance * np.sum((slopes @ weights) ** 2)), freedom)
        return Estimate(
            found.value, math.hypot(found.sd, doubt / 3**0.5), found.low - doubt, found.high + doubt
        )

    moment, own = moment if rested else None, np.eye(len(values))
    start, doubt = moment or Moment(shape.dead_time)
    dead_time = estimate(shape.dead_time - start, own[2], doubt) if moment else None
    if dead_time and dead_time.high < -0.2 * shape.time_constant:
        raise BadInput(
            f"the readings move at {shape.dead_time:.4g} s, before the step at {start:.4g} s; check --at"
        )
    slopes = shape.sensitivity(lambda each, _: np.array([each.settling_time()]), times)
    settling = np.concatenate(([0, 0, bool(moment)], *list(slopes.values())[1:]))
    return Step(
        times=times,
        readings=readings,
        fitted=readings + fit.residuals * height,
        onset=shape.dead_time,
        transient=shape._replace(dead_time=max(shape.dead_time - start, 0.0)),
        size=estimate(values[1], own[1]),
        time_constant=estimate(values[3], own[3]),
        damping=estimate(values[4], own[4]) if shape.damping else None,
        dead_time=dead_time,
        settling_time=estimate(shape.settling_time() - start, settling, doubt),
        sd=of_sd(sd, freedom),
        autocorrelation=fit.correlation,
    )


def _check(times: Floats, shape: Transient, size: float, sd: float) -> None:
    if size < _CLEAR * sd or shape.dead_time + shape.time_constant > times[-1]:
        raise BadInput("no single step stands out in it; record one, from rest until the readings settle")
    if np.sum((shape.dead_time < times) & (times < shape.settling_time())) < _FEWEST_RISING:
        raise BadInput(
            f"the readings settle in under {_FEWEST_RISING} samples; record the step at a higher rate"
        )


def _best(times: Floats, readings: Floats) -> _Fit:
    """Of the first order, unless the second is significantly better. Times and readings both span 1."""
    size = float(np.median(readings[-max(3, len(times) // 10) :])) or 1.0
    # Counting the samples below a level finds when it is crossed, and noise hardly moves that.
    early, late = (times[np.sum(readings[:-1] / size < share)] for share in (0.28, 0.63))
    lag = max(1.5 * (late - early), 1 / len(times))
    first = _fitted(times, readings, [0, size, max(late - lag, 0), lag])
    level, size, onset, lag = first.parameters
    rise = (
        times[np.argmax((readings - level) / size > 0.5)] - times[np.argmax((readings - level) / size > 0.1)]
    )
    guesses = [(max(onset - lag / 4, 0), 1.25 * lag, 1.2)]
    if (over := float(np.max((readings - level) / size)) - 1) > 0.03:
        damping = math.cos(math.atan2(math.pi, -math.log(min(over, 0.95))))
        rise = max(rise, 1 / len(times))
        guesses += [(max(onset - rise, 0), 2 * damping * rise * each, damping) for each in (1, 1.6)]
    fits = (_fitted(times, readings, [level, size, *guess]) for guess in guesses)
    second = min(fits, key=lambda each: each.scatter.variance)
    gained = Scatter(float(first.residuals @ first.residuals - second.residuals @ second.residuals), 1)
    worth = gained.variance > 1e-10 * len(times)  # a record without noise still has its rounding
    return second if worth and gained.exceeds(second.effective, _SECOND_ORDER) else first


def _fitted(times: Floats, readings: Floats, guess: list[float]) -> _Fit:
    def residuals(parameters: Floats) -> Floats:
        return np.asarray(parameters[0] + parameters[1] * Transient(*parameters[2:]).step(times) - readings)

    bounds = np.array([(-np.inf, np.inf), (-np.inf, np.inf), (0, 1), (1e-9, 10), _DAMPING])[: len(guess)].T
    found = optimize.least_squares(
        residuals, np.clip(guess, *bounds), bounds=bounds, x_scale="jac", ftol=0.01 / len(times), max_nfev=60
    )
    return _Fit(found.x, found.jac, found.fun)
