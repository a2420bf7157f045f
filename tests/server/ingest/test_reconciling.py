"""The server's alarms follow the states that a device reports, or that its samples show."""

import json
import re
import zlib

import pytest

from tests.bench import SECOND, START, Sampler
from tests.server.ingest.test_pipeline import PLANT
from truespan.ingest.batch import Report
from truespan_device import frames

DELAYED = PLANT.replace("hi = 150", "hi = 150, deadband = 20, on_delay = 20")


def health(sampler, **more):
    report = {"boot": sampler.core.writer.boot, "config": sampler.config.id} | more
    return Report("d", "health", json.dumps(report).encode(), sampler.time)


def without_events(messages):
    return [each for each in messages if each[1][frames.KIND_OFFSET] != frames.EVENTS]


def run(plant, sampler, value, seconds, *, reports_states):
    """The device's events are all lost, as when another server has acknowledged them."""
    for _ in range(seconds // 5):
        messages = without_events(sampler.sample([value] * 50))
        more = {"alarms": sampler.core.alarm_states()} if reports_states else {}
        plant.take(messages, sampler.time, [health(sampler, **more)])


@pytest.mark.parametrize("reports_states", [True, False])
@pytest.mark.parametrize("summaries", ["false", "true"])
def test_a_missed_raising_and_a_missed_clearing_are_made_good(bench, reports_states, summaries):
    text = DELAYED.replace("[devices.d]", f"[devices.d]\nsummaries = {summaries}")
    plant = bench(text)
    device = plant.devices["d"]
    run(plant, device, 170, 45, reports_states=reports_states)
    assert plant.events("x") == [("hi", "raised")]
    plant = bench(text)
    run(plant, device, 140, 30, reports_states=reports_states)
    assert plant.events("x") == [("hi", "raised")]
    run(plant, device, 100, 25, reports_states=reports_states)
    assert plant.events("x") == [("hi", "raised"), ("hi", "cleared")]


@pytest.mark.parametrize("value", [170, float("nan")])
def test_a_device_that_has_just_started_does_not_clear_what_it_cannot_know_yet(bench, value):
    plant = bench(DELAYED)
    plant.feed([170] * 300)
    run(plant, Sampler(plant.plant.devices["d"], 2, START + 60 * SECOND), value, 15, reports_states=True)
    assert plant.events("x") == [("hi", "raised")]


def test_a_device_does_not_clear_the_alarm_of_a_channel_that_it_does_not_sample_yet(bench):
    other = (
        '\n[devices.e]\nrate = "10 Hz"\n[channels.y]\ndevice = "e"\nunit = "V"\nrange = [0, 9]\nchain = []\n'
    )
    plant = bench(PLANT + other)
    plant.feed([170] * 10)
    old = plant.devices["e"]
    plant.take(old.sample([1] * 10))
    plant = bench(PLANT.replace('device = "d"', 'device = "e"') + other)
    report = health(old, alarms=old.core.alarm_states())._replace(device="e")
    plant.take([], old.time, [report])
    assert plant.events("x") == [("hi", "raised")]


def test_a_second_device_under_the_same_name_does_not_keep_an_alarm_cleared(bench):
    plant = bench(PLANT)
    twin = Sampler(plant.plant.devices["d"], 2, START)
    for _ in range(4):
        for device, value in (plant.devices["d"], 170), (twin, 100):
            messages = device.sample([value] * 10)
            plant.take(messages, device.time, [health(device, alarms=device.core.alarm_states())])
    assert plant.events("x") == [("hi", "raised"), ("hi", "cleared"), ("hi", "raised")]


def test_a_device_whose_source_has_the_old_unit_is_not_given_the_new_one(bench):
    plant = bench(PLANT)
    old = plant.devices["d"]
    plant.feed([170] * 10)
    plant = bench(re.sub(r'unit = "\w+"', 'unit = "kV"', PLANT))
    plant.take([], old.time, [health(old, alarms=old.core.alarm_states())])
    assert plant.pipeline.device_configs["d"].text == old.config.text
    assert "another unit for x" in plant.pipeline.live_state.device_problems()["devices"]


@pytest.mark.parametrize("key", [b'"name":"', b'"unit":"', b'"alarm":"'])
def test_an_announcement_that_is_not_unicode_is_set_aside(bench, key):
    plant = bench(PLANT)
    text = plant.devices["d"].config.text.replace(key, key + rb"\ud800")
    plant.take([("d", frames.Writer(5).write(frames.CONFIG, zlib.crc32(text), 0, 0, 0, [text]))])
    assert plant.pipeline.counts["corrupt"] == 1


def test_a_report_that_an_event_has_overtaken_changes_nothing(bench):
    plant = bench(PLANT)
    device = plant.devices["d"]
    plant.feed([100])
    old = health(device, alarms=device.core.alarm_states())
    plant.take(device.sample([170]), reports=[old])
    assert plant.events("x") == [("hi", "raised")]


def test_an_event_that_is_only_late_is_journalled_once(bench):
    plant = bench(PLANT)
    device = plant.devices["d"]
    messages = device.sample([170] * 10)
    plant.take(without_events(messages), reports=[health(device)])
    run(plant, device, 170, 10, reports_states=False)
    plant.take(messages)
    run(plant, device, 170, 30, reports_states=False)
    assert plant.events("x") == [("hi", "raised")]


def test_a_delay_runs_on_when_the_devices_clock_is_set_back(bench):
    plant = bench(DELAYED)
    device = plant.devices["d"]
    plant.feed([170] * 150)
    device.core.gap(device.core.end, START - 3600 * SECOND, frames.CLOCK_JUMP)
    device.time = START - 3600 * SECOND
    plant.feed([170] * 60)
    assert plant.events("x") == [("hi", "raised")]
