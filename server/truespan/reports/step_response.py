"""The words, tables and plots of `truespan calibrate --step`, which fits a model to a recorded step."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..bench.calibration.lines import step_lines
from ..bench.calibration.step import Step
from ..metrology.arrays import Floats
from ..metrology.instruments.step_response import Transient
from ..metrology.statistics.estimates import redundancy
from .calibration_sections import Section
from .formatting import format_interval, format_number, format_plus_minus, heading
from .line_plots import Line, LinePlot, envelope, line_plot
from .table import Table

_TITLES = {
    "step": "Step response",
    "impulse": "Impulse response, 1/s",
    "gain": "Gain",
    "phase": "Phase, degrees",
}
_TABLE_POINTS = 9
_PLOT_POINTS = 301
# Plots over frequency end at 10 times the corner frequency. The phase of a dead time grows without end,
# and would flatten the rest of the curve.
_FREQUENCY_PLOT_POINTS = 226


class Response(NamedTuple):
    """One response curve of the fitted model. The names of the fields are also JSON keys."""

    at: Floats  # times in seconds, or frequencies in hertz
    value: Floats
    sensitivity: dict[str, Floats]  # the derivative of `value` by each parameter of the model


def responses(model: Transient, points: int = 101) -> dict[str, Response]:
    """Return the model's step, impulse, gain and phase responses."""
    seconds = np.linspace(0, 1.5 * model.settling_time(), points)
    # Frequencies run two decades to each side of the corner. The corner is set by the time constant, or
    # by the natural period of a model that oscillates. The latter follows from the highest coefficient
    # of the denominator, which is a time raised to the model's order.
    order = len(model.denominator) - 1
    natural_seconds = model.denominator[-1] ** (1 / order)
    corner_hertz = 1 / (2 * np.pi * max(model.time_constant, natural_seconds))
    hertz = corner_hertz * np.geomspace(0.01, 100, points)
    return {
        "step": Response(seconds, model.step(seconds), model.sensitivity(Transient.step, seconds)),
        "impulse": Response(seconds, model.impulse(seconds), model.sensitivity(Transient.impulse, seconds)),
        "gain": Response(hertz, model.gain(hertz), model.sensitivity(Transient.gain, hertz)),
        "phase": Response(hertz, model.phase(hertz), model.sensitivity(Transient.phase, hertz)),
    }


def warnings(step: Step) -> Iterator[str]:
    """Yield what the reader must know before trusting the fit."""
    if step.onset <= step.times[1]:
        yield "The log does not begin at rest, so the dead time is not known."
    elif step.dead_time is None:
        yield "The dead time is not known: give the step's moment by --at, or in a column `reference`."
    settled_at = step.onset + step.transient.settling_time() - step.transient.dead_time
    if settled_at > step.times[-1]:
        yield "The log ends before the readings settle, so the curve is extended."
    factor = redundancy(step.autocorrelation)
    if factor > 1:
        yield f"Neighbouring residuals are alike, from slow noise or a poor fit: {factor:.1f} count as one."


def section(step: Step, unit: str) -> Section:
    """Return the report on a fitted step, whose readings are in `unit`."""
    order = "second" if step.damping else "first"
    curves = responses(step.transient, _TABLE_POINTS)
    return Section(
        title=f"{len(step.times):,} readings of a step, of the {order} order",
        tables=[
            _table("time, s", curves, "step", "impulse"),
            _table("frequency, Hz", curves, "gain", "phase"),
        ],
        findings=_findings(step, unit),
        warnings=list(warnings(step)),
        plant_file_lines={"For its instrument in the plant file:": step_lines(step)},
        plots=list(_plots(step, unit)),
    )


def _findings(step: Step, unit: str) -> dict[str, str]:
    findings = {
        "Step": f"{format_interval(step.size, unit)}, first seen {step.onset:.5g} s after the first row",
        "Time constant": format_interval(step.time_constant, "s"),
    }
    if step.damping:
        findings["Time constant"] += ", the sum of two"
        findings["Damping ratio"] = format_plus_minus(step.damping)
    if step.dead_time:
        findings["Dead time"] = format_interval(step.dead_time, "s")
    findings["Settling time"] = f"{format_interval(step.settling_time, 's')}, to within 5 %"
    findings["Noise (sd)"] = format_interval(step.sd, unit)
    return findings


def _table(x_label: str, curves: dict[str, Response], first: str, second: str) -> Table:
    """Return a table of two responses, and of the first one's derivative by each parameter that moves it."""
    derivatives = {name: values for name, values in curves[first].sensitivity.items() if values.any()}
    header = [x_label, _TITLES[first].lower(), _TITLES[second].lower()]
    header += [f"d {first} / d {name.replace('_', ' ')}" for name in derivatives]
    columns = [curves[first].at, curves[first].value, curves[second].value, *derivatives.values()]
    # Adding 0.0 turns -0.0 into 0.0.
    rows = [[format_number(value + 0.0) for value in row] for row in zip(*columns, strict=True)]
    return Table(header, rows, text_columns=0)


def _plots(step: Step, unit: str) -> Iterator[LinePlot]:
    x_label = "time from the first row, s"
    lines = {"readings": envelope(step.times, step.readings), "fitted": envelope(step.times, step.fitted)}
    yield line_plot(f"{heading('Readings', unit)}; the dark line is the fit", x_label, lines)
    residuals = envelope(step.times, step.readings - step.fitted)
    yield line_plot(heading("Residuals", unit), x_label, {"readings": residuals})
    for name, response in responses(step.transient, _PLOT_POINTS).items():
        yield _response_plot(name, response, step.transient.time_constant)


def _response_plot(name: str, response: Response, time_constant: float) -> LinePlot:
    x = response.at
    y = response.value
    change = 0.1 * time_constant * response.sensitivity["time_constant"]
    x_label = "time from the step, s"
    if name in ("gain", "phase"):
        x = np.log10(x[:_FREQUENCY_PLOT_POINTS])
        y = y[:_FREQUENCY_PLOT_POINTS]
        change = change[:_FREQUENCY_PLOT_POINTS]
        x_label = "log₁₀ of the frequency in Hz"
    lines = {"less": Line(x, y - change), "more": Line(x, y + change), "fitted": Line(x, y)}
    return line_plot(f"{_TITLES[name]}; grey for a time constant 10 % off", x_label, lines)
