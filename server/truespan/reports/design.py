"""The words, table, plots and page of `truespan design`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..bench.design.candidates import Design
from ..bench.design.lines import plant_lines
from ..bench.design.search import MOST_TRIED, Outcome, affordable, size_of
from ..budget.terms import remarks
from .figures import with_unit
from .page import Table, write_page
from .plots import Plot, line_plot, strokes, thinning


def _error(outcome: Outcome) -> str:
    return f"{outcome.choices.error} error, {outcome.channel.unit}"


def summary(outcome: Outcome) -> str:
    tried, size = len(outcome.tried), size_of(outcome.choices)
    extent = f"all {size:,}" if tried == size else f"{tried:,} of {size:,}"
    return f"Designs tried: {extent}. In the Pareto set, within the constraints: {len(outcome.front):,}."


def table(outcome: Outcome, designs: Sequence[Design]) -> Table:
    """The chain is shown by the places at which there is a choice."""
    free = [n for n, place in enumerate(outcome.choices.hardware[0].places) if len(place) > 1]
    rows = [
        [
            str(rank),
            ", ".join(each.channel.chain[n].name for n in free) or "-",
            str(each.channel.adc.bits) if each.channel.adc else "-",
            f"{each.rate:g}",
            f"{each.filter:g}" if each.filter else "-",
            f"{each.error:#.4g}".rstrip("."),
            f"{each.cost:.12g}",
            f"{each.data_rate:g}",
        ]
        for rank, each in enumerate(designs, 1)
    ]
    header = ["", "instruments", "bits", "rate, Hz", "filter, s", _error(outcome), "cost", "bit/s"]
    return Table(header, rows, left=2)


def verdict(outcome: Outcome) -> str:
    unit, choices = outcome.channel.unit, outcome.choices
    if outcome.front:
        chosen = outcome.front[0]
        used = f", and uses {100 * chosen.strain:.0f} % of the tolerance" * bool(chosen.strain)
        error = with_unit(f"{chosen.bound:.4g}", unit) + with_unit(f", at {chosen.reading:g}", unit)
        return f"Design 1 has an error of up to {error}{used}."
    if within := [each for each in outcome.tried if affordable(each, choices)]:
        nearest = min(within, key=lambda each: each.strain)
        cause = with_unit(f"The nearest has an error of up to {nearest.bound:.4g}", unit)
        if fit := [each for each in outcome.tried if each.fit]:
            cheapest = min(fit, key=lambda each: (each.cost, each.data_rate))
            price = f"{cheapest.cost:.12g}, at {cheapest.data_rate:g} bit/s"
            cause += f"; the cheapest that meets it costs {price}"
        return f"No design within the constraints meets the tolerance. {cause}."
    cost, data_rate = (min(each.goals[n] for each in outcome.tried) for n in (1, 2))
    least = f"{cost:.12g} and {data_rate:g} bit/s"
    return f"No design is within max_cost and max_data_rate: the least are {least}."


def notes(outcome: Outcome) -> list[str]:
    found = []
    if len(outcome.tried) == MOST_TRIED < size_of(outcome.choices):
        found.append("The search stopped at its limit, so better designs may be left; narrow the choices.")
    if not outcome.front:
        return found
    today, chosen = outcome.channel, outcome.front[0].channel
    device = outcome.plant.devices[today.device]
    if chosen.calibrated and any(each.drift for each in chosen.chain):
        found.append(
            f"Drift is counted to {outcome.date:%Y-%m-%d}; give the next calibration's date with --on."
        )
    if chosen.correction_sd and chosen.chain != today.chain:
        found.append("The `correction` is kept, though it was found for today's chain: calibrate anew.")
    if chosen.period != today.period and len(device.channels) > 1:
        found.append(f"The rate is that of all channels on {device.name}; budget the others again.")
    if device.summaries:
        found.append(f"{device.name} sends summaries, but the error and data rate here are of its samples.")
    if outcome.front[0].filter:
        found.append("The filter is a lag that you fit ahead of the converter; Truespan does not filter.")
    return found + remarks(chosen)


def lines(outcome: Outcome) -> list[str]:
    return plant_lines(outcome.front[0], outcome.choices) if outcome.front else []


def plots(outcome: Outcome) -> Iterator[Plot]:
    """Designs far worse than the set are left out, so that they do not flatten it."""
    worst = 1.5 * max(each.error for each in outcome.front or outcome.tried)
    near = [each for each in outcome.tried if each.error <= worst]
    groups = {
        "tried": near[thinning(len(near))],
        "front": outcome.front,
        "chosen": outcome.front[:1],
    }
    goals = {name: np.array([each.goals for each in group]) for name, group in groups.items() if group}
    title = f"The {_error(outcome)}. Pale: tried. Dark: the Pareto set. Large: design 1"
    for column, across in ((1, "cost"), (2, "data rate, bit/s")):
        dots = {name: strokes(own[:, column], [own[:, 0]]) for name, own in goals.items()}
        log = column == 2 and all(own[:, 0].all() for own in goals.values())
        yield line_plot(title, across, dots, log=log)


def write_designs(path: Path, origin: Path, outcomes: Sequence[Outcome]) -> None:
    write_page(
        path,
        "design.html",
        title=f"Channel design: {outcomes[0].plant.site.name}",
        origin=origin.name,
        outcomes=outcomes,
        summary=summary,
        verdict=verdict,
        lines=lines,
        notes=notes,
        plots=plots,
        designs=table,
    )
