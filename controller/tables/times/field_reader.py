"""One field of time columns, read into instants."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from config.errors import InputError
from config.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from controller.arrays import Floats, Ints, Mask
from controller.tables.cells.local_time import WallClock
from controller.tables.cells.notation import DateOrder, ReadOptions
from controller.tables.cells.stamps import OffsetOrEndError, Offsets, StampParts, Stamps, day_number, parse_stamps
from controller.tables.cells.time_numbers import day_fraction_s, plain_numbers
from controller.tables.cells.zone_words import SharedZoneNameError, abbreviation_east_s, cell_zone, fixed_zone, zone_in
from controller.tables.extent import Extent
from controller.tables.formats.text_column import Rows, TextColumn
from controller.tables.spoilt import counted
from controller.tables.times import period_numbers
from controller.tables.times.date_order import ORDERS, DoubtfulDateError, find_order, order_in
from controller.tables.times.period_numbers import DoubtfulCountError, Numbering
from controller.tables.times.time_fields import TimeColumn, TimeField, TimeForm, count_in
from controller.tables.times.time_words import END, START, header_words
from controller.tables.times.zone_choice import ZoneClaim, claimed_zone, same_clock, settle

# Stands in for the date of a typical day, whose rows give only the time.
_UNDATED_S = day_number(2000, 1, 1) * SECONDS_PER_DAY


class FieldTimes(NamedTuple):
    starts: Floats  # NaN where there is none
    ends: Floats | None
    skipped: Mask  # a sound time, which the clocks skipped or that day does not have
    zone: tzinfo  # of the times that have no offset
    dated: bool
    zone_stated: bool  # by the file
    words: Sequence[str]  # how it was read
    notes: Sequence[str]


@dataclass
class FieldReader:
    extent: Extent
    time: TimeField
    rows: Rows
    options: ReadOptions
    home: tzinfo  # the option's zone, or else the site's
    tags: Ints
    blank: Mask
    order: DateOrder | None = None  # as other columns show it
    _words: list[str] = field(default_factory=list, init=False)
    _notes: list[str] = field(default_factory=list, init=False)

    def read(self) -> FieldTimes:
        sheet, self._words, self._notes = self.extent.sheet, [], []
        try:
            return self._read()
        except DoubtfulDateError as doubt:
            one, other = (date(1970, 1, 1) + timedelta(days) for days in doubt.days)
            problem = (
                f"{self.text(doubt.row)!r} can be read two ways: as {one.day} {one:%B} or as {other.day} {other:%B}."
            )
            cure = "Give --date-order day-first or month-first."
            raise sheet.doubt(problem, "date-order", cure, self.line(doubt.row)) from None
        except OffsetOrEndError as doubt:
            raise sheet.error(
                f"{doubt.text!r} under {self.time.label} can be read two ways: as an interval, or as a time with an "
                "offset from UTC. Write an interval as 01:00 - 02:00, and an offset as 2025-06-16T01:00:00-02:00.",
                self.extent.header.line,
            ) from None
        except SharedZoneNameError as doubt:
            problem = f"the zone {doubt.name} can be read in several ways: as {doubt.meanings}."
            raise sheet.doubt(problem, "timezone", "Name it with --timezone.", self.extent.header.line) from None
        except DoubtfulCountError as doubt:
            raise sheet.error(f"under {self.time.label}, {doubt}", self.extent.header.line) from None

    def text(self, row: int) -> str:
        """The cells that give this row's time."""
        cells = [self.extent.sheet.columns[each.place].at(self.rows[row]) for each in self.time.columns]
        if self.extent.days is not None:
            cells.insert(0, self.extent.days.at(self.rows[row]))
        return " ".join(filter(None, cells))

    def line(self, row: int) -> int:
        return int(self.extent.sheet.lines[self.rows[row]])

    def _read(self) -> FieldTimes:
        stamps, counts = self._stamps(self.time)
        if self.time.end is not None:
            stamps = stamps._replace(end=self._stamps(self.time.end)[0].start)
        dated = bool(self.time.date) or self.extent.days is not None
        order = ORDERS.index(self._order(stamps)) if dated else 0
        start, end = stamps.start, stamps.end
        if end is not None and 2 * np.isnan(end.clock_s).sum() > len(self.rows) and self.time.end is None:
            start.clock_s[~np.isnan(end.clock_s)], end = np.nan, None  # a few stray ranges are spoilt cells
        midnights = start.days[order][start.date] * SECONDS_PER_DAY if dated else np.full(len(self.rows), _UNDATED_S)
        claims = self._claims(stamps)
        if end is not None and not claims:
            np.copyto(start.east_s, end.east_s, where=np.isnan(start.east_s))  # 10:00-11:00 UTC
            np.copyto(end.east_s, start.east_s, where=np.isnan(end.east_s))
        periods = None
        if end is None:
            periods = self._numbering(counts, start, midnights if dated else None, claims)
        clock_s = periods.clock_s if periods else start.clock_s
        if not dated:
            midnights += _days_passed(clock_s, self.tags) * SECONDS_PER_DAY
        if periods is None:
            midnights[clock_s > SECONDS_PER_DAY] = np.nan
        readings = midnights + clock_s
        if periods is None:
            del midnights  # they may be 80 MB
        zone = self._zone(claims, readings, start, stamps)
        east_s = self._zone_column(readings, start.east_s)
        clock = WallClock(zone, readings)
        starts, guessed = _localised(clock, readings, east_s, self.tags)
        ends = None
        if periods is not None:
            if dated:
                guessed &= ~self._count_through(periods, midnights, clock, starts, np.isnan(east_s))
            ends = None if periods.length_s is None else starts + periods.length_s
        skipped = np.isnan(starts) & ~np.isnan(readings)
        what = "A time in the hour that autumn repeats stands only once, and is taken as the earlier"
        self._notes += counted(what, self.extent.sheet.lines[self.rows[guessed]])
        if end is not None:
            self._words.append("intervals")
            ends = _ends(starts, readings, start._replace(east_s=east_s), end, order, zone)
            starts[np.isnan(ends)] = np.nan
        elif periods is None and (said := header_words(self.time.finest.name)) & END and not said & START:
            starts, ends = self._before_ends(starts), starts
        stated = bool(claims) or not (np.isnan(east_s) & ~np.isnan(readings)).any()
        return FieldTimes(starts, ends, skipped, zone, dated, stated, list(dict.fromkeys(self._words)), self._notes)

    def _column(self, column: TimeColumn) -> TextColumn:
        return self.extent.sheet.columns[column.place].take(self.rows)

    def _parsed(self, cells: TextColumn, dated: bool) -> Stamps:
        stamps = parse_stamps(cells.texts, dated, lambda name: abbreviation_east_s(name, self.home))
        if stamps.year_first:
            self._words.append("dates year-first, as only then do the days follow on")
        return stamps._replace(start=stamps.start.take(cells.codes), end=stamps.end and stamps.end.take(cells.codes))

    def _stamps(self, time: TimeField) -> tuple[Stamps, Floats | None]:
        """The parts of each row's time, and the numbers of its hours if it has them."""
        dates = self._dates(time)
        if not time.clock:
            return dates, None
        column, cells, counts = time.clock[0], self._column(time.clock[0]), None
        if column.form is TimeForm.CLOCK:
            clocks = self._parsed(cells, False)
        else:
            clocks = Stamps(StampParts.none(len(cells)))
            if column.form is TimeForm.COUNT:
                counts = cells.each(lambda texts: np.array([count_in(text) for text in texts.tolist()], float))
            elif column.form is TimeForm.DAY_FRACTION:
                clocks.start.clock_s[:] = day_fraction_s(cells.each(plain_numbers))
                self._words.append("times as fractions of a day")
            else:
                clocks.start.clock_s[:] = _digits_s(cells)
            if counts is not None and len(time.clock) > 1:
                clocks.start.clock_s[:] = (60 * counts + self._column(time.clock[1]).each(plain_numbers)) * 60
                counts = None
        sound = ~np.isnan(dates.start.clock_s)
        start = clocks.start._replace(days=dates.start.days, date=np.where(sound, dates.start.date, np.int32(-1)))
        return dates._replace(start=start, end=clocks.end, zones=clocks.zones), counts

    def _dates(self, time: TimeField) -> Stamps:
        if not time.date:
            if self.extent.days is None or time is not self.time:
                return Stamps(StampParts.none(len(self.rows)))
            self._words.append("on the date in the title")
            return self._parsed(self.extent.days.take(self.rows), True)
        if len(time.date) > 1:
            parts = np.column_stack([self._column(each).each(plain_numbers) for each in time.date])
            distinct, places = np.unique(np.nan_to_num(parts).clip(0, 9999).astype(int), axis=0, return_inverse=True)
            days = [day_number(year + 2000 * (0 < year < 100), month, day) for year, month, day in distinct.tolist()]
            return Stamps(StampParts.of(np.array(days)[places] * SECONDS_PER_DAY))
        column = time.date[0]
        cells = self._filled_down(column) if time.clock and time is self.time else self._column(column)
        if column.scale is None:
            return self._parsed(cells, True)
        if not self.extent.sheet.numbers and (rounded := re.fullmatch(r"\d[.,]?\d{0,8}E\+?\d+", cells.at(0), re.I)):
            if rounded[0].isupper() or len(np.unique(cells.texts[:2000])) < min(len(cells), 2000) / 2:
                raise self.extent.sheet.error(
                    f"the time {rounded[0]!r} has lost its last digits, as when a spreadsheet saves a long number. "
                    "Use the file as it was exported.",
                    self.line(0),
                )
        self._words.append(column.scale.name)
        seconds = column.scale.seconds(plain_numbers(cells.texts))
        return Stamps(StampParts.of(seconds, 0 if column.scale.epoch else np.nan).take(cells.codes))

    def _filled_down(self, column: TimeColumn) -> TextColumn:
        """A report gives the date only in each day's first row, or in a merged cell."""
        cells, body = self.extent.sheet.columns[column.place], self.extent.rows
        empty = cells.equals("")[body]
        if not empty.any():
            return self._column(column)
        above = body[np.maximum.accumulate(np.where(empty, 0, np.arange(len(body))))]
        self._words.append("a missing date being the one above")
        return TextColumn(cells.texts, cells.codes[above[np.searchsorted(body, self.rows)]]).take(
            np.arange(len(self.rows))
        )

    def _order(self, stamps: Stamps) -> DateOrder:
        header = " ".join(each.header for each in self.time.columns)
        given, stated = self.options.date_order, order_in(header)
        if given and stated and given != stated:
            problem = f"the header {header!r} says {stated}, but the dates were declared {given}."
            raise self.extent.sheet.doubt(problem, "date-order", "Leave out --date-order.", self.extent.header.line)
        order, words = find_order(stamps, header, given or self.order)
        self._words += [words] if words else []
        return order

    def _claims(self, stamps: Stamps) -> list[ZoneClaim]:
        extent = self.extent
        if self.time.finest.scale is not None and self.time.finest.scale.epoch:
            return []
        headers = [each.header for each in (*self.time.clock, *self.time.columns)]
        claims = claimed_zone(headers, extent.header.line, extent.titles, self.home)
        unmarked = np.isnan(stamps.start.east_s) & ~np.isnan(stamps.start.clock_s)
        if stamps.end is not None:
            unmarked &= np.isnan(stamps.end.east_s)
        # Some files mark only the rows at a clock change.
        seasonal = [name for name in stamps.zones if name not in ("Z", "UTC", "GMT")]
        if not claims and seasonal and unmarked.any() and (named := zone_in("/".join(seasonal), self.home)):
            return [ZoneClaim(named, "a mark in the cells", extent.header.line)]
        return claims

    def _numbering(
        self, counts: Floats | None, start: StampParts, midnights: Floats | None, claims: Sequence[ZoneClaim]
    ) -> Numbering | None:
        if counts is None and (not np.isnan(start.east_s).all() or (start.clock_s == 0).any()):
            return None
        short = np.zeros(len(self.rows), bool)
        if midnights is not None:
            clock = WallClock(claims[0].named.zone if claims else self.home, midnights)
            short = period_numbers.day_lengths_s(midnights, clock) < SECONDS_PER_DAY
        if counts is None:
            periods = period_numbers.ending_clocks(start.clock_s, short)
        else:
            periods = period_numbers.numbering(counts, midnights, self.time.finest.header, short)
        if periods is not None:
            self._words.append(periods.words)
            if periods.chosen:
                self._notes.append(f"Under {self.time.finest.name!r}, {periods.words}.")
        return periods

    def _zone(self, claims: Sequence[ZoneClaim], readings: Floats, start: StampParts, stamps: Stamps) -> tzinfo:
        """The zone of the times that have no offset."""
        sheet, marked = self.extent.sheet, ~np.isnan(start.east_s)
        if self.time.finest.scale is not None and self.time.finest.scale.epoch:
            return self.home
        if marked.any():
            names = [
                f"{name} as {fixed_zone(abbreviation_east_s(name, self.home))}"
                for name in stamps.zones
                if name not in ("Z", "UTC")
            ]
            self._words.append("with the offsets in the cells" + (f" ({', '.join(names)})" if names else ""))
        if not (~marked & ~np.isnan(readings)).any():
            return claims[0].named.zone if claims else self.home
        local = np.where(marked, np.nan, readings) if marked.any() else readings
        if self.extent.times.zone is not None:
            return self.home
        if not claims:
            self._words.append(
                f"in {self.home}, " + ("as declared" if self.options.timezone else "since the file names no zone")
            )
            return self.home
        if self.options.timezone:
            for claim in claims:
                if any(
                    zone and same_clock(zone, self.home, local) for zone in (claim.named.zone, claim.named.all_year)
                ):
                    self._words.append(f"in {self.home}, as declared")
                    return self.home
            says = f"{claims[0].where} says that the times are in {claims[0].named.name}"
            problem = f"{says}, but the zone was given as {self.home}."
            raise sheet.doubt(problem, "timezone", "Leave out --timezone, or correct the file.", claims[0].line)
        for other in claims[1:]:
            if not same_clock(claims[0].named.zone, other.named.zone, local):
                problem = (
                    f"{claims[0].where} names the zone {claims[0].named.name}, and {other.where} {other.named.name}."
                )
                raise sheet.doubt(problem, "timezone", "Give that of the times with --timezone.", other.line)
        chosen = settle(claims[0], local, self.tags, local[~self.blank])
        self._words.append(chosen.words)
        self._notes += [chosen.note] if chosen.note else []
        return chosen.zone

    def _zone_column(self, readings: Floats, east_s: Offsets) -> Offsets:
        """The offsets, with those that a column of zones gives. Spoils the readings whose zone is unknown."""
        column = self.extent.times.zone
        if column is None or any(zone_in(each.header, self.home) for each in self.time.columns):
            return east_s
        if not np.isnan(east_s).any():
            return east_s
        cells, east_s = self._column(column), east_s.copy()
        names, places = np.unique(cells.texts, return_inverse=True)
        places = places[cells.codes]
        for place, name in enumerate(names.tolist()):
            own = np.flatnonzero((places == place) & np.isnan(east_s))
            if (zone := cell_zone(name, self.home)) is None:
                raise self._no_zone(column, name, own)
            if self.options.timezone and not _fits(zone, self.home, readings[own]):
                problem = f"{column.name!r} says that the time is in {name}, but the zone was given as {self.home}."
                raise self.extent.sheet.doubt(problem, "timezone", "Leave out --timezone.", self.line(own[0]))
            instants = WallClock(zone, readings[own]).localise(readings[own], self.tags[own])[0]
            east_s[own] = np.round(readings[own] - instants)
            readings[own[np.isnan(instants)]] = np.nan
        self._words.append(f"in the zone under {column.name!r}")
        return east_s

    def _no_zone(self, column: TimeColumn, name: str, rows: Ints) -> InputError:
        message = f"{name!r} under {column.name!r} is not a time zone. Write it as Europe/Kyiv, UTC or +02:00."
        return self.extent.sheet.error(message, self.line(rows[0]) if len(rows) else None)

    def _count_through(
        self, periods: Numbering, midnights: Floats, clock: WallClock, starts: Floats, local: Mask
    ) -> Mask:
        """Corrects the starts on days of 23 and 25 hours, and returns which rows those are."""
        lengths_s = period_numbers.day_lengths_s(midnights, clock)
        through = local & period_numbers.counted_through(periods, midnights, lengths_s, self.tags, self.blank)
        starts[through] = clock.passes(midnights[through])[0] + periods.clock_s[through]
        # Hour 24 after hours 0 to 23 is the next midnight.
        spare_s = 0 if periods.length_s is not None else 1
        starts[periods.clock_s >= np.where(through, lengths_s, SECONDS_PER_DAY) + spare_s] = np.nan
        return through

    def _before_ends(self, ends: Floats) -> Floats:
        order = np.lexsort((ends, self.tags))
        steps = np.diff(ends[order])[np.diff(self.tags[order]) == 0]
        steps = steps[steps > 0]
        step_s = float(np.quantile(steps, 0.5, method="lower")) if len(steps) else SECONDS_PER_HOUR
        self._words.append(f"the ends of intervals of {step_s / 60:g} min")
        # Where the rows come closer, as when hours turn to quarters, an interval begins at the row before.
        starts = ends - step_s
        follows = (np.diff(self.tags[order]) == 0) & (np.diff(ends[order]) > 0)
        starts[order[1:][follows]] = np.maximum(starts[order[1:][follows]], ends[order[:-1][follows]])
        return starts


