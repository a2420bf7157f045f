"""Finds an instrument's time constant, damping and dead time from a recorded step (Gerasimov 3.2.3).

Times are in seconds from the first row of the record.
"""

import math
from typing import NamedTuple

import numpy as np

from truespan_edge.errors import BadInput

from ...metrology.arrays import Floats
from ...metrology.instruments.step_response import Transient
from ...metrology.statistics.estimates import Estimate, of_mean, of_sd
from ...metrology.uncertainty.combination import UNIFORM_LIMIT
from .step_fit import DAMPING, ONSET, SIZE, TIME_CONSTANT, StepFit, alternative_fits, best_fit

_MIN_ROWS = 12
_MIN_SAMPLES_WHILE_RISING = 3
_MIN_STEP_TO_NOISE_RATIO = 5


class Moment(NamedTuple):
    """When the step was applied: within ±`uncertainty` of `time`."""

    time: float
    uncertainty: float = 0.0


class Step(NamedTuple):
    """A recorded step response, and the dynamics that were fitted to it."""

    times: Floats
    readings: Floats
    fitted: Floats  # the model's value at each time
    onset: float  # when the readings begin to move
    transient: Transient  # the model, with its dead time counted from the step
    size: Estimate
    time_constant: Estimate
    damping: Estimate | None  # None for a first-order response
    dead_time: Estimate | None  # None if it is not known when the step was applied
    settling_time: Estimate  # from the step, or from `onset` if the step's time is not known
    sd: Estimate  # of the readings about the model
    autocorrelation: Estimate | None  # of consecutive residuals


def moment_of(times: Floats, reference: Floats) -> Moment:
    """Return when the reference steps: between its last sample at one level and its first at the other."""
    size = reference[-1] - reference[0]
    if size:
        progress = (reference - reference[0]) / size
        last_low = np.flatnonzero(progress < 0.1)[-1]
        first_high = np.flatnonzero(progress > 0.9)[0]
        crosses_once = progress[:last_low].max(initial=0) < 0.5 < progress[first_high:].min()
        if last_low < first_high and crosses_once:
            before, after = times[[last_low, first_high]]
            return Moment(float(before + after) / 2, float(after - before) / 2)
    raise BadInput(
        "the reference does not make one step; cut the log down to one, or give its moment by --at"
    )


def fit_step(times: Floats, readings: Floats, moment: Moment | None = None) -> Step:
    """Fit a step response to the readings. `moment` is when the step was applied, if that is known."""
    if len(times) < _MIN_ROWS or not np.ptp(times) or not np.ptp(readings):
        raise BadInput(f"there is no step in it; that takes {_MIN_ROWS} rows or more, whose readings change")
    duration = float(times[-1])
    height = float(np.ptp(readings))
    scaled_times = times / duration
    scaled_readings = (readings - readings[0]) / height
    parameter_scales = np.array([height, height, duration, duration, 1])

    fit = best_fit(scaled_times, scaled_readings)
    parameters = _unscaled_parameters(fit, parameter_scales).tolist()
    model = Transient(*parameters[ONSET:])
    onset = model.dead_time  # the fit counts it from the first row
    sd = math.sqrt(fit.scatter.variance) * height
    _check_step_is_clear(times, model, abs(parameters[SIZE]), sd)

    # If no sample was taken at rest, the onset cannot be found: a later onset from a level further on gives
    # the same curve.
    starts_at_rest = bool(onset > times[1])
    if not starts_at_rest:
        moment = None
    estimates = _estimate_figures(fit, parameter_scales, moment, starts_at_rest)
    if not model.damping:
        for alternative, share in alternative_fits(scaled_times, scaled_readings, fit):
            others = _estimate_figures(alternative, parameter_scales, moment, starts_at_rest)
            for name, estimate in estimates.items():
                estimates[name] = _widen_to_cover(estimate, others[name], share)

    step_time = moment.time if moment else onset
    if moment and estimates["dead_time"].high < -0.2 * model.time_constant:
        raise BadInput(
            f"the readings move at {onset:.4g} s, before the step at {step_time:.4g} s; check --at"
        )
    return Step(
        times=times,
        readings=readings,
        fitted=readings + fit.residuals * height,
        onset=onset,
        transient=model._replace(dead_time=max(onset - step_time, 0.0)),
        size=estimates["size"],
        time_constant=estimates["time_constant"],
        damping=estimates.get("damping"),
        dead_time=estimates.get("dead_time"),
        settling_time=estimates["settling_time"],
        sd=of_sd(sd, fit.effective_noise.freedom),
        autocorrelation=fit.correlation,
    )


