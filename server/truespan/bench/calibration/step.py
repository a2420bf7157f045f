"""An instrument's dynamics, fitted to a recorded step (Gerasimov 3.2.3). Times are from its first row."""

import math
from typing import NamedTuple

import numpy as np

from truespan_edge.errors import BadInput

from ...metrology.arrays import Floats
from ...metrology.instruments.step_response import Transient
from ...metrology.statistics.estimates import Estimate, of_mean, of_sd
from ...metrology.uncertainty.combination import UNIFORM_LIMIT
from .step_fit import Fit, best_fit, rivals

_FEWEST_ROWS = 12
_FEWEST_RISING = 3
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
    if len(times) < _FEWEST_ROWS or not np.ptp(times) or not np.ptp(readings):
        raise BadInput(
            f"there is no step in it; that takes {_FEWEST_ROWS} rows or more, whose readings change"
        )
    length, height = float(times[-1]), float(np.ptp(readings))
    scaled = times / length, (readings - readings[0]) / height
    scale = np.array([height, height, length, length, 1])
    fit = best_fit(*scaled)
    _, size, *rest = (fit.parameters * scale[: len(fit.parameters)]).tolist()
    shape, sd = Transient(*rest), math.sqrt(fit.scatter.variance) * height
    _check(times, shape, abs(size), sd)
    # With no sample at rest before it, a later onset from a level further on is the same curve.
    rested = bool(shape.dead_time > times[1])
    moment = moment if rested else None
    found = _estimates(fit, scale, moment, rested)
    for rival, share in () if shape.damping else rivals(*scaled, fit):
        other = _estimates(rival, scale, moment, rested)
        found = {name: _taking_in(each, other[name], share) for name, each in found.items()}
    start = moment.time if moment else shape.dead_time
    if moment and found["dead_time"].high < -0.2 * shape.time_constant:
        raise BadInput(
            f"the readings move at {shape.dead_time:.4g} s, before the step at {start:.4g} s; check --at"
        )
    return Step(
        times=times,
        readings=readings,
        fitted=readings + fit.residuals * height,
        onset=shape.dead_time,
        transient=shape._replace(dead_time=max(shape.dead_time - start, 0.0)),
        size=found["size"],
        time_constant=found["time_constant"],
        damping=found.get("damping"),
        dead_time=found.get("dead_time"),
        settling_time=found["settling_time"],
        sd=of_sd(sd, fit.effective.freedom),
        autocorrelation=fit.correlation,
    )


def _estimates(fit: Fit, scale: Floats, moment: Moment | None, rested: bool) -> dict[str, Estimate]:
    """In the record's own units, through the fit's Jacobian."""
    values, free = fit.parameters * scale[: len(fit.parameters)], fit.jacobian.shape[1]
    shape, own, (variance, freedom) = Transient(*values[2:].tolist()), np.eye(free), fit.effective
    weights = np.linalg.pinv(fit.jacobian * (rested | (np.arange(free) != 2))) * scale[:free, None]

    def estimate(value: float, slopes: Floats, doubt: float = 0.0) -> Estimate:
        value, sd, low, high = of_mean(value, math.sqrt(variance * np.sum((slopes @ weights) ** 2)), freedom)
        return Estimate(value, math.hypot(sd, doubt / UNIFORM_LIMIT), low - doubt, high + doubt)

    start, doubt = moment or Moment(shape.dead_time)
    _, *slopes = shape.sensitivity(lambda each, _: np.array([each.settling_time()]), values).values()
    settling = np.concatenate(([0, 0, bool(moment)], *slopes))[:free]
    names = {1: "size", 3: "time_constant", 4: "damping"}
    return {
        **{name: estimate(values[place], own[place]) for place, name in names.items() if place < free},
        **({"dead_time": estimate(shape.dead_time - start, own[2], doubt)} if moment else {}),
        "settling_time": estimate(shape.settling_time() - start, settling, doubt),
    }


def _taking_in(own: Estimate, other: Estimate, share: float) -> Estimate:
    half = share * (other.high - other.value)
    return own._replace(low=min(own.low, other.value - half), high=max(own.high, other.value + half))


def _check(times: Floats, shape: Transient, size: float, sd: float) -> None:
    if size < _CLEAR * sd or shape.dead_time + shape.time_constant > times[-1]:
        raise BadInput("no single step stands out in it; record one, from rest until the readings settle")
    if np.sum((shape.dead_time < times) & (times < shape.settling_time())) < _FEWEST_RISING:
        raise BadInput(
            f"the readings settle in under {_FEWEST_RISING} samples; record the step at a higher rate"
        )
