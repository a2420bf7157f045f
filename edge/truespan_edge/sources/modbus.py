"""Polling the units of one Modbus line, over TCP or RTU."""

import logging
import math
import socket
import threading
import time
from collections.abc import Iterable

from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ModbusException, ModbusIOException

from . import pace
from .inbox import Inbox
from .ports import open_port
from .registers import Request, group
from .settings import Modbus, Port, Register

_REFUSALS = {
    1: "illegal function; try the other of `holding` and `input`",
    2: "illegal address; addresses count from 0, so a manual's 40001 is holding = 0",
    3: "illegal value; check `type`",
    4: "device failure",
    6: "busy",
}
_OF_AN_ADDRESS = (2, 3, 4)  # what devices answer when only a part of a request is at fault
_NO_SUCH_UNIT = (10, 11)  # from a bridge to a serial line
_REST = 10  # timeouts between attempts at a silent unit, while others on its line answer
_QUIET = 0.1

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it would log each failed poll


class _Silent(Exception):
    """A unit gave no answer that can be used."""


class Poller:
    def __init__(self, connection: Modbus, wanted: list[tuple[Register, Inbox]], period: int) -> None:
        self._line, self._timeout, self._period = connection.line, connection.timeout, period
        self._inboxes: dict[Register, list[Inbox]] = {}
        self._units: dict[int, list[Register]] = {}
        for register, inbox in wanted:
            self._inboxes.setdefault(register, []).append(inbox)
            self._units.setdefault(register.unit_id, []).append(register)
        self._requests = {unit: group(registers) for unit, registers in self._units.items()}
        self._silent: dict[int, float] = {}  # when each was last tried
        self._client: ModbusSerialClient | ModbusTcpClient
        if isinstance(line := self._line, Port):
            self._client = ModbusSerialClient(line.path, baudrate=line.baud, timeout=self._timeout, retries=0)
            self._where = line.path
        else:
            self._client = ModbusTcpClient(line[0], port=line[1], timeout=self._timeout, retries=0)
            self._where = f"{line[0]}:{line[1]}"

    def run(self, stop: threading.Event) -> None:
        retry, trouble = 0.0, ""
        for _ in pace.scans(self._period, stop):
            if time.monotonic() >= retry:
                try:
                    self._connect()
                    self._poll()
                    continue
                except OSError as error:
                    self._close()
                    retry, trouble = time.monotonic() + pace.RETRY, str(error)
            self._fail(self._inboxes, trouble)
        self._close()

    def _connect(self) -> None:
        """pymodbus would connect by itself, but would not say why it cannot."""
        if isinstance(self._line, Port):
            self._client.socket = self._client.socket or open_port(self._line, self._timeout)
            return
        if self._client.socket and _hung_up(self._client.socket):  # as many do when they are left idle
            self._close()
        try:
            self._client.socket = self._client.socket or socket.create_connection(self._line, self._timeout)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise OSError(f"{self._where} cannot be reached: {cause}") from None

    def _close(self) -> None:
        if self._client.socket:
            self._client.socket.close()
        self._client.socket = None

    def _poll(self) -> None:
        """A silent unit takes the line for a whole timeout, so one is tried at most, and after the rest."""
        units = [unit for unit in self._units if unit not in self._silent]
        resting = sorted(self._silent, key=self._silent.__getitem__)
        if resting and (not units or time.monotonic() - max(self._silent.values()) > _REST * self._timeout):
            units.append(resting.pop(0))
        for unit in resting:
            self._fail_unit(unit)
        for unit in units:
            try:
                self._read_unit(unit)
            except _Silent:
                self._silent[unit] = time.monotonic()
                self._requests[unit] = group(self._units[unit])  # it may come back with another map
                self._fail_unit(unit)

    def _read_unit(self, unit: int) -> None:
        if unit in self._silent and isinstance(self._line, Port):
            # An RTU answer does not name its request, so late answers to old ones must be let pass.
            self._ask(self._requests[unit][0])
            time.sleep(_QUIET)
        self._requests[unit] = [part for request in self._requests[unit] for part in self._read(request)]
        if self._silent.pop(unit, None) is not None:  # the fault may have been the whole line's
            self._silent = dict.fromkeys(self._silent, -math.inf)

    def _read(self, request: Request) -> list[Request]:
        """Read it, in parts if it is refused whole. Returns the parts, to be asked for from now on."""
        answer = self._ask(request)
        if isinstance(answer, list):
            now = time.time_ns()
            for register, value in zip(request.registers, request.values(answer), strict=True):
                for inbox in self._inboxes[register]:
                    inbox.put(now, value)
        elif answer in _OF_AN_ADDRESS and len(request.registers) > 1:
            return [part for half in request.halves() for part in self._read(half)]
        else:
            first, cause = request.registers[0], _REFUSALS.get(answer, f"exception {answer}")
            self._fail(
                request.registers, f"unit {first.unit_id} refuses {first.table} {first.address}: {cause}"
            )
        return [request]

    def _ask(self, request: Request) -> list[int] | int:
        """The registers' words, or the code with which they are refused."""
        self._connect()
        client, first = self._client, request.registers[0]
        read = client.read_holding_registers if first.table == "holding" else client.read_input_registers
        try:
            answer = read(request.address, count=request.count, device_id=first.unit_id)
        except ModbusIOException:
            if not isinstance(self._line, Port):
                self._close()  # a peer that lost power never says so
            raise _Silent from None
        except (ModbusException, OSError):
            raise OSError(f"the connection to {self._where} was lost") from None
        except Exception:  # pymodbus lets its decoders' own errors through on a garbled answer
            raise _Silent from None
        if answer.isError() and answer.exception_code not in _NO_SUCH_UNIT:
            return answer.exception_code
        if answer.isError() or len(answer.registers) != request.count:
            raise _Silent
        return list(answer.registers)

    def _fail_unit(self, unit: int) -> None:
        self._fail(self._units[unit], f"unit {unit} at {self._where} does not answer")

    def _fail(self, registers: Iterable[Register], trouble: str) -> None:
        now = time.time_ns()
        for register in registers:
            for inbox in self._inboxes[register]:
                inbox.fail(now, trouble)


def _hung_up(peer: socket.socket) -> bool:
    peer.setblocking(False)
    try:
        return not peer.recv(1, socket.MSG_PEEK)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
