"""Sampling a device's live sources: start the readers, and take a value for each channel in every period."""

import contextlib
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..runs import Run, Times, Values
from ..simulated import Signal, simulate
from ..times import SECOND
from .inbox import Inbox
from .protocol import Input, Reader
from .settings import Remote

# How long a scan may wait for a value, if the period is longer. A poll ends sooner, by its own timeout.
_MAX_WAIT_FOR_PUSH_NS = 2 * SECOND
_MAX_WAIT_FOR_POLL_NS = 30 * SECOND
_SHUTDOWN_SECONDS = 2
_MAX_NAMES_LOGGED = 5

log = logging.getLogger("truespan.edge")


class _LogMessage(NamedTuple):
    """A fault or a recovery on a connection. Channels with equal messages share a line in the log."""

    connection: str
    level: int
    text: str


class _Channel:
    """A channel on a connection: its inbox, its row in a scan's values, and whether it is failing."""

    def __init__(self, name: str, row: int, source: Remote, period: int) -> None:
        self.name = name
        self.row = row
        self.source = source
        polled = source.connection.polled
        self.inbox = Inbox(period, _MAX_WAIT_FOR_POLL_NS if polled else _MAX_WAIT_FOR_PUSH_NS)
        self._on_delay = source.connection.alarm_delay(period)
        self._off_delay = self._on_delay if polled else 0
        self._failing = False
        self._changing_since: int | None = None

    def update_state(self, scan_time: int, good: bool) -> _LogMessage | None:
        """Note whether a sample was good. Return a message if the channel has now failed or recovered.

        This has the on-delay and the off-delay of the `sensor` alarm, so that the log cannot chatter.
        """
        confirms_state = good != self._failing
        if confirms_state:
            self._changing_since = None
            return None
        self._changing_since = min(self._changing_since or scan_time, scan_time)
        delay = self._off_delay if good else self._on_delay
        if scan_time - self._changing_since < delay:
            return None
        self._failing = not good
        self._changing_since = None
        connection = self.source.connection.name
        if good:
            return _LogMessage(connection, logging.INFO, "good samples again")
        cause = self.inbox.problem or f"nothing has come for {self._on_delay / 1e9:g} s"
        return _LogMessage(connection, logging.WARNING, cause)


@contextlib.contextmanager
def scanning(sources: Mapping[str, Signal | Remote], period: int) -> Iterator[Iterator[Run]]:
    """Run a reader for each connection, and give the endless stream of samples that `Gateway.follow` takes.

    `sources` has each channel's source by the channel's name, and `period` is in ns.
    """
    channels = [
        _Channel(name, row, source, period)
        for row, (name, source) in enumerate(sources.items())
        if isinstance(source, Remote)
    ]
    stop = threading.Event()
    readers = _make_readers(channels, period)
    threads = [threading.Thread(target=reader, args=(stop,), daemon=True) for reader in readers]
    for thread in threads:
        thread.start()
    # The simulator supplies the times of the scans. The rows of connected channels are filled in afterwards.
    signals = [_placeholder if isinstance(source, Remote) else source for source in sources.values()]
    runs = simulate(signals, period)
    try:
        yield _fill_runs(runs, channels) if channels else runs
    finally:
        stop.set()
        deadline = time.monotonic() + _SHUTDOWN_SECONDS
        for thread in threads:
            thread.join(max(0, deadline - time.monotonic()))


def _placeholder(times: Times) -> Values:
    return np.full(len(times), np.nan)


def _make_readers(channels: list[_Channel], period: int) -> list[Reader]:
    """Return one reader for each connection that the channels use."""
    connections = {channel.source.connection.name: channel.source.connection for channel in channels}
    inputs: dict[str, list[Input[Any]]] = {name: [] for name in connections}
    for channel in channels:
        inputs[channel.source.connection.name].append(Input(channel.source.address, channel.inbox))
    return [connection.source.make_reader(inputs[name], period) for name, connection in connections.items()]


def _fill_runs(runs: Iterator[Run], channels: list[_Channel]) -> Iterator[Run]:
    """Yield the same scans with the connections' values in them. A scan is held back until it has all."""
    pending: deque[Run] = deque()  # one scan each
    for run in runs:
        while run.gap is not None and pending:  # after a jump of the clock, their wait has no meaning
            yield _fill_scan(pending.popleft(), channels)
        for index in range(len(run.times)):
            gap = run.gap if index == 0 else None
            pending.append(Run(run.times[index : index + 1], run.values[:, index : index + 1], gap))
        now = time.time_ns()
        ready: list[Run] = []
        while pending and all(channel.inbox.is_ready(int(pending[0].times[0]), now) for channel in channels):
            ready.append(_fill_scan(pending.popleft(), channels))
        if ready:
            times = np.hstack([scan.times for scan in ready])
            values = np.hstack([scan.values for scan in ready])
            yield Run(times, values, ready[0].gap)
        else:
            yield Run(run.times[:0], run.values[:, :0])


def _fill_scan(scan: Run, channels: list[_Channel]) -> Run:
    """Write each channel's value into a run of one scan, and log the channels that fail or recover."""
    scan_time = int(scan.times[0])
    names_by_message: dict[_LogMessage, list[str]] = {}
    for channel in channels:
        value = channel.inbox.take(scan_time) * channel.source.scale + channel.source.offset
        scan.values[channel.row, 0] = value
        if message := channel.update_state(scan_time, math.isfinite(value)):
            names_by_message.setdefault(message, []).append(channel.name)
    for message, names in names_by_message.items():
        listed = ", ".join(names[:_MAX_NAMES_LOGGED])
        if len(names) > _MAX_NAMES_LOGGED:
            listed += f" and {len(names) - _MAX_NAMES_LOGGED} more"
        log.log(message.level, "connections.%s (%s): %s", message.connection, listed, message.text)
    return scan
