"""Dividing a plant's devices among several servers, each of which works the division out for itself."""

import dataclasses
import re
from collections.abc import Iterator

from .derived import Derived
from .references import ties
from .schema import Channel, Plant

MOST_SHARES = 1000


def parse_share(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,4})/(\d{1,4})", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]) <= MOST_SHARES:
        raise ValueError(f'"{text}" is not K/N; the second of three servers is 2/3')
    return int(match[1]), int(match[2])


def _needs(plant: Plant, channel: Channel) -> Iterator[str]:
    """The channels on which this one's readings or budgets rest."""
    yield from channel.inputs if isinstance(channel, Derived) else ()
    for instrument in channel.chain:
        yield from filter(None, (plant.conditions[each.condition].channel for each in instrument.influences))


def _groups(plant: Plant) -> list[list[Channel]]:
    """The channels that cannot be parted, in the order of the file."""
    leaders = {name: name for name in plant.channels}

    def leader(name: str) -> str:
        while leaders[name] != name:
            leaders[name] = leaders[leaders[name]]
            name = leaders[name]
        return name

    for channel in plant.channels.values():
        first = [plant.devices[channel.device].channels[0].name] if channel.device else []
        for other in (*first, *_needs(plant, channel)):
            leaders[leader(other)] = leader(channel.name)
    for tie in ties(plant.channels):
        for other in tie.channels:
            leaders[leader(other)] = leader(tie.channels[0])
    groups: dict[str, list[Channel]] = {}
    for channel in plant.channels.values():
        groups.setdefault(leader(channel.name), []).append(channel)
    return list(groups.values())


def share_of(plant: Plant, share: int, shares: int) -> Plant:
    """One server's part. Each group goes to the server that has the fewest channels so far.

    So a device that is added at the end of the file moves no other.
    """
    groups = _groups(plant)
    if len(groups) < shares:
        raise ValueError(
            f"the plant can be divided among {len(groups)} at most, since devices tied by a formula, "
            "a condition or redundancy stay together"
        )
    parts: list[set[str]] = [set() for _ in range(shares)]
    for group in groups:
        min(parts, key=len).update(channel.name for channel in group)
    own = parts[share - 1]
    return dataclasses.replace(
        plant,
        share=(share, shares),
        channels={name: channel for name, channel in plant.channels.items() if name in own},
        devices={name: device for name, device in plant.devices.items() if device.channels[0].name in own},
        conditions={
            n: each for n, each in plant.conditions.items() if not each.channel or each.channel in own
        },
    )
