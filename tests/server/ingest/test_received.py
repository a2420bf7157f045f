import itertools

from hypothesis import given
from hypothesis import strategies as st

from truespan.ingest.received import MAX_RUNS, FrameNumbers


@given(st.lists(st.integers(1, 30)))
def test_it_is_a_set_kept_as_the_fewest_runs(numbers):
    received = FrameNumbers()
    for number in numbers:
        received.add(number)
    assert [n for n in range(32) if n in received] == sorted(set(numbers))
    assert all(before[1] + 1 < after[0] for before, after in itertools.pairwise(received.runs))
    assert received.runs_containing(numbers) == received.runs


def test_the_runs_are_bounded_by_giving_up_the_oldest_holes():
    received = FrameNumbers()
    for number in range(0, 4 * MAX_RUNS, 2):
        received.add(number)
    assert len(received.runs) == MAX_RUNS and 4 * MAX_RUNS - 3 not in received
