"""Calibrates simulated instruments whose errors are known, and counts how often the intervals hold them.

The calibration tests use these trials. `python -m tests.calibrations` runs larger ones, and prints the table
of coverages that the manual gives.
"""

import tempfile
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from tests.bench import Bench
from truespan.bench.calibration import lines
from truespan.bench.calibration.pairs import Pairs, set_points
from truespan.bench.calibration.static import Terms, calibrate
from truespan.bench.calibration.step import Moment, fit_step
from truespan.bench.simulation import Specimen
from truespan.metrology.instruments.step_response import Transient
from truespan.service.plant_file import parse_plant

# The true properties of the simulated pressure gauge, in kPa.
ZERO = 0.4
GAIN = 0.006
HYSTERESIS = 0.12
NOISE = 0.03
SPAN = (0.0, 100.0)
LAG_SECONDS = 2.0


class CorrectionTrial(NamedTuple):
    """What pasting the correction into a plant did to the readings."""

    rms_before: float
    rms_after: float
    coverage: float  # the share of corrected readings whose interval holds the truth


def gauge_channel(**keys):
    """Return a channel with the simulated gauge. `keys` change its datasheet, and a zero removes a key."""
    keys = {"hysteresis": HYSTERESIS, "noise": NOISE, **keys}
    instrument = "\n".join(f"{key} = {value}" for key, value in keys.items() if value)
    return parse_plant(f"""
        channels.p = {{ device = "d", unit = "kPa", range = [0, 100], chain = ["gauge"] }}
        [instruments.gauge]
        bias.mean = "{ZERO} kPa + {100 * GAIN} % reading"
        {instrument}
    """).channels["p"]


def simulate_readings(channel, truth, random, count=1, period=1.0):
    """Return what `count` such instruments read, each with the whole of its hysteresis."""
    shares = {"gauge.hysteresis": 1} if channel.chain[0].hysteresis else {}
    specimens = Specimen(channel, random, count=count, shares=shares)
    return specimens.signal(np.arange(len(truth)) * period, truth)


def simulate_cycles(channel, random, count, points=6, repeats=3, dwell=1):
    """Return the references, directions and readings of sweeps up and down, with `dwell` readings a point.

    Each sweep starts from a little way past its first point, so that this too is approached from one side.
    """
    up = np.linspace(*SPAN, points).repeat(dwell)
    truth = np.tile([-5, *up, 105, *up[::-1]], repeats)
    direction = np.tile([0, *np.ones(len(up)), 0, *-np.ones(len(up))], repeats)
    recorded = direction != 0
    readings = simulate_readings(channel, truth, random, count)
    return truth[recorded], direction[recorded], readings[:, recorded]


def calibrate_one(reference, reading, direction=0.0, span=SPAN, **settings):
    """Return the calibration's results for one specimen."""
    reference = np.asarray(reference, float)
    pairs = Pairs(reference, np.asarray(reading, float), direction + 0 * reference, set_points(reference))
    return calibrate({"": pairs}, Terms(span, **settings)).specimens[0]


def _coverages(trials):
    """Return, by name, the share of (name, estimate, truth) trials in which the interval holds the truth."""
    hits = defaultdict(list)
    for name, estimate, truth in trials:
        hits[name].append(estimate is not None and estimate.low <= truth <= estimate.high)
    return {name: float(np.mean(flags)) for name, flags in hits.items()}


