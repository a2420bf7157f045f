"""Runs a built folder on MicroPython's real rp2 port, in an emulated Pico that reaches a real broker.

All times are emulated ones, in seconds since the power came on.
"""

import base64
import collections
import functools
import json
import os
import select
import socket
import struct
import subprocess
from pathlib import Path

from littlefs import LittleFS
from rp2040py.device.bootrom import BOOTROM_B1

from tests.servers import program
from truespan.boards.bytecode import compile_module
from truespan.boards.ports import PORTS

HERE = Path(__file__).parent
HEAP_BYTES = 174_000  # what a Pico W has free
_HEAP_END = 0x20040000
_HEAP_START = _HEAP_END - 188_416  # with room for the heap's tables and the stand-ins
_FLASH_BYTES = 2 << 20
_SECTOR_BYTES = 4096
_STEP_SECONDS = 0.01  # between two exchanges with the broker
_ANSWER_SECONDS = (
    0.02  # of real time, for which the emulator waits for the broker after it has sent something
)


@functools.cache
def micropython(timers):
    """Return the UF2 file of a MicroPython whose timers are "hard" or "soft"."""
    given = os.environ.get({"hard": "UF2", "soft": "SOFT_UF2"}[timers])
    if given:
        return Path(given)
    command = [HERE.parents[1] / "scripts/build-rp2-port", {"hard": "sid", "soft": "trixie"}[timers]]
    return Path(subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip())


def _file_system(flash, **options):
    sectors = 212 if b"Raspberry Pi Pico W" in flash else 352
    return LittleFS(block_size=_SECTOR_BYTES, block_count=sectors, prog_size=256, **options)


def _shrink_heap(flash):
    """Move the heap's start to about where a Pico W has it, if the two addresses of `gc_init` can be found.

    The stand-ins fill what remains too much. If they had to fill it all, each collection would take longer.
    """
    words = memoryview(flash).cast("I")
    for index in range(len(words) // 4):
        if words[index] == _HEAP_END and 0x20002000 < words[index - 1] < _HEAP_START:
            words[index - 1] = _HEAP_START


def write_flash(path, uf2, built, gc_mode=None):
    """Write the image of a flash with MicroPython, the built folder and the stand-ins.

    With a `gc_mode`, the firmware's collections are noted. With "chosen only", there are no others.
    """
    flash = bytearray(b"\xff" * _FLASH_BYTES)
    for address, size, data in struct.iter_unpack("<12xII12x476s4x", uf2.read_bytes()):
        flash[address - 0x10000000 : address - 0x10000000 + size] = data[:size]
    _shrink_heap(flash)
    files = {each.relative_to(built): each.read_bytes() for each in built.rglob("*") if each.is_file()}
    source = (HERE / "on_board/stand_ins.py").read_text()
    files[Path("stand_ins.mpy")] = compile_module("stand_ins.py", source, PORTS["rp2"])
    files[Path("boot.py")] = f"import stand_ins\nstand_ins.install({HEAP_BYTES}, {gc_mode!r})\n".encode()
    file_system = _file_system(flash, disk_version=0x20000)
    for name, content in files.items():
        file_system.makedirs(f"/{name.parent}".removesuffix("."), exist_ok=True)
        with file_system.open(f"/{name}", "wb") as file:
            file.write(content)
    image = file_system.context.buffer
    flash[-len(image) :] = image
    path.write_bytes(flash)


def read_spool(path):
    """Return the finished files of the spool in the image of a flash."""
    flash = path.read_bytes()
    file_system = _file_system(flash, mount=False)
    file_system.context.buffer[:] = flash[-len(file_system.context.buffer) :]
    file_system.mount()
    contents = []
    for name in file_system.listdir("/state/spool"):
        if not name.endswith(".tmp"):
            with file_system.open(f"/state/spool/{name}", "rb") as file:
                contents.append(file.read())
    return contents


class Pico:
    """One run, from power-on. `events` has, for each kind of event, a list of its times and details."""

    def __init__(self, flash_path, broker_port, seed=1):
        self.now = 0.0
        self.busy = 0.0  # the seconds in which the processor has not slept
        self.events = collections.defaultdict(list)
        self._broker_port = broker_port
        self._broker = None
        self._is_silent = False
        self._unsent = b""
        rom_path = flash_path.with_name("rom")
        rom_path.write_bytes(struct.pack(f"<{len(BOOTROM_B1)}I", *BOOTROM_B1))
        command = [program("node"), HERE / "pico.mjs", rom_path, flash_path, str(seed)]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.command("saveFlash")
        self._process.communicate()
        self._disconnect()

    @property
    def console(self):
        return "".join(text for _, text in self.events["console"])

    def command(self, name, argument=None):
        """Give one of the commands of pico.mjs."""
        print(json.dumps([name, argument]), file=self._process.stdin, flush=True)
        answer = json.loads(self._process.stdout.readline())
        self.now = answer["now"] / 1e6
        self.busy = answer["busy"] / 1e6
        for kind, micros, *details in answer["events"]:
            self.events[kind].append((micros / 1e6, *details))
            if kind in ("connect", "close"):
                self._disconnect()
            if kind == "connect":
                self._broker = socket.create_connection(("127.0.0.1", self._broker_port))
                self._broker.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if kind == "send":
                self._unsent += base64.b64decode(details[0])

    def set_silent(self, is_silent):
        """Make the network drop every packet, or work again."""
        self._is_silent = is_silent
        self.command("setNetwork", "silent" if is_silent else "up")

    def run(self, seconds):
        end = self.now + seconds
        while self.now < end - 1e-6 and not self.events["power cut"]:
            self.command("run", 1e6 * min(_STEP_SECONDS, end - self.now))
            assert not self.events["reset"], self.console
            if self._broker and not self._is_silent:
                self._exchange()

    def run_until(self, condition, seconds):
        deadline = self.now + seconds
        while not condition():
            assert self.now < deadline and not self.events["power cut"], self.console
            self.run(_STEP_SECONDS)

    def _exchange(self):
        wait = _ANSWER_SECONDS if self._unsent else 0
        try:
            self._broker.sendall(self._unsent)
            if not select.select([self._broker], [], [], wait)[0]:
                return
            received = self._broker.recv(1 << 16)
        except OSError:
            received = b""
        finally:
            self._unsent = b""
        if received:
            self.command("receive", base64.b64encode(received).decode())
        else:
            self._disconnect()
            self.command("hangUp")

    def _disconnect(self):
        if self._broker:
            self._broker.close()
        self._broker = None
        self._unsent = b""
