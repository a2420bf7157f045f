"""One device on a Linux machine: runs of values through the signal core and the outbox to the broker."""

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
from truespan_device.files import Spool
from truespan_device.outbox import Outbox

from .link import CONNECTED, BrokerConnection
from .runs import Run, Values

SPOOL_BYTES = 1 << 30
_PARCEL = 1 << 18
_IN_FLIGHT = 1 << 22
_TICK = 0.02
_REPORT_EVERY = 5.0

log = logging.getLogger("truespan.edge")


def as_samples(values: Values, config: Config) -> list[memoryview]:
    """Each channel's values as the core takes them: quantised, if the channel has a converter."""
    columns = []
    for row, channel in zip(values, config.channels, strict=True):
        good = np.isfinite(row)
        if channel.bits:
            low, high = channel.scale["adc"]
            row = quantise.code(np.clip(row, low, high), low, high, channel.bits)
        columns.append(np.where(good, row, channel.bad_sample).astype(config.typecode).data)
    return columns


class Gateway:
    """Sends a log once, or follows a live source. It returns early when `stop` is set."""

    def __init__(self, config: Config, link: BrokerConnection, stop: threading.Event) -> None:
        self._config, self._link, self._stop = config, link, stop
        self._live = False
        self._refused: str | None = None
        self._report_due = 0.0

    def send_log(
        self, runs: Iterable[Run], digest: bytes, speed: float | None, progress: Callable[[int], None]
    ) -> bool:
        """Send a log at `speed` times real time, or flat out. True once all of it is acknowledged.

        The same samples and configuration always make the same frames with the same numbers, so sending
        a log again resumes it, and needs no spool.
        """
        boot = int.from_bytes(hashlib.sha256(digest + self._config.text).digest()[:8]) >> 1
        self._begin(boot, Outbox(None, 1 << 62, 0, _PARCEL, _IN_FLIGHT))
        window = self._config.window
        stride = window if speed else window * max(1, min(256, 16384 // window))
        began, played = time.monotonic(), 0.0
        for run in runs:
            columns, times = self._open(run)
            start = 0
            while start < len(times):
                stop = min(len(times), start + stride - self._core.count)
                if speed:
                    played += max(0, times[stop - 1] - (self._core.end or times[start])) / 1e9 / speed
                while time.monotonic() < began + played or self._outbox.backlog() > 2 * _IN_FLIGHT:
                    if not self._pump(min(_TICK, abs(began + played - time.monotonic()))):
                        return False
                self._core.feed(columns, times, start, stop)
                progress(stop - start)
                start = stop
                if not self._pump(0):
                    return False
        self._core.flush()
        while self._outbox.backlog():
            if not self._pump(_TICK):
                return False
        return True

    def follow(self, source: Iterable[Run], folder: Path) -> None:
        """Follow a live source, with every frame in a spool under `folder` as soon as it is made."""
        folder.mkdir(parents=True, exist_ok=True)
        self._live = True
        outbox = Outbox(Spool(str(folder / "spool")), SPOOL_BYTES, _IN_FLIGHT, _PARCEL, _IN_FLIGHT)
        self._begin(secrets.randbits(63), outbox)
        for run in source:
            if len(run.times):
                columns, times = self._open(run)
                self._core.feed(columns, times, 0, len(times))
                self._send()  # an alarm does not wait for the disk
            outbox.save()
            if not self._pump(_TICK):
                break
        self._core.flush()
        outbox.save()
        deadline = time.monotonic() + 2
        while outbox.backlog() and self._link.ready and time.monotonic() < deadline:
            self._pump(_TICK)

    def _begin(self, boot: int, outbox: Outbox) -> None:
        self._outbox = outbox
        self._core = Core(self._config, kernel_array, frames.Writer(boot), outbox.add)

    def _open(self, run: Run) -> tuple[list[memoryview], list[int]]:
        times = run.times.tolist()
        if run.gap is not None and self._core.end:
            self._core.gap(self._core.end, times[0], run.gap)
        return as_samples(run.values, self._config), times

    def _pump(self, wait: float) -> bool:
        """Send what may be sent and take in what has come. False once told to stop."""
        if self._link.ready and time.monotonic() > self._report_due:
            self._report()
        self._send()
        for leaf, payload in self._link.hear(wait):
            if leaf == CONNECTED or (leaf == topics.ACK and not payload):
                self._link.publish(topics.FRAMES, self._core.announcement)  # this server may be a new one
                self._outbox.rewind()
                self._report_due = 0
            elif leaf == topics.ACK:
                self._outbox.acknowledge(payload, time.monotonic_ns())
            elif leaf == topics.CONFIG and self._live and payload:
                self._reconfigure(payload)
        return not self._stop.is_set()

    def _send(self) -> None:
        while self._link.ready and (message := self._outbox.next_message(time.monotonic_ns())):
            self._link.publish(topics.FRAMES, message)

    def _report(self) -> None:
        health = {
            "boot": self._core.writer.boot,
            "config": self._config.id,
            "refused": self._refused,
            "backlog": self._outbox.backlog(),
            "given_up": self._outbox.given_up,
        }
        self._link.publish(topics.HEALTH, json.dumps(health).encode())
        self._report_due = time.monotonic() + _REPORT_EVERY

    def _reconfigure(self, text: bytes) -> None:
        self._refused, self._report_due = None, 0
        if text == self._config.text:
            return
        try:
            config = Config(text)
            config.must_sample_like(self._config)
        except ValueError as error:
            log.warning("the server's configuration is refused, and the present one stays: %s", error)
            self._refused = str(error)[:200]
            return
        old, self._config = self._core, config
        old.flush()
        self._core = Core(config, kernel_array, old.writer, self._outbox.add)
        self._core.inherit(old)
        log.info("took the server's configuration %08x", config.id)
