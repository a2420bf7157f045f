"""A test bench that runs the real signal core and pipeline in one thread, with no broker and no clock."""

from truespan.bench.qualification import rig
from truespan.ingest.pipeline import Pipeline
from truespan.outputs.registry import feed_names
from truespan.service.plant_file import parse_plant
from truespan.storage.blocks import Readings, Windows
from truespan.storage.history import histories
from truespan.storage.journal import events
from truespan.storage.maintenance import Maintenance
from truespan.storage.store import Store

SECOND = 1_000_000_000
START = 1_780_000_000 * SECOND


class Sampler(rig.Sampler):
    def __init__(self, device, boot=1, start=START, uptime=False):
        super().__init__(device, boot, start, uptime)


class Bench:
    """A plant's devices, pipeline and store, made from the text of its plant file."""

    def __init__(self, text, folder):
        self.plant = parse_plant(text)
        self.store = Store(folder, create=True)
        self.pipeline = Pipeline(self.plant, self.store)
        self.maintenance = Maintenance(self.store, self.plant.retention, feed_names(self.plant))
        self.devices = {name: Sampler(device) for name, device in self.plant.devices.items()}

    def take(self, messages, now=None, reports=()):
        """Put messages through the pipeline. `now` defaults to the latest time of any device."""
        return self.pipeline.take(messages, now or max(each.time for each in self.devices.values()), reports)

    def feed(self, *columns, device=None):
        """Sample a column of values for each channel of a device (by default the first), and store them."""
        return self.take(self.devices[device or next(iter(self.devices))].sample(*columns))

    def history(self, channel):
        return histories(self.store)[channel]

    def readings(self, channel):
        return Readings.join(list(self.history(channel).readings()))

    def all_readings(self):
        return rig.all_readings(self.store)

    def windows(self, channel):
        return Windows.join(list(self.history(channel).windows()))

    def events(self, channel):
        return [(event.alarm, event.event) for event in events(self.store, channel)]
