"""Putting the rows of a log on an even time grid."""

import numpy as np

from truespan.bench.analysis.record import Record, lay_out


def record_at(seconds, rate=1.0):
    times = np.round(np.array(seconds) * 1e9).astype(np.int64)
    grid, [values] = lay_out([(times, np.arange(len(times), dtype=float)[None])], rate)
    return Record("x", "", values, grid)


def test_a_gap_keeps_its_length_and_counts_once():
    record = record_at([0, 1, 2, 6, 7])
    np.testing.assert_array_equal(record.values, [0, 1, 2, np.nan, np.nan, np.nan, 3, 4])
    assert (record.gaps, record.grid.seams, record.grid.time_at(6)) == (1, (), 6e9)


def test_stamps_in_bursts_are_spaced_evenly():
    record = record_at([burst / 20 + row / 1000 for burst in range(100) for row in range(5)], rate=100)
    assert (len(record.values), record.gaps) == (500, 0)


def test_a_huge_gap_is_shortened_and_a_short_one_is_not():
    record = record_at([0, 1, 4, 5, 2e9, 2e9 + 1])
    assert (len(record.values), record.gaps, record.grid.seams) == (9, 2, (7,))


def test_a_clock_that_goes_back_loses_no_row():
    record = record_at([50, 51, 52, 10, 11, 12])
    assert (record.good.tolist(), record.gaps, record.grid.seams) == ([0, 1, 2, 3, 4, 5], 1, (4,))
