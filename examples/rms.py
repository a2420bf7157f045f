"""An example for `truespan qualify`: a voltmeter's RMS routine, and a test signal with a known true value.

truespan qualify --function examples/rms.py:rms --box volts=50:250 --box hertz=45:65
"""

import numpy as np

TIMES = np.arange(400) / 2000  # in seconds: 400 samples at 2 kHz


def rms(samples):
    """Return the RMS value of a sine, from its rectified mean and its form factor, π / √8."""
    return np.abs(samples).mean() * np.pi / 8**0.5


def signal(random, volts, hertz):
    """Return a noisy sine's samples behind a first-order filter at 400 Hz, and its true RMS value."""
    peak = volts * 2**0.5 / np.hypot(1, hertz / 400)
    wave = peak * np.sin(2 * np.pi * (hertz * TIMES + random.random()))
    return wave + random.normal(0, 0.5, len(TIMES)), volts
