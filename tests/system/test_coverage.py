"""Does the stored interval hold the true value? Simulated channels go through the real core and pipeline.

Run with `-s` to see the figures that docs/metrology.md quotes. The tests must pass with any seed.
Set TRUESPAN_SEED to try another.
"""

import os

import numpy as np
import pytest

from tests.bench import START
from truespan.bench.simulation import Sines, Specimen, Wander, spread
from truespan.budget.model import Model

CHANNELS = 400
SAMPLES = 1500
PERIOD = 0.1
STEPS = 8  # of the simulation in each period
DT = PERIOD / STEPS


def simulation_times(samples):
    return np.arange(samples * STEPS) * DT


TIME = simulation_times(SAMPLES)


@pytest.fixture
def random():
    return np.random.default_rng(int(os.environ.get("TRUESPAN_SEED", "1")))


def plant_file(sensor, site="", device="", channel="", channels=CHANNELS):
    line = f'{{ device = "d", unit = "bar", range = [0, 200], adc.bits = 14, chain = ["sensor"]{channel} }}'
    return f"""
        [site]
        {site}
        [conditions.ambient]
        unit = "degC"
        range = [0, 50]
        channel = "room"
        [instruments]
        sensor = {{ {sensor} }}
        thermometer.accuracy = 0.3
        [devices]
        d = {{ period = {PERIOD}{device} }}
        wall.period = 1
        [channels]
        room = {{ device = "wall", unit = "degC", range = [0, 50], chain = ["thermometer"] }}
    """ + "".join(f"c{number} = {line}\n" for number in range(channels))


def wandering(random, sd, channels=CHANNELS, samples=SAMPLES):
    return Wander(100, sd, 60, random, channels)(simulation_times(samples))


def smooth(random, amplitude, channels=CHANNELS, samples=SAMPLES):
    return Sines.drawn(100, amplitude, (10, 200), random, channels)(simulation_times(samples))


def rippling(random, amplitude):
    return Sines.drawn(100, amplitude, (0.6, 2), random, CHANNELS)(TIME)


class Trial:
    """Measures true values with simulated instruments, and keeps the readings that the server stores.

    `truth` has a row for each channel, and a column for each step of the simulation.
    """

    def __init__(self, bench, text, random, truth, ambient=None, shares=None):
        self.plant = bench(text)
        self.truth = truth
        channels, steps = truth.shape
        if ambient is not None:
            self.plant.feed(ambient[:: 10 * STEPS] + 0.2, device="wall")
        specimen = Specimen(self.plant.plant.channels["c0"], random, channels, shares=shares)
        conditions = {} if ambient is None else {"ambient": ambient}
        times = simulation_times(steps // STEPS)
        signal = specimen.signal(times, truth, conditions, sampled=slice(None, None, STEPS))
        for block in np.split(signal, 10, axis=1):
            self.plant.feed(*block, device="d")
        stored = self.plant.all_readings()
        self.readings = [stored[f"c{number}"] for number in range(channels)]

    def coverage(self, name, bounds=None):
        """Return for each channel the share of all moments at which its latest interval holds the truth."""
        shares = []
        for truth, rows in zip(self.truth, self.readings, strict=True):
            step = np.rint((rows.time - START) / 1e9 / DT).astype(int)
            moments = np.arange(step[0], len(truth))
            latest = np.searchsorted(step, moments, "right") - 1
            error = rows.value[latest] - truth[moments]
            lower, upper = bounds or (rows.lower, rows.upper)
            shares.append(np.mean((lower[latest] <= error) & (error <= upper[latest])))
        print(f"\n{name}: {np.mean(shares):.2%}")
        return np.array(shares)

    def coverage_by_datasheets(self):
        """Return the coverage of an interval that has no measured terms."""
        plant = self.plant.plant
        model = Model([plant.channels["c0"]], plant.conditions, plant.site)
        at = model.points(np.zeros(1, int), np.array([100.0]), np.array([START / 1e9]))
        bounds = model.bounds(at.channel, model.terms(at))
        samples = self.truth.shape[1] // STEPS
        return self.coverage("  by the datasheets alone", [bound.repeat(samples) for bound in bounds])


def test_coverage_holds_in_a_varying_ambient_with_up_to_20_times_the_declared_noise(bench, random):
    sensor = """accuracy = 0.1, noise = 0.02, bias = { mean = 0.03, sd = 0.02 },
        influence.ambient = { limit = 0.05, per = 10, reference = 20 }""".replace("\n", "")
    truth = wandering(random, spread(random, CHANNELS, 0.1, 4))
    ambient = 25 + 15 * np.sin(TIME / 20)
    noisy = np.arange(CHANNELS) % 3 == 0
    noise = np.where(noisy[:, None], spread(random, CHANNELS, 1, 20), 1)
    trial = Trial(bench, plant_file(sensor), random, truth, ambient, {"sensor.noise": noise})
    coverage = trial.coverage("wandering, varying ambient, some noisy")
    print(f"  of which the noisy: {coverage[noisy].mean():.2%}")
    assert 0.935 < coverage.mean() < 0.97
    assert 0.935 < coverage[noisy].mean() < 0.97
    assert trial.coverage_by_datasheets().mean() < 0.85


def test_a_worst_case_interval_of_bounded_terms_always_holds_the_truth(bench, random):
    sensor = """accuracy = "0.05 + 0.1 % reading", hysteresis = 0.04, time_constant = 0.5,
        influence.ambient = { coefficient = 0.01, reference = 20 }""".replace("\n", "")
    signal = ", signal = { sd = 0.3, correlation_time = 30, max_rate = 0.4 }"
    truth = smooth(random, 0.2)
    ambient = 25 + 15 * np.sin(TIME / 100)
    at_the_edge = {"sensor.accuracy": 0.999 * np.sign(spread(random, CHANNELS)), "sensor.hysteresis": 1}
    text = plant_file(sensor, 'method = "worst_case"', channel=signal)
    assert Trial(bench, text, random, truth, ambient, at_the_edge).coverage("worst case").min() == 1


@pytest.mark.parametrize(
    ("process", "lag", "channels", "samples"),
    [
        (smooth, 0.03, CHANNELS, SAMPLES),
        (smooth, 0.5, CHANNELS, SAMPLES),
        (smooth, 3, CHANNELS, SAMPLES),
        (wandering, 0.03, CHANNELS, SAMPLES),
        (wandering, 0.5, CHANNELS, SAMPLES),
        # Behind this lag, the estimate needs about 700 samples to settle. The coverage is 91 % over
        # the first 100 samples, and 94.2 % once settled. Over 1,500 samples it is 93.6 %, which is
        # so near the limit that the seed would decide.
        (wandering, 3, 200, 6000),
    ],
)
def test_coverage_holds_for_a_sensor_that_lags(bench, random, process, lag, channels, samples):
    text = plant_file(f"accuracy = 0.01, noise = 0.005, time_constant = {lag}", channels=channels)
    trial = Trial(bench, text, random, process(random, 10, channels, samples))
    lowest = 0.95 if process is smooth else 0.935
    assert trial.coverage(f"{process.__name__} behind {lag} s").mean() >= lowest
    assert trial.coverage_by_datasheets().mean() < 0.5


@pytest.mark.parametrize("process", [wandering, smooth, rippling])
def test_the_interval_of_a_summary_holds_the_truth_until_the_next_summary(bench, random, process):
    text = plant_file("accuracy = 0.01, noise = 0.01", device=", summaries = true, window = 3")
    trial = Trial(bench, text, random, process(random, 5))
    assert trial.coverage(f"summaries of a {process.__name__} process").mean() >= 0.935
