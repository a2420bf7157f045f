"""How far flicker noise takes a mean from the truth."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats

# Flicker noise has as much power in each octave, however slow, so its variance needs a slowest one. What is
# slower than a year is an instrument's drift.
SLOWEST_PERIOD = 365.25 * 86400


def flicker_factor(seconds: ArrayLike) -> Floats:
    """The sd of a mean over so many seconds, for flicker noise whose Allan deviation is one.

    The spectrum is h/f with h = 1/(2·ln 2). Averaging weights it by sinc²(πfT). From the lowest frequency F
    on, that integrates to h·(3/2 - γ - ln 2πFT). The factor is taken as no less than one.

    >>> flicker_factor([1, 3600, 30 * 86400]).round(2).tolist()
    [3.43, 2.43, 1.07]
    """
    lowest_phase = 2 * math.pi * np.asarray(seconds, float) / SLOWEST_PERIOD
    variance = (1.5 - np.euler_gamma - np.log(lowest_phase)) / (2 * math.log(2))
    return np.asarray(np.sqrt(np.maximum(variance, 1)))
