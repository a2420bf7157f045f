"""Parsing amounts that are written as on a datasheet.

Examples are "0.15 K + 0.2 % reading", "2 counts" and "20 ppm full_scale". The text is split into
terms. Each term is converted to the channel's unit, and the terms are added into one `Amount`.
"""

import contextlib
import re
from dataclasses import dataclass
from typing import Any

from truespan_edge.settings.table import shown, suggest

from ..metrology.instruments.curves import Curve
from . import units
from .schema import Amount, Interval

_MAX_LENGTH = 200
_FRACTIONS = {"%": 1e-2, "ppm": 1e-6}
# What a percentage can be taken of, by each way to write it.
_BASES = {
    "span": "span",
    "reading": "reading",
    "rdg": "reading",
    "full_scale": "full_scale",
    "full scale": "full_scale",
    "fs": "full_scale",
}
_COUNT_WORDS = ("count", "counts", "lsb")
_DIGIT_WORDS = ("digit", "digits", "dgt")
_LEADING_PLUS_MINUS = re.compile(r"^\s*(?:±|\+/-|\+-)\s*")
# Terms are separated by a plus that is not the sign of an exponent or of the first number, or by the
# space before a minus that stands alone. That minus stays with its term.
_BETWEEN_TERMS = re.compile(r"(?<![\d.][eE])(?<=.)\+|\s(?=-\s)")


