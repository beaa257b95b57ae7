"""From rows of cells to columns: the header, the time column, numbers and their units."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from math import isfinite
from pathlib import Path

import numpy as np

from config.ids import Quantity
from config.units import UNITS
from controller.history.cells import Row, Sheet, read_sheet
from controller.history.log import Floats
from controller.history.notation import DateOrder, DecimalMark, ReadOptions
from controller.history.stamps import has_clock, has_date, is_stamp, parse_instants

_MISSING = {"", "-", "--", "\u2013", "\u2014", "nan", "na", "n/a", "#n/a", "null", "none"}
_FOOTERS = re.compile(r"(grand )?total|sum|average|avg|mean|min|max|count|end|\(?\d+ (rows|records)")
_HOUR_HEADERS = {"hour", "hours", "hr", "h", "time (h)", "time_h"}
_TIME_HEADER = re.compile(r"time|date|stamp")
_OTHER_SPELLINGS = {
    "L/s": ("lps", "l/sec", "л/с"),  # noqa: RUF001 (Cyrillic)
    "L/min": ("lpm",),
    "m3/h": ("m³/h", "m3/hr", "cmh", "м3/год", "м3/ч"),
    "m3/d": ("m³/d", "m3/day"),
    "m3/s": ("m³/s",),
}
#: Words that a header in a legacy code page may contain.
UNIT_WORDS = tuple(word for words in _OTHER_SPELLINGS.values() for word in words)
_NUMBER = re.compile(r"[-+]?\d[\d.,]*")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True, slots=True)
class RowTable:
    sheet: Sheet
    header_line: int
    names: list[str]
    units: list[str]  # the second header row's cells, or blanks
    rows: list[Row]
    time_columns: tuple[int, ...]  # one, or a date and a time of day
    counts_hours: bool

    def header(self, index: int) -> str:
        return f"{self.names[index]} {self.units[index]}".strip()

    def stamps(self) -> list[tuple[int, str]]:
        texts = [" ".join(row.cell(index) for index in self.time_columns).strip() for row in self.rows]
        if self.counts_hours:
            texts = [f"{int(text) % 24}:00" if text.isdecimal() else text for text in texts]
        return [(row.line, text) for row, text in zip(self.rows, texts, strict=True)]

    def numbers(self, index: int, mark: DecimalMark | None = None) -> list[float | None]:
        """None for a missing value."""
        texts = [unicodedata.normalize("NFKC", row.cell(index)) for row in self.rows]
        texts = [re.sub(r"[ '\u2019](?=\d{3})", "", text).replace("\u2212", "-") for text in texts]
        point, group = (",", ".") if (mark or self._decimal_mark(texts)) is DecimalMark.COMMA else (".", ",")
        form = re.compile(rf"[-+]?(\d{{1,3}}([{group}]\d{{3}})+|\d+|(?=[{point}]\d))([{point}]\d*)?([eE][-+]?\d+)?")
        values: list[float | None] = []
        for row, text in zip(self.rows, texts, strict=True):
            if text.casefold() in _MISSING:
                values.append(None)
            elif form.fullmatch(text) and isfinite(value := float(text.replace(group, "").replace(point, "."))):
                values.append(value)
            else:
                raise self.sheet.error(
                    f"{row.cell(index)!r} under {self.names[index]!r} is not a number with a decimal {point!r}. "
                    "Correct it, or leave the cell empty.",
                    row.line,
                )
        return values

    def _decimal_mark(self, texts: Sequence[str]) -> DecimalMark:
        doubtful = None
        for row, text in zip(self.rows, texts, strict=True):
            marks = re.findall("[.,]", text)
            if _GROUPED.fullmatch(text):
                # Only where semicolons delimit does a point group thousands.
                if marks == [","] or self.sheet.delimiter == ";":
                    doubtful = doubtful or (row.line, text)
            elif marks:
                repeated = marks.count(marks[-1]) > 1
                return DecimalMark.COMMA if (marks[-1] == ",") != repeated else DecimalMark.POINT
        if doubtful:
            line, text = doubtful
            raise self.sheet.error(f"{text!r} can be read two ways. Give --decimal point or --decimal comma.", line)
        return DecimalMark.POINT


def find_table(sheet: Sheet) -> RowTable:
    """The rows that have a time, under the header just above them; titles and footers are left out."""
    first, time_columns, counts_hours = _first_data_row(sheet)
    # A row with a spoilt time must not pass for the header: it is data, and is reported as such.
    while first > 1 and _looks_like_data(sheet.rows[first - 1], sheet.rows[first]):
        first -= 1
    header, units = sheet.rows[first - 1], Row(0, [])
    if first > 1 and _is_unit_row(header, sheet.rows[first - 2], time_columns):
        header, units = sheet.rows[first - 2], header
    rows = [row for row in sheet.rows[first:] if row.cells not in (header.cells, units.cells)]
    rows = [row for row in rows if not row.cells[0].startswith("# ")]
    while len(rows) > 1 and _is_footer(rows[-1], time_columns[0]):
        rows.pop()
    width = max(len(header.cells), len(units.cells))
    for row in rows:
        if len(row.cells) > width:
            raise sheet.error(
                f"{len(row.cells)} cells under {width} headers. Name every column; "
                "if the numbers have decimal commas, separate the cells with semicolons.",
                row.line,
            )
    names, unit_cells = ([row.cell(index) for index in range(width)] for row in (header, units))
    return RowTable(sheet, header.line, names, unit_cells, rows, time_columns, counts_hours)


def unit_in(text: str, quantity: Quantity) -> str | None:
    """The unit with which a header ends: `flow_l_s`, `Flow (m³/h)`, `Q, gpm`."""
    found = words(text)
    for unit in UNITS[quantity]:
        for spelling in (unit, *_OTHER_SPELLINGS.get(unit, ())):
            parts = words(spelling)
            if found[-len(parts) :] == parts or found[-1:] == ["".join(parts)]:
                # "1000 m3/d" is another unit.
                return None if re.search(r"\b10+ ?[^\W\d_]|thousand", text.casefold()) else unit
    return None


def words(text: str) -> list[str]:
    """A header without its case and punctuation."""
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).replace("^", "").casefold())


def _first_data_row(sheet: Sheet) -> tuple[int, tuple[int, ...], bool]:
    for position, row in enumerate(sheet.rows[1:], 1):
        above = sheet.rows[position - 1]
        # A title may hold a date too ("Exported, 2024-07-16"), but has no header above and no number beside it.
        numbers = [cell for cell in row.cells if not is_stamp(cell) and re.match(r"[-+\u2212]?[.,]?\d", cell)]
        stamped = [index for index, cell in enumerate(row.cells) if is_stamp(cell)]
        named = any(_TIME_HEADER.search(above.cell(index).casefold()) for index in stamped)
        if len(above.cells) < 2 or not (numbers or named) or any(map(is_stamp, above.cells)):
            continue
        dates = [index for index in stamped if has_date(row.cells[index])]
        clocks = [index for index in stamped if index not in dates]
        hours = [
            i for i, name in enumerate(above.cells) if name.casefold() in _HOUR_HEADERS and row.cell(i).isdecimal()
        ]
        if dates and clocks and not has_clock(row.cells[dates[0]]):
            return position, (dates[0], clocks[0]), False
        if dates and hours and not has_clock(row.cells[dates[0]]):
            raise sheet.error("the hour is a bare number beside a date. Write it as 13:00.", row.line)
        if stamped or hours:
            return position, tuple((dates or clocks or hours)[:1]), not stamped
    raise sheet.error(
        "found no header with timed rows under it. The file needs a header such as 'time,flow_l_s', "
        "then rows such as '2024-07-16 13:00,188.9'. A spreadsheet's day numbers must be formatted as dates."
    )


def _looks_like_data(row: Row, below: Row) -> bool:
    numeric = [index for index, cell in enumerate(below.cells) if _NUMBER.fullmatch(cell) and not is_stamp(cell)]
    return bool(numeric) and all(_NUMBER.fullmatch(row.cell(index)) for index in numeric)


def _is_unit_row(row: Row, above: Row, time_columns: tuple[int, ...]) -> bool:
    if len(above.cells) < 2:
        return False
    named_here, named_above = (_TIME_HEADER.search(each.cell(time_columns[0]).casefold()) for each in (row, above))
    if bool(named_here) != bool(named_above) and not any(map(is_stamp, above.cells)):
        return bool(named_above)
    cells = [cell for index, cell in enumerate(row.cells) if index not in time_columns and cell]
    bare = {"".join(words(unit)) for units in UNITS.values() for unit in (*units, *UNIT_WORDS)}
    return any("".join(words(cell)) in bare for cell in cells)


def _is_footer(row: Row, time_column: int) -> bool:
    text = row.cell(time_column)
    if is_stamp(text) or text.isdecimal():
        return False
    return bool(_FOOTERS.match(row.cells[0].casefold())) or (len(row.cells) == 1 and not text[:1].isdigit())


class ArrayTable:
    """A table's columns as arrays."""

    def __init__(self, table: RowTable, options: ReadOptions) -> None:
        self._table, self._decimal = table, options.decimal
        self.names, self.header = table.names, table.header
        self.lines = np.array([row.line for row in table.rows])
        self.value_columns = [index for index in range(len(table.names)) if index not in table.time_columns]
        self.notes: list[str] = []

    def error(self, message: str, line: int | None = None) -> Exception:
        return self._table.sheet.error(message, line or self._table.header_line)

    def numbers(self, index: int) -> Floats:
        return np.array(self._table.numbers(index, self._decimal), float)

    def instants(self, zone: tzinfo, order: DateOrder | None) -> Floats:
        return np.array([t.timestamp() for t in parse_instants(self._table.sheet, self._table.stamps(), zone, order)])


Table = ArrayTable


def read_table(path: Path, options: ReadOptions, *, timed: bool = True) -> Table:
    sheet = read_sheet(path)
    if timed:
        return Table(find_table(sheet), options)
    header, *rows = sheet.rows
    return Table(RowTable(sheet, header.line, header.cells, [""] * len(header.cells), rows, (), False), options)
