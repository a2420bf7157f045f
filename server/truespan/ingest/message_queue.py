"""The queue in which messages wait between the broker and the pipeline."""

import asyncio
import collections
import contextlib
import time

from truespan_device import frames

from .batch import FrameMessage, Report

MAX_QUEUED_BYTES = 1 << 26
_BATCH_BYTES = 1 << 20
_SMALL_BATCH_BYTES = 1 << 19  # of small messages, which take far longer for each byte and hold up alarms
_CATCHING_UP_BATCH_BYTES = 1 << 22  # of small messages, so that a long queue costs few commits
_LARGE_MESSAGE_BYTES = 1 << 14  # such a message is worth a commit of its own
_OVERHEAD_BYTES = 256  # of memory for each waiting message
_MAX_REPORTS = 10_000

# Of an oversized message, only enough is kept to show what is wrong with it.
_MAX_MESSAGE_BYTES = 2 * frames.MAX_FRAME
_MAX_REPORT_BYTES = 1 << 13

_KIND_OFFSET = 3  # where a frame's header has its kind


def _memory_of(message: FrameMessage) -> int:
    device, payload = message
    return len(device) + len(payload) + _OVERHEAD_BYTES


class MessageQueue:
    """Collects messages into batches.

    A commit has a fixed cost, so a small batch waits for up to `linger_seconds` for more messages. An alarm
    does not wait.
    """

    def __init__(self, linger_seconds: float) -> None:
        self.queued_bytes = 0
        self.linger_seconds = linger_seconds
        self._messages: list[FrameMessage] = []
        self._reports: collections.deque[Report] = collections.deque(maxlen=_MAX_REPORTS)
        self._devices_with_alarms: set[str] = set()
        self._alarms_went_first = False  # in the latest batch
        self._due = 0.0  # by the monotonic clock: when the batch has waited long enough
        self._not_empty = asyncio.Event()
        self._urgent = asyncio.Event()

    def is_empty(self) -> bool:
        return not self._not_empty.is_set()

    def has_alarms(self) -> bool:
        return bool(self._devices_with_alarms)

    def is_long(self) -> bool:
        return self.queued_bytes > _CATCHING_UP_BATCH_BYTES

    def is_due(self) -> bool:
        return not self.is_empty() and (self._urgent.is_set() or time.monotonic() >= self._due)

    def add_report(self, report: Report) -> None:
        self._reports.append(report._replace(payload=report.payload[:_MAX_REPORT_BYTES]))
        self._start_lingering()

    def add_frames(self, device: str, payload: bytes) -> bool:
        """Add a message of frames. Returns False if there is no room; its device will then send it again."""
        payload = payload[:_MAX_MESSAGE_BYTES]
        if self.queued_bytes + len(payload) > MAX_QUEUED_BYTES:
            return False
        message = device, payload
        self._messages.append(message)
        self.queued_bytes += _memory_of(message)
        self._start_lingering()
        if self.queued_bytes >= _SMALL_BATCH_BYTES or len(payload) > _LARGE_MESSAGE_BYTES:
            self.make_due()
        if payload[_KIND_OFFSET : _KIND_OFFSET + 1] == bytes([frames.EVENTS]):
            self._devices_with_alarms.add(device)
            self._urgent.set()
        return True

    def make_due(self) -> None:
        """End the wait for more messages."""
        self._due = 0
        self._not_empty.set()
        self._urgent.set()

    async def wait_until_due(self) -> None:
        """Wait until a batch should be taken. If nothing arrives, that is after a second."""
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._not_empty.wait(), 1)
            await asyncio.wait_for(self._urgent.wait(), self._due - time.monotonic())

    def take_reports(self) -> list[Report]:
        reports = list(self._reports)
        self._reports.clear()
        return reports

    def take_frames(self) -> list[FrameMessage]:
        """Remove and return the next batch.

        An alarm goes first, and takes along only its own device's messages. But a batch that is due lets only
        one such go ahead, or else a flood would hold it up for ever.
        """
        alarmed = self._devices_with_alarms
        self._devices_with_alarms = set()
        is_due = time.monotonic() >= self._due
        self._alarms_went_first = bool(alarmed) and not (is_due and self._alarms_went_first)
        if self._alarms_went_first:
            batch = [message for message in self._messages if message[0] in alarmed]
            self._messages = [message for message in self._messages if message[0] not in alarmed]
        else:
            count = self._messages_in_full_batch()
            batch = self._messages[:count]
            del self._messages[:count]
            self._devices_with_alarms = alarmed.intersection(device for device, _ in self._messages)
        self.queued_bytes -= sum(map(_memory_of, batch))
        self._urgent.clear()
        if not self._messages:
            self._not_empty.clear()
        return batch

    def _messages_in_full_batch(self) -> int:
        small_batch_bytes = _CATCHING_UP_BATCH_BYTES if self.is_long() else _SMALL_BATCH_BYTES
        size = 0
        for count, message in enumerate(self._messages, 1):
            size += _memory_of(message)
            is_large = len(message[1]) > _LARGE_MESSAGE_BYTES
            if size >= (_BATCH_BYTES if is_large else small_batch_bytes):
                return count
        return len(self._messages)

    def _start_lingering(self) -> None:
        if self.is_empty():
            self._due = time.monotonic() + self.linger_seconds
            self._not_empty.set()
