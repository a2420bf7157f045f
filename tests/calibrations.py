"""Calibrations of simulated instruments whose errors are known.

`python -m tests.calibrations` prints how often the intervals hold.
"""

import tempfile
from collections import defaultdict
from pathlib import Path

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

ZERO, GAIN, HYSTERESIS, NOISE, LAG = 0.4, 0.006, 0.12, 0.03, 2.0
SPAN = (0.0, 100.0)


def channel(**keys):
    keys = {"hysteresis": HYSTERESIS, "noise": NOISE, **keys}
    instrument = "\n".join(f"{key} = {value}" for key, value in keys.items() if value)
    return parse_plant(f"""
        channels.p = {{ device = "d", unit = "kPa", range = [0, 100], chain = ["gauge"] }}
        [instruments.gauge]
        bias.mean = "{ZERO} kPa + {100 * GAIN} % reading"
        {instrument}
    """).channels["p"]


def read(made, truth, random, count=1, period=1.0):
    """What `count` such instruments read, each with the whole of its hysteresis."""
    shares = {"gauge.hysteresis": 1} if made.chain[0].hysteresis else {}
    return Specimen(made, random, count=count, shares=shares).signal(np.arange(len(truth)) * period, truth)


def cycles(made, random, count, points=6, repeats=3, dwell=1):
    """References, directions and readings. Each sweep starts from a little way past its first point."""
    up = np.linspace(*SPAN, points).repeat(dwell)
    truth = np.tile([-5, *up, 105, *up[::-1]], repeats)
    direction = np.tile([0, *np.ones(len(up)), 0, *-np.ones(len(up))], repeats)
    taken = direction != 0
    return truth[taken], direction[taken], read(made, truth, random, count)[:, taken]


def calibrated(reference, reading, direction=0.0, span=SPAN, **terms):
    reference = np.asarray(reference, float)
    pairs = Pairs(reference, np.asarray(reading, float), direction + 0 * reference, set_points(reference))
    return calibrate({"": pairs}, Terms(span, **terms)).specimens[0]


def _shares(trials):
    held = defaultdict(list)
    for name, estimate, truth in trials:
        held[name].append(estimate is not None and estimate.low <= truth <= estimate.high)
    return {name: float(np.mean(each)) for name, each in held.items()}


