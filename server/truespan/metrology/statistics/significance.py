"""Statistical tests for alarms: is the noise, or a residual, larger than allowed by more than chance?

Each test gives two answers, *beyond* and *within*. Where the evidence is too thin, neither is true. Arrays
have a row for each moment.
"""

import numpy as np

from ..arrays import Flags, Floats

_SIGNIFICANT_SDS = 5.0
_SIGNIFICANT_T = 6.0  # Student's t, for a scatter with about ten degrees of freedom

# At 1, 2 and 4 samples, the Allan variances of white noise, a random walk and a ramp go as these columns.
_VARIANCE_SHAPES = np.array([[1, 1, 1], [1 / 2, 3 / 2, 4], [1 / 4, 11 / 4, 16]])
_VARIANCES_TO_PARTS = np.linalg.inv(_VARIANCE_SHAPES)
# From n terms, the estimated white part has an sd of so many times the first variance, over √n.
_SD_IF_WHITE = 2.85
_SD_IF_WALK = 2.3


def judge_white(variances: Floats, terms: Floats, allowed: Floats) -> tuple[Floats, Flags, Flags]:
    """The variance of the white noise, whether it is beyond `allowed`, and whether it is within it.

    `variances` are the Allan variances of the first three octaves, which rest on `terms` terms. We take them
    as a sum of white noise, a random walk and a ramp, and solve the three equations for the three parts. So
    a process that really moves is not mistaken for a noisy sensor.
    """
    first_octave = variances[:, 0]
    white, _, ramp = np.clip(_VARIANCES_TO_PARTS @ variances.T, 0, first_octave)
    # A smooth process blurs the estimate much less than a random one does.
    process = np.maximum(first_octave - white - 0.8 * ramp, 0)
    root_terms = np.sqrt(np.maximum(terms, 1))

    exceeds_allowed = white - allowed > _SIGNIFICANT_SDS * _SD_IF_WHITE * (allowed + process) / root_terms
    is_not_a_walk = white > _SIGNIFICANT_SDS * _SD_IF_WALK * (white + process) / root_terms
    # A sine of under five samples a cycle falls too, but to under an eleventh; white noise to a quarter.
    is_not_a_sine = variances[:, 2] > first_octave / 8
    beyond = exceeds_allowed & is_not_a_walk & is_not_a_sine
    within = white + _SD_IF_WHITE * (white + process) / root_terms < allowed
    return white, beyond, within


def judge_excess(excess: Floats) -> tuple[Flags, Flags]:
    """Whether the mean along the last axis is significantly above zero, and whether no value is above it.

    The scatter is taken from successive differences, as in Abbe's criterion, so that a trend does not hide
    itself by widening it. A NaN among them leaves both answers false.
    """
    variance = (np.diff(excess) ** 2).mean(axis=-1) / 2
    beyond = excess.mean(axis=-1) > _SIGNIFICANT_T * np.sqrt(variance / excess.shape[-1])
    within = np.asarray((excess <= 0).all(axis=-1))
    return beyond, within
