"""The timer callbacks that read the inputs into the ring buffer.

This code may run in an interrupt. It allocates nothing, and all its integers fit in 31 bits.

A callback proves nothing about the time: behind a flash write or a garbage collection it comes late, in a
burst, or never. So the clock says which scan is due, and a scan that cannot be read on time is left out.

MicroPython raises Ctrl-C in whatever code is running, and drops an exception that leaves a callback. So each
callback catches it for the main loop. It is raised at jumps, so a callback returns from inside its `try`.
"""

import time

from .ring_buffer import SCAN_NUMBER_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .ring_buffer import RingBuffer
    from .trips import Trip

clock: "Any" = time  # MicroPython's `time`, which has the ticks functions; tests replace it

_SLOW_PERIOD_NS = 60_000_000_000  # differences of ticks_us end at 9 minutes, so long periods count in ms
_MAX_LATENESS_NS = 250_000_000
_LONG_PAUSE_NS = 50_000_000  # longer than any garbage collection


class Scanner:
    """Reads `inputs` into the ring buffer every `period` ns, as nearly as a timer's whole ticks allow.

    Most inputs are read together, as the scan begins. The channels numbered in `sequential` need time for a
    reading, so they take turns: `turn_timer` reads them one after another, `slot_us` apart.
    """

    def __init__(
        self, ring: "RingBuffer", inputs: "list[Any]", period: int, sequential: "list[int]", slot_us: int
    ) -> None:
        self.ring = ring
        self.tick_ns: int = 1000 if period < _SLOW_PERIOD_NS else 1_000_000
        self.ticks = clock.ticks_us if period < _SLOW_PERIOD_NS else clock.ticks_ms
        self.period = (period + self.tick_ns // 2) // self.tick_ns  # in ticks
        self.tolerance = min(period // 4, _MAX_LATENESS_NS) // self.tick_ns  # in ticks
        pairs = list(zip(inputs, ring.columns))
        self.immediate = [pair for number, pair in enumerate(pairs) if number not in sequential]
        self.sequential = [pairs[number] for number in sequential]
        self.slot_us = slot_us
        # The last turn may be read late if its converter keeps the result. Otherwise this is None.
        can_be_late = bool(sequential) and self.sequential[-1][0].holds_sample
        self.late_read_turn = len(sequential) - 1 if can_be_late else None
        self.trips: list[Trip] = []
        self.running = False
        self.was_interrupted = False  # by Ctrl-C
        # The next scan, and the tick at which it is due.
        self.next_number = 0
        self.next_due = 0
        # The scan that is under way.
        self.scan_number = 0
        self.scan_due = 0
        self.turn = -1  # an index into `sequential`, or -1 between scans
        self.prepared_us = 0  # when this turn began
        self.turn_timer: Any = None
        self.start_turns: Any = None  # starts `turn_timer`, which calls `on_turn`

    def lateness(self) -> int:
        """Return the ticks since the next scan fell due, which are negative before then."""
        late: int = clock.ticks_diff(self.ticks(), self.next_due)
        return late

    def tick(self, _timer: object = None) -> None:
        """Skip the scans whose time has passed, and take the one that is due now, if there is one."""
        try:
            late = clock.ticks_diff(self.ticks(), self.next_due)
            tolerance = self.tolerance
            if late > tolerance and self.running:
                missed = (late - tolerance - 1) // self.period + 1
                self.next_due = clock.ticks_add(self.next_due, missed * self.period)
                self.next_number = (self.next_number + missed) & SCAN_NUMBER_MASK
                late -= missed * self.period
            if late >= -tolerance and self.turn < 0 and self.running:
                self.scan()
            return
        except KeyboardInterrupt:
            self.was_interrupted = True

    def scan(self) -> None:
        """Take the next scan, whatever the time."""
        number = self.next_number
        due = self.next_due
        self.next_number = (number + 1) & SCAN_NUMBER_MASK
        self.next_due = clock.ticks_add(due, self.period)
        row = self.ring.head
        for source, column in self.immediate:
            column[row] = source.read(number)
        if self.sequential:
            self.scan_number = number
            self.scan_due = due
            self._begin_turn(0)
            self.start_turns()
        else:
            self._finish_scan(row, number)

    def on_turn(self, _timer: object) -> None:
        try:
            if self.turn >= 0 and self.running:
                self._take_turn()
            return
        except KeyboardInterrupt:
            self.was_interrupted = True

    def wait_for_pause(self) -> None:
        """Hold the main loop until a scan's last sample has just been taken, unless the next is far off."""
        number = self.next_number
        give_up_at = clock.ticks_add(clock.ticks_us(), 2 * _LONG_PAUSE_NS // 1000)
        long_pause = _LONG_PAUSE_NS // self.tick_ns
        while self.running and clock.ticks_diff(give_up_at, clock.ticks_us()) > 0:
            has_begun = self.next_number != number
            is_sampled = self.turn < 0 or self.turn == self.late_read_turn
            if is_sampled and (has_begun or -self.lateness() > long_pause):
                return

    def _finish_scan(self, row: int, number: int) -> None:
        # A scan that the core will never see must not move a pin, or the two could disagree for good.
        if self.ring.commit(number):
            for trip in self.trips:
                trip.check(row, number)

    def _begin_turn(self, turn: int) -> None:
        self.sequential[turn][0].prepare()
        self.prepared_us = clock.ticks_us()
        self.turn = turn

    def _take_turn(self) -> None:
        """Read the input whose turn it is, and prepare the next. A scan that has fallen behind is dropped."""
        source, column = self.sequential[self.turn]
        if clock.ticks_diff(clock.ticks_us(), self.prepared_us) < source.wait_us:
            return  # the turn before was late, and this one must not be cut short
        next_turn = self.turn + 1
        planned_ticks = next_turn * self.slot_us // (self.tick_ns // 1000)
        late = clock.ticks_diff(self.ticks(), self.scan_due) - planned_ticks
        if late <= self.tolerance or self.turn == self.late_read_turn:
            column[self.ring.head] = source.read(self.scan_number)
            if next_turn < len(self.sequential):
                self._begin_turn(next_turn)
                return
            self._finish_scan(self.ring.head, self.scan_number)
        self.turn_timer.deinit()
        self.turn = -1
