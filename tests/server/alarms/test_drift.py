from datetime import UTC, datetime

import numpy as np
import pytest

from tests.bench import SECOND, START
from tests.server.alarms.plants import GROUP, journal, noise, not_good, restarted, seconds, story, text
from truespan.outputs.influxdb.feed import Feed
from truespan.outputs.influxdb.settings import Influx
from truespan.storage.blocks import Quality


def drifting(plant, names, off, duration=300):
    """All see one quick process. From 100 s on, `off` gains 0.01 V a second."""
    at = np.arange(duration * 10) / 10
    values = {
        name: 5 * np.sin(at / 50) + noise(0.01, len(at), n) + (name == off) * np.maximum(at - 100, 0) / 100
        for n, name in enumerate(names)
    }
    slow = values.pop("z", None)
    for first in range(0, duration, 20):
        plant.feed(*(each[first * 10 : first * 10 + 200] for each in values.values()), device="d")
        if slow is not None:
            plant.feed(slow[first * 10 : first * 10 + 200 : 10], device="e")


@pytest.mark.parametrize("off", "xyz")
def test_drift_names_the_one_of_three_that_is_off_across_devices_and_rates(bench, off):
    plant = bench(text(x=GROUP, y=GROUP, z=GROUP))
    drifting(plant, "xyz", off)
    [event] = journal(plant)
    assert (event.channel, event.alarm) == (off, "drift")
    assert 120 < seconds(event) < 190
    assert event.detail.startswith(f"{off} reads") and "above the median" in event.detail


def test_a_device_that_sends_only_summaries_is_judged_too(bench):
    source = text(x=GROUP, y=GROUP, z=GROUP) + "\ndevices.d.summaries = true\ndevices.d.window = 2"
    plant = bench(source)
    drifting(plant, "xyz", "y")
    assert story(plant) == [("y", "raised")]
    plant.feed(noise(0.05, 600), noise(0.01, 600), device="d")
    assert story(plant, "noise") == [("x", "raised")]


def test_of_two_it_cannot_tell(bench):
    plant = bench(text(x=GROUP, y=GROUP))
    drifting(plant, "xy", "y")
    assert story(plant) == [("x", "raised"), ("y", "raised")]
    assert all("cannot be told" in event.detail for event in journal(plant))


def test_the_rest_of_a_group_is_judged_when_one_is_silent(bench):
    plant = bench(text(w=GROUP, x=GROUP, y=GROUP, z=GROUP))
    drifting(plant, "wxy", "x", 500)
    assert story(plant) == [("x", "raised")]


def test_a_reference_channel_is_never_blamed(bench):
    plant = bench(text(x='reference.channel = "z"', z=""))
    drifting(plant, "xz", "z")
    assert story(plant) == [("x", "raised")]
    assert "below z" in journal(plant)[0].detail


def test_a_residual_must_be_both_significant_and_beyond_the_budget(bench):
    plant = bench(text(**dict.fromkeys(("inside", "wild", "off"), 'reference.value = "1000 mV"')))
    plant.feed(1.1 + noise(0.01, 3000), 1 + noise(3, 3000), 1.13 + noise(0.01, 3000))
    assert story(plant, "drift") == [("off", "raised")]
    assert journal(plant, "drift")[0].value == pytest.approx(0.13, abs=0.01)


