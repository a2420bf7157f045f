"""Window frames to columns of times, values and quality, across all their channels."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from truespan_device.frames import STUCK

from ..metrology.arrays import Floats, Integers, counting
from ..storage.blocks import Quality
from .arrivals import SUMMARY, Arrival
from .layouts import Catalogue


class Gathered(NamedTuple):
    """All that a block needs but its budgets. A `held` window came without its samples, and has its last."""

    catalogue: Catalogue
    held: bool

    # For each window:
    channel: Integers
    start: Integers
    end: Integers
    samples: Integers
    readings: Integers
    good: Integers
    worst: Any
    extent: Floats
    mean: Floats
    last: Integers
    allan_sums: Floats
    allan_counts: Integers

    # For each reading:
    time: Integers
    value: Floats
    quality: Any
    open_ends: tuple[Integers, Integers]  # the readings whose truth has no floor, and no ceiling


def _joined(arrivals: Sequence[Arrival], section: str, dtype: Any) -> Any:
    return np.frombuffer(b"".join([getattr(arrival.window, section) for arrival in arrivals]), dtype)


def gather(catalogue: Catalogue, arrivals: Sequence[Arrival]) -> Gathered:
    """Arrivals that share a catalogue and a kind of sample, their channels in turn."""
    shapes = np.array(
        [
            (a.window.channels, a.layout.first, a.window.count, a.window.octaves, a.start, a.end, a.uncertain)
            for a in arrivals
        ]
    )
    first, taken, octaves, start, end, uncertain = shapes[:, 1:].repeat(shapes[:, 0], axis=0).T
    channel = first + counting(shapes[:, 0])
    start, end = start + catalogue.offset[channel], end + catalogue.offset[channel]
    if held := not len(arrivals[0].window.samples):
        summary, count = _joined(arrivals, "summary", SUMMARY), np.ones_like(taken)
        samples, times = np.where(summary["good"], summary["last"], np.nan), end
    else:
        samples, count = _joined(arrivals, "samples", "<" + arrivals[0].window.typecode).astype(float), taken
        times = _times(arrivals, start, end, count)
    offsets = count.cumsum() - count

    value = catalogue.values(channel, count, samples)
    stuck = _joined(arrivals, "status", np.uint8) & STUCK
    marks = [Quality.STUCK, Quality.TIME_UNCERTAIN], Quality.SUMMARY if held else Quality.GOOD
    quality = np.select([stuck > 0, uncertain > 0], *marks).astype(np.uint8).repeat(count)
    open_ends = _judge(catalogue, channel, count, offsets, samples, value, quality)
    worst = np.maximum.reduceat(quality, offsets)
    good, mean, last = statistics(value, count, offsets, worst)
    if held:
        good = good * summary["good"]
        *ends, mean = (
            catalogue.values(channel, 1, np.where(good, summary[name], np.nan))
            for name in ("least", "greatest", "mean")
        )
        extent = np.sort(ends, axis=0)
    else:
        extent = np.stack((np.fmin.reduceat(value, offsets), np.fmax.reduceat(value, offsets)))
    sums, terms = _allan(arrivals, octaves)
    spread = np.sqrt((sums / np.maximum(2 * terms, 1)).max(axis=1))
    sums *= catalogue.gain(channel, mean, spread)[:, None] ** 2
    windows = channel, start, end, taken, count, good, worst, extent, mean, last, sums, terms
    return Gathered(catalogue, held, *windows, times, value, quality, open_ends)


def _times(arrivals: Sequence[Arrival], start: Integers, end: Integers, count: Integers) -> Integers:
    steps = (end - start) / np.maximum(count - 1, 1)
    times: Integers = start.repeat(count) + np.rint(counting(count) * steps.repeat(count)).astype(np.int64)
    offset = row = 0
    for arrival in arrivals:
        channels = arrival.window.channels
        size = arrival.window.count * channels
        if arrival.times is not None:
            own = times[offset : offset + size].reshape(channels, -1)
            own[:] = start[row : row + channels, None] + (arrival.times - arrival.start)
        offset, row = offset + size, row + channels
    return times


def _judge(
    catalogue: Catalogue,
    channel: Integers,
    count: Integers,
    offsets: Integers,
    samples: Floats,
    value: Floats,
    quality: Any,
) -> tuple[Integers, Integers]:
    """Worsen `quality`, and make bad values NaN. Returns the readings open below, and those open above."""
    top, coded, described = catalogue.top[channel], catalogue.coded[channel], catalogue.described[channel]
    valid, rated = catalogue.valid[channel].T, catalogue.rated[channel].T
    least, greatest = np.minimum.reduceat(samples, offsets), np.maximum.reduceat(samples, offsets)
    lowest, highest = np.minimum.reduceat(value, offsets), np.maximum.reduceat(value, offsets)
    plain = described & ~(coded & ((least == 0) | (greatest == top)))
    plain &= (valid[0] <= least) & (greatest <= valid[1]) & (rated[0] <= lowest) & (highest <= rated[1])

    # Only the samples of windows in which something is amiss are looked at one by one.
    window = np.flatnonzero(~plain).repeat(count[~plain])
    index = offsets[window] + counting(count[~plain])
    sample, reading = samples[index], value[index]
    bad = ~((valid[0, window] <= sample) & (sample <= valid[1, window]))
    bottomed, topped = coded[window] & (sample == 0), coded[window] & (sample == top[window])
    unknown = ~described[window]
    found = np.select(
        [bad, bottomed | topped, unknown, (reading < rated[0, window]) | (reading > rated[1, window])],
        [Quality.BAD, Quality.CLIPPED, Quality.NO_BUDGET, Quality.OUT_OF_RANGE],
    )
    quality[index] = np.maximum(quality[index], found)
    value[index[bad]] = np.nan
    falling = catalogue.model.curves.falling[channel[window]]
    no_floor, no_ceiling = np.where(falling, (topped, bottomed), (bottomed, topped)) | unknown
    return index[no_floor], index[no_ceiling]


def statistics(
    value: Floats, count: Integers, offsets: Integers, worst: Any
) -> tuple[Integers, Floats, Integers]:
    """Of each window: how many readings are not bad, their mean, and the index of the last."""
    if worst.max() < Quality.BAD:
        return count, np.add.reduceat(value, offsets) / count, offsets + count - 1
    usable = ~np.isnan(value)
    good = np.add.reduceat(usable.astype(np.int64), offsets)
    mean = np.add.reduceat(np.where(usable, value, 0), offsets) / np.where(good, good, np.nan)
    return good, mean, np.maximum(offsets, np.maximum.reduceat(np.arange(len(value)) * usable, offsets))


def _allan(arrivals: Sequence[Arrival], octaves: Integers) -> tuple[Floats, Integers]:
    sent = np.arange(octaves.max(initial=1)) < octaves[:, None]
    sums, counts = np.zeros(sent.shape), np.zeros(sent.shape, np.int64)
    sums[sent], counts[sent] = _joined(arrivals, "sums", "<f8"), _joined(arrivals, "counts", "<u4")
    unusable = ~(np.isfinite(sums) & (sums >= 0))
    sums[unusable] = counts[unusable] = 0
    return sums, counts
