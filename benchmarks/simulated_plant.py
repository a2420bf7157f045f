"""A real `truespan serve` behind Mosquitto, with simulated devices that need very little processor time."""

import collections
import contextlib
import itertools
import json
import tempfile
import threading
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from paho.mqtt import client as mqtt

from tests.bench import Sampler
from tests.commands import started
from tests.servers import Mosquitto, eventually, free_port, open_url
from truespan.plant import Plant
from truespan.plant.device_config import compile_config
from truespan.service.plant_file import parse_plant
from truespan_device import frames

# With the converter's quantisation these give eight terms. One is proportional to the reading.
DATASHEETS = """
[conditions.ambient]
unit = "degC"
range = [5, 45]
[instruments.sensor]
accuracy = "0.1 + 0.1 % reading"
noise = 0.03
hysteresis = 0.02
drift = { limit = "0.1 % span", per = "1 year" }
influence.ambient = { limit = "0.02 % span", per = 10, reference = [18, 28] }
[instruments.card]
accuracy = "2 counts"
influence.ambient = { coefficient = "20 ppm span", reference = 23 }
"""
CHANNEL = """unit = "bar", range = [0, 100], adc.bits = 12, chain = ["sensor", "card"], tolerance = 2,
    calibrated = 2026-01-01, limits = { lo = 10, hi = 90 }""".replace("\n", "")


def plant_text(devices, channels, rate, head=""):
    """Return a plant file with this many devices, and this many channels on each."""
    text = f"{head}\n{DATASHEETS}[devices]\n" + "".join(f"d{d}.rate = {rate}\n" for d in range(devices))
    lines = (
        f'c{d}_{c} = {{ device = "d{d}", {CHANNEL} }}\n' for d in range(devices) for c in range(channels)
    )
    return f"{text}[channels]\n{''.join(lines)}"


def signal(channels, samples, rate):
    """Return a row of samples for each channel: a slow wave, with the noise of the datasheet."""
    random = np.random.default_rng(0)
    seconds = np.arange(samples) / rate
    waves = 50 + 5 * np.sin(seconds / 300 + random.uniform(0, 7, (channels, 1)))
    return waves + random.normal(0, 0.03, waves.shape)


