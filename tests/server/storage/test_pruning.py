import dataclasses

import numpy as np
import pytest

from tests.bench import SECOND, START, Sampler
from truespan.outputs.influxdb.feed import Feed
from truespan.outputs.influxdb.settings import Influx
from truespan.plant.retention import Retention
from truespan.service.plant_file import parse_plant
from truespan.storage import pruning
from truespan.storage.export import export
from truespan.storage.history import Span, histories
from truespan.storage.maintenance import Maintenance
from truespan.storage.records import Event
from truespan.storage.state import SavedState
from truespan.web.history import record
from truespan_edge.errors import BadInput

PLANT = """
instruments.meter.accuracy = 0.5
devices.d.rate = "10 Hz"
channels.x = { device = "d", unit = "V", range = [0, 1000], chain = ["meter"] }
"""
DAY = 86400 * SECOND
NOISE = np.random.default_rng(1).normal(500, 1, 6000)


def kept(plant, now, influx=None, retention=None):
    keeper = Maintenance(
        plant.store, retention or plant.plant.retention, [influx.feed_name] if influx else []
    )
    while keeper.step(now):
        pass
    return keeper


def drain(plant, influx):
    feed = Feed(influx, plant.store.folder, plant.plant.site.name)
    while feed.step(plant.store, finish=True):
        pass


def raw(plant):
    return sum(map(len, plant.history("x").readings()))


def trend(plant, seconds, points, influx=None):
    served = dataclasses.replace(plant.plant, output_settings={"influxdb": influx})
    return record(served, plant.store, served.channels["x"], Span(START, START + seconds * SECOND), points)


def test_the_keys_are_read_and_mistakes_named():
    given = parse_plant(PLANT + 'store = { keep_readings = "2 days", max_size = "1.5 GB" }')
    assert given.retention == Retention(2 * 86400, 1_500_000_000)
    for wrong in ("max_size = 10", 'max_size = "1 MB"', "keep_readings = 30"):
        with pytest.raises(BadInput, match=f"store.{wrong.split()[0]}"):
            parse_plant(f"{PLANT}store.{wrong}")


def test_age_counts_from_arrival_and_trends_fall_back_level_by_level(bench):
    plant, arrival = bench(PLANT), START + 3000 * DAY
    plant.take(plant.devices["d"].sample(NOISE), arrival)
    kept(plant, arrival + 29 * DAY)
    assert raw(plant) == 6000
    for days, points in ((31, 6), (361, 1)):
        kept(plant, arrival + days * DAY)
        shown = trend(plant, 600, 1000).trend
        assert raw(plant) == 0 and sum(mean is not None for mean in shown.greatest) == points
        assert max(filter(None, shown.greatest)) == pytest.approx(NOISE.max())


@pytest.mark.parametrize("step", [1, 10 * SECOND, 120 * SECOND])
def test_a_half_pruned_span_counts_each_reading_once(bench, step):
    plant = bench(PLANT)
    for day, values in ((0, NOISE[:2345]), (70, NOISE[2345:4567]), (95, NOISE[4567:])):
        plant.take(plant.devices["d"].sample(values), START + day * DAY)
        kept(plant, START + (day + 6) * DAY)
    windows, _ = plant.history("x").best_available(Span(START, START + DAY), step)
    assert raw(plant) == 6000 - 4567 and windows.count.sum() == 6000


def test_age_waits_for_influxdb_which_then_gives_the_detail(bench, influxdb):
    plant, influx = bench(PLANT), Influx(influxdb.url, "aged", None, None)
    plant.feed(NOISE[:600])
    assert kept(plant, START + 40 * DAY, influx=influx).error is None and raw(plant) == 600
    drain(plant, influx)
    kept(plant, START + 40 * DAY, influx=influx)
    answer = trend(plant, 60, 100, influx)
    assert raw(plant) == 0 and answer.source == "influxdb" and len(answer.trend.time) == 60


def test_a_full_store_stops_growing_and_says_what_influxdb_missed(bench, influxdb, caplog):
    plant, influx = bench(PLANT), Influx(influxdb.url, "full", None, None)
    limit, noise = Retention(max_size=1_000_000), np.random.default_rng(2)
    for _ in range(60):
        plant.feed(noise.normal(500, 1, 3000))
        keeper = kept(plant, plant.devices["d"].time + 300 * SECOND, influx=influx, retention=limit)
    assert plant.store.size() <= limit.max_size and 0 < raw(plant) < 90_000
    assert "InfluxDB had not taken" in keeper.error and keeper.error in caplog.text
    drain(plant, influx)
    [gaps] = influxdb.query("full", f"SELECT sum(seconds) FROM gap WHERE cause = '{pruning.UNSENT}'")
    assert gaps["sum"] == pytest.approx((180_000 - raw(plant)) / 10, rel=0.01)


def test_events_and_boots_are_bounded(bench, monkeypatch):
    monkeypatch.setattr(pruning, "_MAX_BOOTS", 2)
    monkeypatch.setattr(pruning, "_MAX_RECORDS", 3)
    plant = bench(PLANT)
    for boot in (9, 3, 7, 1):
        plant.take(Sampler(plant.plant.devices["d"], boot, START + boot * SECOND).sample([1, 2]))
    plant.store.add_events(Event(time, "s", "d", "x", "hi", str(time)) for time in range(9))
    kept(plant, START, influx=Influx("unused", "b", None, None))
    assert len(plant.events("x")) == 9
    kept(plant, START)
    assert [event for _, event in plant.events("x")] == ["6", "7", "8"]
    assert set(SavedState("received", object).load_all(plant.store)) == {"7/d", "1/d"}


def test_no_tau_is_longer_than_half_the_span(bench):
    plant = bench(PLANT)
    plant.feed(NOISE)
    served, span = plant.plant, Span(START + 570 * SECOND, START + 600 * SECOND)
    assert record(served, plant.store, served.channels["x"], span, 100).allan.curve[-1].tau == 12.8
    assert plant.history("x").allan(span)[-1].tau == 12.8 < plant.history("x").allan()[-1].tau


def test_returning_to_an_earlier_influxdb_counts_allan_sums_once(bench, influxdb):
    plant = bench(PLANT)
    first, second = (Influx(influxdb.url, name, None, None) for name in ("earlier", "meanwhile"))
    for influx in (first, second):
        plant.feed(NOISE[:30]), plant.feed(NOISE[30:60])
        drain(plant, influx)
    kept(plant, START + DAY, influx=second)
    drain(plant, first)
    [row] = influxdb.query("earlier", "SELECT sum(terms) FROM allan WHERE tau = '0.1'")
    assert row["sum"] == plant.history("x").allan()[0].terms


def test_a_stalled_export_does_not_hold_the_log(bench):
    plant = bench(PLANT)
    plant.feed(NOISE)
    with type(plant.store)(plant.store.folder) as reader:
        pieces = export(reader, "readings", histories(reader))
        next(pieces), next(pieces)
        plant.feed(NOISE[:10])
        assert plant.store.db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone() == (0, 0, 0)
