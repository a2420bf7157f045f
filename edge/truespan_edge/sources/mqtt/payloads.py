"""Finding a channel's number in an MQTT message, which is plain text or JSON. No I/O."""

import json
from dataclasses import dataclass
from typing import Any

from ..numbers import NoValue, decode_text, parse_number

_MAX_PAYLOAD_BYTES = 1 << 20

JsonPath = tuple[str | int, ...]  # keys of objects and indices of lists, from the outside in


@dataclass(frozen=True)
class Topic:
    """The topic that carries a channel's value, and where the value is in each message."""

    name: str
    path: JsonPath = ()  # empty if the whole message is the number


def parse_payload(payload: bytes) -> Any:
    """Return the message's JSON, or its text if it is not JSON. Numbers stay text, for `value_at`."""
    if len(payload) > _MAX_PAYLOAD_BYTES:
        raise ValueError(f"a message is over {_MAX_PAYLOAD_BYTES >> 20} MiB")
    text = decode_text(payload)
    try:
        return json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    except (ValueError, RecursionError):
        return text


def value_at(document: Any, path: JsonPath) -> float:
    """Return the number at a path. Raise `NoValue` if there is no such path, or ValueError if no number."""
    for step in path:
        if isinstance(step, int):
            present = isinstance(document, list) and step < len(document)
        else:
            present = isinstance(document, dict) and step in document
        if not present:
            raise NoValue(f"the messages have no {step!r} where `path` has it")
        document = document[step]
    if isinstance(document, dict | list):
        raise ValueError("the message has JSON where a number should be; give the `path` to one")
    return parse_number(document if isinstance(document, str) else json.dumps(document))
