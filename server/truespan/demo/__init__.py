"""The simulated plant that `truespan demo` runs.

Each device first sends three weeks of history, and then follows the clock. All goes through a real gateway,
so the server cannot tell the demo from a real plant. `plant.toml` describes the plant, `signals` what
happens in it, and `past` the weeks before the last hour.
"""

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
from . import past
from .signals import AMBIENT_CELSIUS, FAULTS, HISTORY_SECONDS, OUTAGE, TRUE_VALUES, cabinet_temp

_HISTORY_WINDOW_SECONDS = 20.0  # with windows of one second, an hour of history would take too long to send
_WEEKS_WINDOW_SECONDS = 3600.0
_ERROR_SCALE = 0.5  # the share of what the datasheets allow, so that only the faults raise alarms


def demo_plant(start: int) -> Plant:
    """Return the demo's plant, with its calibration dates counted back from `start`, in ns since 1970."""
    today = datetime.datetime.fromtimestamp(start // SECOND, datetime.UTC).date()

    def date_of(days_ago: re.Match[str]) -> str:
        return str(today - datetime.timedelta(days=int(days_ago[1])))

    text = resources.files(__package__).joinpath("plant.toml").read_text()
    return parse_plant(re.sub(r'"(\d+) days ago"', date_of, text))


def _sensor_signal(channel: Channel, start: int) -> Signal:
    """Return a function from times in ns to what the channel's simulated sensor gives."""
    random = np.random.default_rng(list(channel.name.encode()))
    specimen = Specimen(channel, random, start=start / SECOND, faults=FAULTS.get(channel.name, ()))
    for name, share in specimen.drawn.items():
        if not name.endswith(".noise"):
            share *= _ERROR_SCALE

    def signal(times: Times) -> Values:
        seconds = (times - start) / SECOND
        in_script = np.where(seconds < -HISTORY_SECONDS, past.slowed(seconds), seconds)
        conditions = {"cabinet": cabinet_temp(in_script), "ambient": AMBIENT_CELSIUS}
        values: Values = specimen.signal(seconds, TRUE_VALUES[channel.name](in_script), conditions)[0]
        return values

    return signal


class Simulation:
    """One simulated device of the demo. `start` is when the demo starts: a whole second, in ns since 1970."""

    def __init__(self, device: Device, start: int) -> None:
        self._device = device
        self._start = start
        self._signals = [_sensor_signal(channel, start) for channel in device.channels]
        self.config = compile_config(device)

    def between(self, first: int, end: int, gap: int | None = None, period: int = 0) -> Run:
        """Return the samples from `first` until just before `end`, both in seconds after the start."""
        times = self._start + np.arange(first * SECOND, end * SECOND, period or self.config.period)
        return Run(times, np.stack([signal(times) for signal in self._signals]), gap)

    def earlier_weeks(self) -> tuple[Config, list[Run]]:
        """Return a configuration that samples seldom, and its samples."""
        device = dataclasses.replace(self._device, period=past.PERIOD_SECONDS, window=_WEEKS_WINDOW_SECONDS)
        config = compile_config(device)
        return config, [self.between(-past.WEEKS_SECONDS, -HISTORY_SECONDS, period=config.period)]

    def last_hour(self) -> tuple[Config, list[Run]]:
        """Return the configuration for the history, which has longer windows, and the history's samples."""
        config = compile_config(dataclasses.replace(self._device, window=_HISTORY_WINDOW_SECONDS))
        if self._device.name != OUTAGE.device:
            return config, [self.between(-HISTORY_SECONDS, 0)]
        before_outage = self.between(-HISTORY_SECONDS, OUTAGE.start)
        after_outage = self.between(OUTAGE.end, 0, frames.MISSING)
        return config, [before_outage, after_outage]

    def run(self, plant: Plant, folder: Path, stop: threading.Event, caught_up: Callable[[], None]) -> None:
        """Send the history, call `caught_up`, and then follow the clock until `stop` is set."""
        with BrokerConnection(plant.mqtt.broker, plant.mqtt.prefix, self._device.name) as link:
            for name, history in (b"weeks", self.earlier_weeks), (b"hour", self.last_hour):
                config, runs = history()
                if not Gateway(config, link, stop).send_log(runs, name, None, lambda _: None):
                    return
            caught_up()
            # Sending the history took some seconds, whose samples go first.
            elapsed = int(time.time()) - self._start // SECOND
            live = simulate(self._signals, self.config.period, start=self._start + elapsed * SECOND)
            source = itertools.chain([self.between(0, elapsed)], live)
            Gateway(self.config, link, stop).follow(source, folder / f"edge-{self._device.name}")
