"""The timers that call the scanner: `machine.Timer` on a board, and a thread on the unix port."""

import _thread

from . import scanner as scanner_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .scanner import Scanner


class HardwareTimer:
    """Calls the scanner from a board's `machine.Timer`.

    `kind` is "hard" if the callbacks run in the interrupt. They then also run during a garbage collection
    and a TLS handshake. Otherwise it is "soft", and they wait for the interpreter.
    """

    def __init__(self, scanner: "Scanner", port: str, callback_allocates: bool) -> None:
        from machine import Timer

        self.scanner = scanner
        # An RP2 has only virtual timers (id -1). An ESP32's hardware timers are finer than its virtual ones.
        self.timer = Timer(-1 if port == "rp2" else 0)
        self.kind = "hard" if port == "rp2" and not callback_allocates and self._has_hard_timers() else "soft"
        if scanner.sequential:
            scanner.turn_timer = Timer(-1 if port == "rp2" else 1)
            scanner.start_turns = self._starter(
                scanner.turn_timer, scanner.slot_us, 1_000_000, scanner.on_turn
            )

    def _has_hard_timers(self) -> bool:
        try:
            self.timer.init(period=60_000, callback=self.scanner.tick, hard=True)
        except TypeError:  # MicroPython has them from 1.26 on.
            return False
        self.timer.deinit()
        return True

    def _starter(self, timer: "Any", period: int, tick_hz: int, callback: "Any") -> "Callable[[], None]":
        """Return a function that starts a timer, and allocates nothing."""
        # The timer's `freq` is not used: it is a float, and the period made from it is rounded down.
        if self.kind == "hard":
            return lambda: timer.init(period=period, tick_hz=tick_hz, callback=callback, hard=True)
        return lambda: timer.init(period=period, tick_hz=tick_hz, callback=callback)

    def wait_for_pause(self) -> None:
        """Return at a moment when holding up the interpreter harms the scans least."""
        if self.kind == "soft":
            self.scanner.wait_for_pause()

    def start(self) -> int:
        """Start the timer, and return the tick at which the first scan is due."""
        scanner = self.scanner
        tick_hz = 1_000_000_000 // scanner.tick_ns
        self._starter(self.timer, scanner.period, tick_hz, scanner.tick)()
        now = scanner.ticks()
        scan_at_once = scanner.period > tick_hz  # nobody wants to wait an hour for the first reading
        first_due = now if scan_at_once else scanner_module.clock.ticks_add(now, scanner.period)
        scanner.next_due = first_due
        scanner.running = True
        if scan_at_once:
            scanner.tick()
        return int(first_due)

    def stop(self) -> None:
        self.scanner.running = False
        self.timer.deinit()
        if self.scanner.turn_timer:
            self.scanner.turn_timer.deinit()


class ThreadTimer:
    """Calls the scanner from a thread, because the unix port has no timers.

    With `catch_up`, a late scan is still taken. That suits a simulated signal, which is the same whenever
    it is read.
    """

    kind = "thread"

    def __init__(self, scanner: "Scanner", catch_up: bool) -> None:
        self.scanner = scanner
        self.callback = scanner.scan if catch_up else scanner.tick
        self.lock = _thread.allocate_lock()  # held while the thread runs

    def start(self) -> int:
        """Start the thread, and return the tick at which the first scan is due."""
        first_due = self.scanner.ticks()
        self.scanner.next_due = first_due
        self.scanner.running = True
        self.lock.acquire()
        _thread.start_new_thread(self._run, ())
        return int(first_due)

    def wait_for_pause(self) -> None:
        """Any moment is as good as another, since the unix port collects its garbage in microseconds."""

    def stop(self) -> None:
        """Stop the thread, and wait until it has ended."""
        self.scanner.running = False
        with self.lock:
            pass

    def _run(self) -> None:
        scanner = self.scanner
        try:
            while scanner.running:
                ticks_early = -scanner.lateness()
                if ticks_early > 0:
                    scanner_module.clock.sleep_us(min(ticks_early * (scanner.tick_ns // 1000), 50_000))
                else:
                    self.callback()
        finally:
            self.lock.release()
