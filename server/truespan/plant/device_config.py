"""Compiling a device's part of the plant, and reading back what a configuration meant."""

import dataclasses
import json
from typing import Annotated, Any

import msgspec

from truespan_device.config import MAX_STUCK, MAX_WINDOW_SAMPLES, Config
from truespan_edge.sources.settings import Remote

from ..metrology.instruments.curves import Curve, Stage
from . import codes, wiring
from .codes import OPEN_END
from .schema import Adc, Amount, Channel, Device, Limits
from .services import label

_RECOVERY = 1_000_000_000  # ns that a sensor must stay healthy, so that one on the edge does not chatter


_Size = Annotated[float, msgspec.Meta(ge=0, le=OPEN_END)]


class _Curve(msgspec.Struct, omit_defaults=True):
    unit: str
    stages: Annotated[tuple[Stage, ...], msgspec.Meta(min_length=1, max_length=2)]
    sd: tuple[_Size, _Size] | None = None  # of the correction: fixed, and relative


class _Scale(msgspec.Struct):
    """What turns a channel's samples into readings. The device only carries it."""

    unit: str
    adc: tuple[float, float] = (0, 0)
    offset: Annotated[int, msgspec.Meta(ge=0, le=10**17)] = 0
    curve: _Curve | None = None


def compile_config(device: Device, period: int | None = None) -> Config:
    """The device's configuration. `period`, in ns, is a log's, and is used if the plant declares none."""
    # A log says when its samples were taken, however the device would have scanned them.
    offsets = [0] * len(device.channels) if period else wiring.offsets(device)
    period = round(device.period * 1e9) if device.period else period or 1_000_000_000
    window = min(max(1, round(device.window * 1e9 / period)), MAX_WINDOW_SAMPLES // len(device.channels))
    table = {
        "version": 1,
        "period": period,
        "window": window,
        "octaves": device.octaves,
        "summaries": device.summaries,
        "channels": [_channel(c, period, offset) for c, offset in zip(device.channels, offsets, strict=True)],
    }
    return Config(json.dumps(table, separators=(",", ":"), ensure_ascii=False).encode())


def _channel(channel: Channel, period: int, offset: int) -> dict[str, Any]:
    adc, limits = channel.adc, channel.limits
    band: tuple[float, float] | None
    alarms = [_alarm(channel, limits, alarm) for alarm in limits.levels] if limits else []
    if isinstance(channel.source, Remote):
        connection, band = channel.source.connection, codes.healthy_band(channel) or codes.valid_band(channel)
        # One that sends when it likes may leave scans empty, and would never be good for long on end.
        wait = connection.patience(period)
        delays = {"on_delay": wait, "off_delay": wait if connection.polled else 0}
        alarms.append({"alarm": "sensor", "normal": band, "clear": band, **delays})
    elif band := codes.healthy_band(channel):
        alarms.append(
            {"alarm": "sensor", "normal": band, "clear": band, "on_delay": 0, "off_delay": _RECOVERY}
        )
    table: dict[str, Any] = {
        "name": channel.name,
        "bits": adc.bits if adc else 0,
        "valid": codes.valid_band(channel),
        "alarms": alarms,
        "scale": {"unit": channel.unit} | ({"adc": adc.range} if adc else {}),
    }
    if curve := channel.curve:
        sd = channel.correction_sd and channel.correction_sd[:2]
        table["scale"]["curve"] = msgspec.to_builtins(_Curve(curve.unit, curve.stages, sd))
    if offset:
        table["scale"]["offset"] = offset
    if channel.stuck:
        table["stuck"] = min(max(2, round(channel.stuck * 1e9 / period)), MAX_STUCK)
    return table


def _alarm(channel: Channel, limits: Limits, alarm: str) -> dict[str, Any]:
    level = limits.trip(alarm)
    deadband = limits.deadband.at(level)
    high = alarm.startswith("hi")
    return {
        "alarm": alarm,
        "normal": codes.band(channel, level, high),
        "clear": codes.band(channel, level - deadband if high else level + deadband, high),
        "on_delay": round(limits.on_delay * 1e9),
        "off_delay": round(limits.off_delay * 1e9),
    }


def channels_of(config: Config, device: str, current: dict[str, Channel]) -> list[Channel]:
    """The channels as a configuration sampled them, with today's datasheets.

    A channel that has left the plant, or changed its unit or its kind of signal, is marked as not described.
    """
    channels = []
    for sampled in config.channels:
        scale = msgspec.convert(sampled.scale, _Scale)
        channel, unit = current.get(label(sampled.name)), scale.unit
        curve = Curve(scale.curve.unit, scale.curve.stages) if scale.curve else None
        if channel is None or channel.unit != unit or not _same_signal(channel, curve):
            channel = Channel(
                name=sampled.name, device=device, unit=unit, range=(0, 1), chain=(), described=False
            )
        if sampled.bits and not -OPEN_END < scale.adc[0] < scale.adc[1] < OPEN_END:
            raise ValueError(f"{sampled.name} has a converter with no range")
        adc = Adc(sampled.bits, scale.adc) if sampled.bits else None
        channels.append(
            dataclasses.replace(
                channel,
                device=device,
                adc=adc,
                curve=curve,
                correction_sd=Amount(*scale.curve.sd) if scale.curve and scale.curve.sd else None,
                period=config.period / 1e9,
                offset=scale.offset / 1e9,
            )
        )
    return channels


def _same_signal(channel: Channel, then: Curve | None) -> bool:
    """Whether today's amounts in the signal's unit still mean something behind an older curve."""
    now = channel.curve
    return now is None or (now.unit, now.falling) == (
        (then.unit, then.falling) if then else (channel.unit, False)
    )
