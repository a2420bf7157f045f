"""A whole simulated plant: the true value of every channel and condition, and the instruments on them."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...metrology.arrays import Floats
from ...plant import Channel, Plant, units
from ...plant.derived import Derived
from ...plant.schema import Interval, Wave
from .faults import Fault
from .processes import Process, Sines, Wander, process_of
from .specimen import Specimen

_DAY_SECONDS = 86400.0


class Scene:
    """Makes the true values and the instruments of a plant from one seed. `start` is in ns since 1970.

    Each call returns a new process or specimen, seeded by its name. So two callers that ask for the same
    times get the same values, and adding a channel does not change the draws of the others.
    """

    def __init__(self, plant: Plant, seed: int, start: int) -> None:
        self.plant = _with_periods(plant)
        self.seed = seed
        self.start = start
        self._formula_inputs = {
            name
            for channel in plant.channels.values()
            if isinstance(channel, Derived)
            for name in channel.inputs
        }
        self._leaders = _find_leaders(self.plant.channels)
        self._condition_measured_by = {
            condition.channel: condition for condition in plant.conditions.values() if condition.channel
        }

    def specimen(self, channel: Channel, faults: Sequence[Fault] = ()) -> Specimen:
        """Return the channel's simulated instruments."""
        return Specimen(channel, self._random("chain", channel.name), start=self.start / 1e9, faults=faults)

    def truth(self, name: str) -> Process:
        """Return the true value of the named channel."""
        channel = self.plant.channels[name]
        if isinstance(channel, Derived):
            inputs = [self.truth(input_name) for input_name in channel.inputs]
            formula = channel.formula
            return lambda times: formula.value(np.vstack([process(times) for process in inputs]))[None]
        leader = self._leaders[name]
        if not isinstance(leader, Derived):
            return self._independent_truth(leader)
        if name in self._formula_inputs:  # following a formula could make it depend on itself
            return self._independent_truth(channel)
        return self.truth(leader.name)

    def conditions(self, channel: Channel) -> dict[str, Process]:
        """Return the true value of each condition that influences the channel, by name."""
        return {
            influence.condition: self._condition(influence.condition)
            for instrument in channel.chain
            for influence in instrument.influences
        }

    def _random(self, *key: str) -> np.random.Generator:
        digest = hashlib.sha256(repr((self.seed, key)).encode()).digest()
        return np.random.default_rng(int.from_bytes(digest))

    def _independent_truth(self, channel: Channel) -> Process:
        """Return a true value that follows only from the channel's own settings."""
        if channel.reference and channel.reference.value is not None:
            return Sines(channel.reference.value)
        random = self._random("truth", channel.name)
        source = channel.source
        if not isinstance(source, Wave):
            return process_of(channel, random, within=self._normal_range(channel))
        if channel.signal is None:
            return Sines(source.mean, (source.amplitude, source.period, random.uniform(0, 2 * np.pi)))
        return process_of(channel, random, mean=source.mean)

    def _normal_range(self, channel: Channel) -> Interval:
        """Return the part of the range that is between the alarm limits, and within the condition's range."""
        levels = channel.limits.levels if channel.limits else {}
        lows = [channel.range[0], *(level for alarm, level in levels.items() if alarm.startswith("lo"))]
        highs = [channel.range[1], *(level for alarm, level in levels.items() if alarm.startswith("hi"))]
        if condition := self._condition_measured_by.get(channel.name):
            scale, offset = units.conversion(condition.unit, channel.unit)
            lows.append(condition.range[0] * scale + offset)
            highs.append(condition.range[1] * scale + offset)
        return (max(lows), min(highs)) if max(lows) < min(highs) else channel.range

    def _condition(self, name: str) -> Process:
        condition = self.plant.conditions[name]
        random = self._random("condition", name)
        if condition.channel:
            scale, offset = units.conversion(self.plant.channels[condition.channel].unit, condition.unit)
            measured = self.truth(condition.channel)
            return lambda times: measured(times) * scale + offset
        if condition.normal:
            return Wander(*condition.mean_and_sd, _DAY_SECONDS / 4, random)
        low, high = condition.range
        phase = random.uniform(0, 2)

        # A triangle wave makes every value in the range equally likely, which a sine would not.
        def daily_cycle(times: Floats) -> Floats:
            return low + (high - low) * np.abs((2 * times / _DAY_SECONDS + phase) % 2 - 1)[None]

        return daily_cycle


def _with_periods(plant: Plant) -> Plant:
    """Give every channel a period. A device with no rate takes that of the log, which is the fastest."""
    fastest = min((device.period for device in plant.devices.values() if device.period), default=1.0)
    channels = {
        name: replace(channel, period=channel.period or fastest) for name, channel in plant.channels.items()
    }
    return replace(plant, channels=channels)


def _find_leaders(channels: Mapping[str, Channel]) -> dict[str, Channel]:
    """Return, for each channel, the channel whose true value it shares. That may be itself.

    Channels that are linked by a `reference` measure the same quantity. They all follow the one whose
    settings say most about that quantity.
    """
    same_quantity = {name: [name] for name in channels}  # linked channels share one list
    first_of_group: dict[str, str] = {}
    for name, channel in channels.items():
        if not channel.reference:
            continue
        group = channel.reference.group
        linked = first_of_group.setdefault(group, name) if group else channel.reference.channel
        if linked and same_quantity[linked] is not same_quantity[name]:
            same_quantity[linked] += same_quantity[name]
            same_quantity |= dict.fromkeys(same_quantity[name], same_quantity[linked])
    return {
        name: max((channels[member] for member in members), key=_leader_rank)
        for name, members in same_quantity.items()
    }


def _leader_rank(channel: Channel) -> tuple[bool, ...]:
    has_fixed_value = channel.reference is not None and channel.reference.value is not None
    has_wave = isinstance(channel.source, Wave)
    return isinstance(channel, Derived), has_fixed_value, bool(channel.signal), has_wave
