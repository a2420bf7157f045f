"""A plant's board in the emulator, with a client of the broker that takes and acknowledges its frames."""

import contextlib
import json
import os

import numpy as np
from paho.mqtt.client import CallbackAPIVersion, Client

from tests.commands import truespan
from tests.emulated import pico
from tests.emulated.plants import SECRETS
from truespan_device import frames

TOPIC = "truespan/pump-house/device/skid"


class Bench:
    """Builds the device `skid` of a plant. Within a `with`, it keeps what the board publishes."""

    def __init__(self, folder, plant, broker, timers="hard", *, gc_mode=None):
        self.built = folder / "skid"
        self.flash = folder / "flash"
        self.frames = {}  # by boot and number
        self.health = []
        self.acknowledges = True
        self._broker = broker
        self._runs = 0
        (folder / "plant.toml").write_text(plant)
        options = "--device", "skid", "--board", "rp2", "--out", self.built
        truespan("device", "build", folder / "plant.toml", *options, env=os.environ | SECRETS)
        pico.write_flash(self.flash, pico.micropython(timers), self.built, gc_mode)
        self.config = json.loads((self.built / "config.json").read_bytes())
        self.period = self.config["period"] / 1e9

    def __enter__(self):
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.on_message = self._on_message
        self._client.connect("127.0.0.1", self._broker.port)
        self._client.subscribe([(f"{TOPIC}/frames", 0), (f"{TOPIC}/health", 0)])
        self._client.loop_start()
        self.publish_config((self.built / "config.json").read_bytes())
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def publish_config(self, text):
        self._client.publish(f"{TOPIC}/config", text, retain=True)

    def _on_message(self, client, _, message):
        if message.topic.endswith("health"):
            self.health.append(json.loads(message.payload))
            return
        for frame in frames.decode(message.payload):
            self.frames[frame.boot, frame.number] = frame
            if self.acknowledges:
                client.publish(f"{TOPIC}/ack", frames.pack_ack([(frame.boot, frame.number, frame.number)]))

    @contextlib.contextmanager
    def powered(self):
        self._runs += 1
        with pico.Pico(self.flash, self._broker.port, self._runs) as board:
            yield board
        assert "Traceback" not in board.console and "Error" not in board.console, board.console

    @contextlib.contextmanager
    def connected(self):
        reports = len(self.health)
        with self.powered() as board:
            board.run_until(lambda: len(self.health) > reports, 15)
            yield board

    def of_kind(self, kind):
        return [frame for _, frame in sorted(self.frames.copy().items()) if frame.kind == kind]

    def times(self):
        """Return the running time of each scan that has arrived, in seconds."""
        windows = self.of_kind(frames.WINDOW)
        times = [np.linspace(each.start, each.end, frames.Window(each).count) for each in windows]
        return np.concatenate([[], *times]) / 1e9

    def samples(self):
        """Return the samples that have arrived, with a row for each channel."""
        windows = map(frames.Window, self.of_kind(frames.WINDOW))
        tables = [np.frombuffer(each.samples, each.typecode).reshape(each.channels, -1) for each in windows]
        return np.concatenate(tables, axis=1).astype(float)
