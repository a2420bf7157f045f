"""What is really going on in a plant: the true value of each channel and condition."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...metrology.arrays import Floats
from ...plant import Channel, Plant, units
from ...plant.derived import Derived
from ...plant.schema import Interval, Wave
from .faults import Fault
from .processes import Process, Sines, Wander, process_of
from .specimen import Specimen

_DAY = 86400.0


class Scene:
    """Each call makes a fresh process or specimen, seeded by its name.

    So two that ask at the same times see the same values, and a new channel leaves the others' draws alone.
    """

    def __init__(self, plant: Plant, seed: int, start: int) -> None:
        # A device with no rate takes a log's own, which is that of the fastest.
        fastest = min((each.period for each in plant.devices.values() if each.period), default=1.0)
        timed = {name: replace(each, period=each.period or fastest) for name, each in plant.channels.items()}
        self.plant, self.seed, self.start = replace(plant, channels=timed), seed, start
        self._inputs = {
            n for each in plant.channels.values() if isinstance(each, Derived) for n in each.inputs
        }
        self._leaders = self._find_leaders()
        self._measuring = {each.channel: each for each in plant.conditions.values() if each.channel}

    def specimen(self, channel: Channel, faults: Sequence[Fault] = ()) -> Specimen:
        return Specimen(channel, self._random("chain", channel.name), start=self.start / 1e9, faults=faults)

    def truth(self, name: str) -> Process:
        channel = self.plant.channels[name]
        if isinstance(channel, Derived):
            inputs, formula = [self.truth(each) for each in channel.inputs], channel.formula
            return lambda times: formula.value(np.vstack([each(times) for each in inputs]))[None]
        leader = self._leaders[name]
        if isinstance(leader, Derived):
            return self._own(channel) if name in self._inputs else self.truth(leader.name)
        return self._own(leader)

    def conditions(self, channel: Channel) -> dict[str, Process]:
        return {i.condition: self._condition(i.condition) for each in channel.chain for i in each.influences}

    def _random(self, *key: str) -> np.random.Generator:
        digest = hashlib.sha256(repr((self.seed, key)).encode()).digest()
        return np.random.default_rng(int.from_bytes(digest))

    def _find_leaders(self) -> dict[str, Channel]:
        """Channels that measure the same thing follow the one of them that says most about it."""
        channels = self.plant.channels
        alike = {name: [name] for name in channels}
        groups: dict[str, str] = {}
        for name, channel in channels.items():
            _, other, group = channel.reference or (None, None, None)
            other = groups.setdefault(group, name) if group else other
            if other and alike[other] is not alike[name]:
                alike[other] += alike[name]
                alike |= dict.fromkeys(alike[name], alike[other])

        def says(each: Channel) -> tuple[bool, ...]:
            fixed = each.reference is not None and each.reference.value is not None
            return isinstance(each, Derived), fixed, bool(each.signal), isinstance(each.source, Wave)

        return {name: max(map(channels.__getitem__, names), key=says) for name, names in alike.items()}

    def _own(self, channel: Channel) -> Process:
        if channel.reference and channel.reference.value is not None:
            return Sines(channel.reference.value)
        random = self._random("truth", channel.name)
        if isinstance(wave := channel.source, Wave):
            if channel.signal is None:
                return Sines(wave.mean, (wave.amplitude, wave.period, random.uniform(0, 2 * np.pi)))
            return process_of(channel, random, mean=wave.mean)
        return process_of(channel, random, within=self._usual(channel))

    def _usual(self, channel: Channel) -> Interval:
        """The part of its range that lies between its alarms, and in which its condition is said to stay."""
        levels = channel.limits.levels if channel.limits else {}
        lows = [channel.range[0], *(at for alarm, at in levels.items() if alarm.startswith("lo"))]
        highs = [channel.range[1], *(at for alarm, at in levels.items() if alarm.startswith("hi"))]
        if condition := self._measuring.get(channel.name):
            scale, offset = units.conversion(condition.unit, channel.unit)
            lows.append(condition.range[0] * scale + offset)
            highs.append(condition.range[1] * scale + offset)
        return (max(lows), min(highs)) if max(lows) < min(highs) else channel.range

    def _condition(self, name: str) -> Process:
        condition, random = self.plant.conditions[name], self._random("condition", name)
        if condition.channel:
            scale, offset = units.conversion(self.plant.channels[condition.channel].unit, condition.unit)
            measured = self.truth(condition.channel)
            return lambda times: measured(times) * scale + offset
        if condition.normal:
            return Wander(*condition.mean_and_sd, _DAY / 4, random)
        (low, high), phase = condition.range, random.uniform(0, 2)

        def daily(times: Floats) -> Floats:  # straight up and down, so that no place is likelier than another
            return low + (high - low) * np.abs((2 * times / _DAY + phase) % 2 - 1)[None]

        return daily
