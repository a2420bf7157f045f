"""A statistical test for alarms: is a residual larger than allowed by more than chance?

The test gives two answers, *beyond* and *within*. Where the evidence is too thin, neither is true. Arrays
have a row for each moment.
"""

import numpy as np

from ..arrays import Flags, Floats

_SIGNIFICANT_T = 6.0  # Student's t, for a scatter with about ten degrees of freedom


def judge_excess(excess: Floats) -> tuple[Flags, Flags]:
    """Whether the mean along the last axis is significantly above zero, and whether no value is above it.

    The scatter is taken from successive differences, as in Abbe's criterion, so that a trend does not hide
    itself by widening it. A NaN among them leaves both answers false.
    """
    variance = (np.diff(excess) ** 2).mean(axis=-1) / 2
    beyond = excess.mean(axis=-1) > _SIGNIFICANT_T * np.sqrt(variance / excess.shape[-1])
    within = np.asarray((excess <= 0).all(axis=-1))
    return beyond, within
