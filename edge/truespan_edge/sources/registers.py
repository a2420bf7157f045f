"""Numbers in Modbus registers, and which registers to ask for together. No I/O."""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .settings import Register

TYPES = {
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float64": "d",
}
ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")  # the bytes as they are sent, with A the most significant
LONGEST_REQUEST = 125


def end_of(register: Register) -> int:
    """The address after its last."""
    return register.address + struct.calcsize(">" + TYPES[register.type]) // 2


def decode(words: Sequence[int], type: str, order: str) -> float:
    if order in ("CDAB", "DCBA"):
        words = words[::-1]
    data = struct.pack(f"{'<' if order in ('BADC', 'DCBA') else '>'}{len(words)}H", *words)
    return float(struct.unpack(">" + TYPES[type], data)[0])


@dataclass(frozen=True)
class Request:
    """Values of one table of one unit, in the order of their addresses."""

    registers: tuple[Register, ...]

    @property
    def address(self) -> int:
        return self.registers[0].address

    @property
    def count(self) -> int:
        return max(map(end_of, self.registers)) - self.address

    def values(self, words: Sequence[int]) -> list[float]:
        return [
            decode(words[each.address - self.address : end_of(each) - self.address], each.type, each.order)
            for each in self.registers
        ]

    def halves(self) -> list["Request"]:
        middle = len(self.registers) // 2
        return group(self.registers[:middle]) + group(self.registers[middle:])


def group(registers: Iterable[Register]) -> list[Request]:
    """Neighbours share a request. An address that nobody wants is never read: it may be refused, or act."""
    groups: list[list[Register]] = []
    end = 0
    for each in sorted(dict.fromkeys(registers), key=lambda r: (r.unit_id, r.table, r.address)):
        first = groups[-1][0] if groups else None
        if (
            first
            and (first.unit_id, first.table) == (each.unit_id, each.table)
            and each.address <= end
            and end_of(each) - first.address <= LONGEST_REQUEST
        ):
            groups[-1].append(each)
            end = max(end, end_of(each))
        else:
            groups.append([each])
            end = end_of(each)
    return [Request(tuple(each)) for each in groups]
