"""Fits the plant file to a device that still samples by an older one.

A running device cannot change what it samples, and refuses a configuration that would. So it is sent its own
channels with today's limits, and the rest of the difference is reported.
"""

import json
from typing import Any

from truespan_device.config import Config
from truespan_edge.wording import listed

from .device_config import channels_of, compile_channel, config_from_table
from .schema import Device

_MAX_NAMES = 5


def sampling_difference(wanted: Config, running: Config) -> str | None:
    """Say how a device's sampling differs from what the plant file wants, or return None if it does not."""
    planned = {channel.name: channel for channel in wanted.channels}
    sampled = {channel.name: channel for channel in running.channels}
    in_both = [name for name in planned if name in sampled]
    names_by_difference = {
        "it does not sample": [name for name in planned if name not in sampled],
        "it still samples": [name for name in sampled if name not in planned],
        "it has another converter or scan for": [
            name for name in in_both if sampled[name].sampling() != planned[name].sampling()
        ],
        "its source has another unit for": [
            name for name in in_both if _signal_unit(sampled[name].scale) != _signal_unit(planned[name].scale)
        ],
    }
    differences = [
        f"{what} {listed(names, _MAX_NAMES)}" for what, names in names_by_difference.items() if names
    ]
    if wanted.period != running.period:
        differences.append(f"it samples at {1e9 / running.period:g} Hz, not {1e9 / wanted.period:g}")
    if not differences and list(planned) != list(sampled):
        differences.append("it has its channels in another order")
    return "; ".join(differences) or None


def fitted_config(device: Device, running: Config) -> Config:
    """Return the running configuration with the plant file's limits, for each channel that still has any."""
    table = json.loads(running.text)
    planned = {channel.name: channel for channel in device.channels}
    for position, as_sampled in enumerate(channels_of(running, device.name, planned)):
        if not as_sampled.described:
            continue  # It keeps its old limits, since they may drive a board's pins.
        channel = planned[as_sampled.name]
        old_scale = table["channels"][position]["scale"]
        signal_unit = channel.curve.unit if channel.curve else channel.unit
        if channel.adc != as_sampled.adc or signal_unit != _signal_unit(old_scale):
            channel = as_sampled
        table["channels"][position] = compile_channel(channel, running.period, old_scale.get("offset", 0))
    return config_from_table(table)


def _signal_unit(scale: dict[str, Any]) -> str:
    """Return the unit in which a channel's source gives its numbers."""
    return str((scale.get("curve") or scale)["unit"])