def _localised(clock: WallClock, readings: Floats, east_s: Offsets, tags: Ints) -> tuple[Floats, Mask]:
    marked = ~np.isnan(east_s)
    if marked.all():
        return readings - east_s, ~marked
    starts, guessed = clock.localise(np.where(marked, np.nan, readings) if marked.any() else readings, tags)
    np.subtract(readings, east_s, out=starts, where=marked)
    return starts, guessed


def _fits(zone: tzinfo, home: tzinfo, readings: Floats) -> bool:
    instants = WallClock(zone, readings).passes(readings)[0]
    early, late = WallClock(home, readings).passes(readings)
    return bool(((instants == early) | (instants == late) | np.isnan(readings)).all())


def _digits_s(cells: TextColumn) -> Floats:
    """1330 or 133000."""
    numbers = cells.each(plain_numbers)
    if np.strings.str_len(cells.texts).max() <= 4:
        numbers = numbers * 100
    hours, minutes, seconds = numbers // 10_000, numbers // 100 % 100, numbers % 100
    return np.where((minutes < 60) & (seconds < 60) & (numbers >= 0), (hours * 60 + minutes) * 60 + seconds, np.nan)


def _days_passed(clock_s: Floats, tags: Ints) -> Floats:
    """Times of day that run on through midnight belong to the next day."""
    days = np.zeros(len(clock_s))
    rows = np.flatnonzero(~np.isnan(clock_s))
    rows = rows[np.argsort(tags[rows], kind="stable")]
    for own in np.split(rows, np.flatnonzero(np.diff(tags[rows])) + 1):
        days[own[1:]] = np.cumsum(np.diff(clock_s[own]) < -SECONDS_PER_DAY / 2)
    return days