def static_coverages(count, bow=0.0, correlation=0.0, setting=0.0, resolution=0.0, **plan):
    """Return the share of `count` static calibrations in which each interval holds the truth.

    `bow` is the nonlinearity in the middle of the range, and `correlation` that of consecutive noise.
    `setting` is the sd of an error that the readings of one visit share. `plan` is for `simulate_cycles`.
    """
    random = np.random.default_rng(count)
    channel = gauge_channel(noise=0 if correlation else NOISE)
    reference, direction, readings = simulate_cycles(channel, random, count, **plan)
    if correlation:
        white = random.normal(0, NOISE * np.sqrt(1 - correlation**2), (count, len(reference) + 50))
        readings = readings + lfilter([1], [1, -correlation], white)[:, 50:]
    dwell = plan.get("dwell", 1)
    readings = readings + random.normal(0, setting, (count, len(reference) // dwell)).repeat(dwell, axis=1)
    readings += bow * (1 - (reference / 50 - 1) ** 2)

    points = np.unique(reference)
    systematic = ZERO + GAIN * points + bow * (1 - (points / 50 - 1) ** 2)
    gain, zero = np.polyfit(points, systematic, 1)
    nonlinearity = np.abs(systematic - np.polyval([gain, zero], points)).max().round(12)

    def trials():
        for row in readings:
            shift = random.uniform(0, resolution)  # so that the display's steps fall anywhere
            displayed = np.round((row + shift) / resolution) * resolution if resolution else row
            specimen = calibrate_one(reference, displayed, direction)
            errors = specimen.errors
            point = random.integers(len(points))
            correction = specimen.correction.at(points + systematic + shift)[point]
            yield "zero", errors.zero, zero + shift
            yield "gain", errors.gain, gain
            yield "hysteresis", errors.hysteresis, HYSTERESIS
            yield "sd", errors.sd, np.sqrt(NOISE**2 + setting**2 + resolution**2 / 12)
            yield "nonlinearity", errors.nonlinearity, nonlinearity
            yield "systematic", errors.systematic, systematic.max() + shift
            yield "correction", correction, -systematic[point] - shift
            if errors.autocorrelation and not (setting or resolution):
                yield "autocorrelation", errors.autocorrelation, correlation

    return _coverages(trials())


def step_coverages(count, damping=None, noise=NOISE, dead_time=0.53):
    """Return the share of `count` recorded steps in which each interval holds the truth.

    The step is applied at 3 s. The generator runs 10 times faster than the log, for a sharp edge.
    """
    true_response = Transient(dead_time, LAG_SECONDS, damping)
    transfer = f"{{ denominator = {true_response.denominator} }}"
    channel = gauge_channel(hysteresis=0, noise=noise, transfer=transfer)
    times = np.arange(3000) / 100
    truth = np.interp(times, 3 + dead_time + np.array([-0.01, 0.01]), [20, 30])
    readings = simulate_readings(channel, truth, np.random.default_rng(count), count, 0.01)

    def trials():
        for row in readings:
            step = fit_step(times[::10], row[::10], Moment(3.0))
            yield "size", step.size, 10 * (1 + GAIN)
            yield "time_constant", step.time_constant, LAG_SECONDS
            yield "dead_time", step.dead_time, dead_time
            yield "settling_time", step.settling_time, true_response.settling_time()
            yield "sd", step.sd, noise
            if damping and step.damping:
                yield "damping", step.damping, damping

    return _coverages(trials())


def correction_trial(folder, count, hysteresis=HYSTERESIS):
    """Calibrate `count` instruments, paste their lines into one plant, and run it in the real pipeline."""
    random = np.random.default_rng(count)
    channel = gauge_channel(hysteresis=hysteresis)
    reference, direction, readings = simulate_cycles(channel, random, count)
    text = ['devices.d.rate = "1 Hz"']
    for n, row in enumerate(readings):
        correction = calibrate_one(reference, row, direction).correction
        text += [f"[channels.p{n}]", 'device = "d"', 'unit = "kPa"', "range = [0, 100]", f'chain = ["i{n}"]']
        text += [*lines.channel_lines(correction), f"[instruments.i{n}]"]
        text += lines.instrument_lines(correction, Terms(SPAN))
    bench = Bench("\n".join(text), folder)
    truth = 50 + 48 * np.sin(np.arange(30) / 2)
    raw = simulate_readings(channel, truth, random, count)
    # With one sample in each frame there are no Allan sums. Their measured term would hide an interval that
    # is too short.
    for column in raw.T:
        bench.feed(*column[:, None])
    stored = list(bench.all_readings().values())
    errors = np.array([corrected.value for corrected in stored]) - truth
    lower = np.array([corrected.lower for corrected in stored])
    upper = np.array([corrected.upper for corrected in stored])
    return CorrectionTrial(
        rms_before=np.sqrt(np.mean((raw - truth) ** 2)),
        rms_after=np.sqrt(np.mean(errors**2)),
        coverage=np.mean((lower <= errors) & (errors <= upper)),
    )


def main():
    for hysteresis in (0.01, HYSTERESIS, 0.6):
        with tempfile.TemporaryDirectory() as folder:
            trial = correction_trial(Path(folder), 200, hysteresis)
        errors = f"RMS error {trial.rms_before:.3f}, then {trial.rms_after:.3f}"
        print(f"hysteresis {hysteresis}: {errors}; held {trial.coverage:.1%}", flush=True)
    for find_coverages, count, case in [
        (static_coverages, 500, {}),
        (static_coverages, 500, {"repeats": 1}),
        (static_coverages, 500, {"bow": 0.3}),
        (static_coverages, 500, {"bow": NOISE}),
        (static_coverages, 500, {"setting": NOISE, "dwell": 5}),
        (static_coverages, 500, {"correlation": 0.7}),
        (static_coverages, 500, {"correlation": 0.7, "repeats": 10}),
        (static_coverages, 500, {"resolution": 0.1}),
        (step_coverages, 200, {}),
        (step_coverages, 200, {"noise": 0.3}),
        (step_coverages, 200, {"damping": 0.4}),
        (step_coverages, 200, {"damping": 1.3}),
        (step_coverages, 200, {"damping": 1.3, "noise": 0.2}),
    ]:
        coverages = find_coverages(count, **case)
        print(case, ", ".join(f"{name} {share:.1%}" for name, share in coverages.items()), flush=True)


if __name__ == "__main__":
    main()
