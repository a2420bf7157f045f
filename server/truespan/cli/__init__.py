"""The `truespan` command. Each command's work is imported when it runs, which keeps `--help` quick."""

import io
import os
import sys

from truespan_edge.errors import BadInput, Failure


def main() -> None:
    from .commands import app

    if isinstance(sys.stdout, io.TextIOWrapper):  # Windows gives a pipe a code page without σ or every name
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    try:
        try:
            app(prog_name="truespan")
        except BaseExceptionGroup as group:
            raise _first(group) from None
    except (BadInput, Failure) as error:
        print(f"truespan: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, BadInput) else 1)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _first(error: BaseException) -> BaseException:
    return _first(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
