"""Real processes killed at seeded moments while data flow. TRUESPAN_SOAK=1 makes 200 kills of it."""

import collections
import json
import os
import random
import signal
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.commands import TRUESPAN, exported
from tests.device.reference import limit_events
from tests.servers import InfluxDB, Mosquitto, Process, eventually, open_url

KILLS = 200 if os.environ.get("TRUESPAN_SOAK") else 12
START, ROWS = datetime(2026, 3, 1, tzinfo=UTC), 300
LIMITS, DEADBAND = {"lo": 4, "hi": 6}, 0.3
PLANT = """
mqtt.url = "{mqtt}"
web.listen = "127.0.0.1:{web}"
influxdb = {{ url = "{influx}", bucket = "chaos" }}
instruments.sensor.accuracy = 0.1
devices.bed = {{ period = 1, window = 5 }}
[channels.level]
device = "bed"
unit = "m"
range = [0, 10]
chain = ["sensor"]
limits = {{ lo = 4, hi = 6, deadband = 0.3 }}
"""


class Server(Process):
    def command(self):
        return [*TRUESPAN, "serve", self.folder.parent / "plant.toml", "--data", self.folder]

    def health(self):
        with open_url(f"http://127.0.0.1:{self.port}/health", timeout=5) as reply:
            return json.load(reply)


class Gateway(Process):
    """Sends one signal as a row of logs. Each is a new boot, which may begin with an alarm active."""

    def __init__(self, folder):
        super().__init__(folder)
        self.times, self.values, self._random = [], [], np.random.default_rng(6)
        self.next_log()

    def next_log(self):
        seconds = len(self.times) + np.arange(ROWS)
        stamps = [START + timedelta(seconds=second) for second in seconds.tolist()]
        values = self._random.normal(5 + 2 * np.sin(seconds / 7), 0.2).tolist()
        rows = (f"{stamp.isoformat()},{value!r}\n" for stamp, value in zip(stamps, values, strict=True))
        (self.folder / "log.csv").write_text("time,level\n" + "".join(rows))
        self.times += [stamp.timestamp() for stamp in stamps]
        self.values += values

    def command(self):
        plant, log = self.folder.parent / "plant.toml", self.folder / "log.csv"
        return [*TRUESPAN, "edge", plant, "--device", "bed", "--log", log, "--speed", "200"]

    def keep_sending(self, seconds):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            if self.process.poll() == 0:
                self.next_log()
                self.start(wait=False)
            time.sleep(0.02)


def seconds(stamp):
    return datetime.fromisoformat(stamp).timestamp()


@pytest.mark.timeout(900)
def test_every_sample_and_limit_event_is_stored_once_whatever_is_killed(tmp_path):
    def made(kind):
        (folder := tmp_path / kind.__name__).mkdir()
        return kind(folder)

    parts = broker, influx, server, gateway = [made(kind) for kind in (Mosquitto, InfluxDB, Server, Gateway)]
    (tmp_path / "plant.toml").write_text(PLANT.format(mqtt=broker.url, web=server.port, influx=influx.url))
    chance, killed = random.Random(6), collections.Counter()
    with broker, influx, server:
        try:
            gateway.start(wait=False)
            eventually(lambda: server.health()["counts"].get("samples"), "the first readings")
            for _ in range(KILLS // len(parts)):
                for part in chance.sample(parts, len(parts)):
                    gateway.keep_sending(chance.uniform(0, 3.4))
                    part.kill()
                    assert part.process.returncode in (-signal.SIGKILL, 0), "it had died by itself"
                    killed[type(part).__name__] += part.process.returncode == -signal.SIGKILL
                    part.start(wait=False)
            assert gateway.process.wait(90) == 0

            def points(query):
                return influx.query("chaos", query)

            eventually(lambda: len(points("SELECT value FROM reading")) >= len(gateway.times), "InfluxDB")
            readings, alarms = points("SELECT value FROM reading"), points("SELECT * FROM alarm")
        finally:
            gateway.kill()

    samples = list(zip(gateway.times, gateway.values, strict=True))
    events = sorted(
        (when, alarm, event)
        for alarm, level in LIMITS.items()
        for when, event in limit_events(gateway.times, gateway.values, alarm, level, DEADBAND, 0, 0)
    )
    print(f"{dict(killed)}: {len(samples)} samples in {len(samples) // ROWS} logs, {len(events)} events")
    stored, journal = exported("readings", server.folder), exported("alarms", server.folder)
    assert [(seconds(row["time"]), float(row["value"])) for row in stored] == samples
    assert [(point["time"] / 1e9, point["value"]) for point in readings] == samples
    assert (
        sorted((seconds(r["time"]), r["alarm"], r["event"]) for r in journal if r["alarm"] in LIMITS)
        == events
    )
    assert sorted((p["time"] / 1e9, p["alarm"], p["event"]) for p in alarms if p["alarm"] in LIMITS) == events
    assert exported("gaps", server.folder) == []
    assert not any("Traceback" in (part.folder / "output.log").read_text() for part in parts)
