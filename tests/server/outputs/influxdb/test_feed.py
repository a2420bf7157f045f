import json

import numpy as np
import pytest

from tests.servers import InfluxDB, open_url
from truespan.outputs.influxdb.feed import Feed
from truespan.outputs.influxdb.replies import Unavailable
from truespan.outputs.influxdb.settings import Influx


def plant_with(*names):
    channel = '{ device = "d 1", unit = "V", range = [0, 10], chain = ["a=b, c"], limits = { hi = 8 } }'
    channels = "".join(f"{json.dumps(name)} = {channel}\n" for name in names)
    return f'[site]\nname = "North, 2"\n[instruments."a=b, c"]\naccuracy = 0.1\n[channels]\n{channels}'


def drained(plant, server, database):
    feed = Feed(Influx(server.url, database, None, None), plant.store.folder, plant.plant.site.name)
    while feed.step(plant.store, finish=True):
        pass
    return feed


def test_awkward_names_and_values_arrive_unaltered(bench, influxdb):
    names = ["a b", "a,b", "a\\b", "a=b", 'a"b', "a\\ b", "a\\,b", "t°C"]
    plant = bench(plant_with(*names))
    plant.feed(*[[1, np.nan, np.inf, 9, 1e-300]] * len(names))
    assert drained(plant, influxdb, 'odd "one"').refused == 0
    rows = influxdb.query('odd "one"', "SELECT * FROM reading")
    assert {(row["site"], row["device"], row["channel"]) for row in rows} == {
        ("North, 2", "d 1", name) for name in names
    }
    first = [(row["value"], row["quality"]) for row in rows if row["channel"] == names[0]]
    assert first == [(1, None), (None, "bad"), (None, "bad"), (9, None), (1e-300, None)]
    assert influxdb.query('odd "one"', "SELECT * FROM accuracy")[0]["sd accuracy (a=b, c)"] == pytest.approx(
        0.1 / 3**0.5
    )


def test_an_outage_loses_nothing(bench, tmp_path_factory):
    plant = bench(plant_with("x"))
    with InfluxDB(tmp_path_factory.mktemp("influxdb")) as server:
        plant.feed([1, 2])
        drained(plant, server, "plant")
        server.kill()
        plant.feed([3, 4])
        with pytest.raises(Unavailable, match="does not answer"):
            drained(plant, server, "plant")
        drained(plant, server.start(), "plant")
        assert [row["value"] for row in server.query("plant", "SELECT value FROM reading")] == [1, 2, 3, 4]


def test_a_line_that_can_never_be_written_does_not_block_the_rest(bench, influxdb):
    influxdb.query("", "CREATE DATABASE clash")
    plant = bench(plant_with("x"))
    start = plant.devices["d 1"].time
    open_url(f"{influxdb.url}/write?db=clash", f"reading quality=1 {start}".encode()).close()
    plant.feed([1, np.nan, 3])
    assert drained(plant, influxdb, "clash").refused == 1
    assert [row["value"] for row in influxdb.query("clash", "SELECT value FROM reading")] == [1, 3]
    assert b'quality="bad"' in plant.store.db.execute("SELECT data FROM aside").fetchone()[0]
