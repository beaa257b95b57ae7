"""Tables that are not laid out with a row for each time, and the same cells laid out so."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC
from itertools import groupby
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats, Ints
from controller.tables.cells.stamp_shapes import has_date, is_bare_date, is_stamp
from controller.tables.cells.zone_words import SharedZoneNameError, zone_in
from controller.tables.formats.sheet import Sheet, SheetRow
from controller.tables.formats.text_column import TEXT, Rows, TextColumn
from controller.tables.headers import FACTORS, unit_in, words
from controller.tables.spoilt import counted
from controller.tables.times import time_words
from controller.tables.times.time_fields import TimeColumn, TimeForm, count_in

_FEWEST_HOURS = 12  # numbers in a row of headers that are taken for hours
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d")
_OF_A_TREND = re.compile(r"[\s_.:-]*\b(value ?y?|y ?value|wert|time ?(stamp)?|date|zeit|значення|час)\s*$", re.I)
_QUALITY = {"quality", "status", "validity", "flags", "qualität", "якість"}


class Reshaped(NamedTuple):
    sheet: Sheet  # of data only
    titles: Sequence[SheetRow]
    header: SheetRow
    units: SheetRow
    notes: Sequence[str]


def is_number(cell: str) -> bool:
    return bool(_NUMBER.match(cell)) and not is_stamp(cell)


def unfold_matrix(sheet: Sheet, head: Sequence[SheetRow]) -> Reshaped | None:
    """A table with a row for each day and a column for each hour, or the other way round."""
    for position, row in enumerate(head[:-1]):
        below = head[position + 1 : position + 3]
        if hours := _hours_across(row):
            for place in range(hours[0]):
                if any(_is_date(each.cell(place)) for each in below):
                    return _unfolded(sheet, head, position, place, hours, days_down=True)
        days = [place for place, cell in enumerate(row.cells) if _is_date(cell)]
        if days and days[0] and not any(map(is_number, row.cells)) and not time_words.of_the_file(row.cells[0]):
            place = days[0] - 1
            hourly = [each for each in below if _is_hour(each.cell(place)) and is_number(each.cell(days[0]))]
            if hourly and hourly[-1] is below[-1] and (hourly[0] is below[0] or not below[0].cell(place)):
                return _unfolded(sheet, head, position, place, days, days_down=False)
        if sum(map(is_number, row.cells)) and any(map(is_stamp, row.cells)) and len(head) > position + 20:
            if all(any(map(is_stamp, each.cells)) for each in below):
                break  # the data have begun
    return None


def turned(sheet: Sheet, rows: Rows) -> Sheet:
    """These rows as columns. All cells are then said to be on the first row's line."""
    cells = [[column.at(row) for column in sheet.columns] for row in rows]
    kept = [place for place in range(len(sheet.columns)) if any(row[place] for row in cells)]
    return replace(
        sheet,
        lines=np.full(len(kept), sheet.lines[rows[0]]),
        columns=[TextColumn.of([row[place] for place in kept]) for row in cells],
        numbers=[np.array([sheet.numbers[place][row] for place in kept]) for row in rows] if sheet.numbers else (),
    )


def stack_blocks(
    sheet: Sheet, titles: Sequence[SheetRow], header: SheetRow, units: SheetRow, rows: Rows, times: Sequence[TimeColumn]
) -> Reshaped | None:
    """Trends side by side, each with its own times, as one list of tag, time and value."""
    blocks = _blocks(sheet, header, rows, times)
    if not blocks:
        return None
    pieces: list[tuple[str, Rows, list[int | None]]] = []
    for clocks, others in blocks:
        qualities = [place for place in others if _QUALITY.intersection(words(header.cell(place)))]
        timed = ~sheet.columns[clocks[-1].place].equals("")[rows]
        for place in (each for each in others if each not in qualities):
            name = _tag(titles, header, units, clocks[0].place, place)
            if any(name == piece[0] for piece in pieces):
                name += f" (column {place + 1})"
            own = rows[timed | ~sheet.columns[place].equals("")[rows]]
            quality = next((each for each in qualities if each > place), None)
            pieces.append((name, own, [*(each.place for each in clocks), place, quality]))
    names = ["tag", *(["date", "time"][-len(blocks[0][0]) :]), "value", "quality"]
    if all(places[-1] is None for _, _, places in pieces):
        names.pop()
    codes = np.repeat(np.arange(len(pieces), dtype=np.uint32), [len(own) for _, own, _ in pieces])
    columns = [TextColumn(np.array([name for name, _, _ in pieces], TEXT), codes)]
    numbers = [np.full(len(codes), np.nan)] if sheet.numbers else []
    for slot in range(len(names) - 1):
        column, stored = _gathered(sheet, [(places[slot], own) for _, own, places in pieces])
        columns.append(column)
        numbers += stored
    lines = np.concatenate([sheet.lines[own] for _, own, _ in pieces])
    # What the headers say of the zone, or of the order of dates, stays above the times.
    said = [" ".join(re.findall(r"[(\[].*?[)\]]|\b(?:UTC|GMT)\S*", each.header)) for each in blocks[0][0]]
    return Reshaped(
        replace(sheet, lines=lines, columns=columns, numbers=numbers),
        titles,
        SheetRow(header.line, names),
        SheetRow(header.line, ["", *said] if any(said) else []),
        [f"The table has {len(blocks)} trends side by side, and each is read with its own times."],
    )


