"""Cutting the bytes from a serial port into lines, and finding a channel's number in a line. No I/O."""

import re
from dataclasses import dataclass

from ..numbers import NoValue, decode_text, parse_number

LINE_ENDS = b"\r\n\x03"  # some instruments put each line between the control characters STX and ETX
_STX = "\x02"
_MAX_LINE_BYTES = 4096
_MAX_PAUSE_IN_LINE_SECONDS = 1.0


@dataclass(frozen=True)
class Field:
    """Where a channel's value is in an instrument's lines."""

    number: int  # counted from 1, after the prefix
    prefix: str = ""  # only the lines that start with this have the value


def parse_field(line: str, field: Field, separator: str | None) -> float:
    """Return the number in a field. Raise `NoValue` for a line with another prefix, or else ValueError."""
    if not line.lstrip().startswith(field.prefix):
        raise NoValue(f"no line starts with {field.prefix!r}; the last was {line[:40]!r}")
    rest = line.lstrip().removeprefix(field.prefix) if field.prefix else line
    fields = rest.split(separator) if separator else _split_at_blanks(rest)
    if field.number > len(fields):
        raise ValueError(f"{line[:40]!r} has no field {field.number}; check `separator`")
    return parse_number(fields[field.number - 1])


def _split_at_blanks(text: str) -> list[str]:
    """Split, but keep a sign with its number. A balance puts the sign at the far left, as in "-    12.5"."""
    return re.sub(r"(?<!\S)([-+]) +(?=[\d.])", r"\1", text).split()


class LineSplitter:
    """Collects the bytes of a stream into whole lines.

    A part of a line could pass for another number. So a line is dropped if its start was missed, if it has
    a long pause in it, or if it is too long. `at_line_start` says whether the first byte begins a line.
    """

    def __init__(self, at_line_start: bool) -> None:
        self._unfinished = b""
        self._start_was_seen = at_line_start
        self._last_data_time = 0.0

    def feed(self, data: bytes, now: float) -> list[str]:
        """Take the bytes that arrived at `now`, in seconds, and return the lines that they complete."""
        if self._unfinished and now - self._last_data_time > _MAX_PAUSE_IN_LINE_SECONDS:
            self._drop_unfinished_line()
        if data:
            self._last_data_time = now
        *lines, self._unfinished = re.split(b"[" + LINE_ENDS + b"]", self._unfinished + data)
        if lines and not self._start_was_seen:
            del lines[0]
            self._start_was_seen = True
        if len(self._unfinished) > _MAX_LINE_BYTES:
            self._drop_unfinished_line()
        texts = (decode_text(line).removeprefix(_STX) for line in lines if len(line) <= _MAX_LINE_BYTES)
        return [text for text in texts if text.strip()]

    def _drop_unfinished_line(self) -> None:
        self._unfinished = b""
        self._start_was_seen = False
