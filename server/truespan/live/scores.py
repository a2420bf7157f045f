"""The running score of each channel: how often a new sample fell within the interval before it."""

from typing import NamedTuple

import numpy as np

from ..metrology.arrays import Floats, Integers

_MAX_SAMPLES = 10_000  # Past this many, older samples count for less.
_MIN_SAMPLES = 50  # With fewer, a share would say little.


class Score(NamedTuple):
    """The share of a channel's samples that were held, or NaN, and the number of samples that it rests on."""

    share: float
    samples: int


class Scores(NamedTuple):
    """For each channel, how many samples have tested an interval, and how many of them it held."""

    tested: Floats
    held: Floats

    def add(self, channels: Integers, tested: Integers, held: Integers) -> None:
        tested_in_all = self.tested[channels] + tested
        weight = _MAX_SAMPLES / np.maximum(tested_in_all, _MAX_SAMPLES)
        self.tested[channels] = tested_in_all * weight
        self.held[channels] = (self.held[channels] + held) * weight

    def of(self, channel: int) -> Score:
        return Score(float(self.shares(np.array([channel]))[0]), round(self.tested[channel]))

    def shares(self, channels: Integers) -> Floats:
        """Return the share of each channel's samples that were held, or NaN if there are too few."""
        tested = self.tested[channels]
        return self.held[channels] / np.where(tested >= _MIN_SAMPLES, tested, np.nan)
