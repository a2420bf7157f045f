"""Specimens of a plant, one after another, through the real signal core and the real pipeline.

A gap parts each episode from the next, so the Allan sums never see a change of specimen. Yet the live budget
keeps its memory across a gap, so it needs to be warmed up only once for hundreds of them.
"""

import tempfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from truespan_device.frames import MISSING
from truespan_edge.errors import BadInput, Failure
from truespan_edge.times import SECOND

from ...budget.fitness import inputs_of
from ...ingest.pipeline import Pipeline
from ...metrology.arrays import Floats, Integers
from ...plant import Channel, Plant, units
from ...plant.derived import Derived
from ...plant.schema import Condition, Device
from ...plant.wiring import offsets
from ...storage.blocks import Readings
from ...storage.store import Store
from ..simulation import Specimen, process_of
from .rig import Sampler, all_readings
from .schedule import Stretch, runs_of, settling_of, witnesses

_MOST_EPISODES, _FEWEST_EPISODES = 256, 16  # in a batch, after its warm-up
_MOST_SAMPLES = 1 << 19
_TAKEN = 8  # episodes in a commit. A derived channel reads its inputs' whole commits for each episode
_STEPS = 4  # of the simulation from one sample to the next, behind a lag
_SETTLED = 6  # time constants
_LAST_TIME = 7_200_000_000 * SECOND  # a little before the last time that a frame may have


class Observed(NamedTuple):
    """One channel, by specimen and moment. The error is NaN where there is no reading, or no truth."""

    truth: Floats
    error: Floats
    lower: Floats
    upper: Floats
    miscoded: Floats  # 1 where the reading is over half a step from the signal that was sampled


class _Course(NamedTuple):
    """A true value, by specimen and time."""

    times: Integers
    values: Floats

    def at(self, times: Integers) -> Floats:
        return np.array([np.interp(times, self.times, row) for row in self.values])


