"""A serial port's settings, and opening the port. Modbus RTU and serial instruments both use this."""

import errno
import os
import re
from dataclasses import dataclass
from typing import Any

from ..settings.table import Table, expanded, short_text, shown, text, whole


@dataclass(frozen=True)
class SerialPort:
    """The `port`, `baud` and `framing` of a connection."""

    path: str
    baud: int
    framing: str  # data bits, parity and stop bits, as in "8N1"

    def __str__(self) -> str:
        return self.path

    def open(self, read_timeout: float) -> Any:
        """Return the open pyserial port, locked for this process. An OSError has a message for the user."""
        import serial

        data_bits, parity, stop_bits = list(self.framing)
        try:
            return serial.Serial(
                self.path,
                self.baud,
                int(data_bits),
                parity,
                int(stop_bits),
                read_timeout,
                write_timeout=1,
                exclusive=True,
            )
        except Exception as error:  # pyserial also lets ValueError and termios.error through
            raise OSError(f"{self} cannot be opened: {self._explain(error)}") from None

    def _explain(self, error: Exception) -> str:
        if not isinstance(error, OSError) or error.errno is None:
            return f"it is not a serial port that can do {self.baud} baud, {self.framing}"
        if error.errno == errno.EAGAIN:
            return "it is in use"
        return os.strerror(error.errno)


def read_serial_port(table: Table, default_framing: str) -> SerialPort:
    """Read `port`, `baud` and `framing` from a connection's table."""
    path = table.need("port", lambda value: short_text(expanded(value)), '"/dev/ttyUSB0"')
    baud = table.need("baud", whole(50, 12_000_000), "9600")
    framing = table.get("framing", _parse_framing, default_framing)
    return SerialPort(path or "", baud or 0, framing)


def _parse_framing(value: Any) -> str:
    framing = text(value).upper()
    if not re.fullmatch("[78][NEO][12]", framing):
        raise ValueError(f'{shown(value)} is not data bits, parity and stop bits; write it like "8N1"')
    return framing
