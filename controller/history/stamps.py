"""Time stamps as people write them, and local clock readings as instants."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from itertools import pairwise

from controller.history.cells import Sheet
from controller.history.notation import DateOrder

#: Stands in for the date of a typical day, whose rows give only the time.
UNDATED = date(2000, 1, 1)

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) ?(?P<b>\d\d?|[a-z]{3,9})(?:[-/. ]|, |\. )(?P<c>\d{4}|\d\d?)(?!\d)\.?"
)
_CLOCK = (
    r"(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap])?(?:(?<=[ap])\.?m\.?)?"
    r" ?(?:(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<east_h>\d\d?):?(?P<east_min>\d\d)?)?)"
)
_STAMP = re.compile(rf"(?:{_DATE}(?:[ t_]|, |$))?(?:{_CLOCK})?")


def is_stamp(text: str) -> bool:
    match = _match(text)
    # Without a date, 12.30 is a number.
    return match is not None and (match["a"] is not None or ":" in text)


def has_date(text: str) -> bool:
    match = _match(text)
    return match is not None and match["a"] is not None


def has_clock(text: str) -> bool:
    match = _match(text)
    return match is not None and match["hour"] is not None


def parse_instants(
    sheet: Sheet, cells: Sequence[tuple[int, str]], zone: tzinfo, order: DateOrder | None
) -> list[datetime]:
    """The instant, in UTC, of each (line, text). Stamps without an offset are clock readings in `zone`."""
    matches = []
    dated = has_date(cells[0][1])
    for line, text in cells:
        match = _match(text)
        if match is None or (match["a"] is not None) != dated:
            raise sheet.error(f"{text!r} is not a time. Write every row's as 2024-07-16 13:00.", line)
        matches.append(match)
    order = order or _date_order(sheet, cells, matches)
    readings = []
    for (line, text), match in zip(cells, matches, strict=True):
        try:
            readings.append(_reading(match, order))
        except (ValueError, OverflowError) as error:
            raise sheet.error(f"{text!r} is not a time ({error}). Write it as 2024-07-16 13:00.", line) from error
    if not dated:
        readings = _past_midnight(readings)
    return _instants(sheet, [line for line, _ in cells], readings, zone)


def _match(text: str) -> re.Match[str] | None:
    return _STAMP.fullmatch(text.casefold()) if text else None


def _date_order(sheet: Sheet, cells: Sequence[tuple[int, str]], matches: Sequence[re.Match[str]]) -> DateOrder:
    doubtful = None
    for cell, match in zip(cells, matches, strict=True):
        first, second = match["a"] or "", match["b"] or ""
        if not (first.isdigit() and second.isdigit()) or len(first) > 2:
            continue
        if int(second) > 12:
            return DateOrder.MONTH_FIRST
        if int(first) > 12 or match["mark"] == ".":
            return DateOrder.DAY_FIRST
        if int(first) != int(second):
            doubtful = doubtful or cell
    if doubtful:
        line, text = doubtful
        raise sheet.error(f"{text!r} can be read two ways. Give --date-order day-first or month-first.", line)
    return DateOrder.DAY_FIRST


def _date(match: re.Match[str], order: DateOrder) -> date:
    if match["a"] is None:
        return UNDATED
    first, second, third = match["a"], match["b"], match["c"]
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isalpha() or (second.isdigit() and order is DateOrder.MONTH_FIRST):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    if month.isalpha() and month[:3] not in _MONTHS:
        raise ValueError("unknown month")
    full_year = int(year) + (2000 if len(year) <= 2 else 0)
    if not 1900 <= full_year < 3000:
        raise ValueError("year is out of range")
    return date(full_year, _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month), int(day))


def _reading(match: re.Match[str], order: DateOrder) -> datetime:
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if (hour, minute, second) > (24, 0, 0) or minute > 59 or second >= 61 or (match["half"] and hour > 12):
        raise ValueError("no such time of day")
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    day = _date(match, order)
    reading = datetime(day.year, day.month, day.day) + timedelta(hours=hour, minutes=minute, seconds=second)
    if not (match["utc"] or match["sign"]):
        return reading
    east = timedelta(hours=int(match["east_h"] or 0), minutes=int(match["east_min"] or 0))
    return (reading + (east if match["sign"] == "-" else -east)).replace(tzinfo=UTC)


def _past_midnight(readings: list[datetime]) -> list[datetime]:
    """Times of day that run on through midnight belong to the next day."""
    carried, days = readings[:1], 0
    for before, after in pairwise(readings):
        days += before.replace(tzinfo=None) - after.replace(tzinfo=None) > timedelta(hours=12)
        carried.append(after + timedelta(days=days))
    return carried


def _instants(sheet: Sheet, lines: list[int], readings: list[datetime], zone: tzinfo) -> list[datetime]:
    direction = -1 if readings[0].replace(tzinfo=None) > readings[-1].replace(tzinfo=None) else 1
    instants: list[datetime] = []
    for line, reading in zip(lines[::direction], readings[::direction], strict=True):
        if reading.tzinfo is not None:
            instants.append(reading)
            continue
        early, late = (reading.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
        if early > late:
            raise sheet.error(
                f"{reading:%Y-%m-%d %H:%M} does not exist in {zone}: the clocks went forward. If the logger keeps "
                "another time, name its zone with --timezone (UTC, or Etc/GMT-2 for UTC+2 all year).",
                line,
            )
        # In the hour that autumn repeats, a reading that does not advance is on its second pass.
        instants.append(late if instants and early <= instants[-1] else early)
    return instants[::direction]
