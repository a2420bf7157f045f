"""Sending a log as a gateway does."""

import threading
from collections.abc import Callable, Sequence

import numpy as np

from truespan_edge.errors import BadInput
from truespan_edge.gateway import Gateway
from truespan_edge.logs import Log
from truespan_edge.runs import split_at_gaps

from ..plant import Device, Plant
from ..plant.device_config import compile_config
from .gateway import link_of


def _give_a_rate(log: Log, device: Device) -> None:
    if not (log.timed or log.rate):
        if not device.period:
            mend = f"give --rate, or `rate` under [devices.{device.name}]"
            raise BadInput(f"{log.name}: its rows have no times; {mend}")
        log.rate = 1 / device.period  # for every device, since they share the rows


class LogSender:
    """One device's columns of a log, read through and found good."""

    def __init__(self, device: Device, log: Log) -> None:
        _give_a_rate(log, device)
        self.device, self._log = device, log
        self._columns = [channel.column for channel in device.channels]
        self.survey = log.survey(self._columns)

    @classmethod
    def each_of(cls, devices: Sequence[Device], log: Log) -> "list[LogSender]":
        if len(devices) > 1:
            _give_a_rate(log, devices[0])
            log.keep([channel.column for device in devices for channel in device.channels])
        return [cls(device, log) for device in devices]

    def send(
        self, plant: Plant, speed: float | None, stop: threading.Event, progress: Callable[[int], None]
    ) -> bool:
        """True once all of it is acknowledged; False if stopped before."""
        config = compile_config(self.device, self.survey.period or 10**9)
        chunks = self._log.read(self._columns)
        others = (
            each for each in plant.channels.values() if each.device and each.period != self.device.period
        )
        if any(self._log.has(each.column) for each in others):  # then an empty row is another device's
            chunks = ((t[own], v[:, own]) for t, v in chunks if (own := np.isfinite(v).any(axis=0)).any())
        runs = split_at_gaps(chunks, config.period)
        with link_of(plant, self.device) as link:
            return Gateway(config, link, stop).send_log(runs, self.survey.digest, speed, progress)
