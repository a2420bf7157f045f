import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.client import ModbusTcpClient

from truespan_edge.sources.registers import ORDERS, TYPES, decode, end_of, group
from truespan_edge.sources.settings import Register


@pytest.mark.parametrize("order", ORDERS)
def test_an_order_spells_the_bytes_as_they_are_sent(order):
    sent = bytes({"A": 0x47, "B": 0xF1, "C": 0x20, "D": 0x40}[letter] for letter in order)
    assert decode(struct.unpack(">2H", sent), "float32", order) == 123456.5


@given(st.sampled_from(list(TYPES)), st.sampled_from(ORDERS), st.binary(min_size=8, max_size=8))
def test_decoding_agrees_with_pymodbus(type, order, data):
    count = int(type[-2:]) // 16
    words, swapped = (list(struct.unpack(end + "4H", data))[:count] for end in "><")
    expected = ModbusTcpClient.convert_from_registers(
        swapped if order[0] in "BD" else words,
        ModbusTcpClient.DATATYPE[type.upper()],
        "little" if order[0] in "CD" else "big",
    )
    assert repr(decode(words, type, order)) == repr(float(expected))


@given(
    st.lists(
        st.builds(
            Register,
            st.integers(1, 2),
            st.sampled_from(["holding", "input"]),
            st.integers(0, 20),
            st.sampled_from(list(TYPES)),
            st.just("ABCD"),
        ),
        max_size=40,
    )
)
def test_requests_read_each_value_once_and_no_other_address_and_could_not_be_joined(registers):
    requests, ends = group(registers), {}
    assert sorted(repr(r) for each in requests for r in each.registers) == sorted(map(repr, set(registers)))
    for request in requests:
        [table] = {(each.unit_id, each.table) for each in request.registers}
        read = range(request.address, request.address + request.count)
        assert set(read) == {n for each in request.registers for n in range(each.address, end_of(each))}
        assert request.values(read) == [
            decode(range(each.address, end_of(each)), each.type, "ABCD") for each in request.registers
        ]
        assert read.start > ends.get(table, -1)
        ends[table] = read.stop


def test_a_long_stretch_is_cut_between_values_at_the_protocols_limit():
    requests = group(Register(1, "input", 2 * n, "float32", "ABCD") for n in range(100))
    assert [(each.address, each.count) for each in requests] == [(0, 124), (124, 76)]
