"""Setting a gateway up from the plant file."""

import threading
from collections.abc import Callable
from pathlib import Path

from truespan_edge.gateway import Gateway
from truespan_edge.link import Link
from truespan_edge.log import Log
from truespan_edge.runs import split_at_gaps
from truespan_edge.simulated import Wave, simulate

from .errors import BadInput
from .plant import Device, Plant
from .plant.access import broker_for, check_authority
from .plant.device_config import compile_config
from .plant.sources import signal_of
from .storage.store import sole_use


def _link(plant: Plant, device: Device) -> Link:
    broker = broker_for(plant, device)
    check_authority(broker)
    return Link(broker, plant.mqtt.prefix, device.name)


class LogSender:
    """One device's columns of a log, read through and found good."""

    def __init__(self, device: Device, log: Log) -> None:
        self.device, self._log = device, log
        self._columns = [channel.column for channel in device.channels]
        self.survey = log.survey(self._columns)

    def send(
        self, plant: Plant, speed: float | None, stop: threading.Event, progress: Callable[[int], None]
    ) -> bool:
        """True once all of it is acknowledged; False if stopped before."""
        config = compile_config(self.device, self.survey.period or 10**9)
        runs = split_at_gaps(self._log.read(self._columns), config.period)
        with _link(plant, self.device) as link:
            return Gateway(config, link, stop).send_log(runs, self.survey.digest, speed, progress)


def follow_sources(plant: Plant, device: Device, folder: Path, stop: threading.Event) -> None:
    """Run a device's live sources until stopped."""
    waves = []
    for channel in device.channels:
        if not isinstance(channel.source, Wave):
            cause = "only a board can read this source" if channel.source else "missing"
            mend = (
                'give one that a gateway can read, such as { kind = "simulated" }, or send a log with --log'
            )
            raise BadInput(f"channels.{channel.name}.source: {cause}; {mend}")
        waves.append(signal_of(channel.source, channel.curve))
    config, own = compile_config(device), folder / f"edge-{device.name}"
    with sole_use(own, "gateway"), _link(plant, device) as link:
        Gateway(config, link, stop).follow(simulate(waves, config.period), own)
