"""A board's main loop: it drains the samples, feeds the watchdog, and runs the link in the time between."""

import asyncio
import gc
import json
import os
import sys
import time

import machine

from ..files import read_file
from .connection import tls_context
from .link import BoardLink
from .runtime import Board

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_WATCHDOG_TIMEOUT_MS = 8000  # an RP2 allows little more
_WATCHDOG_DELAY_MS = 60_000
_GC_THRESHOLD_BYTES = (
    8192  # allocated between two garbage collections, until the board's collector takes over
)


class Watchdog:
    """Restarts a board whose samples have stopped, or are not being drained.

    Nothing can stop a hardware watchdog, and it would cut an installation short. So it is started only
    after the first minute.
    """

    def __init__(self, period_ms: int) -> None:
        self.max_idle_ms = 2 * period_ms + 1000
        self.idle_ms = 0  # since the last sample
        self.uptime_ms = 0
        self.timer: Any = None

    def on_drain(self, had_samples: bool, elapsed_ms: int) -> None:
        """Feed the hardware watchdog, unless there have been no samples for too long."""
        self.idle_ms = 0 if had_samples else self.idle_ms + elapsed_ms
        if not self.timer:
            self.uptime_ms += elapsed_ms
            if self.uptime_ms >= _WATCHDOG_DELAY_MS:
                self.timer = machine.WDT(timeout=_WATCHDOG_TIMEOUT_MS)
        elif self.idle_ms <= self.max_idle_ms:
            self.timer.feed()


def _check_stop_file(folder: str) -> None:
    """Raise KeyboardInterrupt if the file `state/stop` exists.

    This is the safe way to stop the unix port. That port raises a real Ctrl-C at once, even inside its
    garbage collector, and can then hang.
    """
    try:
        os.remove(folder + "/state/stop")
    except OSError:
        return
    raise KeyboardInterrupt


async def _main_loop(folder: str, board: Board, link: BoardLink, watchdog: "Watchdog | None") -> None:
    interval_ms = board.sampler.drain_interval_ms
    link_task = asyncio.create_task(link.run())
    board.start()
    while not link_task.done():
        await asyncio.sleep_ms(interval_ms)  # type: ignore[attr-defined]
        had_samples = board.drain()
        if watchdog:
            watchdog.on_drain(had_samples, interval_ms)
        else:
            _check_stop_file(folder)
    await link_task  # raises the exception that ended it


def _start(folder: str, settings: "Any") -> None:
    # Collecting early packs long-lived objects at one end of the heap, and leaves the rest whole for frames.
    gc.threshold(_GC_THRESHOLD_BYTES)  # type: ignore[attr-defined]
    wifi = None
    if settings["wifi"]:
        from .wifi import WiFi

        wifi = WiFi(settings)
    tls = tls_context(read_file(folder + "/ca.der")) if settings["mqtt"]["tls"] else None
    board = Board(folder, settings)
    watchdog = None if settings["board"] == "unix" else Watchdog(board.core.config.period // 1_000_000)
    try:
        asyncio.run(_main_loop(folder, board, BoardLink(settings, board, wifi, tls), watchdog))
    finally:
        board.stop()


def run(folder: str) -> None:
    """Run what `truespan device build` put in this folder, until Ctrl-C. After an error a board restarts."""
    settings = json.loads(read_file(folder + "/settings.json"))
    try:
        _start(folder, settings)
    except KeyboardInterrupt:
        print("stopped")
    except Exception as error:
        if settings["board"] == "unix":
            raise
        sys.print_exception(error)  # type: ignore[attr-defined]
        time.sleep(5)  # time to read it, and to press Ctrl-C
        machine.reset()
