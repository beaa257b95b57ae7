"""Where a table lies in its sheet: the header, the time column and the rows of data."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.tables.cells.stamps import has_clock, has_date, is_stamp
from controller.tables.formats.sheet import Sheet, SheetRow
from controller.tables.headers import is_unit, words

_HEAD_ROWS = 200
_FOOTERS = re.compile(r"(grand )?total|sum|average|avg|mean|min|max|count|end|\(?\d+ (rows|records)")
_HOUR_HEADERS = {"hour", "hours", "hr", "h", "time (h)", "time_h"}
_TIME_HEADER = re.compile(r"time|date|stamp")
_NUMBER = re.compile(r"[-+]?\d[\d.,]*")
_DAY_NUMBER = re.compile(r"[3-6]\d{4}([.,]\d+)?")  # days since 1900, from 1982 to 2091
_NO_UNITS = SheetRow(0, [])


class Extent(NamedTuple):
    sheet: Sheet
    titles: Sequence[SheetRow]  # above the header
    header: SheetRow
    units: SheetRow  # a second header row, or an empty one
    rows: NDArray[np.intp]  # of data, as positions in the sheet
    time_columns: tuple[int, ...] = ()  # one, or a date and a time of day
    counts_hours: bool = False
    notes: Sequence[str] = ()  # what was left out or rearranged, for the user


def timed_extent(sheet: Sheet, time_header: str | None) -> Extent:
    """The rows that have a time, under the header just above them; titles and footers are left out."""
    head = sheet.head(_HEAD_ROWS)
    first, time_columns, counts_hours = _first_data_row(sheet, head, time_header)
    # A row with a spoilt time must not pass for the header: it is data, and is reported as such.
    while first > 1 and _looks_like_data(head[first - 1], head[first]):
        first -= 1
    header, units = _header(head, first, time_columns)
    return Extent(
        sheet,
        _above(head, header),
        header,
        units,
        _body(sheet, first, header, units, time_columns[0]),
        time_columns,
        counts_hours,
    )


def plain_extent(sheet: Sheet) -> Extent:
    """A table without times begins at the first row with two numbers that has words above it."""
    head = sheet.head(_HEAD_ROWS)
    counts = [sum(bool(_NUMBER.match(cell)) and not is_unit(cell) for cell in row.cells) for row in head]
    first = next((position for position, count in enumerate(counts) if count >= 2), 0)
    while first and counts[first - 1]:
        first -= 1
    if not first or len(head[first - 1].cells) < 2:
        raise sheet.error(
            "found no header with rows of numbers under it. The file needs a header such as 'flow_l_s,head_m'."
        )
    header, units = _header(head, first, ())
    return Extent(sheet, _above(head, header), header, units, _body(sheet, first, header, units, 0))


def _above(head: Sequence[SheetRow], header: SheetRow) -> list[SheetRow]:
    return [row for row in head if row.line < header.line]


def _first_data_row(
    sheet: Sheet, rows: Sequence[SheetRow], time_header: str | None
) -> tuple[int, tuple[int, ...], bool]:
    for position, row in enumerate(rows[1:], 1):
        above = rows[position - 1]
        # A title may hold a date too ("Exported, 2024-07-16"), but has no header above and no number beside it.
        numbers = [cell for cell in row.cells if not is_stamp(cell) and re.match(r"[-+\u2212]?[.,]?\d", cell)]
        stamped = [index for index, cell in enumerate(row.cells) if is_stamp(cell)]
        if time_header is not None:
            if not (chosen := [i for i, name in enumerate(above.cells) if words(name) == words(time_header)]):
                continue
            return position, (chosen[0],), row.cell(chosen[0]).isdecimal()
        named = any(_TIME_HEADER.search(above.cell(index).casefold()) for index in stamped)
        if len(above.cells) < 2 or not (numbers or named) or any(map(is_stamp, above.cells)):
            continue
        dates = [index for index in stamped if has_date(row.cells[index])]
        clocks = [index for index in stamped if not has_date(row.cells[index])]
        hours = [
            i for i, name in enumerate(above.cells) if name.casefold() in _HOUR_HEADERS and row.cell(i).isdecimal()
        ]
        if dates and clocks and not has_clock(row.cells[dates[0]]):
            return position, (dates[0], clocks[0]), False
        if dates and hours and not has_clock(row.cells[dates[0]]):
            raise sheet.error("the hour is a bare number beside a date. Write it as 13:00.", row.line)
        if stamped or hours:
            return position, tuple((dates or clocks or hours)[:1]), not stamped
    if time_header is not None:
        raise sheet.error(f"no column is named {time_header!r}. Correct --column time=HEADER.")
    _refuse_day_numbers(sheet, rows)
    raise sheet.error(
        "found no header with timed rows under it. The file needs a header such as 'time,flow_l_s', "
        "then rows such as '2024-07-16 13:00,188.9'."
    )


def _refuse_day_numbers(sheet: Sheet, rows: Sequence[SheetRow]) -> None:
    for above, row in pairwise(rows):
        for index, cell in enumerate(row.cells):
            if _DAY_NUMBER.fullmatch(cell) and (index == 0 or _TIME_HEADER.search(above.cell(index).casefold())):
                raise sheet.error(
                    f"the time {cell!r} looks like a spreadsheet's day number. "
                    "Format that column as date and time, and save the file again.",
                    row.line,
                )


def _looks_like_data(row: SheetRow, below: SheetRow) -> bool:
    numeric = [index for index, cell in enumerate(below.cells) if _NUMBER.fullmatch(cell) and not is_stamp(cell)]
    return bool(numeric) and all(_NUMBER.fullmatch(row.cell(index)) for index in numeric)


def _header(head: Sequence[SheetRow], first: int, time_columns: tuple[int, ...]) -> tuple[SheetRow, SheetRow]:
    if first > 1 and _is_unit_row(head[first - 1], head[first - 2], time_columns):
        return head[first - 2], head[first - 1]
    return head[first - 1], _NO_UNITS


def _is_unit_row(row: SheetRow, above: SheetRow, time_columns: tuple[int, ...]) -> bool:
    if len(above.cells) < 2:
        return False
    if time_columns:
        here, there = (_TIME_HEADER.search(each.cell(time_columns[0]).casefold()) for each in (row, above))
        if bool(here) != bool(there) and not any(map(is_stamp, above.cells)):
            return bool(there)
    cells = [cell for index, cell in enumerate(row.cells) if index not in time_columns and words(cell)]
    return 2 * sum(map(is_unit, cells)) >= max(len(cells), 1)


def _body(sheet: Sheet, first: int, header: SheetRow, units: SheetRow, key_column: int) -> NDArray[np.intp]:
    keep = np.arange(len(sheet.lines)) >= first
    keep &= ~sheet.columns[0].each(lambda texts: np.strings.startswith(texts, "# "))
    for repeated in (header, units):  # on each page of a report
        if repeated.cells:
            alike = keep & sheet.columns[len(repeated.cells) - 1].equals(repeated.cells[-1])
            keep[[row for row in np.flatnonzero(alike) if sheet.row(row).cells == repeated.cells]] = False
    rows = np.flatnonzero(keep)
    if not len(rows):
        raise sheet.error("there are no rows under the header. Fill them in.", header.line)
    while len(rows) > 1 and _is_footer(sheet.row(rows[-1]), key_column):
        rows = rows[:-1]
    width = max(len(header.cells), len(units.cells))
    for column in sheet.columns[width:]:
        if (filled := ~column.equals("")[rows]).any():
            row = sheet.row(rows[filled.argmax()])
            raise sheet.error(
                f"{len(row.cells)} cells under {width} headers. Name every column; "
                "if the numbers have decimal commas, separate the cells with semicolons.",
                row.line,
            )
    return rows


def _is_footer(row: SheetRow, time_column: int) -> bool:
    text = row.cell(time_column)
    if is_stamp(text) or text.isdecimal():
        return False
    return bool(_FOOTERS.match(row.cells[0].casefold())) or (len(row.cells) == 1 and not text[:1].isdigit())
