"""Instruments as they might have come from the factory: a channel's chain, drawn from its datasheets."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from truespan_device import quantise

from ...metrology.arrays import Floats
from ...metrology.instruments.dynamics import noise_share
from ...plant.schema import Amount, Channel, Influence, Instrument, response_of
from .faults import Fault, Faults
from .memory import Section, dragged
from .noise import White
from .processes import Process, Wander, spread

Conditions = Mapping[str, Any]
Sizes = list[tuple[Amount, Any]]  # amounts, each with its factor
_EVERY = slice(None)


class Specimen:
    """`count` specimens of one channel's chain, which start at `start`, in seconds since 1970.

    `drawn` has each specimen's errors, by names such as "probe.accuracy", and `shares` overrides any of them:

    - `accuracy`, `drift` and `influence.CONDITION` are signed shares of the datasheet's limit;
    - `hysteresis` is the share of its width, and the sign is that of the error it starts with;
    - `bias`, and the channel's own "correction", are in standard deviations;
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
        self._channel, self._count, self._start = channel, count, start
        self._chain = list(_named(channel.chain))
        drawing, noisy, faulty = random.spawn(3)
        self.drawn = {name: _draw(name, drawing, count) for name in self._names()}
        for name, share in (shares or {}).items():
            self.drawn[name][:] = np.ravel(share)
        self._sections = [Section(*pair) for each in channel.chain for pair in each.response.sections()]
        self._noises = {
            name: _noise(channel.chain[place:], noisy, count) for place, (name, _) in enumerate(self._chain)
        }
        self._slack: dict[str, Floats] = {}  # where each instrument's backlash was left
        self._faults = Faults(faults, channel.period or 1, faulty, count)

    def signal(
        self, times: Floats, truth: Any, conditions: Conditions | None = None, sampled: Any = _EVERY
    ) -> Floats:
        """What reaches the converter at `times[sampled]`: behind a curve in its unit, else in the channel's.

        The truth, and the true value of each condition in its own unit, are given at all the times, as
        anything that broadcasts to (count, times). An absent condition is at its reference.
        """
        shape = self._count, len(times)
        value = np.broadcast_to(truth, shape).astype(np.result_type(times, float))
        around = {name: np.broadcast_to(each, shape) for name, each in (conditions or {}).items()}
        for section in self._sections:
            value = section(times, value)
        value = value.real
        for name, instrument in self._chain:
            value = self._backlash(name, instrument, value, around)
        times, value = times[sampled], value[:, sampled]
        if not len(times):
            return np.asarray(value)
        around = {name: each[:, sampled] for name, each in around.items()}
        errors = [error for pair in self._chain for error in self._errors(*pair, times, around)]
        if self._channel.correction_sd:
            errors.append((self._channel.correction_sd, self._share("correction")))
        signal = self._signal_of(value + self._faults.error(times), value, errors)
        for _, instrument in self._chain:
            if instrument.resolution:
                signal = self._resolved(signal, instrument.resolution)
        return self._faults.spoil(times, signal)

    def _names(self) -> Iterator[str]:
        for name, each in self._chain:
            grown = {key for influence in each.influences for key in influence.growth}
            for key in ("accuracy", "bias", "noise", "hysteresis", "drift"):
                if getattr(each, key) or key in grown:
                    yield f"{name}.{key}"
            yield from (f"{name}.influence.{i.condition}" for i in each.influences if "limit" in i.growth)
        if self._channel.correction_sd:
            yield "correction"

    def _share(self, *name: str) -> Floats:
        return self.drawn[".".join(name)][:, None]

    def _errors(self, name: str, instrument: Instrument, times: Floats, around: Conditions) -> Sizes:
        share, errors = functools.partial(self._share, name), Sizes()
        if instrument.accuracy:
            errors.append((instrument.accuracy, share("accuracy")))
        if instrument.bias:
            errors += [(instrument.bias[0], 1), (instrument.bias[1], share("bias"))]
        if instrument.drift:
            (limit, per), calibrated = instrument.drift, self._channel.calibrated
            age = (self._start - calibrated.timestamp() + times) / per if calibrated else 1
            errors.append((limit, share("drift") * age))
        for each in instrument.influences:
            if each.condition in around:
                away = around[each.condition] - each.reference[0]
                errors += [(amount, away**power) for power, amount in enumerate(each.coefficients, 1)]
                if "limit" in each.growth:
                    factor = share("influence", each.condition) * _strayed(each, around)
                    errors.append((each.growth["limit"], factor))
        if sds := _grown(instrument, "noise", around):
            noise = share("noise") * self._noises[name](times)
            errors += [(amount, factor * noise) for amount, factor in sds]
        return errors

    def _signal_of(self, value: Floats, reading: Floats, errors: Sizes) -> Floats:
        """Each error is added where its datasheet states it: to the value, or to the sensor's signal."""
        for (fixed, relative, _), factor in errors:
            if fixed or relative:
                value = value + factor * (fixed + relative * np.abs(reading) if relative else fixed)
        if (curve := self._channel.curve) is None:
            return value
        added = sum(amount.signal * factor for amount, factor in errors if amount.signal)
        return np.asarray(curve.signal(value) + (-added if curve.falling else added))

    def _moved(self, value: Floats, sizes: Sizes) -> Floats:
        signal, curve = self._signal_of(value, value, sizes), self._channel.curve
        return curve.value(signal) if curve else signal

    def _backlash(self, name: str, instrument: Instrument, value: Floats, around: Conditions) -> Floats:
        if not (widths := _grown(instrument, "hysteresis", around)):
            return value
        half = self._share(name, "hysteresis") / 2
        one, other = (self._moved(value, [(a, side * f) for a, f in widths]) for side in (half, -half))
        value = dragged(np.minimum(one, other), np.maximum(one, other), self._slack.get(name, one[:, :1]))
        self._slack[name] = value[:, -1:].copy()
        return value

    def _resolved(self, signal: Floats, step: Amount) -> Floats:
        curve = self._channel.curve
        if step.fixed or step.relative:
            value = curve.value(signal) if curve else signal
            steps = value / step.at(max(map(abs, self._channel.range)))
            value = value + (np.rint(steps) - steps) * (step.fixed + step.relative * np.abs(value))
            signal = curve.signal(value) if curve else value
        return np.rint(signal / step.signal) * step.signal if step.signal else signal


