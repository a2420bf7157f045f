"""The dashboards' queries against a real InfluxDB. Grafana itself is not run."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models.dashboard import Dashboard

from tests.bench import SECOND, START, Bench
from truespan.outputs.influxdb.feed import Feed
from truespan.outputs.influxdb.settings import Influx
from truespan.storage.records import Event, Gap

FOLDER = Path(__file__).parents[2] / "deploy" / "grafana"
BOARDS = {path.stem: json.loads(path.read_text()) for path in FOLDER.glob("dashboards/*.json")}
SITE, DEVICE, CHANNEL = "St. Mary's (north)", "skid 1", "tank/level [1]"
PLANT = f"""
site.name = "{SITE}"
instruments.meter = {{ accuracy = 0.5, noise = 0.1 }}
devices."{DEVICE}".rate = "10 Hz"
[channels."{CHANNEL}"]
device = "{DEVICE}"
unit = "m"
range = [0, 10]
chain = ["meter"]
tolerance = 2
limits = {{ hi = 8 }}
"""


@pytest.fixture(scope="module")
def plant(influxdb, tmp_path_factory):
    plant = Bench(PLANT, tmp_path_factory.mktemp("grafana"))
    values = np.random.default_rng(2).normal(5, 0.1, 1800)
    values[[100, 900]] = 9, np.nan
    with plant.store as store:
        plant.feed(values)
        store.add_gaps([Gap(DEVICE, START + 180 * SECOND, START + 190 * SECOND, "restart")])
        store.add_events([Event(START, SITE, DEVICE, CHANNEL, "lo", "raised", 1, "low", "operator", 0.9)])
        store.add_events([Event(START, SITE, DEVICE, "", "offline", "raised")])
        feed = Feed(Influx(influxdb.url, "grafana", None, None), store.folder, SITE)
        while feed.step(store, finish=True):
            pass
        yield plant


def filled(query, board, everything):
    """As Grafana sends it. `everything` picks All wherever a variable offers that."""
    chosen = {"site": SITE, "device": DEVICE, "channel": CHANNEL}
    for variable in board["templating"]["list"]:
        value = re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", chosen[variable["name"]])
        value = variable.get("allValue", value) if everything else value
        query = query.replace(f"${{{variable['name']}:regex}}", value)
    between = f"time >= {START // 10**6}ms and time <= {START // 10**6 + 3_600_000}ms"
    return query.replace("$timeFilter", between).replace("$__interval", "10s")


def queries(board):
    targets = [target for panel in board["panels"] for target in panel["targets"]]
    targets += [annotation["target"] for annotation in board.get("annotations", {}).get("list", ())]
    return [each["query"] for each in (*board["templating"]["list"], *targets)]


@pytest.mark.parametrize("everything", [False, True])
@pytest.mark.parametrize("name", ["overview", "channel", "alarms"])
def test_every_query_returns_rows_with_something_in_each_column(influxdb, plant, name, everything):
    asked = queries(BOARDS[name])
    assert len(asked) == json.dumps(BOARDS[name]).count('"query":')
    for query in asked:
        rows = influxdb.query("grafana", filled(query, BOARDS[name], everything))
        assert rows, query
        assert not [key for key in rows[0] if all(row[key] is None for row in rows)], query


def panel(influxdb, name, title):
    [found] = (each for each in BOARDS[name]["panels"] if each["title"] == title)
    return influxdb.query("grafana", filled(found["targets"][0]["query"], BOARDS[name], True))


def test_the_allan_panel_gives_the_stores_curve(influxdb, plant):
    drawn = {float(row["tau"]): row["deviation"] for row in panel(influxdb, "channel", "Allan deviation")}
    assert drawn == pytest.approx({point.tau: point.deviation for point in plant.history(CHANNEL).allan()})


def test_all_channels_include_the_alarms_of_whole_devices(influxdb, plant):
    assert "offline" in {row["alarm"] for row in panel(influxdb, "alarms", "Journal")}


def settings_in(node, path=()):
    """Yield the path and the value of every setting. Those of a query belong to its data source."""
    if path[-2:-1] == ("targets",) or path[-1:] == ("target",):
        yield path, "a query"
    elif isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from settings_in(child, (*path, key))
    else:
        yield path, node


@pytest.mark.parametrize("name", BOARDS)
def test_grafanas_own_types_know_every_setting(name):
    register_default_plugins()
    understood = json.loads(JSONEncoder().encode(Dashboard.from_json(BOARDS[name])))
    assert set(settings_in(BOARDS[name])) - set(settings_in(understood)) == set()


def test_the_dashboards_name_the_provisioned_data_source():
    [uid] = re.findall(r"uid: (\S+)", (FOLDER / "provisioning/datasources/truespan.yaml").read_text())
    assert {panel["datasource"]["uid"] for board in BOARDS.values() for panel in board["panels"]} == {uid}
