"""Qualifying Truespan itself on a plant: does each channel's interval hold the truth as often as it says?"""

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
from .episodes import Batch, Observed
from .schedule import narrowed

PRECISION = 0.01  # of a coverage, with 95 % confidence
RISK = 0.001  # that chance fails any channel of an honest plant
PARTS = 5  # of a range, each of which is also judged alone
_FEWEST, _MOST = 1000, 10_000  # specimens. The latter is enough for any coverage
_AT_ONCE = 16  # channels
_BINS = np.linspace(-2, 2, 41)


class Coverage(NamedTuple):
    """Where the true value ran from `low` to `high`."""

    low: float
    high: float
    share: Mean

    @property
    def bounds(self) -> tuple[float, float]:
        """At 95 %. If no specimen of n misses, 3 in n still may."""
        margin = max(self.share.margin(0.025), 3 / max(1, self.share.draws))
        return max(self.share.value - margin, 0), min(self.share.value + margin, 1)


@dataclass(frozen=True)
class QualifiedChannel:
    """One that states no interval has no `errors`, and its other figures are NaN."""

    channel: Channel
    errors: Errors | None
    coverage: Coverage
    parts: list[Coverage]
    stated: tuple[float, float]  # the median bounds of the error
    unstated: float  # the share of moments with no finite interval
    miscoded: float  # the share of readings that are over half a step from their signal
    distribution: tuple[Floats, Floats]  # edges and shares of the error, where its stated bounds are at ±1
    failures: list[str]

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
    """Draw specimens until each coverage is known well enough. `advance` counts to 100."""
    random, start = np.random.default_rng(seed), round(date.timestamp()) * 10**9
    risk = RISK / (len(names) * (1 + PARTS))
    pending: dict[str, list[Observed]] = {name: [] for name in names}
    found, done, told = {}, dict.fromkeys(names, 0.0), 0
    devices = {name: {each.device for each in inputs_of(plant, plant.channels[name])} for name in names}
    while pending:
        first = devices[next(iter(pending))]
        group = [name for name in pending if devices[name] == first][:_AT_ONCE]
        batch = Batch(narrowed(plant, group), start, random).observe()
        for name in group:
            pending[name].append(batch[name])
            observed = Observed(*map(np.concatenate, zip(*pending[name], strict=True)))
            done[name] = min(1, len(observed.error) / _needed(observed))
            if done[name] == 1:
                found[name] = _judge(plant.channels[name], observed, plant.site.confidence, risk)
                del pending[name]
        more = max(0, int(100 * sum(done.values()) / len(done)) - told)
        advance(more)
        told += more
    return {name: found[name] for name in names}


def _needed(observed: Observed) -> float:
    share = _coverage(observed).share
    if share.draws < 2:
        return _FEWEST
    enough = max(_FEWEST, share.draws * (share.margin(0.025) / PRECISION) ** 2)
    return min(_MOST, enough * (len(observed.error) / share.draws))


def _coverage(observed: Observed) -> Coverage:
    truth, error, lower, upper, _ = observed
    seen = ~np.isnan(error)
    rounding = 1e-14 * np.abs(truth)
    held = (lower - rounding <= error) & (error <= upper + rounding)
    low, high = (truth[seen].min(), truth[seen].max()) if seen.any() else (math.nan, math.nan)
    return Coverage(float(low), float(high), Mean.of(held.sum(axis=1), seen.sum(axis=1)))


def _judge(channel: Channel, observed: Observed, confidence: float, risk: float) -> QualifiedChannel:
    truth, error, lower, upper, miscoded = observed
    # A clipped reading's open interval counts for coverage: leaving it out would select errors by their sign.
    whole, seen = _coverage(observed), np.isfinite(error) & np.isfinite(lower) & np.isfinite(upper)
    if seen.any(axis=1).sum() < 2 * PARTS:
        nothing, failure = (math.nan, math.nan), "next to no reading states a finite interval"
        return QualifiedChannel(
            channel, None, whole, [], nothing, 1, math.nan, (_BINS, 0 * _BINS[1:]), [failure]
        )

    rows = np.flatnonzero(~np.isnan(error).all(axis=1))
    rows = rows[np.argsort(np.nanmean(truth[rows], axis=1))]
    parts = [_coverage(Observed(*(each[own] for each in observed))) for own in np.array_split(rows, PARTS)]
    short = [each for each in (whole, *parts) if each.share.value + each.share.margin(risk) < confidence]
    failures = [
        f"from {each.low:.4g} to {each.high:.4g} {channel.unit}".rstrip()
        + f" the interval holds the truth {100 * each.share.value:.1f} % of the time,"
        + f" not {100 * confidence:g} %"
        for each in ([whole] if whole in short else short)
    ]
    if strays := float(miscoded[seen].mean()):
        what = "are over half a step from" if channel.adc else "differ from"
        failures.append(f"{100 * strays:.3g} % of the readings {what} the signal that was sampled")

    error, lower, upper = error[seen], lower[seen], upper[seen]
    place = (2 * error - lower - upper) / np.maximum(upper - lower, 1e-150)
    counts, _ = np.histogram(np.clip(place, _BINS[0], _BINS[-1]), _BINS)
    return QualifiedChannel(
        channel=channel,
        errors=describe(np.where(seen, observed.error, np.nan), confidence),
        coverage=whole,
        parts=parts,
        stated=(float(np.median(lower)), float(np.median(upper))),
        unstated=float(1 - seen.mean()),
        miscoded=strays,
        distribution=(_BINS, counts / counts.sum()),
        failures=failures,
    )
