"""An instrument that writes lines to a serial port, by itself or when asked."""

import threading
import time
from typing import Any

from . import pace
from .inbox import Inbox
from .payloads import Absent, Lines, decoded, field_of
from .ports import open_port
from .settings import Field, Serial

_LOOK_UP = 0.05  # seconds for which a read may block


class LineReader:
    def __init__(self, connection: Serial, wanted: list[tuple[Field, Inbox]], period: int) -> None:
        self._connection, self._wanted, self._period = connection, wanted, period

    def run(self, stop: threading.Event) -> None:
        query = self._connection.query
        while not stop.is_set():
            trouble = None
            try:
                with open_port(self._connection.port, _LOOK_UP) as port:
                    trouble = f"{self._connection.port} has gone away"
                    if query is None:
                        self._listen(port, stop)
                    else:
                        for _ in pace.scans(self._period, stop):
                            self._ask(port, query)
            except OSError as error:
                for _, inbox in self._wanted:
                    inbox.fail(time.time_ns(), trouble or str(error))
                stop.wait(pace.RETRY)

    def _listen(self, port: Any, stop: threading.Event) -> None:
        for _, inbox in self._wanted:
            inbox.trouble = None
        lines = Lines(at_start=False)
        while not stop.is_set():
            for line in lines.feed(port.read(port.in_waiting or 1), time.monotonic()):
                self._deliver(line, self._wanted)

    def _ask(self, port: Any, query: bytes) -> None:
        # What is here already answers an older query, and may be only the start of that answer.
        lines = Lines(at_start=port.read(port.in_waiting)[-1:] in b"\r\n\x03")
        port.write(query)
        waiting, deadline = self._wanted, time.monotonic() + self._connection.timeout
        while waiting and time.monotonic() < deadline:
            for line in lines.feed(port.read(port.in_waiting or 1), time.monotonic()):
                if line.strip() != decoded(query).strip():  # an echo
                    waiting = self._deliver(line, waiting)
        for _, inbox in waiting:
            inbox.fail(time.time_ns(), f"{self._connection.port} gives no line for it in answer to the query")

    def _deliver(self, line: str, wanted: list[tuple[Field, Inbox]]) -> list[tuple[Field, Inbox]]:
        """Returns those for which the line had nothing."""
        now, others = time.time_ns(), []
        for field, inbox in wanted:
            try:
                inbox.put(now, field_of(line, field, self._connection.separator))
            except ValueError as error:
                inbox.fail(now, str(error))
            except Absent as error:
                inbox.trouble = str(error)
                others.append((field, inbox))
        return others
