"""Where a table lies in its sheet: the header, the time columns and the rows of data."""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from config.errors import InputError
from controller.arrays import Mask
from controller.tables.cells.stamp_shapes import dates_in, has_date, is_bare_date, is_stamp
from controller.tables.formats.sheet import Sheet, SheetRow
from controller.tables.formats.text_column import TEXT, Rows, TextColumn, Texts
from controller.tables.headers import is_named, is_unit, unit_in, words
from controller.tables.reshaping import Reshaped, is_number, stack_blocks, turned, unfold_matrix
from controller.tables.spoilt import counted
from controller.tables.times.time_fields import TimeFields, may_be_time, time_columns, time_fields
from controller.tables.times.time_words import is_summary, names_time, names_zone, of_the_file

_HEAD_ROWS = 200
_LONGEST_PREAMBLE = 3  # timed rows under a header of their own, which may only describe the export
_NUMBER = re.compile(r"[-+]?\d[\d.,]*")
_NO_UNITS = SheetRow(0, [])
_TURNED = "The table has a row for each quantity, and is read column by column."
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
    if rows := _quantities_under_times(sheet, head):
        upright = turned(sheet, np.array(rows))
        if extent := _upright(upright, upright.head(_HEAD_ROWS), time_header):
            return _with_turn(extent, sheet, head, rows)
    raise _no_timed_rows(sheet, head, time_header)


def plain_extent(sheet: Sheet) -> Extent:
    """A table without times begins at the first row with two numbers that has words above it."""
    head = sheet.head(_HEAD_ROWS)
    if rows := _quantities_in_rows(head):
        upright = turned(sheet, np.array(rows))
        return _with_turn(_plain(upright, upright.head(_HEAD_ROWS)), sheet, head, rows)
    return _plain(sheet, head)


def _plain(sheet: Sheet, head: Sequence[SheetRow]) -> Extent:
    counts = [_numbers(row) for row in head]
    first = next((position for position, count in enumerate(counts) if count >= 2), 0)
    while first and counts[first - 1]:
        first -= 1
    if not first or len(head[first - 1].cells) < 2:
        raise sheet.error(
            "found no header with rows of numbers under it. The file needs a header such as 'flow_l_s,head_m'."
        )
    titles, header, units, notes = _headers(head, first, None)
    rows = _body(sheet, first, head[len(titles) : first], 0, notes)
    _check_width(sheet, header, units, rows)
    return Extent(sheet, titles, header, units, rows, notes=notes)


def _numbers(row: SheetRow) -> int:
    return sum(bool(_NUMBER.match(cell)) and not is_unit(cell) for cell in row.cells)


def _upright(sheet: Sheet, head: Sequence[SheetRow], time_header: str | None) -> Extent | None:
    if (found := _first_timed_row(head, time_header)) is None:
        return None
    first, key = found
    # A row with a spoilt time must not pass for the header: it is data, and is reported as such.
    while first > 1 and _looks_like_data(head[first - 1], head[first], key):
        first -= 1
    if _looks_like_data(head[first - 1], head[first], key) and not names_time(head[first - 1].cell(key)):
        if is_stamp(head[first - 1].cell(key)):
            return None
    titles, header, units, notes = _headers(head, first, key)
    rows = _body(sheet, first, head[len(titles) : first], key, notes)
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
    filled = sum((~column.equals("")[rows]).astype(np.int32) for column in sheet.columns)
    headings = {
        int(row): found[0]
        for row in rows[np.asarray(filled) <= 2][: 100_000 if len(sheet.columns) > 2 else None]
        if not is_stamp(sheet.columns[extent.time_columns[0]].at(row)) or has_date(sheet.columns[0].at(row))
        if not any(map(is_number, (cells := sheet.row(row).cells)[1:])) and len(found := dates_in(" ".join(cells))) == 1
    }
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


def _with_turn(extent: Extent, sheet: Sheet, head: Sequence[SheetRow], rows: Sequence[int]) -> Extent:
    notes = [_TURNED, *counted("A row beside that table is left out", np.delete(sheet.lines, rows)), *extent.notes]
    return extent._replace(titles=[*head[: rows[0]], *extent.titles], notes=notes)


