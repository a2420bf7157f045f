"""Numbers in text: a field of a line, a message, a path into JSON. No I/O.

A ValueError is a bad sample. `Absent` is no sample: the line or message is about something else.
"""

import json
import re
from typing import Any

from .settings import Field

LONGEST_LINE = 4096
LONGEST_MESSAGE = 1 << 20
_OVERLOAD = 9.9e37  # SCPI's mark
_NUMBER = re.compile(
    r"(?!0[xX])([-+]?) *((?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"(?![eE][-+]?$) *(?:[^\W\d_]|[%°]|$)(?:[^\W\d_]|[/²³])*"  # and perhaps a unit
)
_LONGEST_PAUSE = 1.0


class Absent(LookupError):
    pass


def number(text: str) -> float:
    match = _NUMBER.fullmatch(text.strip()) if len(text) < 200 else None
    if not match:
        raise ValueError(f"{text[:40]!r} is not a number" + " with a decimal point" * ("," in text))
    if (size := float(match[2])) >= _OVERLOAD:
        raise ValueError(f"{text[:40]!r} marks an overload")
    return -size if match[1] == "-" else size


def decoded(data: bytes) -> str:
    try:
        return data.decode("utf-8-sig")
    except UnicodeError:
        return data.decode("latin-1")  # the degree sign of an older instrument


def field_of(line: str, field: Field, separator: str | None) -> float:
    if not line.lstrip().startswith(field.prefix):
        raise Absent(f"no line starts with {field.prefix!r}; the last was {line[:40]!r}")
    rest = line.lstrip().removeprefix(field.prefix) if field.prefix else line
    # A balance puts its sign at the far left of a padded number.
    fields = rest.split(separator) if separator else re.sub(r"(?<!\S)([-+]) +(?=[\d.])", r"\1", rest).split()
    if field.number > len(fields):
        raise ValueError(f"{line[:40]!r} has no field {field.number}; check `separator`")
    return number(fields[field.number - 1])


def document_of(payload: bytes) -> Any:
    """The message's JSON, or else its text."""
    if len(payload) > LONGEST_MESSAGE:
        raise ValueError(f"a message is over {LONGEST_MESSAGE >> 20} MiB")
    text = decoded(payload)
    try:
        return json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    except (ValueError, RecursionError):
        return text


def value_at(document: Any, path: tuple[str | int, ...]) -> float:
    for step in path:
        if isinstance(step, int):
            present = isinstance(document, list) and step < len(document)
        else:
            present = isinstance(document, dict) and step in document
        if not present:
            raise Absent(f"the messages have no {step!r} where `path` has it")
        document = document[step]
    if isinstance(document, dict | list):
        raise ValueError("the message has JSON where a number should be; give the `path` to one")
    return number(document if isinstance(document, str) else json.dumps(document))


class Lines:
    """Whole lines from a stream. One whose start was missed, or that breaks off or runs on, is dropped."""

    def __init__(self, at_start: bool) -> None:
        self._rest, self._whole, self._heard = b"", at_start, 0.0

    def feed(self, data: bytes, now: float) -> list[str]:
        if self._rest and now - self._heard > _LONGEST_PAUSE:
            self._rest, self._whole = b"", False
        if data:
            self._heard = now
        *lines, self._rest = re.split(rb"[\r\n\x03]", self._rest + data)
        if lines and not self._whole:
            lines, self._whole = lines[1:], True
        if len(self._rest) > LONGEST_LINE:
            self._rest, self._whole = b"", False
        texts = (decoded(line).removeprefix("\x02") for line in lines if len(line) <= LONGEST_LINE)
        return [text for text in texts if text.strip()]
