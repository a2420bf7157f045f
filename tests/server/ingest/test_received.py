import itertools

from hypothesis import given
from hypothesis import strategies as st

from truespan.ingest.received import MOST_RUNS, Received


@given(st.lists(st.integers(1, 30)))
def test_it_is_a_set_kept_as_the_fewest_runs(numbers):
    received = Received()
    for number in numbers:
        received.add(number)
    assert [n for n in range(32) if n in received] == sorted(set(numbers))
    assert all(before[1] + 1 < after[0] for before, after in itertools.pairwise(received.runs))
    assert received.runs_with(numbers) == received.runs


def test_the_runs_are_bounded_by_giving_up_the_oldest_holes():
    received = Received()
    for number in range(0, 4 * MOST_RUNS, 2):
        received.add(number)
    assert len(received.runs) == MOST_RUNS and 4 * MOST_RUNS - 3 not in received
