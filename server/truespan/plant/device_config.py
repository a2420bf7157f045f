"""Compiling a device's part of the plant, and reading back what a configuration meant."""

import bisect
import dataclasses
import json
from typing import Any

import msgspec

from truespan_device import quantise
from truespan_device.config import MAX_WINDOW_SAMPLES, Config

from .schema import Adc, Channel, Device, Limits
from .services import label

_ENDLESS = 1e38  # an open end of a band, which a board's 32-bit floats can still hold


class _Scale(msgspec.Struct):
    """What turns a channel's samples into readings. The device only carries it."""

    unit: str
    adc: tuple[float, float] = (0, 0)


def compile_config(device: Device, period: int | None = None) -> Config:
    """The device's configuration. `period`, in ns, is used if the plant file declares none."""
    period = round(device.period * 1e9) if device.period else period or 1_000_000_000
    window = min(max(1, round(device.window * 1e9 / period)), MAX_WINDOW_SAMPLES // len(device.channels))
    table = {
        "version": 1,
        "period": period,
        "window": window,
        "octaves": device.octaves,
        "summaries": False,
        "channels": [_channel(channel) for channel in device.channels],
    }
    return Config(json.dumps(table, separators=(",", ":"), ensure_ascii=False).encode())


def _channel(channel: Channel) -> dict[str, Any]:
    adc, limits = channel.adc, channel.limits
    return {
        "name": channel.name,
        "bits": adc.bits if adc else 0,
        "valid": [0, (1 << adc.bits) - 1] if adc else [-_ENDLESS, _ENDLESS],
        "alarms": [_alarm(channel, limits, alarm) for alarm in limits.levels] if limits else [],
        "scale": {"unit": channel.unit} | ({"adc": adc.range} if adc else {}),
    }


def _alarm(channel: Channel, limits: Limits, alarm: str) -> dict[str, Any]:
    level = limits.levels[alarm]
    deadband = limits.deadband.at(level)
    high = alarm.startswith("hi")
    return {
        "alarm": alarm,
        "normal": _band(channel, level, high),
        "clear": _band(channel, level - deadband if high else level + deadband, high),
        "on_delay": round(limits.on_delay * 1e9),
        "off_delay": round(limits.off_delay * 1e9),
    }


def _band(channel: Channel, level: float, below: bool) -> list[float]:
    """The samples whose reported value is at or below a level, or at or above it."""
    adc = channel.adc
    if adc is None:
        level = min(max(level, -_ENDLESS), _ENDLESS)
        return [-_ENDLESS, level] if below else [level, _ENDLESS]
    # Searching with the very sum that the server reports makes the two agree to the last bit.
    search = bisect.bisect_right if below else bisect.bisect_left
    edge = search(range(1 << adc.bits), level, key=lambda code: quantise.centre(code, adc.range[0], adc.step))
    return [-1, edge - 1] if below else [edge, 1 << adc.bits]


def channels_of(config: Config, device: str, current: dict[str, Channel]) -> list[Channel]:
    """The channels as a configuration sampled them, with today's datasheets.

    A channel that has left the plant, or changed its unit, is marked as not described.
    """
    channels = []
    for sampled in config.channels:
        scale = msgspec.convert(sampled.scale, _Scale)
        channel, unit = current.get(label(sampled.name)), scale.unit
        if channel is None or channel.unit != unit:
            channel = Channel(
                name=sampled.name, device=device, unit=unit, range=(0, 1), chain=(), described=False
            )
        if sampled.bits and not -_ENDLESS < scale.adc[0] < scale.adc[1] < _ENDLESS:
            raise ValueError(f"{sampled.name} has a converter with no range")
        adc = Adc(sampled.bits, scale.adc) if sampled.bits else None
        channels.append(dataclasses.replace(channel, device=device, adc=adc, period=config.period / 1e9))
    return channels
