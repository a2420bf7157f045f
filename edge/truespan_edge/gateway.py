"""The gateway's main loop, which acts as one device on a Linux machine.

Samples go into the signal core, which makes frames of them. The frames wait in the outbox, and
are sent to the broker until the server has acknowledged them.
"""

import hashlib
import json
import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from truespan_device import frames, kernel_array, quantise, topics
from truespan_device.config import Config
from truespan_device.core import Core
from truespan_device.outbox import Outbox

from . import parcels
from .link import CONNECTED, BrokerConnection
from .runs import Run, Values
from .spool import GatewaySpool
from .times import SECOND

SPOOL_BYTES = 1 << 30
_BATCH_BYTES = 1 << 18
_MAX_IN_FLIGHT_BYTES = 1 << 22  # sent, and not yet acknowledged
_MAX_MEMORY_BYTES = 1 << 22  # of the outbox, while it has a spool
_MAX_LOG_BACKLOG_BYTES = 2 * _MAX_IN_FLIGHT_BYTES  # above this, reading a log waits for the server
_FINAL_WAIT_S = 2  # for the last acknowledgements, when the gateway stops
_POLL_S = 0.02
_HEALTH_INTERVAL_S = 5.0

log = logging.getLogger("truespan.edge")


def as_samples(values: Values, config: Config) -> list[memoryview]:
    """Return each channel's values in the form that the signal core takes.

    A channel with a converter gets that converter's codes. A value that is not finite becomes the
    channel's marker for a bad sample.
    """
    columns = []
    for row, channel in zip(values, config.channels, strict=True):
        is_good = np.isfinite(row)
        if channel.bits:
            low, high = channel.scale["adc"]
            row = quantise.code(np.clip(row, low, high), low, high, channel.bits)
        columns.append(np.where(is_good, row, channel.bad_sample).astype(config.typecode).data)
    return columns


def boot_of_log(digest: bytes, config: Config) -> int:
    """Return the boot id of a log with this hash. It names a series of frames, so it is always the same."""
    return int.from_bytes(hashlib.sha256(digest + config.text).digest()[:8]) >> 1


