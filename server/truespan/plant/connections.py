"""[connections.*], and the `source` of a channel that is on one."""

import re
from typing import Any

from truespan_edge.broker import Broker
from truespan_edge.settings.network import host, read_login, url_of
from truespan_edge.settings.table import Parser, Table, expanded, number, one_of, positive, shown, text, whole
from truespan_edge.sources.registers import ORDERS, TYPES, end_of
from truespan_edge.sources.settings import (
    Connection,
    Field,
    Modbus,
    Port,
    Register,
    Remote,
    Serial,
    Subscription,
    Topic,
)

from . import units
from .services import check_name

_ORDER = one_of(ORDERS, "byte order")
_PATH = re.compile(r"([^.\[\]]+|\[\d{1,9}\])(\.[^.\[\]]+|\[\d{1,9}\])*")


def read_connection(name: str, table: Table) -> Connection | None:
    check_name(name, table)
    kind = table.get("kind", one_of(_KINDS, "kind of connection"))
    if kind is None:  # which other keys belong here cannot be told
        table.complain("kind", 'missing; add it, as in kind = "modbus-tcp"')
        return None
    connection = _KINDS[kind](table, name, table.get("alarm_after", _up_to(366 * 86400, "a year")))
    table.finish()
    return connection


def _up_to(most: float, in_words: str) -> Parser[float]:
    def checked(value: Any) -> float:
        if (seconds := positive(units.duration)(value)) > most:
            raise ValueError(f"{shown(value)} is over {in_words}")
        return seconds

    return checked


def _timeout(table: Table) -> float:
    return table.get("timeout", _up_to(30, "30 s"), 0.5)


def _some_text(value: Any) -> str:
    if not 0 < len(text(value)) <= 1000:
        raise ValueError(f"{shown(value)} is not 1 to 1,000 characters long")
    return str(value)


def _framing(value: Any) -> str:
    if not re.fullmatch("[78][NEO][12]", text(value).upper()):
        raise ValueError(f'{shown(value)} is not data bits, parity and stop bits; write it like "8N1"')
    return str(value).upper()


def _port(table: Table, framing: str) -> Port:
    path = table.need("port", lambda value: _some_text(expanded(value)), '"/dev/ttyUSB0"')
    baud = table.need("baud", whole(50, 12_000_000), "9600")
    return Port(path or "", baud or 0, table.get("framing", _framing, framing))


def _unit_id(table: Table, line: Port | tuple[str, int], default: int) -> int:
    """On a serial line 0 is a broadcast, which nobody answers."""
    return table.get("unit_id", whole(1 if isinstance(line, Port) else 0, 255), default)


def _modbus(table: Table, name: str, alarm_after: float | None) -> Connection:
    line: Port | tuple[str, int]
    if table.data["kind"] == "modbus-rtu":
        line = _port(table, "8E1")
        if line.framing[0] != "8":
            table.complain("framing", 'Modbus RTU has 8 data bits; write it like "8E1"')
    else:
        where = table.need("host", lambda value: host(expanded(value)), '"192.168.1.20"')
        line = where or "", table.get("port", whole(1, 65535), 502)
    return Modbus(
        name=name,
        alarm_after=alarm_after,
        line=line,
        timeout=_timeout(table),
        unit_id=_unit_id(table, line, 1),
        order=table.get("order", _ORDER, "ABCD"),
    )


def _mqtt(table: Table, name: str, alarm_after: float | None) -> Connection:
    url = table.need("url", url_of("mqtt", "mqtts"), '"mqtt://192.168.1.30"')
    username, password = read_login(table, url)
    if password and not username:
        table.complain("username", "missing, and a password needs one; add it")
    ca_file, broker = table.get("ca_file", expanded), Broker()
    if url:
        tls = url.scheme == "mqtts"
        if ca_file and not tls:
            table.complain("ca_file", "it has no effect without TLS; give a `url` that starts with mqtts://")
        port = url.port or (8883 if tls else 1883)
        broker = Broker(url.hostname or "", port, tls, ca_file, username, password)
    return Subscription(name=name, alarm_after=alarm_after, broker=broker)


def _query(value: Any) -> bytes:
    if max(_some_text(value)) > "\xff":
        raise ValueError(f"{shown(value)} has a character that is not one byte; use \\u0000 to \\u00FF")
    if re.search(r"\\[rn]$", value):
        raise ValueError("in single quotes \\r and \\n are not line ends; use double quotes")
    return str(value).encode("latin-1")


def _serial(table: Table, name: str, alarm_after: float | None) -> Connection:
    if "timeout" in table and "query" not in table:
        table.complain("timeout", "it is the wait for the answer to a `query`; did you mean `alarm_after`?")
    return Serial(
        name=name,
        alarm_after=alarm_after,
        port=_port(table, "8N1"),
        separator=table.get("separator", _some_text),
        query=table.get("query", _query),
        timeout=_timeout(table),
    )


_KINDS = {"modbus-tcp": _modbus, "modbus-rtu": _modbus, "mqtt": _mqtt, "serial": _serial}


def read_remote(table: Table, connections: dict[str, Connection | None]) -> Remote | None:
    name = table.get("connection", one_of(connections, "connection"))
    if name is None or (connection := connections[name]) is None:
        return None
    place: Register | Topic | Field
    if isinstance(connection, Modbus):
        place = _register(table, connection)
    elif isinstance(connection, Serial):
        place = Field(table.get("field", whole(1, 2048), 1), table.get("prefix", _some_text, ""))
    else:
        place = Topic(table.need("topic", _topic, '"hall/temperature"') or "", table.get("path", _path, ()))
    remote = Remote(connection, place, table.get("scale", number, 1.0), table.get("offset", number, 0.0))
    if remote.scale == 0:
        table.complain("scale", "0 would make every sample the same; leave it out for 1")
    table.finish()
    return remote


def _address(value: Any) -> int:
    try:
        return whole(0, 65535)(value)
    except ValueError as error:
        raise ValueError(f"{error}; addresses count from 0, so a manual's 400001 is holding = 0") from None


def _register(table: Table, connection: Modbus) -> Register:
    kind = "input" if "input" in table else "holding"
    if "holding" in table and "input" in table:
        table.complain("input", "give `holding` or `input`, not both")
    register = Register(
        unit_id=_unit_id(table, connection.line, connection.unit_id),
        table=kind,
        address=table.need(kind, _address, "0") or 0,
        type=table.need("type", one_of(TYPES, "type"), '"int16"') or "int16",
        order=table.get("order", _ORDER, connection.order),
    )
    if end_of(register) > 65536:
        table.complain(kind, f"a {register.type} there would run past the last address, 65535")
    return register


def _topic(value: Any) -> str:
    if re.search("[+#\0]", _some_text(value)):
        raise ValueError(f"{shown(value)} could mix several sensors; write one topic, without + or #")
    return str(value)


def _path(value: Any) -> tuple[str | int, ...]:
    if isinstance(value, list):
        return tuple(step if isinstance(step, str) else whole(0, 10**9)(step) for step in value)
    if not _PATH.fullmatch(path := _some_text(value).removeprefix("$.")):
        raise ValueError(f'{shown(value)} is not a path; write it like "sensors[0].value"')
    return tuple(key or int(index) for index, key in re.findall(r"\[(\d+)\]|([^.\[\]]+)", path))