class Batch:
    """Some hundreds of episodes, from `start`, in ns since 1970."""

    def __init__(self, plant: Plant, start: int, random: Generator) -> None:
        self._plant, self._random, self._runs = plant, random, runs_of(plant)
        runs = self._runs.values()
        slot = max(run.duration + 2 * run.period for run in runs)
        self._derives = any(isinstance(each, Derived) for each in plant.channels.values())
        self._warm_up = max(run.warm_up for run in runs)
        if (room := (_LAST_TIME - start) // slot - self._warm_up - 1) < _FEWEST_EPISODES:
            slowest = max(self._runs, key=lambda name: self._runs[name].duration)
            raise BadInput(
                f"devices.{slowest}: at its rate a trial would run past the year 2200; "
                "name other devices' channels, or an earlier date"
            )
        samples = sum(run.samples * len(plant.devices[name].channels) for name, run in self._runs.items())
        judged = min(_MOST_EPISODES, room, max(_FEWEST_EPISODES, _MOST_SAMPLES // samples))
        self._count = self._warm_up + judged
        self._ends = start + slot * np.arange(1, self._count + 1)[:, None]
        self._scans = {name: run.times(random.random()) for name, run in self._runs.items()}
        stretches = {
            name: Stretch.of([self._runs[each.device] for each in inputs_of(plant, channel)])
            for name, channel in plant.channels.items()
        }
        moments = {each: each.moments(random) for each in dict.fromkeys(stretches.values())}
        self._moments = {name: moments[each] for name, each in stretches.items()}
        self._sampled = {
            channel.name: self._scans[name] + offset
            for name, device in plant.devices.items()
            for channel, offset in zip(device.channels, offsets(device), strict=True)
        }
        self._conditions = {name: self._condition(each) for name, each in plant.conditions.items()}
        self._truths = {name: self._truth(plant.channels[name], n) for n, name in enumerate(self._sampled)}
        self._signals = {name: self._signal(plant.channels[name]) for name in self._sampled}

    def observe(self) -> dict[str, Observed]:
        readings = self._stored()
        return {name: self._observed(each, readings[name]) for name, each in self._plant.channels.items()}

    def _sweep(self, cycles: int) -> Floats:
        """From 0 to 1 and back, so that the live budget remembers episodes that were much like this one."""
        phase = np.arange(self._count) / (self._count - self._warm_up) * cycles + self._random.random()
        return np.asarray(np.abs(2 * (phase % 1) - 1))[:, None]

    def _condition(self, condition: Condition) -> Floats:
        (low, high), share = condition.range, self._sweep(4)
        if condition.normal:
            mean, sd = condition.mean_and_sd
            return np.asarray(mean + sd * ndtri(share))
        return low + (high - low) * share

    def _truth(self, channel: Channel, number: int) -> _Course:
        times, lag = self._sampled[channel.name], settling_of(channel) * 1e9
        grid: list[Floats | Integers] = [times, *self._moments.values()]
        if lag:
            grid.append(np.linspace(times[0] - _SETTLED * lag, times[0], 16 * _SETTLED))
            grid.append(times[0] + np.linspace(0, times[-1] - times[0], _STEPS * (len(times) - 1) + 1))
        times = np.unique(np.concatenate([np.rint(each).astype(np.int64) for each in grid]))
        low, high = channel.range
        # A formula's inputs move at different speeds, so that they meet in all combinations.
        level = low + (high - low) * self._sweep(1 + number % 3 if self._derives else 1)
        for condition in self._plant.conditions.values():
            if condition.channel == channel.name:
                scale, offset = units.conversion(condition.unit, channel.unit)
                level = self._conditions[condition.name] * scale + offset
        process = process_of(channel, self._random, self._count, level)
        return _Course(times, process((times - times[0]) / 1e9))

    def _signal(self, channel: Channel) -> Floats:
        times, truth = self._truths[channel.name]
        around, measuring = dict(self._conditions), {each.name for each in witnesses(self._plant, channel)}
        for name, condition in self._plant.conditions.items():
            if condition.channel in measuring:
                scale, offset = units.conversion(self._plant.channels[condition.channel].unit, condition.unit)
                around[name] = self._truths[condition.channel].at(times) * scale + offset
        starts: Any = (self._ends + times[0]) / 1e9
        specimens = Specimen(channel, self._random, self._count, start=starts)
        sampled = np.searchsorted(times, self._sampled[channel.name])
        return specimens.signal((times - times[0]) / 1e9, truth, around, sampled)

    def _messages(self, device: Device) -> Iterator[list[tuple[str, bytes]]]:
        """Of each episode in turn."""
        starts = (self._ends[:, 0] + self._scans[device.name][0]).tolist()
        sampler = Sampler(device, 1, starts[0])
        for episode, start in enumerate(starts):
            if episode:
                sampler.core.gap(sampler.time - sampler.config.period, start, MISSING)
            sampler.time = start
            yield sampler.sample(*(self._signals[each.name][episode] for each in device.channels))

    def _stored(self) -> dict[str, Readings]:
        devices = [self._messages(device) for device in self._plant.devices.values()]
        taken = _TAKEN if self._derives else self._count
        with tempfile.TemporaryDirectory() as folder, Store(Path(folder), create=True) as store:
            store.db.execute("PRAGMA synchronous = OFF")
            pipeline = Pipeline(self._plant, store, live=False)
            for _ in range(0, self._count, taken):
                messages = [m for device in devices for episode in islice(device, taken) for m in episode]
                pipeline.take(messages, int(self._ends.max()))
            if reasons := sorted(pipeline.counts.keys() - {"samples"}):
                raise Failure(f"the pipeline set aside frames of the signal core: {', '.join(reasons)}")
            return all_readings(store)

    def _observed(self, channel: Channel, readings: Readings) -> Observed:
        inputs, moments = inputs_of(self._plant, channel), self._moments[channel.name]
        truths = np.array([self._truths[each.name].at(moments) for each in inputs])
        truth = channel.value(truths) if isinstance(channel, Derived) else truths[0]

        readings = readings[np.argsort(readings.time, kind="stable")]
        held = readings[np.searchsorted(readings.time, self._ends + moments, "right") - 1]
        stated = np.isfinite(held.lower) & np.isfinite(held.upper)
        miscoded = np.zeros_like(stated)
        if not isinstance(channel, Derived):
            sample = np.searchsorted(self._sampled[channel.name], held.time - self._ends, "right") - 1
            signal = np.take_along_axis(self._signals[channel.name], sample, axis=1)
            miscoded = stated & _over_half_a_step(channel, signal, held.value)
        columns = truth, held.value - truth, held.lower, held.upper, miscoded
        return Observed(*(column[self._warm_up :].astype(float) for column in columns))


def _over_half_a_step(channel: Channel, signal: Floats, reading: Floats) -> Any:
    """The software's own error, which the instruments' errors would hide from any statistics."""
    half = channel.adc.step / 2 if channel.adc else 0
    ends = np.array([signal - half, signal + half])
    low, high = np.sort(channel.curve.value(ends) if channel.curve else ends, axis=0)
    rounding = 1e-12 * max(map(abs, channel.range)) + 1e-6 * (high - low)
    return (reading < low - rounding) | (reading > high + rounding)
