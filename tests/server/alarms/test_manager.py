import json

import pytest

from tests.bench import SECOND, START
from truespan.ingest.batch import Report
from truespan.storage.journal import events

PLANT = """
[instruments.meter]
accuracy = 0.1
[devices.d]
period = 100
[channels]
x = { device = "d", unit = "V", range = [0, 10], chain = ["meter"], limits.hi = 8 }
y = { device = "d", unit = "V", range = [0, 10], chain = ["meter"] }
sum = { formula = "x + y", unit = "V" }
"""


def act(plant, action, now=START + 500 * SECOND, alarm="hi", **more):
    return plant.pipeline.change_alarms(
        lambda book, now: book.act(action, alarm, "x", "night shift", now, **more), now
    )


def states(plant):
    return {(each.alarm, each.subject): each.state for each in plant.pipeline.live_state.alarms(START)}


def statuses(plant):
    return [each.status for each in plant.pipeline.live_state.readings()[1]]


def test_who_acknowledged_and_when_is_journalled_and_outlasts_a_restart(bench):
    plant = bench(PLANT)
    plant.feed([9], [1])
    assert [act(plant, "acknowledge"), act(plant, "acknowledge")] == [True, False]
    plant = bench(PLANT)
    assert states(plant) == {("hi", "x"): "acknowledged"}
    last = list(events(plant.store, "x"))[-1]
    assert (last.event, last.who, last.time) == ("acknowledged", "night shift", START + 500 * SECOND)


def test_a_shelving_runs_out_also_across_a_restart(bench):
    plant = bench(PLANT)
    act(plant, "shelve", START - SECOND, duration=200 * SECOND)
    plant.feed([9], [1])
    plant = bench(PLANT)
    assert states(plant) == {("hi", "x"): "shelved"}
    plant.take([], START + 200 * SECOND)
    assert states(plant) == {("hi", "x"): "unacknowledged"}
    assert [event for _, event in plant.events("x")] == ["shelved", "raised", "unshelved"]


@pytest.mark.parametrize(("raisings", "flood"), [(10, False), (11, True)])
def test_more_than_ten_in_ten_minutes_are_a_flood(bench, raisings, flood):
    text = PLANT.replace("period = 100", "period = 10")
    bench(text).feed([9, 7.9] * raisings, [1, 1] * raisings)
    page = bench(text).pipeline.live_state.alarm_snapshot
    assert (page.flood(START + 300 * SECOND), page.flood(START + 900 * SECOND)) == (flood, False)


def test_an_alarm_that_has_left_the_plant_file_is_cleared(bench):
    bench(PLANT).feed([9], [1])
    plant = bench(PLANT.replace(", limits.hi = 8", ""))
    plant.take([], START + SECOND)
    assert plant.events("x") == [("hi", "raised"), ("hi", "cleared")]


def test_a_dead_device_is_one_alarm_and_a_failure_of_all_that_rests_on_it(bench):
    plant = bench(PLANT)
    plant.feed([1], [1])
    plant.take([], START + 399 * SECOND)
    assert (states(plant), statuses(plant)) == ({}, ["good"] * 3)
    plant.take([], START + 401 * SECOND)
    assert (states(plant), statuses(plant)) == ({("offline", "d"): "unacknowledged"}, ["failure"] * 3)
    plant.take(plant.devices["d"].sample([1], [1]), START + 402 * SECOND)
    assert (states(plant), statuses(plant)) == ({("offline", "d"): "returned"}, ["good"] * 3)


def test_a_last_will_is_believed_within_seconds_and_the_servers_own_outage_is_not_the_devices(bench):
    plant = bench(PLANT)
    plant.feed([1], [1])
    plant.pipeline.take([], START + 1000 * SECOND, broker_connected=False)
    will = Report("d", "status", json.dumps({"online": False}).encode(), START + 1001 * SECOND)
    plant.take([], will.arrived, [will])
    assert states(plant) == {}
    plant.take([], START + 1005 * SECOND)
    assert states(plant) == {("offline", "d"): "unacknowledged"}


def test_a_sensor_alarm_out_of_service_is_a_function_check(bench):
    plant = bench(PLANT)
    plant.feed([1], [1])
    act(plant, "remove", alarm="sensor")
    assert statuses(plant) == ["function_check", "good", "function_check"]
