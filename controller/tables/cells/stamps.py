"""Time stamps and intervals as arrays.

A file has few shapes of stamp, such as `00.00.0000 00:00`. Each is matched once, and its digits are read as arrays.
"""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from math import nan
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from config.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from controller.arrays import Floats, Mask
from controller.tables.cells.stamp_shapes import DIGITS_AS_ZERO, LONGEST_STAMP, Side, month_number, stamp_shape
from controller.tables.formats.text_column import Texts

_BATCH = 20_000
_COMMON_SHAPES = 4  # are picked out of a batch one by one, which is quicker than sorting it
_AFTERNOON = ("p", "P", "오후", "午後", "下午")
_FARTHEST_WEST_S = 12 * SECONDS_PER_HOUR
_LONGEST_DAY_S = 25 * SECONDS_PER_HOUR
Offsets = NDArray[np.float32]  # seconds east of UTC; NaN for a time without one
_Letters = NDArray[np.uint32]  # a row of code points for each text


class StampParts(NamedTuple):
    """The parts of each cell's time, before the order of day and month, and the zone, are known."""

    days: Floats  # since 1970, of each distinct date: a row as if day-first, a row as if month-first. The last is NaN
    date: NDArray[np.int32]  # each cell's place in the days; -1 without a date
    clock_s: Floats  # NaN for a cell that is no time
    east_s: Offsets

    @classmethod
    def none(cls, count: int) -> Self:
        return cls(
            np.full((2, 1), nan), np.full(count, -1, np.int32), np.full(count, nan), np.full(count, nan, np.float32)
        )

    @classmethod
    def of(cls, seconds: Floats, east_s: float = nan) -> Self:
        """From seconds since 1970 by a clock."""
        days, clock_s = np.divmod(seconds, SECONDS_PER_DAY)
        first, last = (np.nanmin(days), np.nanmax(days)) if not np.isnan(days).all() else (0, -1)
        places = np.nan_to_num(days - first, nan=-1, copy=False).astype(np.int32)
        table = np.append(np.arange(first, last + 1), nan)
        return cls(np.array([table, table]), places, clock_s, np.full(len(seconds), east_s, np.float32))

    def take(self, places: NDArray[Any]) -> Self:
        return type(self)(self.days, self.date[places], self.clock_s[places], self.east_s[places])


class Stamps(NamedTuple):
    start: StampParts
    end: StampParts | None = None  # of intervals
    dotted: bool = False  # as in 01.02.2025, which nobody means month-first
    year_first: bool = False  # as in 25/06/16
    zones: Sequence[str] = ()  # the abbreviations in the cells


class OffsetOrEndError(Exception):
    def __init__(self, text: str) -> None:
        self.text = text


class _WrittenDate(NamedTuple):
    year: int
    month: int  # as if the day came first
    day: int
    swappable: bool
    short_year: bool


def parse_stamps(texts: Texts, dated: bool, east_s_of: Callable[[str], float]) -> Stamps:
    """`east_s_of` gives the offset for a zone's abbreviation."""
    start, end = StampParts.none(len(texts)), None
    or_offset = np.zeros(len(texts), bool)
    dates: dict[_WrittenDate, int] = {}
    zones: dict[str, float] = {}
    dotted = False
    for text, places, letters in _by_shape(texts):
        if (shape := stamp_shape(text.translate(DIGITS_AS_ZERO), dated)) is None:
            continue
        if shape.end is not None and end is None:
            end = StampParts.none(len(texts))
        or_offset[places] = shape.or_offset
        dotted |= shape.start.texts.get("mark") == "."
        for side, moments in ((shape.start, start), (shape.end, end)):
            if side is None or moments is None:
                continue
            moments.clock_s[places] = _clock_s(side, letters)
            if "a" in side.texts:
                moments.date[places] = _date_places(side, letters, dates)
            if "sign" in side.texts:
                east_s = (_digits(side, "east_h", letters) * 60 + _digits(side, "east_min", letters)) * 60
                moments.east_s[places] = east_s if side.texts["sign"] == "+" else -east_s
            elif name := side.texts.get("zone", "").upper():
                moments.east_s[places] = zones[name] = zones[name] if name in zones else east_s_of(name)
    days, year_first = _days(list(dates))
    start, end = start._replace(days=days), end and end._replace(days=days)
    if end is not None and or_offset.any() and _are_offsets(start, end, or_offset, str(texts[or_offset.argmax()])):
        start.east_s[or_offset], end.clock_s[or_offset] = -end.clock_s[or_offset], nan
        end = None if np.isnan(end.clock_s).all() else end
    return Stamps(start, end, dotted, year_first, list(zones))


def day_number(year: int, month: int, day: int) -> float:
    """Days since 1970; NaN if there is no such date."""
    try:
        return float((date(year, month, day) - date(1970, 1, 1)).days) if 1900 <= year < 3000 else nan
    except (ValueError, OverflowError):
        return nan


