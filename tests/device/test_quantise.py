"""Converting between a signal and a converter's codes."""

import math
from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from truespan_device import quantise

lows, spans, bits = st.floats(-1e3, 1e3), st.floats(1e-2, 1e4), st.integers(1, 24)


@given(lows, spans, bits, st.floats(0, 1))
def test_a_signal_in_range_is_reported_within_half_a_step(low, span, bits, share):
    signal, step = low + share * span, quantise.step(low, low + span, bits)
    reported = quantise.centre(quantise.code(signal, low, low + span, bits), low, step)
    assert abs(reported - signal) <= step / 2 + 4 * math.ulp(abs(low) + span)


@given(lows, spans, bits, st.integers(0, 2**24))
def test_the_centre_of_a_code_falls_in_that_code(low, span, bits, code):
    code %= 1 << bits
    centre = quantise.centre(code, low, quantise.step(low, low + span, bits))
    assert quantise.code(centre, low, low + span, bits) == code


@given(st.lists(st.integers(-(2**26), 2**26), min_size=1), bits)
def test_numbers_and_arrays_give_the_exact_code_and_saturate(counts, bits):
    signals = [count / 2**22 for count in counts]
    exact = [min(max((Fraction(signal) + 10) * 2**bits // 20, 0), 2**bits - 1) for signal in signals]
    assert [quantise.code(signal, -10, 10, bits) for signal in signals] == exact
    assert quantise.code(np.array(signals), -10, 10, bits).tolist() == exact