class SimulatedDevices:
    """Sends frames for all the devices of a plant, over one MQTT connection.

    The real signal core makes the windows of the first device beforehand. Every device sends those
    windows, with its own name and times.
    """

    def __init__(self, plant, port, seconds):
        first = next(iter(plant.devices.values()))
        rate = round(1 / first.period)
        made = Sampler(first).sample(*signal(len(first.channels), seconds * rate, rate))
        decoded = (next(frames.decode(frame)) for _, frame in made)
        self._windows = [frame for frame in decoded if frame.kind == frames.WINDOW]
        self._configs = {name: compile_config(device).id for name, device in plant.devices.items()}
        self._prefix = plant.mqtt.prefix
        self.sent = dict.fromkeys(plant.devices, 0)
        self.acknowledged = dict(self.sent)
        self.repeated = 0  # frames that were sent again
        self._outboxes = {name: collections.deque() for name in plant.devices}  # of numbers and frames
        self._published = dict(self.sent)
        self._repeat_at = {}
        self.progress = threading.Condition()
        self._client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self._client.on_message = self._on_ack
        self._client.connect("127.0.0.1", port)
        self._client.subscribe(f"{self._prefix}/device/+/ack")
        self._client.loop_start()

    def _on_ack(self, _, __, message):
        device = message.topic.split("/")[-2]
        with self.progress:
            for _, first, last in frames.unpack_ack(message.payload):
                if first == 1 and device in self.sent:
                    self.acknowledged[device] = last
            self.progress.notify_all()

    def publish(self, device, leaf, payload):
        self._client.publish(f"{self._prefix}/device/{device}/{leaf}", payload)

    def frame(self, device, kind, flags, start, end, parts):
        """Return the device's next frame, encoded."""
        self.sent[device] += 1
        return frames.Frame(kind, 1, self.sent[device], self._configs[device], flags, start, end).encode(
            parts
        )

    def window(self, device, second, start):
        """Return the frame with the data of this second, moved so that it begins at `start` ns."""
        model = self._windows[second]
        return self.frame(
            device, model.kind, model.flags, start, start + model.end - model.start, [model.body]
        )

    def send_in_real_time(self, seconds, each_second=lambda second: None):
        """Send each device's window once a second, and return the Unix time of the start.

        The windows are spread over each second, and the health reports over five seconds.
        """
        began = int(time.time()) + 1
        for second in range(seconds):
            each_second(second)
            for number, device in enumerate(self.sent):
                due = began + second + number / len(self.sent)
                time.sleep(max(0, due - time.time()))
                frame = self.window(device, second, round((due - 1) * 1e3) * 10**6)
                self._outboxes[device].append((self.sent[device], frame))
                self._send_from_outbox(device)
                if (second + number) % 5 == 0:
                    self.publish(device, "health", json.dumps({"boot": 1, "backlog": 0}))
        for _ in range(120):
            if self.acknowledged == self.sent:
                return began
            time.sleep(1)
            for device in self.sent:
                self._send_from_outbox(device)
        raise AssertionError("frames were lost")

    def _send_from_outbox(self, device):
        """Keep at most ten frames in flight, and send them again after ten seconds, as a real device does."""
        outbox = self._outboxes[device]
        acknowledged = self.acknowledged[device]
        now = time.monotonic()
        while outbox and outbox[0][0] <= acknowledged:
            outbox.popleft()
            self._repeat_at[device] = now + 10
        if self._repeat_at.setdefault(device, now + 10) < now:
            self._repeat_at[device] = now + 10
            self.repeated += max(0, self._published[device] - acknowledged)
            self._published[device] = acknowledged
        for number, frame in itertools.islice(outbox, 10):
            if number > self._published[device]:
                self.publish(device, "frames", frame)
                self._published[device] = number

    def send_at_full_speed(self, seconds):
        """Send with ten frames of each device in flight, and return the monotonic time of the start."""
        start = (int(time.time()) - seconds) * 10**9
        made = [
            (second, device, self.window(device, second, start + second * 10**9))
            for second in range(seconds)
            for device in self.sent
        ]
        began = time.monotonic()
        for second, device, frame in made:
            with self.progress:
                while self.acknowledged[device] <= second - 10:
                    assert self.progress.wait(120), "frames were lost"
            self.publish(device, "frames", frame)
        with self.progress:
            assert self.progress.wait_for(lambda: self.acknowledged == self.sent, 120), "frames were lost"
        return began

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


class RunningServer(NamedTuple):
    pid: int
    url: str
    folder: Path
    plant: Plant
    devices: SimulatedDevices
    start_up: float  # in seconds, until it answers


@contextlib.contextmanager
def running_server(devices, channels, rate, seconds, head="", tail=""):
    """Start a server, and prepare its devices with `seconds` of data to send.

    `head` and `tail` are added to the plant file. Devices in `tail` are not simulated.
    """
    with tempfile.TemporaryDirectory() as name, Mosquitto(folder := Path(name)) as broker:
        port = free_port()
        head = f'mqtt.url = "{broker.url}"\nweb.listen = "127.0.0.1:{port}"\n{head}'
        text = plant_text(devices, channels, rate, head)
        plant = parse_plant(text)
        (folder / "plant.toml").write_text(text + tail)
        with (
            contextlib.closing(SimulatedDevices(plant, broker.port, seconds)) as senders,
            started("serve", folder / "plant.toml", "--data", folder, log=folder / "serve.log") as server,
        ):
            began = time.monotonic()
            url = f"http://127.0.0.1:{port}"
            eventually(lambda: open_url(f"{url}/health").status == 200, "the server", 180)
            yield RunningServer(server.pid, url, folder, plant, senders, time.monotonic() - began)
