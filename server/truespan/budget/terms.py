"""Lists the terms of a channel's uncertainty budget, from its instruments' datasheets and its sampling."""

import dataclasses
import math
import operator
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Literal, NamedTuple

from ..metrology.instruments.dynamics import (
    band_share,
    dynamic_share,
    extrapolation_share,
    noise_share,
    worst_delay,
)
from ..metrology.stability.flicker import flicker_factor
from ..metrology.uncertainty.combination import NORMAL_LIMIT, UNIFORM_LIMIT
from ..plant.board_schema import Function
from ..plant.datasheet import HIGHEST_POWER, Amount, Instrument, response_of
from ..plant.schema import Channel, Condition
from .origin import Origin
from .parts import Drift, InfluenceLimit, LinearResponse, Measured, Part, PolynomialResponse, Stated

Shape = Literal["uniform", "normal"]
MEASURED = ("noise", "extrapolation", "dynamic")  # the measured terms, in the order of `Points.measured`
RESPONSE_PREFIX = "response to "  # followed by the name of a condition
_ZERO = Amount()
_SINGLE_PRECISION_BITS = 24

# The sd of an error over its limit:
_EVENLY_SPREAD = 1 / UNIFORM_LIMIT
_ALWAYS_AT_THE_LIMIT = 1.0


class Recipe(NamedTuple):
    """The definition of one budget term. Its mean, sd and limit are the sums of those of its parts."""

    name: str  # the kind of error, such as "accuracy"
    source: str  # what causes it, such as an instrument; only for people to read
    shape: Shape  # of its distribution
    parts: tuple[Part, ...]
    origin: Origin = Origin.DECLARED

    def with_parts(self, parts: Iterable[Part]) -> "Recipe":
        """Return a copy with these parts added."""
        return self._replace(parts=(*self.parts, *parts))


# How far a channel is from its reference. It is zero until the `drift` alarm fills it in.
DISAGREEMENT = Recipe("disagreement", "measured against its reference", "uniform", (), Origin.MEASURED)


# The fields of a channel that `recipes` does not read.
_NOT_IN_THE_BUDGET = (
    *("name", "device", "description", "area", "serial", "column", "invalid", "interval", "tolerance"),
    *("limits", "outputs", "priorities", "detector_settings", "offset", "source", "chain", "reference"),
)
_budget_fields = operator.attrgetter(
    *(field.name for field in dataclasses.fields(Channel) if field.name not in _NOT_IN_THE_BUDGET)
)


def budget_key(channel: Channel) -> Hashable:
    """Return a value that only channels with the same terms share."""
    chain = tuple(map(id, channel.chain))  # A plant has one object for an instrument on one scale.
    return _budget_fields(channel), chain, isinstance(channel.source, Function), channel.reference is None


def conditions_of(channel: Channel) -> list[str]:
    """Return the names of the conditions that act on a channel, in the order of their columns in `Points`."""
    names = (influence.condition for instrument in channel.chain for influence in instrument.influences)
    return list(dict.fromkeys(names))


def recipes(channel: Channel, conditions: Mapping[str, Condition], *, live: bool = False) -> list[Recipe]:
    """Return the terms of a sampled channel's budget.

    A `live` budget also has the measured terms. And it does not take hysteresis and quantisation as evenly
    spread where real readings lie at their limits.
    """
    condition_names = conditions_of(channel)
    terms: list[Recipe] = []
    for position in range(len(channel.chain)):
        terms += _instrument_terms(channel, position, condition_names, live)
    for column, name in enumerate(condition_names):
        terms += _response_terms(channel, conditions[name], column)
    if channel.junction_error:
        terms.append(_uniform_term("cold junction", "its temperature", channel.junction_error))
    if channel.correction_sd:
        terms.append(_normal_term("correction", "calibration", channel.correction_sd))
    terms += _sampling_terms(channel, live)
    if live:
        terms += measured_recipes(channel)
    return terms


def measured_recipes(channel: Channel) -> list[Recipe]:
    """Return the terms that are estimated from the signal, which only a live budget has."""
    terms = []
    for name in MEASURED:
        if name == "dynamic" and not lag_of(channel):
            continue
        part = Measured(selector=[float(name == column) for column in MEASURED])
        terms.append(Recipe(name, "measured", "normal", (part,), Origin.MEASURED))
    if channel.reference:
        terms.append(DISAGREEMENT)
    return terms


def lag_of(channel: Channel) -> float:
    """Return how many seconds a reading falls behind a ramp, or runs ahead of it."""
    return abs(response_of(channel.chain).delay) + channel.delay


def noise_period_of(channel: Channel) -> float:
    """Return the seconds in which a channel's noise gives one independent value."""
    periods = [channel.period or 0]
    for position, instrument in enumerate(channel.chain):
        if instrument.noise_bandwidth:
            periods.append(1 / (2 * instrument.noise_bandwidth * _noise_gain(channel, position) ** 2))
    return max(periods)