def _first_timed_row(head: Sequence[SheetRow], time_header: str | None) -> tuple[int, int] | None:
    """Its position, and a column that holds its time."""
    found = None
    for position, row in enumerate(head[1:], 1):
        above = head[position - 1]
        if time_header is not None:
            if chosen := [i for i, name in enumerate(above.cells) if words(name) == words(time_header)]:
                timed = (p for p in range(position, len(head))[:3] if any(map(str.isdigit, head[p].cell(chosen[0]))))
                return next(timed, position), chosen[0]
            continue
        if len(above.cells) == 1 and position > 1 and dates_in(above.cells[0]) and not any(map(has_date, row.cells)):
            above = head[position - 2]  # the first day's date stands between the header and its hours
        if len(above.cells) < 2 or _has_times(above, row):
            continue
        names = [above.cell(i) or (head[position - 2].cell(i) if position > 1 else "") for i in range(len(row.cells))]
        if position > 1 and not any(map(names_time, names)):
            names = [
                f"{head[position - 2].cell(i)}" if names_time(head[position - 2].cell(i)) else n
                for i, n in enumerate(names)
            ]
        timed_cells = [i for i, cell in enumerate(row.cells) if may_be_time(cell, names[i], i)]
        if not timed_cells:
            continue
        key = next((i for i in timed_cells if is_stamp(row.cells[i])), timed_cells[0])
        run = list(takewhile(lambda each: may_be_time(each.cell(key), names[key], key), head[position:]))  # noqa: B023
        # A title may hold a date too ("Exported, 2024-07-16"), but has no header above and no number beside it.
        named = any(names_time(names[i]) for i in timed_cells)
        if not named and not any(is_number(cell) for each in run for i, cell in enumerate(each.cells) if i != key):
            continue
        if found is None or (
            named and above.cells != head[found[0] - 1].cells and not any(map(is_number, above.cells))
        ):
            found = position, key
            if len(run) > _LONGEST_PREAMBLE or (named and not of_the_file(names[key]) and len(run) > 1):
                break
    return found


def _has_times(above: SheetRow, row: SheetRow) -> bool:
    """Whether a row is too much like data to be the header. A day's date may stand in the header over its hours."""
    stamps = [cell for cell in above.cells if is_stamp(cell)]
    if len(stamps) == 1 and is_bare_date(stamps[0]) and not any(map(has_date, row.cells)):
        return any(map(is_number, above.cells))
    return bool(stamps)


def _no_timed_rows(sheet: Sheet, head: Sequence[SheetRow], time_header: str | None) -> InputError:
    if time_header is not None:
        return sheet.doubt(f"no column is named {time_header!r}.", "column", "Correct --column time=HEADER.")
    for position, row in enumerate(head):
        timed = [i for i, cell in enumerate(row.cells) if may_be_time(cell, "", i)]
        if timed and any(is_number(cell) for i, cell in enumerate(row.cells) if i not in timed):
            if not position or len(head[position - 1].cells) < 2:
                message = f"found no header above this first row of data. Add a line that names its {len(row.cells)} "
                return sheet.error(message + "columns and their units, such as 'time,flow_l_s'.", row.line)
    for above, row in zip(head, head[1:], strict=False):
        for name, cell in zip(above.cells, row.cells, strict=False):
            if names_time(name) and any(map(str.isdigit, cell)) and not any(map(is_number, above.cells)):
                if len(above.cells) > 1:
                    return sheet.error(
                        f"{cell!r} under {name!r} is not a time. Write it as 2024-07-16 13:00.", row.line
                    )
    return sheet.error(f"found no header with timed rows under it. The file needs {_EXAMPLE}.")


def _quantities_under_times(sheet: Sheet, head: Sequence[SheetRow]) -> list[int]:
    """The rows of a table whose times run across."""
    for position, row in enumerate(head if len(head) == len(sheet.lines) else ()):
        timed = [i for i, cell in enumerate(row.cells) if i and may_be_time(cell, row.cells[0], 1)]
        if len(timed) >= 2 and 2 * len(timed) >= len(row.cells) and not is_number(row.cells[0]):
            below = [p for p in range(position + 1, len(head)) if len(head[p].cells) > timed[0]]
            if below and not any(is_number(head[p].cells[0]) or is_stamp(head[p].cells[0]) for p in below):
                return [position, *below]
    return []


