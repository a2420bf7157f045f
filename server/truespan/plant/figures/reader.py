"""`FigureReader`, which reads the figures of one instrument on one scale, and keeps their workings."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from truespan_edge.settings.table import Table, shown

from ..datasheet import Amount, Working
from .own_scale import OwnScale
from .sizes import Size, amount_of, size_of


def checked_size(size: Size, value: Any, table: Table, key: str) -> Size:
    """Refuse a negative size, and pass its cautions on as warnings."""
    if size.is_negative:
        raise ValueError(f"{shown(value)} is negative; give its size")
    if size.cautions:
        table.warn(key, ". Also, ".join(size.cautions))
    return size


class FigureReader:
    """Reads figures from tables. `workings` has each one under the name of the budget's term."""

    def __init__(self, scale: OwnScale) -> None:
        self.scale = scale
        self.workings: dict[str, Working] = {}

    def resolution(self, table: Table) -> Amount | None:
        """Read the `resolution`, which from then on is the size of a digit."""
        amount = self.get(table, "resolution", "resolution")
        if amount and amount.profiles:
            table.complain("resolution", "give one step, with no bands and no alternatives")
        elif amount and not amount.relative:
            self.scale = replace(self.scale, digit=(amount.fixed, amount.signal))
        return amount

    def get(self, table: Table, key: str, term: str, *, is_signed: bool = False) -> Amount | None:
        return self.get_per(table, key, term, None, None, is_signed=is_signed)[0]

    def get_per(
        self,
        table: Table,
        key: str,
        term: str,
        parse_per: Callable[[str], float] | None,
        stated_per: float | None,
        *,
        is_signed: bool = False,
    ) -> tuple[Amount | None, float | None]:
        """Return a figure, and the time or the change for which its line or its table states it."""

        def parse(value: Any) -> tuple[Amount | None, float | None]:
            size = size_of(value, self.scale, parse_per)
            if size.per and stated_per and not math.isclose(size.per, stated_per, rel_tol=0.02):
                raise ValueError("it states another `per` than its table; remove one of the two")
            if is_signed:
                amount, arithmetic = self._with_sign(size), size.arithmetic
                unsigned = ["± gives no sign, and this is taken as positive; state it as a limit"]
                if cautions := [*size.cautions, *(unsigned if size.line.has_plus_minus else [])]:
                    table.warn(key, ". Also, ".join(cautions))
            else:
                amount, arithmetic = _as_its_key_means(key, checked_size(size, value, table, key))
            self._note(term, Working(str(value), arithmetic))
            return amount, stated_per or size.per

        return table.get(key, parse) or (None, stated_per)

    def signed(self, value: Any) -> Amount:
        return self._with_sign(size_of(value, self.scale))

    def _with_sign(self, size: Size) -> Amount:
        if len(size.pieces) > 1:
            raise ValueError("a figure with a sign is one sum, with no bands and no alternatives")
        (piece,) = size.pieces
        if self.scale.curve and self.scale.curve.falling:  # then a higher signal gives a lower reading
            piece = piece._replace(signal=-piece.signal, of_signal=-piece.of_signal)
        return amount_of([piece])

    def _note(self, term: str, working: Working) -> None:
        """Keep a working. A term may have several figures, as a bias has its mean and its sd."""
        if earlier := self.workings.get(term):
            working = Working(
                f"{earlier.line}; {working.line}", f"{earlier.arithmetic}; {working.arithmetic}"
            )
        self.workings[term] = working


def _as_its_key_means(key: str, size: Size) -> tuple[Amount, str]:
    """Return a hysteresis as its full width, and a noise as its standard deviation."""
    amount = amount_of(size.pieces)
    coverage = size.line.coverage
    if key == "hysteresis" and size.line.has_plus_minus:
        return amount.times(2), f"2 × ({size.arithmetic})"
    if coverage and key in ("noise", "flicker", "sd"):
        return amount.times(1 / coverage), f"({size.arithmetic}) / {coverage:.3g}"
    if coverage and coverage < math.sqrt(3):
        raise ValueError("this key takes a limit, and not a standard deviation; give three times the figure")
    return amount, size.arithmetic
