"""Samples a board's inputs at a fixed rate, and passes the samples with their times to the core.

A timer fills a ring buffer, and the main loop drains it. So sampling never waits for the network.
"""

from .. import scan
from ..core import Even
from ..frames import OVERRUN
from . import scanner as scanner_module
from . import sizes
from .inputs import create_inputs
from .ring_buffer import SCAN_NUMBER_MASK, RingBuffer
from .timers import HardwareTimer, ThreadTimer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..config import Config
    from ..core import Core

_MAX_DRAIN_INTERVAL_MS = 125


class Sampler:
    """Samples from `start()` to `stop()`, once. Its times are running times in ns, from `started` on.

    Call `drain` at least once in `drain_interval_ms`. `overruns` counts the scans that were lost.
    """

    def __init__(self, config: "Config", settings: "Any", started: int) -> None:
        shortest = scan.shortest_period(settings)
        if not shortest <= config.period <= scan.MAX_PERIOD_NS:
            raise ValueError(
                f"the period is {config.period} ns, and these inputs take {shortest} ns to a day; "
                "change the device's rate"
            )
        port = settings["board"]
        self.inputs = create_inputs(config, settings)
        scans = sizes.ring_scans(config, port)
        self.ring = RingBuffer(config.typecode, len(self.inputs), scans)
        self.scanner = scanner_module.Scanner(
            self.ring, self.inputs, config.period, scan.sequential_channels(settings), scan.slot_us(settings)
        )
        kinds = {source["kind"] for source in settings["inputs"]}
        self.timer: ThreadTimer | HardwareTimer
        if port == "unix":
            self.timer = ThreadTimer(self.scanner, catch_up=kinds == {"simulated"})
        else:
            # Reading a float from the ring buffer allocates too, and a trip does that.
            callback_allocates = config.typecode == "d" or any(source.allocates for source in self.inputs)
            self.timer = HardwareTimer(self.scanner, port, callback_allocates)
        # This is the period as the timer rounds it, so that the samples' times stay true.
        self.period = self.scanner.period * self.scanner.tick_ns
        quarter_ring_ms = scans * self.period // 4_000_000
        self.drain_interval_ms = max(1, min(_MAX_DRAIN_INTERVAL_MS, quarter_ring_ms))
        self.overruns = 0
        self._last_tick = self.scanner.ticks()
        self._time: int = started  # at `_last_tick`
        self._first_time = started  # of scan 0
        self._next_scan = 0  # the scan that the core expects; this number does not wrap
        self._scans_fed = 0
        self._row_times = Even(started, self.period)  # of the ring's rows, until it wraps or a scan is lost

    def start(self) -> None:
        first_tick = self.timer.start()
        now = self.now()
        ticks_ahead = scanner_module.clock.ticks_diff(first_tick, self._last_tick)
        self._first_time = now + ticks_ahead * self.scanner.tick_ns

    def stop(self) -> None:
        """Stop the timer. What is in the ring buffer can still be drained."""
        self.timer.stop()

    def now(self) -> int:
        """Return the running time, by the clock that times the scans."""
        tick = self.scanner.ticks()
        elapsed: int = scanner_module.clock.ticks_diff(tick, self._last_tick)
        self._time += elapsed * self.scanner.tick_ns
        self._last_tick = tick
        return self._time

    def recent_time(self) -> int:
        """Return the running time as of the last drain, or later. Unlike `now`, this allocates nothing."""
        return self._time

    def raise_interruption(self) -> None:
        """Raise KeyboardInterrupt if Ctrl-C has come during one of the timer's callbacks."""
        if self.scanner.was_interrupted:
            raise KeyboardInterrupt

    def drain(self, core: "Core") -> None:
        """Feed the core what is in the ring buffer, with a gap wherever scans were lost."""
        self.now()  # it must be called often enough to see every wrap of the ticks
        ring = self.ring
        period = self.period
        scanner_position = self.scanner.next_number
        head = ring.head
        while ring.tail != head:
            start = ring.tail
            stop = ring.end_of_run(head)
            lost = (ring.numbers[start] - self._next_scan) & SCAN_NUMBER_MASK
            if lost or start == 0:
                self._row_times.start = self._first_time + (self._next_scan + lost - start) * period
            if lost:
                core.gap(
                    self._first_time + max(0, self._next_scan - 1) * period, self._row_times[start], OVERRUN
                )
            for number in range(len(self.inputs)):
                if self.inputs[number].needs_finish:
                    self.inputs[number].finish(ring.columns[number], start, stop)
            core.feed(ring.columns, self._row_times, start, stop)
            ring.free_until(stop)
            self._next_scan += lost + stop - start
            self._scans_fed += stop - start
        # A gap is marked when it ends, but counted as it grows. The newest scan may still be under way.
        open_gap = (scanner_position - 1 - self._next_scan) & SCAN_NUMBER_MASK
        if open_gap >= SCAN_NUMBER_MASK // 2:  # a negative difference has wrapped: no gap is open
            open_gap = 0
        self.overruns = self._next_scan - self._scans_fed + open_gap
