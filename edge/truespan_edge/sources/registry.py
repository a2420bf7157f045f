"""The kinds of source that a `[connections.NAME]` table can name."""

from typing import Any

from .modbus import ModbusRtu, ModbusTcp
from .mqtt import MqttSource
from .protocol import Source
from .serial_lines import SerialLines

SOURCES: list[type[Source[Any]]] = [
    ModbusTcp,
    ModbusRtu,
    MqttSource,
    SerialLines,
]
