"""Time stamps as people write them.

A file has few shapes of stamp, such as `00.00.0000 00:00`. Each is matched once, and its digits are read as arrays.
"""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from config.units import SECONDS_PER_DAY
from controller.arrays import Floats, Mask
from controller.tables.cells.notation import DateOrder
from controller.tables.formats.text_column import Texts

# Stands in for the date of a typical day, whose rows give only the time.
_UNDATED = (2000, 1, 1)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) ?(?P<b>\d\d?|[a-z]{3,9})(?:[-/. ]|, |\. )(?P<c>\d{4}|\d\d?)(?!\d)\.?"
)
_CLOCK = (
    r"(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap])?(?:(?<=[ap])\.?m\.?)?"
    r" ?(?:(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<east_h>\d\d?):?(?P<east_min>\d\d)?)?)"
)
_STAMP = re.compile(rf"(?:{_DATE}(?:[ t_]|, |$))?(?:{_CLOCK})?", re.IGNORECASE | re.ASCII)
_DIGITS_AS_ZERO = str.maketrans("123456789", "0" * 9)
_DIGIT_FIELDS = ("a", "b", "c", "hour", "minute", "east_h", "east_min")
_BATCH = 50_000


class ParsedStamps(NamedTuple):
    seconds: Floats  # since 1970 by the stamp's own clock, or in UTC where it has an offset; NaN if it is no time
    local: Mask  # has no offset


class DoubtfulDateError(Exception):
    def __init__(self, row: int) -> None:
        self.row = row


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


def parse_readings(texts: Texts, dated: bool, order: DateOrder | None) -> ParsedStamps:
    """Without `dated`, times of day that run on through midnight belong to the next day."""
    dates = np.zeros((3, len(texts)), np.int16)  # year, month and day, as if the day came first
    clock_s = np.full(len(texts), np.nan)
    local, swappable = np.ones(len(texts), bool), np.zeros(len(texts), bool)
    dotted = False
    for start in range(0, len(texts), _BATCH):
        batch = [" ".join(text.split()) for text in texts[start : start + _BATCH].tolist()]
        by_shape = defaultdict(list)
        for row, shape in enumerate("\n".join(batch).translate(_DIGITS_AS_ZERO).split("\n")):
            by_shape[shape].append(row)
        for shape, members in by_shape.items():
            match = _match(shape)
            if match is None or (match["a"] is not None) != dated:
                continue
            codes = np.array([batch[row] for row in members]).view(np.uint32).reshape(len(members), -1)
            fields = {name: _digits(codes, *match.span(name)) for name in _DIGIT_FIELDS}
            rows = np.array(members) + start
            dates[:, rows] = _date(match, fields)
            clock_s[rows] = _clock_s(match, fields, codes)
            local[rows] = not (match["utc"] or match["sign"])
            if dated and match["a"].isdigit() and len(match["a"]) <= 2 and match["b"].isdigit():
                swappable[rows] = True
                dotted |= match["mark"] == "."
    year, month, day = dates
    if (order or _date_order(day, month, swappable, dotted)) is DateOrder.MONTH_FIRST:
        month, day = np.where(swappable, day, month), np.where(swappable, month, day)
    seconds = _days_since_1970(year, month, day) * SECONDS_PER_DAY + clock_s
    if not dated:
        seconds[1:] += np.cumsum(np.diff(seconds) < -SECONDS_PER_DAY / 2) * SECONDS_PER_DAY
    return ParsedStamps(seconds, local)


def _match(text: str) -> re.Match[str] | None:
    return _STAMP.fullmatch(text) if text else None


def _digits(codes: NDArray[np.uint32], start: int, end: int) -> Floats:
    """The number in these places of each row; 0 for no places."""
    number: Floats = (codes[:, start:end] - float(ord("0"))) @ 10.0 ** np.arange(end - start)[::-1]
    return number


def _date(match: re.Match[str], fields: dict[str, Floats]) -> Floats:
    if match["a"] is None:
        return np.array(_UNDATED, float)[:, None]
    if match["a"].isdigit() and len(match["a"]) == 4:
        year, month, day = "abc"
    elif match["a"].isalpha():
        month, day, year = "abc"
    else:
        day, month, year = "abc"
    months, name = fields[month], match[month][:3].lower()
    if match[day].isalpha():
        return np.zeros((3, 1))
    if name.isalpha():
        months = np.full_like(months, _MONTHS.index(name) + 1 if name in _MONTHS else 0)
    return np.array([fields[year] + (2000 if len(match[year]) <= 2 else 0), months, fields[day]])


def _clock_s(match: re.Match[str], fields: dict[str, Floats], codes: NDArray[np.uint32]) -> Floats:
    hour, minute, second = fields["hour"], fields["minute"], np.zeros(len(codes))
    if match["second"]:
        start, end = match.span("second")
        places = min(max(end - start - 3, 0), 6)
        second = _digits(codes, start, start + 2) + _digits(codes, start + 3, start + 3 + places) / 10**places
    valid = (minute < 60) & (second < 61)
    if match["half"]:
        valid &= hour <= 12
        hour = hour % 12 + (12 if match["half"] in "pP" else 0)
    clock_s = (hour * 60 + minute) * 60 + second
    east_s = (fields["east_h"] * 60 + fields["east_min"]) * (-60 if match["sign"] == "-" else 60)
    return np.where(valid & (clock_s <= SECONDS_PER_DAY), clock_s - east_s, np.nan)


def _date_order(first: NDArray[np.int16], second: NDArray[np.int16], swappable: Mask, dotted: bool) -> DateOrder:
    day_first, month_first = ((swappable & (part > 12)).sum() for part in (first, second))
    if month_first > day_first:
        return DateOrder.MONTH_FIRST
    doubtful = swappable & (first != second)
    if not (day_first or dotted) and doubtful.any():
        raise DoubtfulDateError(int(doubtful.argmax()))
    return DateOrder.DAY_FIRST


def _days_since_1970(year: NDArray[np.int16], month: NDArray[np.int16], day: NDArray[np.int16]) -> Floats:
    months = (year.astype(np.int64) - 1970) * 12 + month - 1
    first, following = ((months + later).astype("M8[M]").astype("M8[D]").astype(np.int64) for later in (0, 1))
    valid = (year >= 1900) & (year < 3000) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return np.where(valid, first + day - 1, np.nan)
