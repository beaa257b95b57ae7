"""A grid of cells, kept as arrays: a year of one-minute rows would not fit in memory as Python strings."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from config.errors import InputError
from controller.arrays import Floats, Ints, Mask
from controller.tables.cells.notation import OptionName, OptionNeededError
from controller.tables.formats.text_column import GrowingColumn, TextColumn
from controller.tables.spoilt import counted

# A year of 20 tags at one-minute steps, a row for each value, has 10.5 million rows, and 1,400 MB in UTF-16.
MOST_BYTES = 2_000_000_000  # of a file, and of an archive or a workbook once unpacked
MOST_ROWS = 12_000_000
MOST_CELLS = 100_000_000
MOST_COLUMNS = 16_384  # as in a spreadsheet
_REMEMBERED_TEXTS = 2_000_000  # in all columns together; 250 MB
_RULE_SIGNS = "-=+: "
BATCH_ROWS = 2000


class SheetRow(NamedTuple):
    line: int
    cells: list[str]  # trimmed, and without empty ones at the end

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True, slots=True)
class Sheet:
    path: Path
    lines: Ints  # of each row; blank rows, ruled lines and comments are left out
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
        self._lines = array("q")
        self._columns: list[GrowingColumn] = []

    def add(self, rows: Sequence[Sequence[str]], lines: Ints) -> None:
        widths = np.fromiter(map(len, rows), np.int64, len(rows))
        if not widths.all():
            rows, lines, widths = list(filter(None, rows)), lines[widths > 0], widths[widths > 0]
        if not rows:
            return
        if widths.max() > MOST_COLUMNS:
            raise InputError(
                f"{self._path}, line {lines[widths.argmax()]}: has {widths.max()} cells, and the limit is "
                f"{MOST_COLUMNS}. Give each row a line of its own, or export fewer columns."
            )
        check_grid(self._path, len(self._lines) + len(rows), int(widths.max()))
        self.add_columns(list(zip_longest(*rows, fillvalue="")), lines)

    def add_columns(self, columns: Sequence[Sequence[str]], lines: Ints) -> None:
        check_grid(self._path, len(self._lines) + len(lines), max(len(columns), len(self._columns)))
        while len(self._columns) < len(columns):
            self._columns.append(GrowingColumn())
            self._columns[-1].add([""] * len(self._lines))
        for column, cells in zip_longest(self._columns, columns):
            column.add(cells or [""] * len(lines))
        self._lines.frombytes(lines.astype(np.int64).tobytes())
        while sum(column.remembered for column in self._columns) > _REMEMBERED_TEXTS:
            max(self._columns, key=lambda column: column.remembered).pack()

    def sheet(
        self, source: str, notes: Sequence[str] = (), delimiter: str = "", numbers: Sequence[Floats] = ()
    ) -> Sheet:
        """Without the rows that are blank, ruled lines or comments."""
        lines = np.frombuffer(self._lines, np.int64)
        columns = [self._columns.pop(0).finished() for _ in range(len(self._columns))]
        if not columns:
            return Sheet(self._path, lines, columns, delimiter, (), source, notes)
        bare = np.ones(len(lines), bool)  # has nothing after its first cell
        for column in columns[1:]:
            if bare.any():
                bare &= column.equals("")
        comments = bare & columns[0].each(lambda texts: (texts == "#") | np.strings.startswith(texts, "# "))
        dropped = comments | (bare & columns[0].equals("")) | _ruled(columns)
        if dropped.any():
            notes = [*notes, *counted("A comment is passed over", lines[comments])]
            kept = np.flatnonzero(~dropped)
            lines, numbers = lines[kept], [values[kept] for values in numbers]
            for index, column in enumerate(columns):  # the texts stay, to save copying them for one blank line
                columns[index] = replace(column, codes=column.codes[kept])
        return Sheet(self._path, lines, columns, delimiter, numbers, source, notes)


def _ruled(columns: Sequence[TextColumn]) -> Mask:
    """The rows of nothing but dashes, which database clients draw under a header."""
    ruled, long = np.ones(len(columns[0]), bool), np.zeros(len(columns[0]), bool)
    for column in columns:
        rows = np.flatnonzero(ruled)
        if len(rows) > BATCH_ROWS:
            ruled &= column.each(lambda texts: np.strings.lstrip(texts, _RULE_SIGNS) == "")
            rows = np.flatnonzero(ruled)
        texts = column.texts[column.codes[rows]]
        ruled[rows] = np.strings.lstrip(texts, _RULE_SIGNS) == ""
        long[rows] |= np.strings.str_len(texts) > 3  # shorter ones stand for missing values
    return ruled & long


def check_bytes(path: Path, size: int, state: str = "") -> None:
    if size > MOST_BYTES:
        raise _too_large(path, f"{size / 1e6:.0f} MB{state}, and the limit is {MOST_BYTES / 1e6:.0f} MB")


def check_grid(path: Path, rows: int, width: int, most_cells: int | None = None) -> None:
    most_cells = most_cells or MOST_CELLS
    if rows * width > most_cells:
        raise _too_large(path, f"the limit is {most_cells / 1e6:g} million cells, empty ones included")
    if rows > MOST_ROWS:
        raise _too_large(path, f"the limit is {MOST_ROWS / 1e6:g} million rows")


def _too_large(path: Path, limit: str) -> InputError:
    return InputError(f"{path}: is too large: {limit}. Export a shorter period, longer steps, or fewer tags.")
