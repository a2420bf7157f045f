"""Simulated instruments: a channel's measuring chain, with errors drawn at random from its datasheets."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from truespan_device import quantise
from truespan_edge.settings.durations import YEAR

from ...metrology.arrays import Floats
from ...metrology.instruments.dynamics import noise_share
from ...plant.datasheet import Amount, Influence, Instrument, response_of
from ...plant.schema import Channel
from .faults import Fault, FaultInjector
from .limits import profile_size
from .noise import Flicker, White
from .processes import Process, Wander, spread
from .recurrences import LeadLagFilter, solve_backlash

Conditions = Mapping[str, Any]  # the true values of each condition, by its name
_ALL_TIMES = slice(None)


class _Term(NamedTuple):
    """One error: an amount from a datasheet, times a factor that may differ by specimen and by time."""

    amount: Amount
    factor: Any


class Specimen:
    """`count` individual copies of one channel's chain of instruments, each with its own errors.

    `start` is the date of time zero, in seconds since 1970, which decides how far they have drifted.
    `drawn` has each specimen's errors, by names such as "probe.accuracy", and `shares` overrides any of them:

    - `accuracy`, `drift` and `influence.CONDITION` are signed shares of the datasheet's limit;
    - `hysteresis` is the share of its width, and the sign is that of the error it starts with;
    - `bias`, and the channel's own "correction", are in standard deviations. An accuracy with a `coverage` is
      still a share of its figure, but is drawn from a normal distribution;
    - `noise` is a factor on the datasheet's, which is 1 unless given.
    """

    def __init__(
        self,
        channel: Channel,
        random: Generator,
        count: int = 1,
        *,
        start: float = 0.0,
        shares: Mapping[str, Any] | None = None,
        faults: Sequence[Fault] = (),
    ) -> None:
        self._channel = channel
        self._count = count
        self._start = start
        self._chain = list(_with_unique_names(channel.chain))
        error_random, noise_random, fault_random = random.spawn(3)
        self.drawn = {name: _draw_share(name, error_random, count) for name in self._error_names()}
        for name, instrument in self._chain:
            if instrument.accuracy and instrument.coverage:
                self.drawn[f"{name}.accuracy"] = (
                    _as_normal(self.drawn[f"{name}.accuracy"]) / instrument.coverage
                )
        for name, share in (shares or {}).items():
            self.drawn[name][:] = np.ravel(share)
        self._filters = [
            LeadLagFilter(lag, lead)
            for instrument in channel.chain
            for lag, lead in instrument.response.sections()
        ]
        self._noises = {
            name: _unit_noise(channel.chain[position:], noise_random, count)
            for position, (name, _) in enumerate(self._chain)
        }
        self._flickers = {
            name: Flicker(1, channel.period or 1, noise_random, count, slowest=YEAR)
            for name, instrument in self._chain
            if instrument.flicker
        }
        self._backlash_state: dict[str, Floats] = {}  # each instrument's last output
        self._faults = FaultInjector(faults, channel.period or 1, fault_random, count)

    def signal(
        self, times: Floats, truth: Any, conditions: Conditions | None = None, sampled: Any = _ALL_TIMES
    ) -> Floats:
        """Return the signal that reaches the converter at `times[sampled]`.

        It is in the signal unit of the channel's curve, or in the channel's unit if there is no curve.
        The truth, and the true value of each condition in its own unit, are given at all the times, as
        anything that broadcasts to (count, times). A condition that is left out is at its reference value.
        """
        shape = (self._count, len(times))
        value = np.broadcast_to(truth, shape).astype(np.result_type(times, float))
        conditions = {name: np.broadcast_to(values, shape) for name, values in (conditions or {}).items()}
        value = self._apply_lags_and_hysteresis(times, value, conditions)

        # The remaining errors have no memory of the true value, so they are needed only at the samples.
        times = times[sampled]
        value = value[:, sampled]
        if not len(times):
            return np.asarray(value)
        conditions = {name: values[:, sampled] for name, values in conditions.items()}
        terms = []
        for name, instrument in self._chain:
            terms += self._error_terms(name, instrument, times, conditions)
        if self._channel.correction_sd:
            terms.append(_Term(self._channel.correction_sd, self._share("correction")))
        if self._channel.junction_error:
            terms.append(_Term(self._channel.junction_error, self._share("cold junction")))
        signal = self._signal_with_errors(value + self._faults.added_error(times), value, terms, times)
        for _, instrument in self._chain:
            if instrument.resolution:
                signal = self._round_to_resolution(signal, instrument.resolution)
        return self._faults.apply_stuck_and_dropout(times, signal)

    def _error_names(self) -> Iterator[str]:
        """Yield the keys of `drawn`, in the order in which they are drawn."""
        for name, instrument in self._chain:
            influenced = {key for influence in instrument.influences for key in influence.growth}
            for key in ("accuracy", "bias", "noise", "hysteresis", "drift"):
                if getattr(instrument, key) or key in influenced:
                    yield f"{name}.{key}"
            for influence in instrument.influences:
                if "limit" in influence.growth:
                    yield f"{name}.influence.{influence.condition}"
        if self._channel.correction_sd:
            yield "correction"
        if self._channel.junction_error:
            yield "cold junction"

    def _share(self, *name_parts: str) -> Floats:
        """Return one of the drawn errors as a column, with a row for each specimen."""
        return self.drawn[".".join(name_parts)][:, None]

    def _apply_lags_and_hysteresis(self, times: Floats, value: Any, conditions: Conditions) -> Floats:
        for lead_lag in self._filters:
            value = lead_lag(times, value)
        output: Floats = value.real  # complex poles come in pairs, whose imaginary parts cancel
        for name, instrument in self._chain:
            output = self._apply_hysteresis(name, instrument, output, conditions)
        return output

    def _apply_hysteresis(
        self, name: str, instrument: Instrument, value: Floats, conditions: Conditions
    ) -> Floats:
        """Model hysteresis as backlash: the output stays put until it is half a width from the input."""
        widths = _with_influences(instrument, "hysteresis", conditions)
        if not widths:
            return value
        half = self._share(name, "hysteresis") / 2
        first_edge = self._value_with_errors(value, _scale(widths, half))
        second_edge = self._value_with_errors(value, _scale(widths, -half))
        previous = self._backlash_state.get(name, first_edge[:, :1])
        low = np.minimum(first_edge, second_edge)
        high = np.maximum(first_edge, second_edge)
        output = solve_backlash(low, high, previous)
        self._backlash_state[name] = output[:, -1:].copy()
        return output

    def _error_terms(
        self, name: str, instrument: Instrument, times: Floats, conditions: Conditions
    ) -> list[_Term]:
        """Return one instrument's errors of accuracy, bias, drift, influence and noise."""
        terms = []
        if instrument.accuracy:
            terms.append(_Term(instrument.accuracy, self._share(name, "accuracy")))
        if instrument.bias:
            mean, sd, _ = instrument.bias
            terms += [_Term(mean, 1), _Term(sd, self._share(name, "bias"))]
        if instrument.drift:
            limit, drift_period = instrument.drift
            calibrated = self._channel.calibrated
            age = (self._start - calibrated.timestamp() + times) / drift_period if calibrated else 1
            terms.append(_Term(limit, self._share(name, "drift") * age))
        for influence in instrument.influences:
            if influence.condition in conditions:
                terms += self._influence_terms(name, influence, conditions)
        if noise_sds := _with_influences(instrument, "noise", conditions):
            terms += _scale(noise_sds, self._share(name, "noise") * self._noises[name](times))
        if instrument.flicker:
            terms.append(_Term(instrument.flicker, self._flickers[name](times)))
        return terms

    def _influence_terms(self, name: str, influence: Influence, conditions: Conditions) -> list[_Term]:
        """Return the errors that one condition causes: a known polynomial, and a share of a limit."""
        deviation = conditions[influence.condition] - influence.reference[0]
        terms = [_Term(amount, deviation**power) for power, amount in enumerate(influence.coefficients, 1)]
        if "limit" in influence.growth:
            share = self._share(name, "influence", influence.condition)
            terms.append(_Term(influence.growth["limit"], share * _excursion(influence, conditions)))
        return terms

    def _signal_with_errors(
        self, value: Floats, reading: Floats, terms: Sequence[_Term], times: Any = 0.0
    ) -> Floats:
        """Return the sensor's signal for `value`, with the errors added. Relative errors are of `reading`.

        Each error is added where its datasheet states it: to the value, or to the signal after the curve.
        """
        for amount, factor in terms:
            for scale, profile in amount.profiles:
                size = profile_size(profile, reading, self._age(times), self._channel.curve)
                value = value + factor * scale * size
            if amount.relative:
                value = value + factor * (amount.fixed + amount.relative * np.abs(reading))
            elif amount.fixed:
                value = value + factor * amount.fixed
        curve = self._channel.curve
        if curve is None:
            return value
        signal_error = sum(amount.signal * factor for amount, factor in terms if amount.signal)
        return np.asarray(curve.signal(value) + (-signal_error if curve.falling else signal_error))

    def _age(self, times: Any) -> Any:
        """Return the seconds since calibration. Where there was none, the longest stated age applies."""
        calibrated = self._channel.calibrated
        age = self._start + times - (calibrated.timestamp() if calibrated else np.inf)
        return np.where(age < 0, np.inf, age)

    def _value_with_errors(self, value: Floats, terms: Sequence[_Term]) -> Floats:
        signal = self._signal_with_errors(value, value, terms)
        curve = self._channel.curve
        return curve.value(signal) if curve else signal

    def _round_to_resolution(self, signal: Floats, step: Amount) -> Floats:
        curve = self._channel.curve
        if step.fixed or step.relative:
            value = curve.value(signal) if curve else signal
            steps = value / step.at(max(map(abs, self._channel.range)))
            value = value + (np.rint(steps) - steps) * (step.fixed + step.relative * np.abs(value))
            signal = curve.signal(value) if curve else value
        return np.rint(signal / step.signal) * step.signal if step.signal else signal


