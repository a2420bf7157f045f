"""Why a log cannot be read."""

import contextlib
from collections.abc import Iterator


class LogError(ValueError):
    """A log that cannot be read. The message names the file, the place and the mend."""


class Unreadable(ValueError):
    """The same, raised where the file's name is not known."""

    def __init__(self, why: str, line: int | None = None, column: str | None = None) -> None:
        super().__init__(f", line {line}" * bool(line) + f', column "{column}"' * bool(column) + f": {why}")


@contextlib.contextmanager
def naming(file: str) -> Iterator[None]:
    try:
        yield
    except Unreadable as error:
        raise LogError(f"{file}{error}") from None
    except OSError as error:
        raise LogError(f"{file}: {error.strerror}") from None
