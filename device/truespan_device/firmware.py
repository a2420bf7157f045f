"""A board's main program: drain the samples, feed the watchdog, and let the link have the time between."""

import asyncio
import gc
import json
import os
import sys
import time

import machine

from .board import Board
from .connection import trusting
from .files import read_whole
from .link import Link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_WATCHDOG = 8000  # ms; an RP2 allows little more
_GRACE = 60_000
_GARBAGE = 8192  # bytes allocated between collections


class Watchdog:
    """Restarts a board whose samples have stopped, or are not being drained. Times are in ms.

    Nothing can stop a watchdog, and it would cut an installation short. So it sleeps for the first minute.
    """

    def __init__(self, period: int) -> None:
        self.patience = 2 * period + 1000
        self.age = self.idle = 0
        self.timer: Any = None

    def drained(self, samples: bool, rested: int) -> None:
        self.idle = 0 if samples else self.idle + rested
        if not self.timer:
            self.age += rested
            if self.age >= _GRACE:
                self.timer = machine.WDT(timeout=_WATCHDOG)
        elif self.idle <= self.patience:
            self.timer.feed()


def _stop_if_asked(folder: str) -> None:
    """The unix port raises Ctrl-C at once, even inside its collector, and can hang. This file cannot."""
    try:
        os.remove(folder + "/state/stop")
    except OSError:
        return
    raise KeyboardInterrupt


async def _work(folder: str, board: Board, link: Link, watchdog: "Watchdog | None") -> None:
    rest = board.sampler.every
    board.sampler.start()
    linking = asyncio.create_task(link.run())
    while not linking.done():
        await asyncio.sleep(rest / 1000)
        samples = board.drain()
        if watchdog:
            watchdog.drained(samples, rest)
        else:
            _stop_if_asked(folder)
    await linking  # raises what ended it


def _run(folder: str, settings: "Any") -> None:
    # Collecting early packs what lives long at one end of the heap, and leaves the rest whole for frames.
    gc.threshold(_GARBAGE)  # type: ignore[attr-defined]
    wifi = None
    if settings["wifi"]:
        from .wifi import WiFi

        wifi = WiFi(settings)
    tls = trusting(read_whole(folder + "/ca.der")) if settings["mqtt"]["tls"] else None
    board = Board(folder, settings)
    watchdog = None if settings["board"] == "unix" else Watchdog(board.core.config.period // 1_000_000)
    try:
        asyncio.run(_work(folder, board, Link(settings, board, wifi, tls), watchdog))
    finally:
        board.stop()


def run(folder: str) -> None:
    """Run what `truespan device build` put in this folder, until Ctrl-C. After a fault a board restarts."""
    settings = json.loads(read_whole(folder + "/settings.json"))
    try:
        _run(folder, settings)
    except KeyboardInterrupt:
        print("stopped")
    except Exception as error:
        if settings["board"] == "unix":
            raise
        sys.print_exception(error)  # type: ignore[attr-defined]
        time.sleep(5)  # time to read it, and to press Ctrl-C
        machine.reset()
