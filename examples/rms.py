"""A voltmeter's routine, and a signal to qualify it on.

truespan qualify --function examples/rms.py:rms --box volts=50:250 --box hertz=45:65
"""

import numpy as np

TIMES = np.arange(400) / 2000


def rms(samples):
    """The RMS value of a sine, from its rectified mean."""
    return np.abs(samples).mean() * np.pi / 8**0.5


def signal(random, volts, hertz):
    """The samples behind an input filter with its corner at 400 Hz, and the true value."""
    peak = volts * 2**0.5 / np.hypot(1, hertz / 400)
    wave = peak * np.sin(2 * np.pi * (hertz * TIMES + random.random()))
    return wave + random.normal(0, 0.5, len(TIMES)), volts
