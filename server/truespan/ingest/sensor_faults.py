"""Explains a `sensor` alarm. A device reports only the sample that raised it, and the cause follows."""

import math
from typing import NamedTuple

from truespan_device import config, losses, quantise

from ..alarms.wording import duration
from ..plant import Channel


class SensorFault(NamedTuple):
    """Why a `sensor` alarm was raised, and for how many ns that had been so at least."""

    detail: str
    lasted: int


def explain(sampled: config.Channel, channel: Channel, period: int, sample: float) -> SensorFault:
    """`sample` is NaN if it was lost."""
    delay = max((alarm.on_delay for alarm in sampled.alarms if alarm.number == config.SENSOR), default=0)
    if math.isnan(sample):
        lasted = delay or losses.MIN_RUN * period
        return SensorFault(f"there has been no valid reading for at least {duration(lasted / 1e9)}", lasted)

    adc = channel.adc
    low, high = sampled.valid
    if not low <= sample <= high:
        signal = quantise.centre(sample, adc.range[0], adc.step) if adc else sample
        unit = channel.curve.unit if channel.curve else channel.unit
        live = f", from {channel.live[0]:g} to {channel.live[1]:g}" if channel.live else ""
        return SensorFault(
            f"the signal of {signal:.4g} {unit} is outside the range of measurements{live}", delay
        )
    if adc and sample in (0, sampled.bad_sample - 1):
        end = "highest" if sample else "lowest"
        return SensorFault(
            f"the converter is at its {end} code, {sample:.0f}, so the signal is clipped", delay
        )
    lasted = delay + sampled.stuck * period
    return SensorFault(f"{sampled.stuck:,} samples in a row are the same ({duration(lasted / 1e9)})", lasted)
