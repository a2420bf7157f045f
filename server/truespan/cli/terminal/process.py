"""Sets the process up for a command that runs for a long time: logging, signals and the event loop."""

import signal
import threading
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")

_SILENCED_LOGGERS = ("amqtt", "transitions", "truespan.mqtt.client")


def start_logging(level: str = "INFO") -> None:
    """Log Truespan's messages from `level` up, and libraries' warnings, on standard error."""
    import logging

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("truespan").setLevel(level)
    for name in _SILENCED_LOGGERS:
        logging.getLogger(name).setLevel(logging.CRITICAL)


def stop_on_signals() -> threading.Event:
    """Return an event that Ctrl-C or SIGTERM sets. A second signal ends the process at once."""
    stop = threading.Event()

    def handle(signal_number: int, _frame: object) -> None:
        stop.set()
        signal.signal(signal_number, signal.SIG_DFL)

    for signal_number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(signal_number, handle)
    return stop


def run_async(coroutine: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine like `asyncio.run`, but on the selector event loop, which aiomqtt needs on Windows."""
    import asyncio

    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(coroutine)
