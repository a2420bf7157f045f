"""Dividing a plant among several servers.

Each server calculates the same division from the same plant file, so the servers need not agree
on it. Channels that depend on each other always go to the same server.
"""

import dataclasses
import re
from collections.abc import Iterator

from .derived import Derived
from .references import find_comparisons
from .schema import Plant

_MAX_SHARES = 1000


def parse_share(text: str) -> tuple[int, int]:
    """Parse "K/N", which means server number K of N servers."""
    if match := re.fullmatch(r"(\d{1,4})/(\d{1,4})", text):
        share, shares = map(int, match.groups())
        if 1 <= share <= shares <= _MAX_SHARES:
            return share, shares
    raise ValueError(f'"{text}" is not K/N; the second of three servers is 2/3')


def server_name(share: int, shares: int) -> str:
    """Return the name of a server in alarms. No device can have it, because it has a slash."""
    return f"server {share}/{shares}"


def other_servers(plant: Plant) -> list[str]:
    """Return the names of the servers that have the other shares."""
    own, shares = plant.share
    return [server_name(share, shares) for share in range(1, shares + 1) if share != own]


def share_of(plant: Plant, share: int, shares: int) -> Plant:
    """Return the part of a plant that belongs to server number `share` of `shares` servers.

    In the order of the file, each group of channels goes to the server that has the fewest channels
    so far. So adding a device at the end of the file does not move any other device.
    """
    if shares == 1:
        return plant
    groups = _inseparable_groups(plant)
    if len(groups) < shares:
        raise ValueError(
            f"the plant can be divided among {len(groups)} at most, since devices tied by a formula, "
            "a condition or redundancy stay together"
        )
    parts: list[set[str]] = [set() for _ in range(shares)]
    for group in groups:
        smallest_part = min(parts, key=len)
        smallest_part.update(group)
    own = parts[share - 1]
    return dataclasses.replace(
        plant,
        share=(share, shares),
        whole=plant,
        share_by_channel={name: number for number, part in enumerate(parts, 1) for name in part},
        channels={name: channel for name, channel in plant.channels.items() if name in own},
        devices={name: device for name, device in plant.devices.items() if device.channels[0].name in own},
        conditions={
            name: condition
            for name, condition in plant.conditions.items()
            if not condition.channel or condition.channel in own
        },
    )


def _linked_pairs(plant: Plant) -> Iterator[tuple[str, str]]:
    """Yield pairs of channels that must be on the same server."""
    for name, channel in plant.channels.items():
        if channel.device:
            yield name, plant.devices[channel.device].channels[0].name
        if isinstance(channel, Derived):
            for input_name in channel.inputs:
                yield name, input_name
        for instrument in channel.chain:
            for influence in instrument.influences:
                if condition_channel := plant.conditions[influence.condition].channel:
                    yield name, condition_channel
    for comparison in find_comparisons(plant.channels):
        for name in comparison.channels:
            yield comparison.channels[0], name


def _inseparable_groups(plant: Plant) -> list[list[str]]:
    """Return the groups of channel names that must stay together, in the order of the file.

    This is the union-find algorithm. Each channel points to a parent in its group, and the root of
    a group points to itself. Two groups are joined by pointing one root to the other.
    """
    parents = {name: name for name in plant.channels}

    def root_of(name: str) -> str:
        while parents[name] != name:
            parents[name] = parents[parents[name]]  # this shortens the path for the next search
            name = parents[name]
        return name

    for first, second in _linked_pairs(plant):
        parents[root_of(second)] = root_of(first)
    groups: dict[str, list[str]] = {}
    for name in plant.channels:
        groups.setdefault(root_of(name), []).append(name)
    return list(groups.values())
