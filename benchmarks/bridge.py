"""The usual home-made bridge from MQTT to a database, which our ingest is compared with.

It takes one JSON message for each sample, with paho-mqtt and influxdb-client. The comparison
favours it: it uses QoS 0, writes in batches, calculates no budget and keeps nothing on disk. Its
broker queues without limit. Its database is VictoriaMetrics, which is faster than InfluxDB and has
the route that influxdb-client needs.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from influxdb_client import InfluxDBClient, Point, WriteOptions
from paho.mqtt import client as mqtt

from .measuring import resident_megabytes

SAMPLES = 100_000
CHANNELS = 100


def bridge(port, url):
    """Forward samples. Print "ready" once subscribed, and "done" once all of them are written."""
    written = []

    def count_written(_, lines):
        written.append(lines.count(b"\n") + 1)
        if sum(written) == SAMPLES:
            print("done", flush=True)

    def forward(_, __, message):
        sample = json.loads(message.payload)
        point = Point("reading").tag("channel", sample["channel"]).field("value", sample["value"])
        writer.write("plant", "plant", point.time(sample["time"]))

    writer = InfluxDBClient(url, "token").write_api(
        WriteOptions(batch_size=5000), success_callback=count_written
    )
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_message = forward
    client.on_subscribe = lambda *_: print("ready", flush=True)
    client.connect("127.0.0.1", int(port))
    client.subscribe("samples")
    client.loop_forever()


def measure():
    """Run the bridge in its own process, and return its samples a second and its peak MB."""
    # Imported here, so that the memory of the bridge's own process does not include pytest.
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
                return SAMPLES / (time.monotonic() - began), resident_megabytes(process.pid, "VmHWM")
            finally:
                process.kill()


if __name__ == "__main__":
    bridge(*sys.argv[1:])
