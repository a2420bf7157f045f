"""Whether noise, or a residual, is beyond what is allowed by more than chance. A row is one moment.

Each test has two answers, *beyond* and *within*. Where the evidence is too thin, neither is true.
"""

import numpy as np

from ..arrays import Flags, Floats

_DEVIATES = 5.0
_STUDENT = 6.0  # for a scatter that rests on about ten degrees of freedom

# At 1, 2 and 4 samples the Allan variances of white noise, a random walk and a ramp go as these columns.
_PARTS = np.linalg.inv(np.array([[1, 1, 1], [1 / 2, 3 / 2, 4], [1 / 4, 11 / 4, 16]]))
# From n terms, the white part found has an sd of so many times the first variance, over √n.
_SCATTER_OF_WHITE, _SCATTER_OF_WALK = 2.85, 2.3


def judge_white(variances: Floats, terms: Floats, allowed: Floats) -> tuple[Floats, Flags, Flags]:
    """The white noise's variance in the first three octaves, and whether it is beyond or within `allowed`."""
    first = variances[:, 0]
    white, _, ramp = np.clip(_PARTS @ variances.T, 0, first)
    # A smooth process blurs the estimate much less than a random one does.
    process = np.maximum(first - white - 0.8 * ramp, 0)
    root = np.sqrt(np.maximum(terms, 1))
    beyond = (
        (white - allowed > _DEVIATES * _SCATTER_OF_WHITE * (allowed + process) / root)
        & (white > _DEVIATES * _SCATTER_OF_WALK * (white + process) / root)
        # A sine of under five samples a cycle falls too, but to under an eleventh; white noise to a quarter.
        & (variances[:, 2] > first / 8)
    )
    return white, beyond, white + _SCATTER_OF_WHITE * (white + process) / root < allowed


def judge_excess(excess: Floats) -> tuple[Flags, Flags]:
    """Whether the values along the last axis are above zero on average, or are all at or below it.

    Their scatter is taken from successive differences, as in Abbe's criterion, so that a trend does not hide
    itself by widening it. A NaN among them leaves both answers false.
    """
    variance = (np.diff(excess) ** 2).mean(axis=-1) / 2
    beyond = excess.mean(axis=-1) > _STUDENT * np.sqrt(variance / excess.shape[-1])
    return beyond, np.asarray((excess <= 0).all(axis=-1))
