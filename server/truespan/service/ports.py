"""Opening a TCP port to listen on."""

import socket

from truespan_edge.errors import Failure

from ..plant.schema import Address


def open_port(address: Address, who: str, mend: str) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        return socket.create_server(address, family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]  # the rest repeats the address, as Python's repr
        raise Failure(f"{who} cannot listen on {address}: {cause}; {mend}") from None
