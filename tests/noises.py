"""Simulated power-law noise, whose spectrum is known exactly, for testing the stability analysis."""

import numpy as np


def power_law(alpha, count, seed):
    """Readings with the spectrum f^alpha: white noise of sd 1, integrated -alpha/2 times."""
    k = np.arange(1, 2 * count)
    response = np.cumprod(np.append(1, (k - 1 - alpha / 2) / k))
    white = np.random.default_rng(seed).normal(size=2 * count)
    spectrum = np.fft.rfft(response, 4 * count) * np.fft.rfft(white, 4 * count)
    return np.fft.irfft(spectrum)[count : 2 * count]  # the first half lets the filter settle
