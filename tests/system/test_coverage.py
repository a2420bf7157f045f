"""Does the stored interval hold the true value? Simulated channels go through the real core and pipeline.

Run with `-s` to see the figures that docs/metrology.md quotes.
"""

import numpy as np
import pytest

from tests.bench import START
from truespan.bench.simulation import Sines, Specimen, Wander, spread
from truespan.budget.model import Model

CHANNELS, SAMPLES, PERIOD = 400, 1500, 0.1
STEPS = 8  # of the simulation in each period
DT = PERIOD / STEPS
TIME = np.arange(SAMPLES * STEPS) * DT


def plant_file(sensor, site="", device="", channel=""):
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
    """ + "".join(f"c{number} = {line}\n" for number in range(CHANNELS))


def wandering(random, sd):
    return Wander(100, sd, 60, random, CHANNELS)(TIME)


def smooth(random, amplitude, periods=(10, 200)):
    return Sines.drawn(100, amplitude, periods, random, CHANNELS)(TIME)


class Trial:
    def __init__(self, bench, text, random, truth, ambient=None, shares=None):
        self.plant, self.truth = bench(text), truth
        if ambient is not None:
            self.plant.feed(ambient[:: 10 * STEPS] + 0.2, device="wall")
        specimen = Specimen(self.plant.plant.channels["c0"], random, CHANNELS, shares=shares)
        conditions = {} if ambient is None else {"ambient": ambient}
        signal = specimen.signal(TIME, truth, conditions, sampled=slice(None, None, STEPS))
        for block in np.split(signal, 10, axis=1):
            self.plant.feed(*block, device="d")
        stored = self.plant.all_readings()
        self.readings = [stored[f"c{number}"] for number in range(CHANNELS)]

    def held(self, name, bounds=None):
        """For each channel, the share of all moments at which its latest interval holds the truth."""
        shares = []
        for number, rows in enumerate(self.readings):
            step = np.rint((rows.time - START) / 1e9 / DT).astype(int)
            moments = np.arange(step[0], len(TIME))
            latest = np.searchsorted(step, moments, "right") - 1
            error = rows.value[latest] - self.truth[number, moments]
            lower, upper = bounds or (rows.lower, rows.upper)
            shares.append(np.mean((lower[latest] <= error) & (error <= upper[latest])))
        print(f"\n{name}: {np.mean(shares):.1%}")
        return np.array(shares)

    def by_datasheets(self):
        plant = self.plant.plant
        model = Model([plant.channels["c0"]], plant.conditions, plant.site)

        at = model.points(np.zeros(1, int), np.array([100.0]), np.array([START / 1e9]))
        bounds = model.bounds(at.channel, model.terms(at))
        return self.held("  by the datasheets alone", [bound.repeat(SAMPLES) for bound in bounds])


def test_wandering_processes_in_a_varying_ambient_with_up_to_20_times_the_declared_noise(bench):
    random = np.random.default_rng(1)
    sensor = """accuracy = 0.1, noise = 0.02, bias = { mean = 0.03, sd = 0.02 },
        influence.ambient = { limit = 0.05, per = 10, reference = 20 }""".replace("\n", "")
    truth, ambient = wandering(random, spread(random, CHANNELS, 0.1, 4)), 25 + 15 * np.sin(TIME / 20)
    noisy = np.arange(CHANNELS) % 3 == 0
    noise = np.where(noisy[:, None], spread(random, CHANNELS, 1, 20), 1)
    trial = Trial(bench, plant_file(sensor), random, truth, ambient, {"sensor.noise": noise})
    held = trial.held("wandering, varying ambient, some noisy")
    print(f"  of which the noisy: {held[noisy].mean():.1%}")
    assert 0.935 < held.mean() < 0.97 and 0.935 < held[noisy].mean() < 0.97
    assert trial.by_datasheets().mean() < 0.85


def test_with_bounded_terms_the_worst_case_always_holds(bench):
    random = np.random.default_rng(2)
    sensor = """accuracy = "0.05 + 0.1 % reading", hysteresis = 0.04, time_constant = 0.5,
        influence.ambient = { coefficient = 0.01, reference = 20 }""".replace("\n", "")
    signal = ", signal = { sd = 0.3, correlation_time = 30, max_rate = 0.4 }"
    truth, ambient = smooth(random, 0.2), 25 + 15 * np.sin(TIME / 100)
    at_the_edge = {"sensor.accuracy": 0.999 * np.sign(spread(random, CHANNELS)), "sensor.hysteresis": 1}
    text = plant_file(sensor, 'method = "worst_case"', channel=signal)
    assert Trial(bench, text, random, truth, ambient, at_the_edge).held("worst case").min() == 1


@pytest.mark.parametrize("lag", [0.03, 0.5, 3])
@pytest.mark.parametrize("process", [smooth, wandering])
def test_behind_a_lag_the_interval_keeps_its_confidence(bench, process, lag):
    random = np.random.default_rng(3)
    text = plant_file(f"accuracy = 0.01, noise = 0.005, time_constant = {lag}")
    trial = Trial(bench, text, random, process(random, 10))
    assert trial.held(f"{process.__name__} behind {lag} s").mean() >= (0.95 if process is smooth else 0.935)
    assert trial.by_datasheets().mean() < 0.5


@pytest.mark.parametrize(
    ("name", "process"),
    [("wandering", wandering), ("smooth", smooth), ("rippling", lambda r, size: smooth(r, size, (0.6, 2)))],
)
def test_a_summary_holds_until_the_next(bench, name, process):
    random = np.random.default_rng(4)
    truth = process(random, 5)
    text = plant_file("accuracy = 0.01, noise = 0.01", device=", summaries = true, window = 3")
    trial = Trial(bench, text, random, truth)
    assert trial.held(f"summaries of a {name} process").mean() >= 0.935
