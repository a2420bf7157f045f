"""Tests the interval on real signals: some samples are replayed, and those left out stand for the truth."""

from typing import NamedTuple

import numpy as np

from truespan.metrology.quantiles import normal_factor

from .replaying import own_scatter, replay

_READINGS_SKIPPED = 50  # while the first steps are learnt
_MIN_READINGS = 90
_LARGE_STEP_SHARE = 0.05


class Coverage(NamedTuple):
    """How the intervals of one signal held the samples that were left out."""

    tested: int
    held: int
    tested_after_large_steps: int
    held_after_large_steps: int
    width: float  # the median, over that of the narrowest constant interval that holds as many


def measure(signals, confidence, keep_every):
    """Return the coverage of each signal that is long enough, when only every n-th sample is kept."""
    signals = [signal for signal in signals if len(signal) >= _MIN_READINGS * keep_every]
    periods = [signal[: len(signal) // keep_every * keep_every].reshape(-1, keep_every) for signal in signals]
    # A datasheet's accuracy would hide the misses, since the samples left out share the same error.
    replayed = replay([each[:, 0] for each in periods], '"1e-9 % span"', confidence=confidence, window=1)
    noise_bounds = [normal_factor(confidence) * own_scatter(signal) for signal in signals]
    bounds = [each.readings.upper for each in replayed]
    return [_coverage(*each) for each in zip(periods, bounds, noise_bounds, strict=True)]


def _coverage(periods, bound, noise_bound):
    """`periods` has a row for each reading: its value, and then the samples that were left out after it."""
    step = np.abs(np.diff(periods[:, 0], prepend=np.nan))[_READINGS_SKIPPED:]
    periods = periods[_READINGS_SKIPPED:]
    bound = bound[_READINGS_SKIPPED:]
    # A sample that was left out has noise of its own, which the interval is not meant to hold.
    needed = np.sqrt(np.maximum((periods[:, 1:] - periods[:, :1]) ** 2 - noise_bound**2, 0))
    is_held = needed <= bound[:, None]
    after_large = is_held[step > np.quantile(step, 1 - _LARGE_STEP_SHARE)]
    constant = np.quantile(needed, is_held.mean())
    width = np.median(bound) / constant if constant else np.nan
    return Coverage(is_held.size, is_held.sum(), after_large.size, after_large.sum(), width)


def summarise(signals):
    """Return the figures of the interval, by name. Shares are in per cent."""
    usual = np.array([each for keep_every in (5, 20) for each in measure(signals, 0.95, keep_every)])
    strict = np.array([each for keep_every in (5, 20) for each in measure(signals, 0.99, keep_every)])
    tested, held, tested_after, held_after, width = usual.T
    return {
        "worst": 100 * (held / tested).min(),
        "all": 100 * held.sum() / tested.sum(),
        "all at 0.99": 100 * strict[:, 1].sum() / strict[:, 0].sum(),
        "after large steps": 100 * held_after.sum() / tested_after.sum(),
        "width": np.nanmedian(width),
    }
