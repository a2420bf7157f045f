"""The data classes that hold an instrument's datasheet, converted to the unit of one channel."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ..metrology.instruments.dynamics import Response

HIGHEST_POWER = 4  # the highest power in the polynomial of an influence


class Piece(NamedTuple):
    """One formula for the size of an error, with the readings and the ages at which it applies.

    The size is fixed + relative × |reading - origin|, plus the slope of the channel's curve times
    (signal + of_signal × |the sensor's signal - signal_origin|).
    It applies for above < reading <= up_to, and older_than < seconds since calibration <= up_to_age.
    """

    fixed: float = 0.0
    relative: float = 0.0
    signal: float = 0.0
    of_signal: float = 0.0
    origin: float = 0.0
    signal_origin: float = 0.0
    above: float = -math.inf
    up_to: float = math.inf
    older_than: float = -math.inf
    up_to_age: float = math.inf


# A size that is no straight line in |reading|. At each point it is the greatest of the pieces that apply.
Profile = tuple[Piece, ...]


class Amount(NamedTuple):
    """The size of an error or a tolerance.

    At a given reading the size is: fixed + relative × |reading| + signal × the slope of the
    channel's curve + each profile times its factor.

    Attributes:
        fixed: The constant part, in the channel's unit.
        relative: The part that is a fraction of the reading.
        signal: The constant part that is given in the unit of the sensor's signal, such as mA.
        profiles: Pairs of a factor and a profile. Only an instrument's figures have them.
    """

    fixed: float = 0.0
    relative: float = 0.0
    signal: float = 0.0
    profiles: tuple[tuple[float, Profile], ...] = ()

    def times(self, factor: float) -> "Amount":
        profiles = self.profiles and tuple((factor * own, profile) for own, profile in self.profiles)
        return Amount(self.fixed * factor, self.relative * factor, self.signal * factor, profiles)

    def plus(self, other: "Amount") -> "Amount":
        return Amount(
            self.fixed + other.fixed,
            self.relative + other.relative,
            self.signal + other.signal,
            self.profiles + other.profiles,
        )

    def at(self, reading: float) -> float:
        """Return the size at a reading. Use it only with no `signal` and no profiles, as in a tolerance."""
        return self.fixed + self.relative * abs(reading)


class Working(NamedTuple):
    """How a figure became a number, for a person to check.

    Attributes:
        line: The figure as it was typed.
        arithmetic: Its calculation, in which "{reading}" stands for the reading.
    """

    line: str
    arithmetic: str


@dataclass(frozen=True)
class Influence:
    """The effect of one condition on one instrument.

    Attributes:
        condition: The condition's name.
        reference: The values of the condition at which it has no effect, in the condition's unit.
        per: The change of the condition for which the datasheet states the effect.
        growth: How much "limit", "noise" or "hysteresis" grows for each `per` from the reference.
        coefficients: The signed coefficients of (condition - reference) to the powers 1, 2, and so on.
    """

    condition: str
    reference: tuple[float, float]
    per: float | None
    growth: dict[str, Amount]
    coefficients: tuple[Amount, ...]


@dataclass(frozen=True)
class Instrument:
    """An instrument's datasheet, converted to the unit of one channel.

    A figure is None if the datasheet does not give it.

    Attributes:
        name: Its name in [instruments].
        maker, model: Free text for people.
        accuracy: The limit of its error under reference conditions.
        coverage: The number of standard deviations at which the accuracy is stated, if it is no plain limit.
        longest_age: The longest time since calibration for which the accuracy is stated.
        bias: The mean of its systematic error, the standard deviation, and the limit as a number of
            standard deviations.
        noise: The standard deviation of its random error.
        flicker: The floor of its Allan deviation, below which averaging does not take its noise.
        hysteresis: The difference between its readings of a rising and of a falling value.
        resolution: The smallest step of its output.
        drift: The limit of its drift, and the time in which that limit is reached.
        response: How it follows a changing input.
        influences: The effects of conditions on it.
        noise_bandwidth: The bandwidth of its noise, in Hz. Without it, a lag later in the chain is not
            assumed to reduce the noise.
        price: Its cost, for comparing designs.
        workings: The working of each figure, by the name of the budget's term.
    """

    name: str
    maker: str = ""
    model: str = ""
    accuracy: Amount | None = None
    coverage: float | None = None
    longest_age: float | None = None
    bias: tuple[Amount, Amount, float | None] | None = None
    noise: Amount | None = None
    flicker: Amount | None = None
    hysteresis: Amount | None = None
    resolution: Amount | None = None
    drift: tuple[Amount, float] | None = None
    response: Response = field(default_factory=Response)
    influences: tuple[Influence, ...] = ()
    noise_bandwidth: float | None = None
    price: float | None = None
    workings: dict[str, Working] = field(default_factory=dict, compare=False)

    def figures(self) -> list[Amount]:
        """Return its figures that may have bands."""
        grown = [amount for influence in self.influences for amount in influence.growth.values()]
        own = (
            self.accuracy,
            self.noise,
            self.flicker,
            self.hysteresis,
            self.drift and self.drift[0],
            self.bias and self.bias[1],
        )
        return [amount for amount in own if amount] + grown


def response_of(chain: Iterable[Instrument]) -> Response:
    """Return the dynamic response of instruments that are connected in series."""
    return functools.reduce(Response.then, (instrument.response for instrument in chain), Response())
