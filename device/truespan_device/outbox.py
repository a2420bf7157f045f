"""The store-and-forward queue of a device: frames wait here until the server has stored them.

Frames are packed into batches. A batch is sent as one MQTT message. It starts in memory, and is spilled to
one file of the spool when memory is short. It is deleted when the server has acknowledged all its frames.

Each batch waits in one of four queues. When the outbox is full, it shrinks the oldest batch of the first of
these queues that has one:

    RAW       -> SUMMARIES  its windows lose their samples
    SUMMARIES -> GAPS       its windows become a gap
    URGENT    -> GAPS       its alarm events become a gap of their own kind

So the least valuable data go first, and the server always learns what was given up.
"""

from . import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .files import Spool

RAW, SUMMARIES, URGENT, GAPS = range(4)  # the queues; these numbers are in the names of the spool's files
RESEND_AFTER_NS = 10_000_000_000
SECTOR_BYTES = 4096  # a file takes a whole number of sectors
_MAX_IN_FLIGHT = 64  # batches
# A gap that replaces frames has this bit in its number. The server may have the frame of the plain number
# already, and would ignore the gap as a repeat.
_REPLACEMENT_BIT = 1 << 62


class _Batch:
    """Frames that are sent, stored and deleted together. `number` counts batches in the order of age."""

    def __init__(self, number: int, queue: int, size: int, data: "bytes | None") -> None:
        self.number = number
        self.queue = queue
        self.size = size
        self.data = data  # None once it is in the spool


class _InFlight:
    """A batch that has been sent, and (boot, number) of its frames that are not acknowledged yet."""

    def __init__(self, batch: _Batch, size: int, pending: "list[tuple[int, int]]", sent_at: int) -> None:
        self.batch = batch
        self.size = size  # A batch in the spool knows its size only in whole sectors.
        self.pending = pending
        self.sent_at = sent_at


