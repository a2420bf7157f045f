"""Where alarms and readings go besides the store."""

from dataclasses import dataclass, field

from truespan_edge.settings.table import Table, flag, one_of

PRIORITIES = ("low", "medium", "high")


@dataclass(frozen=True)
class Target:
    """Someone to notify. The URL keeps its ${VAR}s, so that only `serve` needs them set."""

    name: str
    place: str
    url: str = field(repr=False)
    priority: str


@dataclass(frozen=True)
class Outlets:
    targets: tuple[Target, ...] = ()
    readable: bool = True


def _url(value: object) -> str:
    if not isinstance(value, str):  # the value is not quoted, because it may hold a password
        raise ValueError("this is not text; give one URL in quotes, and a [notify.NAME] for each other one")
    return value


def read_outlets(notify: Table, mqtt: Table) -> Outlets:
    targets = []
    for name, table in notify.tables():
        url = table.need("url", _url, '"${ALARM_URL}"')
        priority = table.get("priority", one_of(PRIORITIES, "priority"), "low")
        table.finish()
        if url is not None:
            targets.append(Target(name, table.place("url"), url, priority))
    return Outlets(tuple(targets), mqtt.get("readable", flag, True))