def digitise(channel: Channel, signal: Floats) -> Floats:
    """Return the signal as the channel's converter reports it: the centre of the step that it falls in."""
    adc = channel.adc
    if adc is None:
        return signal
    codes = quantise.code(signal, *adc.range, adc.bits)
    return np.asarray(quantise.centre(codes, adc.range[0], adc.step))


def _with_unique_names(chain: Sequence[Instrument]) -> Iterator[tuple[str, Instrument]]:
    """Yield each instrument with a name. A second "probe" is "probe (2)", so that it gets its own errors."""
    for position, instrument in enumerate(chain):
        earlier = sum(other.name == instrument.name for other in chain[:position])
        name = f"{instrument.name} ({earlier + 1})" if earlier else instrument.name
        yield name, instrument


def _unit_noise(chain: Sequence[Instrument], random: Generator, count: int) -> Process:
    """Return the noise of the chain's first instrument at the end of the chain, for a noise sd of 1.

    If the noise has a stated bandwidth, later lags reduce its variance. They leave its density at low
    frequencies unchanged, so its correlation time grows by the same factor.
    """
    bandwidth = chain[0].noise_bandwidth
    if not bandwidth:
        return White(1, random, count)
    variance = noise_share(response_of(chain[1:]), bandwidth)
    return Wander(0, variance**0.5, 1 / (4 * bandwidth * variance), random, count)


