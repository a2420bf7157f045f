"""Simulated noise with several kinds of spectrum, for tests. Each has a true mean of zero."""

import numpy as np
from scipy.signal import lfilter


def white(seed, count):
    """Independent normal values with an sd of 1."""
    return np.random.default_rng(seed).normal(size=count)


def lagged(seed, count, correlation=0.9):
    """White noise after a first-order lag, with an sd of 1 and this correlation between neighbours."""
    return lfilter([(1 - correlation**2) ** 0.5], [1, -correlation], white(seed, count + 1000))[1000:]


def walk(seed, count):
    """A random walk whose steps have an sd of 1."""
    return white(seed, count).cumsum()


def flicker(seed, count):
    """Noise with a 1/f spectrum."""
    spectrum = np.fft.rfft(white(seed, 8 * count))
    return np.fft.irfft(spectrum / np.sqrt(np.arange(len(spectrum)) + 1))[:count]


def white_on_wander(seed, count):
    """White noise on top of a small, slow wander."""
    return white(seed + 1_000_000, count) + 0.3 * lagged(seed, count, 0.97)


def resonant(seed, count):
    """White noise after a resonant filter. It can look like a sine."""
    return lfilter([1], [1, -1.2, 0.7], white(seed, count + 100))[100:]
