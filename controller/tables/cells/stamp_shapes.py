"""The ways in which people write a time stamp or an interval. A shape is a stamp whose digits are all zero."""

import re
from functools import lru_cache
from typing import NamedTuple

from controller.tables.cells.zone_words import ABBREVIATIONS

LONGEST_STAMP = 100
DIGITS_AS_ZERO = str.maketrans("123456789", "0" * 9)

# English, German, Dutch, Nordic, Romance, Ukrainian and Russian, by their first letters.
_MONTHS = (
    "jan jän ene gen січ янв",
    "feb fév fev лют фев",
    "mar mär mrz mrt бер мар",  # noqa: RUF001
    "apr avr abr кві апр",
    "may mai mei maj mag тра мая май",
    "jun juin giu чер июн",
    "jul juil lug лип июл",
    "aug aoû ago сер авг",  # noqa: RUF001
    "sep set вер сен",
    "oct okt out ott жов окт",
    "nov лис ноя",
    "dec dez déc dic des гру дек",  # noqa: RUF001
)
_WORD = r"[^\W\d_]{3,10}"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)"
_DATES = (
    rf"{_WEEKDAY}?(?P<a>0{{1,4}}|{_WORD})(?P<mark>[-/.\s])\s*(?P<b>00?|{_WORD})(?:[-/.\s]|[,.]\s+)"
    r"(?P<c>0000|00?)(?!0)\.?(?:\s?[\u0440\u0433]\.)?",
    r"(?P<a>0000)\s*[年년]\s*(?P<b>00?)\s*[月월]\s*(?P<c>00?)\s*[日일]",
    r"(?P<a>00?)(?P<b>[a-z]{3})(?P<c>0000|00)(?!0):?",
)
_COMPACT_DATE = r"(?P<a>0000)(?P<b>00)(?P<c>00)"
_EASTERN_WEEKDAY = r"(?:\s*\([^\W\d_]\))?"
_ZONE = (
    r"\s*\(?(?P<zone>z|utc|gmt|" + "|".join(ABBREVIATIONS) + r")?"
    r"(?:(?P<sign>[-+\u2212])(?P<east_h>00?):?(?P<east_min>00)?)?\)?(?:\s*[\[(][^\W\d][\w/ +-]*[\])](?<=\w.))??"
)
_HALF_BEFORE = r"(?:(?P<eastern_half>오전|오후|午前|午後|上午|下午)\s*)?"
_HALF = r"(?:\s*(?P<half>[ap])(?:\.?\s?m\.?)?)?"
_SECONDS = r"(?P<second>00)(?:[.,:](?P<fraction>0+))?"
_CLOCKS = (
    rf"{_HALF_BEFORE}(?P<hour>00?)[:.h](?P<minute>00)(?:[:.]{_SECONDS})?{_HALF}{_ZONE}",
    rf"{_HALF_BEFORE}(?P<hour>00?)\s*[時时点시h](?:\s*(?P<minute>00?)\s*[分분](?:\s*(?P<second>00?)\s*[秒초])?)?{_ZONE}",
    r"(?P<hour>00?)\s*(?P<half>[ap])\.?m\.?",
)
_BARE_HOUR = r"(?P<hour>00?)"
_COMPACT_CLOCK = rf"(?P<hour>00)(?:(?P<minute>00)(?:(?P<second>00)[.,]?(?P<fraction>0+)?)?)?{_ZONE}"
_GAP = r"(?:[t_]|,?\s+|(?<=[日일):]))"


def _compiled(*patterns: str) -> tuple[re.Pattern[str], ...]:
    return tuple(re.compile(pattern, re.IGNORECASE) for pattern in patterns)


_DATED = _compiled(
    *(f"{date}{_EASTERN_WEEKDAY}(?:{_GAP}{clock})?" for date in (*_DATES, _COMPACT_DATE) for clock in _CLOCKS),
    rf"{_DATES[0]}(?:t|\s+){_BARE_HOUR}",
    rf"{_COMPACT_DATE}[-t_\s]?{_COMPACT_CLOCK}",
    rf"{_WEEKDAY}(?P<a>{_WORD})\s+(?P<b>00?)\s+{_CLOCKS[0]}\s+(?P<c>0000)",  # Java and C
    rf"{_CLOCKS[0]},?\s+{_DATES[0]}",
)
_UNDATED = _compiled(*_CLOCKS)
_RANGE_SIDE = _compiled(*_CLOCKS, _BARE_HOUR)
_THROUGH = re.compile(r"\s*[-\u2010-\u2015\u2212~\u301c\uff5e/]\s*|\s+(?:to|bis|до)\s+", re.IGNORECASE)


