"""The sources `modbus-tcp` and `modbus-rtu`, and their settings in the plant file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from ...settings.network import host
from ...settings.table import Table, expanded, one_of, whole
from ..polling import read_timeout
from ..protocol import Extra, Input, Reader, Source, UnitParsers
from ..serial_port import SerialPort, read_serial_port
from .registers import BYTE_ORDERS, TYPES, Register

_parse_byte_order = one_of(BYTE_ORDERS, "byte order")


@dataclass(frozen=True)
class _Modbus(Source[Register]):
    """What Modbus TCP and Modbus RTU have in common."""

    extra = Extra("modbus", ("pymodbus", "serial"))
    lowest_unit_id: ClassVar[int]

    endpoint: SerialPort | tuple[str, int]  # a serial port, or a host and a TCP port
    timeout: float  # in seconds
    default_unit_id: int  # for the channels that give no `unit_id`
    default_order: str  # for the channels that give no `order`

    @classmethod
    def _with_endpoint(cls, endpoint: SerialPort | tuple[str, int], table: Table, units: UnitParsers) -> Self:
        return cls(
            endpoint,
            timeout=read_timeout(table, units),
            default_unit_id=table.get("unit_id", whole(cls.lowest_unit_id, 255), 1),
            default_order=table.get("order", _parse_byte_order, "ABCD"),
        )

    @property
    def polled(self) -> bool:
        return True

    def read_address(self, table: Table, units: UnitParsers) -> Register:
        register_table = "input" if "input" in table else "holding"
        if "holding" in table and "input" in table:
            table.complain("input", "give `holding` or `input`, not both")
        register = Register(
            unit_id=table.get("unit_id", whole(self.lowest_unit_id, 255), self.default_unit_id),
            table=register_table,
            address=table.need(register_table, _parse_register_address, "0") or 0,
            type=table.need("type", one_of(TYPES, "type"), '"int16"') or "int16",
            order=table.get("order", _parse_byte_order, self.default_order),
        )
        if register.end > 65536:
            table.complain(register_table, f"a {register.type} there would run past the last address, 65535")
        return register

    def make_reader(self, inputs: Sequence[Input[Register]], period: int) -> Reader:
        from .client import ModbusClient
        from .poller import Poller

        return Poller(ModbusClient(self.endpoint, self.timeout), inputs, period).run


class ModbusTcp(_Modbus):
    """A PLC, a meter or a bridge that answers Modbus over TCP."""

    kind = "modbus-tcp"
    lowest_unit_id = 0

    @classmethod
    def from_table(cls, table: Table, units: UnitParsers) -> Self:
        host_name = table.need("host", lambda value: host(expanded(value)), '"192.168.1.20"')
        port = table.get("port", whole(1, 65535), 502)
        return cls._with_endpoint((host_name or "", port), table, units)


class ModbusRtu(_Modbus):
    """One or more Modbus units on a serial line."""

    kind = "modbus-rtu"
    lowest_unit_id = 1  # on a serial line 0 is a broadcast, which no unit answers

    @classmethod
    def from_table(cls, table: Table, units: UnitParsers) -> Self:
        port = read_serial_port(table, default_framing="8E1")
        if not port.framing.startswith("8"):
            table.complain("framing", 'Modbus RTU has 8 data bits; write it like "8E1"')
        return cls._with_endpoint(port, table, units)


def _parse_register_address(value: Any) -> int:
    try:
        return whole(0, 65535)(value)
    except ValueError as error:
        raise ValueError(f"{error}; addresses count from 0, so a manual's 400001 is holding = 0") from None
