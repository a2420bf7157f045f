"""Reloading, metrics, and several servers."""

import contextlib
import json
import signal
from datetime import UTC, datetime, timedelta

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from tests.commands import exported, started, truespan
from tests.servers import eventually, free_port, open_url

LIVE = """
mqtt.listen = "127.0.0.1:{mqtt}"
web.listen = "127.0.0.1:{web}"
instruments.sensor.accuracy = 0.1
devices.skid = {{ rate = "100 Hz", window = 0.1 }}
[channels.level]
device = "skid"
source = {{ kind = "simulated", mean = 5, amplitude = 0 }}
unit = "m"
range = [0, 10]
chain = ["sensor"]
limits.hi = 9
"""


def get(port, path):
    with open_url(f"http://127.0.0.1:{port}/{path}", timeout=5) as reply:
        return reply.read().decode()


def metrics(port):
    families = text_string_to_metric_families(get(port, "metrics"))
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_a_reload_loses_nothing_and_a_bad_file_leaves_the_old_one_running(tmp_path, mosquitto):
    web, plant, log = free_port(), tmp_path / "plant.toml", tmp_path / "serve.log"
    plant.write_text(text := LIVE.format(mqtt=free_port(), web=web))
    with (
        started("serve", plant, "--data", tmp_path, log=log) as server,
        started("edge", plant, "--device", "skid", "--data", tmp_path, log=tmp_path / "edge.log"),
    ):

        def reload(changed, words):
            plant.write_text(changed)
            server.send_signal(signal.SIGHUP)
            eventually(lambda: words in log.read_text(), words)

        eventually(lambda: metrics(web)["truespan_samples_total",] > 20, "readings")
        for changed, words in [
            (text.replace("limits.hi", "limits.high"), "limits.high"),
            (text.replace(f":{web}", f":{mosquitto.port}"), "web.listen"),
        ]:
            reload(changed, words)
            eventually(lambda w=words: w in json.loads(get(web, "health"))["plant_file"], "/health to say so")
        reload(text.replace("hi = 9", "hi = 4"), "reloaded")
        eventually(lambda: metrics(web).get(("truespan_alarms", "unacknowledged")) == 1, "the new limit")
        assert {value for key, value in metrics(web).items() if key[0] == "truespan_up"} == {1}
    times = np.array([row["time"][:-1] for row in exported("readings", tmp_path)], "datetime64[ms]")
    assert set(np.diff(times).astype(int)) == {10}


DIVIDED = """
mqtt = {{ url = "{url}", prefix = "{name}" }}
influxdb = {{ url = "{influxdb}", bucket = "{name}" }}
instruments.meter = {{ accuracy = 0.1, noise = 0.2 }}
devices = {{ a.window = 10, b.window = 10, c.window = 10, d.window = 10 }}
[channels]
a = {{ device = "a", unit = "V", range = [0, 10], chain = ["meter"], limits.hi = 6 }}
b = {{ device = "b", unit = "V", range = [0, 10], chain = ["meter"], limits.lo = 4 }}
c = {{ device = "c", unit = "V", range = [0, 10], chain = ["meter"] }}
d = {{ device = "d", unit = "V", range = [0, 10], chain = ["meter"] }}
apart = {{ formula = "a - c", unit = "V", limits.hi = 1 }}
"""


def test_two_servers_store_together_exactly_what_one_does(tmp_path, mosquitto, influxdb):
    rows = np.random.default_rng(1).normal(5 + 2 * np.sin(np.arange(300)[:, None] / [7, 9, 11, 13]), 0.1)
    start, log = datetime(2026, 1, 1, tzinfo=UTC), tmp_path / "log.csv"
    lines = (
        f"{start + timedelta(seconds=n):%FT%T},{','.join(map(str, row))}\n" for n, row in enumerate(rows)
    )
    log.write_text("time,a,b,c,d\n" + "".join(lines))

    def run(name, shares):
        plant = tmp_path / f"{name}.toml"
        plant.write_text(DIVIDED.format(url=mosquitto.url, influxdb=influxdb.url, name=name))
        folders = [tmp_path / f"{name}{share}" for share in range(1, shares + 1)]
        with contextlib.ExitStack() as stack:
            for share, folder in enumerate(folders, 1):
                options = "--data", folder, "--share", f"{share}/{shares}", "--listen", "127.0.0.1:0"
                stack.enter_context(started("serve", plant, *options, log=tmp_path / f"{folder.name}.log"))
            edges = [
                stack.enter_context(
                    started("edge", plant, "--device", d, "--log", log, log=tmp_path / f"{name}-{d}.log")
                )
                for d in "abcd"
            ]
            assert [edge.wait(120) for edge in edges] == [0] * 4
            total = "SELECT count(value) FROM reading"
            eventually(lambda: [row["count"] for row in influxdb.query(name, total)] == [1500], "the feeds")
        stored = [exported("readings", folder) for folder in folders]
        assert all(stored)
        points = influxdb.query(name, "SELECT * FROM reading GROUP BY *")
        events = influxdb.query(name, "SELECT * FROM alarm WHERE alarm != 'offline' GROUP BY *")
        assert len(events) > 10
        events = [
            {key: value for key, value in each.items() if key != "probability" and value is not None}
            for each in events
        ]
        return (
            sorted((row for own in stored for row in own), key=lambda row: (row["channel"], row["time"])),
            points,
            events,
        )

    for one, two in zip(run("one", 1), run("two", 2), strict=True):
        assert len(one) == len(two)
        for first, second in zip(one, two, strict=True):
            assert rounded(first) == rounded(second)
    assert "at most" in truespan("serve", tmp_path / "one.toml", "--share", "1/4", status=2).stderr


def rounded(row):
    """Sums that were batched differently may differ in the last bits of a bound."""
    return {key: f"{float(value):.5f}" if key.startswith("true_") else value for key, value in row.items()}
