"""Tests the intervals of means and totals, on simulated specimens that go through the real pipeline.

Each specimen measures for one hour, or for one month, and the next takes over. So one long record gives many
independent trials. To keep that quick, a period has only 24 samples, which gives noise more weight than it
has in service. Every second period has a gap.
"""

import dataclasses
import tempfile
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from truespan_edge.times import SECOND

from ...budget.fitness import inputs_of
from ...ingest.pipeline import Pipeline
from ...metrology.arrays import Flags, Floats
from ...periods.summary import Estimate, PeriodSummary, summarise_between
from ...periods.total_units import total_unit
from ...plant import Channel, Plant
from ...plant.derived import Derived
from ...storage.history import Span
from ...storage.store import Store
from ..simulation import Specimen
from ..simulation.processes import Wander, draw_normal, spread
from .rig import Sampler
from .subplant import subplant

LENGTHS = {"hour": 3600, "month": 30 * 86400}  # in seconds
SPECIMENS = 1200
_SAMPLES = 24
_SAMPLES_IN_A_GAP = 5
_START = 86400 * SECOND
_PERIODS_PER_COMMIT = 300
_LEVEL = 0.6  # of the range, about which the true value lies


class Outcome(NamedTuple):
    """`width` is that of the stated intervals, over that which the trials' own errors call for."""

    coverage: float
    width: float | None
    trials: int


class QualifiedMeans(NamedTuple):
    """Only a rate has totals."""

    mean: Outcome | None
    total: Outcome | None
    total_with_gap: Outcome | None


def qualify_means(
    plant: Plant, names: Sequence[str], date: datetime, seed: int, specimens: int = SPECIMENS
) -> dict[str, dict[str, QualifiedMeans]]:
    """Return the outcome for each channel, and for each of `LENGTHS`."""
    results: dict[str, dict[str, QualifiedMeans]] = {name: {} for name in names}
    for label, seconds in LENGTHS.items():
        random = np.random.default_rng([seed, seconds])
        slowed = _slowed(subplant(plant, names), seconds / _SAMPLES, date)
        truths, signals, is_sampled = _simulate(slowed, seconds, specimens, random)
        summaries = _summaries(slowed, signals, names, seconds)
        for name in names:
            channel = slowed.channels[name]
            inputs = np.array([truths[each.name].ravel() for each in inputs_of(slowed, channel)])
            truth = channel.value(inputs) if isinstance(channel, Derived) else inputs[0]
            results[name][label] = _judge(
                slowed, channel, summaries.get(name, []), truth.reshape(-1, _SAMPLES), is_sampled
            )
    return results


def _slowed(plant: Plant, period: float, date: datetime) -> Plant:
    """Return the plant with this period, with its conditions as declared, and as old as it is on the date."""
    channels = {name: _as_it_is_on(date, channel, period) for name, channel in plant.channels.items()}
    devices = {
        name: dataclasses.replace(
            device,
            period=period,
            window=period * _SAMPLES,
            summaries=False,
            channels=tuple(channels[each.name] for each in device.channels),
        )
        for name, device in plant.devices.items()
    }
    conditions = {name: dataclasses.replace(each, channel=None) for name, each in plant.conditions.items()}
    return dataclasses.replace(plant, channels=channels, devices=devices, conditions=conditions)


def _as_it_is_on(date: datetime, channel: Channel, period: float) -> Channel:
    """The record is years long, so the drift is fixed."""
    chain = []
    for instrument in channel.chain:
        if instrument.drift and channel.calibrated:
            limit, stated_period = instrument.drift
            age = abs((date - channel.calibrated).total_seconds())
            instrument = dataclasses.replace(
                instrument, drift=(limit.times(age / stated_period), stated_period)
            )
        chain.append(instrument)
    return dataclasses.replace(
        channel,
        chain=tuple(chain),
        calibrated=None,
        period=period,
        limits=None,
        stuck=None,
        changes_only=False,
    )


