"""Runs simulated specimens of a plant through the real signal core and the real pipeline.

Each specimen gets one short run, called an episode, and the episodes follow each other in time. There is a
gap between them, so the live budget never sees a change of specimen as a step. It keeps its memory across a
gap, so it has to be warmed up only once for hundreds of episodes.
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
from .schedule import JudgedSpan, schedule_devices, total_time_constant
from .subplant import condition_channels

# The size of a batch. The episodes of its warm-up are not counted.
_MIN_EPISODES = 16
_MAX_EPISODES = 256
_MAX_SAMPLES = 1 << 19
# A derived channel reads its inputs' whole commits for each episode, so its commits must be small.
_EPISODES_PER_COMMIT_IF_DERIVED = 8
_PERIODS_BETWEEN_EPISODES = 5  # A shorter gap would be taken for a few lost samples.
_STEPS_PER_SAMPLE = 4  # of the simulation, if the chain has a lag
_SETTLING_TIME_CONSTANTS = 6  # simulated before an episode's first sample
_LAST_TIME = 7_200_000_000 * SECOND  # a little before the last time that a frame may have


class Observations(NamedTuple):
    """What was seen of one channel. Each array has a row for each specimen and a column for each moment."""

    truth: Floats
    error: Floats  # reading - truth; NaN where either is missing
    lower: Floats  # the stated lower bound of the error
    upper: Floats
    miscoded: Floats  # 1 where the reading is over half a converter step from the signal that was sampled


class _TrueValue(NamedTuple):
    """A channel's true value, with a row for each specimen and a column for each time."""

    times: Integers
    values: Floats

    def at(self, times: Integers) -> Floats:
        return np.array([np.interp(times, self.times, row) for row in self.values])


