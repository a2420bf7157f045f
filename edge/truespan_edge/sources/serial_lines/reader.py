"""Reading an instrument's lines from a serial port, and passing their numbers to the channels."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..numbers import NoValue, decode_text
from ..polling import RECONNECT_SECONDS, each_scan
from ..protocol import Input
from ..serial_port import SerialPort
from .lines import LINE_ENDS, Field, LineSplitter, parse_field

_READ_TIMEOUT_SECONDS = 0.05  # short, so that the reader soon notices a deadline or a request to stop


@dataclass
class LineReader:
    """The reader of a `serial` connection. The first four fields are the settings of `SerialLines`."""

    port: SerialPort
    separator: str | None
    query: bytes | None
    timeout: float
    inputs: Sequence[Input[Field]]
    period: int  # in ns

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            was_open = False
            try:
                with self.port.open(_READ_TIMEOUT_SECONDS) as stream:
                    was_open = True
                    if self.query is None:
                        self._listen(stream, stop)
                    else:
                        for _ in each_scan(self.period, stop):
                            self._poll(stream, self.query)
            except OSError as error:
                problem = f"{self.port} has gone away" if was_open else str(error)
                for channel in self.inputs:
                    channel.inbox.put_bad(time.time_ns(), problem)
                stop.wait(RECONNECT_SECONDS)

    def _listen(self, stream: Any, stop: threading.Event) -> None:
        for channel in self.inputs:
            channel.inbox.problem = None
        splitter = LineSplitter(at_line_start=False)
        while not stop.is_set():
            for line in splitter.feed(stream.read(stream.in_waiting or 1), time.monotonic()):
                self._deliver(line, self.inputs)

    def _poll(self, stream: Any, query: bytes) -> None:
        """Send the query, and read lines until every channel has its value or the timeout passes."""
        # What has arrived already answers an older query, and may be only the start of that answer.
        stale = stream.read(stream.in_waiting)
        splitter = LineSplitter(at_line_start=not stale or stale[-1] in LINE_ENDS)
        stream.write(query)
        echo = decode_text(query).strip()
        unanswered = self.inputs
        deadline = time.monotonic() + self.timeout
        while unanswered and time.monotonic() < deadline:
            for line in splitter.feed(stream.read(stream.in_waiting or 1), time.monotonic()):
                if line.strip() != echo:
                    unanswered = self._deliver(line, unanswered)
        for channel in unanswered:
            channel.inbox.put_bad(time.time_ns(), f"{self.port} gives no line for it in answer to the query")

    def _deliver(self, line: str, inputs: Sequence[Input[Field]]) -> list[Input[Field]]:
        """Give each channel its value from the line. Return the channels that the line is not for."""
        now = time.time_ns()
        unanswered = []
        for channel in inputs:
            try:
                channel.inbox.put(now, parse_field(line, channel.address, self.separator))
            except ValueError as error:
                channel.inbox.put_bad(now, str(error))
            except NoValue as error:
                channel.inbox.problem = str(error)
                unanswered.append(channel)
        return unanswered
