"""The signal core against reference computations, and the bounds on its memory."""

import math
import struct
import tracemalloc
from array import array

import allantools
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.device.reference import direct_allan, limit_events
from tests.device.rig import BAD, EPOCH, SECOND, Rig, channel, configure, good_runs, limit
from truespan_device import frames, kernel_plain
from truespan_device.config import MAX_CHANNELS, MAX_OCTAVES, MAX_WINDOW_SAMPLES
from truespan_device.core import Core, Even

EVEN = Even(EPOCH, SECOND)
seeds, bits, windows = st.integers(0, 2**32), st.sampled_from([0, 12, 24]), st.integers(1, 300)
indices = st.lists(st.integers(1, 400), max_size=6)


@given(
    stretches=st.lists(st.tuples(st.integers(0, 8) | st.just(BAD), st.integers(1, 20)), min_size=1),
    alarm=st.sampled_from(["lo_lo", "lo", "hi", "hi_hi"]),
    setting=st.tuples(st.integers(2, 6), st.integers(0, 2), st.integers(0, 25), st.integers(0, 25)),
    seed=seeds,
    bits=bits,
    window=windows,
    cuts=indices,
    gaps=indices,
)
def test_limits_equal_the_reference_however_the_stream_is_cut(
    kernel, stretches, alarm, setting, seed, bits, window, cuts, gaps
):
    values = [value for value, length in stretches for _ in range(length)]
    times = (EPOCH + np.random.default_rng(seed).choice([0, 1, 1, 1, 7], len(values)).cumsum()).tolist()
    rig = Rig(kernel, configure(channel(bits=bits, alarms=[limit(alarm, *setting)]), window=window))
    rig.play([values], times, cuts, gaps)
    assert rig.changes(alarm) == limit_events(times, values, alarm, *setting)


@given(seeds, st.integers(1, 600), bits, windows, st.integers(3, 9), indices, indices, indices)
def test_allan_sums_equal_the_direct_computation_however_the_stream_is_cut(
    kernel, seed, count, bits, window, octaves, cuts, gaps, bad
):
    random = np.random.default_rng(seed)
    clean = (random.integers(0, 1 << bits, count) if bits else random.normal(size=count).cumsum()).tolist()
    rows = [clean, [BAD if index in bad else value for index, value in enumerate(clean)]]
    config = configure(channel("a", bits), channel("b", bits), window=window, octaves=octaves)
    rig = Rig(kernel, config).play(rows, EVEN, cuts, gaps)
    for number, row in enumerate(rows):
        direct = {1 << k: direct_allan(good_runs(row, gaps), 1 << k) for k in range(octaves)}
        assert rig.allan(number) == {
            m: (pytest.approx(deviation, rel=1e-9), terms)
            for m, (deviation, terms) in direct.items()
            if terms
        }


def test_allan_deviations_agree_with_allantools(kernel):
    random = np.random.default_rng(1)
    values = random.normal(size=20_000) + 0.05 * random.normal(size=20_000).cumsum()
    found = Rig(kernel, configure(window=777)).play([values.tolist()], EVEN).allan()
    taus, deviations, _, counts = allantools.oadev(values, data_type="freq", taus=sorted(found))
    assert len(taus) == 8
    for m, deviation, terms in zip(map(int, taus), deviations, counts, strict=True):
        assert found[m][1] == math.ceil(terms / max(1, m // 4))
        assert found[m][0] == pytest.approx(deviation, rel=1e-9 if m <= 4 else 0.02)


def test_an_offset_of_1e9_costs_no_precision_on_noise_of_1e_3(kernel):
    values = 1e9 + np.random.default_rng(2).normal(0, 1e-3, 1_000_000)
    found = Rig(kernel, configure(window=10_000, octaves=16)).play([values.tolist()], EVEN).allan()
    exact = np.append(0, ((values - 1e9) * 2**23).astype(np.int64).cumsum())  # in units of the last place
    assert len(found) == 16
    for m, (deviation, terms) in found.items():
        steps = (exact[2 * m :] - 2 * exact[m:-m] + exact[: -2 * m])[:: max(1, m // 4)] / (m * 2**23)
        assert (deviation, terms) == (pytest.approx(np.sqrt(np.mean(steps**2) / 2), rel=1e-9), len(steps))


def test_memory_does_not_grow_with_the_stream(kernel):
    config = configure(channel(alarms=[limit("hi", 0.9)]), window=100, octaves=MAX_OCTAVES)
    core = Core(config, kernel, frames.Writer(1), lambda frame: None)
    columns = [memoryview(array("d", np.random.default_rng(3).random(100)))]
    used = []
    tracemalloc.start()
    try:
        for _ in range(2):
            for _ in range(200):
                core.feed(columns, list(range(100)), 0, 100)
            used.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert used[1] - used[0] < 4000  # less than one float for each window


@pytest.mark.parametrize("channels", [1, MAX_CHANNELS])
def test_the_largest_window_fits_in_a_frame(kernel, channels):
    count = MAX_WINDOW_SAMPLES // channels
    config = configure(*[channel(str(n)) for n in range(channels)], window=count, octaves=MAX_OCTAVES)
    [window] = Rig(kernel, config).play([[1.0] * count] * channels, list(range(count))).windows()
    assert len(window.samples) == 8 * MAX_WINDOW_SAMPLES


@pytest.mark.parametrize("max_buffered", [1, 7, 50])
def test_a_summary_is_the_same_however_little_of_its_window_is_buffered(max_buffered):
    config = configure(channel(bits=12), window=100, summaries=True)
    codes = np.random.default_rng(1).integers(0, 4096, 250).astype("H")
    codes[[0, 49, 50, 120]] = config.channels[0].bad_sample
    windows = []
    for limit_in_scans in max_buffered, 100:
        sent = []
        core = Core(config, kernel_plain, frames.Writer(1), sent.append, limit_in_scans)
        core.feed([codes.data], Even(0, config.period), 0, len(codes))
        core.flush()
        windows.append([frames.Window(frame) for frame in frames.decode(b"".join(sent[1:]))])
    for in_parts, whole in zip(*windows, strict=True):
        assert (in_parts.count, in_parts.sums, in_parts.counts) == (whole.count, whole.sums, whole.counts)
        summaries = [struct.unpack(frames.SUMMARY, each.summary) for each in (in_parts, whole)]
        assert summaries[0] == pytest.approx(summaries[1])
