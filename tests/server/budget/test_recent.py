"""The moving sums agree with a plain loop over each channel's past."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from truespan.budget.recent import Recent, Rows

BUCKET_SIZES = np.array([1, 4, 10])
windows = st.lists(
    st.tuples(st.integers(0, 2), st.integers(1, 12), st.integers(0, 99)), min_size=1, max_size=60
)


def expected_sums(rows):
    past = {channel: [] for channel in range(len(BUCKET_SIZES))}
    for channel, samples, value in rows:
        size, start = BUCKET_SIZES[channel], sum(count for _, count, _ in past[channel])
        past[channel].append((start // size, samples, value))
        oldest_sample = min(start // size * size, start + samples - 3 * size)
        yield sum(value for bucket, _, value in past[channel] if bucket * size >= oldest_sample)


@given(windows, st.lists(st.integers(1, 59), unique=True))
def test_sums_cover_three_buckets_however_windows_are_batched(rows, cuts):
    recent, sums = Recent(BUCKET_SIZES, 1, Rows.private(3), ""), []
    for batch in filter(len, np.split(np.array(rows), sorted(cuts))):
        sums += recent.add(batch[:, 0], batch[:, 1], batch[:, 2:].astype(float))[:, 0].tolist()
    assert sums == list(expected_sums(rows))


def test_a_channel_with_large_values_does_not_round_away_one_with_small_values():
    sums = Recent(BUCKET_SIZES, 1, Rows.private(3), "").add(
        np.array([1, 2, 2]), np.ones(3, int), np.array([[1e30], [1e-30], [1e-30]])
    )
    assert sums[:, 0].tolist() == [1e30, 1e-30, 2e-30]
