import random
import sqlite3

import numpy as np
import pytest

from tests.bench import SECOND, START, Sampler
from truespan.storage.blocks import Quality
from truespan_device import frames

PLANT = """
[instruments.meter]
accuracy = "1 % reading"
[site]
method = "worst_case"
[devices.d]
rate = "10 Hz"
[channels.x]
device = "d"
unit = "A"
range = [0, 200]
chain = ["meter"]
limits = { hi = 150 }
"""
CODED = PLANT + "adc = { bits = 4, range = [0, 160] }\n"


def acknowledged(acks):
    return [each[1:] for each in frames.unpack_ack(acks.get("d", b""))]


def test_each_reading_of_a_window_has_its_own_bound(bench):
    plant = bench(PLANT)
    plant.feed([1, 10, 100, 10, 1, 100])
    assert plant.readings("x").upper == pytest.approx([0.01, 0.1, 1, 0.1, 0.01, 1])


def test_a_code_is_reported_as_its_centre_and_a_clipped_one_is_open_ended(bench):
    plant = bench(CODED)
    plant.feed([-5, 52, np.nan, 400])
    rows = plant.readings("x")
    np.testing.assert_array_equal(rows.value, [5, 55, np.nan, 155])
    assert rows.quality.tolist() == [Quality.CLIPPED, Quality.GOOD, Quality.BAD, Quality.CLIPPED]
    np.testing.assert_allclose(rows.value - rows.upper, [-np.inf, 49.45, np.nan, 148.45])
    np.testing.assert_allclose(rows.value - rows.lower, [10.05, 60.55, np.nan, np.inf])


def test_a_reading_far_outside_the_range_is_marked(bench):
    plant = bench(PLANT)
    plant.feed([205, 215])
    assert plant.readings("x").quality.tolist() == [Quality.GOOD, Quality.OUT_OF_RANGE]


@pytest.mark.parametrize("seed", range(5))
def test_frames_repeated_reordered_and_split_by_restarts_are_stored_once(bench, seed):
    shuffler, plant = random.Random(seed), bench(PLANT)
    values = 100 + 60 * np.sin(np.linspace(0, 6 * np.pi, 400))
    messages = plant.devices["d"].sample(values)
    stream = messages * 3
    shuffler.shuffle(stream)
    for first in range(0, len(stream), 25):
        plant = bench(PLANT) if shuffler.random() < 0.4 else plant
        plant.take(stream[first : first + 25], START + 40 * SECOND)
    assert acknowledged(plant.take(messages)) == [(1, len(messages))]
    assert plant.readings("x").value.tolist() == values.tolist()
    assert plant.events("x") == [("hi", "raised"), ("hi", "cleared")] * 3


def test_nothing_is_acknowledged_or_remembered_when_the_commit_fails(bench):
    plant = bench(PLANT)
    messages = plant.devices["d"].sample(np.random.default_rng(1).uniform(0, 100, 20_000))
    plant.store.db.execute("PRAGMA max_page_count = 1")
    with pytest.raises(sqlite3.OperationalError, match="full"):
        plant.take(messages)
    plant.store.db.execute("PRAGMA max_page_count = 1000000")
    assert acknowledged(plant.take(messages)) == [(1, len(messages))]
    assert len(plant.readings("x")) == 20_000


def test_unusable_messages_are_counted_and_set_aside_while_good_ones_go_on(bench):
    plant = bench(PLANT)
    good = plant.devices["d"].sample([1.0] * 10)
    frame = good[-1][1]
    ahead = Sampler(plant.plant.devices["d"], boot=2, start=5 * START).sample([1.0])[-1]
    bad = [("d", frame[:-3]), ("d", frame[:60] + b"?" + frame[61:]), ("d", b"TS\x09"), ("else", frame), ahead]
    plant.take(bad + good)
    reasons = ["short", "corrupt", "version", "unknown_device", "time"]
    assert [reason for (reason,) in plant.store.db.execute("SELECT reason FROM aside")] == reasons
    assert plant.pipeline.counts == dict.fromkeys(reasons, 1) | {"samples": 10}


def test_frames_wait_for_a_configuration_that_has_not_been_announced(bench):
    old = bench(CODED).plant.devices["d"]
    plant = bench(PLANT)
    plant.store.db.execute("DELETE FROM configuration")
    announcement, *rest = Sampler(old).sample([52.0] * 10)
    assert acknowledged(plant.take(rest)) == []
    assert acknowledged(plant.take([announcement, *rest])) == [(1, len(rest) + 1)]
    assert set(plant.readings("x").value) == {55}


def test_a_backlog_keeps_its_meaning_after_the_plant_file_changes(bench):
    backlog = bench(CODED).devices["d"].sample([52.0])
    plant = bench(CODED.replace("bits = 4", "bits = 12").replace('"A"', '"mA"'))
    plant.take(backlog)
    rows = plant.readings("x")
    assert (rows.value[0], rows.quality[0], rows.upper[0]) == (55, Quality.NO_BUDGET, np.inf)


def test_an_alarm_that_ended_while_its_device_was_off_is_cleared(bench):
    plant = bench(PLANT)
    plant.feed([100, 170])
    for boot in (2, 3):
        plant.take(Sampler(plant.plant.devices["d"], boot, START + boot * SECOND).sample([100]))
    assert plant.events("x") == [("hi", "raised"), ("hi", "cleared")]


def test_windows_that_lost_their_samples_keep_their_summary_and_show_as_one_gap(bench):
    plant = bench(PLANT.replace('"10 Hz"', '"100 Hz"'))
    values = np.random.default_rng(2).uniform(10, 100, (3, 100))
    whole = plant.devices["d"].sample(values.ravel())
    plant.take([(name, frames.without_samples(next(frames.decode(frame)))) for name, frame in whole])
    rows, windows = plant.readings("x"), plant.windows("x")
    assert rows.value.tolist() == values[:, -1].tolist() and set(rows.quality) == {Quality.SUMMARY}
    assert windows.mean == pytest.approx(values.mean(axis=1)) and set(windows.good) == {100}
    assert windows.greatest.tolist() == values.max(axis=1).tolist()
    assert plant.history("x").gaps() == [("d", START, rows.time[-1], "samples_given_up")]
    assert plant.history("x").allan()[0].terms == 299