def _is_date(cell: str) -> bool:
    return has_date(cell) and is_bare_date(cell)


def _is_hour(cell: str) -> bool:
    return count_in(cell) % 1 == 0 or (is_stamp(cell) and not has_date(cell))


def _hours_across(row: SheetRow) -> list[int]:
    """The places of a run of headers that are a day's hours."""
    runs = [list(run) for hourly, run in groupby(range(len(row.cells)), lambda i: _is_hour(row.cells[i])) if hourly]
    run = max(runs, key=len, default=[])
    if len(run) < 3 or run[0] == 0 or any(map(has_date, row.cells[1:])) or _is_date(row.cells[0]):
        return []
    if all(is_stamp(row.cells[place]) for place in run):
        return run
    counts = np.array([count_in(row.cells[place]) for place in run])
    rising = counts[0] in (0, 1) and np.isin(np.diff(counts), (0, 1)).all()
    return run if rising and counts[-1] >= _FEWEST_HOURS and not has_date(row.cells[0]) else []


def _unfolded(
    sheet: Sheet, head: Sequence[SheetRow], position: int, key: int, across: Sequence[int], *, days_down: bool
) -> Reshaped:
    header, below = head[position], np.arange(position + 1, len(sheet.lines))
    keys, fits = sheet.columns[key], _is_date if days_down else _is_hour
    keyed = keys.each(lambda texts: np.array([fits(text) for text in texts.tolist()], bool))[below]
    keyed &= ~keys.equals(header.cell(key))[below]
    if days_down:  # a spoilt date is reported as such
        keyed |= keys.each(lambda texts: np.strings.isdigit(texts.astype("U1")))[below]
    rows = below[keyed]
    labels = [
        place
        for place in range(across[0])
        if place != key and (cell := sheet.columns[place].at(rows[0])) and not is_number(cell) and days_down
    ]
    labels = [place for place in labels if not re.search(r"day|день|tag$", header.cell(place).casefold())]
    down, over = np.repeat(np.arange(len(rows)), len(across)), np.tile(np.arange(len(across)), len(rows))
    if not days_down:
        down, over = np.tile(np.arange(len(rows)), len(across)), np.repeat(np.arange(len(across)), len(rows))
    values, stored = _gathered(sheet, [(place, rows) for place in across])
    cells = over * len(rows) + down
    # A day of 24 hours leaves the 25th empty.
    spare = [count_in(label) == 25 for label in (header.cells[place] for place in across)]
    last = np.array(spare)[over] if days_down else keys.equals("25")[rows][down]
    kept = ~(last & np.isin(values.texts, ("", "-"))[values.codes[cells]])
    down, over, cells = down[kept], over[kept], cells[kept]
    heads = TextColumn(np.array([header.cells[place] for place in across], TEXT), over.astype(np.uint32))
    key_column, *label_columns = (
        TextColumn(sheet.columns[place].texts, sheet.columns[place].codes[rows[down]]) for place in (key, *labels)
    )
    columns = [*((key_column, heads) if days_down else (heads, key_column)), *label_columns]
    between = [each for each in head[position + 1 :] if each.line < sheet.lines[rows[0]]]
    corner = header.cell(key)
    hour = corner if not days_down and time_words.names_count(corner) else "hour"
    if days_down and len(across) > 25:
        hour = "period"
    names = ["date", hour, *(header.cell(place) for place in labels), _quantity([*head[: position + 1], *between])]
    notes = [f"The table has a {'row' if days_down else 'column'} for each day, and its hours are read in turn."]
    notes += counted(f"A row without {'a date' if days_down else 'an hour'} is left out", sheet.lines[below[~keyed]])
    if unused := [cell for place, cell in enumerate(header.cells) if cell and place not in (key, *labels, *across)]:
        notes.append(f"Not used: {', '.join(map(repr, unused))}.")
    return Reshaped(
        replace(
            sheet,
            lines=sheet.lines[rows[down]],
            columns=[*columns, TextColumn(values.texts, values.codes[cells])],
            numbers=[*[np.full(len(cells), np.nan)] * len(columns), stored[0][cells]] if stored else (),
        ),
        [*head[:position], SheetRow(header.line, [corner])],
        SheetRow(header.line, names),
        SheetRow(0, []),
        notes,
    )


