"""Amounts in the words of a datasheet: "0.15 K + 0.2 % reading", "2 counts", "20 ppm full_scale"."""

import contextlib
import re
from dataclasses import dataclass
from typing import Any

from truespan_edge.settings.table import shown, suggest

from ..metrology.instruments.curves import Curve
from . import units
from .schema import Amount, Interval

_LONGEST = 200
_SHARES = {"%": 1e-2, "ppm": 1e-6}
_BASES = {
    "span": "span",
    "reading": "reading",
    "rdg": "reading",
    "full_scale": "full_scale",
    "full scale": "full_scale",
    "fs": "full_scale",
}
_COUNTS = ("count", "counts", "lsb")
_DIGITS = ("digit", "digits", "dgt")


@dataclass(frozen=True)
class Scale:
    """What an amount may refer to in one channel."""

    unit: str
    range: Interval
    step: float | None  # in the signal's unit
    curve: Curve | None = None

    @staticmethod
    def of(
        unit: str | None, span: Interval | None, step: float | None, curve: Curve | None = None
    ) -> "Scale":
        return UNKNOWN_SCALE if unit is None or span is None else Scale(unit, span, step, curve)

    def point(self, value: Any) -> float:
        """A place on the scale, such as a limit."""
        return units.value_in(self.unit, value)

    def signed(self, value: Any) -> Amount:
        """An amount that may be negative, such as a bias or a coefficient."""
        amount = self._sum(value)
        return amount._replace(signal=-amount.signal) if self.curve and self.curve.falling else amount

    def _sum(self, value: Any) -> Amount:
        if not isinstance(value, str):
            return self._part(*units.split(value, ""))
        if len(value) > _LONGEST:
            raise ValueError(f"an amount has at most {_LONGEST} characters")
        words = re.sub(r"^\s*(?:±|\+/-|\+-)\s*", "", value.replace("−", "-")).strip()
        if words.startswith("(") and words.endswith(")"):
            words = words[1:-1]
        total = Amount()
        for part in re.split(r"(?<![\d.][eE])(?<=.)\+|\s(?=-\s)", words):
            part = re.sub(r"^-\s+", "-", part.strip())
            total = total.plus(self._part(*units.split(part, '"0.15 K + 0.2 % reading"')))
        return total

    def amount(self, value: Any) -> Amount:
        amount = self._sum(value)
        if min(amount) < 0:
            raise ValueError(f"{shown(value)} is negative; give its size")
        return amount

    def plain(self, value: Any) -> Amount:
        """An amount that needs no slope of a curve to be worked out."""
        fixed, relative, signal = self.amount(value)
        if self.curve and signal:
            if self.curve.gain is None:
                raise ValueError(f"{shown(value)} changes along the curve; give it in {self.unit}")
            fixed += signal * self.curve.gain
        return Amount(fixed, relative)

    def fixed(self, value: Any) -> float:
        """An amount that may not depend on the reading."""
        amount = self.plain(value)
        if amount.relative:
            raise ValueError(f"{shown(value)} depends on the reading; give a fixed amount")
        return amount.fixed

    def rate(self, value: Any) -> float:
        """A fixed amount per second, or per the time that it names, as in "3 K/min"."""
        if isinstance(value, str) and not value.endswith(f" {self.unit}"):
            amount, _, per = value.rpartition("/")
            if per.strip() in ("s", "min", "h"):
                return self.fixed(amount) / units.duration(f"1 {per}")
        return self.fixed(value)

    def _part(self, size: float, name: str) -> Amount:
        low, high = self.range
        if name in ("", self.unit) or (units.spelling(name) == "%" and self.unit.startswith("%")):
            return Amount(size)
        if name.casefold() in _COUNTS:
            if self.step is None:
                raise ValueError("counts need a converter; give the channel `adc = { bits = 12 }`")
            return Amount(signal=size * self.step) if self.curve else Amount(size * self.step)
        if name.casefold() in _DIGITS:
            raise ValueError(f"the size of a digit is not known; give that many of them in {self.unit}")
        share = re.fullmatch(r"(%|ppm\b)\s*(?:of\s+)?(.*)", name)
        if not share:
            return self._in_unit(size, name)
        if not share[2]:
            raise ValueError(f'"{size:g} {name}" of what? Add span, reading or full_scale')
        if share[2].casefold() == "url":  # taken for full_scale, it would be too small by the turndown
            raise ValueError(f"the sensor's upper range limit is not known; give that share in {self.unit}")
        base = _BASES.get(share[2].casefold())
        if base is None:
            raise ValueError(
                f"{shown(share[2])} is not a base; {suggest(share[2], sorted({*_BASES.values()}))}"
            )
        size *= _SHARES[share[1]]
        if base == "reading":
            return Amount(relative=size)
        return Amount(size * (high - low if base == "span" else max(abs(low), abs(high))))

    def _in_unit(self, size: float, name: str) -> Amount:
        try:
            return Amount(size * units.conversion(name, self.unit)[0])
        except ValueError as error:
            if self.curve is None or self.curve.unit == self.unit:
                raise
            with contextlib.suppress(ValueError):
                return Amount(signal=size * units.conversion(name, self.curve.unit)[0])
            raise ValueError(f"{error} (the signal is in {self.curve.unit})") from None


class _UnknownScale(Scale):
    """Takes any unit, so that one mistake in a channel is not reported again for each of its amounts."""

    def point(self, value: Any) -> float:
        return units.split(value, "20")[0]

    def _part(self, size: float, name: str) -> Amount:
        return Amount()


UNKNOWN_SCALE = _UnknownScale("", (0, 1), None)
