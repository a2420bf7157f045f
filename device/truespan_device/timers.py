"""What calls the scanner: a board's timers, or a thread on the unix port, which has none."""

import _thread

from . import scanner as scanning

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .scanner import Scanner

_SECOND = 1_000_000_000


class Timers:
    """An RP2 has only virtual timers (id -1). An ESP32's hardware timers are finer than its virtual ones."""

    def __init__(self, scanner: "Scanner", board: str, only_adc: bool) -> None:
        from machine import Timer

        self.scanner = scanner
        self.timer = Timer(-1 if board == "rp2" else 0)
        if scanner.turns:
            scanner.turn_timer = Timer(-1 if board == "rp2" else 1)
        # A hard interrupt also runs during a garbage collection. An ESP32 has none, and one may not
        # allocate, as a user's function or an I2C error does.
        self.hard = board == "rp2" and only_adc and not scanner.turns

    def start(self) -> int:
        """Begin, and give the tick at which the first scan is due."""
        scanner, tick = self.scanner, self.scanner.tick
        # Not `freq`: that is a float, and the period made from it is rounded down.
        rate = _SECOND // scanner.unit
        if self.hard:
            try:
                self.timer.init(period=scanner.period, tick_hz=rate, callback=tick, hard=True)
            except TypeError:  # older firmware
                self.hard = False
        if not self.hard:
            self.timer.init(period=scanner.period, tick_hz=rate, callback=tick)
        now = scanner.ticks()
        at_once = scanner.period > rate  # nobody wants to wait an hour for the first reading
        first = scanner.due = now if at_once else scanning.clock.ticks_add(now, scanner.period)
        scanner.running = True
        if at_once:
            tick()
        return int(first)

    def stop(self) -> None:
        self.scanner.running = False
        self.timer.deinit()
        if self.scanner.turn_timer:
            self.scanner.turn_timer.deinit()


class Thread:
    """With `catch_up`, a late scan is still taken: a simulated signal is the same whenever it is read."""

    def __init__(self, scanner: "Scanner", catch_up: bool) -> None:
        self.scanner = scanner
        self.scan = scanner.scan if catch_up else scanner.tick
        self.alive = _thread.allocate_lock()

    def start(self) -> int:
        """Begin, and give the tick at which the first scan is due."""
        first = self.scanner.due = self.scanner.ticks()
        self.scanner.running = True
        self.alive.acquire()
        _thread.start_new_thread(self._run, ())
        return int(first)

    def stop(self) -> None:
        self.scanner.running = False
        with self.alive:
            pass

    def _run(self) -> None:
        scanner = self.scanner
        try:
            while scanner.running:
                early = -scanner.lateness()
                if early > 0:
                    scanning.clock.sleep_us(min(early * (scanner.unit // 1000), 50_000))
                else:
                    self.scan()
        finally:
            self.alive.release()
