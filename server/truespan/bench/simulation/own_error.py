"""Measures the numerical error of the signal generator itself (Shtunder, formulas 11 to 15).

The generator works in finite steps of time, and a log has a finite number of digits. So its signal differs a
little from the ideal one, and a test is only meaningful if that difference is small.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...plant import Channel
from .log import STEPS_PER_ROW, has_memory, period_of, round_for_log
from .scene import Scene

_SAMPLES = 500
_REFINEMENT = 16  # the reference signal has this many times more steps than a log has


class OwnError(NamedTuple):
    """The generator's error on one signal."""

    sigma: float  # σ, the root mean square of the error
    rms: float  # the root mean square of the signal

    @property
    def share(self) -> float:
        """The relative error, λ."""
        return self.sigma / self.rms if self.rms else math.nan

    @property
    def decibels(self) -> float:
        """The ratio of signal to error, -20 lg λ."""
        return -20 * math.log10(self.share) if self.share else math.inf

    @classmethod
    def of_vector(cls, parts: Iterable["OwnError"]) -> "OwnError":
        """Combine the errors of several signals. Their units differ, so each counts by its relative error."""
        shares = [part.share for part in parts if part.rms]
        return cls(math.hypot(*shares), math.sqrt(len(shares)))


def own_error(scene: Scene, channel: Channel, steps: int = STEPS_PER_ROW) -> OwnError:
    """Return the generator's error in the signal ahead of the converter, in that signal's unit.

    The same specimen, with the same noise, is given the same true value twice. One run is made as a log is.
    The other is the reference: it has finer steps, and is in extended precision.
    """
    # The steps of a display, like those of a converter, would nearly always hide a small error.
    chain = tuple(replace(instrument, resolution=None) for instrument in channel.chain)
    channel = replace(channel, chain=chain)
    refinement = _REFINEMENT
    if not has_memory(channel):
        steps = refinement = 1
    fine_steps = steps * refinement  # in one sampling period
    fine_times: Any = np.arange(_SAMPLES * fine_steps, dtype=np.longdouble)
    fine_times = fine_times * period_of(channel) / (fine_steps * 1e9)
    truth = scene.truth(channel.name)(fine_times)
    conditions = {name: process(fine_times) for name, process in scene.conditions(channel).items()}
    reference = scene.specimen(channel).signal(fine_times, truth, conditions, np.s_[::fine_steps])

    log_times = fine_times[::refinement].astype(float)
    log_conditions = {name: values[:, ::refinement].astype(float) for name, values in conditions.items()}
    logged = scene.specimen(channel).signal(log_times, truth[:, ::refinement], log_conditions, np.s_[::steps])
    error = round_for_log(logged, channel, is_signal=True) - reference
    return OwnError(_root_mean_square(error), _root_mean_square(reference))


def _root_mean_square(values: Any) -> float:
    return float(np.sqrt(np.mean(values**2)))
