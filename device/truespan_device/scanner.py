"""What runs in the timers' callbacks. It allocates nothing, and all its integers fit in 31 bits.

A callback proves nothing about the time: behind a flash write or a garbage collection it comes late, in a
burst, or never. So the clock says which scan is due, and a scan that cannot be read on time is left out.
"""

import time

from .ring import NUMBERS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .ring import Ring

clock: "Any" = time  # MicroPython's, which has the ticks

_LONG = 60_000_000_000  # ns. Differences of ticks_us end at 9 minutes, so longer periods count in ms.
_MOST_LATE = 250_000_000  # ns


class Scanner:
    """Reads `inputs` into the ring every `period` ns, as nearly as a timer's whole ticks allow.

    The channels in `turns` are read one after another from `turn_timer`, `slot` microseconds apart.
    """

    def __init__(self, ring: "Ring", inputs: "list[Any]", period: int, turns: "list[int]", slot: int) -> None:
        self.ring = ring
        self.unit: int = 1000 if period < _LONG else 1_000_000  # ns in a tick
        self.ticks = clock.ticks_us if period < _LONG else clock.ticks_ms
        self.period = (period + self.unit // 2) // self.unit  # in ticks, like `tolerance` and `due`
        self.tolerance = min(period // 4, _MOST_LATE) // self.unit
        pairs = list(zip(inputs, ring.columns))
        self.together = [pair for number, pair in enumerate(pairs) if number not in turns]
        self.turns = [pairs[number] for number in turns]
        self.slot = slot
        self.running = False
        self.number = self.due = 0  # of the next scan
        self.turn = -1  # whose it is, or -1 between scans
        self.scanning = self.began = self.prepared = 0  # of the scan that is under way
        self.turn_timer: Any = None
        self.on_turn = self._take_turn  # binding a method allocates

    def lateness(self) -> int:
        """Ticks since the next scan fell due; negative before then."""
        late: int = clock.ticks_diff(self.ticks(), self.due)
        return late

    def tick(self, _timer: object = None) -> None:
        """Give up the scans whose time has passed, and take the one that is due now, if one is."""
        if not self.running:
            return
        late = self.lateness()
        if late > self.tolerance:
            missed = (late - self.tolerance - 1) // self.period + 1
            self._advance(missed)
            late -= missed * self.period
        if late >= -self.tolerance and self.turn < 0:
            self.scan()

    def scan(self) -> None:
        """Take the next scan, whatever the time."""
        self.scanning, self.began = self.number, self.due
        self._advance(1)
        row = self.ring.head
        for source, column in self.together:
            column[row] = source.read(self.scanning)
        if self.turns:
            self._prepare(0)
            self.turn_timer.init(period=self.slot, tick_hz=1_000_000, callback=self.on_turn)
        else:
            self.ring.commit(self.scanning)

    def _advance(self, scans: int) -> None:
        self.due = clock.ticks_add(self.due, scans * self.period)
        self.number = (self.number + scans) & NUMBERS

    def _prepare(self, turn: int) -> None:
        self.turns[turn][0].prepare()
        self.turn, self.prepared = turn, clock.ticks_us()

    def _take_turn(self, _timer: object) -> None:
        if self.turn < 0 or not self.running:
            return
        source, column = self.turns[self.turn]
        if clock.ticks_diff(clock.ticks_us(), self.prepared) < source.wait:
            return  # the turn before was late, and this one must not be cut short
        done = self.turn + 1
        planned = done * self.slot // (self.unit // 1000)
        if clock.ticks_diff(self.ticks(), self.began) - planned <= self.tolerance:
            column[self.ring.head] = source.read(self.scanning)
            if done < len(self.turns):
                self._prepare(done)
                return
            self.ring.commit(self.scanning)
        self.turn_timer.deinit()
        self.turn = -1
