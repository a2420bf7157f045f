"""The list of all kinds of output. To add one, write its module and add its line here."""

from collections.abc import Iterator
from typing import Any

from ..plant import Plant
from . import influxdb, notifications, readable_mqtt
from .protocol import Output, OutputContext, OutputKind

OUTPUTS: list[OutputKind[Any]] = [
    notifications.KIND,
    readable_mqtt.KIND,
    influxdb.KIND,
]


def _kinds_in_use(plant: Plant, live: bool) -> Iterator[tuple[OutputKind[Any], Any]]:
    """Yield each kind that should run, with its settings. `live` is false in a replay."""
    for kind in OUTPUTS:
        settings = kind.settings_in(plant)
        if settings is not None and (live or kind.runs_in_replay):
            yield kind, settings


def check_outputs(plant: Plant, *, live: bool = True) -> None:
    """Raise BadInput if one of the plant's outputs could not start."""
    for kind, settings in _kinds_in_use(plant, live):
        kind.check_settings(settings)


def create_outputs(context: OutputContext, *, live: bool = True) -> dict[str, Output]:
    """Return the plant's outputs by name, ready to run."""
    return {
        kind.name: kind.create(settings, context) for kind, settings in _kinds_in_use(context.plant, live)
    }


def feed_names(plant: Plant) -> list[str]:
    """Return the names of the cursors for which the store must keep its readings."""
    return [kind.feed_name(settings) for kind, settings in _kinds_in_use(plant, live=True) if kind.feed_name]