def held_at_rest(count, bow=0.0, correlation=0.0, setting=0.0, resolution=0.0, **plan):
    """The share of `count` calibrations in which each interval holds the truth."""
    random = np.random.default_rng(count)
    reference, direction, readings = cycles(channel(noise=not correlation and NOISE), random, count, **plan)
    if correlation:
        white = random.normal(0, NOISE * np.sqrt(1 - correlation**2), (count, len(reference) + 50))
        readings = readings + lfilter([1], [1, -correlation], white)[:, 50:]
    dwell, points = plan.get("dwell", 1), np.unique(reference)
    readings = readings + random.normal(0, setting, (count, len(reference) // dwell)).repeat(dwell, axis=1)
    readings += bow * (1 - (reference / 50 - 1) ** 2)
    systematic = ZERO + GAIN * points + bow * (1 - (points / 50 - 1) ** 2)
    line = np.polyfit(points, systematic, 1)

    def trials():
        for row in readings:
            shift = random.uniform(0, resolution)
            row = np.round((row + shift) / resolution) * resolution if resolution else row
            found = calibrated(reference, row, direction)
            errors, at = found.errors, random.integers(len(points))
            yield "zero", errors.zero, line[1] + shift
            yield "gain", errors.gain, line[0]
            yield "hysteresis", errors.hysteresis, HYSTERESIS
            yield "sd", errors.sd, np.sqrt(NOISE**2 + setting**2 + resolution**2 / 12)
            yield (
                "nonlinearity",
                errors.nonlinearity,
                np.abs(systematic - np.polyval(line, points)).max().round(12),
            )
            yield "systematic", errors.systematic, systematic.max() + shift
            yield "correction", found.correction.at(points + systematic + shift)[at], -systematic[at] - shift
            if errors.autocorrelation and not (setting or resolution):
                yield "autocorrelation", errors.autocorrelation, correlation

    return _shares(trials())


def held_in_steps(count, damping=None, noise=NOISE, dead_time=0.53):
    """The step is applied at 3 s. The generator runs 10 times faster than the log, for a sharp edge."""
    true = Transient(dead_time, LAG, damping)
    made = channel(hysteresis=0, noise=noise, transfer=f"{{ denominator = {true.denominator} }}")
    times = np.arange(3000) / 100
    truth = np.interp(times, 3 + dead_time + np.array([-0.01, 0.01]), [20, 30])
    readings = read(made, truth, np.random.default_rng(count), count, 0.01)

    def trials():
        for row in readings:
            found = fit_step(times[::10], row[::10], Moment(3.0))
            yield "size", found.size, 10 * (1 + GAIN)
            yield "time_constant", found.time_constant, LAG
            yield "dead_time", found.dead_time, dead_time
            yield "settling_time", found.settling_time, true.settling_time()
            yield "sd", found.sd, noise
            if damping and found.damping:
                yield "damping", found.damping, damping

    return _shares(trials())


def after_correction(folder, count, hysteresis=HYSTERESIS):
    """The RMS error before and after, and the share of readings whose interval holds the truth.

    Each instrument is calibrated, and its lines are pasted into one plant that the real pipeline runs.
    """
    random, made, text = (
        np.random.default_rng(count),
        channel(hysteresis=hysteresis),
        ['devices.d.rate = "1 Hz"'],
    )
    reference, direction, readings = cycles(made, random, count)
    for n, row in enumerate(readings):
        correction = calibrated(reference, row, direction).correction
        text += [f"[channels.p{n}]", 'device = "d"', 'unit = "kPa"', "range = [0, 100]", f'chain = ["i{n}"]']
        text += [*lines.channel_lines(correction), f"[instruments.i{n}]"]
        text += lines.instrument_lines(correction, Terms(SPAN))
    bench, truth = Bench("\n".join(text), folder), 50 + 48 * np.sin(np.arange(30) / 2)
    raw = read(made, truth, random, count)
    # A sample a frame leaves no Allan sums, whose measured term would hide an interval that is too short.
    for column in raw.T:
        bench.feed(*column[:, None])
    stored = bench.all_readings().values()
    errors = np.array([each.value - truth for each in stored])
    held = [(each.lower <= error) & (error <= each.upper) for each, error in zip(stored, errors, strict=True)]
    return np.sqrt(np.mean((raw - truth) ** 2)), np.sqrt(np.mean(errors**2)), np.mean(held)


if __name__ == "__main__":
    for width in (0.01, HYSTERESIS, 0.6):
        with tempfile.TemporaryDirectory() as scratch:
            figures = after_correction(Path(scratch), 200, width)
        print("hysteresis {}: RMS error {:.3f}, then {:.3f}; held {:.1%}".format(width, *figures), flush=True)
    for held, count, case in [
        (held_at_rest, 500, {}),
        (held_at_rest, 500, {"repeats": 1}),
        (held_at_rest, 500, {"bow": 0.3}),
        (held_at_rest, 500, {"bow": NOISE}),
        (held_at_rest, 500, {"setting": NOISE, "dwell": 5}),
        (held_at_rest, 500, {"correlation": 0.7}),
        (held_at_rest, 500, {"correlation": 0.7, "repeats": 10}),
        (held_at_rest, 500, {"resolution": 0.1}),
        (held_in_steps, 200, {}),
        (held_in_steps, 200, {"noise": 0.3}),
        (held_in_steps, 200, {"damping": 0.4}),
        (held_in_steps, 200, {"damping": 1.3}),
        (held_in_steps, 200, {"damping": 1.3, "noise": 0.2}),
    ]:
        print(
            case, ", ".join(f"{name} {share:.1%}" for name, share in held(count, **case).items()), flush=True
        )
