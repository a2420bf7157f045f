"""The words, table, plots and HTML page of `truespan design`.

A design is one choice of instruments, converter, rate and filter. The Pareto set (the "front") holds the
designs that no other beats in error, cost and data rate at once. Its first design is the chosen one.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..bench.design.candidates import Design
from ..bench.design.lines import plant_lines
from ..bench.design.search import MOST_TRIED, Outcome, affordable, size_of
from ..budget.terms import remarks
from .formatting import with_unit
from .line_plots import LinePlot, dots, line_plot, thinning_slice
from .page import write_page
from .table import Table

# Positions in `Design.goals`
_ERROR = 0
_COST = 1
_DATA_RATE = 2


def summary(outcome: Outcome) -> str:
    """Return how many designs were tried, and how many are in the Pareto set."""
    tried = len(outcome.tried)
    possible = size_of(outcome.choices)
    extent = f"all {possible:,}" if tried == possible else f"{tried:,} of {possible:,}"
    return f"Designs tried: {extent}. In the Pareto set, within the constraints: {len(outcome.front):,}."


def design_table(outcome: Outcome, designs: Sequence[Design]) -> Table:
    """Return a numbered row for each design. It names only the instruments for which there was a choice."""
    options_by_position = outcome.choices.hardware[0].places
    open_positions = [position for position, options in enumerate(options_by_position) if len(options) > 1]
    rows = [
        [
            str(rank),
            ", ".join(design.channel.chain[position].name for position in open_positions) or "-",
            str(design.channel.adc.bits) if design.channel.adc else "-",
            f"{design.rate:g}",
            f"{design.filter:g}" if design.filter else "-",
            f"{design.error:#.4g}".rstrip("."),
            f"{design.cost:.12g}",
            f"{design.data_rate:g}",
        ]
        for rank, design in enumerate(designs, 1)
    ]
    header = ["", "instruments", "bits", "rate, Hz", "filter, s", _error_heading(outcome), "cost", "bit/s"]
    return Table(header, rows, text_columns=2)


def verdict(outcome: Outcome) -> str:
    """Return the chosen design's error or, if there is none, how far off the nearest designs are."""
    unit = outcome.channel.unit
    if outcome.front:
        return _describe_chosen(outcome.front[0], unit)
    within_constraints = [design for design in outcome.tried if affordable(design, outcome.choices)]
    if within_constraints:
        return _describe_missed_tolerance(outcome, within_constraints)
    cost = min(design.goals[_COST] for design in outcome.tried)
    data_rate = min(design.goals[_DATA_RATE] for design in outcome.tried)
    least = f"{cost:.12g} and {data_rate:g} bit/s"
    return f"No design is within max_cost and max_data_rate: the least are {least}."


def notes(outcome: Outcome) -> list[str]:
    """Return what the reader must know before using the chosen design."""
    lines = []
    if len(outcome.tried) == MOST_TRIED < size_of(outcome.choices):
        lines.append("The search stopped at its limit, so better designs may be left; narrow the choices.")
    if not outcome.front:
        return lines
    current = outcome.channel
    chosen = outcome.front[0].channel
    device = outcome.plant.devices[current.device]
    if chosen.calibrated and any(instrument.drift for instrument in chosen.chain):
        lines.append(
            f"Drift is counted to {outcome.date:%Y-%m-%d}; give the next calibration's date with --on."
        )
    if chosen.correction_sd and chosen.chain != current.chain:
        lines.append("The `correction` is kept, though it was found for today's chain: calibrate anew.")
    if chosen.period != current.period and len(device.channels) > 1:
        lines.append(f"The rate is that of all channels on {device.name}; budget the others again.")
    if device.summaries:
        lines.append(f"{device.name} sends summaries, but the error and data rate here are of its samples.")
    if outcome.front[0].filter:
        lines.append("The filter is a lag that you fit ahead of the converter; Truespan does not filter.")
    return lines + remarks(chosen)


def plant_file_lines(outcome: Outcome) -> list[str]:
    """Return the TOML lines that put the chosen design into the plant file."""
    return plant_lines(outcome.front[0], outcome.choices) if outcome.front else []


def write_report(path: Path, plant_file: Path, outcomes: Sequence[Outcome]) -> None:
    """Write the HTML page, with a section for each channel."""
    write_page(
        path,
        "design.html",
        title=f"Channel design: {outcomes[0].plant.site.name}",
        source_name=plant_file.name,
        outcomes=outcomes,
        summary=summary,
        verdict=verdict,
        plant_file_lines=plant_file_lines,
        notes=notes,
        plots=_plots,
        design_table=design_table,
    )


def _error_heading(outcome: Outcome) -> str:
    return f"{outcome.choices.error} error, {outcome.channel.unit}"


def _describe_chosen(design: Design, unit: str) -> str:
    error = with_unit(f"{design.bound:.4g}", unit)
    reading = with_unit(f"{design.reading:g}", unit)
    text = f"Design 1 has an error of up to {error}, at {reading}"
    if design.strain:
        text += f", and uses {100 * design.strain:.0f} % of the tolerance"
    return f"{text}."


def _describe_missed_tolerance(outcome: Outcome, within_constraints: list[Design]) -> str:
    nearest = min(within_constraints, key=lambda design: design.strain)
    error = with_unit(f"{nearest.bound:.4g}", outcome.channel.unit)
    text = f"No design within the constraints meets the tolerance. The nearest has an error of up to {error}"
    within_tolerance = [design for design in outcome.tried if design.fit]
    if within_tolerance:
        cheapest = min(within_tolerance, key=lambda design: (design.cost, design.data_rate))
        text += f"; the cheapest that meets it costs {cheapest.cost:.12g}, at {cheapest.data_rate:g} bit/s"
    return f"{text}."


def _plots(outcome: Outcome) -> Iterator[LinePlot]:
    """Yield scatter plots of the error against the cost, and against the data rate."""
    # Designs far worse than the Pareto set are left out, because they would flatten it.
    max_error = 1.5 * max(design.error for design in outcome.front or outcome.tried)
    near = [design for design in outcome.tried if design.error <= max_error]
    groups = {
        "tried": near[thinning_slice(len(near))],
        "front": outcome.front,
        "chosen": outcome.front[:1],
    }
    goals_by_group = {
        name: np.array([design.goals for design in designs]) for name, designs in groups.items() if designs
    }
    title = f"The {_error_heading(outcome)}. Pale: tried. Dark: the Pareto set. Large: design 1"

    def plot_against(goal: int, x_label: str, log: bool) -> LinePlot:
        lines = {name: dots(goals[:, goal], goals[:, _ERROR]) for name, goals in goals_by_group.items()}
        return line_plot(title, x_label, lines, log=log)

    no_error_is_zero = all(goals[:, _ERROR].all() for goals in goals_by_group.values())
    yield plot_against(_COST, "cost", log=False)
    yield plot_against(_DATA_RATE, "data rate, bit/s", log=no_error_is_zero)
