"""The cells of a field of time columns, as each row's date, time of day and offset."""

import re
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from config.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from controller.arrays import Floats
from controller.tables.formats.text_column import TEXT, Rows, TextColumn, Texts
from controller.tables.shape.extent import Extent
from controller.tables.times.date_order import says_year_first
from controller.tables.times.stamp_shapes import without_stand_in_date
from controller.tables.times.stamps import HALF_DAY_S, StampParts, Stamps, day_number, parse_stamps
from controller.tables.times.time_fields import TimeColumn, TimeField, TimeForm, count_in
from controller.tables.times.time_numbers import day_fraction_s, plain_numbers
from controller.tables.times.zone_words import abbreviation_east_s

FILLED_DOWN = "a missing date being the one above"
_ROUNDED = re.compile(r"\d([.,]\d{1,5})?E\+\d+")


@dataclass(frozen=True, slots=True)
class TimeCells:
    extent: Extent
    rows: Rows
    home: tzinfo
    words: list[str]  # how they were read, for the user; it grows

    def stamps(self, time: TimeField, *, is_end: bool = False) -> tuple[Stamps, Floats | None]:
        """The parts of each row's time, and the numbers of its hours if it has them."""
        stamps, counts = self._stamps(time, is_end)
        if not time.half:
            return stamps, counts
        clock_s = stamps.start.clock_s if counts is None else counts * SECONDS_PER_HOUR
        if (clock_s >= HALF_DAY_S + SECONDS_PER_HOUR).any():  # a clock of 24 hours, beside the name of a shift
            return stamps, counts
        afternoon = self.column(time.half[0]).each(lambda texts: np.strings.upper(texts) == "PM")
        stamps.start.clock_s[:] = clock_s % HALF_DAY_S + afternoon * HALF_DAY_S
        return stamps, None

    def _stamps(self, time: TimeField, is_end: bool) -> tuple[Stamps, Floats | None]:
        dates = self._dates(time, is_end)
        if not time.clock:
            return dates, None
        column, cells, counts = time.clock[0], self.column(time.clock[0]), None
        if column.form is TimeForm.CLOCK:
            clocks = self._parsed(TextColumn(_clocks(cells.texts), cells.codes), False)
        else:
            clocks = Stamps(StampParts.none(len(cells)))
            if column.form is TimeForm.COUNT:
                counts = self.counts(column)
            elif column.form is TimeForm.DAY_FRACTION:
                clocks.start.clock_s[:] = day_fraction_s(cells.each(plain_numbers))
                self.words.append("times as fractions of a day")
            else:
                clocks.start.clock_s[:] = _digits_s(cells)
            parts = [self.column(each).each(plain_numbers) for each in time.clock if each.form is TimeForm.PART]
            if counts is not None and (parts or is_end or time.end):  # the hours are then those of the clock
                clocks.start.clock_s[:] = sum(part * 60 ** (2 - rank) for rank, part in enumerate([counts, *parts]))
                counts = None
        sound = ~np.isnan(dates.start.clock_s)
        start = clocks.start._replace(days=dates.start.days, date=np.where(sound, dates.start.date, np.int32(-1)))
        return dates._replace(start=start, end=clocks.end, zones=clocks.zones), counts

    def _dates(self, time: TimeField, is_end: bool) -> Stamps:
        if not time.date:
            if self.extent.days is None or is_end:
                return Stamps(StampParts.none(len(self.rows)))
            self.words.append("on the date in the title")
            return self._parsed(self.extent.days.take(self.rows), True)
        if len(time.date) > 1:
            parts = np.column_stack([self.column(each).each(plain_numbers) for each in time.date])
            distinct, places = np.unique(np.nan_to_num(parts).clip(0, 9999).astype(int), axis=0, return_inverse=True)
            days = [day_number(year + 2000 * (0 < year < 100), month, day) for year, month, day in distinct.tolist()]
            return Stamps(StampParts.of(np.array(days)[places] * SECONDS_PER_DAY))
        column = time.date[0]
        cells = self._filled_down(column) if time.clock and not is_end else self.column(column)
        if column.scale is None:
            return self._parsed(cells, True, says_year_first(column.header))
        if not self.extent.sheet.numbers and _ROUNDED.fullmatch(cells.at(0)):
            raise self.extent.sheet.error(
                f"the time {cells.at(0)!r} has lost its last digits, as when a spreadsheet saves a long number. "
                "Use the file as it was exported.",
                int(self.extent.sheet.lines[self.rows[0]]),
            )
        self.words.append(column.scale.name)
        seconds = column.scale.seconds(plain_numbers(cells.texts))
        return Stamps(StampParts.of(seconds, 0 if column.scale.epoch else np.nan).take(cells.codes))

    def _filled_down(self, column: TimeColumn) -> TextColumn:
        """A report gives the date only in each day's first row, or in a merged cell."""
        cells, body = self.extent.sheet.columns[column.place], self.extent.rows
        empty = cells.equals("")[body]
        if not empty.any():
            return self.column(column)
        above = body[np.maximum.accumulate(np.where(empty, 0, np.arange(len(body))))]
        self.words.append(FILLED_DOWN)
        return TextColumn(cells.texts, cells.codes[above[np.searchsorted(body, self.rows)]]).take(
            np.arange(len(self.rows))
        )

    def counts(self, column: TimeColumn) -> Floats:
        return self.column(column).each(lambda texts: np.array([count_in(text) for text in texts.tolist()], float))

    def column(self, column: TimeColumn) -> TextColumn:
        return self.extent.sheet.columns[column.place].take(self.rows)

    def _parsed(self, cells: TextColumn, dated: bool, year_first: bool = False) -> Stamps:
        stamps = parse_stamps(cells.texts, dated, lambda name: abbreviation_east_s(name, self.home), year_first)
        if stamps.year_words:
            self.words.append(stamps.year_words)
        return stamps._replace(start=stamps.start.take(cells.codes), end=stamps.end and stamps.end.take(cells.codes))


def _digits_s(cells: TextColumn) -> Floats:
    """1330 or 133000."""
    numbers = cells.each(plain_numbers)
    if np.strings.str_len(cells.texts).max() <= 4:
        numbers = numbers * 100
    hours, minutes, seconds = numbers // 10_000, numbers // 100 % 100, numbers % 100
    return np.where((minutes < 60) & (seconds < 60) & (numbers >= 0), (hours * 60 + minutes) * 60 + seconds, np.nan)


def _clocks(texts: Texts) -> Texts:
    """Without the stand-in date that a database or a spreadsheet puts before a time of day."""
    dated = np.flatnonzero(np.strings.str_len(texts) >= len("1/1/1900"))
    clocks = texts.copy()
    clocks[dated] = np.array([without_stand_in_date(text) for text in texts[dated].tolist()], TEXT)
    if (clocks == texts).any():  # among bare times, a spreadsheet shows 24:00 as its first day
        clocks[(texts == "1900-01-01") | (texts == "1900-01-01 00:00:00")] = "24:00"
    return clocks
