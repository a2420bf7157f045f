"""A recorded step in words, tables and plots."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..bench.calibration.lines import step_lines
from ..bench.calibration.step import Step
from ..metrology.arrays import Floats
from ..metrology.instruments.step_response import Transient
from ..metrology.statistics.estimates import redundancy
from .figures import between, figure, headed, plus_minus
from .page import Table
from .plots import Plot, envelope, line_plot
from .sections import Section

_TITLES = {
    "step": "Step response",
    "impulse": "Impulse response, 1/s",
    "gain": "Gain",
    "phase": "Phase, degrees",
}


class Curve(NamedTuple):
    """A response `at` seconds or hertz, and its derivative by each parameter."""

    at: Floats
    value: Floats
    sensitivity: dict[str, Floats]


def responses(transient: Transient, points: int = 101) -> dict[str, Curve]:
    seconds = np.linspace(0, 1.5 * transient.settling_time(), points)
    denominator = transient.denominator
    corner = 1 / (2 * np.pi * max(transient.time_constant, denominator[-1] ** (1 / (len(denominator) - 1))))
    hertz = corner * np.geomspace(0.01, 100, points)
    return {
        response.__name__: Curve(at, response(transient, at), transient.sensitivity(response, at))
        for response, at in (
            (Transient.step, seconds),
            (Transient.impulse, seconds),
            (Transient.gain, hertz),
            (Transient.phase, hertz),
        )
    }


def warnings(step: Step) -> Iterator[str]:
    if step.onset <= step.times[1]:
        yield "The log does not begin at rest, so the dead time is not known."
    elif step.dead_time is None:
        yield "The dead time is not known: give the step's moment by --at, or in a column `reference`."
    if step.onset + step.transient.settling_time() - step.transient.dead_time > step.times[-1]:
        yield "The log ends before the readings settle, so the curve is extended."
    if (times := redundancy(step.autocorrelation)) > 1:
        yield f"Neighbouring residuals are alike, from slow noise or a poor fit: {times:.1f} count as one."


def section(step: Step, unit: str) -> Section:
    findings = {
        "Step": f"{between(step.size, unit)}, first seen {step.onset:.5g} s after the first row",
        "Time constant": between(step.time_constant, "s") + ", the sum of two" * bool(step.damping),
        "Damping ratio": plus_minus(step.damping),
        "Dead time": between(step.dead_time, "s") if step.dead_time else "",
        "Settling time": f"{between(step.settling_time, 's')}, to within 5 %",
        "Noise (sd)": between(step.sd, unit),
    }
    few = responses(step.transient, 9)
    return Section(
        title=f"{len(step.times):,} readings of a step, of the {'second' if step.damping else 'first'} order",
        tables=[_table("time, s", few, "step", "impulse"), _table("frequency, Hz", few, "gain", "phase")],
        findings={topic: text for topic, text in findings.items() if text},
        warnings=list(warnings(step)),
        lines={"For its instrument in the plant file:": step_lines(step)},
        plots=list(_plots(step, unit)),
    )


def _table(across: str, curves: dict[str, Curve], first: str, second: str) -> Table:
    """Two responses, and how the first follows each parameter that it depends on."""
    slopes = {name: each for name, each in curves[first].sensitivity.items() if each.any()}
    columns = [curves[first].at, curves[first].value, curves[second].value, *slopes.values()]
    header = [across, *(_TITLES[name].lower() for name in (first, second))]
    header += [f"d {first} / d {name.replace('_', ' ')}" for name in slopes]
    return Table(header, [[figure(each + 0.0) for each in row] for row in zip(*columns, strict=True)], left=0)


def _plots(step: Step, unit: str) -> Iterator[Plot]:
    drawn = {"readings": envelope(step.times, step.readings), "fitted": envelope(step.times, step.fitted)}
    across = "time from the first row, s"
    yield line_plot(f"{headed('Readings', unit)}; the dark line is the fit", across, drawn)
    residuals = {"readings": envelope(step.times, step.readings - step.fitted)}
    yield line_plot(headed("Residuals", unit), across, residuals)
    for name, (at, value, sensitivity) in responses(step.transient, 301).items():
        change = 0.1 * step.transient.time_constant * sensitivity["time_constant"]
        drawn = {"less": (at, value - change), "more": (at, value + change), "fitted": (at, value)}
        title, across = f"{_TITLES[name]}; grey for a time constant 10 % off", "time from the step, s"
        if name in ("gain", "phase"):
            # A dead time's phase grows without end, and would flatten the rest.
            drawn = {key: (np.log10(x[:226]), y[:226]) for key, (x, y) in drawn.items()}
            across = "log₁₀ of the frequency in Hz"
        yield line_plot(title, across, drawn)
