"""A fake of the module `machine` on a Pico W or an ESP32, for CPython and MicroPython.

It has what the firmware uses, and refuses what MicroPython's documentation and ports refuse. `install`
makes it the `machine` module and gives a fresh `Board`, on which time passes only when a test says so.
Reading a pin, a converter or the bus allocates nothing, as on a board.
"""

import sys

try:
    from micropython import heap_lock, heap_unlock
except ImportError:
    heap_lock = heap_unlock = int

EIO, ENODEV, ETIMEDOUT = 5, 19, 110
PWRON_RESET, WDT_RESET = 1, 3
_TICKS_MASK = (1 << 30) - 1
_MAX_QUEUED = 8  # callbacks that the scheduler holds; more are dropped
_PINS = {"rp2": set(range(30)), "esp32": set(range(40)) - {20, 24, 28, 29, 30, 31}}
_ADC2 = {0, 2, 4, 12, 13, 14, 15, 25, 26, 27}
_ADC = {"rp2": {26, 27, 28, 29}, "esp32": set(range(32, 40)) | _ADC2}


class Reset(BaseException):
    """The board restarts: nothing after this runs."""


class Board:
    """The simulated hardware and its time. It also has the ticks functions of `time`, which wrap at 2^30."""

    def __init__(self, port="rp2", us=0, hard_timers=True):
        self.port = port
        self.us = us  # the time
        self.hard_timers = hard_timers
        self.levels = {}  # pin: 0 or 1
        self.analogue = {}  # pin: a function that gives a 12-bit code
        self.chips = {}  # I2C address: a model with `write` and `read`
        self.wifi = self.bus_stuck = self.lock_heap = False
        self.timers = []
        self.queue = []  # timers whose soft callbacks wait
        self.watchdog = None
        self.datetime = (2021, 1, 1, 4, 0, 0, 0, 0) if port == "rp2" else (2000, 1, 1, 5, 0, 0, 0, 0)

    def ticks_us(self):
        return self.us & _TICKS_MASK

    def ticks_ms(self):
        return self.us // 1000 & _TICKS_MASK

    def ticks_diff(self, end, start):
        return ((end - start + (1 << 29)) & _TICKS_MASK) - (1 << 29)

    def ticks_add(self, ticks, delta):
        if not -(1 << 29) < delta < 1 << 29:
            raise OverflowError("ticks interval overflow")
        return (ticks + delta) & _TICKS_MASK

    def run(self, us, busy=False, interrupts=True):
        """Let time pass. Soft callbacks queue while `busy` (a garbage collection); with no `interrupts`
        (a flash write), hard ones do too."""
        end = self.us + us
        while True:
            while self.queue and interrupts and not busy:
                self.queue.pop(0).fire()
            timer = min(self.timers, key=lambda timer: timer.due) if self.timers else None
            if timer is None or timer.due > end:
                break
            self.us = max(self.us, timer.due)
            timer.due += timer.period
            if timer.mode == Timer.ONE_SHOT:
                timer.deinit()
            if timer.hard and interrupts:
                timer.fire()
            elif len(self.queue) < _MAX_QUEUED:
                self.queue.append(timer)
        self.us = max(self.us, end)
        if self.watchdog and self.us > self.watchdog.deadline:
            raise Reset("watchdog")


board = Board()


def install(*arguments, **options):
    global board
    board = Board(*arguments, **options)
    sys.modules["machine"] = sys.modules[__name__]
    return board


def _word(value):
    if not isinstance(value, int):
        raise TypeError("can't convert to int")
    if not -(1 << 31) <= value < 1 << 31:
        raise OverflowError("overflow converting long int to machine word")
    return value


class Pin:
    IN, OUT = 0, 1

    def __init__(self, id, mode=None, pull=None, *, value=None):
        if id not in _PINS[board.port]:
            raise ValueError("invalid pin")
        if mode == Pin.OUT and board.port == "esp32" and id >= 34:
            raise ValueError("pin can only be input")
        self.id, self.mode = id, mode
        if mode == Pin.OUT:
            board.levels[id] = board.levels.get(id, 0) if value is None else int(bool(value))

    def value(self, level=None):
        if level is not None and self.mode == Pin.OUT:
            board.levels[self.id] = 1 if level else 0
        return board.levels.get(self.id, 0) if level is None else None


