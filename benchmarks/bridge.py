"""The bridge that people write: one JSON message per sample, paho-mqtt and influxdb-client.

It has every advantage: QoS 0, writes in batches, no budget, no disk of its own, a broker that queues without
limit, and VictoriaMetrics, which is quicker than InfluxDB and has the route that influxdb-client needs.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from influxdb_client import InfluxDBClient, Point, WriteOptions
from paho.mqtt import client as mqtt

from .figures import megabytes

SAMPLES, CHANNELS = 100_000, 100


def bridge(port, url):
    """Says when it is ready, and when it has written every sample."""
    written = []

    def note(_, lines):
        written.append(lines.count(b"\n") + 1)
        if sum(written) == SAMPLES:
            print("done", flush=True)

    def forward(_, __, message):
        sample = json.loads(message.payload)
        point = Point("reading").tag("channel", sample["channel"]).field("value", sample["value"])
        writer.write("plant", "plant", point.time(sample["time"]))

    writer = InfluxDBClient(url, "token").write_api(WriteOptions(batch_size=5000), success_callback=note)
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_message, client.on_subscribe = forward, lambda *_: print("ready", flush=True)
    client.connect("127.0.0.1", int(port))
    client.subscribe("samples")
    client.loop_forever()


def measure():
    """(samples a second, peak megabytes)"""
    from tests.servers import Mosquitto, VictoriaMetrics

    now = time.time_ns()
    messages = [
        json.dumps(
            {"channel": f"c{n % CHANNELS}", "value": 50 + n % 97 / 7, "time": now + n // CHANNELS * 10**6}
        )
        for n in range(SAMPLES)
    ]
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(Path(name), "allow_anonymous true\nmax_queued_messages 0") as broker,
        VictoriaMetrics(Path(name)) as database,
    ):
        command = [sys.executable, "-m", __name__, str(broker.port), database.url]
        sender = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        sender.connect("127.0.0.1", broker.port)
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                assert process.stdout.readline() == "ready\n"
                began = time.monotonic()
                for message in messages:
                    sender.publish("samples", message)
                while sender.want_write():
                    sender.loop_write()
                assert process.stdout.readline() == "done\n"
                return SAMPLES / (time.monotonic() - began), megabytes(process.pid, "VmHWM")
            finally:
                process.kill()


if __name__ == "__main__":
    bridge(*sys.argv[1:])