def _by_shape(texts: Texts) -> Iterator[tuple[str, NDArray[np.intp], _Letters]]:
    """Groups of texts that differ only in their digits: one of them, the places of all, and their letters."""
    for first in range(0, len(texts), _BATCH):
        batch = texts[first : first + _BATCH]
        width = int(np.clip(np.strings.str_len(batch).max(), 1, LONGEST_STAMP + 1))
        letters = batch.astype(f"U{width}").view(np.uint32).reshape(len(batch), width)
        shapes = np.where(letters - np.uint32(ord("0")) < 10, np.uint32(ord("0")), letters)
        left = np.arange(len(batch))
        groups: list[NDArray[np.intp]] = []
        while len(left) and len(groups) < _COMMON_SHAPES:
            alike = (shapes == shapes[0]).all(axis=1)
            groups.append(left[alike])
            left, shapes = left[~alike], shapes[~alike]
        if len(left):
            kinds = np.unique(shapes.view(f"U{width}").ravel(), return_inverse=True)[1]
            groups += np.split(left[kinds.argsort(kind="stable")], np.cumsum(np.bincount(kinds))[:-1])
        for group in groups:
            yield str(batch[group[0]]), group + first, letters if len(group) == len(batch) else letters[group]


def _digits(side: Side, part: str, letters: _Letters, most: int = 6) -> Floats:
    """The number that this part of each text holds; 0 if there is no such part."""
    start, end = side.spans.get(part, (0, 0))
    number = np.zeros(len(letters))
    for place in range(start, min(end, start + most)):
        number = 10 * number + letters[:, place] - ord("0")
    return number


def _date_places(side: Side, letters: _Letters, dates: dict[_WrittenDate, int]) -> NDArray[np.int32]:
    first = side.texts["a"]
    year, month, day = "abc" if first == "0000" else "cab" if first.isalpha() else "cba"
    if side.texts[day].isalpha() or len(side.texts[day]) > 2:
        return np.full(len(letters), -1, np.int32)
    named, short = side.texts[month].isalpha(), len(side.texts[year]) <= 2
    months = month_number(side.texts[month]) if named else _digits(side, month, letters)
    packed = ((_digits(side, year, letters) + 2000 * short) * 100 + months) * 100 + _digits(side, day, letters)
    distinct, places = np.unique(packed.astype(np.int32), return_inverse=True)
    written = (
        _WrittenDate(each // 10_000, each // 100 % 100, each % 100, day == "a" and not named, short and day == "a")
        for each in distinct.tolist()
    )
    return np.array([dates.setdefault(each, len(dates)) for each in written], np.int32)[places]


def _clock_s(side: Side, letters: _Letters) -> Floats:
    hour, minute, second = (_digits(side, part, letters) for part in ("hour", "minute", "second"))
    if fraction := side.texts.get("fraction"):
        second += _digits(side, "fraction", letters) / 10 ** min(len(fraction), 6)
    valid = (minute < 60) & (second < 61)
    if half := side.texts.get("half") or side.texts.get("eastern_half"):
        valid &= hour <= 12
        hour = hour % 12 + (12 if half in _AFTERNOON else 0)
    clock_s = (hour * 60 + minute) * 60 + second
    return np.where(valid & (clock_s <= (SECONDS_PER_DAY if "a" in side.texts else _LONGEST_DAY_S)), clock_s, nan)


def _days(dates: Sequence[_WrittenDate]) -> tuple[Floats, bool]:
    """The table of days, and whether years of two digits stand first, as they do if only then days follow on."""
    day_first = [day_number(each.year, each.month, each.day) for each in dates]
    month_first = [
        day_number(each.year, each.day, each.month) if each.swappable else usual
        for each, usual in zip(dates, day_first, strict=True)
    ]
    if len(dates) > 1 and all(each.short_year for each in dates):
        year_first = [day_number(2000 + each.day, each.month, each.year % 100) for each in dates]
        *usual_steps, steps = (np.diff(np.sort(days)) for days in (day_first, month_first, year_first))
        if (steps == 1).all() and not any((each < 365).any() for each in usual_steps):
            return np.array([[*year_first, nan]] * 2), True
    return np.array([[*day_first, nan], [*month_first, nan]]), False


def _are_offsets(start: StampParts, end: StampParts, doubtful: Mask, example: str) -> bool:
    """Whether the 02:00 of 01:00-02:00 is an offset. Intervals follow on from each other; an offset hardly changes."""
    doubtful = doubtful & ~np.isnan(start.clock_s + end.clock_s)
    clocks, seconds = start.clock_s[doubtful], end.clock_s[doubtful]
    if not len(clocks) or seconds.max() > _FARTHEST_WEST_S or (seconds % 900).any():
        return False
    dated = start.date[doubtful][0] >= 0
    starts = clocks + (np.fmin(*start.days)[start.date[doubtful]] * SECONDS_PER_DAY if dated else 0)
    order = np.lexsort((seconds, starts))
    starts, ends = starts[order], (starts + (seconds - clocks - 1) % SECONDS_PER_DAY + 1)[order]
    gaps = (starts[1:] - ends[:-1])[(np.diff(starts) != 0) | (np.diff(ends) != 0)]
    steady, overlap = np.ptp(seconds) <= SECONDS_PER_HOUR, (gaps < 0).any()
    if not dated:
        if np.ptp(seconds) == 0 and overlap:
            raise OffsetOrEndError(example)
        return False
    if (gaps == 0).any() and not (steady and overlap) and not (clocks == seconds).all():
        return bool(steady and (clocks == seconds).any())
    if "0T0" in example.translate(DIGITS_AS_ZERO) or (steady and overlap) or not np.isnan(start.east_s).all():
        return True
    if steady:
        raise OffsetOrEndError(example)
    return False
