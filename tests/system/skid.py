"""A built firmware on MicroPython's unix port, and what can be seen of it from outside."""

import contextlib
import io
import json
import time
from collections import defaultdict

import numpy as np
import paho.mqtt.client as paho
import polars as pl

from tests.commands import exported, started, truespan
from tests.servers import eventually, free_port, program

PLANT = """
[mqtt]
prefix = "site"
{mqtt}
[web]
listen = "127.0.0.1:{web}"
[instruments.sensor]
accuracy = 0.1
[devices.skid]
rate = {rate}
"""
CHANNEL = """
[channels.c{number}]
device = "skid"
source = {{ kind = "simulated", mean = 5, amplitude = 3, period = 2, noise = 0.01 }}
adc.bits = 12
unit = "m"
range = [0, 10]
chain = ["sensor"]
"""
ALARM = """limits = {{ hi = {hi}, deadband = 0.5 }}
outputs = [{{ pin = 15, alarms = ["hi"] }}]
"""


class Skid:
    """Its last channel is a sine from 2 to 8 m with a period of 2 s, whose `hi` alarm drives a pin."""

    def __init__(self, folder, mqtt, channels=8, rate=1000):
        self.mqtt, self.channels, self.rate = mqtt, channels, rate
        self.plant, self.data, self.built = folder / "plant.toml", folder / "data", folder / "built"
        self.log = folder / "board.log"
        self.edges = []  # (when, level) of the pin, as `watch` saw them
        self.describe(hi=5)
        self.build()

    def describe(self, hi):
        text = PLANT.format(mqtt=self.mqtt, web=free_port(), rate=self.rate)
        text += "".join(CHANNEL.format(number=number) for number in range(self.channels))
        self.plant.write_text(text + ALARM.format(hi=hi))

    def build(self):
        truespan("device", "build", self.plant, "--device", "skid", "--board", "unix", "--out", self.built)

    @contextlib.contextmanager
    def running(self):
        command = [program("micropython"), "-X", "heapsize=256K"]
        with started(self.built / "main.py", log=self.log, command=command) as process:
            yield
            (self.built / "state/stop").touch()
            assert process.wait(30) == 0, self.log.read_text()

    def served(self):
        return started("serve", self.plant, "--data", self.data, log=self.log.with_name("serve.log"))

    def says(self, words):
        eventually(lambda: words in self.log.read_text(), f"the board to say {words!r}", 40)

    def pin(self):
        return (self.built / "state/pin15").read_text()

    def spool(self):
        return list((self.built / "state/spool").iterdir())

    def watch(self, seconds):
        """Check that the pin keeps the signal's beat for this long."""
        level, edges, end = eventually(self.pin, "the pin"), [], time.time() + seconds
        while time.time() < end:
            time.sleep(0.01)
            if (now := self.pin()) != level:
                edges.append((time.time(), level := now))
        beats = np.diff([end - seconds, *(when for when, _ in edges), end])
        assert beats.max() < 1.6, self.log.read_text()
        self.edges += edges

    def times(self):
        """Each channel's stamps, in seconds since 1970."""
        for number in range(self.channels):
            text = truespan("export", "readings", "--data", self.data, "--channel", f"c{number}").stdout
            stamps = pl.read_csv(io.StringIO(text), columns=["time"])["time"]
            yield stamps.str.to_datetime(time_zone="UTC").dt.epoch("us").to_numpy() / 1e6

    def alarms(self):
        """(when, level) of the `hi` alarm."""
        return [
            (np.datetime64(row["time"][:-1], "us").astype(int) / 1e6, str(int(row["event"] == "raised")))
            for row in exported("alarms", self.data)
            if row["alarm"] == "hi"
        ]


@contextlib.contextmanager
def overheard(broker):
    """A client, whose `heard[leaf]` lists the JSON that goes by on the skid's topics."""
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.heard = defaultdict(list)
    leaves = [(f"site/device/skid/{leaf}", 0) for leaf in ("health", "status")]
    client.on_connect = lambda *_: client.subscribe(leaves)
    client.on_message = lambda _, __, message: client.heard[message.topic.split("/")[-1]].append(
        json.loads(message.payload)
    )
    client.reconnect_delay_set(1, 1)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    try:
        yield client
    finally:
        client.disconnect()
        client.loop_stop()
