"""The signal that a gateway samples when a channel's `source` is "simulated": a sine with white noise."""

import numpy as np

from truespan_edge.runs import Times, Values
from truespan_edge.simulated import Signal

from ...metrology.instruments.curves import Curve
from ...plant.schema import Wave
from .noise import White
from .processes import Sines


def live_signal(wave: Wave, curve: Curve | None, seed: int | None = None) -> Signal:
    """Return a function from times in ns to samples. With a curve, they are in the sensor's signal unit."""
    period_ns = round(min(max(wave.period * 1e9, 1), 1 << 62))  # whole ns keep the phase exact
    truth = Sines(wave.mean, (wave.amplitude, period_ns / 1e9, 0))
    noise = White(wave.noise, np.random.default_rng(seed))

    def signal(times: Times) -> Values:
        seconds = times % period_ns / 1e9
        values: Values = (truth(seconds) + noise(seconds))[0]
        return curve.signal(values) if curve else values

    return signal
