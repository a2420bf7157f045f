"""Finding the Pareto set of a grid of choices."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from truespan.bench.design.pareto import Axis, explore, non_dominated, weighted_scores


@settings(max_examples=60)
@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=30))
def test_a_row_is_kept_once_if_no_other_beats_it(rows):
    wanted = {a for a in rows if not any(b != a and all(np.less_equal(b, a)) for b in rows)}
    assert sorted(non_dominated(np.array(rows, float))) == sorted(map(rows.index, wanted))


def test_weights_act_on_columns_scaled_to_their_own_spread():
    scores = np.array([[1, 900, 7], [2, 300, 7], [5, 100, 7]], float)
    assert weighted_scores(scores, (3, 1, 0)).tolist() == [0.25, 0.25, 0.75]


def test_enough_probes_find_a_distant_minimum_and_the_local_search_refines_it():
    def depth(points):
        x = np.array(points)
        return np.minimum(np.hypot(*(x - 20).T), np.hypot(*(x - [171, 143]).T) - 15)[:, None]

    axes = [Axis(200, True)] * 2
    few = explore(axes, depth, probes=1, max_points=1000)
    many = explore(axes, depth, probes=256, max_points=1000)
    assert min(few, key=few.get) == (20, 20)
    assert min(many, key=many.get) == (171, 143)


def test_no_more_points_are_tried_than_allowed():
    axes = [Axis(1000, True)] * 2
    assert len(explore(axes, lambda points: -np.array(points, float), 4, 50)) == 50