def _quantity(rows: Sequence[SheetRow]) -> str:
    """A matrix says what it holds in a title, or in its corner."""
    cells = [cell for row in rows for cell in row.cells if not is_stamp(cell) and not _is_hour(cell)]
    cells = [cell for cell in cells if not all(time_words.names_time(word) for word in words(cell))]
    with_unit = [cell for cell in cells if "/" in cell and any(unit_in(cell, kind) for kind in FACTORS)]
    per_something = [cell for cell in cells if re.search(r"[^\W\d]\.?[3³]?/[^\W\d]", cell)]
    any_unit = [cell for cell in cells if any(unit_in(cell, kind) for kind in FACTORS)]
    return next(iter(with_unit or per_something or any_unit), "value")


def _gathered(sheet: Sheet, parts: Sequence[tuple[int | None, Ints]]) -> tuple[TextColumn, list[Floats]]:
    """Parts of columns, one under another, and the numbers that a workbook stores for them."""
    texts = [
        TextColumn.of([""] * len(rows)) if place is None else sheet.columns[place].take(rows) for place, rows in parts
    ]
    if not sheet.numbers:
        return TextColumn.joined(texts), []
    stored = [np.full(len(rows), np.nan) if place is None else sheet.numbers[place][rows] for place, rows in parts]
    return TextColumn.joined(texts), [np.concatenate(stored)]


def _blocks(
    sheet: Sheet, header: SheetRow, rows: Rows, times: Sequence[TimeColumn]
) -> list[tuple[list[TimeColumn], list[int]]]:
    """Each block's time columns and other columns, if there are several blocks of the same form."""
    timed = {each.place: each for each in times}
    blocks: list[tuple[list[TimeColumn], list[int]]] = []
    if len(timed) < 2:
        return []
    for place, column in enumerate(sheet.columns):
        if place in timed:
            if not blocks or blocks[-1][1]:
                blocks.append(([], []))
            blocks[-1][0].append(timed[place])
        elif header.cell(place) or not column.equals("")[rows].all():
            if not blocks:
                return []
            blocks[-1][1].append(place)
    whole = (TimeForm.STAMP, TimeForm.DATE)
    forms = {tuple(TimeForm.STAMP if each.form in whole else each.form for each in clocks) for clocks, _ in blocks}
    if len(blocks) < 2 or not blocks[-1][1] or len(forms) > 1:
        return []
    if forms.pop() not in ((TimeForm.STAMP,), (TimeForm.CLOCK,), (TimeForm.STAMP, TimeForm.CLOCK)):
        return []
    # 'Time of max' beside 'Time' is no trend, but 'Max level Time' beside 'Max level ValueY' is.
    for clocks, others in blocks:
        own = " ".join(time_words.header_words(clocks[-1].name) - time_words.header_words(header.cell(others[0])))
        if (time_words.is_side_time(own) and header.cell(others[0])) or time_words.END.intersection(own.split()):
            return []
    try:
        zones = {zone_in(clocks[-1].header, UTC, among_other_words=True) for clocks, _ in blocks}
    except SharedZoneNameError:
        return blocks
    return blocks if len(zones) == 1 and len({clocks[0].scale for clocks, _ in blocks}) == 1 else []


def _tag(titles: Sequence[SheetRow], header: SheetRow, units: SheetRow, time: int, value: int) -> str:
    """A trend's name stands over its values, over its times, or in a row above."""
    unit = units.cell(value)
    for row in (header, *titles[::-1][:3]):
        for place in (value, time):
            cell = row.cell(place)
            if bracketed := re.fullmatch(r"(?:value|wert)\s*([(\[].*[)\]])", cell, re.I):
                unit = unit or bracketed[1]
            elif (name := _OF_A_TREND.sub("", cell)) and not time_words.names_only_time(cell):
                return f"{name} {_OF_A_TREND.sub('', unit)}".strip()
    return f"column {value + 1} {unit}".strip()
