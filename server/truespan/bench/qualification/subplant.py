"""Cuts a plant down to some channels and the channels that they depend on, so only those are simulated."""

from collections.abc import Collection
from dataclasses import replace

from ...budget.fitness import inputs_of
from ...plant import Channel, Plant
from ...plant.derived import Derived


def condition_channels(plant: Plant, channel: Channel) -> list[Channel]:
    """Return the channels that measure the conditions which influence this channel."""
    conditions = (
        plant.conditions[influence.condition]
        for instrument in channel.chain
        for influence in instrument.influences
    )
    return [plant.channels[condition.channel] for condition in conditions if condition.channel]


def subplant(plant: Plant, names: Collection[str]) -> Plant:
    """Return the plant with only the named channels and those that they depend on."""
    kept = _with_dependencies(plant, names)
    channels = {name: _made_independent(channel) for name, channel in plant.channels.items() if name in kept}
    devices = {}
    for name, device in plant.devices.items():
        device_channels = tuple(channels[channel.name] for channel in device.channels if channel.name in kept)
        if device_channels:
            devices[name] = replace(device, channels=device_channels)
    conditions = {
        name: condition
        for name, condition in plant.conditions.items()
        if condition.channel is None or condition.channel in kept
    }
    return replace(plant, conditions=conditions, devices=devices, channels=channels)


def _with_dependencies(plant: Plant, names: Collection[str]) -> set[str]:
    kept: set[str] = set()
    to_visit = [plant.channels[name] for name in names]
    while to_visit:
        channel = to_visit.pop()
        if channel.name not in kept:
            kept.add(channel.name)
            to_visit += [*inputs_of(plant, channel), *condition_channels(plant, channel)]
    return kept


def _made_independent(channel: Channel) -> Channel:
    """Drop the channel's stated correlations and its reference, since specimens are drawn independently."""
    if isinstance(channel, Derived):
        channel = replace(channel, correlations=())
    return replace(channel, reference=None)
