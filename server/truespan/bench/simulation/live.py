"""A channel's simulated `source`, for a gateway to sample."""

import numpy as np

from truespan_edge.runs import Times, Values
from truespan_edge.simulated import Signal

from ...metrology.instruments.curves import Curve
from ...plant.schema import Wave
from .noise import White
from .processes import Sines


def live_signal(wave: Wave, curve: Curve | None, seed: int | None = None) -> Signal:
    random = np.random.default_rng(seed)
    cycle = round(min(max(wave.period * 1e9, 1), 1 << 62))  # whole ns keep the phase exact
    truth, noise = Sines(wave.mean, (wave.amplitude, cycle / 1e9, 0)), White(wave.noise, random)

    def signal(times: Times) -> Values:
        seconds = times % cycle / 1e9
        values: Values = (truth(seconds) + noise(seconds))[0]
        return curve.signal(values) if curve else values

    return signal
