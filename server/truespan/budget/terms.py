"""Which terms a channel's budget has, and what each is made of."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Literal, NamedTuple

from ..metrology.instruments.dynamics import (
    band_share,
    dynamic_share,
    extrapolation_share,
    noise_share,
    worst_delay,
)
from ..metrology.uncertainty.combination import NORMAL_LIMIT, UNIFORM_LIMIT
from ..plant.schema import HIGHEST_POWER, Amount, Channel, Condition, Instrument, response_of
from .origin import Origin
from .parts import Drift, InfluenceFunction, InfluenceLimit, InfluencePolynomial, Measured, Part, Stated

Shape = Literal["uniform", "normal"]
NOTHING = Amount()
MEASURED = ("noise", "extrapolation", "dynamic")
RESPONSE_PREFIX = "response to "  # followed by the name of a condition


class Recipe(NamedTuple):
    """A term, whose mean, sd and limit are the sums of its parts'."""

    name: str
    source: str
    shape: Shape
    parts: tuple[Part, ...]
    origin: Origin = Origin.DECLARED

    def plus(self, parts: Iterable[Part]) -> "Recipe":
        return self._replace(parts=(*self.parts, *parts))


def conditions_of(channel: Channel) -> list[str]:
    """The conditions that act on a channel, in the order of its columns in `Points`."""
    return list(dict.fromkeys(i.condition for instrument in channel.chain for i in instrument.influences))


def recipes(channel: Channel, conditions: Mapping[str, Condition]) -> list[Recipe]:
    names = conditions_of(channel)
    found: list[Recipe] = []
    for place in range(len(channel.chain)):
        found += _of_instrument(place, channel, names)
    for column, name in enumerate(names):
        found += _of_coefficients(channel, conditions[name], column)
    if channel.correction_sd:
        found.append(_normal("correction", "calibration", channel.correction_sd))
    return [*found, *_of_sampling(channel)]


def lag_of(channel: Channel) -> float:
    """How many seconds a reading falls behind a ramp, or runs ahead of it."""
    return abs(response_of(channel.chain).delay)