class Side(NamedTuple):
    """One moment of a shape."""

    spans: dict[str, tuple[int, int]]
    texts: dict[str, str]  # of the parts that are there


class StampShape(NamedTuple):
    start: Side
    end: Side | None = None
    or_offset: bool = False  # the end may be an offset, as in 2025-06-16 01:00-02:00


@lru_cache(maxsize=4096)
def stamp_shape(shape: str, dated: bool) -> StampShape | None:
    if not 0 < len(shape) <= LONGEST_STAMP or "0" not in shape:
        return None
    whole = _side(_DATED if dated else _UNDATED, shape, 0, len(shape))
    for through in _THROUGH.finditer(shape):
        start = _side(_DATED if dated else _RANGE_SIDE, shape, 0, through.start())
        end = start and _side((_DATED if dated else ()) + _RANGE_SIDE, shape, through.end(), len(shape))
        if start is None or end is None or not _is_range(start, through[0], end):
            continue
        if whole is None:
            return StampShape(start, end)
        if through[0] == "-" and "minute" in end.texts and "second" not in start.texts and "zone" not in start.texts:
            return StampShape(start, end, or_offset=True)
    return StampShape(whole) if whole else None


def month_number(name: str) -> int:
    """0 for a word that is no month."""
    return next((month for month, names in enumerate(_MONTHS, 1) if name.casefold().startswith((*names.split(),))), 0)


def is_stamp(text: str) -> bool:
    """Whether a cell can only be a time. 12.30, 20250616 and 10-20 may be other things."""
    if has_date(text):
        return True
    if hours := re.fullmatch(r"(\d\d?)\s*[-\u2010-\u2015]\s*(\d\d?)", text):
        return int(hours[1]) <= 24 and (int(hours[2]) - int(hours[1])) % 24 == 1
    return is_clock(text) and not re.fullmatch(r"[\d.]+\s*[-\u2010-\u2015/~]?\s*\d*h?|\d+\.\d+\s*[apAP]", text)


def is_clock(text: str) -> bool:
    """Whether a cell may be a time of day, or a range of them."""
    return stamp_shape(text.translate(DIGITS_AS_ZERO), False) is not None


def has_date(text: str) -> bool:
    shape = stamp_shape(text.translate(DIGITS_AS_ZERO), True)
    if shape is None or re.fullmatch(r"\d+([.,]\d+)?", text):
        return False
    return all(month_number(part) for name in "ab" if (part := shape.start.texts[name]).isalpha())


def is_bare_date(text: str) -> bool:
    """A date alone, or with the midnight that a spreadsheet puts after it."""
    shape = stamp_shape(text.translate(DIGITS_AS_ZERO), True)
    if shape is None or shape.end is not None:
        return False
    hour, minute, second = (text[slice(*shape.start.spans.get(part, (0, 0)))] for part in ("hour", "minute", "second"))
    if shape.start.texts.get("half", "").lower() == "a" and hour == "12":
        hour = ""
    return not (hour + minute + second).strip("0")


def dates_in(text: str) -> list[str]:
    """The dates that stand among other words."""
    shape = text[:500].translate(DIGITS_AS_ZERO)
    found = []
    for start in re.finditer(r"(?<![^\W_])(?<!0[-/.:])[^\W_]|(?<=[^\x00-\u2e7f])0", shape):
        for pattern in _DATED[: len(_DATES) * len(_CLOCKS) : len(_CLOCKS)]:
            match = pattern.match(shape, start.start())
            if (match and "0000" in (match["a"], match["c"])) or (
                match and match.groupdict().get("mark") in ("/", ".")
            ):
                end = match.end("c") + (shape[match.end("c") : match.end("c") + 1] in ("日", "일"))
                if has_date(date := text[match.start("a") : end]):
                    found.append(date)
    return list(dict.fromkeys(found))


def _side(patterns: tuple[re.Pattern[str], ...], shape: str, start: int, end: int) -> Side | None:
    for pattern in patterns:
        if match := pattern.fullmatch(shape, start, end):
            texts = {name: text for name, text in match.groupdict().items() if text}
            return Side({name: match.span(name) for name in texts}, texts)
    return None


def _is_range(start: Side, through: str, end: Side) -> bool:
    if "a" in end.texts:
        return True
    if "hour" not in start.texts or through == "/":
        return False
    # 2025-06-16 10-00 is ten o'clock to some.
    return "minute" in end.texts or "a" not in start.texts or ("minute" not in start.texts and through != "-")