def remarks(channel: Channel) -> list[str]:
    """Return sentences that tell the reader of a budget what it leaves out or assumes."""
    notes = []
    signal = channel.signal
    if not channel.chain:
        notes.append("The chain is empty: no instrument's error is counted.")
    if signal is None:
        notes.append("No `signal` is declared: the dynamic and extrapolation errors will be measured.")
        if channel.delay:
            notes.append(f"So will the error from the delay of its source, {channel.delay:g} s.")
    elif channel.period is None:
        notes.append("The device declares no rate: the extrapolation error will follow from the log's.")
    limited_by_band_only = signal and signal.band and signal.max_rate is None
    if limited_by_band_only and response_of(channel.chain).lags:
        notes.append("The dynamic limit from `band` leaves out phase lag; `max_rate` would count it.")
    if channel.calibrated is None and any(instrument.drift for instrument in channel.chain):
        notes.append("No `calibrated` date is given: drift is taken over one whole stated period.")
    if channel.calibrated is None and any(instrument.longest_age for instrument in channel.chain):
        notes.append("No `calibrated` date is given: the accuracy is that for the longest stated time.")
    return notes


def _uniform_term(name: str, source: str, half_width: Amount, sd_per_limit: float = _EVENLY_SPREAD) -> Recipe:
    sd = half_width.times(sd_per_limit)
    return Recipe(name, source, "uniform", (Stated(_ZERO, sd, half_width),))


def _normal_term(
    name: str, source: str, sd: Amount, mean: Amount = _ZERO, limit: Amount | None = None
) -> Recipe:
    return Recipe(name, source, "normal", (Stated(mean, sd, limit or sd.times(NORMAL_LIMIT)),))


def _instrument_terms(channel: Channel, position: int, conditions: list[str], live: bool) -> Iterator[Recipe]:
    """Yield the terms from the datasheet of the instrument at this position in the channel's chain."""
    instrument = channel.chain[position]
    source = instrument.name
    if instrument.accuracy and instrument.coverage:
        sd = instrument.accuracy.times(1 / instrument.coverage)
        yield _normal_term("accuracy", source, sd, limit=sd.times(max(NORMAL_LIMIT, instrument.coverage)))
    elif instrument.accuracy:
        yield _uniform_term("accuracy", source, instrument.accuracy)
    if instrument.bias:
        mean, sd, coverage_factor = instrument.bias
        yield _normal_term("bias", source, sd, mean, sd.times(coverage_factor or NORMAL_LIMIT))

    noise_gain = _noise_gain(channel, position)
    extra_noise = _influence_parts(
        instrument, "noise", conditions, NORMAL_LIMIT * noise_gain, 1 / NORMAL_LIMIT
    )
    if instrument.noise or extra_noise:
        sd = (instrument.noise or _ZERO).times(noise_gain)
        yield _normal_term("noise", source, sd).with_parts(extra_noise.values())
    if instrument.flicker:
        yield _normal_term(
            "flicker", source, instrument.flicker.times(float(flicker_factor(channel.period or 1)))
        )

    # Hysteresis and resolution are stated as full widths, so the limit is half of each.
    # While the process keeps its direction, a reading stays on one edge of the hysteresis loop.
    sd_per_limit = _ALWAYS_AT_THE_LIMIT if live else _EVENLY_SPREAD
    extra_hysteresis = _influence_parts(instrument, "hysteresis", conditions, 0.5, sd_per_limit)
    if instrument.hysteresis or extra_hysteresis:
        half_width = (instrument.hysteresis or _ZERO).times(0.5)
        yield _uniform_term("hysteresis", source, half_width, sd_per_limit).with_parts(
            extra_hysteresis.values()
        )
    if instrument.resolution:
        yield _uniform_term("resolution", source, instrument.resolution.times(0.5))

    if instrument.drift:
        limit, period = instrument.drift
        if channel.calibrated:
            drift = Drift(limit.times(1 / period), channel.calibrated.timestamp())
            yield Recipe("drift", source, "uniform", (drift,))
        else:
            yield _uniform_term("drift", source, limit)
    for condition, part in _influence_parts(instrument, "limit", conditions, 1, _EVENLY_SPREAD).items():
        yield Recipe(f"influence of {condition}", source, "uniform", (part,))


def _noise_gain(channel: Channel, position: int) -> float:
    """Return the share of an instrument's noise sd that passes through the instruments after it."""
    bandwidth = channel.chain[position].noise_bandwidth
    if not bandwidth:
        return 1.0
    return math.sqrt(noise_share(response_of(channel.chain[position + 1 :]), bandwidth))


def _influence_parts(
    instrument: Instrument, key: str, conditions: list[str], limit_factor: float, sd_per_limit: float
) -> dict[str, Part]:
    """Return what each condition adds to a term when it leaves its reference range, by condition name.

    `key` names the amount in the instrument's influences, and `limit_factor` turns that amount into a limit.
    """
    parts: dict[str, Part] = {}
    for influence in instrument.influences:
        if key not in influence.growth:
            continue
        limit = influence.growth[key].times(limit_factor)
        parts[influence.condition] = InfluenceLimit(
            per_unit=limit.times(1 / influence.per) if influence.per else _ZERO,
            step=_ZERO if influence.per else limit,
            column=conditions.index(influence.condition),
            reference=influence.reference,
            sd_per_limit=sd_per_limit,
        )
    return parts


