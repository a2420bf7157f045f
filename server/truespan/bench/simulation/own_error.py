"""How far the generator itself is from the signal that it stands for (Shtunder, formulas 11 to 15)."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...plant import Channel
from .log import STEPS, period_of, remembers, written
from .scene import Scene

SAMPLES = 500
FINER = 16


class OwnError(NamedTuple):
    """The root mean squares of the error, σ, and of the signal."""

    sigma: float
    rms: float

    @property
    def share(self) -> float:
        """λ"""
        return self.sigma / self.rms if self.rms else math.nan

    @property
    def decibels(self) -> float:
        """-20 lg λ"""
        return -20 * math.log10(self.share) if self.share else math.inf

    @classmethod
    def of_vector(cls, parts: Iterable["OwnError"]) -> "OwnError":
        """Each component counts as a share of its own root mean square, since their units differ."""
        shares = [part.share for part in parts if part.rms]
        return cls(math.hypot(*shares), math.sqrt(len(shares)))


def own_error(scene: Scene, channel: Channel, steps: int = STEPS) -> OwnError:
    """Of the signal ahead of the converter, as a log has it, in that signal's unit.

    The same specimen, with the same noise, sees the same truth twice: as a log is made, and in extended
    precision at `FINER` times as many moments.
    """
    # A display's steps, like a converter's, would hide a small error nearly always.
    channel = replace(channel, chain=tuple(replace(each, resolution=None) for each in channel.chain))
    steps, finer = (steps, FINER) if remembers(channel) else (1, 1)
    moments = steps * finer  # in a period
    times: Any = np.arange(SAMPLES * moments, dtype=np.longdouble) * period_of(channel) / (moments * 1e9)
    truth = scene.truth(channel.name)(times)
    around = {name: process(times) for name, process in scene.conditions(channel).items()}
    exact = scene.specimen(channel).signal(times, truth, around, np.s_[::moments])
    fewer = {name: values[:, ::finer].astype(float) for name, values in around.items()}
    coarse = times[::finer].astype(float)
    made = scene.specimen(channel).signal(coarse, truth[:, ::finer], fewer, np.s_[::steps])
    error = written(made, channel, signal=True) - exact
    return OwnError(*(float(np.sqrt(np.mean(each**2))) for each in (error, exact)))
