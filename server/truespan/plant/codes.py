"""Bands of a channel's samples: its converter's codes if it has one, else its values. Both ends belong."""

import bisect
import math

from truespan_device import quantise

from .schema import Channel, Function, Interval

ENDLESS = 1e38  # an open end of a band, which a board's 32-bit floats can still hold


def band(channel: Channel, level: float, below: bool) -> Interval:
    """The samples whose reported value is at or below a level, or at or above it."""
    adc = channel.adc
    if adc is None:
        level = min(max(level, -ENDLESS), ENDLESS)
        return (-ENDLESS, level) if below else (level, ENDLESS)
    # Searching with the very sum that the server reports makes the two agree to the last bit.
    search = bisect.bisect_right if below else bisect.bisect_left
    edge = search(range(1 << adc.bits), level, key=lambda code: quantise.centre(code, adc.range[0], adc.step))
    return (-1, edge - 1) if below else (edge, 1 << adc.bits)


def valid(channel: Channel) -> Interval:
    """The samples that are readings, and not a transmitter's failure signal."""
    if channel.live is None:
        return (0, (1 << channel.adc.bits) - 1) if channel.adc else (-ENDLESS, ENDLESS)
    low, high = channel.live
    return (
        band(channel, math.nextafter(low, high), below=False)[0],
        band(channel, math.nextafter(high, low), below=True)[1],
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
    (low, high), adc = valid(channel), channel.adc
    if low > high:
        return None
    if adc is None:
        return low, high
    return quantise.centre(low, adc.range[0], adc.step), quantise.centre(high, adc.range[0], adc.step)
