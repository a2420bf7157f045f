"""Sampling that waits for nothing else: a timer fills a ring, and the main loop drains it into the core."""

from . import inputs, scan
from . import scanner as scanning
from .core import Even
from .frames import OVERRUN
from .ring import NUMBERS, Ring, row_size
from .timers import Thread, Timers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .config import Config
    from .core import Core

_SECOND = 1_000_000_000
_LONGEST_PERIOD = 86_400 * _SECOND
_RING_TIME = 8 * _SECOND  # the main loop cannot be away for longer: the watchdog would bite
_RING_BYTES = {"rp2": 16_384, "esp32": 16_384, "unix": 32_768}
_FEWEST_SCANS = 4


class Sampler:
    """Samples from `start()` to `stop()`, once. Times are running times in ns, from `started` on.

    Call `drain` at least once in `every` ms. `overruns` counts the scans that were lost.
    """

    def __init__(self, config: "Config", settings: "Any", started: int) -> None:
        shortest = scan.shortest_period(settings)
        if not shortest <= config.period <= _LONGEST_PERIOD:
            raise ValueError(
                f"the period is {config.period} ns, and these inputs take {shortest} ns to a day; "
                "change the device's rate"
            )
        board, self.inputs = settings["board"], inputs.connect(config, settings)
        room = _RING_BYTES[board] // row_size(config.typecode, len(self.inputs)) - 1
        scans = max(_FEWEST_SCANS, min(room, _RING_TIME // config.period))
        self.ring = Ring(config.typecode, len(self.inputs), scans)
        self.scanner = scanning.Scanner(
            self.ring, self.inputs, config.period, scan.turns(settings), scan.slot(settings)
        )
        kinds = {source["kind"] for source in settings["inputs"]}
        self.timer = (
            Thread(self.scanner, kinds == {"simulated"})
            if board == "unix"
            else Timers(self.scanner, board, kinds == {"adc"})
        )
        self.period = self.scanner.period * self.scanner.unit  # the timer's own, so that times stay true
        self.every = max(1, min(50, scans * self.period // 4_000_000))
        self.overruns = 0
        self._time: int = started  # at `_tick`
        self._first = started  # the time of scan 0
        self._tick = self.scanner.ticks()
        self._next = self._fed = 0  # the scan that the core expects, and how many it has had

    def start(self) -> None:
        first = self.timer.start()
        self._first = self.now() + scanning.clock.ticks_diff(first, self._tick) * self.scanner.unit

    def stop(self) -> None:
        """What is in the ring can still be drained."""
        self.timer.stop()

    def now(self) -> int:
        """The present time, by the clock that times the scans."""
        tick = self.scanner.ticks()
        ticks: int = scanning.clock.ticks_diff(tick, self._tick)
        self._time += ticks * self.scanner.unit
        self._tick = tick
        return self._time

    def drain(self, core: "Core") -> None:
        """Feed the core what is in the ring, with a gap wherever scans were lost."""
        self.now()  # which must see every wrap of the ticks
        ring, period = self.ring, self.period
        reached = self.scanner.number
        for start, stop in ring.runs():
            lost = (ring.numbers[start] - self._next) & NUMBERS
            time = self._first + (self._next + lost) * period
            if lost:
                core.gap(self._first + max(0, self._next - 1) * period, time, OVERRUN)
            for source, column in zip(self.inputs, ring.columns):
                source.finish(column, start, stop)
            core.feed(ring.columns, Even(time - start * period, period), start, stop)
            self._next += lost + stop - start
            self._fed += stop - start
        # A gap is marked when it ends, but counted as it grows. The newest scan may still be under way.
        growing = (reached - 1 - self._next) & NUMBERS
        self.overruns = self._next - self._fed + (growing if growing < NUMBERS // 2 else 0)
