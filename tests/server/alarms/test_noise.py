import numpy as np
import pytest

from tests.bench import SECOND, START
from tests.server.alarms.plants import journal, noise, restarted, seconds, story, text


@pytest.mark.parametrize("meter", ["accuracy = 0.1, noise = 0.01", "accuracy = 0.02"])
@pytest.mark.parametrize("keys", ["", "adc.bits = 16"])
def test_twenty_times_the_noise_raises_noise_alone_within_600_samples(bench, meter, keys):
    plant = bench(text(meter, x=keys))
    plant.feed(50 + noise(np.repeat([0.01, 0.2], [600, 600]), 1200))
    [event] = journal(plant)
    assert event.alarm == "noise" and event.value == pytest.approx(0.2, rel=0.35)
    assert event.since <= START + 60 * SECOND < event.time
    assert "from its own past" in event.detail


def test_a_channel_that_was_always_noisy_gets_a_finding_and_an_honest_interval(bench):
    plant = bench(text(x="", sound=""))
    plant.feed(50 + noise(0.5, 20_000), 50 + noise(0.01, 20_000))
    assert journal(plant) == []
    [finding] = plant.pipeline.findings("x")
    assert "always been noisier than its datasheets: an sd of 0.5" in finding
    assert plant.pipeline.findings("sound") == []
    readings = plant.readings("x")
    assert np.mean(np.abs(readings.value - 50) < readings.upper) > 0.94


def test_a_channel_that_was_constant_does_not_learn_its_fault(bench):
    plant = bench(text(x=""))
    plant.feed(50 + noise(np.repeat([0, 0.5], [3000, 600]), 3600))
    assert story(plant, "noise") == [("x", "raised")] and plant.pipeline.findings("x") == []


def test_a_process_that_becomes_lively_is_no_noise(bench):
    plant = bench(text(**{f"c{n}": "" for n in range(20)}))
    pace = np.repeat([0, 0.3], 3000)
    plant.feed(*(50 + noise(pace, 6000, n + 2).cumsum() + noise(0.01, 6000) for n in range(20)))
    assert journal(plant, "noise") == []


def test_a_slow_worsening_is_not_learnt_even_across_restarts(bench):
    source = text(x="")
    plant = bench(source)
    for piece in np.split(50 + noise(0.1 * np.geomspace(1, 8, 60_000), 60_000), 10):
        plant.feed(piece)
        plant.pipeline.save_memory()
        plant = restarted(bench, plant, source)
    assert story(plant)[0] == story(plant)[-1] == ("x", "raised")
    assert seconds(journal(plant)[0]) < 4000  # The noise is then four times what it was.


def test_a_person_can_make_the_present_noise_the_normal_one(bench):
    source = text(x="")
    plant = bench(source)
    plant.feed(50 + noise(np.repeat([0.01, 0.2], 1000), 2000))
    plant.pipeline.relearn(["x"], "day shift", "new pump", plant.devices["d"].time)
    plant = restarted(bench, plant, source)
    plant.feed(50 + noise(0.2, 5000, 2))
    assert story(plant, "noise") == [("x", "raised"), ("x", "reset"), ("x", "cleared")]
    assert {(each.who, each.detail) for each in journal(plant) if each.who} == {("day shift", "new pump")}
    plant.feed(50 + noise(2, 600, 3))
    assert story(plant, "noise")[-1] == ("x", "raised")


def test_a_machine_that_starts_is_not_compared_with_its_rest(bench):
    plant = bench(text("accuracy = 0.02", x=""))
    plant.feed(np.append(noise(0.002, 3000), 50 + noise(0.5, 3000)))
    assert journal(plant) == []
