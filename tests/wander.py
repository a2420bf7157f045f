"""Seeded noise of several colours, with a true mean of zero."""

import numpy as np
from scipy.signal import lfilter


def white(seed, count):
    return np.random.default_rng(seed).normal(size=count)


def lagged(seed, count, correlation=0.9):
    return lfilter([(1 - correlation**2) ** 0.5], [1, -correlation], white(seed, count + 1000))[1000:]


def walk(seed, count):
    return white(seed, count).cumsum()


def flicker(seed, count):
    spectrum = np.fft.rfft(white(seed, 8 * count))
    return np.fft.irfft(spectrum / np.sqrt(np.arange(len(spectrum)) + 1))[:count]


def white_on_wander(seed, count):
    return white(seed + 1_000_000, count) + 0.3 * lagged(seed, count, 0.97)


def resonant(seed, count):
    return lfilter([1], [1, -1.2, 0.7], white(seed, count + 100))[100:]
