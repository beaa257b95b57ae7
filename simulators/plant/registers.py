"""Values as Modbus registers."""

import struct
from collections.abc import Callable
from typing import NamedTuple

from config.wiring import RegisterTable, RegisterType, WordOrder

_FLOAT_FORMATS = {"float32": ">f", "float64": ">d"}
_FLOAT32_MAX = 3.4e38


class Block(NamedTuple):
    """Neighbouring registers of one device. Only a block of one register can be written."""

    table: RegisterTable
    address: int
    size: int
    read: Callable[[], list[int]]
    write: Callable[[int], None] | None = None


def encode(value: float, kind: RegisterType, order: WordOrder = "ABCD") -> list[int]:
    """A value beyond the type's range saturates, as in a real transmitter."""
    if kind == "bool":
        return [int(bool(value))]
    if kind in _FLOAT_FORMATS:
        data = struct.pack(_FLOAT_FORMATS[kind], min(max(value, -_FLOAT32_MAX), _FLOAT32_MAX))
    else:
        bits, signed = int(kind[-2:]), kind.startswith("int")
        least = -(1 << bits - 1) if signed else 0
        data = min(max(round(value), least), least + (1 << bits) - 1).to_bytes(bits // 8, signed=signed)
    words = list(struct.unpack(f"{'<' if order in ('BADC', 'DCBA') else '>'}{len(data) // 2}H", data))
    return words[::-1] if order in ("CDAB", "DCBA") else words