def measured_recipes(channel: Channel) -> list[Recipe]:
    """The terms that only a live budget has."""
    return [
        Recipe(
            name,
            "measured",
            "normal",
            (Measured([float(name == each) for each in MEASURED]),),
            Origin.MEASURED,
        )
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
    signal = channel.signal
    if signal and signal.band and signal.max_rate is None and response_of(channel.chain).lags:
        notes.append("The dynamic limit from `band` leaves out phase lag; `max_rate` would count it.")
    if channel.calibrated is None and any(instrument.drift for instrument in channel.chain):
        notes.append("No `calibrated` date is given: drift is taken over one whole stated period.")
    return notes


def _uniform(name: str, source: str, half_width: Amount) -> Recipe:
    sd = half_width.times(1 / UNIFORM_LIMIT)
    return Recipe(name, source, "uniform", (Stated(NOTHING, sd, half_width),))


def _normal(
    name: str, source: str, sd: Amount, mean: Amount = NOTHING, limit: Amount | None = None
) -> Recipe:
    return Recipe(name, source, "normal", (Stated(mean, sd, limit or sd.times(NORMAL_LIMIT)),))


def _of_instrument(place: int, channel: Channel, conditions: list[str]) -> Iterator[Recipe]:
    instrument = channel.chain[place]
    source = instrument.name
    if instrument.accuracy:
        yield _uniform("accuracy", source, instrument.accuracy)
    if instrument.bias:
        mean, sd, t = instrument.bias
        yield _normal("bias", source, sd, mean, sd.times(t or NORMAL_LIMIT))
    bandwidth = instrument.noise_bandwidth
    passed = math.sqrt(noise_share(response_of(channel.chain[place + 1 :]), bandwidth)) if bandwidth else 1.0
    noise = _growth(instrument, "noise", conditions, NORMAL_LIMIT * passed, 1 / NORMAL_LIMIT)
    if instrument.noise or noise:
        yield _normal("noise", source, (instrument.noise or NOTHING).times(passed)).plus(noise.values())
    hysteresis = _growth(instrument, "hysteresis", conditions, 0.5, 1 / UNIFORM_LIMIT)
    if instrument.hysteresis or hysteresis:
        half = (instrument.hysteresis or NOTHING).times(0.5)
        yield _uniform("hysteresis", source, half).plus(hysteresis.values())
    if instrument.resolution:
        yield _uniform("resolution", source, instrument.resolution.times(0.5))
    if instrument.drift:
        limit, per = instrument.drift
        if channel.calibrated:
            drift = Drift(limit.times(1 / per), channel.calibrated.timestamp())
            yield Recipe("drift", source, "uniform", (drift,))
        else:
            yield _uniform("drift", source, limit)
    for condition, part in _growth(instrument, "limit", conditions, 1, 1 / UNIFORM_LIMIT).items():
        yield Recipe(f"influence of {condition}", source, "uniform", (part,))


def _growth(
    instrument: Instrument, key: str, conditions: list[str], to_limit: float, sd_share: float
) -> dict[str, Part]:
    """What each condition adds to a term by straying from its reference."""
    parts: dict[str, Part] = {}
    for each in instrument.influences:
        if key in each.growth:
            limit, column = each.growth[key].times(to_limit), conditions.index(each.condition)
            per_unit, step = (limit.times(1 / each.per), NOTHING) if each.per else (NOTHING, limit)
            parts[each.condition] = InfluenceLimit(per_unit, step, column, each.reference, sd_share)
    return parts


def _of_coefficients(channel: Channel, condition: Condition, column: int) -> Iterator[Recipe]:
    """One condition moves every instrument at once, so their coefficients add, with their signs."""
    acting = [
        (instrument.name, each)
        for instrument in channel.chain
        for each in instrument.influences
        if each.condition == condition.name and each.coefficients
    ]
    if not acting:
        return
    bends = any(len(each.coefficients) > 1 for _, each in acting)
    centre = sum(condition.range) / 2 if bends else 0.0
    sums = [NOTHING] * (HIGHEST_POWER + 1)
    for _, each in acting:
        for power, coefficient in enumerate(each.coefficients, 1):
            for k in range(power + 1):  # the binomial theorem moves it from its reference to the centre
                share = math.comb(power, k) * (centre - each.reference[0]) ** (power - k)
                sums[k] = sums[k].plus(coefficient.times(share))
    part = InfluencePolynomial(sums, centre, column) if bends else InfluenceFunction(sums[0], sums[1], column)
    # A bent response has a long tail on one side, which a uniform shape would cut off.
    shape: Shape = "normal" if bends or condition.normal else "uniform"
    yield Recipe(RESPONSE_PREFIX + condition.name, " + ".join(name for name, _ in acting), shape, (part,))


def _of_sampling(channel: Channel) -> Iterator[Recipe]:
    if adc := channel.adc:
        yield _uniform("quantisation", f"{adc.bits}-bit converter", Amount(signal=adc.step / 2))
    signal, response = channel.signal, response_of(channel.chain)
    if signal is None:
        return
    if response.lags:
        limit = None
        if signal.max_rate is not None:
            limit = Amount(signal.max_rate * worst_delay(response))
        elif signal.band:
            limit = Amount(relative=band_share(response, signal.band))
        sd = signal.sd * math.sqrt(dynamic_share(response, signal.correlation_time))
        yield _normal("dynamic", "lag of the chain", Amount(sd), limit=limit)
    if channel.period:
        limit = None if signal.max_rate is None else Amount(signal.max_rate * channel.period)
        sd = signal.sd * math.sqrt(extrapolation_share(channel.period, signal.correlation_time))
        yield _normal("extrapolation", "hold between samples", Amount(sd), limit=limit)