@dataclass(frozen=True)
class Scale:
    """The facts about a channel that give an amount its size, with a parser for each kind of amount.

    Attributes:
        unit: The channel's unit.
        range: The channel's measuring range.
        step: The width of one code of its converter, in the signal's unit. None without a converter.
        curve: The curve from its signal to its reading, if it has one.
    """

    unit: str
    range: Interval
    step: float | None
    curve: Curve | None = None

    @staticmethod
    def of(
        unit: str | None, span: Interval | None, step: float | None, curve: Curve | None = None
    ) -> "Scale":
        """Return a scale, or `UNKNOWN_SCALE` if the unit or the range is not known."""
        return UNKNOWN_SCALE if unit is None or span is None else Scale(unit, span, step, curve)

    def point(self, value: Any) -> float:
        """Parse a value on the scale, such as a limit."""
        return units.value_in(self.unit, value)

    def signed(self, value: Any) -> Amount:
        """Parse an amount that may be negative, such as a bias or a coefficient."""
        amount = self._parse_sum(value)
        if self.curve and self.curve.falling:  # then a higher signal gives a lower reading
            return amount._replace(signal=-amount.signal)
        return amount

    def amount(self, value: Any) -> Amount:
        """Parse an amount that may not be negative, such as an accuracy."""
        amount = self._parse_sum(value)
        if min(amount) < 0:
            raise ValueError(f"{shown(value)} is negative; give its size")
        return amount

    def plain(self, value: Any) -> Amount:
        """Parse an amount, and convert any part that is in the signal's unit to the channel's unit."""
        fixed, relative, signal = self.amount(value)
        if self.curve and signal:
            if self.curve.gain is None:
                raise ValueError(f"{shown(value)} changes along the curve; give it in {self.unit}")
            fixed += signal * self.curve.gain
        return Amount(fixed, relative)

    def fixed(self, value: Any) -> float:
        """Parse an amount that may not depend on the reading, and return its size."""
        amount = self.plain(value)
        if amount.relative:
            raise ValueError(f"{shown(value)} depends on the reading; give a fixed amount")
        return amount.fixed

    def rate(self, value: Any) -> float:
        """Parse a rate of change such as "3 K/min", and return it per second, which is the default."""
        if isinstance(value, str) and not value.endswith(f" {self.unit}"):
            amount, _, time_unit = value.rpartition("/")
            if time_unit.strip() in ("s", "min", "h"):
                return self.fixed(amount) / units.duration(f"1 {time_unit}")
        return self.fixed(value)

    def _parse_sum(self, value: Any) -> Amount:
        if not isinstance(value, str):
            size, suffix = units.split(value, "")
            return self._convert_term(size, suffix)
        total = Amount()
        for term in _split_terms(value):
            size, suffix = units.split(term, '"0.15 K + 0.2 % reading"')
            total = total.plus(self._convert_term(size, suffix))
        return total

    def _convert_term(self, size: float, suffix: str) -> Amount:
        """Return the amount of one term, from its number and the text that follows the number."""
        is_own_percent = units.spelling(suffix) == "%" and self.unit.startswith("%")
        if suffix in ("", self.unit) or is_own_percent:
            return Amount(size)
        if suffix.casefold() in _COUNT_WORDS:
            return self._convert_counts(size)
        if suffix.casefold() in _DIGIT_WORDS:
            raise ValueError(f"the size of a digit is not known; give that many of them in {self.unit}")
        percentage = re.fullmatch(r"(%|ppm\b)\s*(?:of\s+)?(.*)", suffix)
        if percentage is None:
            return self._convert_unit(size, suffix)
        symbol, base = percentage.groups()
        if not base:
            raise ValueError(f'"{size:g} {suffix}" of what? Add span, reading or full_scale')
        return self._convert_fraction(size * _FRACTIONS[symbol], base)

    def _convert_counts(self, counts: float) -> Amount:
        if self.step is None:
            raise ValueError("counts need a converter; give the channel `adc = { bits = 12 }`")
        size = counts * self.step
        return Amount(signal=size) if self.curve else Amount(size)

    def _convert_fraction(self, fraction: float, written_base: str) -> Amount:
        """Return a fraction of the reading, of the span, or of the full scale."""
        # A transmitter's upper range limit (URL) can be many times the range that it is set to. So
        # the channel's full scale cannot be used in its place.
        if written_base.casefold() == "url":
            raise ValueError(f"the sensor's upper range limit is not known; give that share in {self.unit}")
        base = _BASES.get(written_base.casefold())
        if base is None:
            fix = suggest(written_base, sorted(set(_BASES.values())))
            raise ValueError(f"{shown(written_base)} is not a base; {fix}")
        low, high = self.range
        if base == "reading":
            return Amount(relative=fraction)
        if base == "span":
            return Amount(fraction * (high - low))
        return Amount(fraction * max(abs(low), abs(high)))

    def _convert_unit(self, size: float, unit: str) -> Amount:
        """Convert a size to the channel's unit or, if that is not possible, to the signal's unit."""
        try:
            factor, _ = units.conversion(unit, self.unit)
            return Amount(size * factor)
        except ValueError as error:
            if self.curve is None or self.curve.unit == self.unit:
                raise
            with contextlib.suppress(ValueError):
                factor, _ = units.conversion(unit, self.curve.unit)
                return Amount(signal=size * factor)
            raise ValueError(f"{error} (the signal is in {self.curve.unit})") from None


def _split_terms(amount: str) -> list[str]:
    """Return the terms of a sum. For "±(1 K + 2 % span)" they are "1 K" and "2 % span"."""
    if len(amount) > _MAX_LENGTH:
        raise ValueError(f"an amount has at most {_MAX_LENGTH} characters")
    amount = amount.replace("−", "-")
    amount = _LEADING_PLUS_MINUS.sub("", amount).strip()
    if amount.startswith("(") and amount.endswith(")"):
        amount = amount[1:-1]
    return [re.sub(r"^-\s+", "-", term.strip()) for term in _BETWEEN_TERMS.split(amount)]


class _UnknownScale(Scale):
    """The placeholder for the scale of a channel that has a mistake.

    It accepts any unit, so that the mistake is not reported again for each of the channel's amounts.
    """

    def point(self, value: Any) -> float:
        return units.split(value, "20")[0]

    def _convert_term(self, size: float, suffix: str) -> Amount:
        return Amount()


UNKNOWN_SCALE = _UnknownScale("", (0, 1), None)