def _response_terms(channel: Channel, condition: Condition, column: int) -> Iterator[Recipe]:
    """Yield the one term for the chain's known response to a condition, if it has such a response.

    A condition moves every instrument at once, so their coefficients add, with their signs.
    """
    responses = [
        (instrument.name, influence)
        for instrument in channel.chain
        for influence in instrument.influences
        if influence.condition == condition.name and influence.coefficients
    ]
    if not responses:
        return
    is_nonlinear = any(len(influence.coefficients) > 1 for _, influence in responses)
    centre = sum(condition.range) / 2 if is_nonlinear else 0.0

    # Each instrument's polynomial is in (condition - its reference). The binomial theorem rewrites it in
    # (condition - centre), so that the coefficients of all instruments can be added.
    totals = [_ZERO] * (HIGHEST_POWER + 1)
    for _, influence in responses:
        shift = centre - influence.reference[0]
        for power, coefficient in enumerate(influence.coefficients, 1):
            for new_power in range(power + 1):
                factor = math.comb(power, new_power) * shift ** (power - new_power)
                totals[new_power] = totals[new_power].plus(coefficient.times(factor))

    part: Part
    if is_nonlinear:
        part = PolynomialResponse(totals, centre, column)
    else:
        part = LinearResponse(totals[0], totals[1], column)
    # A nonlinear response has a long tail on one side, which a uniform shape would cut off.
    shape: Shape = "normal" if is_nonlinear or condition.normal else "uniform"
    source = " + ".join(name for name, _ in responses)
    yield Recipe(RESPONSE_PREFIX + condition.name, source, shape, (part,))


def _rounds_to_code_edges(channel: Channel, code_step: float) -> bool:
    """Tell whether an instrument's resolution is a whole number of half codes.

    Its values then fall on the same one or two places in every code, which may be the very edge.
    """
    gain = channel.curve.gain if channel.curve else 1.0  # None for a bent curve
    for instrument in channel.chain:
        resolution = instrument.resolution
        if not resolution or resolution.relative or (resolution.fixed and not gain):
            continue
        half_codes = 2 * (resolution.signal + resolution.fixed / abs(gain or 1)) / code_step
        if math.isclose(half_codes, round(half_codes), rel_tol=1e-5):
            return True
    return False


def _single_precision_limit(channel: Channel) -> Amount:
    """Return half the step between a board's floats, at the largest signal of the channel's range."""
    ends = channel.curve.signal(list(channel.range)).tolist() if channel.curve else channel.range
    _, exponent = math.frexp(max(map(abs, ends)))
    return Amount(signal=math.ldexp(0.5, exponent - _SINGLE_PRECISION_BITS))


def _sampling_terms(channel: Channel, live: bool) -> Iterator[Recipe]:
    """Yield the errors from the converter's steps, the source, the chain's lag, and the hold."""
    if adc := channel.adc:
        is_on_edges = live and _rounds_to_code_edges(channel, adc.step)
        sd_per_limit = _ALWAYS_AT_THE_LIMIT if is_on_edges else _EVENLY_SPREAD
        yield _uniform_term(
            "quantisation", f"{adc.bits}-bit converter", Amount(signal=adc.step / 2), sd_per_limit
        )
    elif channel.is_on_wifi_board or isinstance(channel.source, Function):
        yield _uniform_term(
            "quantisation", "single-precision floats", _single_precision_limit(channel), _EVENLY_SPREAD
        )
    if channel.deadband:
        # After each report, the value has all of the deadband to move in before the next.
        yield _uniform_term("deadband", "the source", channel.deadband)
    signal = channel.signal
    response = response_of(channel.chain)
    if signal is None:
        return
    if response.lags:
        limit = None
        if signal.max_rate is not None:
            limit = Amount(signal.max_rate * worst_delay(response))
        elif signal.band:
            limit = Amount(relative=band_share(response, signal.band))
        sd = signal.sd * math.sqrt(dynamic_share(response, signal.correlation_time))
        yield _normal_term("dynamic", "lag of the chain", Amount(sd), limit=limit)
    if channel.delay:
        limit = None if signal.max_rate is None else Amount(signal.max_rate * channel.delay)
        sd = signal.sd * math.sqrt(-2 * math.expm1(-channel.delay / signal.correlation_time))
        yield _normal_term("dynamic", "delay of the source", Amount(sd), limit=limit)
    if channel.period:
        limit = None if signal.max_rate is None else Amount(signal.max_rate * channel.period)
        sd = signal.sd * math.sqrt(extrapolation_share(channel.period, signal.correlation_time))
        yield _normal_term("extrapolation", "hold between samples", Amount(sd), limit=limit)
