"""Sending a log as a gateway does."""

import threading
from collections.abc import Callable

from truespan_edge.gateway import Gateway
from truespan_edge.log import Log
from truespan_edge.runs import split_at_gaps

from .errors import BadInput
from .gateways import link_of
from .plant import Device, Plant
from .plant.device_config import compile_config


class LogSender:
    """One device's columns of a log, read through and found good."""

    def __init__(self, device: Device, log: Log) -> None:
        if not (log.timed or log.rate):
            if not device.period:
                mend = f"give --rate, or `rate` under [devices.{device.name}]"
                raise BadInput(f"{log.name}: its rows have no times; {mend}")
            log.rate = 1 / device.period  # for every device, since they share the rows
        self.device, self._log = device, log
        self._columns = [channel.column for channel in device.channels]
        self.survey = log.survey(self._columns)

    def send(
        self, plant: Plant, speed: float | None, stop: threading.Event, progress: Callable[[int], None]
    ) -> bool:
        """True once all of it is acknowledged; False if stopped before."""
        config = compile_config(self.device, self.survey.period or 10**9)
        runs = split_at_gaps(self._log.read(self._columns), config.period)
        with link_of(plant, self.device) as link:
            return Gateway(config, link, stop).send_log(runs, self.survey.digest, speed, progress)
