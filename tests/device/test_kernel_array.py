"""The array kernel with a board's 24-bit floats, which neither numpy nor the WebAssembly ulab uses."""

from types import SimpleNamespace

import numpy as np
import pytest

from truespan_device import kernel_array

COUNT, WINDOW, OCTAVES, FULL = 10**7, 10_000, 22, 2**24 - 1


class Single(np.ndarray):
    def tolist(self):
        """On a board, what leaves an array is no wider than it was inside."""
        return list(self)


@pytest.fixture
def single(monkeypatch):
    def total(values):
        return np.add.accumulate(values)[-1]  # in order: numpy's pairwise sum would flatter the kernel

    board = SimpleNamespace(
        array=lambda values, dtype: np.array(values, dtype).view(Single),
        concatenate=lambda parts: np.concatenate(parts).view(Single),
        dot=lambda one, other: total(one * other),
        floor=np.floor,
        sum=total,
        min=np.min,
        max=np.max,
    )
    monkeypatch.setattr(kernel_array, "np", board)
    monkeypatch.setattr(kernel_array, "SINGLE_PRECISION", True)
    monkeypatch.setattr(kernel_array, "FLOAT", np.float32)
    monkeypatch.setattr(kernel_array, "float", np.float32, raising=False)


SIGNALS = {
    "noise over the whole scale": lambda random: random.integers(0, FULL + 1, COUNT),
    "one step of noise at the top": lambda random: FULL - random.integers(0, 2, COUNT),
    "hum that cancels in the long octaves": lambda random: (
        (FULL / 2 - 9) * (1 + np.sin(np.arange(COUNT) * np.pi / 8)) + random.integers(0, 9, COUNT)
    ),
}


@pytest.mark.parametrize("signal", SIGNALS)
def test_single_floats_stay_within_a_thousandth_on_24_bit_codes(single, signal):
    codes = SIGNALS[signal](np.random.default_rng(1)).astype(np.int32)
    samples, cascade, sums = memoryview(codes), kernel_array.Octaves(OCTAVES, 24), np.zeros(OCTAVES)
    for start in range(0, COUNT, WINDOW):
        cascade.feed(samples, start, start + WINDOW)
        taken = cascade.take()[0]
        sums += np.array(taken, np.float32)
    assert type(taken[0]) is np.float32
    running, exact = np.append(0, codes.cumsum(dtype=np.int64)), []
    for m in 1 << np.arange(OCTAVES):
        edges, lag = running[:: max(1, m // 4)], min(m, 4)
        terms = (edges[2 * lag :] - 2 * edges[lag:-lag] + edges[: -2 * lag]).astype(float)
        exact.append(terms @ terms)
    assert sums.tolist() == pytest.approx(exact, rel=1e-3)
    window = codes[:WINDOW]
    expected = window.min(), window.max(), pytest.approx(window.mean(), rel=1e-5)
    assert kernel_array.min_max_mean(samples, 0, WINDOW) == expected
