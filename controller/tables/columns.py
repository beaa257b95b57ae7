"""A table's columns as numbers against time, with errors that name the line."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from config.errors import InputError
from config.units import SECONDS_PER_MINUTE
from controller.arrays import Floats, Ints, Mask
from controller.tables.account import Account, listed
from controller.tables.cells.notation import DecimalMark, OptionName, OptionNeededError, ReadOptions
from controller.tables.cells.numerals import first_doubtful, mark_shown, parse_numbers
from controller.tables.formats.detection import read_sheet
from controller.tables.formats.text_column import TEXT, Rows, TextColumn
from controller.tables.historian.long_layout import empty_cells, labels_of, mixes_series
from controller.tables.historian.quality import given_codes, good_codes
from controller.tables.meaning.headers import TELLING_WORDS, Heading, heading, without_unit
from controller.tables.meaning.vocabulary import NOT_DRAWN, NOT_PUMPED, SETPOINT, ColumnKind, name_words, words
from controller.tables.shape.extent import Extent, plain_extent, timed_extent
from controller.tables.shape.layout import ValueColumn, is_ignored, layout_of
from controller.tables.spoilt import counted, first_of_too_many
from controller.tables.timed_values import TimedValues, usual_step_s
from controller.tables.times.row_times import read_times

_LARGEST = 1e30  # nothing measures as much, and PLCs write 3.4e38 for no value
_SPARSE_SHARE = 0.4  # of empty cells: the column has times of its own
_SCATTERED_SHARE, _FEWEST_RUNS = 0.1, 3  # of values, those that follow an empty cell
_CLASHING_SHARE = 0.25  # of the times, with two values each: more than a clock change or a correction explains

CellUnit = tuple[ColumnKind, str]


class InputTable:
    """Columns are known by their index. `value_columns` are those that may be given a role without an option."""

    def __init__(self, extent: Extent, options: ReadOptions) -> None:
        self._sheet, self._extent, self.options = extent.sheet, extent, options
        self.titles, self.is_timed = extent.titles, bool(extent.time_columns)
        self.extent, self.layout = extent, layout_of(extent, options)
        self.names = [column.name for column in self.layout.columns]
        self.account = Account(extent, self.layout)
        self.ignored = {index for pattern in options.ignored for index in self._matching(pattern)}
        self.account.reasons |= {
            index: reason for index in range(len(self.names)) if (reason := self._reason_against(index))
        }
        self.value_columns = [index for index in range(len(self.names)) if index not in self.account.reasons]
        self._good_codes: dict[int, set[str] | None] = {}

    @property
    def lines(self) -> Ints:
        """Of every row."""
        return self._sheet.lines[self._extent.rows]

    def header(self, index: int) -> str:
        return self.layout.columns[index].header

    def said(self, index: int) -> Heading:
        return heading(self.header(index))

    def named(self, name: str) -> list[int]:
        """The columns that best fit a name in an option, which may leave out a unit, or the start or end of a tag."""
        asked, parts = words(name), len(words(name))
        tests: list[Callable[[ValueColumn], bool]] = [
            lambda column: column.name == name,
            lambda column: asked in (words(column.name), words(column.header)),
            lambda column: tuple(name_words(name)) == heading(column.header).stem,
            lambda column: asked == words(re.split(r"[(\[,]", column.name)[0]),
        ]
        if self.layout.tag_headers:
            tests.append(lambda column: asked in (words(column.name)[:parts], words(column.name)[-parts:]))
            tests.append(lambda column: tuple(asked) == heading(column.header).stem[-parts:])
        found = ([index for index, column in enumerate(self.layout.columns) if fits(column)] for fits in tests)
        return next(filter(None, found), [])

    def first_text(self, index: int) -> str:
        column = self.layout.columns[index]
        return next(filter(None, map(self._sheet.columns[column.position].at, column.rows[:1000])), "")

    def listed(self, columns: Sequence[int]) -> str:
        return listed([repr(self.names[index]) for index in columns])

    def error(self, message: str, line: int | np.integer | None = None) -> InputError:
        """At the header, unless a line is given."""
        return self._sheet.error(message, int(line or self._extent.header.line))

    def doubt(self, problem: str, option: OptionName, cure: str, line: int | None = None) -> OptionNeededError:
        return self._sheet.doubt(problem, option, cure, line or self._extent.header.line)

    def numbers(self, index: int, unit: CellUnit | None = None) -> Floats:
        """For each of the column's rows; NaN if missing or of bad quality. The cells may repeat the `unit`."""
        column, name, notes = self.layout.columns[index], self.names[index], self.account.mends
        cells, lines, bad = self._cells(index, unit), self._sheet.lines[column.rows], self._of_bad_quality(index)
        stored = self._sheet.numbers[column.position][column.rows] if self._sheet.numbers else None
        as_text = np.flatnonzero(~bad if stored is None else ~bad & np.isnan(stored))
        texts = cells.take(as_text)
        mark = self.options.decimal or self._decimal_mark(texts, lines[as_text])
        values = np.full(len(lines), np.nan) if stored is None else np.where(bad, np.nan, stored)
        values[as_text] = texts.each(lambda each: parse_numbers(each, mark))
        spoilt = np.abs(values) > _LARGEST
        if (row := first_of_too_many(spoilt)) is not None:
            fault = "is too large" if np.isfinite(values[row]) else f"is not a number with a decimal {mark}"
            message = f"{cells.at(row)!r} under {name!r} {fault}. Correct it, or leave the cell empty."
            raise self.error(message, lines[row])
        notes += counted(f"No value under {name!r}", lines[np.isnan(values) & ~bad])
        notes += counted(f"A value under {name!r} has a bad quality, and is taken as missing", lines[bad])
        notes += counted(f"Text under {name!r} is taken as missing", lines[spoilt])
        return np.where(spoilt, np.nan, values)

    def samples(self, units: Mapping[int, CellUnit | None], local_zone: str) -> dict[int, TimedValues]:
        """These columns against time, as their numbers stand."""
        columns = {index: self.layout.columns[index] for index in units}
        values = {index: self.numbers(index, unit) for index, unit in units.items()}
        tags, blank = np.full(len(self._sheet.lines), -1), np.ones(len(self._sheet.lines), bool)
        for index, column in columns.items():
            tags[column.rows] = column.tag
            blank[column.rows] &= np.isnan(values[index])
        rows = np.flatnonzero(tags >= 0)
        times = read_times(self._extent, rows, self.options, local_zone, tags[rows], blank[rows])
        self.account.take_times(times)
        found = {}
        for index, column in columns.items():
            places = np.searchsorted(rows, column.rows)
            ends = None if times.ends is None else times.ends[places]
            unsorted = TimedValues(times.starts[places], values.pop(index), self._sheet.lines[column.rows], ends)
            self._check_one_series(index, unsorted)
            kept, between = ~np.isnan(unsorted.times), self._between_samples(column.position, column.rows)
            # A column that is read alone keeps the rows of an outage, which still mark time.
            if len(columns) > 1 or (len(self.names) > 1 and _is_scattered(~between)):
                kept &= ~between
            if not kept.any():
                raise self.error(f"no row of {self.names[index]!r} has a time. Write it as 2024-07-16 13:00.")
            found[index] = self._in_order(unsorted.where(kept), self.names[index])
        return found

    def _check_one_series(self, index: int, rows: TimedValues) -> None:
        for place in sorted({*self.layout.labels} - {self.layout.columns[index].position}):
            labels, header = (
                labels_of(self._extent, place, self.layout.columns[index].rows),
                self._extent.header.cell(place),
            )
            if mixes_series(labels, rows.times, rows.values):
                problem = (
                    f"{self.names[index]!r} can be read two ways: as one series, or as one for each of "
                    f"{listed(list(map(repr, labels.texts)))} under {header!r}."
                )
                raise self.doubt(problem, "column", f"Give --ignore {header!r}, or --column {f'tag={header}'!r}.")

    def _matching(self, pattern: str) -> list[int]:
        found = [index for index, name in enumerate(self.names) if is_ignored(name, [pattern])] or self.named(pattern)
        if not found and not any(is_ignored(cell, [pattern]) for cell in self._extent.header.cells):
            among = self.listed(range(len(self.names)))
            raise self.error(f"--ignore: no column is named {pattern!r}. Choose from: {among}.")
        return found

    def _reason_against(self, index: int) -> str:
        column, said = self.layout.columns[index], self.said(index)
        if index in self.ignored:
            return "ignored"
        if empty_cells(self._extent, column.position, column.rows).all():
            return "empty"
        if said.foreign_unit:
            return f"in {said.foreign_unit}"
        if (said.says(NOT_PUMPED) and said.has_rate("flow")) or (said.says(NOT_DRAWN) and said.has_rate("power")):
            return "not a measure of the pumping"
        return "a setpoint or a limit" if said.says(SETPOINT) else ""

    def _cells(self, index: int, unit: CellUnit | None) -> TextColumn:
        column = self.layout.columns[index]
        cells = self._sheet.columns[column.position].take(column.rows)
        worded = np.flatnonzero(np.strings.strip(cells.texts, "0123456789.,+- ") != "")
        if unit is None or not len(worded):
            return cells
        texts = cells.texts.copy()
        texts[worded] = np.array([without_unit(text, *unit) for text in texts[worded].tolist()], TEXT)
        return replace(cells, texts=texts)

    def _between_samples(self, position: int, rows: Rows) -> Mask:
        """In a wide export of tags that are logged at different times, the rows of the other tags."""
        empty = empty_cells(self._extent, position, rows)
        return empty if _SPARSE_SHARE <= empty.mean() < 1 else np.zeros(len(rows), bool)

    def _of_bad_quality(self, index: int) -> Mask:
        column = self.layout.columns[index]
        bad = np.zeros(len(column.rows), bool)
        judges = column.quality
        clear = {place: good for place in judges if (good := self._good_in(place, column.position)) is not None}
        if judges and not clear:
            header, codes = self._extent.header.cell(judges[0]), listed(list(map(repr, self._codes_in(judges[0]))))
            problem = f"{header!r} has the codes {codes}, and makers differ in which of them mark a good value."
            raise self.doubt(problem, "good-quality", f"Give --good-quality CODE, or --ignore {header!r}.")
        for place, good in clear.items():
            labels = labels_of(self._extent, place, column.rows)
            bad |= np.array([bool(code) and code not in good for code in labels.texts])[labels.places]
        return bad

    def _good_in(self, place: int, judged: int) -> set[str] | None:
        if place not in self._good_codes:
            header, codes = self._extent.header.cell(place), self._codes_in(place)
            if self.options.good_quality:
                good = given_codes(codes, self.options.good_quality) or None
            else:
                valued = self._extent.rows[~empty_cells(self._extent, judged, self._extent.rows)]
                rare = 2 * np.count_nonzero(empty_cells(self._extent, place, valued)) > len(valued)
                good = good_codes(header, codes, self.layout.wonderware, bool(rare))
            if good is not None:
                self.account.quality[header] = sorted(good)
            self._good_codes[place] = good
        return self._good_codes[place]

    def _codes_in(self, place: int) -> list[str]:
        return [code for code in labels_of(self._extent, place, self._extent.rows).texts if code]

    def _decimal_mark(self, cells: TextColumn, lines: Ints) -> DecimalMark:
        if mark := mark_shown(cells.texts):
            return mark
        doubtful = first_doubtful(cells.texts, self._sheet.delimiter)
        if doubtful is None:
            return DecimalMark.POINT
        places = () if self._sheet.numbers else {column.position for column in self.layout.columns}
        rows = self._extent.rows[:5000]
        shown = {mark for place in places if (mark := mark_shown(self._sheet.columns[place].take(rows).texts))}
        text, line = str(cells.texts[doubtful]), int(lines[(cells.codes == doubtful).argmax()])
        # Other columns cannot speak for one that mixes 12,5 with 12.345.
        mixed = mark_shown(cells.texts[np.strings.find(cells.texts, "." if "." in text else ",") < 0])
        if len(shown) == 1 and not mixed:
            return shown.pop()
        problem = f"{text!r} can be read two ways: with a decimal mark, or as thousands."
        raise self.doubt(problem, "decimal", "Give --decimal point or --decimal comma.", line)

    def _in_order(self, rows: TimedValues, name: str) -> TimedValues:
        """One value for each time: the last that the file gives."""
        if (np.diff(rows.times) > 0).all():
            return rows
        times, firsts, slots = np.unique(rows.times, return_index=True, return_inverse=True)
        given, last = np.flatnonzero(~np.isnan(rows.values)), firsts.copy()
        np.maximum.at(last, slots[given], given)
        values, note = rows.values[last], "A time is repeated, and its last row counts"
        clashes = given[rows.values[given] != values[slots[given]]]
        if len(np.unique(slots[clashes])) > max(_CLASHING_SHARE * len(times), 1) or len(clashes) > len(times):
            row, other = clashes[0], last[slots[clashes[0]]]
            if len(times) == 1 or usual_step_s(times) > SECONDS_PER_MINUTE:
                raise self.error(
                    f"{name!r} is both {rows.values[row]:g} here and {rows.values[other]:g} in line "
                    f"{rows.lines[other]} at one time, and so are many other times. Give each row its whole time, "
                    "and add a column 'tag' if the rows are of different instruments.",
                    rows.lines[row],
                )
            # A spreadsheet saves times without their seconds.
            counts = np.bincount(slots[given], minlength=len(times))
            values = np.bincount(slots[given], rows.values[given], len(times)) / np.where(counts, counts, np.nan)
            note = "A time is repeated, and the mean of its rows counts"
        self.account.mends += counted(note, np.delete(rows.lines, firsts))
        return TimedValues(times, values, rows.lines[last], None if rows.ends is None else rows.ends[last])


def _is_scattered(given: Mask) -> bool:
    runs = np.count_nonzero(given[1:] & ~given[:-1])
    return bool(runs >= max(_FEWEST_RUNS, _SCATTERED_SHARE * given.sum()))


def read_table(path: Path, options: ReadOptions, *, timed: bool = True) -> InputTable:
    asked = [header for header in options.columns.values() if not header.isascii()]
    sheet = read_sheet(path, options.sheet, (*TELLING_WORDS, *asked))
    return InputTable(timed_extent(sheet, options.columns.get("time")) if timed else plain_extent(sheet), options)
