import dataclasses
import sqlite3
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.bench import SECOND, START, Bench, Sampler
from truespan.outputs.influxdb.feed import Feed
from truespan.outputs.influxdb.settings import Influx
from truespan.storage import by_channel, levels, maintenance, sweep
from truespan.storage.blocks import Windows
from truespan.storage.export import export
from truespan.storage.history import ALWAYS, Span, histories
from truespan.storage.maintenance import Maintenance

LATER = START + 100_000 * SECOND


def plant_of(**devices):
    text = "instruments.meter.accuracy = 0.5\n"
    for device, channels in devices.items():
        text += f'devices.{device}.rate = "2 Hz"\n'
        channel = f'{{ device = "{device}", unit = "V", range = [0, 10], chain = ["meter"] }}'
        text += "".join(f"channels.{device}{n} = {channel}\n" for n in range(channels))
    return text


def finish(keeper, now=LATER):
    while keeper.step(now):
        pass


def blocks(plant):
    return plant.store.db.execute("SELECT count(*) FROM block").fetchone()[0]


def exported(plant, what="readings", span=ALWAYS):
    return "".join(export(plant.store, what, histories(plant.store), span))


def assert_rolled_up_once(plant, channel):
    """Roll-ups are made before bounds and terms are rounded."""
    rounded = "floor", "ceiling", "widest", "lower", "upper", "terms"
    for level in levels.levels_of(0.5):
        got = plant.history(channel).rolled_up(ALWAYS, level).merged(level)
        expected = plant.windows(channel).merged(level)
        for name in (column.name for column in dataclasses.fields(Windows)):
            tolerance = 0.01 * expected.widest.max() if name in rounded else 0
            rtol = 0.01 if name == "terms" else 1e-12
            np.testing.assert_allclose(getattr(got, name), getattr(expected, name), rtol, tolerance)


arrivals = st.tuples(st.sampled_from("ab"), st.integers(0, 900), st.sampled_from(["", "step", "restart"]))


@settings(max_examples=15)
@given(st.lists(arrivals, min_size=1, max_size=14, unique_by=lambda each: each[1]))
def test_blocks_in_any_order_are_counted_once_whenever_upkeep_runs(script):
    with tempfile.TemporaryDirectory() as folder, (plant := Bench(plant_of(a=2, b=1), Path(folder))).store:
        keeper, sent = plant.maintenance, {}
        for boot, (device, slot, then) in enumerate(script, 1):
            sampler = Sampler(plant.plant.devices[device], boot, START + 7 * slot * SECOND)
            values = np.random.default_rng(slot).uniform(0, 10, (len(sampler.config.channels), 14))
            now = LATER + 100 * boot * SECOND
            plant.take(sampler.sample(*values), now)
            sent.setdefault(f"{device}0", {})[slot] = values[0].tolist()
            keeper = Maintenance(plant.store, plant.plant.retention, []) if then == "restart" else keeper
            if then:
                keeper.step(now)
        for _ in range(2):
            for channel, slots in sent.items():
                assert_rolled_up_once(plant, channel)
                assert plant.readings(channel).value.tolist() == [
                    v for at in sorted(slots) for v in slots[at]
                ]
            finish(keeper, LATER + 10_000 * SECOND)


def test_old_small_blocks_are_sealed_into_one_and_keep_their_readings(bench, monkeypatch):
    monkeypatch.setattr(sweep, "_LOOK_AHEAD", 7)
    plant = bench(plant_of(a=2))
    for second in range(30):
        plant.feed([second / 10, 1], [2, np.nan])
    middle = Span(START + 3 * SECOND, START + 5 * SECOND)

    def readings(span):
        return [line.split(",")[:3] for line in exported(plant, span=span).splitlines()]

    before = readings(ALWAYS), readings(middle), len(plant.windows("a0"))
    finish(plant.maintenance, START + 30 * SECOND)
    assert blocks(plant) == 30
    finish(plant.maintenance)
    assert blocks(plant) == 1
    assert (readings(ALWAYS), readings(middle), len(plant.windows("a0"))) == before
    plant.store.db.execute("DELETE FROM block")
    assert plant.history("a0").rolled_up(ALWAYS, levels.TEN_MINUTES).count.sum() == 60


