"""Which columns of a table give times, and how they belong together."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from controller.tables.cells.stamp_shapes import has_date, is_bare_date, is_clock, is_stamp
from controller.tables.cells.time_numbers import WINCC_SCALE, TimeScale, plain_number, scale_of
from controller.tables.cells.zone_words import SharedZoneNameError, cell_zone
from controller.tables.formats.sheet import Sheet, SheetRow
from controller.tables.formats.text_column import Rows
from controller.tables.times import time_words
from controller.tables.times.time_words import END, START, header_words

_SAMPLE = 150
_COMPACT = re.compile(r"(19[89]|20[0-6])\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2}|\d{9})?")
_COUNT = re.compile(r"(?:h|he|hour|hr|q|p)? ?(\d{1,4}(?:[.,]\d+)?) ?(?:[abx*]|год\.?|ч\.?)?", re.IGNORECASE)
_MILLISECONDS = ({"time", "ms"}, {"ms"}, {"msec"}, {"millitm"}, {"milliseconds"})
_SHORTEST_DAY_H = 23


class TimeForm(Enum):
    STAMP = auto()  # a date with a time of day, or an interval
    DATE = auto()
    CLOCK = auto()  # a time of day, or a range of them
    DAY_FRACTION = auto()
    CLOCK_DIGITS = auto()  # 1330
    COUNT = auto()  # the number of an hour or a period
    PART = auto()  # a year, a month, a day or a minute
    ZONE = auto()
    SPARE = auto()  # belongs to the time, and adds nothing


_OF_DAY = (TimeForm.CLOCK, TimeForm.DAY_FRACTION, TimeForm.CLOCK_DIGITS)


class TimeColumn(NamedTuple):
    place: int
    name: str
    header: str  # with what stands under the name
    form: TimeForm
    scale: TimeScale | None = None  # of a stamp or a date that is a number
    varies: bool = True


class TimeField(NamedTuple):
    """Columns that together give each row a time."""

    date: tuple[TimeColumn, ...] = ()  # a stamp; a date; or a year, a month and a day
    clock: tuple[TimeColumn, ...] = ()  # a time of day; or a count, perhaps with a minute
    end: "TimeField | None" = None

    @property
    def columns(self) -> tuple[TimeColumn, ...]:
        return tuple(dict.fromkeys((*self.date, *self.clock, *(self.end.columns if self.end else ()))))

    @property
    def finest(self) -> TimeColumn:
        return (self.clock or self.date)[0]

    @property
    def label(self) -> str:
        names = [repr(each.name) if each.name else f"column {each.place + 1}" for each in self.columns]
        return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


class TimeFields(NamedTuple):
    rivals: Sequence[TimeField] = ()  # each could be the rows' time; the values tell whether they agree
    witnesses: Sequence[TimeField] = ()  # may only tell the order of day and month
    zone: TimeColumn | None = None
    columns: Sequence[TimeColumn] = ()  # all that are no values


def count_in(text: str) -> float:
    """3 for '3', 'H3' and '3B'."""
    match = _COUNT.fullmatch(text)
    return plain_number(match[1]) if match else np.nan


def may_be_time(cell: str, header: str, place: int) -> bool:
    """Whether one cell, under this header, may give a time."""
    if is_stamp(cell):
        return True
    if not cell[:1].isalnum() or not np.isnan(plain_number(header)):
        return False
    if scale_of(cell) or _COMPACT.fullmatch(cell):
        return place == 0 or time_words.names_time(header)
    if not np.isnan(count_in(cell)):
        return time_words.names_count(header) or time_words.may_name_hours(header)
    return is_clock(cell) and time_words.names_time(header)


def sample_of(rows: Rows) -> Rows:
    """The first rows, and some from all over the table."""
    spread = np.linspace(0, len(rows) - 1, _SAMPLE).astype(np.intp)
    return rows[np.union1d(np.arange(min(_SAMPLE, len(rows))), spread)]


def time_columns(sheet: Sheet, header: SheetRow, units: SheetRow, rows: Rows, chosen: int | None) -> list[TimeColumn]:
    """`chosen` is the column that the user named."""
    sample = sample_of(rows)
    cells = [
        [text for text in column.texts[column.codes[sample]].tolist() if text and not time_words.is_summary(text)]
        for column in sheet.columns
    ]
    found: dict[int, TimeColumn] = {}

    def add(place: int, form: TimeForm | None, scale: TimeScale | None = None) -> None:
        if form is not None:
            name = header.cell(place)
            whole = f"{name} {units.cell(place)}".strip()
            found[place] = TimeColumn(place, name, whole, form, scale, len(set(cells[place])) > 1)

    def left() -> list[int]:
        return [place for place, texts in enumerate(cells) if texts and place not in found]

    for place in left():
        add(place, _written_form(cells[place], header.cell(place), place == chosen))
        if place not in found and (place == chosen or time_words.names_only_time(header.cell(place))):
            add(place, *_number_form(cells[place]))
    if not found:
        for place in left():
            if not found and may_be_time(cells[place][0], header.cell(place), place):
                add(place, *_number_form(cells[place]))
    parts = {_part(header.cell(place)): place for place in left() if _mostly([t.isdecimal() for t in cells[place]])}
    if {"year", "month", "day"} <= parts.keys():
        for part in ("year", "month", "day"):
            add(parts[part], TimeForm.PART)
    forms = {each.form for each in found.values()}
    dates = [cells[each.place] for each in found.values() if each.form is TimeForm.DATE]
    dated = bool(forms & {TimeForm.DATE, TimeForm.PART})
    complete = bool(forms & {TimeForm.STAMP, TimeForm.CLOCK})
    for place in left():
        name = header.cell(place)
        if time_words.names_zone(name) and _are_zones(cells[place], name):
            add(place, TimeForm.ZONE)
        elif complete and place != chosen:
            spare = header_words(name) in _MILLISECONDS or (time_words.names_count(name) and _are_counts(cells[place]))
            add(place, TimeForm.SPARE if spare else None)
        else:
            add(place, _day_form(cells[place], name, place == chosen, dated, dates[0] if dates else []))
    if "minute" in parts and any(each.form is TimeForm.COUNT for each in found.values()):
        add(parts["minute"], TimeForm.PART)
    if chosen is not None and chosen not in found and chosen < len(cells):
        add(chosen, TimeForm.STAMP)  # whose cells are then reported as no times
    return sorted(found.values())


def time_fields(columns: Sequence[TimeColumn], chosen: int | None) -> TimeFields:
    fields = _paired(_joined(columns))
    zone = next((each for each in columns if each.form is TimeForm.ZONE), None)
    rivals = fields
    if chosen is not None:
        rivals = [field for field in fields if any(each.place == chosen for each in field.columns)] or rivals
    preferences: tuple[Callable[[TimeField], bool], ...] = (
        lambda field: not time_words.is_side_time(field.finest.name),
        lambda field: field.finest.scale is not WINCC_SCALE,  # a spreadsheet rounds it, and it is local time too
        lambda field: any(each.varies for each in field.columns),
        lambda field: bool(field.date),
        lambda field: bool(field.clock) or field.finest.form is TimeForm.STAMP,
        lambda field: field.finest.form is not TimeForm.COUNT,
    )
    for fit in preferences:
        rivals = [field for field in rivals if fit(field)] or rivals
    witnesses = [field for field in fields if field not in rivals and field.date]
    return TimeFields(rivals, witnesses, zone, columns)


def _mostly(facts: Sequence[bool]) -> bool:
    return 2 * sum(facts) >= len(facts) > 0


def _written_form(texts: Sequence[str], name: str, chosen: bool) -> TimeForm | None:
    named = chosen or time_words.names_time(name)
    if not named and not any(map(is_stamp, texts[:10])):
        return None
    dated = [text for text in texts if has_date(text)]
    # 13.00.00 has the shape of a date.
    if dated and all(re.fullmatch(r"\d\d?\.\d\d\.00", text) for text in dated) and any(".00." in t for t in dated):
        return TimeForm.CLOCK
    if 2 * len(dated) >= len(texts) or (named and dated and has_date(texts[0])):
        return TimeForm.DATE if all(map(is_bare_date, dated)) else TimeForm.STAMP
    clocks = [is_stamp(text) or (named and is_clock(text) and np.isnan(plain_number(text))) for text in texts]
    return TimeForm.CLOCK if _mostly(clocks) or (named and clocks[0]) else None


def _number_form(texts: Sequence[str]) -> tuple[TimeForm | None, TimeScale | None]:
    numbers = [text for text in texts if not np.isnan(plain_number(text))]
    if not numbers or 2 * len(numbers) < len(texts):
        return None, None
    if 10 * sum(bool(_COMPACT.fullmatch(text)) for text in numbers) >= 9 * len(numbers):
        return TimeForm.DATE if all(map(is_bare_date, numbers)) else TimeForm.STAMP, None
    scale = Counter(map(scale_of, numbers)).most_common(1)[0][0]
    if scale is None:
        return None, None
    whole_days = scale.per_unit == 1 and not scale.epoch and all(plain_number(text) % 1 == 0 for text in numbers)
    return TimeForm.DATE if whole_days else TimeForm.STAMP, scale


def _day_form(texts: Sequence[str], name: str, chosen: bool, dated: bool, dates: Sequence[str]) -> TimeForm | None:
    """How a column of numbers tells the time of day, if it does."""
    if not _mostly([not np.isnan(count_in(text)) or text.isdecimal() for text in texts]):
        return None
    numbers = np.array([plain_number(text) for text in texts])
    timely = chosen or time_words.names_only_time(name)
    if timely or time_words.names_count(name):
        if all(re.fullmatch(r"\d\d?\.[0-5]\d", text) for text in texts):
            if not any(text.endswith((".25", ".50")) for text in texts) or any(t.endswith(".30") for t in texts):
                return TimeForm.CLOCK
        if timely and dated and (numbers <= 1).all() and (numbers % 1 > 0).any():
            return TimeForm.DAY_FRACTION
        padded = all(text.isdecimal() and len(text) in (4, 6) for text in texts)
        if dated and (padded or (numbers > 300).any()) and (numbers % 100 < 60).all():
            return TimeForm.CLOCK_DIGITS
    if chosen or time_words.names_count(name):
        return TimeForm.COUNT
    if not dated:
        return TimeForm.COUNT if time_words.may_name_hours(name) else None
    # Under any other header, only numbers that run through a day: 'H' may be a head, and 'Hours' a pump's.
    run = len(set(dates)) < len(texts) and _are_counts(texts)
    if timely or time_words.may_name_hours(name):
        return TimeForm.COUNT if run else None
    first = numbers[:_SHORTEST_DAY_H]
    whole_day = len(first) == _SHORTEST_DAY_H and first[0] in (0, 1) and (np.diff(first) == 1).all()
    restarts = np.nanmax(numbers, initial=0) in (23, 24, 25) and bool(dates)
    return TimeForm.COUNT if run and whole_day and restarts and not re.search(r"[(\[/]|_[a-z]", name) else None


def _are_counts(texts: Sequence[str]) -> bool:
    return all(count % 1 == 0 and count <= 300 for count in map(count_in, texts))


def _are_zones(texts: Sequence[str], name: str) -> bool:
    if header_words(name) <= {"zone", "offset"} and not all(re.search(r"UTC|GMT|[CE]ES?T|/|:", t) for t in texts):
        return False  # a supply zone, or a gauge's offset
    if not header_words(name) & {"zone", "offset", "tz", "timezone", "zeitzone", "пояс"} or (
        header_words(name) - {"zone", "offset"} and not re.search(r"time|tz|utc|gmt|zeit|пояс", name.casefold())
    ):
        return False
    try:
        return _mostly([cell_zone(text, UTC) is not None for text in set(texts)])
    except SharedZoneNameError:
        return True


def _part(name: str) -> str:
    found = header_words(name)
    return next((part for part, names in time_words.PARTS.items() if found and found <= names), "")


def _joined(columns: Sequence[TimeColumn]) -> list[TimeField]:
    """Each time of day with the date that stands nearest."""
    parts = {_part(each.name): each for each in columns if each.form is TimeForm.PART}
    dates: list[tuple[TimeColumn, ...]] = [(each,) for each in columns if each.form is TimeForm.DATE]
    if "year" in parts:
        dates.append((parts["year"], parts["month"], parts["day"]))
    fields = [TimeField((each,)) for each in columns if each.form is TimeForm.STAMP]
    for each in columns:
        if each.form in (*_OF_DAY, TimeForm.COUNT):
            side = time_words.is_side_time(each.name)
            fitting = [date for date in dates if side or not time_words.is_side_time(date[0].name)]
            date = min(fitting, key=lambda date: abs(each.place - date[-1].place - 0.75), default=())
            minute = (parts["minute"],) if each.form is TimeForm.COUNT and "minute" in parts else ()
            fields.append(TimeField(date, (each, *minute)))
    fields += [TimeField(date) for date in dates if all(field.date != date for field in fields)]
    return sorted(fields, key=lambda field: field.finest.place)


def _paired(fields: Sequence[TimeField]) -> list[TimeField]:
    """Each start with the end that follows it."""

    def says(field: TimeField, wanted: frozenset[str]) -> bool:
        return field.finest.form is not TimeForm.COUNT and bool(header_words(field.finest.name) & wanted)

    paired, left = [], list(fields)
    while left:
        field = left.pop(0)
        if not says(field, END) and (end := next((each for each in left if says(each, END)), None)):
            adjacent = left[0] is end and not any(says(each, START) for each in left)
            if (says(field, START) or adjacent) and not time_words.is_side_time(field.finest.name):
                left.remove(end)
                field = field._replace(end=end._replace(date=()) if end.date == field.date else end)
        paired.append(field)
    return paired
