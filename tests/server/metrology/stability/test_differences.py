"""Differences that are computed in blocks, against those of the whole array."""

from unittest import mock

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from truespan.metrology.stability import _differences
from truespan.metrology.stability._phase import PhaseRecord


@settings(max_examples=300)
@given(st.integers(1, 3), st.integers(1, 30), st.integers(0, 120), st.lists(st.integers(0, 119), max_size=2))
def test_the_blocks_make_no_difference_to_a_mean_square(order, lag, count, bad_indices):
    x = np.random.default_rng(count).normal(size=count)
    x[[index for index in bad_indices if index < count]] = np.nan
    plain = x
    for _ in range(order):
        plain = plain[lag:] - plain[:-lag]
    plain = plain[~np.isnan(plain)]
    with mock.patch.multiple(_differences, BLOCK_SIZE=8, DOT_PRODUCT_SIZE=4):
        [(square, terms)] = PhaseRecord(x, None, 1, True, slice(None)).mean_squares(order, [lag])
    assert (square * terms, terms) == (approx(plain @ plain, rel=1e-12), len(plain))
