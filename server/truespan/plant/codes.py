"""Bands of a channel's samples: its converter's codes if it has one, else its signal. Both ends belong."""

import functools
import math
import struct
from collections.abc import Callable

from truespan_device import quantise

from ..metrology.instruments.curves import Curve
from .schema import Adc, Channel, Function, Interval

ENDLESS = 1e38  # an open end of a band, which a board's 32-bit floats can still hold
_FLOATS = int.from_bytes(struct.pack(">d", ENDLESS))  # how many there are from zero to it


def band(channel: Channel, level: float, below: bool) -> Interval:
    """The samples whose reported value is at or below a level, or at or above it."""
    return _band(channel.adc, channel.curve, level, below)


def _reported(adc: Adc | None, curve: Curve | None, sample: float) -> float:
    signal: float = quantise.centre(sample, adc.range[0], adc.step) if adc else sample
    return float(curve.value(signal)) if curve else signal


def _nth_float(n: int) -> float:
    return math.copysign(struct.unpack(">d", abs(n).to_bytes(8))[0], n)


def _first(passes: Callable[[int], bool], low: int, high: int) -> int:
    """The first number from `low` that passes, or `high`. There are too many floats for `bisect`."""
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if passes(middle) else (middle + 1, high)
    return low


@functools.lru_cache(maxsize=4096)
def _band(adc: Adc | None, curve: Curve | None, level: float, below: bool) -> Interval:
    if adc is None and curve is None:
        level = min(max(level, -ENDLESS), ENDLESS)
        return (-ENDLESS, level) if below else (level, ENDLESS)
    from_bottom = below != bool(curve and curve.falling)

    def past_edge(sample: float) -> bool:
        # Searching with the very sums that the server reports makes the two agree to the last bit.
        value = _reported(adc, curve, sample)
        return (value <= level if below else value >= level) != from_bottom

    if adc:
        edge = _first(past_edge, 0, 1 << adc.bits)
        return (-1, edge - 1) if from_bottom else (edge, 1 << adc.bits)
    edge = _first(lambda n: past_edge(_nth_float(n)), 1 - _FLOATS, _FLOATS)
    return (-ENDLESS, _nth_float(edge - 1)) if from_bottom else (_nth_float(edge), ENDLESS)


def valid(channel: Channel) -> Interval:
    """The samples that are readings, and not a transmitter's failure signal."""
    if channel.live is None:
        return (0, (1 << channel.adc.bits) - 1) if channel.adc else (-ENDLESS, ENDLESS)
    low, high = channel.live
    return (
        _band(channel.adc, None, math.nextafter(low, high), below=False)[0],
        _band(channel.adc, None, math.nextafter(high, low), below=True)[1],
    )


def healthy(channel: Channel) -> Interval | None:
    """The samples that raise no sensor alarm, or None if the channel has no such alarm."""
    low, high = valid(channel)
    if channel.adc:
        unclipped = max(low, 1), min(high, (1 << channel.adc.bits) - 2)
        return unclipped if unclipped[0] <= unclipped[1] else (low, high)  # one bit has only its ends
    return (low, high) if channel.live or channel.stuck or isinstance(channel.source, Function) else None


def reach(channel: Channel) -> Interval | None:
    """The least and the greatest value that can be reported, or None if no sample is valid."""
    low, high = valid(channel)
    if low > high:
        return None
    ends = [_reported(channel.adc, channel.curve, sample) for sample in (low, high)]
    return min(ends), max(ends)
