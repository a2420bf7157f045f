"""Reading `[connections.NAME]`, and the `source` of a channel that is on a connection.

This module reads the keys that all kinds of connection share. Each kind reads its own keys, in
`truespan_edge.sources`.
"""

from truespan_edge.settings.table import Table, number, one_of
from truespan_edge.sources.protocol import UnitParsers
from truespan_edge.sources.registry import SOURCES
from truespan_edge.sources.settings import Connection, Remote

from . import units
from .services import check_name

_UNIT_PARSERS = UnitParsers(duration=units.duration)
_YEAR_SECONDS = 366 * 86400


def read_connection(name: str, table: Table) -> Connection | None:
    """Read one `[connections.NAME]` table. Return None if its `kind` is missing or unknown."""
    check_name(name, table)
    kinds = {source.kind: source for source in SOURCES}
    kind = table.get("kind", one_of(kinds, "kind of connection"))
    if kind is None:  # without the kind, the other keys cannot be checked
        table.complain("kind", 'missing; add it, as in kind = "modbus-tcp"')
        return None
    alarm_after = table.get("alarm_after", _UNIT_PARSERS.duration_up_to(_YEAR_SECONDS, "a year"))
    source = kinds[kind].from_table(table, _UNIT_PARSERS)
    table.finish()
    return Connection(name, source, alarm_after)


def read_connected_source(table: Table, connections: dict[str, Connection | None]) -> Remote | None:
    """Read a channel's `source` that names a `connection`. Return None if that is unknown or unreadable."""
    name = table.get("connection", one_of(connections, "connection"))
    connection = None if name is None else connections[name]
    if connection is None:
        return None
    address = connection.source.read_address(table, _UNIT_PARSERS)
    scale = table.get("scale", number, 1.0)
    offset = table.get("offset", number, 0.0)
    if scale == 0:
        table.complain("scale", "0 would make every sample the same; leave it out for 1")
    table.finish()
    return Remote(connection, address, scale, offset)
