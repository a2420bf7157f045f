"""Changes a block before it is stored: the quality of its readings, and the terms of their budgets."""

import numpy as np

from ..budget.model import LIMIT, SD
from ..metrology.arrays import Flags, Floats, Integers, concatenated_ranges
from ..metrology.uncertainty.combination import half_widths
from ..plant.schema import Site
from ..storage.blocks import Block, Quality, Terms, figures_of_readings, last_good_rows


def lower_quality(block: Block, readings: Integers, quality: Quality) -> None:
    """Give some readings a quality, unless theirs is worse already. Their windows follow."""
    block.readings.quality[readings] = np.maximum(block.readings.quality[readings], quality)
    windows = np.searchsorted(block.windows.count.cumsum(), readings, "right")
    block.windows.quality[windows] = np.maximum(block.windows.quality[windows], quality)


def readings_of(block: Block, windows: Integers) -> Integers:
    """Return the rows of all the readings of some windows."""
    count = block.windows.count
    return concatenated_ranges(count[windows], (count.cumsum() - count)[windows])


def half_width_of(site: Site, terms: Terms, is_uniform: Flags) -> Floats:
    """Return the half-width of the interval for each row of terms, laid out as in `Windows.terms`."""
    sd = np.abs(terms[:, SD], dtype=float)
    limit = np.abs(terms[:, LIMIT], dtype=float)
    uniform = is_uniform[:, : terms.shape[2]]
    return half_widths(site.method, sd, limit, uniform, site.confidence, site.coverage)


def replace_terms(
    site: Site,
    block: Block,
    rows: Integers,
    is_uniform: Flags,
    terms: Terms,
    owner: Integers,
    choice: Integers,
) -> None:
    """Give the readings of the windows `rows` new budgets. Each of these windows must have a good reading.

    A window stores the terms of its last reading only. So a reading's bound is not combined anew. It is
    changed by as much as the new terms would change the bound of that last reading.

    Args:
        is_uniform: the shapes of the terms, for each of `rows`.
        terms: the new budgets. A window may have several.
        owner: for each new budget, the position of its window in `rows`.
        choice: for each reading of the windows, the row of its new budget.
    """
    windows = block.windows
    old = (windows.upper[rows] - windows.lower[rows]) / 2
    if (is_open := np.isinf(old)).any():
        old[is_open] = half_width_of(site, windows.terms[rows[is_open]], is_uniform[is_open])
    old = old[owner][choice]
    new = half_width_of(site, terms, is_uniform[owner])[choice]

    index = readings_of(block, rows)
    lower = block.readings.lower[index]
    upper = block.readings.upper[index]
    own = (upper - lower) / 2
    own = np.where(np.isfinite(own), own, old)
    growth = _changed_half_width(site, own, old, new) - own
    block.readings.lower[index] = lower - growth
    block.readings.upper[index] = upper + growth

    count = windows.count[rows]
    changed = block.readings[index]
    windows.terms[rows] = terms[choice[last_good_rows(changed.value, count)]]
    extremes = windows.least[rows], windows.greatest[rows]
    for name, column in figures_of_readings(changed, count, windows.is_summary[rows], *extremes).items():
        getattr(windows, name)[rows] = column


def _changed_half_width(site: Site, own: Floats, old: Floats, new: Floats) -> Floats:
    """Return what becomes of the half-width `own`, when that of a like reading goes from `old` to `new`."""
    if site.method == "worst_case":
        return np.maximum(own - old + new, 0)
    # When a budget shrinks a hundredfold, the difference of the squares has no digits left. The ratio still
    # has them, and it errs on the wide side.
    by_ratio = new * np.minimum(own / np.maximum(old, np.finfo(float).tiny), 1) * (new < old)
    return np.sqrt(np.maximum(own**2 - old**2 + new**2, by_ratio**2))