def healthy(until):
    """The key that states a healthy period of so many seconds from the start."""
    start, end = (datetime.fromtimestamp(START // SECOND + each, UTC).isoformat() for each in (0, until))
    return f"healthy = [{start}, {end}]"


def sensors(truth, *errors):
    return [truth + error + noise(0.01, len(truth), seed) for seed, error in enumerate(errors, 10)]


def after(sample, count=6000):
    return np.arange(count) >= sample


WAVE = 5 * np.sin(np.arange(6000) / 500)


@pytest.mark.parametrize("method", ["statistical", "worst_case", "rss"])
def test_a_channel_known_to_be_off_is_marked_and_widened_and_so_is_what_is_derived_from_it(bench, method):
    keys = {"x": GROUP, "y": GROUP, "w": GROUP, "twice": 'formula = "2 * y", unit = "V"'}
    plant = bench(f'site.method = "{method}"\n' + text(**keys))
    for piece in np.split(np.array(sensors(WAVE, 0, 5 * (after(1000) & ~after(3000)), 0)), 60, axis=1):
        plant.feed(*piece)
    raised, cleared = journal(plant, "drift")
    assert raised.since <= START + 100 * SECOND < raised.time
    for name, truth in ("y", WAVE), ("twice", 2 * WAVE):
        readings = plant.readings(name)
        is_active = (raised.time < readings.time) & (readings.time < cleared.time - SECOND)
        error = readings.value - truth
        assert (readings.quality[is_active] >= Quality.DRIFTING).all()
        assert ((readings.lower <= error) & (error <= readings.upper))[is_active].all()
        assert readings.quality[-1] == Quality.GOOD and readings.upper[-1] < 0.4
    assert not_good(plant, "x") == not_good(plant, "w") == []
    assert plant.readings("x").upper.max() < 0.3


def test_influxdb_gets_the_quality_and_the_term_of_the_disagreement(bench, influxdb):
    plant = bench(text(x="reference.value = 0"))
    plant.feed(3 + noise(0.01, 1000))
    feed = Feed(Influx(influxdb.url, "drifting", None, None), plant.store.folder, "site")
    while feed.step(plant.store, finish=True):
        pass
    last = influxdb.query("drifting", "SELECT * FROM reading")[-1]
    assert last["quality"] == "drifting" and last["true_low"] < 0
    terms = influxdb.query("drifting", "SELECT * FROM accuracy")[-1]
    [sd] = (value for name, value in terms.items() if name.startswith("sd disagreement"))
    assert sd == pytest.approx(3 / 3**0.5, rel=0.1)


def test_the_movement_that_the_sensors_share_does_not_hide_an_offset(bench):
    plant = bench(text(x=GROUP, y=GROUP, w=GROUP))
    plant.feed(*sensors(np.tile(noise(0.5, 200).cumsum(), 30), 0, 0.3 * after(3000), 0))
    assert plant.readings("x").upper.mean() > 0.5
    assert story(plant, "drift") == [("y", "raised")]


@pytest.mark.parametrize(
    ("keys", "alarms"), [("", 1), ("offset = 2", 0), ("spread = 2", 0), ("offset = -2", 1)]
)
def test_a_sensor_may_declare_how_it_differs_by_its_place(bench, keys, alarms):
    declared = f"{GROUP}, reference.{keys}" if keys else GROUP
    plant = bench(text(x=GROUP, y=declared, w=GROUP))
    plant.feed(*sensors(WAVE, 0, 2, 0))
    assert story(plant, "drift") == [("y", "raised")] * alarms


def test_a_group_learns_its_differences_from_a_healthy_period_and_keeps_them(bench):
    source = text(x=f"{GROUP}, reference.{healthy(200)}", y=GROUP, w=GROUP)
    plant = bench(source)
    values = np.array(sensors(WAVE, -1, 2 + 0.3 * after(4500), 0))
    plant.feed(*values[:, :1000])
    assert "has not ended" in plant.pipeline.findings("y")[0]
    plant.feed(*values[:, 1000:3000])
    plant.store.db.execute("DELETE FROM block")
    plant = restarted(bench, plant, source)
    plant.feed(*values[:, 3000:])
    [event] = journal(plant)
    assert (event.channel, event.alarm) == ("y", "drift") and 450 < seconds(event) < 520
    assert "apart from its usual offset of 2" in event.detail


def test_a_healthy_period_with_too_few_readings_is_reported(bench):
    plant = bench(text(x=f"reference = {{ value = 0, {healthy(30)} }}"))
    plant.feed(noise(0.01, 1000))
    assert plant.pipeline.findings("x")[0].startswith(
        "Drift is not checked. The healthy period has 11 windows"
    )


def heat_balance(count, seed=1):
    """Two inputs that wander, and an output that follows them but for a wandering part of its own."""
    at = np.arange(count)
    flow, speed = 20 + 5 * np.sin(at / 310), 30 + 8 * np.sin(at / 170 + 1)
    return [0.5 * flow - 0.8 * speed + 0.2 * np.sin(at / 233) + noise(0.01, count, seed), flow, speed]


@pytest.mark.parametrize("period", ["", f", {healthy(1200)}"])
def test_a_model_finds_an_offset_that_is_far_smaller_than_the_movement_of_the_process(bench, period):
    plant = bench(text(x=f'reference = {{ model = ["flow", "speed"]{period} }}', flow="", speed=""))
    output, flow, speed = heat_balance(40_000)
    plant.feed(output + after(36_000, 40_000), flow, speed)
    [event] = journal(plant, "drift")
    assert event.channel == "x" and 3600 < seconds(event) < 3700
    assert "above what flow, speed predict" in event.detail


def test_a_model_learns_by_itself_on_a_device_with_long_windows(bench):
    source = text(x='reference.model = ["flow", "speed"]', flow="", speed="")
    plant = bench(source.replace("rate = 10", "rate = 1\ndevices.d.window = 60"))
    output, flow, speed = heat_balance(33_000)
    plant.feed(output + 3 * after(32_000, 33_000), flow, speed)
    assert story(plant, "drift") == [("x", "raised")]


def test_learning_again_does_not_narrow_a_channel_that_is_still_off(bench):
    plant = bench(text(x='reference.channel = "z"', z=""))
    plant.take(plant.devices["d"].sample(5 + noise(0.01, 1000)) + plant.devices["e"].sample(noise(0.01, 100)))
    plant.pipeline.relearn(["x"], "", "", plant.devices["d"].time)
    plant.feed(5 + noise(0.01, 10), device="d")
    assert plant.readings("x").upper[-1] > 5


def test_a_model_is_not_trusted_beyond_what_it_has_seen(bench):
    plant = bench(text(x=f'reference = {{ model = ["flow"], {healthy(300)} }}', flow=""))
    flow = 10 + np.sin(np.arange(9000) / 100) + np.clip(np.arange(9000) / 100 - 40, 0, 30)
    plant.feed(10 * np.sqrt(flow) + noise(0.01, 9000), flow)
    assert "beyond those of the healthy period" in plant.pipeline.findings("x")[0]
    assert journal(plant, "drift") == []
