"""Parsing a number that an instrument sends as text, in a serial line or in an MQTT message.

The sources tell two failures apart. A ValueError means a bad sample: the value is there, but is no number.
`NoValue` means no sample: the line or the message is about something else.
"""

import re

_MAX_NUMBER_CHARACTERS = 199
_OVERLOAD = 9.9e37  # SCPI instruments send this for a reading that is out of range
_NUMBER = re.compile(
    r"(?!0[xX])"  # hexadecimal would pass for a 0 with a unit
    r"(?P<sign>[-+]?) *"
    r"(?P<magnitude>(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"(?![eE][-+]?$)"  # so would an exponent that is cut off
    r" *(?:[^\W\d_]|[%°]|$)(?:[^\W\d_]|[/²³])*"  # an optional unit
)


class NoValue(LookupError):
    """A line or a message has no value for this channel."""


def parse_number(text: str) -> float:
    """Return the finite number in a text such as "-  12.5 kg", or raise ValueError."""
    match = _NUMBER.fullmatch(text.strip()) if len(text) <= _MAX_NUMBER_CHARACTERS else None
    if not match:
        hint = " with a decimal point" if "," in text else ""
        raise ValueError(f"{text[:40]!r} is not a number{hint}")
    magnitude = float(match["magnitude"])
    if magnitude >= _OVERLOAD:
        raise ValueError(f"{text[:40]!r} marks an overload")
    return -magnitude if match["sign"] == "-" else magnitude


def decode_text(data: bytes) -> str:
    """Decode as UTF-8, or else as Latin-1, in which older instruments send the degree sign."""
    try:
        return data.decode("utf-8-sig")
    except UnicodeError:
        return data.decode("latin-1")
