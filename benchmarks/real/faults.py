"""Tests the health alarms on real signals: as they are, and with a fault added to their second half."""

from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from tests.bench import SECOND, START
from truespan.storage.blocks import Quality

from .replaying import own_scatter, replay, smallest_step


class Count(NamedTuple):
    """So many of so many."""

    part: int
    whole: int

    @classmethod
    def of(cls, flags):
        return cls(int(np.sum(flags)), len(flags))

    @property
    def percent(self):
        return 100 * self.part / self.whole

    def __str__(self):
        return f"{self.part:,} of {self.whole:,}"


def _is_found(replayed, alarm, signal):
    return any(name == alarm and row >= len(signal) // 2 for name, row in replayed.raised)


def _with_second_half(signal, change):
    onset = len(signal) // 2
    return np.concatenate((signal[:onset], change(signal[onset:])))


def false_alarms(signals):
    """Return the channels that raise any alarm, and the readings that are not good."""
    replayed = replay(signals)
    qualities = np.concatenate([each.readings.quality for each in replayed])
    return Count.of([bool(each.raised) for each in replayed]), Count.of(qualities != Quality.GOOD)


def added_noise(signals, random):
    """Add white noise of ten times each signal's own scatter, and count the `noise` alarms."""

    def with_noise(signal):
        sd = 10 * own_scatter(signal)
        return _with_second_half(signal, lambda half: random.normal(half, sd))

    replayed = replay([with_noise(signal) for signal in signals], ranges_from=signals)
    return Count.of(
        [_is_found(each, "noise", signal) for each, signal in zip(replayed, signals, strict=True)]
    )


def flickering_freezes(signals, random):
    """Freeze each signal, flickering by its smallest step, and count the `frozen` alarms.

    A signal that is at rest near zero just then is left out, since that is no fault.
    """

    def frozen(signal):
        step = smallest_step(signal)
        return _with_second_half(signal, lambda half: half[0] + step * random.integers(0, 2, len(half)))

    signals = [signal for signal in signals if abs(signal[len(signal) // 2]) > 0.05 * np.ptp(signal)]
    replayed = replay([frozen(signal) for signal in signals], ranges_from=signals)
    return Count.of(
        [_is_found(each, "frozen", signal) for each, signal in zip(replayed, signals, strict=True)]
    )


class Drifts(NamedTuple):
    """The results of giving each sensor of each group an offset, in turn."""

    found: Count
    false: Count  # of the sensors that raise `drift` when none has an offset
    honest: Count  # of the readings after the alarm, those that hold the truth or are not good
    holding: Count  # of the same readings, those that hold the truth
    sound_and_good: Count  # of the other sensors' readings, in groups that have a majority


def _replay_group(group, signals):
    """The group learns how its sensors differ from the first half, which has no fault."""
    period = [datetime.fromtimestamp(START // SECOND + row, UTC) for row in (0, len(signals[0]) // 2 - 1)]
    key = f'reference = {{ group = "g", healthy = [{period[0].isoformat()}, {period[1].isoformat()}] }}'
    return replay(signals, group.accuracy, [key] * len(signals), window=1)


def offsets(groups):
    """Give each sensor an offset of three times its accuracy. Its own sound reading stands for the truth."""
    found, false, honest, holding, sound_and_good = [], [], [], [], []
    for group in groups:
        unchanged = _replay_group(group, group.signals)
        false += [any(name == "drift" for name, _ in each.raised) for each in unchanged]
        for number, truth in enumerate(group.signals):
            signals = list(group.signals)
            offset = 3 * group.accuracy * (-1) ** number
            signals[number] = _with_second_half(truth, lambda half, offset=offset: half + offset)
            replayed = _replay_group(group, signals)
            readings, raised = replayed.pop(number)
            rows = [row for name, row in raised if name == "drift"]
            found.append(bool(rows))
            if not rows:
                continue
            error = readings.value - truth
            holds = ((readings.lower <= error) & (error <= readings.upper))[rows[0] :]
            holding.extend(holds)
            honest.extend(holds | (readings.quality[rows[0] :] != Quality.GOOD))
            if len(replayed) > 1:
                sound_and_good.extend(
                    np.concatenate([each.readings.quality for each in replayed]) == Quality.GOOD
                )
    return Drifts(*map(Count.of, (found, false, honest, holding, sound_and_good)))
