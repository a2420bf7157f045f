"""The timers that call the scanner: `machine.Timer` on a board, and a thread on the unix port."""

import _thread

from . import scanner as scanner_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .scanner import Scanner


class HardwareTimer:
    """Calls the scanner from a board's `machine.Timer`."""

    def __init__(self, scanner: "Scanner", port: str, only_adc: bool) -> None:
        from machine import Timer

        self.scanner = scanner
        # An RP2 has only virtual timers (id -1). An ESP32's hardware timers are finer than its virtual ones.
        self.timer = Timer(-1 if port == "rp2" else 0)
        if scanner.sequential:
            scanner.turn_timer = Timer(-1 if port == "rp2" else 1)
        # A hard interrupt also runs during a garbage collection. An ESP32 has none, and one may not
        # allocate, as a user's function or an I2C error does.
        self.hard = port == "rp2" and only_adc and not scanner.sequential

    def start(self) -> int:
        """Start the timer, and return the tick at which the first scan is due."""
        scanner = self.scanner
        callback = scanner.tick
        # The timer's `freq` is not used: it is a float, and the period made from it is rounded down.
        tick_hz = 1_000_000_000 // scanner.tick_ns
        if self.hard:
            try:
                self.timer.init(period=scanner.period, tick_hz=tick_hz, callback=callback, hard=True)
            except TypeError:  # an older MicroPython has no `hard`
                self.hard = False
        if not self.hard:
            self.timer.init(period=scanner.period, tick_hz=tick_hz, callback=callback)
        now = scanner.ticks()
        scan_at_once = scanner.period > tick_hz  # nobody wants to wait an hour for the first reading
        first_due = now if scan_at_once else scanner_module.clock.ticks_add(now, scanner.period)
        scanner.next_due = first_due
        scanner.running = True
        if scan_at_once:
            callback()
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