def _unscaled_parameters(fit: StepFit, scales: Floats) -> Floats:
    return fit.parameters * scales[: len(fit.parameters)]


def _estimate_figures(
    fit: StepFit, scales: Floats, moment: Moment | None, starts_at_rest: bool
) -> dict[str, Estimate]:
    """Return the figures of a fit in the record's own units, by the names of `Step`'s fields.

    Near the solution the fit is linear: the pseudo-inverse of its Jacobian tells how each sample's noise
    moves each parameter. A figure's gradient with respect to the parameters then gives its variance. The
    uncertainty of the step's moment is a limit, which is added to the interval in full.
    """
    values = _unscaled_parameters(fit, scales)
    model = Transient(*values[ONSET:].tolist())
    free = fit.free_parameters
    variance, freedom = fit.effective_noise
    is_identifiable = starts_at_rest | (np.arange(free) != ONSET)
    weights = np.linalg.pinv(fit.jacobian * is_identifiable) * scales[:free, None]

    def estimate(value: float, gradient: Floats, limit: float = 0.0) -> Estimate:
        fitted = of_mean(value, math.sqrt(variance * np.sum((gradient @ weights) ** 2)), freedom)
        sd = math.hypot(fitted.sd, limit / UNIFORM_LIMIT)
        return Estimate(fitted.value, sd, fitted.low - limit, fitted.high + limit)

    unit_gradients = np.eye(free)
    figures = {
        "size": estimate(values[SIZE], unit_gradients[SIZE]),
        "time_constant": estimate(values[TIME_CONSTANT], unit_gradients[TIME_CONSTANT]),
    }
    if free > DAMPING:
        figures["damping"] = estimate(values[DAMPING], unit_gradients[DAMPING])
    step_time, step_uncertainty = moment or Moment(model.dead_time)
    if moment:
        figures["dead_time"] = estimate(model.dead_time - step_time, unit_gradients[ONSET], step_uncertainty)

    sensitivities = model.sensitivity(lambda varied, _: np.array([varied.settling_time()]), values)
    _, *shape_slopes = sensitivities.values()  # to the time constant and the damping
    onset_slope = 1 if moment else 0  # without a moment, the settling time is counted from the onset
    gradient = np.concatenate(([0, 0, onset_slope], *shape_slopes))[:free]
    figures["settling_time"] = estimate(model.settling_time() - step_time, gradient, step_uncertainty)
    return figures


def _widen_to_cover(estimate: Estimate, other: Estimate, share: float) -> Estimate:
    """Widen the estimate's interval until it holds the central `share` of the other's interval."""
    half_width = share * (other.high - other.value)
    low = min(estimate.low, other.value - half_width)
    high = max(estimate.high, other.value + half_width)
    return estimate._replace(low=low, high=high)


def _check_step_is_clear(times: Floats, model: Transient, size: float, sd: float) -> None:
    lost_in_noise = size < _MIN_STEP_TO_NOISE_RATIO * sd
    ends_too_early = model.dead_time + model.time_constant > times[-1]
    if lost_in_noise or ends_too_early:
        raise BadInput("no single step stands out in it; record one, from rest until the readings settle")
    is_rising = (model.dead_time < times) & (times < model.settling_time())
    if np.sum(is_rising) < _MIN_SAMPLES_WHILE_RISING:
        raise BadInput(
            f"the readings settle in under {_MIN_SAMPLES_WHILE_RISING} samples; "
            "record the step at a higher rate"
        )
