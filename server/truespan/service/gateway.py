"""Setting a gateway up from the plant file."""

import importlib.util
import logging
import threading
from pathlib import Path

from truespan_edge.errors import BadInput
from truespan_edge.gateway import Gateway
from truespan_edge.link import BrokerConnection
from truespan_edge.simulated import Signal
from truespan_edge.sources.scanning import scanning
from truespan_edge.sources.settings import Connection, Modbus, Remote, Serial, Subscription

from ..plant import Channel, Device, Plant
from ..plant.access import broker_for, check_authority
from ..plant.device_config import compile_config
from ..plant.schema import Wave
from ..storage.lock import sole_use

log = logging.getLogger("truespan")

_EXTRAS = {Modbus: ("modbus", ["pymodbus", "serial"]), Serial: ("serial", ["serial"])}


def link_of(plant: Plant, device: Device) -> BrokerConnection:
    broker = broker_for(plant, device)
    check_authority(broker)
    return BrokerConnection(broker, plant.mqtt.prefix, device.name)


def follow_sources(plant: Plant, device: Device, folder: Path, stop: threading.Event) -> None:
    """Run a device's live sources until stopped."""
    sources = {channel.name: source_of(channel) for channel in device.channels}
    for connection in {each.connection: None for each in sources.values() if isinstance(each, Remote)}:
        _check(connection)
    config, own = compile_config(device), folder / f"edge-{device.name}"
    with sole_use(own, "gateway"), scanning(sources, config.period) as runs, link_of(plant, device) as link:
        log.info("%s: sampling for the broker at %s, with a spool in %s", device.name, plant.mqtt.broker, own)
        Gateway(config, link, stop).follow(runs, own)


def source_of(channel: Channel) -> Signal | Remote:
    if isinstance(channel.source, Remote):
        return channel.source
    if isinstance(channel.source, Wave):
        from ..bench.simulation.live import live_signal  # a gateway on real sources has no need of scipy

        return live_signal(channel.source, channel.curve)
    cause = "only a board can read this source" if channel.source else "missing"
    mend = 'give one that a gateway can read, such as { kind = "simulated" }, or send a log with --log'
    raise BadInput(f"channels.{channel.name}.source: {cause}; {mend}")


def _check(connection: Connection) -> None:
    place = f"connections.{connection.name}"
    if isinstance(connection, Subscription):
        check_authority(connection.broker, place)
        return
    extra, modules = _EXTRAS[type(connection)]
    if not all(map(importlib.util.find_spec, modules)):
        raise BadInput(f"{place}: it needs the extra `{extra}`; run pip install 'truespan[{extra}]'")
