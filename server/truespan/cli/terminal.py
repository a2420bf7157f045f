"""What commands share: output, progress, logs and Ctrl-C."""

import asyncio
import contextlib
import json
import logging
import math
import signal
import sys
import threading
from collections.abc import Callable, Coroutine, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from truespan_edge.errors import BadInput
from truespan_edge.settings.table import shown, suggest

T = TypeVar("T")


def print_json(document: Any) -> None:
    """Strict JSON: what is not finite is null."""

    def finite(node: Any) -> Any:
        if isinstance(node, dict):
            return {key: finite(value) for key, value in node.items()}
        if isinstance(node, list | tuple):
            return [finite(value) for value in node]
        return None if isinstance(node, float) and not math.isfinite(node) else node

    print(json.dumps(finite(document), indent=2))


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], left: int = 1) -> None:
    """Plain columns that survive being pasted. The first `left` are text, and the rest numbers."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, ["-" * width for width in widths], *rows):
        cells = (
            c.ljust(w) if i < left else c.rjust(w) for i, (c, w) in enumerate(zip(row, widths, strict=True))
        )
        print("  ".join(cells).rstrip())


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def pick(name: str, known: Mapping[str, T], what: str) -> T:
    if name not in known:
        raise BadInput(f"there is no {what} {shown(name)}; {suggest(name, known)}")
    return known[name]


def parsed(flag: str, parse: Callable[[str], T], value: str) -> T:
    try:
        return parse(value)
    except ValueError as error:
        raise BadInput(f"{flag}: {error}") from None


def check_report(html: Path | None, source: Path, what: str) -> None:
    """Refuse an --html that would overwrite the input or fail, before the work is done."""
    if html and html.exists() and source.exists() and html.samefile(source):
        raise BadInput(f"--html {html}: that is the {what}, which it would overwrite; name another file")
    if html and (html.is_dir() or not html.parent.is_dir()):
        raise BadInput(f"--html {html}: the report cannot be written; name a file in a folder that exists")


@contextlib.contextmanager
def progress(task: str, total: int) -> Iterator[Callable[[int], None]]:
    """A bar on standard error if that is a terminal, and a line every few seconds if it is not."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            number = bar.add_task(escape(task), total=total)
            yield lambda more: bar.advance(number, more)
        return
    done, finished = 0, threading.Event()

    def advance(more: int) -> None:
        nonlocal done
        done += more

    def report() -> None:
        while not finished.wait(5):
            print(f"{task}: {done:,} of {total:,}", file=sys.stderr)

    threading.Thread(target=report, daemon=True).start()
    try:
        yield advance
    finally:
        finished.set()


def start_logging(level: int = logging.INFO) -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("truespan").setLevel(level)
    for chatty in ("amqtt", "transitions", "truespan.mqtt.client"):
        logging.getLogger(chatty).setLevel(logging.CRITICAL)


def stop_on_signals() -> threading.Event:
    """An event that Ctrl-C or SIGTERM sets. A second signal ends the process at once."""
    stop = threading.Event()

    def handle(number: int, _: object) -> None:
        stop.set()
        signal.signal(number, signal.SIG_DFL)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handle)
    return stop


def run_async(work: Coroutine[Any, Any, T]) -> T:
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:  # aiomqtt needs it on Windows
        return runner.run(work)