def _quantities_in_rows(head: Sequence[SheetRow]) -> list[int]:
    """The rows of a data sheet that gives flows across, and heads under them."""

    def is_flow(cell: str) -> bool:
        return is_named(cell, "flow") or unit_in(cell, "flow") is not None

    for row, below in zip(head, head[2:] or head[1:], strict=False):
        if not _numbers(row) and any(is_flow(c) and _NUMBER.match(below.cell(i)) for i, c in enumerate(row.cells)):
            if _numbers(below) >= 2 and not any(map(is_flow, below.cells)):
                return []
    labels = [list(takewhile(lambda cell: not _NUMBER.match(cell) or is_unit(cell), row.cells)) for row in head]
    rows = [position for position, row in enumerate(head) if any(labels[position]) and _numbers(row) >= 2]
    return rows if len(rows) >= 2 and any(is_flow(cell) for row in rows for cell in labels[row]) else []


def _looks_like_data(row: SheetRow, below: SheetRow, key: int) -> bool:
    numeric = [i for i, cell in enumerate(below.cells) if _NUMBER.fullmatch(cell) and not is_stamp(cell) and i != key]
    return bool(numeric) and all(_NUMBER.fullmatch(row.cell(i)) for i in numeric) and not names_time(row.cell(key))


def _headers(
    head: Sequence[SheetRow], first: int, key: int | None
) -> tuple[Sequence[SheetRow], SheetRow, SheetRow, list[str]]:
    """The titles, the header, the row of units and notes on the rows that are none of these."""
    top = first - 1
    day_heading = key is not None and len(head[top].cells) == 1
    if top and (day_heading or _is_unit_row(head[top], head[top - 1], key)):
        top -= 1
    if key is not None and (not names_time(head[top].cell(key)) or head[top].cell(key) == "TS"):
        # A logger may put a description, a unit and a statistic under each name.
        for higher in range(top - 1, max(first - 5, -1), -1):
            if _heads_times(head[higher], head[first - 1], key):
                top = higher
                break
    under = list(head[top + 1 : first])
    units = max(under, key=lambda row: sum(map(is_unit, row.cells)), default=_NO_UNITS)
    passed = np.array([row.line for row in (*head[:top], *under) if row is not units], np.int64)
    return head[:top], head[top], units, counted("A title is not read as data", passed)


def _heads_times(row: SheetRow, below: SheetRow, key: int) -> bool:
    name = row.cell(key)
    wide = len(row.cells) >= max(len(below.cells) - 1, 2)
    return (
        wide and names_time(name) and not names_zone(name) and not any(is_stamp(c) or is_number(c) for c in row.cells)
    )


def _is_unit_row(row: SheetRow, above: SheetRow, key: int | None) -> bool:
    if len(above.cells) < 2:
        return False
    if key is not None and not any(map(is_stamp, above.cells)):
        here, there = names_time(row.cell(key)), _heads_times(above, row, key)
        if here != there:
            return there
    cells = [cell for index, cell in enumerate(row.cells) if index != key and words(cell)]
    return 2 * sum(map(is_unit, cells)) >= max(len(cells), 1)


def _body(sheet: Sheet, first: int, headers: Sequence[SheetRow], key: int, notes: list[str]) -> Rows:
    """Adds to the notes what it leaves out."""
    keep = np.arange(len(sheet.lines)) >= first

    def leave_out(what: str, rows: Mask) -> None:
        notes.extend(counted(f"{what} is left out", sheet.lines[keep & rows]))
        keep[rows] = False

    leave_out("A comment", sheet.columns[0].each(lambda texts: np.strings.startswith(texts, "# ")))
    leave_out("A mark of WinCC's, such as $RT_OFF$,", sheet.columns[0].each(lambda t: np.strings.startswith(t, "$RT_")))
    repeats = np.zeros(len(keep), bool)
    for header in (each for each in headers if len(each.cells) > 1):  # on each page of a report
        alike = keep & sheet.columns[len(header.cells) - 1].equals(header.cells[-1])
        if len(header.cells) > key:
            alike &= sheet.columns[key].equals(header.cells[key])
        repeats[[row for row in np.flatnonzero(alike) if sheet.row(row).cells == header.cells]] = True
    leave_out("A repeated header", repeats)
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
