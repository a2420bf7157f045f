"""A budget in words and tables, for the terminal and for the page."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..budget.design_time import Simulated
from ..budget.fitness import Sheet
from ..metrology.uncertainty.rounding import decimal_places, to_places
from ..plant import Channel
from ..plant.derived import Derived
from .charts import Chart, bar_chart
from .figures import with_unit
from .page import Table, write_page

_BARS = 12


class Statement(NamedTuple):
    """All that is said of one channel."""

    sheet: Sheet
    simulated: Simulated | None

    def circumstances(self) -> list[str]:
        plant, channel, case, reading, _ = self.sheet
        lines = [with_unit(f"Reading {reading:.10g}", channel.unit) + f", on {case.date:%Y-%m-%d}"]
        if isinstance(channel, Derived):
            lines.append(f"Formula: {channel.text}")
            for each in self.sheet.inputs:
                lines.append(with_unit(f"Input {each.name}: {case.readings[each.name]:.10g}", each.unit))
        for name in self.sheet.conditions():
            condition = plant.conditions[name]
            low, high = condition.range
            value = f"{low:g} to {high:g}"
            if name in case.known:
                value = f"{case.known[name]:g}"
            elif condition.normal:
                value = "mean {:g}, sd {:g}".format(*condition.mean_and_sd)
            lines.append(f"Condition {name}: {value} {condition.unit}")
        return lines

    def terms(self) -> Table:
        sheet = self.sheet
        budget, unit = sheet.budget, sheet.channel.unit
        places = _places(budget.sd, sheet.widest) + 2  # two more than a result, to check the sums by

        def figures(mean: float, sd: float, limit: float) -> list[str]:
            shown_mean = _signed(mean, places) if mean else ""
            return [shown_mean, to_places(sd, places), to_places(limit, places), f"{sheet.share(sd):.1%}"]

        rows = [[t.name, t.source, t.shape, *figures(t.mean, t.sd, t.limit)] for t in budget.terms]
        limit = sum(term.limit for term in budget.terms)
        rows.append(["combined", "", "", *figures(budget.mean, budget.sd, limit)])
        header = ["term", "source", "shape", f"mean, {unit}", f"sd, {unit}", f"limit, {unit}", "share"]
        return Table(header, rows, 3)

    def factor(self) -> str:
        site, k = self.sheet.plant.site, self.sheet.budget.k
        if isinstance(site.coverage, str):
            return f"P = {site.confidence:g}, K = {k:.3f} ({site.coverage})"
        return f"K = {k:g} (stated)"  # which promises no probability

    def _methods(self) -> list[tuple[str, str, float, float]]:
        budget, site = self.sheet.budget, self.sheet.plant.site
        methods = [
            ("statistical", f"method 1: {self.factor()}", *budget.statistical),
            ("worst_case", "method 2: sum of the limits", *budget.worst_case),
            ("rss", "root sum square of the limits", *budget.rss),
        ]
        if found := self.simulated:
            how = f"P = {site.confidence:g}, {found.trials:,} trials, sd = {found.sd:.3g}"
            methods.append(("monte_carlo", how, found.lower, found.upper))
        return methods

    def _bound(self, value: float) -> str:
        return _signed(value, _places(self.sheet.widest, self.sheet.budget.sd) + 1)

    def bounds(self) -> Table:
        unit = self.sheet.channel.unit
        rows = [[name, how, self._bound(low), self._bound(high)] for name, how, low, high in self._methods()]
        return Table(["error bounds", "", f"lower, {unit}", f"upper, {unit}"], rows, 2)

    def result(self) -> str:
        sheet = self.sheet
        unit, method = sheet.channel.unit, sheet.plant.site.method
        if sheet.widest == math.inf:
            return f"unbounded ({method})"
        places = decimal_places(sheet.widest) if sheet.widest else 10
        # Rounded outwards, so that the printed interval holds the computed one. The inner round drops dust.
        low = math.floor(round((sheet.reading - sheet.carried.upper) * 10**places, 6)) / 10**places
        high = math.ceil(round((sheet.reading - sheet.carried.lower) * 10**places, 6)) / 10**places
        return with_unit(f"{to_places(low, places)} to {to_places(high, places)}", unit) + f" ({method})"

    def corrections(self) -> list[str]:
        """Those that readings already have, and the known error that is left in them."""
        lines = [
            f"The readings of {each.name} have had the plant file's correction applied."
            for each in self.sheet.inputs
            if _corrected(each)
        ] or ["None is applied to the readings."]
        if mean := self.sheet.budget.mean:
            size = with_unit(f"{mean:+.3g}", self.sheet.channel.unit)
            lines.append(
                f"The expected error of {size} is left in the reading, and allowed for in the result."
            )
        return lines

    def charts(self) -> list[Chart]:
        sheet = self.sheet
        largest = sorted(sheet.budget.terms, key=lambda term: -term.sd)[:_BARS]
        shares = [
            (f"{t.name}, {t.source}", 0.0, sheet.share(t.sd), f"{sheet.share(t.sd):.1%}") for t in largest
        ]
        spans = [(name, a, b, f"{self._bound(a)} to {self._bound(b)}") for name, _, a, b in self._methods()]
        marks = {"0": 0.0}
        if sheet.tolerance:
            marks |= {"−tolerance": -sheet.tolerance, "+tolerance": sheet.tolerance}
        return [
            bar_chart("Largest shares of the variance", shares),
            bar_chart(f"Error bounds, {sheet.channel.unit}", spans, marks),
        ]


def _corrected(channel: Channel) -> bool:
    """A curve's stage is a correction if it follows the sensor's, or starts from the channel's own unit."""
    curve = channel.curve
    return curve is not None and (len(curve.stages) > 1 or curve.unit == channel.unit)


def _places(*sizes: float) -> int:
    """Those of the first size that has digits to show."""
    return decimal_places(next((size for size in sizes if 0 < size < math.inf), 0))


def _signed(value: float, places: int) -> str:
    if math.isinf(value):
        return "unbounded"
    return "+" * (round(value, places) > 0) + to_places(value, places)


def verdict(sheet: Sheet) -> str:
    if sheet.tolerance is None:
        return "none, as the channel states no tolerance"
    unit, side = sheet.channel.unit, "within" if sheet.verdict == "fit" else "beyond"
    error = with_unit(f"an error of up to {sheet.widest:.4g}", unit)
    return with_unit(f"{sheet.verdict}: {error} is {side} the tolerance of {sheet.tolerance:g}", unit)


def write_budgets(path: Path, origin: Path, statements: Sequence[Statement]) -> None:
    title = f"Error budget: {statements[0].sheet.plant.site.name}"
    write_page(path, "budget.html", title=title, origin=origin.name, statements=statements, verdict=verdict)
