import pytest
from hypothesis import given
from hypothesis import strategies as st

from truespan_device import frames
from truespan_edge.parcels import FIRST_LIMIT, Joiner, ParcelLimit, split


def message_of(sizes):
    writer = frames.Writer(1)
    return b"".join(writer.write(frames.CONFIG, 0, 0, 0, 0, [b"TP" * size]) for size in sizes)


@given(st.lists(st.integers(0, 300), min_size=1, max_size=8), st.integers(11, 700))
def test_parcels_fit_the_limit_and_come_together_as_whole_frames(sizes, limit):
    parcels, joiner = list(split(message_of(sizes), limit)), Joiner()
    joined = [message for parcel in parcels if (message := joiner.add("d", parcel))]
    assert max(map(len, parcels)) <= limit and b"".join(joined) == message_of(sizes)
    assert sum(len(list(frames.decode(message))) for message in joined) == len(sizes)


@given(st.binary(max_size=300), st.integers(11, 100))
def test_any_bytes_can_be_split_and_joined(data, limit):
    assert all(len(parcel) <= limit for parcel in split(data, limit))
    assert Joiner().add("d", b"TP" + data) in (None, b"TP" + data, data[8:])


@pytest.mark.parametrize("lost", range(5))
def test_a_frame_that_lacks_a_piece_is_dropped_and_does_not_spoil_the_next_attempt(lost):
    pieces, joiner = list(split(message_of([200]), 100)), Joiner()
    assert not any(joiner.add("d", piece) for piece in pieces[:lost] + pieces[lost + 1 :])
    assert [joiner.add("d", piece) for piece in pieces][-1] == message_of([200])


def test_the_limit_settles_under_the_brokers_and_tries_more_ever_less_often():
    limit, losses = ParcelLimit(), []
    for second in range(0, 86400, 10):
        if limit.at(second) > 20_000:
            limit.note_loss(1 << 18, second)
            losses.append(second)
    assert limit.at(86400) == 15_000 and len(losses) < 15
    assert [limit.at(second * 10**5) for second in range(2, 6)][-1] == FIRST_LIMIT
