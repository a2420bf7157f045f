"""Tests Truespan itself on a plant: does each channel's interval hold the truth as often as it claims?

This is a Monte Carlo test. Simulated specimens of each channel go through the real software, until the share
of intervals that hold the true value, called the coverage, is known well enough. A channel fails if its
coverage is significantly below the site's confidence, over its whole range or in one part of it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ...budget.fitness import inputs_of
from ...metrology.arrays import Floats
from ...metrology.statistics.trials import Errors, Mean, describe
from ...plant import Channel, Plant
from .episodes import EpisodeBatch, Observations
from .subplant import subplant

RISK = 0.001  # the probability that any channel of a correct plant fails by chance
_COVERAGE_PRECISION = 0.01  # the half-width of a coverage's 95 % interval
_RANGE_PARTS = 5  # each of which is also judged alone
_MIN_SPECIMENS = 1000
_MAX_SPECIMENS = 10_000  # enough for any coverage
_CHANNELS_PER_BATCH = 16
_HISTOGRAM_EDGES = np.linspace(-2, 2, 41)


class Coverage(NamedTuple):
    """The share of intervals that held the truth, while the true value was from `low` to `high`."""

    low: float
    high: float
    share: Mean

    @property
    def bounds(self) -> tuple[float, float]:
        """The 95 % interval of the share. If none of n specimens misses, 3 in n still may (rule of three)."""
        margin = max(self.share.margin(0.025), 3 / max(1, self.share.draws))
        return max(self.share.value - margin, 0), min(self.share.value + margin, 1)


@dataclass(frozen=True)
class QualifiedChannel:
    """The result for one channel. If it states no interval, `errors` is None and other figures are NaN."""

    channel: Channel
    errors: Errors | None  # the statistics of reading - truth
    coverage: Coverage  # over the whole range
    parts: list[Coverage]  # in each part of the range
    stated: tuple[float, float]  # the medians of the stated lower and upper bounds of the error
    unstated: float  # the share of moments with no finite interval
    miscoded: float  # the share of readings that are over half a converter step from their signal
    distribution: tuple[Floats, Floats]  # the error's histogram (edges, shares), with the stated bounds at ±1
    failures: list[str]  # a sentence for each reason why it fails

    @property
    def verdict(self) -> str:
        return "fail" if self.failures else "pass"


def qualify_channels(
    plant: Plant,
    names: Sequence[str],
    date: datetime,
    seed: int = 0,
    advance: Callable[[int], None] = lambda _: None,
) -> dict[str, QualifiedChannel]:
    """Qualify the named channels as they will be on `date`. The numbers given to `advance` add up to 100."""
    random = np.random.default_rng(seed)
    start = round(date.timestamp()) * 10**9
    risk_per_test = RISK / (len(names) * (1 + _RANGE_PARTS))  # Bonferroni's correction
    devices = {name: {source.device for source in inputs_of(plant, plant.channels[name])} for name in names}
    unfinished: dict[str, list[Observations]] = {name: [] for name in names}
    results = {}
    progress = dict.fromkeys(names, 0.0)
    reported_percent = 0
    while unfinished:
        # Channels on the same devices have the same schedule, so they are simulated together.
        next_devices = devices[next(iter(unfinished))]
        group = [name for name in unfinished if devices[name] == next_devices][:_CHANNELS_PER_BATCH]
        batch = EpisodeBatch(subplant(plant, group), start, random).observe()
        for name in group:
            unfinished[name].append(batch[name])
            observed = _concatenate(unfinished[name])
            progress[name] = min(1, len(observed.error) / _specimens_needed(observed))
            if progress[name] == 1:
                results[name] = _judge(plant.channels[name], observed, plant.site.confidence, risk_per_test)
                del unfinished[name]
        percent = max(reported_percent, int(100 * sum(progress.values()) / len(progress)))
        advance(percent - reported_percent)
        reported_percent = percent
    return {name: results[name] for name in names}


def _concatenate(batches: Sequence[Observations]) -> Observations:
    return Observations(*(np.concatenate(arrays) for arrays in zip(*batches, strict=True)))


def _specimens_needed(observed: Observations) -> float:
    """Return how many specimens give the coverage to the wanted precision. Its margin falls as 1/√n."""
    share = _coverage(observed).share
    if share.draws < 2:
        return _MIN_SPECIMENS
    needed_with_readings = max(_MIN_SPECIMENS, share.draws * (share.margin(0.025) / _COVERAGE_PRECISION) ** 2)
    return min(_MAX_SPECIMENS, needed_with_readings * (len(observed.error) / share.draws))


def _coverage(observed: Observations) -> Coverage:
    """Return the coverage of the observations.

    The open interval of a clipped reading counts too: leaving it out would select errors by their sign.
    """
    has_error = ~np.isnan(observed.error)
    rounding = 1e-14 * np.abs(observed.truth)
    holds = (observed.lower - rounding <= observed.error) & (observed.error <= observed.upper + rounding)
    share = Mean.of(holds.sum(axis=1), has_error.sum(axis=1))
    if not has_error.any():
        return Coverage(math.nan, math.nan, share)
    truth = observed.truth[has_error]
    return Coverage(float(truth.min()), float(truth.max()), share)


def _coverage_by_part(observed: Observations) -> list[Coverage]:
    """Sort the specimens by their true value, and return the coverage of each of `_RANGE_PARTS` groups."""
    specimens = np.flatnonzero(~np.isnan(observed.error).all(axis=1))
    specimens = specimens[np.argsort(np.nanmean(observed.truth[specimens], axis=1))]
    return [
        _coverage(Observations(*(array[rows] for array in observed)))
        for rows in np.array_split(specimens, _RANGE_PARTS)
    ]


def _judge(channel: Channel, observed: Observations, confidence: float, risk: float) -> QualifiedChannel:
    coverage = _coverage(observed)
    has_interval = np.isfinite(observed.error) & np.isfinite(observed.lower) & np.isfinite(observed.upper)
    if has_interval.any(axis=1).sum() < 2 * _RANGE_PARTS:
        return _result_without_intervals(channel, coverage)

    parts = _coverage_by_part(observed)
    failures = _coverage_failures(channel, coverage, parts, confidence, risk)
    miscoded = float(observed.miscoded[has_interval].mean())
    if miscoded:
        relation = "are over half a step from" if channel.adc else "differ from"
        failures.append(f"{100 * miscoded:.3g} % of the readings {relation} the signal that was sampled")

    lower = observed.lower[has_interval]
    upper = observed.upper[has_interval]
    return QualifiedChannel(
        channel=channel,
        errors=describe(np.where(has_interval, observed.error, np.nan), confidence),
        coverage=coverage,
        parts=parts,
        stated=(float(np.median(lower)), float(np.median(upper))),
        unstated=float(1 - has_interval.mean()),
        miscoded=miscoded,
        distribution=(_HISTOGRAM_EDGES, _histogram_shares(observed.error[has_interval], lower, upper)),
        failures=failures,
    )


def _result_without_intervals(channel: Channel, coverage: Coverage) -> QualifiedChannel:
    return QualifiedChannel(
        channel=channel,
        errors=None,
        coverage=coverage,
        parts=[],
        stated=(math.nan, math.nan),
        unstated=1,
        miscoded=math.nan,
        distribution=(_HISTOGRAM_EDGES, 0 * _HISTOGRAM_EDGES[1:]),
        failures=["next to no reading states a finite interval"],
    )


def _coverage_failures(
    channel: Channel, whole: Coverage, parts: list[Coverage], confidence: float, risk: float
) -> list[str]:
    """Describe where the coverage is too low: over the whole range if so, and otherwise part by part."""

    def is_too_low(coverage: Coverage) -> bool:
        return coverage.share.value + coverage.share.margin(risk) < confidence

    failing = [whole] if is_too_low(whole) else [part for part in parts if is_too_low(part)]
    return [
        f"from {coverage.low:.4g} to {coverage.high:.4g} {channel.unit}".rstrip()
        + f" the interval holds the truth {100 * coverage.share.value:.1f} % of the time,"
        + f" not {100 * confidence:g} %"
        for coverage in failing
    ]


def _histogram_shares(error: Floats, lower: Floats, upper: Floats) -> Floats:
    scaled = (2 * error - lower - upper) / np.maximum(upper - lower, 1e-150)  # the bounds become -1 and 1
    counts, _ = np.histogram(np.clip(scaled, _HISTOGRAM_EDGES[0], _HISTOGRAM_EDGES[-1]), _HISTOGRAM_EDGES)
    return np.asarray(counts / counts.sum())