def _size_on_disk(size: int) -> int:
    return max(1, (size + SECTOR_BYTES - 1) // SECTOR_BYTES) * SECTOR_BYTES


def _to_entry(batch: _Batch) -> "_Batch | int":
    """Return what stands in a queue for a spilled batch.

    Hundreds of objects would fill a board's heap. So a RAW batch becomes one integer: its number, and in the
    lowest 12 bits its sectors.
    """
    if batch.queue != RAW:
        return batch
    return (batch.number << 12) | (_size_on_disk(batch.size) // SECTOR_BYTES)


def _from_entry(entry: "_Batch | int") -> _Batch:
    if isinstance(entry, int):
        return _Batch(entry >> 12, RAW, (entry & 4095) * SECTOR_BYTES, None)
    return entry


def _intact_frames(data: bytes) -> "list[frames.Frame]":
    """Return the frames before the first damaged one."""
    intact = []
    try:
        for frame in frames.decode(data):
            intact.append(frame)
    except frames.FrameError:
        pass
    return intact


def _as_gaps(data: bytes) -> bytes:
    """Replace frames by gaps: for each boot, one for its windows and one for its events.

    Configurations are kept.
    """
    configurations = []
    gaps: dict[tuple[int, int], frames.Frame] = {}
    for frame in _intact_frames(data):
        if frame.kind == frames.CONFIG:
            configurations.append(frame.encode([frame.body]))
            continue
        is_events_gap = frame.kind == frames.GAP and frame.body[0] == frames.EVENTS_GIVEN_UP
        cause = frames.EVENTS_GIVEN_UP if frame.kind == frames.EVENTS or is_events_gap else frames.GIVEN_UP
        key = (frame.boot, cause)
        earlier = gaps.get(key, frame)
        frame.start = min(frame.start, earlier.start)
        frame.end = max(frame.end, earlier.end)
        frame.kind = frames.GAP
        frame.flags &= frames.UPTIME
        frame.number |= _REPLACEMENT_BIT
        gaps[key] = frame
    return b"".join(configurations + [gap.encode([bytes((cause,))]) for (_, cause), gap in gaps.items()])


class Outbox:
    """Queues frames, hands out messages to publish, and sends again what is not acknowledged.

    All sizes are in bytes.

    spool: where batches are spilled; with None they all stay in memory.
    capacity: the most that the outbox holds before it gives up data. `given_up` counts those occasions.
    memory: how much of that may stay out of the spool.
    batch_size: the size at which a batch is full.
    max_in_flight: how much may be sent and not yet acknowledged. Alarm events do not count.
    """

    def __init__(
        self, spool: "Spool | None", capacity: int, memory: int, batch_size: int, max_in_flight: int
    ) -> None:
        self.spool = spool
        self.capacity = capacity
        self.memory = memory
        self.batch_size = batch_size
        self.max_in_flight = max_in_flight
        # These three have an item for each queue.
        self.queues: list[list[Any]] = [[], [], [], []]  # batches or their entries, oldest first
        self.unpacked: list[list[bytes]] = [[], [], [], []]  # frames that are not in a batch yet
        self.unpacked_size = [0, 0, 0, 0]
        self.in_flight: list[_InFlight] = []  # oldest first
        self.in_memory: list[_Batch] = []
        self.used = 0  # by all batches, in whole sectors
        self.last_number = 0
        self.last_checked = 0  # `last_number` at the last call of `save_urgent`
        self.given_up = 0
        if spool:
            for number, queue, size in spool.recover():
                if queue <= GAPS:
                    self.queues[queue].append(_to_entry(_Batch(number, queue, size, None)))
                    self.used += _size_on_disk(size)
                    self.last_number = number

    def backlog(self) -> int:
        """Return the bytes that the server has not acknowledged, counting batches in whole sectors."""
        return self.used + sum(self.unpacked_size)

    def has_events(self) -> bool:
        """Return whether any alarm event or announcement has yet to be acknowledged."""
        is_in_flight = any(sent.batch.queue == URGENT for sent in self.in_flight)
        return is_in_flight or bool(self.queues[URGENT] or self.unpacked[URGENT])

    def largest_in_flight(self) -> int:
        """Return the size of the largest message that has not been acknowledged, or 0."""
        return max([0] + [sent.size for sent in self.in_flight])

    def is_overdue(self, now: int) -> bool:
        """Return whether what is in flight has waited so long that it must be sent again."""
        return bool(self.in_flight) and now - self.in_flight[0].sent_at > RESEND_AFTER_NS

    def newest_time(self) -> int:
        """Return the end of the newest frame that an earlier run left, or 0."""
        newest = 0
        for entries in self.queues:
            for entry in reversed(entries):
                data = self._read(_from_entry(entry))
                end = max([0] + [frame.end for frame in _intact_frames(data)])
                if end:
                    newest = max(newest, end)
                    break
        return newest

    def add(self, frame: bytes) -> None:
        """Queue an encoded frame."""
        queue = URGENT if frame[frames.KIND_OFFSET] in (frames.EVENTS, frames.CONFIG) else RAW
        # A batch that is a few bytes over its size would take a whole sector more.
        if self.unpacked_size[queue] + len(frame) > self.batch_size:
            self._pack(queue)
            self._make_room(self.memory)
        self.unpacked[queue].append(frame)
        self.unpacked_size[queue] += len(frame)
        if self.unpacked_size[queue] >= self.batch_size:
            self._pack(queue)
            self._make_room(self.memory)

    def save(self) -> None:
        """Put everything in the spool, where a restart will find it."""
        self._pack(URGENT)
        self._pack(RAW)
        self._make_room(0)

    def save_urgent(self) -> None:
        """Spill the alarm events and announcements that were already waiting at the previous call.

        Call this at regular times. Events that are acknowledged promptly then never reach the flash.
        """
        self._pack(URGENT)
        overdue = [
            batch for batch in self.in_memory if batch.queue == URGENT and batch.number <= self.last_checked
        ]
        self.last_checked = self.last_number
        if not overdue:
            return
        # Each joins the batch before it, even one in flight, or each event would take a sector.
        urgent = [sent.batch for sent in self.in_flight if sent.batch.queue == URGENT]
        urgent += self.queues[URGENT]
        self.in_flight = [sent for sent in self.in_flight if sent.batch.queue != URGENT]
        self.queues[URGENT] = urgent
        for batch in overdue:
            index = urgent.index(batch)
            if index > 0 and self._spill_merged(urgent[index - 1], batch):
                self._delete(urgent.pop(index - 1))
            elif batch.data:
                self._spill(batch)
        self._make_room(self.memory)

    def may_have_message(self, now: int) -> bool:
        """Return False if `next_message` would give nothing. It is much cheaper, for a board that polls."""
        return any(self.queues) or any(self.unpacked) or self.is_overdue(now)

    def next_message(self, now: int) -> "bytes | None":
        """Return the message to publish now, or None.

        Alarm events go first. The rest goes oldest first, and only while little is in flight.
        """
        if self.is_overdue(now):
            self.rewind()
        while len(self.in_flight) < _MAX_IN_FLIGHT:
            batch = self._next_batch()
            if batch is None:
                break
            try:
                data = self._read(batch)
                pending = [(frame.boot, frame.number) for frame in _intact_frames(data)]
            except MemoryError:  # a board's heap may have room later
                self.queues[batch.queue].insert(0, batch)
                return None
            if pending:
                self.in_flight.append(_InFlight(batch, len(data), pending, now))
                return data
            self._delete(batch)
            if data:  # it is damaged: send it once, so that the server keeps it where a person can see it
                self.given_up += 1
                return data
        return None

    def acknowledge(self, payload: bytes, now: int) -> None:
        """Take an acknowledgement from the server, and delete the batches that are now wholly stored."""
        for acked_boot, first, last in frames.unpack_ack(payload):
            for sent in self.in_flight:
                sent.pending = [
                    (boot, number)
                    for boot, number in sent.pending
                    if not (boot == acked_boot and first <= number <= last)
                ]
        if self.in_flight and not self.in_flight[0].pending:
            for sent in self.in_flight:
                sent.sent_at = now  # the link is moving, however slowly, so nothing needs resending yet
        for sent in self.in_flight:
            if not sent.pending:
                self._delete(sent.batch)
        self.in_flight = [sent for sent in self.in_flight if sent.pending]

    def rewind(self) -> None:
        """Treat all that is in flight as lost, and put it back at the front of its queues."""
        while self.in_flight:
            batch = self.in_flight.pop().batch
            self.queues[batch.queue].insert(0, batch)

    def _next_batch(self) -> "_Batch | None":
        """Remove and return the batch to send next, or None if none may go now."""
        if not self.queues[URGENT]:
            self._pack(URGENT)
        if self.queues[URGENT]:
            return _from_entry(self.queues[URGENT].pop(0))
        # Half of the places in flight are kept for alarm events.
        sizes = [sent.batch.size for sent in self.in_flight if sent.batch.queue != URGENT]
        if sum(sizes) >= self.max_in_flight or 2 * len(sizes) >= _MAX_IN_FLIGHT:
            return None
        if not self.queues[RAW]:
            self._pack(RAW)
        for queue in (GAPS, SUMMARIES, RAW):  # shrinking starts with the oldest, so this is the order of age
            if self.queues[queue]:
                return _from_entry(self.queues[queue].pop(0))
        return None

    def _pack(self, queue: int) -> None:
        """Make a batch of the queue's unpacked frames, if there are any."""
        unpacked = self.unpacked[queue]
        try:
            batches = [b"".join(unpacked)] if len(unpacked) > 1 else unpacked
        except MemoryError:  # A board's heap may have no stretch so long.
            batches = unpacked
        for data in batches:
            self._add_batch(queue, data)
        if batches:
            self.unpacked[queue] = []
            self.unpacked_size[queue] = 0

    def _add_batch(self, queue: int, data: bytes) -> _Batch:
        # Even a shrunk batch gets a new number: its old one may name a file that a power cut left.
        self.last_number += 1
        batch = _Batch(self.last_number, queue, len(data), data)
        self.queues[queue].append(batch)
        self.in_memory.append(batch)
        self.used += _size_on_disk(batch.size)
        return batch

    def _read(self, batch: _Batch) -> bytes:
        """Return the batch's frames, or no bytes if its file cannot be read."""
        if batch.data is not None or self.spool is None:
            return batch.data or b""
        try:
            return self.spool.read(batch.number, batch.queue)
        except OSError:
            # The fault may pass. The batch becomes an empty one in memory, so that deleting it leaves the
            # file for the next start.
            batch.data = b""
            self.in_memory.append(batch)
            return b""

    def _delete(self, batch: _Batch) -> None:
        """Free the memory or the file of a batch. The caller removes it from its queue."""
        self.used -= _size_on_disk(batch.size)
        if batch.data is not None:
            self.in_memory.remove(batch)
        elif self.spool:
            try:
                self.spool.remove(batch.number, batch.queue)
            except OSError:
                pass  # at worst it is sent again after a restart, and recognised as a repeat

    def _spill(self, batch: _Batch) -> bool:
        """Move a batch from memory to the spool, and return whether that worked."""
        if self.spool is None or batch.data is None:
            return False
        try:
            self.spool.write(batch.number, batch.queue, batch.data)
        except OSError:
            return False
        batch.data = None
        self.in_memory.remove(batch)
        entries = self.queues[batch.queue]
        if batch in entries:
            entries[entries.index(batch)] = _to_entry(batch)
        return True

    def _spill_merged(self, previous: _Batch, batch: _Batch) -> bool:
        """Spill `batch` with the frames of `previous` at its head, if they fit. Return whether it did."""
        original = batch.data
        if not original or previous.size + batch.size > self.batch_size:
            return False
        head = self._read(previous)
        intact_size = sum(len(frame.encode([frame.body])) for frame in _intact_frames(head))
        if intact_size != previous.size:
            return False  # the damage would hide whatever came after it
        batch.data = head + original
        if not self._spill(batch):
            batch.data = original
            return False
        self.used += _size_on_disk(batch.size + previous.size) - _size_on_disk(batch.size)
        batch.size += previous.size
        return True

    def _make_room(self, memory: int) -> None:
        """Shrink batches until they fit the capacity, and spill them until at most `memory` bytes stay."""
        while self.used > self.capacity:
            if not self._shrink_oldest():
                break
        while self.spool and sum(batch.size for batch in self.in_memory) > memory:
            if self._spill(self.in_memory[0]):
                continue
            # A disk may fill before `capacity` says so. Memory must stay bounded even then.
            if self._shrinkable_memory() <= self.memory or not self._shrink_oldest():
                return

    def _shrinkable_memory(self) -> int:
        """Return the bytes in memory that shrinking could free: those of batches that are not in flight."""
        sent_batches = [sent.batch for sent in self.in_flight]
        return sum(batch.size for batch in self.in_memory if batch not in sent_batches)

    def _shrink_oldest(self) -> bool:
        """Shrink one batch, as the module's table shows. Return False if there is none to shrink."""
        for queue in (RAW, SUMMARIES, URGENT):
            if self.queues[queue]:
                break
        else:
            return False
        sources = [_from_entry(self.queues[queue].pop(0))]
        data = self._read(sources[0])
        target = SUMMARIES if queue == RAW else GAPS
        if target == SUMMARIES:
            data = b"".join(frames.without_samples(frame) for frame in _intact_frames(data))
        # What is left is small, and joins the batch before it so as to free a whole file.
        entries = self.queues[target]
        if entries and (target == GAPS or entries[-1].size + len(data) <= self.batch_size):
            sources.append(entries.pop())
            data = self._read(sources[1]) + data
        if target == GAPS:
            data = _as_gaps(data)
        shrunk = self._add_batch(target, data)
        if any(source.data is None for source in sources):
            self._spill(shrunk)  # before its sources go, so that a power cut leaves one or the other
        for source in sources:
            self._delete(source)
        self.given_up += 1
        return True