def _simulate(
    plant: Plant, seconds: int, specimens: int, random: Generator
) -> tuple[dict[str, Floats], dict[str, Floats], Flags]:
    """Return each sampled channel's truth and signal, and where there is no gap. A row is one period."""
    times: Floats = np.arange(_SAMPLES, dtype=np.float64) * (seconds / _SAMPLES)
    gap_start = random.integers(0, _SAMPLES - _SAMPLES_IN_A_GAP + 1, (specimens, 1))
    in_gap = (gap_start <= np.arange(_SAMPLES)) & (np.arange(_SAMPLES) < gap_start + _SAMPLES_IN_A_GAP)
    in_gap[::2] = False
    conditions = {}
    for name, condition in plant.conditions.items():
        low, high = condition.range
        position = draw_normal(random, specimens, 1) / 3 if condition.normal else spread(random, specimens)
        conditions[name] = (low + high) / 2 + (high - low) / 2 * position

    truths, signals = {}, {}
    for name, channel in plant.channels.items():
        if not channel.device:
            continue
        low, high = channel.range
        truth = np.full(in_gap.shape, low + _LEVEL * (high - low))
        if signal := channel.signal:
            truth = np.clip(
                Wander(truth, signal.sd, signal.correlation_time, random, specimens)(times), low, high
            )
        truths[name] = truth
        signals[name] = np.where(
            in_gap, np.nan, Specimen(channel, random, specimens).signal(times, truth, conditions)
        )
    return truths, signals, ~in_gap


def _summaries(
    plant: Plant, signals: dict[str, Floats], names: Sequence[str], seconds: int
) -> dict[str, list[PeriodSummary]]:
    specimens = len(next(iter(signals.values())))
    span = Span(_START, _START + specimens * seconds * SECOND)
    samplers = [(Sampler(device, 1, _START), device) for device in plant.devices.values()]
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder), create=True, durable=False) as store:
        # The detectors would take a new specimen for a fault.
        pipeline = Pipeline(plant, store, live=False, detectors=False)
        for first in range(0, specimens, _PERIODS_PER_COMMIT):
            rows = slice(first, first + _PERIODS_PER_COMMIT)
            messages = [
                message
                for sampler, device in samplers
                for message in sampler.sample(*(signals[each.name][rows].ravel() for each in device.channels))
            ]
            pipeline.take(messages, span.end)
        return summarise_between(store, names, span.start + seconds * SECOND * np.arange(specimens + 1))


def _judge(
    plant: Plant, channel: Channel, periods: list[PeriodSummary], truth: Floats, is_sampled: Flags
) -> QualifiedMeans:
    if len(periods) != len(truth):
        return QualifiedMeans(None, None, None)
    confidence = plant.site.confidence
    mean = _outcome([each.mean for each in periods], truth.mean(axis=1, where=is_sampled), confidence)
    unit = total_unit(channel.unit)
    if unit is None:
        return QualifiedMeans(mean, None, None)
    totals = [each.total for each in periods if each.total]
    true_totals = truth.mean(axis=1) * (periods[0].end - periods[0].start) / SECOND / unit.seconds
    whole, with_gap = (_outcome(totals[first::2], true_totals[first::2], confidence) for first in (0, 1))
    return QualifiedMeans(mean, whole, with_gap)


def _outcome(estimates: list[Estimate], truth: Floats, confidence: float) -> Outcome | None:
    low, high = np.array([(each.low, each.high) for each in estimates], float).T
    is_stated = np.isfinite(high - low + truth)
    if not is_stated.any():
        return None
    low, high, truth = low[is_stated], high[is_stated], truth[is_stated]
    distance = np.abs(truth - (low + high) / 2)
    half_width = (high - low) / 2 + 1e-12 * np.abs(truth)
    # By this factor the intervals would have to be scaled, to hold just the stated share of the trials.
    needed = float(np.quantile(distance / np.maximum(half_width, 1e-300), confidence))
    return Outcome(float(np.mean(distance <= half_width)), 1 / needed if needed > 1e-3 else None, len(truth))
