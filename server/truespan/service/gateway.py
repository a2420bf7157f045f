"""Setting up and running a gateway for one device of the plant file."""

import logging
import threading
from pathlib import Path

from truespan_edge.errors import BadInput, run_checks
from truespan_edge.gateway import Gateway
from truespan_edge.link import BrokerConnection
from truespan_edge.simulated import Signal
from truespan_edge.sources.scanning import scanning
from truespan_edge.sources.settings import Remote

from ..plant import Channel, Device, Plant
from ..plant.access import broker_for
from ..plant.device_config import compile_config
from ..plant.schema import Wave
from ..storage.lock import sole_use

log = logging.getLogger("truespan")


def broker_connection(plant: Plant, device: Device) -> BrokerConnection:
    """Return the device's connection to the plant's broker. It connects when a `with` block enters it."""
    broker = broker_for(plant, device)
    broker.check()
    return BrokerConnection(broker, plant.mqtt.prefix, device.name)


def follow_sources(plant: Plant, device: Device, folder: Path, stop: threading.Event) -> None:
    """Sample a device's live sources and send the samples until `stop` is set. The spool goes in `folder`."""
    sources = {channel.name: live_source(channel) for channel in device.channels}
    connections = [source.connection for source in sources.values() if isinstance(source, Remote)]
    checks = {connection.name: connection.check for connection in connections}
    run_checks(broker_for(plant, device).check, *checks.values())
    config = compile_config(device)
    spool_folder = folder / f"edge-{device.name}"
    with (
        sole_use(spool_folder, "gateway"),
        scanning(sources, config.period) as runs,
        broker_connection(plant, device) as broker,
    ):
        message = "%s: sampling for the broker at %s, with a spool in %s"
        log.info(message, device.name, plant.mqtt.broker, spool_folder)
        Gateway(config, broker, stop).follow(runs, spool_folder)


def live_source(channel: Channel) -> Signal | Remote:
    """Return the channel's source in the form that `scanning` takes. Refuse one that needs a board."""
    if isinstance(channel.source, Remote):
        return channel.source
    if isinstance(channel.source, Wave):
        from ..bench.simulation.live import live_signal  # a gateway on real sources has no need of scipy

        return live_signal(channel.source, channel.curve)
    cause = "only a board can read this source" if channel.source else "missing"
    fix = 'give one that a gateway can read, such as { kind = "simulated" }, or send a log with --log'
    raise BadInput(f"channels.{channel.name}.source: {cause}; {fix}")
