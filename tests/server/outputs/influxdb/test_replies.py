"""Real InfluxDB 1.x where it can give the reply. The mock words those of 2 and 3 as their manuals do."""

import contextlib
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from tests.bench import SECOND, START, Sampler
from tests.commands import truespan
from tests.servers import InfluxDB, VictoriaMetrics, eventually
from truespan.outputs.influxdb.client import Client
from truespan.outputs.influxdb.feed import Feed
from truespan.outputs.influxdb.replies import Unavailable
from truespan.outputs.influxdb.settings import Influx
from truespan.storage import feeds
from truespan.storage.records import Event

PLANT = """
site.name = "s"
instruments.meter.accuracy = 0.5
devices.d.rate = "10 Hz"
channels.x = { device = "d", unit = "V", range = [0, 5000], chain = ["meter"] }
"""
TOKEN = "s3cr3t-t0ken"


def drained(plant, url, bucket="b", token=None):
    feed = Feed(Influx(url, bucket, "o", token), plant.store.folder, "s")
    while feed.step(plant.store, finish=True):
        pass
    return feed


@pytest.fixture
def mock():
    """Its `answer` turns the lines of a write into (status, body, headers)."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status = getattr(server, "query_status", 204) if self.path.startswith("/query") else 204
            self.reply(status, "", {"X-Influxdb-Version": server.version})

        def do_POST(self):
            server.writes += 1
            self.reply(*server.answer(self.rfile.read(int(self.headers["Content-Length"])).split(b"\n")))

        def reply(self, status, body, headers):
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body.encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.writes = f"http://127.0.0.1:{server.server_port}", 0
        server.version = "v2.7.1"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("status", "body", "wait"),
    [
        (200, "<html>Please sign in</html>", 0),
        (200, '{"error":"engine is closed"}', 0),
        (400, "Client sent an HTTP request to an HTTPS server.", 0),
        (401, f"bad header Authorization: Token {TOKEN}", 0),
        (403, '{"code":"forbidden","message":"insufficient permissions for write"}', 0),
        (404, '{"code":"not found","message":"bucket not found"}', 0),
        (400, '{"error":"partial write: max-values-per-tag limit exceeded (9/9): dropped=2"}', 0),
        (422, '{"error":"Adding a new database would exceed limit of 5 databases"}', 0),
        (
            422,
            '{"error":"partial write of line protocol occurred","data":["would exceed number of tables"]}',
            0,
        ),
        (422, '{"error":"something new"}', 0),
        (429, '{"code":"too many requests"}', 30),
        (503, "", 7),
    ],
)
def test_these_replies_drop_nothing(bench, mock, status, body, wait):
    plant = bench(PLANT)
    plant.feed([1, 2])
    mock.answer = lambda _: (status, body, {"Retry-After": str(wait)} if wait else {})
    with pytest.raises(Unavailable, match=f"answers {status}") as caught:
        drained(plant, mock.url, token=TOKEN)
    assert caught.value.wait == wait and TOKEN not in str(caught.value)
    assert not feeds.CURSORS.load_all(plant.store)


@pytest.mark.parametrize(
    ("status", "body", "partial"),
    [
        (400, {"code": "invalid", "message": "unable to parse 'reading'"}, False),
        (422, {"message": "partial write: field type conflict: input field dropped=1"}, True),
        (400, {"error": "partial write of line protocol occurred", "data": [{"line_number": 1}]}, True),
        (400, {"error": "parsing failed for write_lp endpoint: invalid column type"}, False),
        (413, {"code": "request too large"}, False),
    ],
)
def test_one_impossible_line_is_set_aside(bench, mock, status, body, partial):
    plant, kept = bench(PLANT), set()
    plant.feed(np.arange(100))

    def answer(lines):
        good = [line for line in lines if b" value=37.0," not in line]
        if partial or good == lines:
            kept.update(line for line in good if line.startswith(b"reading"))
        return (204, "", {}) if good == lines else (status, json.dumps(body), {})

    mock.answer = answer
    feed = drained(plant, mock.url)
    assert feed.refused == 1 and len(kept) == 99 and "refuses some lines" in feed.problem
    assert b"value=37.0" in plant.store.db.execute("SELECT data FROM aside").fetchone()[0]


def many_instruments(count):
    channel = 'channels.c{0} = {{ device = "d", unit = "V", range = [0, 9], chain = ["i{0}"] }}'
    return "\n".join(f"instruments.i{n}.accuracy = 1\n{channel.format(n)}" for n in range(count))


@pytest.mark.parametrize(("version", "columns"), [("3.2.0", 500), ("cloud2", 100)])
def test_every_term_arrives_though_a_table_has_few_columns(bench, mock, version, columns):
    plant, fields, terms = bench(many_instruments(600)), set(), set()
    plant.feed(*[[1.0]] * 600)

    def answer(lines):
        new = {key for line in lines for key in re.findall(rb",sd\\ (.*?)=", line)}
        if len(fields | new) > columns:
            return 422, '{"error":"Update to schema would exceed number of columns per table limit"}', {}
        fields.update(new)
        terms.update(new, re.findall(rb"^term,.*,term=(.*) sd=", b"\n".join(lines), re.MULTILINE))
        return 204, "", {}

    mock.version, mock.answer = version, answer
    with contextlib.suppress(Unavailable):
        drained(plant, mock.url)
    assert drained(plant, mock.url).refused == 0
    assert {rb"accuracy\ (i%d)" % n for n in range(600)} <= terms


def test_several_requests_wait_for_one_flush_of_influxdb_3(bench, mock):
    plant, flush = bench(PLANT), threading.Barrier(4, timeout=20)
    plant.feed(np.arange(80_000) % 50)

    def answer(lines):
        if lines[0].startswith(b"reading"):
            flush.wait()
        return 204, "", {}

    mock.version, mock.answer = "3.2.0", answer
    assert drained(plant, mock.url).backlog(plant.store) == 0


def test_a_replay_that_may_not_ask_what_is_there_marks_its_points_instead(bench, mock):
    plant, written = bench(PLANT), []
    plant.feed([0])
    feeds.begin_replay(plant.store, may_overwrite=False)
    plant.feed([1, 2])
    feeds.end_replay(plant.store)
    plant.feed([3])
    mock.answer = lambda lines: written.extend(lines) or (204, "", {})
    mock.query_status = 500
    with pytest.raises(Unavailable):
        drained(plant, mock.url)
    mock.query_status = 403
    drained(plant, mock.url)
    are_marked = [b",replayed=true" in line for line in written if line.startswith(b"reading")]
    assert are_marked == [False, True, True, False]


def test_a_batch_refused_whole_costs_few_requests(bench, mock):
    plant = bench(PLANT)
    plant.feed(np.arange(5000))
    refusal = 400, '{"message":"data is outside of the retention period"}', {}
    mock.answer = lambda lines: refusal if lines[0].startswith(b"reading") else (204, "", {})
    assert drained(plant, mock.url).refused == 5000 and mock.writes < 150


def test_points_beyond_the_retention_policy_cost_one_request(bench, influxdb, monkeypatch):
    influxdb.query("", "CREATE DATABASE brief WITH DURATION 1h")
    plant, writes, write = bench(PLANT), [], Client.write
    monkeypatch.setattr(Client, "write", lambda *given: writes.append(given[1]) or write(*given))
    plant.take(Sampler(plant.plant.devices["d"], 1, START // 2).sample(np.arange(2000)))
    assert drained(plant, influxdb.url, "brief").refused >= 2000
    assert sum(body.startswith(b"reading") for body in writes) == 1


def test_influxdb_with_passwords_and_a_small_body_limit(bench, tmp_path_factory):
    plant = bench(PLANT)
    plant.feed(np.arange(500))
    with InfluxDB(tmp_path_factory.mktemp("influxdb")) as server:
        server.query("", f"CREATE USER boss WITH PASSWORD '{TOKEN}' WITH ALL PRIVILEGES")
        server.query("", f"CREATE USER guest WITH PASSWORD '{TOKEN}'")
        server.query("", "CREATE DATABASE b")
        server.kill()
        server.http = "auth-enabled = true\nmax-body-size = 20000"
        server.start()
        for bucket, token, said in (
            ("b", None, "401"),
            ("b", f"boss:{TOKEN}!", "401"),
            ("b", f"guest:{TOKEN}", "403"),
            ("absent", f"guest:{TOKEN}", "will not create"),
        ):
            with pytest.raises(Unavailable, match=said) as caught:
                drained(plant, server.url, bucket, token)
            assert TOKEN not in str(caught.value)
        assert drained(plant, server.url, "b", f"boss:{TOKEN}").refused == 0
        reader = Client(Influx(server.url, "b", None, f"boss:{TOKEN}"))
        assert reader.query("SELECT count(value) FROM reading", {}, 30)[0]["count"] == 500


def test_rows_with_one_timestamp_all_arrive_and_writing_again_changes_nothing(bench, influxdb):
    plant = bench(PLANT)
    for boot in (1, 2, 3):
        plant.take(Sampler(plant.plant.devices["d"], boot).sample([boot, 10 * boot, 5]))
        plant.store.add_events([Event(START, "s", "d", "x", "hi", "raised", boot)])
        if boot != 2:
            drained(plant, influxdb.url, "twice")
    for _ in range(2):
        rows = influxdb.query("twice", f"SELECT value, repeat FROM reading WHERE time = {START}")
        assert {row["repeat"]: row["value"] for row in rows} == {None: 1, "1": 2, "2": 3}
        assert influxdb.query("twice", "SELECT sum(value) FROM alarm")[0]["sum"] == 6
        [row] = influxdb.query("twice", "SELECT sum(terms) FROM allan WHERE tau = '0.1'")
        assert row["sum"] == plant.history("x").allan()[0].terms
        feed_name = Influx(influxdb.url, "twice", None, None).feed_name
        cursors = feeds.load_cursors(plant.store, feed_name)
        cursors.readings, cursors.event, cursors.summaries = 0, 0, 1
        feeds.CURSORS.save(plant.store, feed_name, cursors)
        drained(plant, influxdb.url, "twice")


def test_a_real_log_with_a_repeated_hour_arrives_whole(real_log, influxdb, tmp_path):
    log = real_log("nab/machine_temperature_system_failure.csv")
    text = PLANT.replace('rate = "10 Hz"', 'period = "5 min"').replace("channels.x", "channels.value")
    (tmp_path / "plant.toml").write_text(f'{text}influxdb = {{ url = "{influxdb.url}", bucket = "nab" }}')
    truespan("replay", tmp_path / "plant.toml", log, "--data", tmp_path / "data")
    [row] = influxdb.query("nab", "SELECT count(value) FROM reading")
    assert row["count"] == len(log.read_text().splitlines()) - 1


def test_the_v2_write_path_against_victoria_metrics(bench, tmp_path_factory):
    plant = bench(PLANT)
    plant.feed([1.5, 2.5, np.nan, 4])
    with VictoriaMetrics(tmp_path_factory.mktemp("victoria")) as server:
        feed = drained(plant, server.url, token=TOKEN)
        assert feed.refused == 0 and feed._writer.client.version() >= (1, 8)
        [found] = eventually(lambda: server.series("reading_value"), "the readings")
    assert found["metric"].items() >= {"site": "s", "device": "d", "channel": "x"}.items()
    assert found["values"] == [1.5, 2.5, 4]
    assert found["timestamps"] == [START // SECOND * 1000 + ms for ms in (0, 100, 300)]