def test_devices_whose_turns_interleave_still_get_long_blocks(bench, monkeypatch):
    monkeypatch.setattr(maintenance, "WAIT", 10 * SECOND)
    monkeypatch.setattr(maintenance, "_LEAST_AGE", 0)
    plant = bench(plant_of(**dict.fromkeys("abcde", 1)))
    for second in range(50):
        started = list(plant.devices.values())[: 1 + second // 2]
        plant.take([message for device in started for message in device.sample([1, 2])])
        finish(plant.maintenance, START + (second + 1) * SECOND)
    old = plant.store.db.execute("SELECT count FROM block WHERE start < ?", [START + 15 * SECOND]).fetchall()
    assert min(old) >= (2 * 8,)


def test_blocks_with_different_terms_are_joined(bench):
    bench(plant_of(a=1)).feed([1, 2])
    plant = bench(plant_of(a=1) + "instruments.meter.noise = 0.1\n")
    plant.take(Sampler(plant.plant.devices["a"], 2, START + SECOND).sample([3, 4]))
    before = exported(plant, "accuracy")
    finish(plant.maintenance)
    assert blocks(plant) == 1 and exported(plant, "accuracy") == before and "noise (meter)" in before


def test_a_step_that_fails_is_done_again(bench):
    plant = bench(plant_of(a=1, b=1))
    plant.feed([1, 2], device="a"), plant.feed([3, 4], device="b")
    refusal = "WHEN new.kind = 'swept' BEGIN SELECT raise(FAIL, 'full'); END"
    plant.store.db.execute(f"CREATE TEMP TRIGGER refuse BEFORE INSERT ON state {refusal}")
    with pytest.raises(sqlite3.Error, match="full"):
        finish(plant.maintenance)
    plant.store.db.execute("DROP TRIGGER refuse")
    finish(plant.maintenance)
    plant.store.db.execute("DELETE FROM block")
    assert [plant.history(name).rolled_up(ALWAYS, levels.HOUR).mean.tolist() for name in ("a0", "b0")] == [
        [1.5],
        [3.5],
    ]


def test_blocks_are_joined_only_once_influxdb_has_them(bench, influxdb):
    plant, influx = bench(plant_of(a=1)), Influx(influxdb.url, "joined", None, None)
    keeper = Maintenance(plant.store, plant.plant.retention, [influx.feed_name])
    feed = Feed(influx, plant.store.folder, plant.plant.site.name)
    for expected in (5, 1 + 5):
        for second in range(5):
            plant.take(plant.devices["a"].sample([second, 1]), START + 10_000 * expected * SECOND)
        finish(keeper)
        assert blocks(plant) == expected
        while feed.step(plant.store, finish=True):
            pass
    finish(keeper)
    assert blocks(plant) == 2 and not feed.step(plant.store, finish=True)
    [row] = influxdb.query("joined", "SELECT sum(terms) FROM allan WHERE tau = '0.5'")
    assert row["sum"] == plant.history("a0").allan()[0].terms


@pytest.mark.parametrize("what", ["readings", "accuracy", "allan"])
def test_an_export_of_many_channels_is_that_of_each_with_one_pass_over_the_blocks(bench, monkeypatch, what):
    plant = bench(plant_of(a=10))
    for boot, second in enumerate([20, 0, 10], 1):
        sampler = Sampler(plant.plant.devices["a"], boot, START + second * SECOND)
        plant.take(sampler.sample(*np.random.default_rng(boot).uniform(0, 10, (10, 9))))
    span, statements = Span(START + SECOND, START + 22 * SECOND), []
    monkeypatch.setattr(by_channel, "_BYTES_PER_BATCH", 20_000)
    plant.store.db.set_trace_callback(statements.append)
    together = exported(plant, what, span)
    assert sum("FROM block WHERE id" in each for each in statements) == 3
    monkeypatch.setattr(by_channel, "_FEW_CHANNELS", 10)
    with plant.store.transaction("DEFERRED"):
        assert together == exported(plant, what, span) and together.count("\n") > 10
