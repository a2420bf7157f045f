"""Runs on the emulated board before the firmware. It stands in for a Pico W's radio and its smaller heap."""

import errno
import gc
import io
import sys
import time

from machine import mem32
from uctypes import addressof

# The registers of network.mjs.
_ADDRESS, _CONNECT, _CLOSE, _SEND, _RECEIVE, _POLL, _NOTE, _RESULT = range(0x30000000, 0x30000020, 4)
_WOULD_BLOCK, _NO_MEMORY = 0x10000, 0x20000
_POLL_REQUEST = 3
_JOINING_MS = 3000
_RECEIVED = bytes(512)  # The emulator writes into this.


class Socket(io.IOBase):
    def __init__(self, *_):
        pass

    def setblocking(self, is_blocking):
        assert not is_blocking

    def connect(self, _address):
        mem32[_CONNECT] = 0
        raise OSError(errno.EINPROGRESS)

    def close(self):
        mem32[_CLOSE] = 0

    def ioctl(self, request, flags):
        return mem32[_POLL] & flags if request == _POLL_REQUEST else -errno.EINVAL

    def write(self, data):
        for _ in range(200):  # So does MicroPython's binding of lwIP, though the socket must not block.
            mem32[_ADDRESS] = addressof(data)
            mem32[_SEND] = len(data)
            if mem32[_RESULT] != _NO_MEMORY:
                return None if mem32[_RESULT] == _WOULD_BLOCK else mem32[_RESULT]
            time.sleep_ms(50)
        raise OSError(errno.ENOMEM)

    def read(self, size):
        mem32[_ADDRESS] = addressof(_RECEIVED)
        mem32[_RECEIVE] = min(size, len(_RECEIVED))
        return None if mem32[_RESULT] == _WOULD_BLOCK else _RECEIVED[: mem32[_RESULT]]


class SocketModule:
    AF_INET, SOCK_STREAM, SOCK_DGRAM = 2, 1, 2
    socket = Socket

    @staticmethod
    def getaddrinfo(host, port, *_):
        return [(2, 1, 0, "", (host, port))]


class Radio:
    PM_NONE = 0

    def __init__(self, _interface):
        self.joined_at = None

    def active(self, *_, **__):
        pass

    config = active

    def connect(self, *_):
        self.joined_at = time.ticks_ms() + _JOINING_MS

    def disconnect(self):
        self.joined_at = None

    def isconnected(self):
        return self.joined_at is not None and time.ticks_ms() > self.joined_at

    def status(self):
        return 0

    def ifconfig(self):
        return ("192.168.1.1",) * 4


class NetworkModule:
    STA_IF, STAT_WRONG_PASSWORD = 0, -3
    WLAN = Radio
    country = len


class MeteredGc:
    """The module `gc`, which tells the emulator the free heap before and after each collection."""

    def __init__(self, is_automatic):
        self.is_automatic = is_automatic

    def collect(self):
        if not self.is_automatic:
            gc.disable()
        mem32[_ADDRESS] = gc.mem_free()
        gc.collect()
        mem32[_NOTE] = gc.mem_free()

    def __getattr__(self, name):
        return getattr(gc, name)


def install(heap_bytes, gc_mode):
    global ballast
    sys.modules["socket"] = SocketModule
    sys.modules["network"] = NetworkModule
    if gc_mode:
        sys.modules["gc"] = MeteredGc(is_automatic=gc_mode != "chosen only")
    gc.collect()
    ballast = bytearray(gc.mem_free() - heap_bytes)
