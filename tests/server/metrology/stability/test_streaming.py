"""Allan deviations from the running sums that a device sends."""

import numpy as np
import pytest

from truespan.metrology.stability.streaming import streamed_curve


def test_an_octave_with_no_term_is_absent():
    [point] = streamed_curve([80.0, 0.0], [10, 0], 0.1)
    assert (point.tau, point.deviation, point.terms) == (0.1, 2, 10) and point.low < 2 < point.high


@pytest.mark.parametrize("octave", [0, 2, 4])
def test_the_limits_hold_the_deviation_of_white_noise_at_least_as_often_as_stated(octave):
    m, before = 1 << octave, [0] * octave
    phase = np.random.default_rng(2).normal(size=(1000, 512)).cumsum(axis=1)
    terms = (phase[:, 2 * m :] - 2 * phase[:, m:-m] + phase[:, : -2 * m])[:, :: max(1, m // 4)] / m
    points = [streamed_curve([*before, row @ row], [*before, len(row)], 1)[0] for row in terms]
    assert 0.65 < np.mean([point.low < m**-0.5 < point.high for point in points]) < 0.85
