"""Shows the progress of a long task on standard error."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator

_SECONDS_BETWEEN_LINES = 5

Advance = Callable[[int], None]


def progress(task: str, total: int) -> contextlib.AbstractContextManager[Advance]:
    """Return a context that shows progress. It gives a function to call with each further amount done.

    A terminal gets a bar. A file or a pipe gets a line every few seconds.
    """
    return _progress_bar(task, total) if sys.stderr.isatty() else _progress_lines(task, total)


@contextlib.contextmanager
def _progress_bar(task: str, total: int) -> Iterator[Advance]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task_id = bar.add_task(escape(task), total=total)
        yield lambda amount: bar.advance(task_id, amount)


@contextlib.contextmanager
def _progress_lines(task: str, total: int) -> Iterator[Advance]:
    done = 0
    finished = threading.Event()

    def advance(amount: int) -> None:
        nonlocal done
        done += amount

    def print_until_finished() -> None:
        while not finished.wait(_SECONDS_BETWEEN_LINES):
            print(f"{task}: {done:,} of {total:,}", file=sys.stderr)

    threading.Thread(target=print_until_finished, daemon=True).start()
    try:
        yield advance
    finally:
        finished.set()
