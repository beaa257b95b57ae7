"""One field of time columns, read into instants."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from config.errors import InputError
from config.units import SECONDS_PER_DAY
from controller.arrays import Floats, Ints, Mask
from controller.tables.cells.notation import DateOrder, ReadOptions
from controller.tables.formats.text_column import Rows
from controller.tables.shape.extent import Extent
from controller.tables.spoilt import counted
from controller.tables.times import period_numbers
from controller.tables.times.date_order import ORDERS, DoubtfulDateError, find_order, order_in
from controller.tables.times.intervals import interval_ends, starts_before
from controller.tables.times.local_time import WallClock
from controller.tables.times.period_numbers import DoubtfulCountError, Numbering
from controller.tables.times.stamps import HALF_DAY_S, OffsetOrEndError, Offsets, StampParts, Stamps, day_number
from controller.tables.times.time_cells import FILLED_DOWN, TimeCells
from controller.tables.times.time_fields import TimeField, TimeForm
from controller.tables.times.time_words import names_ends
from controller.tables.times.zone_choice import ZoneClaim, claimed_zone, same_clock, settle, standard_time_in_summer
from controller.tables.times.zone_words import (
    SharedZoneNameError,
    abbreviation_east_s,
    cell_zone,
    fixed_zone,
    stated_zone_in,
    unknown_zone_in,
    zone_in,
)

# Stands in for the date of a typical day, whose rows give only the time.
_UNDATED_S = day_number(2000, 1, 1) * SECONDS_PER_DAY
_MOST_FOOTERS = 20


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
        cells = TimeCells(self.extent, self.rows, self.home, self._words)
        stamps, counts = cells.stamps(self.time)
        if self.time.end is not None:
            stamps = stamps._replace(end=cells.stamps(self.time.end, is_end=True)[0].start)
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
        if periods is not None and len(self.time.clock) > 1 and self.time.clock[1].form is TimeForm.COUNT:
            periods = period_numbers.in_quarters(periods, cells.counts(self.time.clock[1]))
        clock_s = periods.clock_s if periods else start.clock_s
        if not dated:
            midnights += _days_passed(clock_s, self.tags) * SECONDS_PER_DAY
        elif self.extent.days is not None or FILLED_DOWN in self._words:
            midnights += _after_midnight(clock_s, start.date, self.tags) * SECONDS_PER_DAY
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
            ends = interval_ends(starts, readings, start._replace(east_s=east_s), end, order, zone)
            starts[np.isnan(ends)] = np.nan
        elif periods is None and names_ends(self.time.finest.name):
            ends, (starts, step_s) = starts, starts_before(starts, self.tags)
            self._words.append(f"the ends of intervals of {step_s / 60:g} min")
        stated = bool(claims) or not (np.isnan(east_s) & ~np.isnan(readings)).any()
        return FieldTimes(starts, ends, skipped, zone, dated, stated, list(dict.fromkeys(self._words)), self._notes)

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
        footers = map(extent.sheet.row, range(extent.rows[-1] + 1, len(extent.sheet.lines))[:_MOST_FOOTERS])
        titles = [*extent.titles, *extent.sheet.comments, *footers]
        claims = claimed_zone(headers, extent.header.line, titles, self.home)
        if not claims and not self.options.timezone and (unknown := unknown_zone_in(" ".join(headers))):
            raise self._no_zone(unknown, "in the header", extent.header.line)
        unmarked = np.isnan(stamps.start.east_s) & ~np.isnan(stamps.start.clock_s)
        if stamps.end is not None:
            unmarked &= np.isnan(stamps.end.east_s)
        for title in titles if not claims and not self.options.timezone and unmarked.any() else ():
            if (name := stated_zone_in(" ".join(title.cells))) and "local" not in name.casefold():
                self._notes.append(f"The time zone {name!r} in line {title.line} is passed over, as it is not known.")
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
            readings = start.clock_s + (0 if midnights is None else midnights)
            if start.clock_s[np.nan_to_num(readings, nan=np.inf).argmin()] != np.fmin.reduce(start.clock_s):
                return None  # the log begins in mid-day, and 24:00 is only its way to write midnight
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
            self._notes += standard_time_in_summer(stamps.zones, readings, self.home)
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
        cells, east_s = self.extent.sheet.columns[column.place].take(self.rows), east_s.copy()
        names, places = np.unique(cells.texts, return_inverse=True)
        places = places[cells.codes]
        for place, name in enumerate(names.tolist()):
            own = np.flatnonzero((places == place) & np.isnan(east_s))
            zone = cell_zone(name, self.home) or (self.home if self.options.timezone else None)
            if not len(own := own[~np.isnan(readings[own])]):
                continue
            if zone is None:
                raise self._no_zone(name, f"under {column.name!r}", self.line(own[0]))
            if self.options.timezone and not _fits(zone, self.home, readings[own]):
                problem = f"{column.name!r} says that the time is in {name}, but the zone was given as {self.home}."
                raise self.extent.sheet.doubt(problem, "timezone", "Leave out --timezone.", self.line(own[0]))
            instants = WallClock(zone, readings[own]).localise(readings[own], self.tags[own])[0]
            east_s[own] = np.round(readings[own] - instants)
            readings[own[np.isnan(instants)]] = np.nan
        self._words.append(f"in the zone under {column.name!r}")
        return east_s

    def _no_zone(self, name: str, where: str, line: int) -> InputError:
        problem = f"{name!r} {where} is not a known time zone."
        return self.extent.sheet.doubt(problem, "timezone", "Name it with --timezone, as in Europe/Kyiv.", line)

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


def _days_passed(clock_s: Floats, tags: Ints) -> Floats:
    """Times of day that run on through midnight belong to the next day."""
    days = np.zeros(len(clock_s))
    rows = np.flatnonzero(~np.isnan(clock_s))
    rows = rows[np.argsort(tags[rows], kind="stable")]
    for own in np.split(rows, np.flatnonzero(np.diff(tags[rows])) + 1):
        days[own[1:]] = np.cumsum(np.diff(clock_s[own]) < -HALF_DAY_S)
        steps = np.unique(np.diff(np.sort(clock_s[own])))
        one_day = len(steps) == 1 and steps[0] * len(own) == SECONDS_PER_DAY
        if one_day and np.ptp(clock_s[own] + days[own] * SECONDS_PER_DAY) >= SECONDS_PER_DAY:
            days[own] = 0  # out of order, as when sorted as text
    return days


def _after_midnight(clock_s: Floats, dates: NDArray[np.int32], tags: Ints) -> Mask:
    """A shift's report gives its date once, and may run from 08:00 to 07:00."""
    sections = np.cumsum(np.diff(dates, prepend=dates[:1]) != 0) * (tags.max() + 1) + tags
    firsts, section_of = np.unique(sections, return_index=True, return_inverse=True)[1:]
    after: Mask = (_days_passed(clock_s, sections) == 1) & (clock_s <= clock_s[firsts][section_of])
    return after