class Gateway:
    """Sends one device's samples, from a log or from a live source. It returns early when `stop` is set."""

    def __init__(self, config: Config, connection: BrokerConnection, stop: threading.Event) -> None:
        self._config = config
        self._connection = connection
        self._stop = stop
        self._spool: GatewaySpool | None = None  # Only a live source needs one.
        self._parcel_limit = parcels.ParcelLimit()
        self._refused: str | None = None  # why the last configuration from the server was refused
        self._health_due = 0.0
        self._has_announced = False

    def send_log(
        self, runs: Iterable[Run], digest: bytes, speed: float | None, progress: Callable[[int], None]
    ) -> bool:
        """Send a log, and return True once the server has acknowledged all of it.

        `speed` is a multiple of real time, or None for as fast as possible. `digest` is a hash of the
        log. `progress` is called with the number of rows in each block that is sent.

        The same samples and configuration always make the same frames with the same numbers. So
        sending a log again resumes it, and no spool is needed.
        """
        boot = boot_of_log(digest, self._config)
        self._start(boot, Outbox(None, 1 << 62, 0, _BATCH_BYTES, _MAX_IN_FLIGHT_BYTES))
        window = self._config.window
        block_size = window if speed else window * max(1, min(256, 16384 // window))
        due = time.monotonic()  # when the next block may be sent
        for run in runs:
            columns, times = self._begin_run(run)
            start = 0
            while start < len(times):
                stop = min(len(times), start + block_size - self._core.count)
                if speed:
                    previous_time = self._core.end or times[start]
                    due += max(0, times[stop - 1] - previous_time) / SECOND / speed
                if not self._wait_to_send(due):
                    return False
                self._core.feed(columns, times, start, stop)
                progress(stop - start)
                start = stop
                if not self._exchange(0):
                    return False
        self._core.flush()
        while self._outbox.backlog():
            if not self._exchange(_POLL_S):
                return False
        return True

    def follow(self, source: Iterable[Run], folder: Path) -> None:
        """Send a live source's samples until told to stop. Each frame is saved under `folder` at once."""
        self._spool = GatewaySpool(folder)
        outbox = Outbox(self._spool, SPOOL_BYTES, _MAX_MEMORY_BYTES, _BATCH_BYTES, _MAX_IN_FLIGHT_BYTES)
        self._start(secrets.randbits(63), outbox)
        for run in source:
            if len(run.times):
                columns, times = self._begin_run(run)
                self._core.feed(columns, times, 0, len(times))
                self._send_frames()  # an alarm does not wait for the disk
            outbox.save()
            if not self._exchange(_POLL_S):
                break
        self._core.flush()
        outbox.save()
        deadline = time.monotonic() + _FINAL_WAIT_S
        while outbox.backlog() and self._connection.ready and time.monotonic() < deadline:
            self._exchange(_POLL_S)

    def _start(self, boot: int, outbox: Outbox) -> None:
        """Create the signal core, which writes its frames to `outbox`."""
        self._outbox = outbox
        self._core = Core(self._config, kernel_array, frames.Writer(boot), outbox.add)
        self._keep_announcement()

    def _keep_announcement(self) -> None:
        if self._spool:
            self._spool.keep_announcement(self._config.id, self._core.announcement)

    def _begin_run(self, run: Run) -> tuple[list[memoryview], list[int]]:
        """Report the gap before a run, if there is one. Return the run's samples and times."""
        times = run.times.tolist()
        if run.gap is not None and self._core.end:
            self._core.gap(self._core.end, times[0], run.gap)
        return as_samples(run.values, self._config), times

    def _wait_to_send(self, due: float) -> bool:
        """Wait until the time `due`, and until the backlog is small. Return False if told to stop."""
        while time.monotonic() < due or self._outbox.backlog() > _MAX_LOG_BACKLOG_BYTES:
            if not self._exchange(min(_POLL_S, abs(due - time.monotonic()))):
                return False
        return True

    def _exchange(self, timeout: float) -> bool:
        """Send what is ready, and handle the messages that have come. Return False if told to stop."""
        self._send_frames()
        for leaf, payload in self._connection.receive(timeout):
            server_asks_for_announcement = leaf == topics.ACK and not payload
            if leaf == CONNECTED or server_asks_for_announcement:
                if server_asks_for_announcement:  # The server was away, which explains any loss.
                    self._parcel_limit = parcels.ParcelLimit()
                elif self._has_announced:  # The broker may have hung up because a parcel was too large.
                    self._parcel_limit.note_loss(self._outbox.largest_in_flight(), time.monotonic())
                self._announce()
            elif leaf == topics.ACK:
                self._outbox.acknowledge(payload, time.monotonic_ns())
            elif leaf == topics.CONFIG and self._spool and payload:
                self._reconfigure(payload)
        return not self._stop.is_set()

    def _announce(self) -> None:
        """Begin again. The server may be a new one, which knows neither our configuration nor our frames."""
        self._send_health()
        has_backlog = self._outbox.backlog() > 0
        earlier = self._spool.earlier_announcements() if self._spool and has_backlog else []
        for announcement in *earlier, self._core.announcement:
            self._publish(announcement)
        self._outbox.rewind()
        self._has_announced = True

    def _send_frames(self) -> None:
        """Send a health report if one is due, and then the frames. The first report explains the frames."""
        if not self._connection.ready:
            return
        if time.monotonic() > self._health_due:
            self._send_health()
        if self._outbox.is_overdue(time.monotonic_ns()):
            self._parcel_limit.note_loss(self._outbox.largest_in_flight(), time.monotonic())
        while self._connection.ready and (message := self._outbox.next_message(time.monotonic_ns())):
            self._publish(message)

    def _publish(self, message: bytes) -> None:
        for parcel in parcels.split(message, self._parcel_limit.at(time.monotonic())):
            self._connection.publish(topics.FRAMES, parcel)

    def _send_health(self) -> None:
        health: dict[str, object] = {
            "boot": self._core.writer.boot,
            "config": self._config.id,
            "refused": self._refused,
            "backlog": self._outbox.backlog(),
            "given_up": self._outbox.given_up,
        }
        if self._spool:
            # While events are on their way, the server cannot be expected to agree.
            alarms = None if self._outbox.has_events() else self._core.alarm_states()
            health.update(time=time.time_ns(), fault=self._spool.fault, alarms=alarms)
        else:
            health.update(log=True)
        self._connection.publish(topics.HEALTH, json.dumps(health).encode())
        self._health_due = time.monotonic() + _HEALTH_INTERVAL_S

    def _reconfigure(self, text: bytes) -> None:
        """Use a configuration from the server, unless it is invalid or would change the sampling."""
        self._refused = None
        self._health_due = 0
        if text == self._config.text:
            return
        try:
            config = Config(text)
            config.must_sample_like(self._config)
        except ValueError as error:
            log.warning("the server's configuration is refused, and the present one stays: %s", error)
            self._refused = str(error)[:200]
            return
        self._config = config
        old = self._core
        old.flush()
        self._core = Core(config, kernel_array, old.writer, self._outbox.add)
        self._core.inherit(old)
        self._keep_announcement()
        log.info("took the server's configuration %08x", config.id)