def _draw_share(name: str, random: Generator, count: int) -> Floats:
    """Draw one error for each specimen: normal where a datasheet gives an sd, and uniform within a limit."""
    kind = "influence" if ".influence." in name else name.rpartition(".")[2]
    if kind == "noise":
        return np.ones(count)
    uniform = spread(random, count)[:, 0]
    return _as_normal(uniform) if kind in ("bias", "correction") else uniform


def _as_normal(uniform: Floats) -> Floats:
    """Turn draws from -1 to 1 into draws from the standard normal distribution."""
    return np.asarray(ndtri((uniform + 1) / 2))


def _excursion(influence: Influence, conditions: Conditions) -> Any:
    """Return how far a condition is outside its reference range, in units of `per` and with the sign."""
    condition = conditions[influence.condition]
    outside = condition - np.clip(condition, *influence.reference)
    return outside / influence.per if influence.per else np.sign(outside)


def _with_influences(instrument: Instrument, key: str, conditions: Conditions) -> list[_Term]:
    """Return an instrument's "noise" or "hysteresis", followed by what each condition adds to it."""
    stated = getattr(instrument, key)
    terms = [_Term(stated, 1)] if stated else []
    for influence in instrument.influences:
        if key in influence.growth and influence.condition in conditions:
            terms.append(_Term(influence.growth[key], np.abs(_excursion(influence, conditions))))
    return terms


def _scale(terms: Sequence[_Term], multiplier: Any) -> list[_Term]:
    return [_Term(amount, factor * multiplier) for amount, factor in terms]
