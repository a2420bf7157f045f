"""Converting between a device of the plant file and the configuration that the device runs.

`compile_config` makes the configuration, which is described in docs/protocol.md. `channels_of` goes
the other way, so that old samples are read with the converter and the curve that they were taken with.
"""

import dataclasses
import json
from typing import Annotated, Any

import msgspec

from truespan_device.config import MAX_STUCK, MAX_WINDOW_SAMPLES, Config
from truespan_edge.sources.settings import Remote

from ..metrology.instruments.curves import Curve, Stage
from . import codes, wiring
from .codes import OPEN_END
from .datasheet import Amount
from .schema import Adc, Channel, Device, Limits
from .services import label

_DEFAULT_PERIOD_NS = 1_000_000_000
# A sensor must be healthy for this long before its alarm clears, so that the alarm does not chatter.
_SENSOR_OFF_DELAY_NS = 1_000_000_000

_Size = Annotated[float, msgspec.Meta(ge=0, le=OPEN_END)]


class _StoredCurve(msgspec.Struct, omit_defaults=True):
    """A channel's curve, as it is stored in a configuration."""

    unit: str
    stages: Annotated[tuple[Stage, ...], msgspec.Meta(min_length=1, max_length=2)]
    sd: tuple[_Size, _Size] | None = None  # the fixed and relative uncertainty of the correction


class _StoredScale(msgspec.Struct):
    """What the server needs to turn samples into readings. The device stores it, and does not use it."""

    unit: str
    adc: tuple[float, float] = (0, 0)  # the converter's range
    offset: Annotated[int, msgspec.Meta(ge=0, le=10**17)] = 0  # ns after the start of a scan
    curve: _StoredCurve | None = None


def compile_config(device: Device, period: int | None = None) -> Config:
    """Return the configuration for a device.

    Give `period`, in ns, if the samples come from a log. It is used if the device has none of its own.
    """
    # A log has the true time of each sample, so the order in which the device scans does not matter.
    offsets = [0] * len(device.channels) if period else wiring.offsets(device)
    if device.period:
        period = round(device.period * 1e9)
    elif not period:
        period = _DEFAULT_PERIOD_NS
    scans_per_window = max(1, round(device.window * 1e9 / period))
    max_scans_per_window = MAX_WINDOW_SAMPLES // len(device.channels)
    table = {
        "version": 1,
        "period": period,
        "window": min(scans_per_window, max_scans_per_window),
        "octaves": device.octaves,
        "summaries": device.summaries,
        "channels": [
            compile_channel(channel, period, offset)
            for channel, offset in zip(device.channels, offsets, strict=True)
        ],
    }
    return config_from_table(table)


def config_from_table(table: dict[str, Any]) -> Config:
    return Config(json.dumps(table, separators=(",", ":"), ensure_ascii=False).encode())


def compile_channel(channel: Channel, period: int, offset: int) -> dict[str, Any]:
    limits = channel.limits
    alarms = [_compile_limit_alarm(channel, limits, alarm) for alarm in limits.levels] if limits else []
    if sensor_alarm := _compile_sensor_alarm(channel, period):
        alarms.append(sensor_alarm)
    table: dict[str, Any] = {
        "name": channel.name,
        "bits": channel.adc.bits if channel.adc else 0,
        "valid": codes.valid_band(channel),
        "alarms": alarms,
        "scale": _compile_scale(channel, offset),
    }
    if channel.stuck:
        stuck_samples = round(channel.stuck * 1e9 / period)
        table["stuck"] = min(max(2, stuck_samples), MAX_STUCK)
    return table


def _compile_scale(channel: Channel, offset: int) -> dict[str, Any]:
    scale: dict[str, Any] = {"unit": channel.unit}
    if channel.adc:
        scale["adc"] = channel.adc.range
    if channel.curve:
        uncertainty = channel.correction_sd
        sd = (uncertainty.fixed, uncertainty.relative) if uncertainty else None
        scale["curve"] = msgspec.to_builtins(_StoredCurve(channel.curve.unit, channel.curve.stages, sd))
    if offset:
        scale["offset"] = offset
    return scale


def _compile_limit_alarm(channel: Channel, limits: Limits, alarm: str) -> dict[str, Any]:
    """Return a limit alarm. It is raised outside the band `normal`, and clears inside `clear`."""
    is_high = alarm.startswith("hi")
    trip_level = limits.trip(alarm)
    deadband = limits.deadband.at(trip_level)
    clear_level = trip_level - deadband if is_high else trip_level + deadband
    return {
        "alarm": alarm,
        "normal": codes.band(channel, trip_level, below=is_high),
        "clear": codes.band(channel, clear_level, below=is_high),
        "on_delay": round(limits.on_delay * 1e9),
        "off_delay": round(limits.off_delay * 1e9),
    }


def _compile_sensor_alarm(channel: Channel, period: int) -> dict[str, Any] | None:
    """Return a channel's sensor alarm, or None if it has none. A source on a connection always has one."""
    band = codes.healthy_band(channel)
    if isinstance(channel.source, Remote):
        connection = channel.source.connection
        band = band or codes.valid_band(channel)
        on_delay = connection.alarm_delay(period)
        # A source that is not polled may leave scans empty. With a delay, its alarm might never clear.
        off_delay = on_delay if connection.polled else 0
    elif band:
        on_delay = 0
        off_delay = _SENSOR_OFF_DELAY_NS
    else:
        return None
    return {"alarm": "sensor", "normal": band, "clear": band, "on_delay": on_delay, "off_delay": off_delay}


def channels_of(config: Config, device: str, current: dict[str, Channel]) -> list[Channel]:
    """Return the channels as a configuration sampled them, with the datasheets that they have now.

    `current` holds the channels of the present plant file. A channel that is no longer there, or that
    has changed its unit or its kind of signal, is marked as not described.
    """
    channels = []
    for sampled in config.channels:
        scale = msgspec.convert(sampled.scale, _StoredScale)
        channel = current.get(label(sampled.name))
        curve = Curve(scale.curve.unit, scale.curve.stages) if scale.curve else None
        if channel is None or channel.unit != scale.unit or not _has_same_signal(channel, curve):
            channel = Channel(
                name=sampled.name, device=device, unit=scale.unit, range=(0, 1), chain=(), described=False
            )
        if sampled.bits and not -OPEN_END < scale.adc[0] < scale.adc[1] < OPEN_END:
            raise ValueError(f"{sampled.name} has a converter with no range")
        correction_sd = scale.curve and scale.curve.sd
        as_sampled: dict[str, Any] = {
            "device": device,
            "adc": Adc(sampled.bits, scale.adc) if sampled.bits else None,
            "curve": curve,
            "correction_sd": Amount(correction_sd[0], correction_sd[1]) if correction_sd else None,
            "period": config.period / 1e9,
            "offset": scale.offset / 1e9,
        }
        if any(getattr(channel, name) != value for name, value in as_sampled.items()):
            channel = dataclasses.replace(channel, **as_sampled)
        channels.append(channel)
    return channels


def _has_same_signal(channel: Channel, old_curve: Curve | None) -> bool:
    """Return whether the channel's amounts in the signal's unit also apply with an older curve."""
    if channel.curve is None:
        return True
    old_unit = old_curve.unit if old_curve else channel.unit
    old_falling = old_curve.falling if old_curve else False
    return channel.curve.unit == old_unit and channel.curve.falling == old_falling
