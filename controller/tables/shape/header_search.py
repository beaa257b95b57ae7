"""Which of a sheet's first rows are titles, headers and data."""

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from controller.tables.formats.sheet import Sheet, SheetRow
from controller.tables.meaning.headers import is_named, is_unit, unit_in
from controller.tables.meaning.vocabulary import words
from controller.tables.shape.reshaping import is_number
from controller.tables.spoilt import counted
from controller.tables.times.stamp_shapes import dates_in, has_date, is_bare_date, is_stamp
from controller.tables.times.time_fields import may_be_time
from controller.tables.times.time_words import names_time, names_zone, of_the_file

_LONGEST_PREAMBLE = 3  # timed rows under a header of their own, which may only describe the export
_NUMBER = re.compile(r"[-+]?\d[\d.,]*")
_NO_UNITS = SheetRow(0, [])


def count_numbers(row: SheetRow) -> int:
    return sum(bool(_NUMBER.match(cell)) and not is_unit(cell) for cell in row.cells)


def first_timed_row(head: Sequence[SheetRow], time_header: str | None) -> tuple[int, int] | None:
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
        # The row above may be one of units, under the names.
        higher = head[position - 2] if position > 1 and not any(map(names_time, above.cells)) else above
        names = [(higher if names_time(higher.cell(i)) else above).cell(i) for i in range(len(row.cells))]
        timed_cells = [i for i, cell in enumerate(row.cells) if may_be_time(cell, names[i], i)]
        if not timed_cells:
            continue
        key = next((i for i in timed_cells if is_stamp(row.cells[i])), timed_cells[0])
        untimed = (p for p in range(position, len(head)) if not may_be_time(head[p].cell(key), names[key], key))
        run = head[position : next(untimed, None)]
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


def quantities_under_times(sheet: Sheet, head: Sequence[SheetRow]) -> list[int]:
    """The rows of a table whose times run across."""
    for position, row in enumerate(head if len(head) == len(sheet.lines) else ()):
        timed = [i for i, cell in enumerate(row.cells) if i and may_be_time(cell, row.cells[0], 1)]
        if len(timed) >= 2 and 2 * len(timed) >= len(row.cells) and not is_number(row.cells[0]):
            below = [p for p in range(position + 1, len(head)) if len(head[p].cells) > timed[0]]
            if below and not any(is_number(head[p].cells[0]) or is_stamp(head[p].cells[0]) for p in below):
                return [position, *below]
    return []


def quantities_in_rows(head: Sequence[SheetRow]) -> list[int]:
    """The rows of a data sheet that gives flows across, and heads under them."""

    def is_flow(cell: str) -> bool:
        return is_named(cell, "flow") or unit_in(cell, "flow") is not None

    # Rated points may stand above an upright table.
    for row, below in zip(head, head[2:] or head[1:], strict=False):
        heads_flows = any(is_flow(cell) and _NUMBER.match(below.cell(i)) for i, cell in enumerate(row.cells))
        if heads_flows and not count_numbers(row) and count_numbers(below) >= 2 and not any(map(is_flow, below.cells)):
            return []
    labels = [list(takewhile(lambda cell: not _NUMBER.match(cell) or is_unit(cell), row.cells)) for row in head]
    rows = [position for position, row in enumerate(head) if any(labels[position]) and count_numbers(row) >= 2]
    return rows if len(rows) >= 2 and any(is_flow(cell) for row in rows for cell in labels[row]) else []


def looks_like_data(row: SheetRow, below: SheetRow, key: int) -> bool:
    numeric = [i for i, cell in enumerate(below.cells) if _NUMBER.fullmatch(cell) and not is_stamp(cell) and i != key]
    return bool(numeric) and all(_NUMBER.fullmatch(row.cell(i)) for i in numeric) and not names_time(row.cell(key))


def header_rows(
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
