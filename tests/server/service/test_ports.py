import socket

import pytest

from truespan.plant.schema import Address
from truespan.service.ports import open_port
from truespan_edge.errors import Failure


def test_a_taken_port_is_refused_in_plain_words():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(Failure) as refusal:
        address = Address(*taken.getsockname())
        open_port(address, "the page", "give another")
    assert str(refusal.value) == f"the page cannot listen on {address}: Address already in use; give another"
