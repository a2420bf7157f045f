"""Setting a gateway up from the plant file."""

import threading
from pathlib import Path

from truespan_edge.gateway import Gateway
from truespan_edge.link import Link
from truespan_edge.simulated import Wave, simulate

from .errors import BadInput
from .plant import Device, Plant
from .plant.access import broker_for, check_authority
from .plant.device_config import compile_config
from .plant.sources import signal_of
from .storage.store import sole_use


def link_of(plant: Plant, device: Device) -> Link:
    broker = broker_for(plant, device)
    check_authority(broker)
    return Link(broker, plant.mqtt.prefix, device.name)


def follow_sources(plant: Plant, device: Device, folder: Path, stop: threading.Event) -> None:
    """Run a device's live sources until stopped."""
    waves = []
    for channel in device.channels:
        if not isinstance(channel.source, Wave):
            cause = "only a board can read this source" if channel.source else "missing"
            mend = (
                'give one that a gateway can read, such as { kind = "simulated" }, or send a log with --log'
            )
            raise BadInput(f"channels.{channel.name}.source: {cause}; {mend}")
        waves.append(signal_of(channel.source, channel.curve))
    config, own = compile_config(device), folder / f"edge-{device.name}"
    with sole_use(own, "gateway"), link_of(plant, device) as link:
        Gateway(config, link, stop).follow(simulate(waves, config.period), own)
