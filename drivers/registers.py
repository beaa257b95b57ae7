"""Modbus registers: where a value lies, how it is encoded, and which values can share a request."""

import struct
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from config.wiring import RegisterTable, RegisterType, WordOrder

_MOST_REGISTERS_IN_A_READ = 125

_STRUCT_CODES: dict[RegisterType, str] = {
    "bool": ">H",
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "int64": ">q",
    "uint64": ">Q",
    "float32": ">f",
    "float64": ">d",
}


class Span(NamedTuple):
    """Consecutive registers, or bits, of one device."""

    device: int
    table: RegisterTable
    address: int
    length: int

    @property
    def end(self) -> int:
        return self.address + self.length


def register_count(kind: RegisterType) -> int:
    return struct.calcsize(_STRUCT_CODES[kind]) // 2


def decode(words: Sequence[int], kind: RegisterType, order: WordOrder = "ABCD") -> float:
    """The number in `words`, as they came off the wire. In 64-bit types, low word first reverses all four."""
    if kind == "bool":
        return float(words[0] != 0)
    high_first = words[::-1] if order in ("CDAB", "DCBA") else words
    byte_order = "<" if order in ("BADC", "DCBA") else ">"
    return float(struct.unpack(_STRUCT_CODES[kind], struct.pack(f"{byte_order}{len(words)}H", *high_first))[0])


def group_neighbours(spans: Iterable[Span]) -> dict[Span, list[Span]]:
    """The requests that cover `spans`, each with its members. None crosses a gap, which many devices refuse."""
    groups: list[tuple[Span, list[Span]]] = []
    for span in sorted(set(spans)):
        if groups and (joined := _join(groups[-1][0], span)):
            groups[-1] = (joined, [*groups[-1][1], span])
        else:
            groups.append((span, [span]))
    return dict(groups)


def _join(first: Span, second: Span) -> Span | None:
    length = max(first.end, second.end) - first.address
    touching = (first.device, first.table) == (second.device, second.table) and second.address <= first.end
    return first._replace(length=length) if touching and length <= _MOST_REGISTERS_IN_A_READ else None
