import numpy as np

from truespan.bench.analysis.record import Record, lay_out


def record(seconds, rate=1.0):
    times = np.round(np.array(seconds) * 1e9).astype(np.int64)
    grid, [values] = lay_out([(times, np.arange(len(times), dtype=float)[None])], rate)
    return Record("x", "", values, grid)


def test_a_gap_keeps_its_length_and_counts_once():
    laid = record([0, 1, 2, 6, 7])
    np.testing.assert_array_equal(laid.values, [0, 1, 2, np.nan, np.nan, np.nan, 3, 4])
    assert (laid.gaps, laid.grid.seams, laid.grid.time_at(6)) == (1, (), 6e9)


def test_stamps_in_bursts_are_spaced_evenly():
    laid = record([burst / 20 + row / 1000 for burst in range(100) for row in range(5)], rate=100)
    assert (len(laid.values), laid.gaps) == (500, 0)


def test_a_huge_gap_is_closed_up_and_a_short_one_is_not():
    laid = record([0, 1, 4, 5, 2e9, 2e9 + 1])
    assert (len(laid.values), laid.gaps, laid.grid.seams) == (9, 2, (7,))


def test_a_clock_that_goes_back_loses_no_row():
    laid = record([50, 51, 52, 10, 11, 12])
    assert (laid.good.tolist(), laid.gaps, laid.grid.seams) == ([0, 1, 2, 3, 4, 5], 1, (4,))
