"""Text tables whose cells are parted by spaces, as database clients and printed reports have them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from config.errors import InputError
from controller.tables.formats.sheet import SheetBuilder

_SNIFFED_ROWS = 200
_RULE = re.compile(r" *[-=]+( +[-=]+)+ *")
_CLOCK = r"\d{1,2}:\d\d[\d:.,]*(?:Z| ?[-+]\d\d:\d\d|[-+]\d{2,4})?(?: [AaPp][Mm]\b)?"
# A cell ends at two spaces; or at one, except in a time stamp or before a unit; or between a date and its clock too.
_PHRASE = re.compile(r"\S+(?: \S+)*")
_WORD = re.compile(rf'"[^"]*"|(?:\d+[-./]\w+[-./]\d+ )?{_CLOCK}(?!\S)|\S+(?: [(\[][^()\[\]]*[)\]])?')
_BARE_WORD = re.compile(rf'"[^"]*"|{_CLOCK}(?!\S)|\S+(?: [(\[][^()\[\]]*[)\]])?')
_NUMERIC = re.compile(r'(?<!\S)"?[-+]?\d[^\s)\]]*(?!\S)')
_SPACED_THOUSANDS = re.compile(r"(?<!\S)-?\d{1,3} \d{3}\b")


@dataclass(frozen=True, slots=True)
class Alignment:
    header_line: int
    spans: Sequence[tuple[int, int]]  # of the headers, or of the dashes under them
    cell: re.Pattern[str] | None  # None where dashes mark the columns

    @property
    def ruled(self) -> bool:
        return self.cell is None

    def fill(self, builder: SheetBuilder, path: Path, blocks: Iterable[str]) -> None:
        done = 0
        for block in blocks:
            rows = []
            for number, line in enumerate(block.removesuffix("\n").split("\n"), done + 1):
                cells = self.cells(line) if number >= self.header_line else None
                if (
                    cells is None
                    and number > self.header_line
                    and len(_NUMERIC.findall(line)) > 1
                    and line.strip()[0].isdigit()
                ):
                    raise InputError(
                        f"{path}, line {number}: spaces do not show which cell is under which of the "
                        f"{len(self.spans)} headers. Separate the cells with semicolons or tabs."
                    )
                rows.append(cells or ([line] if line.strip() else []))
            builder.add(rows, done + 1 + np.arange(len(rows)))
            done += len(rows)

    def cells(self, line: str) -> list[str] | None:
        if self.cell is None:
            starts = [0, *(start for start, _ in self.spans[1:])]
            if any(line[start - 1 : start].strip() for start in starts[1:]):
                return None
            return [line[start:end] for start, end in pairwise([*starts, len(line)])]
        cells = self.cell.findall(line)
        if self.cell is _PHRASE and len(cells) != len(self.spans):
            cells = _WORD.findall(line)  # a wide number may leave only one space
            if _SPACED_THOUSANDS.search(line) or len(cells) != len(self.spans):
                return self._by_position(line)
        return [cell.strip('"') for cell in cells] if len(cells) == len(self.spans) else None

    def _by_position(self, line: str) -> list[str] | None:
        """An empty cell must not shift those after it: each of the others has to stand under one header."""
        cells = [""] * len(self.spans)
        for found in _PHRASE.finditer(line):
            under = [i for i, (start, end) in enumerate(self.spans) if start < found.end() and found.start() < end]
            if len(under) != 1 or cells[under[0]]:
                return None
            cells[under[0]] = found[0]
        return cells


def find_alignment(opening: str) -> Alignment | None:
    lines = opening.split("\n", _SNIFFED_ROWS)[:_SNIFFED_ROWS]
    for number, line in enumerate(lines[1:], 1):
        if _RULE.fullmatch(line) and lines[number - 1].strip():
            ruled = Alignment(number, [found.span() for found in re.finditer(r"\S+", line)], None)
            if all(ruled.cells(each) for each in lines[number - 1 : number + 2]):
                return ruled
    for cell in (_PHRASE, _WORD, _BARE_WORD):
        widths = [len(cell.findall(line)) for line in lines]
        numeric = [bool(_NUMERIC.search(line)) for line in lines]
        usual = Counter(width for width, is_data in zip(widths, numeric, strict=True) if is_data and width > 1)
        if not usual:
            continue
        width = max(usual, key=lambda each: (usual[each], each))
        # The header is the last line above the numbers that has a word for each of them, or the first of two such.
        wordy = [all(not _NUMERIC.fullmatch(text.split()[0]) for text in cell.findall(line)) for line in lines]
        first = next((i for i, each in enumerate(widths) if each == width and not wordy[i] and i), 0)
        headers = [
            i for i in range(first) if wordy[i] and (widths[i] == width or (cell is _PHRASE and widths[i] > width))
        ]
        if headers:
            header = headers[-2] if headers[-1] - 1 in headers else headers[-1]
            return Alignment(header + 1, [found.span() for found in cell.finditer(lines[header])], cell)
    return None
