import numpy as np
import pytest

from tests.bench import SECOND, Sampler
from truespan.budget.model import SD

PLANT = """
[site]
method = "worst_case"
[conditions.ambient]
unit = "degF"
range = [32, 122]
channel = "room"
[instruments.meter]
noise = 0.01
influence.ambient = { limit = 0.1, per = 18, reference = 68 }
[instruments.thermometer]
accuracy = 1
[devices]
d.rate = "10 Hz"
wall.rate = "1 Hz"
[channels]
x = { device = "d", unit = "V", range = [0, 10], chain = ["meter"] }
room = { device = "wall", unit = "degC", range = [0, 50], chain = ["thermometer"] }
"""
INFLUENCE, DECLARED = "influence of ambient (meter)", 0.3


def term(plant, name, channel="x"):
    """Its sd in each stored window."""
    windows, series = plant.windows(channel), plant.store.series()
    places = [[str(each) for each in series[number].terms].index(name) for number in windows.series]
    return windows.terms[np.arange(len(windows)), SD, places]


@pytest.mark.parametrize("restart", [False, True])
def test_a_condition_follows_its_channel_and_falls_back_when_that_is_bad_or_stale(bench, restart):
    plant = bench(PLANT)
    plant.feed([29, 29, np.nan, 29], device="wall")
    plant = bench(PLANT) if restart else plant
    plant.feed([5] * 80, device="d")
    live = 0.1  # 29 ± 1 °C is at most 10 K from the reference
    assert term(plant, INFLUENCE) * 3**0.5 == pytest.approx(
        [live, live, DECLARED, live, live, live, DECLARED, DECLARED]
    )


def test_a_condition_that_comes_in_the_same_batch_is_used(bench):
    plant = bench(PLANT)
    plant.take(plant.devices["d"].sample([5] * 10) + plant.devices["wall"].sample([24]))
    assert term(plant, INFLUENCE) * 3**0.5 == pytest.approx([0.05])


@pytest.mark.parametrize("window", ["0.1 s", "1 s", "30 s"])
def test_the_measured_noise_follows_a_change_within_300_samples_both_ways(bench, window):
    plant = bench(PLANT.replace("wall.rate", f'd.window = "{window}"\nwall.rate'))
    plant.feed(np.random.default_rng(1).normal(5, np.repeat([0.005, 0.2, 0.005], 600)), device="d")
    measured = term(plant, "noise (measured)").repeat(plant.windows("x").count)
    assert not measured[:600].any()
    assert measured[900:1200] == pytest.approx(0.2, rel=0.2)
    assert not measured[1500:].any()
    assert term(plant, "noise (meter)") == pytest.approx(0.01)  # a measurement never shrinks it


def test_a_moving_process_is_told_from_noise(bench):
    plant = bench(PLANT)
    plant.feed(np.arange(1000) * 0.1, device="d")
    # A ramp moves on by one step before the next sample, and the bound at 95 % is 1.96 sd.
    sd = np.hypot(term(plant, "extrapolation (measured)")[-1], 0.01)
    assert 1.96 * sd == pytest.approx(0.1, rel=0.15)
    assert not term(plant, "noise (measured)").any()


def test_drift_grows_with_the_readings_date(bench):
    text = PLANT.replace("noise = 0.01", 'drift = { limit = 1, per = "100 day" }')
    plant = bench(text.replace('["meter"]', '["meter"], calibrated = 2026-05-28T20:26:40Z'))
    for boot, days in enumerate((10, 30), 1):
        sampler = Sampler(plant.plant.devices["d"], boot, plant.devices["d"].time + days * 86400 * SECOND)
        plant.take(sampler.sample([5]), sampler.time)
    assert term(plant, "drift (meter)") * 3**0.5 == pytest.approx([0.1, 0.3])


def test_a_new_plant_file_does_not_rewrite_history(bench):
    plant = bench(PLANT)
    plant.feed([20], device="wall")
    later = Sampler(plant.plant.devices["wall"], 2, plant.devices["wall"].time).sample([20])
    plant = bench(PLANT.replace("accuracy = 1", "accuracy = 2\nnoise = 0.1"))
    plant.take(later)
    assert plant.readings("room").upper == pytest.approx([1, 2.3])
    assert term(plant, "accuracy (thermometer)", "room") * 3**0.5 == pytest.approx([1, 2])