class EpisodeBatch:
    """Up to some hundreds of consecutive episodes, from `start`, in ns since 1970.

    Making it draws the true values and the instruments' signals. `observe` then runs the software on them.
    """

    def __init__(self, plant: Plant, start: int, random: Generator) -> None:
        self._plant = plant
        self._random = random
        self._has_derived = any(isinstance(channel, Derived) for channel in plant.channels.values())
        self._schedules = schedule_devices(plant)
        schedules = self._schedules.values()
        spacing = max(
            schedule.duration + _PERIODS_BETWEEN_EPISODES * schedule.period for schedule in schedules
        )
        self._warm_up_count = max(schedule.warm_up_episodes for schedule in schedules)
        self._count = self._warm_up_count + self._judged_episode_count(start, spacing)
        self._episode_ends = start + spacing * np.arange(1, self._count + 1)[:, None]

        # These times count from the end of an episode, and are the same in every episode.
        self._scan_times = {
            name: schedule.scan_times(phase=random.random()) for name, schedule in self._schedules.items()
        }
        self._moments = self._draw_moments()
        self._sample_times = {
            channel.name: self._scan_times[name] + offset
            for name, device in plant.devices.items()
            for channel, offset in zip(device.channels, offsets(device), strict=True)
        }

        sampled = [plant.channels[name] for name in self._sample_times]
        self._conditions = {
            name: self._draw_condition(condition) for name, condition in plant.conditions.items()
        }
        self._truths = {
            channel.name: self._draw_truth(channel, index) for index, channel in enumerate(sampled)
        }
        self._signals = {channel.name: self._draw_signal(channel) for channel in sampled}

    def observe(self) -> dict[str, Observations]:
        """Run the episodes, and compare each channel's stored readings with the truth."""
        readings = self._run_pipeline()
        return {
            name: self._compare(channel, readings[name]) for name, channel in self._plant.channels.items()
        }

    def _judged_episode_count(self, start: int, spacing: int) -> int:
        episodes_that_fit = (_LAST_TIME - start) // spacing - self._warm_up_count - 1
        if episodes_that_fit < _MIN_EPISODES:
            slowest = max(self._schedules, key=lambda name: self._schedules[name].duration)
            raise BadInput(
                f"devices.{slowest}: at its rate a trial would run past the year 2200; "
                "name other devices' channels, or an earlier date"
            )
        samples_per_episode = sum(
            schedule.samples * len(self._plant.devices[name].channels)
            for name, schedule in self._schedules.items()
        )
        return min(_MAX_EPISODES, episodes_that_fit, max(_MIN_EPISODES, _MAX_SAMPLES // samples_per_episode))

    def _draw_moments(self) -> dict[str, Integers]:
        """Return the times at which each channel is judged. Channels with the same span share them."""
        spans = {
            name: JudgedSpan.of(
                [self._schedules[source.device] for source in inputs_of(self._plant, channel)]
            )
            for name, channel in self._plant.channels.items()
        }
        moments = {span: span.draw_moments(self._random) for span in dict.fromkeys(spans.values())}
        return {name: moments[span] for name, span in spans.items()}

    def _sweep(self, cycles: int) -> Floats:
        """Return a level for each episode, which goes from 0 to 1 and back `cycles` times.

        It changes gradually, so the episodes that the live budget remembers were much like the present one.
        """
        phase = np.arange(self._count) / (self._count - self._warm_up_count) * cycles + self._random.random()
        return np.asarray(np.abs(2 * (phase % 1) - 1))[:, None]

    def _draw_condition(self, condition: Condition) -> Floats:
        quantile = self._sweep(cycles=4)
        if condition.normal:
            mean, sd = condition.mean_and_sd
            return np.asarray(mean + sd * ndtri(quantile))
        low, high = condition.range
        return low + (high - low) * quantile

    def _simulation_times(self, channel: Channel) -> Integers:
        """Return the samples' times and the judged moments, and finer steps if the chain has a lag."""
        samples = self._sample_times[channel.name]
        parts: list[Floats | Integers] = [samples, *self._moments.values()]
        lag = total_time_constant(channel) * 1e9
        if lag:
            first = samples[0]
            settling_steps = 16 * _SETTLING_TIME_CONSTANTS
            parts.append(np.linspace(first - _SETTLING_TIME_CONSTANTS * lag, first, settling_steps))
            parts.append(
                first + np.linspace(0, samples[-1] - first, _STEPS_PER_SAMPLE * (len(samples) - 1) + 1)
            )
        return np.unique(np.concatenate([np.rint(part).astype(np.int64) for part in parts]))

    def _draw_truth(self, channel: Channel, index: int) -> _TrueValue:
        # A formula's inputs sweep at different speeds, so that they meet in all combinations.
        cycles = 1 + index % 3 if self._has_derived else 1
        low, high = channel.range
        level = low + (high - low) * self._sweep(cycles)
        for condition in self._plant.conditions.values():
            if condition.channel == channel.name:
                scale, offset = units.conversion(condition.unit, channel.unit)
                level = self._conditions[condition.name] * scale + offset
        process = process_of(channel, self._random, self._count, level)
        times = self._simulation_times(channel)
        return _TrueValue(times, process((times - times[0]) / 1e9))

    def _draw_signal(self, channel: Channel) -> Floats:
        """Return what the channel's instruments give, with a row for each specimen."""
        times, truth = self._truths[channel.name]
        conditions = dict(self._conditions)
        measuring = {source.name for source in condition_channels(self._plant, channel)}
        for name, condition in self._plant.conditions.items():
            if condition.channel in measuring:
                scale, offset = units.conversion(self._plant.channels[condition.channel].unit, condition.unit)
                conditions[name] = self._truths[condition.channel].at(times) * scale + offset
        starts: Any = (self._episode_ends + times[0]) / 1e9
        specimens = Specimen(channel, self._random, self._count, start=starts)
        sampled = np.searchsorted(times, self._sample_times[channel.name])
        return specimens.signal((times - times[0]) / 1e9, truth, conditions, sampled)

    def _messages_by_episode(self, device: Device) -> Iterator[list[tuple[str, bytes]]]:
        starts = (self._episode_ends[:, 0] + self._scan_times[device.name][0]).tolist()
        sampler = Sampler(device, 1, starts[0])
        for episode, start in enumerate(starts):
            if episode:
                sampler.core.gap(sampler.time - sampler.config.period, start, MISSING)
            sampler.time = start
            yield sampler.sample(*(self._signals[channel.name][episode] for channel in device.channels))

    def _run_pipeline(self) -> dict[str, Readings]:
        """Put every episode through the pipeline into a temporary store, and return the stored readings."""
        streams = [self._messages_by_episode(device) for device in self._plant.devices.values()]
        per_commit = _EPISODES_PER_COMMIT_IF_DERIVED if self._has_derived else self._count
        with (
            tempfile.TemporaryDirectory() as folder,
            Store(Path(folder), create=True, durable=False) as store,
        ):
            pipeline = Pipeline(self._plant, store, live=False)
            for _ in range(0, self._count, per_commit):
                episodes = [episode for stream in streams for episode in islice(stream, per_commit)]
                messages = [message for episode in episodes for message in episode]
                pipeline.take(messages, int(self._episode_ends.max()))
            if reasons := sorted(pipeline.counts.keys() - {"samples"}):
                raise Failure(f"the pipeline set aside frames of the signal core: {', '.join(reasons)}")
            return all_readings(store)

    def _compare(self, channel: Channel, readings: Readings) -> Observations:
        """Compare the truth at each judged moment with the latest reading at that moment."""
        moments = self._moments[channel.name]
        inputs = inputs_of(self._plant, channel)
        input_truths = np.array([self._truths[source.name].at(moments) for source in inputs])
        truth = channel.value(input_truths) if isinstance(channel, Derived) else input_truths[0]

        readings = readings[np.argsort(readings.time, kind="stable")]
        latest = readings[np.searchsorted(readings.time, self._episode_ends + moments, "right") - 1]
        has_interval = np.isfinite(latest.lower) & np.isfinite(latest.upper)
        miscoded = np.zeros_like(has_interval)
        if not isinstance(channel, Derived):
            time_in_episode = latest.time - self._episode_ends
            sample = np.searchsorted(self._sample_times[channel.name], time_in_episode, "right") - 1
            signal = np.take_along_axis(self._signals[channel.name], sample, axis=1)
            miscoded = has_interval & _is_miscoded(channel, signal, latest.value)
        arrays = (truth, latest.value - truth, latest.lower, latest.upper, miscoded)
        return Observations(*(array[self._warm_up_count :].astype(float) for array in arrays))


def _is_miscoded(channel: Channel, signal: Floats, reading: Floats) -> Any:
    """Return where a reading is over half a converter step from the signal that was sampled.

    That is an error of the software. It is checked directly, because in any statistics the much larger errors
    of the instruments would hide it.
    """
    half_step = channel.adc.step / 2 if channel.adc else 0
    ends = np.array([signal - half_step, signal + half_step])
    low, high = np.sort(channel.curve.value(ends) if channel.curve else ends, axis=0)
    rounding = 1e-12 * max(map(abs, channel.range)) + 1e-6 * (high - low)
    return (reading < low - rounding) | (reading > high + rounding)