def converted(channel: Channel, signal: Floats) -> Floats:
    """The signal as the channel's converter reports it: the centre of its code."""
    if (adc := channel.adc) is None:
        return signal
    return np.asarray(quantise.centre(quantise.code(signal, *adc.range, adc.bits), adc.range[0], adc.step))


def _named(chain: Sequence[Instrument]) -> Iterator[tuple[str, Instrument]]:
    """A second instrument of the same kind is a specimen of its own."""
    for place, each in enumerate(chain):
        earlier = sum(other.name == each.name for other in chain[:place])
        yield f"{each.name} ({earlier + 1})" if earlier else each.name, each


def _noise(chain: Sequence[Instrument], random: Generator, count: int) -> Process:
    """The first one's noise, in its own sds. Later lags weaken it, and leave its slowest part as it was."""
    if not (bandwidth := chain[0].noise_bandwidth):
        return White(1, random, count)
    share = noise_share(response_of(chain[1:]), bandwidth)
    return Wander(0, share**0.5, 1 / (4 * bandwidth * share), random, count)


def _draw(name: str, random: Generator, count: int) -> Floats:
    kind = "" if ".influence." in name else name.rpartition(".")[2]
    if kind == "noise":
        return np.ones(count)
    uniform = spread(random, count)[:, 0]
    return np.asarray(ndtri((uniform + 1) / 2)) if kind in ("bias", "correction") else uniform


def _strayed(influence: Influence, around: Conditions) -> Any:
    """How many `per` a condition is from its reference, with the sign."""
    condition = around[influence.condition]
    away = condition - np.clip(condition, *influence.reference)
    return away / influence.per if influence.per else np.sign(away)


def _grown(instrument: Instrument, key: str, around: Conditions) -> Sizes:
    """An instrument's noise or hysteresis, and what the conditions add to it."""
    acting = (each for each in instrument.influences if key in each.growth and each.condition in around)
    added: Sizes = [(each.growth[key], np.abs(_strayed(each, around))) for each in acting]
    return [(own, 1), *added] if (own := getattr(instrument, key)) else added
