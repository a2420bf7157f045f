"""Decoding numbers from Modbus registers, and grouping registers into read requests. No I/O."""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

# Each data type's format character for `struct`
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
BYTE_ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")  # the bytes as they are sent, with A the most significant
MAX_REGISTERS_PER_REQUEST = 125  # the protocol's limit


@dataclass(frozen=True)
class Register:
    """Where one value is in a Modbus unit, and how it is encoded. It takes 1, 2 or 4 registers of 16 bits."""

    unit_id: int
    table: str  # "holding" or "input"
    address: int  # of its first register, as it is sent: counted from 0
    type: str  # one of TYPES
    order: str  # one of BYTE_ORDERS

    @property
    def end(self) -> int:
        """The address after the value's last register."""
        return self.address + struct.calcsize(">" + TYPES[self.type]) // 2


def decode(words: Sequence[int], type: str, order: str) -> float:
    """Return the number that these 16-bit words hold.

    Modbus does not define how a longer number is spread over registers. Some makers swap the words, some
    swap the two bytes of each word, and some do both.
    """
    if order in ("CDAB", "DCBA"):
        words = words[::-1]
    endianness = "<" if order in ("BADC", "DCBA") else ">"
    data = struct.pack(f"{endianness}{len(words)}H", *words)
    return float(struct.unpack(">" + TYPES[type], data)[0])


@dataclass(frozen=True)
class Request:
    """One read request: neighbouring values in one table of one unit, in the order of their addresses."""

    registers: tuple[Register, ...]

    @property
    def address(self) -> int:
        return self.registers[0].address

    @property
    def count(self) -> int:
        """The number of 16-bit words to read."""
        return max(register.end for register in self.registers) - self.address

    def values(self, words: Sequence[int]) -> list[float]:
        """Return each register's number, from the words of the answer."""
        start = self.address
        return [
            decode(words[register.address - start : register.end - start], register.type, register.order)
            for register in self.registers
        ]

    def split(self) -> list["Request"]:
        """Return smaller requests for the same values: those for the first half, and those for the second."""
        middle = len(self.registers) // 2
        return plan_requests(self.registers[:middle]) + plan_requests(self.registers[middle:])


def plan_requests(registers: Iterable[Register]) -> list[Request]:
    """Return the requests that read these values. Values at neighbouring addresses share a request.

    An address that no channel uses is never read. The unit might refuse it, or a read might have an effect.
    """
    groups: list[list[Register]] = []
    group_end = 0
    for register in sorted(dict.fromkeys(registers), key=lambda r: (r.unit_id, r.table, r.address)):
        if groups and _can_join(register, groups[-1][0], group_end):
            groups[-1].append(register)
            group_end = max(group_end, register.end)
        else:
            groups.append([register])
            group_end = register.end
    return [Request(tuple(group)) for group in groups]


def _can_join(register: Register, group_first: Register, group_end: int) -> bool:
    same_table = (register.unit_id, register.table) == (group_first.unit_id, group_first.table)
    adjacent = register.address <= group_end
    return same_table and adjacent and register.end - group_first.address <= MAX_REGISTERS_PER_REQUEST
