"""Printing a value with its uncertainty."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from truespan.metrology import rounded


@pytest.mark.parametrize(
    ("value", "uncertainty", "text"),
    [
        (724.2, 26.4, "724 ± 26"),
        (12345.6, 264, "12350 ± 260"),
        (1.2345, 0.0996, "1.23 ± 0.10"),
        (-0.001, 0.5, "0.00 ± 0.50"),
        (1.234e25, 2e23, f"1234{'0' * 22} ± 2{'0' * 23}"),
        (1234567.25, 0, "1234567.25 ± 0"),
        (5, math.inf, "5 ± inf"),
    ],
)
def test_a_result_has_two_digits_of_uncertainty(value, uncertainty, text):
    assert rounded(value, uncertainty) == text


@given(st.floats(-1e6, 1e6), st.floats(1e-6, 1e6))
def test_both_numbers_end_at_one_place_and_lose_little(value, uncertainty):
    left, right = rounded(value, uncertainty).split(" ± ")
    assert len(left.partition(".")[2]) == len(right.partition(".")[2])
    assert len(right.replace(".", "").strip("0")) <= 2
    assert max(abs(float(left) - value), abs(float(right) - uncertainty)) <= 0.051 * uncertainty
