"""A plant in one thread: the real signal core and the real pipeline, with no broker and no clock."""

import numpy as np

from truespan.ingest.pipeline import Pipeline
from truespan.plant import parse_plant
from truespan.plant.device_config import compile_config
from truespan.storage.blocks import Readings, Windows
from truespan.storage.history import events, histories
from truespan.storage.store import Store
from truespan_device import frames, kernel_array
from truespan_device.core import Core, Even
from truespan_edge.gateway import as_samples

SECOND = 1_000_000_000
START = 1_780_000_000 * SECOND


class Sampler:
    """One boot of one device."""

    def __init__(self, device, boot=1, start=START, uptime=False):
        self.name, self.config, self.time = device.name, compile_config(device), start
        self._frames = []
        self.core = Core(self.config, kernel_array, frames.Writer(boot, uptime), self._frames.append)

    def sample(self, *columns):
        """The (device, frame) messages that these values of each channel make."""
        values = np.array(columns, float)
        count, period = values.shape[1], self.config.period
        self.core.feed(as_samples(values, self.config), Even(self.time, period), 0, count)
        self.core.flush()
        self.time += count * period
        made, self._frames[:] = list(self._frames), []
        return [(self.name, frame) for frame in made]


class Bench:
    def __init__(self, text, folder):
        self.plant = parse_plant(text)
        self.store = Store(folder, create=True)
        self.pipeline = Pipeline(self.plant, self.store)
        self.devices = {name: Sampler(device) for name, device in self.plant.devices.items()}

    def take(self, messages, now=None, reports=()):
        return self.pipeline.take(messages, now or max(each.time for each in self.devices.values()), reports)

    def feed(self, *columns, device=None):
        return self.take(self.devices[device or next(iter(self.devices))].sample(*columns))

    def history(self, channel):
        return histories(self.store)[channel]

    def readings(self, channel):
        return Readings.join(list(self.history(channel).readings()))

    def all_readings(self):
        """Of every channel, by name, in the order of their arrival. Much quicker than asking for each."""
        rows = self.store.db.execute("SELECT windows, readings FROM block ORDER BY id").fetchall()
        windows = Windows.join([Windows.unpack(packed) for packed, _ in rows])
        readings = Readings.join([Readings.unpack(packed) for _, packed in rows])
        series = windows.series.repeat(windows.count)
        order = np.argsort(series, kind="stable")
        known = self.store.series()
        pieces = np.split(order, np.flatnonzero(np.diff(series[order])) + 1)
        return {known[series[piece[0]]].channel: readings[piece] for piece in pieces}

    def windows(self, channel):
        return Windows.join(list(self.history(channel).windows()))

    def events(self, channel):
        return [(event.alarm, event.event) for event in events(self.store, channel)]
