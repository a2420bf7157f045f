"""A simulated plant, whose past and present both go through real gateways."""

import dataclasses
import datetime
import itertools
import re
import threading
import time
from collections.abc import Callable
from importlib import resources
from pathlib import Path

import numpy as np

from truespan_device import frames
from truespan_device.config import Config
from truespan_edge.gateway import Gateway
from truespan_edge.link import BrokerConnection
from truespan_edge.runs import Run, Times, Values
from truespan_edge.simulated import Signal, simulate
from truespan_edge.times import SECOND

from ..bench.simulation import Specimen
from ..plant import Device, Plant
from ..plant.device_config import compile_config
from ..plant.schema import Channel
from ..service.plant_file import parse_plant
from .signals import AMBIENT, FAULTS, HISTORY, OUTAGE, TRUTHS, cabinet_temp

_PAST_WINDOW = 20.0  # seconds; an hour in windows of one would take too long to open
_WELL_MADE = 0.5  # of what the datasheets allow, so that only the faults raise alarms


def demo_plant(start: int) -> Plant:
    today = datetime.datetime.fromtimestamp(start // SECOND, datetime.UTC).date()
    text = resources.files(__package__).joinpath("plant.toml").read_text()
    return parse_plant(
        re.sub(r'"(\d+) days ago"', lambda m: str(today - datetime.timedelta(int(m[1]))), text)
    )


def _signal(channel: Channel, start: int) -> Signal:
    random = np.random.default_rng(list(channel.name.encode()))
    specimen = Specimen(channel, random, start=start / SECOND, faults=FAULTS.get(channel.name, ()))
    for name, share in specimen.drawn.items():
        if not name.endswith(".noise"):
            share *= _WELL_MADE

    def signal(times: Times) -> Values:
        t = (times - start) / SECOND
        conditions = {"cabinet": cabinet_temp(t), "ambient": AMBIENT}
        values: Values = specimen.signal(t, TRUTHS[channel.name](t), conditions)[0]
        return values

    return signal


class Simulation:
    """One device of a demo that starts at `start`, a whole second in ns since 1970."""

    def __init__(self, device: Device, start: int) -> None:
        self._device, self._start = device, start
        self._sources = [_signal(channel, start) for channel in device.channels]
        self.config = compile_config(device)

    def between(self, first: int, last: int, gap: int | None = None) -> Run:
        """Its samples from so many seconds after the start, until just before so many."""
        times = self._start + np.arange(first * SECOND, last * SECOND, self.config.period)
        return Run(times, np.stack([each(times) for each in self._sources]), gap)

    def past(self) -> tuple[Config, list[Run]]:
        config = compile_config(dataclasses.replace(self._device, window=_PAST_WINDOW))
        device, off, on = OUTAGE
        if device == self._device.name:
            return config, [self.between(-HISTORY, off), self.between(on, 0, frames.MISSING)]
        return config, [self.between(-HISTORY, 0)]

    def run(self, plant: Plant, folder: Path, stop: threading.Event, caught_up: Callable[[], None]) -> None:
        """Send the past, and then follow the clock until stopped."""
        with BrokerConnection(plant.mqtt.broker, plant.mqtt.prefix, self._device.name) as link:
            config, runs = self.past()
            if Gateway(config, link, stop).send_log(runs, b"demo", None, lambda _: None):
                caught_up()
                taken = int(time.time()) - self._start // SECOND
                live = simulate(self._sources, self.config.period, start=self._start + taken * SECOND)
                source = itertools.chain([self.between(0, taken)], live)
                Gateway(self.config, link, stop).follow(source, folder / f"edge-{self._device.name}")
