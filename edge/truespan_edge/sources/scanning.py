"""Scans of a device whose channels have connections, and perhaps simulated signals among them."""

import contextlib
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ..runs import Run, Times, Values
from ..simulated import Signal, simulate
from .inbox import Inbox
from .settings import Connection, Modbus, Remote, Serial, Subscription

# How long a scan may wait for a value, if the period is longer. A poll ends sooner, by its own timeout.
_WAIT_FOR_PUSH, _WAIT_FOR_POLL = 2 * 10**9, 30 * 10**9

log = logging.getLogger("truespan.edge")


class _Channel:
    def __init__(self, name: str, row: int, source: Remote, period: int) -> None:
        self.name, self.row, self.source = name, row, source
        self.inbox = Inbox(period, _WAIT_FOR_POLL if source.connection.polled else _WAIT_FOR_PUSH)
        self._patience = source.connection.patience(period)
        self._recovery = self._patience if source.connection.polled else 0
        self._failed = False
        self._since: int | None = None

    def news(self, scan: int, good: bool) -> tuple[int, str] | None:
        """What to log, and at which level. It has the delays of the `sensor` alarm, so it cannot chatter."""
        if good != self._failed:
            self._since = None
            return None
        self._since = min(self._since or scan, scan)
        if scan - self._since < (self._recovery if good else self._patience):
            return None
        self._failed, self._since = not good, None
        if good:
            return logging.INFO, "good samples again"
        return logging.WARNING, self.inbox.trouble or f"nothing has come for {self._patience / 1e9:g} s"


@contextlib.contextmanager
def scanning(sources: Mapping[str, Signal | Remote], period: int) -> Iterator[Iterator[Run]]:
    """A live source for `Gateway.follow`, from each channel's."""
    channels = [
        _Channel(name, row, source, period)
        for row, (name, source) in enumerate(sources.items())
        if isinstance(source, Remote)
    ]
    places: dict[Connection, list[tuple[Any, Inbox]]] = {}
    for channel in channels:
        places.setdefault(channel.source.connection, []).append((channel.source.place, channel.inbox))
    readers = [_reader(connection, wanted, period) for connection, wanted in places.items()]
    stop = threading.Event()
    threads = [threading.Thread(target=reader, args=(stop,), daemon=True) for reader in readers]
    for thread in threads:
        thread.start()
    runs = simulate([_unknown if isinstance(each, Remote) else each for each in sources.values()], period)
    try:
        yield _filled(runs, channels) if channels else runs
    finally:
        stop.set()
        deadline = time.monotonic() + 2
        for thread in threads:
            thread.join(max(0, deadline - time.monotonic()))


def _unknown(times: Times) -> Values:
    return np.full(len(times), np.nan)


def _reader(
    connection: Connection, wanted: list[tuple[Any, Inbox]], period: int
) -> Callable[[threading.Event], None]:
    if isinstance(connection, Modbus):
        from .modbus import Poller

        return Poller(connection, wanted, period).run
    if isinstance(connection, Serial):
        from .lines import LineReader

        return LineReader(connection, wanted, period).run
    assert isinstance(connection, Subscription)
    from .subscriber import Subscriber

    return Subscriber(connection, wanted).run


def _filled(runs: Iterator[Run], channels: list[_Channel]) -> Iterator[Run]:
    """The same scans, each held back until the connections' values for it are known."""
    waiting: deque[Run] = deque()
    for run in runs:
        while run.gap is not None and waiting:  # the clock that they were waiting by is gone
            yield _fill(waiting.popleft(), channels)
        for at in range(len(run.times)):
            waiting.append(Run(run.times[at : at + 1], run.values[:, at : at + 1], None if at else run.gap))
        now, done = time.time_ns(), list[Run]()
        while waiting and all(each.inbox.settled(int(waiting[0].times[0]), now) for each in channels):
            done.append(_fill(waiting.popleft(), channels))
        if done:
            times, values = np.hstack([each.times for each in done]), np.hstack([e.values for e in done])
            yield Run(times, values, done[0].gap)
        else:
            yield Run(run.times[:0], run.values[:, :0])


def _fill(run: Run, channels: list[_Channel]) -> Run:
    scan = int(run.times[0])
    told: dict[tuple[str, int, str], list[str]] = {}
    for channel in channels:
        source = channel.source
        value = run.values[channel.row, 0] = channel.inbox.take(scan) * source.scale + source.offset
        if news := channel.news(scan, math.isfinite(value)):
            told.setdefault((source.connection.name, *news), []).append(channel.name)
    for (connection, level, text), names in told.items():
        listed = ", ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)
        log.log(level, "connections.%s (%s): %s", connection, listed, text)
    return run
