"""A grid of cells, kept as arrays: a year of one-minute rows would not fit in memory as Python strings."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from config.errors import InputError
from controller.arrays import Floats, Ints, Mask
from controller.tables.cells.notation import OptionName, OptionNeededError
from controller.tables.formats.text_column import TextColumn

MOST_BYTES = 400_000_000  # of a file, and of a workbook once unpacked
MOST_CELLS = 50_000_000
_MOST_COLUMNS = 16_384  # as in a spreadsheet
BATCH_ROWS = 2000


class SheetRow(NamedTuple):
    line: int
    cells: list[str]  # trimmed, and without empty ones at the end

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True, slots=True)
class Sheet:
    path: Path
    lines: Ints  # of each row; blank rows and comments are left out
    columns: Sequence[TextColumn]
    delimiter: str = ""
    numbers: Sequence[Floats] = ()  # by column: the cells that a workbook holds as numbers, and NaN for the rest
    source: str = ""  # how the file was read, such as "sheet 'June' of a workbook"
    notes: Sequence[str] = ()  # what was passed over or mended on the way to the cells

    def row(self, position: int | np.intp) -> SheetRow:
        cells = [" ".join(column.at(position).split()) for column in self.columns]
        while cells and not cells[-1]:
            cells.pop()
        return SheetRow(int(self.lines[position]), cells)

    def head(self, count: int) -> list[SheetRow]:
        return [self.row(position) for position in range(min(count, len(self.lines)))]

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {message}")

    def doubt(self, problem: str, option: OptionName, cure: str, line: int | None = None) -> OptionNeededError:
        """An error whose `cure` is a flag."""
        return OptionNeededError(str(self.error(problem, line)), option, cure)


class SheetBuilder:
    """Takes rows in batches."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lines: list[Ints] = []
        self._pieces: list[list[TextColumn]] = []  # by column, then by batch
        self._rows = 0

    def add(self, rows: Sequence[Sequence[str]], lines: Ints) -> Mask:
        """Returns which of the rows were kept."""
        width = max(1, len(self._pieces), *map(len, rows))
        if width > _MOST_COLUMNS:
            line = lines[[len(row) for row in rows].index(width)]
            raise InputError(
                f"{self._path}, line {line}: has {width} cells, and the limit is {_MOST_COLUMNS}. "
                "Give each row a line of its own, or export fewer columns."
            )
        self._rows += len(rows)
        check_cells(self._path, self._rows * width)
        columns = [TextColumn.of(cells) for cells in zip_longest(*rows, fillvalue="")]
        columns += [TextColumn.of([""] * len(rows))] * (width - len(columns))
        kept: Mask = columns[0].each(lambda texts: (texts != "") & (texts != "#") & ~np.strings.startswith(texts, "# "))
        for column in columns[1:]:
            kept |= ~column.equals("")
        while len(self._pieces) < width:
            self._pieces.append([TextColumn.of([""] * sum(map(len, self._lines)))])
        for pieces, column in zip(self._pieces, columns, strict=True):
            pieces.append(column if kept.all() else column.take(np.flatnonzero(kept)))
        self._lines.append(lines[kept])
        return kept

    def sheet(self, delimiter: str = "", numbers: Sequence[Floats] = ()) -> Sheet:
        columns = []
        while self._pieces:  # one at a time, so that the cells are not all held twice
            columns.append(TextColumn.joined(self._pieces.pop(0)))
        lines = np.concatenate([np.zeros(0, np.int64), *self._lines])
        return Sheet(self._path, lines, columns, delimiter, numbers)


def check_bytes(path: Path, size: int, state: str = "") -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{path}: is too large: {size / 1e6:.0f} MB{state}, and the limit is {MOST_BYTES / 1e6:.0f} MB. "
            "Export a shorter period, or fewer columns."
        )


def check_cells(path: Path, count: int) -> None:
    if count > MOST_CELLS:
        raise InputError(
            f"{path}: is too large: the limit is {MOST_CELLS // 10**6} million cells, empty ones included. "
            "Export a shorter period, or fewer columns."
        )