def _ends(starts: Floats, readings: Floats, start: StampParts, end: StampParts, order: int, zone: tzinfo) -> Floats:
    """NaN for an interval that does not end after it starts."""
    undated = end.date < 0
    midnights = np.where(undated, readings - start.clock_s, end.days[order][end.date] * SECONDS_PER_DAY)
    until = midnights + end.clock_s
    # 10:00-10:59 and 10:00:00-10:59:59 last an hour, and 16.06.2025-16.06.2025 a day.
    until += np.where(start.clock_s % 300 == 0, np.select([until % 300 == 299, until % 900 == 840], [1, 60]), 0)
    if not (start.clock_s > 0).any() and not (end.clock_s > 0).any() and not undated.all():
        if (until == readings).any() or np.isin(until + SECONDS_PER_DAY, readings).any() > np.isin(
            until, readings
        ).any():
            until += SECONDS_PER_DAY
    clock = WallClock(zone, until)
    east_s = np.where(np.isnan(end.east_s) & undated, start.east_s, end.east_s)

    def reached(readings: Floats) -> Floats:
        ends = np.where(np.isnan(east_s), clock.ends(starts, readings), readings - east_s)
        return np.where(ends > starts, ends, np.nan)

    ends = reached(until)
    # Some write 23:00 to 00:00 with the same date twice.
    next_day = np.isnan(ends) & (undated | ((end.clock_s == 0) & (until == readings - start.clock_s)))
    return np.where(next_day, reached(until + SECONDS_PER_DAY), ends) if next_day.any() else ends
