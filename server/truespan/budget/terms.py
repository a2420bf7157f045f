"""Which terms a channel's budget has, and what each is made of."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

from ..metrology._combine import NORMAL_LIMIT, UNIFORM_LIMIT
from ..metrology._dynamics import dynamic_share, extrapolation_share
from ..plant.schema import Amount, Channel, Instrument
from .parts import Drift, InfluenceFunction, InfluenceLimit, Measured, Part, Stated

NOTHING = Amount()
MEASURED = ("noise", "extrapolation", "dynamic")


class Recipe(NamedTuple):
    """A term, whose mean, sd and limit are the sums of its parts'."""

    name: str
    source: str
    shape: Literal["uniform", "normal"]
    parts: tuple[Part, ...]


def conditions_of(channel: Channel) -> list[str]:
    """The conditions that act on a channel, in the order of its columns in `Points`."""
    return list(dict.fromkeys(i.condition for instrument in channel.chain for i in instrument.influences))


def recipes(channel: Channel) -> list[Recipe]:
    conditions = conditions_of(channel)
    return [
        *(recipe for each in channel.chain for recipe in _of_instrument(each, channel, conditions)),
        *_of_coefficients(channel, conditions),
        *_of_sampling(channel),
    ]


def lag_of(channel: Channel) -> float:
    """How many seconds a reading falls behind a ramp."""
    return sum(instrument.time_constant or 0 for instrument in channel.chain)


def measured_recipes(channel: Channel) -> list[Recipe]:
    """The terms that only a live budget has."""
    return [
        Recipe(name, "measured", "normal", (Measured([float(name == each) for each in MEASURED]),))
        for name in MEASURED
        if name != "dynamic" or lag_of(channel)
    ]


def remarks(channel: Channel) -> list[str]:
    """What a reader of the budget should know that it leaves out or assumes."""
    notes = []
    if not channel.chain:
        notes.append("The chain is empty: no instrument's error is counted.")
    if channel.signal is None:
        notes.append("No `signal` is declared: the dynamic and extrapolation errors will be measured.")
    elif channel.period is None:
        notes.append("The device declares no rate: the extrapolation error will follow from the log's.")
    if channel.calibrated is None and any(instrument.drift for instrument in channel.chain):
        notes.append("No `calibrated` date is given: drift is taken over one whole stated period.")
    return notes


def _uniform(name: str, source: str, half_width: Amount) -> Recipe:
    return Recipe(
        name, source, "uniform", (Stated(NOTHING, half_width.times(1 / UNIFORM_LIMIT), half_width),)
    )


def _normal(
    name: str, source: str, sd: Amount, mean: Amount = NOTHING, limit: Amount | None = None
) -> Recipe:
    return Recipe(name, source, "normal", (Stated(mean, sd, limit or sd.times(NORMAL_LIMIT)),))


def _of_instrument(instrument: Instrument, channel: Channel, conditions: list[str]) -> Iterator[Recipe]:
    source = instrument.name
    if instrument.accuracy:
        yield _uniform("accuracy", source, instrument.accuracy)
    if instrument.bias:
        mean, sd, t = instrument.bias
        yield _normal("bias", source, sd, mean, sd.times(t or NORMAL_LIMIT))
    if instrument.noise:
        yield _normal("noise", source, instrument.noise)
    if instrument.hysteresis:
        yield _uniform("hysteresis", source, instrument.hysteresis.times(0.5))
    if instrument.resolution:
        yield _uniform("resolution", source, instrument.resolution.times(0.5))
    if instrument.drift:
        limit, per = instrument.drift
        if channel.calibrated:
            yield Recipe(
                "drift", source, "uniform", (Drift(limit.times(1 / per), channel.calibrated.timestamp()),)
            )
        else:
            yield _uniform("drift", source, limit)
    for influence in instrument.influences:
        if influence.limit:
            per_unit = influence.limit.times(1 / influence.per) if influence.per else NOTHING
            step = NOTHING if influence.per else influence.limit
            part = InfluenceLimit(per_unit, step, conditions.index(influence.condition), influence.reference)
            yield Recipe(f"influence of {influence.condition}", source, "uniform", (part,))


def _of_coefficients(channel: Channel, conditions: list[str]) -> Iterator[Recipe]:
    """One condition moves every instrument at once, so their coefficients add, with their signs."""
    for column, condition in enumerate(conditions):
        offset, slope, sources = NOTHING, NOTHING, []
        for instrument in channel.chain:
            for influence in instrument.influences:
                if influence.condition == condition and influence.coefficient:
                    slope = slope.plus(influence.coefficient)
                    offset = offset.plus(influence.coefficient.times(-influence.reference[0]))
                    sources.append(instrument.name)
        if sources:
            part = InfluenceFunction(offset, slope, column)
            yield Recipe(f"response to {condition}", " + ".join(sources), "uniform", (part,))


def _of_sampling(channel: Channel) -> Iterator[Recipe]:
    if channel.adc:
        yield _uniform("quantisation", f"{channel.adc.bits}-bit converter", Amount(channel.adc.step / 2))
    signal = channel.signal
    if signal is None:
        return

    def moving(name: str, source: str, share: float, delay: float) -> Recipe:
        limit = None if signal.max_rate is None else Amount(signal.max_rate * delay)
        return _normal(name, source, Amount(signal.sd * math.sqrt(share)), limit=limit)

    if lags := tuple(each.time_constant for each in channel.chain if each.time_constant):
        yield moving("dynamic", "lag of the chain", dynamic_share(lags, signal.correlation_time), sum(lags))
    if channel.period:
        share = extrapolation_share(channel.period, signal.correlation_time)
        yield moving("extrapolation", "hold between samples", share, channel.period)
