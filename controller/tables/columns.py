"""A table's columns as arrays of times and numbers, with errors that name the line."""

from datetime import tzinfo
from pathlib import Path

import numpy as np

from config.errors import InputError
from controller.arrays import Floats, Ints
from controller.tables.cells.notation import DecimalMark, ReadOptions
from controller.tables.cells.numerals import first_doubtful, mark_shown, parse_numbers
from controller.tables.extent import Extent, plain_extent, timed_extent
from controller.tables.formats.detection import read_sheet
from controller.tables.formats.text_column import TEXT, Texts
from controller.tables.headers import FACTORS, TELLING_WORDS, ColumnKind, unit_in, without_unit
from controller.tables.row_times import read_times
from controller.tables.spoilt import counted, first_of_too_many
from controller.tables.timeline import Timeline

_LARGEST = 1e300  # a larger number would overflow in another unit, and counts as text


class InputTable:
    def __init__(self, extent: Extent, options: ReadOptions) -> None:
        self._sheet, self._extent, self._options = extent.sheet, extent, options
        self.dated = True
        self._rows = extent.rows
        width = max(len(extent.header.cells), len(extent.units.cells))
        self.names = [extent.header.cell(index) for index in range(width)]
        self.value_columns = [
            index
            for index in range(width)
            if index not in extent.time_columns and (self.header(index) or (self._texts(index) != "").any())
        ]
        self.notes: list[str] = []  # grows as columns are read

    @property
    def lines(self) -> Ints:
        return self._sheet.lines[self._rows]

    def header(self, index: int) -> str:
        """The name and what stands under it, unless that would only hide the name's own unit."""
        name, under = self.names[index], self._extent.units.cell(index)
        if any(unit_in(name, kind) and unit_in(under, kind) in (None, unit_in(name, kind)) for kind in FACTORS):
            return name
        return f"{name} {under}".strip()

    def error(self, message: str, row: int | None = None) -> InputError:
        """An error at a row of data, or else at the header."""
        return self._sheet.error(message, self._extent.header.line if row is None else int(self.lines[row]))

    def timeline(self, zone: tzinfo) -> Timeline:
        """Call this before `numbers`: it drops the rows that have no time."""
        rows = self._rows
        times = read_times(
            self._extent, rows, self._options, str(zone), np.zeros(len(rows), np.int64), np.zeros(len(rows), bool)
        )
        self.notes += times.notes
        self.dated, timed = times.dated, ~np.isnan(times.starts)
        self._rows = rows[timed]
        return Timeline.of(times.starts[timed], self.lines, times.zone)

    def numbers(self, index: int, unit: tuple[ColumnKind, str] | None = None) -> Floats:
        """NaN for a missing value. The cells may repeat the column's `unit`, if that is given."""
        texts, name = self._texts(index), self.names[index]
        if unit:
            texts = np.array([without_unit(text, *unit) for text in texts.tolist()], TEXT)
        if self._sheet.numbers:
            stored = self._sheet.numbers[index][self._rows]
            texts = np.where(np.isnan(stored), texts, "")
        mark = self._options.decimal or self._decimal_mark(texts)
        values = parse_numbers(texts, mark)
        if self._sheet.numbers:
            values = np.where(np.isnan(stored), values, stored)
        spoilt = np.abs(values) > _LARGEST
        if (row := first_of_too_many(spoilt)) is not None:
            fault = "is too large" if np.isfinite(values[row]) else f"is not a number with a decimal {mark}"
            cell = texts[row] or f"{values[row]:g}"  # a workbook stores numbers without their text
            raise self.error(f"{cell!r} under {name!r} {fault}. Correct it, or leave the cell empty.", row)
        self.notes += counted(f"No value under {name!r}", self.lines[np.isnan(values)])
        self.notes += counted(f"Text under {name!r} is taken as missing", self.lines[spoilt])
        return np.where(spoilt, np.nan, values)

    def _texts(self, index: int) -> Texts:
        return self._sheet.columns[index].take(self._rows).spelt()

    def _decimal_mark(self, texts: Texts) -> DecimalMark:
        if mark := mark_shown(texts):
            return mark
        row = first_doubtful(texts, self._sheet.delimiter)
        if row is None:
            return DecimalMark.POINT
        others = set() if self._sheet.numbers else {mark_shown(self._texts(i)[:1000]) for i in self.value_columns}
        shown = [mark for mark in others if mark]
        if len(shown) == 1:
            return shown[0]
        raise self.error(f"{texts[row]!r} can be read two ways. Give --decimal point or --decimal comma.", row)


def read_table(path: Path, options: ReadOptions, *, timed: bool = True) -> InputTable:
    asked = [header for header in options.columns.values() if not header.isascii()]
    sheet = read_sheet(path, options.sheet, (*TELLING_WORDS, *asked))
    return InputTable(timed_extent(sheet, options.columns.get("time")) if timed else plain_extent(sheet), options)
