"""[channels.*] with a `formula`, and [[correlations]]."""

import functools
import graphlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from truespan_edge.settings.table import Table, interval, list_of, one_of, shown, suggest, text, within

from ..metrology.arrays import Floats
from ..metrology.propagation.enclosure import Enclosure
from ..metrology.propagation.formula import Formula
from ..metrology.propagation.law import correlation_root
from ..metrology.propagation.syntax import FormulaError, parse
from . import units
from .alarm_settings import LIMIT_ALARMS, read_limits, read_priorities
from .amounts import Scale
from .derived_units import Compiler, Operand
from .extensions import DetectorExtension, read_detector_settings
from .references import check_references, read_reference
from .schema import Channel, Interval

_MOST_CORRELATED = 1000
_ONLY_SAMPLED = ("device", "chain", "source", "column", "adc", "curve", "signal", "stuck", "outputs")


@dataclass(frozen=True, kw_only=True)
class Derived(Channel):
    """A function of other channels. It has no device and no chain."""

    text: str
    formula: Formula  # of sampled channels alone, with every conversion of units among its steps
    correlations: tuple[tuple[tuple[str, str], float], ...] = ()

    @property
    def inputs(self) -> tuple[str, ...]:
        """The sampled channels that it rests on."""
        return self.formula.inputs

    def value(self, values: Floats) -> Floats:
        """From a row of readings for each input. NaN where it is undefined."""
        return self.formula.value(values)


def read_derived(
    root: Table,
    tables: dict[str, Table],
    sampled: dict[str, Channel],
    own_units: tuple[str, ...],
    detectors: Sequence[DetectorExtension],
) -> dict[str, Derived]:
    """Those without mistakes. One that rests on a mistaken channel is left out without another complaint."""
    read_unit = functools.partial(units.unit, own=own_units)
    correlations = _correlations(root, sampled)
    known = {*sampled, *tables}
    detectors = [detector for detector in detectors if detector.watches_derived_channels]
    uses = {n: t.get("formula", functools.partial(_names, known)) for n, t in tables.items()}
    # A sampled channel whose unit or range is mistaken has "" as a stand-in.
    operands = {
        n: Operand(c.unit) for n, c in sampled.items() if c.unit or root.data["channels"][n].get("unit") == ""
    }
    derived = {}
    for name in _in_order(uses, tables):
        table, used, formula = tables[name], uses[name], None
        unit = table.need("unit", read_unit, '"kW"')
        if unit is not None and used is not None and used <= operands.keys():
            try:
                operands[name] = Compiler(operands, read_unit).compile(table.data["formula"], unit)
                formula = operands[name].formula
            except ValueError as error:
                table.complain("formula", str(error))
        span = table.get("range", interval(functools.partial(units.value_in, unit or "")))
        if formula and not span:
            span = _reach(formula, sampled)
        scale = Scale.of(unit, span, None)
        description, tolerance = table.get("description", text, ""), table.get("tolerance", scale.amount)
        limits = read_limits(table.table("limits"), scale) if "limits" in table else None
        reference = read_reference(table, scale)
        priorities = read_priorities(table, (*LIMIT_ALARMS, *(each.name for each in detectors)))
        detector_settings = read_detector_settings(detectors, table, scale)
        for key in table.data.keys() & _ONLY_SAMPLED:
            table.complain(key, "a channel with a `formula` is not sampled; remove one of the two keys")
        table.finish()
        if formula:
            inputs = set(formula.inputs)
            derived[name] = Derived(
                name=name,
                device="",
                chain=(),
                unit=scale.unit,
                range=scale.range,
                description=description,
                tolerance=tolerance,
                limits=limits,
                reference=reference,
                priorities=priorities,
                detector_settings=detector_settings,
                text=table.data["formula"],
                formula=formula,
                correlations=tuple(each for each in correlations.items() if inputs.issuperset(each[0])),
            )
    check_references(root.table("channels"), sampled | derived)
    return derived


def _names(known: Collection[str], value: Any) -> set[str]:
    """The channels that a formula names."""
    names = [node for node in parse(text(value)) if node.kind == "name"]
    unknown = {node.text: node.at for node in reversed(names) if node.text not in known}
    problems = []
    for name, at in sorted(unknown.items(), key=lambda item: item[1])[:3]:
        whole = max((each for each in known if value.startswith(each, at)), key=len, default="")
        mend = f"put '{whole}' in quotes" if len(whole) > len(name) else suggest(name, sorted(known))
        problems.append(str(FormulaError(value, at, f"there is no channel {shown(name)}; {mend}")))
    if problems:
        raise ValueError(" Also, ".join(problems))
    return {node.text for node in names}


def _in_order(uses: dict[str, set[str] | None], tables: dict[str, Table]) -> list[str]:
    """Each after those that it uses. A cycle is noted, and cut."""
    graph = {name: sorted(each for each in used or () if each in uses) for name, used in uses.items()}
    while len(next(iter(tables.values())).problems if tables else ()) <= 100:
        try:
            return list(graphlib.TopologicalSorter(graph).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            path = " -> ".join(cycle if len(cycle) < 12 else [*cycle[:10], "...", cycle[0]])
            tables[cycle[0]].complain("formula", f"it rests on itself: {path}; use a sampled channel in one")
            graph[cycle[0]] = []
    return []


def _reach(formula: Formula, sampled: dict[str, Channel]) -> Interval:
    """What it can be over its inputs' ranges; or, where that has no bound, what it mostly is."""
    low, high = np.array([sampled[name].range for name in formula.inputs]).T
    reach = formula.linearised(list(map(Enclosure, low, high)))[0]
    ends = np.array([reach.low, reach.high])
    if not np.isfinite(ends).all():
        values = formula.value(np.random.default_rng(0).uniform(low, high, (1000, len(low))).T)
        ends = np.zeros(2) if np.isnan(values).all() else np.nanquantile(values, [0.05, 0.95])
    return float(ends[0]), float(ends[1] if ends[1] > ends[0] else ends[0] + max(1, abs(ends[0])))


def _correlations(root: Table, sampled: Collection[str]) -> dict[tuple[str, str], float]:
    stated: dict[tuple[str, str], float] = {}
    known = len(root.problems)
    for row in root.rows("correlations"):
        pair = row.need("channels", list_of(one_of(sampled, "sampled channel")), '["voltage", "current"]')
        coefficient = row.need("coefficient", within(-1, 1), "0.8")
        row.finish()
        if pair is None or coefficient is None:
            continue
        if len(pair) != 2 or pair[0] == pair[1]:
            row.complain("channels", "name two different channels")
        elif (key := (min(pair), max(pair))) in stated:
            row.complain("channels", "this pair is stated twice; keep one")
        else:
            stated[key] = coefficient
    names = sorted({name for pair in stated for name in pair})
    if len(names) > _MOST_CORRELATED:
        root.complain("correlations", f"at most {_MOST_CORRELATED} channels can have stated correlations")
    elif stated and len(root.problems) == known:
        try:
            correlation_root(names, stated)
        except ValueError as error:
            root.complain("correlations", str(error))
    return stated
