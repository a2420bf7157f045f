"""When each device samples in an episode: the short run that one specimen of the plant gets.

Times are in ns before the episode's end, and so are negative.
"""

import dataclasses
import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ...budget.fitness import inputs_of
from ...budget.measured import memory_of
from ...metrology.arrays import Integers
from ...plant import Channel, Plant
from ...plant.derived import Derived
from ...plant.device_config import compile_config
from ..simulation import spread

MOMENTS = 32  # at which an episode is judged
LONGEST = 4096  # samples in an episode, unless summaries need more
_SHORTEST = 8
_SHORTEST_UNEVEN = 64  # or noise remembered from other levels would widen the interval, and hide a fault


class Run(NamedTuple):
    """One device's part of an episode."""

    period: int
    samples: int
    hold: int  # the samples that a reading stands for
    warm_up: int  # episodes, after which the live budget is as it would be in service

    @property
    def duration(self) -> int:
        return self.period * self.samples

    def times(self, phase: float) -> Integers:
        return self.period * np.arange(1 - self.samples, 1) - math.ceil(phase * self.period)


class Stretch(NamedTuple):
    """The end of an episode in which a channel is judged: so many times that a reading is held."""

    held: int
    times: int

    @classmethod
    def of(cls, runs: Collection[Run]) -> "Stretch":
        """The second half of what its inputs' runs all cover."""
        half = min(run.duration for run in runs) // 2
        held = min(half, max(run.hold * run.period for run in runs))
        return cls(held, half // held)

    def moments(self, random: np.random.Generator) -> Integers:
        """Spread evenly over the ages that a reading can have."""
        back = random.integers(self.times, size=MOMENTS) + spread(random, MOMENTS, 0, 1)[:, 0]
        return -np.rint(back * self.held).astype(np.int64)


def settling_of(channel: Channel) -> float:
    """The sum of the chain's time constants, in seconds."""
    lags = (lag for each in channel.chain for lag, _ in each.response.sections())
    return sum(1 / (1 / lag).real for lag in lags)


def witnesses(plant: Plant, channel: Channel) -> list[Channel]:
    """The channels that measure the conditions which act on this one."""
    acting = (plant.conditions[i.condition] for each in channel.chain for i in each.influences)
    return [plant.channels[condition.channel] for condition in acting if condition.channel]


def narrowed(plant: Plant, names: Collection[str]) -> Plant:
    """The plant with those channels and all that they rest on.

    Specimens are drawn independently, so stated correlations are dropped.
    """
    kept, waiting = set[str](), [plant.channels[name] for name in names]
    while waiting:
        if (channel := waiting.pop()).name not in kept:
            kept.add(channel.name)
            waiting += [*inputs_of(plant, channel), *witnesses(plant, channel)]
    channels = {name: _alone(channel) for name, channel in plant.channels.items() if name in kept}
    devices = {
        name: dataclasses.replace(device, channels=own)
        for name, device in plant.devices.items()
        if (own := tuple(channels[each.name] for each in device.channels if each.name in kept))
    }
    conditions = {name: each for name, each in plant.conditions.items() if each.channel in (None, *kept)}
    return dataclasses.replace(plant, conditions=conditions, devices=devices, channels=channels)


def _alone(channel: Channel) -> Channel:
    if isinstance(channel, Derived):
        channel = dataclasses.replace(channel, correlations=())
    return dataclasses.replace(channel, reference=None)


def runs_of(plant: Plant) -> dict[str, Run]:
    """Each device runs as long as its own lags need, and as the devices that its readings are used with."""
    own = {name: _run(plant, name, 0) for name in plant.devices}
    wanted = dict.fromkeys(own, 0)
    for channel in plant.channels.values():
        inputs = inputs_of(plant, channel)
        runs = [own[each.device] for each in inputs]
        for each in inputs:
            wanted[each.device] = max(wanted[each.device], *(2 * run.hold * run.period for run in runs))
        for each in witnesses(plant, channel):
            wanted[each.device] = max(wanted[each.device], runs[0].duration)
    return {name: _run(plant, name, duration) for name, duration in wanted.items()}


def _uneven(channel: Channel) -> bool:
    """Whether its noise depends on the reading or on a condition."""
    return bool(channel.curve and channel.curve.gain is None) or any(
        any(amount and amount.relative for amount in (each.noise, each.resolution))
        or any("noise" in influence.growth for influence in each.influences)
        for each in channel.chain
    )


def _run(plant: Plant, name: str, duration: int) -> Run:
    device = plant.devices[name]
    config = compile_config(device)
    hold = config.window if device.summaries else 1
    slowest = max(hold, *(settling_of(channel) * 1e9 / config.period for channel in device.channels))
    shortest = _SHORTEST_UNEVEN if any(map(_uneven, device.channels)) else _SHORTEST
    # The Allan variance of the octave above a lag has its first term after twice that octave.
    samples = max(shortest, 2 * config.window, 5 << int(math.log2(slowest)), duration / config.period)
    samples = max(min(LONGEST, config.window * math.ceil(samples / config.window)) // hold, 4) * hold
    memory = float(memory_of(min(slowest, samples / 4)))
    return Run(config.period, samples, hold, math.ceil(memory / samples))
