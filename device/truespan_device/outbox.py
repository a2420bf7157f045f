"""Frames wait here until the server has stored them.

Frames are packed into parcels. A parcel is one MQTT message, and one file once it has been spilled.
When there is no more room the oldest parcel of the lowest grade is thinned:

    RAW       -> SUMMARIES  its windows lose their samples
    SUMMARIES -> GAPS       its windows become a gap
    URGENT    -> GAPS       its alarm events become a gap of their own kind
"""

from . import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .files import Spool

RAW, SUMMARIES, URGENT, GAPS = range(4)
RESEND_AFTER = 10_000_000_000
SECTOR = 4096  # a file costs a whole number of these
_MOST_IN_FLIGHT = 64
_STAND_IN = 1 << 62  # marks a gap's number: the server may have the frame, and would ignore a repeat


class _Parcel:
    def __init__(self, number: int, grade: int, size: int, data: "bytes | None") -> None:
        self.number, self.grade, self.size = number, grade, size
        self.data = data  # None once it is in the spool


class _Flight:
    def __init__(self, parcel: _Parcel, awaited: "list[tuple[int, int]]", sent: int) -> None:
        self.parcel, self.awaited, self.sent = parcel, awaited, sent


def _cost(size: int) -> int:
    return max(1, (size + SECTOR - 1) // SECTOR) * SECTOR


def _ticket(parcel: _Parcel) -> "_Parcel | int":
    """A spilled RAW parcel waits as one integer: hundreds of objects would fill a board's heap."""
    return parcel.number << 12 | _cost(parcel.size) // SECTOR if parcel.grade == RAW else parcel


def _redeem(entry: "_Parcel | int") -> _Parcel:
    return _Parcel(entry >> 12, RAW, (entry & 4095) * SECTOR, None) if isinstance(entry, int) else entry


def _whole_frames(data: bytes) -> "list[frames.Frame]":
    whole = []
    try:
        for frame in frames.decode(data):
            whole.append(frame)
    except frames.FrameError:
        pass  # a damaged file: the frames before the damage are still good
    return whole


def _as_gaps(data: bytes) -> bytes:
    """One gap in place of each run of frames. Configurations are kept."""
    kept = []
    runs: dict[tuple[int, int], frames.Frame] = {}
    for frame in _whole_frames(data):
        if frame.kind == frames.CONFIG:
            kept.append(frame.encode([frame.body]))
            continue
        events = (
            frame.body[0] == frames.EVENTS_GIVEN_UP
            if frame.kind == frames.GAP
            else frame.kind == frames.EVENTS
        )
        key = frame.boot, frames.EVENTS_GIVEN_UP if events else frames.GIVEN_UP
        first = runs.get(key, frame)
        frame.start, frame.end = min(frame.start, first.start), max(frame.end, first.end)
        frame.kind, frame.flags = frames.GAP, frame.flags & frames.UPTIME
        frame.number |= _STAND_IN
        runs[key] = frame
    return b"".join(kept + [gap.encode([bytes(key[1:])]) for key, gap in runs.items()])


class Outbox:
    """Holds at most `capacity` bytes, of which `memory` stay out of the spool; `block` is a parcel's size."""

    def __init__(self, spool: "Spool | None", capacity: int, memory: int, block: int, in_flight: int) -> None:
        self.spool, self.capacity, self.memory = spool, capacity, memory
        self.block, self.in_flight = block, in_flight
        self.waiting: list[list[Any]] = [[], [], [], []]  # parcels and tickets by grade, oldest first
        self.loose: list[list[bytes]] = [[], [], [], []]  # frames not yet packed, likewise
        self.loose_size = [0, 0, 0, 0]
        self.flights: list[_Flight] = []
        self.held: list[_Parcel] = []  # the parcels whose data are in memory
        self.used = self.number = self.given_up = self.overdue = 0
        for number, grade, size in spool.found() if spool else ():
            if grade <= GAPS:
                self.waiting[grade].append(_ticket(_Parcel(number, grade, size, None)))
                self.used += _cost(size)
                self.number = number

    def backlog(self) -> int:
        """Bytes that the server has not acknowledged, counting parcels in whole sectors."""
        return self.used + sum(self.loose_size)

    def newest_time(self) -> int:
        """The end of the newest frame that an earlier run left, or 0."""
        newest = 0
        for lane in self.waiting:
            for entry in reversed(lane):
                parcel = _redeem(entry)
                end = max([0] + [frame.end for frame in _whole_frames(self._read(parcel))])
                if end:
                    newest = max(newest, end)
                    break
        return newest

    def add(self, frame: bytes) -> None:
        grade = URGENT if frame[3] in (frames.EVENTS, frames.CONFIG) else RAW
        if self.loose_size[grade] + len(frame) > self.block:  # a few bytes over would cost a whole sector
            self._pack(grade)
            self._make_room(self.memory)
        self.loose[grade].append(frame)
        self.loose_size[grade] += len(frame)
        if self.loose_size[grade] >= self.block:
            self._pack(grade)
            self._make_room(self.memory)

    def save(self) -> None:
        """Put everything in the spool, where a restart will find it."""
        self._pack(URGENT)
        self._pack(RAW)
        self._make_room(0)

    def save_urgent(self) -> None:
        """Spill the alarm events and announcements that were already waiting at the call before this one."""
        self._pack(URGENT)
        overdue = [parcel for parcel in self.held if parcel.grade == URGENT and parcel.number <= self.overdue]
        self.overdue = self.number
        if not overdue:
            return
        # They join the parcel before them, even one in flight, or each event would cost a sector.
        lane = [flight.parcel for flight in self.flights if flight.parcel.grade == URGENT]
        lane += self.waiting[URGENT]
        self.flights = [flight for flight in self.flights if flight.parcel.grade != URGENT]
        self.waiting[URGENT] = lane
        for parcel in overdue:
            at = lane.index(parcel)
            if at and self._join(lane[at - 1], parcel):
                self._drop(lane.pop(at - 1))
            elif parcel.data:
                self._spill(parcel)
        self._make_room(self.memory)

    def next_message(self, now: int) -> "bytes | None":
        """What to publish now: alarm events first, then the oldest of the rest while few are in flight."""
        if self.flights and now - self.flights[0].sent > RESEND_AFTER:
            self.rewind()
        while len(self.flights) < _MOST_IN_FLIGHT:
            parcel = self._next_parcel()
            if parcel is None:
                break
            try:
                data = self._read(parcel)
                awaited = [(frame.boot, frame.number) for frame in _whole_frames(data)]
            except MemoryError:  # a board's heap may have room later
                self.waiting[parcel.grade].insert(0, parcel)
                return None
            if awaited:
                self.flights.append(_Flight(parcel, awaited, now))
                return data
            self._drop(parcel)
            if data:  # damaged: the server will set it aside, where a person can see it
                self.given_up += 1
                return data
        return None

    def acknowledge(self, payload: bytes, now: int) -> None:
        """Let go of the parcels whose every frame the server has stored."""
        for boot, first, last in frames.unpack_ack(payload):
            for flight in self.flights:
                flight.awaited = [(b, n) for b, n in flight.awaited if b != boot or not first <= n <= last]
        if self.flights and not self.flights[0].awaited:
            for flight in self.flights:
                flight.sent = now  # the queue is moving, however slowly
        for flight in self.flights:
            if not flight.awaited:
                self._drop(flight.parcel)
        self.flights = [flight for flight in self.flights if flight.awaited]

    def rewind(self) -> None:
        """Take what is in flight as lost, to be sent again."""
        while self.flights:
            parcel = self.flights.pop().parcel
            self.waiting[parcel.grade].insert(0, parcel)

    def _next_parcel(self) -> "_Parcel | None":
        if not self.waiting[URGENT]:
            self._pack(URGENT)
        if self.waiting[URGENT]:
            return _redeem(self.waiting[URGENT].pop(0))
        busy = [flight.parcel.size for flight in self.flights if flight.parcel.grade != URGENT]
        if sum(busy) >= self.in_flight or 2 * len(busy) >= _MOST_IN_FLIGHT:
            return None
        if not self.waiting[RAW]:
            self._pack(RAW)
        for grade in (GAPS, SUMMARIES, RAW):  # thinning starts with the oldest, so this is the order of age
            if self.waiting[grade]:
                return _redeem(self.waiting[grade].pop(0))
        return None

    def _pack(self, grade: int) -> None:
        loose = self.loose[grade]
        if loose:
            self.number += 1
            self._keep(self.number, grade, loose[0] if len(loose) == 1 else b"".join(loose))
            self.loose[grade], self.loose_size[grade] = [], 0

    def _keep(self, number: int, grade: int, data: bytes) -> _Parcel:
        parcel = _Parcel(number, grade, len(data), data)
        self.waiting[grade].append(parcel)
        self.held.append(parcel)
        self.used += _cost(parcel.size)
        return parcel

    def _read(self, parcel: _Parcel) -> bytes:
        if parcel.data is not None or self.spool is None:
            return parcel.data or b""
        try:
            return self.spool.read(parcel.number, parcel.grade)
        except OSError:
            # The fault may pass. With an empty stand-in, dropping it leaves the file for the next start.
            parcel.data = b""
            self.held.append(parcel)
            return b""

    def _drop(self, parcel: _Parcel) -> None:
        self.used -= _cost(parcel.size)
        if parcel.data is not None:
            self.held.remove(parcel)
        elif self.spool:
            try:
                self.spool.remove(parcel.number, parcel.grade)
            except OSError:
                pass  # at worst it is sent again after a restart, and recognised

    def _spill(self, parcel: _Parcel) -> bool:
        if self.spool is None or parcel.data is None:
            return False
        try:
            self.spool.write(parcel.number, parcel.grade, parcel.data)
        except OSError:
            return False
        parcel.data = None
        self.held.remove(parcel)
        lane = self.waiting[parcel.grade]
        if parcel in lane:
            lane[lane.index(parcel)] = _ticket(parcel)
        return True

    def _join(self, before: _Parcel, parcel: _Parcel) -> bool:
        """Spill `parcel` with the frames of `before` at its head, if they fit in one block."""
        alone = parcel.data
        if not alone or before.size + parcel.size > self.block:
            return False
        head = self._read(before)
        if sum(len(frame.encode([frame.body])) for frame in _whole_frames(head)) != before.size:
            return False  # damage would hide whatever came after it
        parcel.data = head + alone
        if not self._spill(parcel):
            parcel.data = alone
            return False
        self.used += _cost(parcel.size + before.size) - _cost(parcel.size)
        parcel.size += before.size
        return True

    def _make_room(self, memory: int) -> None:
        while self.used > self.capacity and self._thin():
            pass
        while self.spool and sum(parcel.size for parcel in self.held) > memory:
            # A disk may fill before `capacity` says so. Memory must stay bounded even then.
            if not self._spill(self.held[0]) and (self._idle_bytes() <= self.memory or not self._thin()):
                return

    def _idle_bytes(self) -> int:
        """Memory that thinning could free, which that of the parcels in flight is not."""
        flying = [flight.parcel for flight in self.flights]
        return sum(parcel.size for parcel in self.held if parcel not in flying)

    def _thin(self) -> bool:
        for grade in (RAW, SUMMARIES, URGENT):
            if self.waiting[grade]:
                break
        else:
            return False
        sources = [_redeem(self.waiting[grade].pop(0))]
        data = self._read(sources[0])
        grade = SUMMARIES if grade == RAW else GAPS
        if grade == SUMMARIES:
            data = b"".join(frames.without_samples(frame) for frame in _whole_frames(data))
        # What is left is small, and joins the parcel before it so as to free a whole file.
        lane = self.waiting[grade]
        if lane and (grade == GAPS or lane[-1].size + len(data) <= self.block):
            sources.append(lane.pop())
            data = self._read(sources[1]) + data
        if grade == GAPS:
            data = _as_gaps(data)
        self.number += 1  # a source's number may name a file that a power cut left
        thinned = self._keep(self.number, grade, data)
        if any(source.data is None for source in sources):
            self._spill(thinned)  # before its sources go, so that a power cut leaves one or the other
        for source in sources:
            self._drop(source)
        self.given_up += 1
        return True