class ADC:
    ATTN_11DB = 3

    def __init__(self, pin, *, atten=None):
        if atten is not None and board.port == "rp2":
            raise TypeError("function doesn't take keyword arguments")
        if pin.id not in _ADC[board.port]:
            raise ValueError("invalid pin" if board.port == "esp32" else "Pin doesn't have ADC capabilities")
        self.pin = pin.id

    def read_u16(self):
        if board.port == "esp32" and board.wifi and self.pin in _ADC2:
            raise OSError(ETIMEDOUT)
        code = board.analogue[self.pin]()
        return code << 4 | code >> 8


class Timer:
    ONE_SHOT, PERIODIC = 0, 1

    def __init__(self, id=-1):
        if id not in ((-1,) if board.port == "rp2" else (0, 1, 2, 3)):
            raise ValueError("Timer doesn't exist")  # only the newest ESP32 firmware has virtual ones
        self.mode = self.period = self.due = self.callback = self.hard = None
        board.timers.append(self)
        self.deinit()

    def init(self, *, mode=PERIODIC, period=-1, tick_hz=1000, freq=None, callback=None, hard=None):
        if hard is not None and not board.hard_timers:
            raise TypeError("extra keyword arguments given")
        if hard and board.port == "esp32":
            raise ValueError("hard Timers are not implemented")
        us = int(1e6 / freq) if freq else _word(period) * 1_000_000 // _word(tick_hz)
        if us < 1 and board.port == "esp32":
            raise ValueError("Timer period is too short for this timer")
        self.mode, self.callback, self.hard = mode, callback, hard
        self.period = max(1, us)
        self.due = board.us + self.period

    def deinit(self):
        self.due = 1 << 60

    def fire(self):
        locked = self.hard or board.lock_heap
        if locked:
            heap_lock()
        try:
            self.callback(self)
        finally:
            if locked:
                heap_unlock()


class I2C:
    def __init__(self, id, *, scl, sda, freq=400_000, timeout=50_000):
        if id not in (0, 1):
            raise ValueError(f"I2C({id}) doesn't exist")
        if board.port == "rp2" and (scl.id % 4, sda.id % 4) != (2 * id + 1, 2 * id):
            raise ValueError("bad SCL pin" if scl.id % 4 != 2 * id + 1 else "bad SDA pin")
        self.freq, self.timeout = freq, timeout

    def _reach(self, address, count):
        if board.bus_stuck:
            board.us += self.timeout
            raise OSError(ETIMEDOUT)
        if address not in board.chips:
            raise OSError(EIO if board.port == "rp2" else ENODEV)
        board.us += count * 9_000_000 // self.freq
        return board.chips[address]

    def writeto(self, address, buffer):
        self._reach(address, 1 + len(buffer)).write(buffer)

    def readfrom_mem_into(self, address, register, buffer):
        self._reach(address, 3 + len(buffer)).read(register, buffer)


class WDT:
    def __init__(self, id=0, timeout=5000):
        if id != 0:
            raise ValueError(f"WDT({id}) doesn't exist")
        if board.port == "rp2" and timeout > 8388:
            raise ValueError("timeout exceeds 8388")
        if _word(timeout) <= 0 and board.port == "esp32":
            raise ValueError("WDT timeout too short")
        self.timeout, board.watchdog = timeout, self
        self.feed()

    def feed(self):
        self.deadline = board.us + 1000 * self.timeout


class RTC:
    def datetime(self, fields=None):
        """(year, month, day, weekday, hours, minutes, seconds, subseconds). This one stands still."""
        if fields is None:
            return board.datetime
        if len(fields) != 8:
            raise ValueError("requested length 8")
        board.datetime = tuple(_word(field) for field in fields)
        return None


def reset():
    raise Reset("reset")


def reset_cause():
    return PWRON_RESET
