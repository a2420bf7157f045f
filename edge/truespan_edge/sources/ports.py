"""Opening a serial port."""

import errno
import os
from typing import Any

import serial

from .settings import Port


def open_port(port: Port, timeout: float) -> Any:
    """The port, for this process alone. Any failure is an OSError whose text is for the user."""
    bits, parity, stops = list(port.framing)
    try:
        return serial.Serial(
            port.path, port.baud, int(bits), parity, int(stops), timeout, write_timeout=1, exclusive=True
        )
    except Exception as error:  # pyserial also lets ValueError and termios.error through
        code = error.errno if isinstance(error, OSError) else None
        if code is None:
            cause = f"it is not a serial port that can do {port.baud} baud, {port.framing}"
        else:
            cause = "it is in use" if code == errno.EAGAIN else os.strerror(code)
        raise OSError(f"{port} cannot be opened: {cause}") from None
