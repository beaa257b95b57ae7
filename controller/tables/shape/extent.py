"""Where a table lies in its sheet: the header, the time columns and the rows of data."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from config.errors import InputError
from controller.arrays import Mask
from controller.tables.formats.sheet import Sheet, SheetRow
from controller.tables.formats.text_column import TEXT, Rows, TextColumn, Texts
from controller.tables.shape.header_search import (
    count_numbers,
    first_timed_row,
    header_rows,
    looks_like_data,
    quantities_in_rows,
    quantities_under_times,
)
from controller.tables.shape.reshaping import Reshaped, hours_across, is_number, stack_blocks, turned, unfold_matrix
from controller.tables.spoilt import counted
from controller.tables.times.stamp_shapes import dates_in, is_stamp
from controller.tables.times.time_fields import TimeFields, may_be_time, time_columns, time_fields
from controller.tables.times.time_words import is_summary, names_only_time, names_time, of_the_file

_HEAD_ROWS = 200
_NUMBER = re.compile(r"[-+]?\d[\d.,]*")
_MOST_HEADINGS = 20_000
_MOST_REPEATED = 8  # rows at the top of each page
_TURNED = "The table has a row for each quantity, and is read column by column. From here on, a line is a column."
_EXAMPLE = "a header such as 'time,flow_l_s', then rows such as '2024-07-16 13:00,188.9'"


class Extent(NamedTuple):
    sheet: Sheet  # a new one, if the table had to be rearranged
    titles: Sequence[SheetRow]  # above the header
    header: SheetRow
    units: SheetRow  # a second header row, or an empty one
    rows: Rows  # of data, as positions in the sheet
    time_columns: tuple[int, ...] = ()  # all that hold times or belong to one; the first is part of the rows' time
    notes: Sequence[str] = ()  # what was left out or rearranged, for the user
    times: TimeFields = TimeFields()
    days: TextColumn | None = None  # the date of each row of the sheet, where only titles give it


def timed_extent(sheet: Sheet, time_header: str | None) -> Extent:
    """The rows that have a time, under the header just above them; titles and footers are left out."""
    head = sheet.head(_HEAD_ROWS)
    if matrix := unfold_matrix(sheet, head):
        return _of_reshaped(matrix)
    if extent := _upright(sheet, head, time_header):
        return extent
    if rows := quantities_under_times(sheet, head):
        upright = turned(sheet, np.array(rows))
        if extent := _upright(upright, upright.head(_HEAD_ROWS), time_header):
            return _with_turn(extent, sheet, head, rows)
    raise _no_timed_rows(sheet, head, time_header)


def plain_extent(sheet: Sheet) -> Extent:
    """A table without times begins at the first row with two numbers that has words above it."""
    head = sheet.head(_HEAD_ROWS)
    if rows := quantities_in_rows(head):
        upright = turned(sheet, np.array(rows))
        return _with_turn(_plain(upright, upright.head(_HEAD_ROWS)), sheet, head, rows)
    return _plain(sheet, head)


def _plain(sheet: Sheet, head: Sequence[SheetRow]) -> Extent:
    counts = [count_numbers(row) for row in head]
    first = next((position for position, count in enumerate(counts) if count >= 2), 0)
    while first and counts[first - 1]:
        first -= 1
    if not first or len(head[first - 1].cells) < 2:
        raise sheet.error(
            "found no header with rows of numbers under it. The file needs a header such as 'flow_l_s,head_m'."
        )
    titles, header, units, notes = header_rows(head, first, None)
    rows = _body(sheet, first, head[len(titles) : first], 0, notes)
    _check_width(sheet, header, units, rows)
    return Extent(sheet, titles, header, units, rows, notes=notes)


def _upright(sheet: Sheet, head: Sequence[SheetRow], time_header: str | None) -> Extent | None:
    if (found := first_timed_row(head, time_header)) is None:
        return None
    first, key = found
    # A row with a spoilt time must not pass for the header: it is data, and is reported as such.
    while first > 1 and looks_like_data(head[first - 1], head[first], key):
        first -= 1
    if looks_like_data(head[first - 1], head[first], key) and is_stamp(head[first - 1].cell(key)):
        return None
    titles, header, units, notes = header_rows(head, first, key)
    rows = _body(sheet, first, [*head[len(titles) : first], *titles], key, notes)
    chosen = None if time_header is None else key
    columns = time_columns(sheet, header, units, rows, chosen)
    if blocks := stack_blocks(sheet, titles, header, units, rows, columns) if chosen is None else None:
        return _of_reshaped(blocks._replace(notes=[*notes, *blocks.notes]))
    fields = time_fields(columns or time_columns(sheet, header, units, rows, key), chosen)
    if not fields.rivals:
        return None
    for place in dict.fromkeys(each.place for each in fields.rivals[0].columns):
        subtotals = sheet.columns[place].each(_summaries)[rows]
        if subtotals.any() and not subtotals.all():
            notes += counted("A summary among the rows is left out", sheet.lines[rows[subtotals]])
            rows = rows[~subtotals]
    extent = _with_times(Extent(sheet, titles, header, units, rows, notes=notes), fields)
    _check_width(sheet, header, units, extent.rows)
    return extent


def _of_reshaped(table: Reshaped) -> Extent:
    sheet, titles, header, units, notes = table
    rows = np.arange(len(sheet.lines))
    key = header.cells.index("time") if header.cells[0] == "tag" else 1
    columns = [each for each in time_columns(sheet, header, units, rows, key) if each.place <= key]
    return _with_times(Extent(sheet, titles, header, units, rows, notes=notes), time_fields(columns, key))


def _with_times(extent: Extent, fields: TimeFields) -> Extent:
    places = tuple(dict.fromkeys(each.place for each in (*fields.rivals[0].columns, *fields.columns)))
    extent = extent._replace(time_columns=places, times=fields)
    return extent if any(field.date for field in fields.rivals) else _with_days(extent)


def _with_days(extent: Extent) -> Extent:
    """Times of day take the one date that the titles give, until a row that holds only another date."""
    sheet, rows = extent.sheet, extent.rows
    texts = [" ".join(title.cells) for title in extent.titles if not of_the_file(" ".join(title.cells))]
    texts += [extent.header.cell(extent.time_columns[0]), *extent.units.cells]
    dates = list(dict.fromkeys(date for text in texts for date in dates_in(text)))
    headings = _day_headings(sheet, rows)
    if headings:
        dates = dates[-1:] or [""]
    elif len(dates) != 1:
        several = [f"The titles give several dates ({', '.join(dates)}), so the rows have none."] if dates else []
        return extent._replace(notes=[*extent.notes, *several])
    codes = np.searchsorted(list(headings), np.arange(len(sheet.lines)), "right").astype(np.uint32)
    days = TextColumn(np.array([*dates, *headings.values()], TEXT), codes)
    if not len(rows := rows[~np.isin(rows, list(headings))]):
        raise sheet.error("there are no rows under the header. Fill them in.", extent.header.line)
    return extent._replace(rows=rows, days=days)


def _day_headings(sheet: Sheet, rows: Rows) -> dict[int, str]:
    """The date in each row that holds a date and no number."""
    filled = np.zeros(len(rows), np.int32)
    for column in sheet.columns:
        filled += ~column.equals("")[rows]
    dated = sheet.columns[0].each(lambda texts: np.strings.str_len(texts) >= len("1.1.25"))[rows] & (filled <= 2)
    headings = {}
    for row in rows[(filled == 1) | (dated & (filled < filled.max()))][:_MOST_HEADINGS]:
        cells = sheet.row(row).cells
        if not any(map(is_number, cells)) and len(dates := dates_in(" ".join(cells))) == 1:
            headings[int(row)] = dates[0]
    return headings


def _with_turn(extent: Extent, sheet: Sheet, head: Sequence[SheetRow], rows: Sequence[int]) -> Extent:
    notes = [*counted("A row beside the table is left out", np.delete(sheet.lines, rows)), _TURNED, *extent.notes]
    return extent._replace(titles=[*head[: rows[0]], *extent.titles], notes=notes)


def _no_timed_rows(sheet: Sheet, head: Sequence[SheetRow], time_header: str | None) -> InputError:
    if time_header is not None:
        return sheet.doubt(f"no column is named {time_header!r}.", "column", "Correct --column time=HEADER.")
    for position, row in enumerate(head):
        timed = [i for i, cell in enumerate(row.cells) if may_be_time(cell, "", i)]
        headless = not position or len(head[position - 1].cells) < 2
        if headless and timed and any(is_number(cell) for i, cell in enumerate(row.cells) if i not in timed):
            return sheet.error(
                f"found no header above this first row of data. Add a line that names its {len(row.cells)} columns "
                "and their units, such as 'time,flow_l_s'.",
                row.line,
            )
    for above, row in pairwise(head):
        if hours_across(above):
            message = "the hours run across, but the rows have no dates. Begin each day's with one, such as 2024-07-16."
            return sheet.error(message, row.line)
        if len(above.cells) > 1 and not any(map(is_number, above.cells)):
            for name, cell in zip(above.cells, row.cells, strict=False):
                if names_time(name) and any(map(str.isdigit, cell)):
                    message = f"{cell!r} under {name!r} is not a time. Write it as 2024-07-16 13:00"
                    hours = (
                        ", or name the column 'hour' if it counts hours." if cell.isdecimal() and len(cell) < 5 else "."
                    )
                    return sheet.error(message + hours, row.line)
    if head and all(len(row.cells) < 2 for row in head):
        return sheet.error(f"found no header of two columns or more. The file needs {_EXAMPLE}.")
    if head and any(map(names_time, head[-1].cells)) and not any(map(is_number, head[-1].cells)):
        return sheet.error("there are no rows under the header. Fill them in.", head[-1].line)
    return sheet.error(f"found no header with timed rows under it. The file needs {_EXAMPLE}.")


def _body(sheet: Sheet, first: int, headers: Sequence[SheetRow], key: int, notes: list[str]) -> Rows:
    """Adds to the notes what it leaves out."""
    keep = np.arange(len(sheet.lines)) >= first

    def leave_out(what: str, rows: Mask) -> None:
        notes.extend(counted(f"{what} is left out", sheet.lines[keep & rows]))
        keep[rows] = False

    leave_out("A comment", sheet.columns[0].each(lambda texts: np.strings.startswith(texts, "# ")))
    leave_out("A mark of WinCC's, such as $RT_OFF$,", sheet.columns[0].each(lambda t: np.strings.startswith(t, "$RT_")))
    repeats = np.zeros(len(keep), bool)
    for header in headers[:_MOST_REPEATED]:  # on each page of a report
        if header.cells:
            alike = keep & sheet.columns[len(header.cells) - 1].equals(header.cells[-1])
            alike &= sheet.columns[key].equals(header.cell(key))
            repeats[[row for row in np.flatnonzero(alike) if sheet.row(row).cells == header.cells]] = True
    leave_out("A repeated header", repeats)
    others = keep & sheet.columns[key].equals(headers[0].cell(key))
    if names_only_time(headers[0].cell(key)) and others[:-1].any():
        raise sheet.error(
            "a second table begins here, under other headers. Save each table as a file of its own.",
            int(sheet.lines[others.argmax()]),
        )
    rows = np.flatnonzero(keep)
    if not len(rows):
        raise sheet.error("there are no rows under the header. Fill them in.", headers[0].line)
    count = len(rows)
    while count > 1 and _is_footer(sheet.row(rows[count - 1]), key):
        count -= 1
    notes += counted("A footer is left out", sheet.lines[rows[count:]])
    return rows[:count]


def _check_width(sheet: Sheet, header: SheetRow, units: SheetRow, rows: Rows) -> None:
    width = max(len(header.cells), len(units.cells))
    for column in sheet.columns[width:]:
        if (filled := ~column.equals("")[rows]).any():
            row = sheet.row(rows[filled.argmax()])
            raise sheet.error(
                f"{len(row.cells)} cells under {width} headers. Name every column; "
                "if the numbers have decimal commas, separate the cells with semicolons.",
                row.line,
            )


def _summaries(texts: Texts) -> Mask:
    found = np.zeros(len(texts), bool)
    worded = np.flatnonzero(texts >= "A")
    worded = worded[np.strings.count(texts[worded], ":") < 2]
    found[worded] = [is_summary(text) for text in texts[worded].tolist()]
    return found


def _is_footer(row: SheetRow, time_column: int) -> bool:
    text = row.cell(time_column)
    if is_stamp(text) or _NUMBER.fullmatch(text):
        return False
    label = next((cell for cell in row.cells if cell), "")
    return is_summary(label) or of_the_file(label) or (len(row.cells) == 1 and not text[:1].isdigit())
