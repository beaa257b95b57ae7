"""Numbers as people write them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from math import inf, nan

import numpy as np

from controller.arrays import Floats
from controller.tables.cells.no_value import means_no_value
from controller.tables.cells.notation import DecimalMark
from controller.tables.formats.text_column import Rows, Texts

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # reads both ways
_SPACED = re.compile(r"[-+]?\d{1,3}([ '\u2019]\d{3})+(?!\d)")
_SIGNS = {DecimalMark.POINT: (".", ","), DecimalMark.COMMA: (",", ".")}  # the decimal mark, and the one that groups
# Digits are grouped in threes, or as in India: 1,23,456.5.
_FORMS = {
    mark: re.compile(
        rf"[-+]?([1-9]\d{{0,2}}([{group}]\d{{3}})+|[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}}(?=[{point}])"
        rf"|\d+|(?=[{point}]\d))([{point}]\d*)?((?<![{group}]\d{{3}})[eE][-+]?\d+)?"
    )
    for mark, (point, group) in _SIGNS.items()
}
_BATCH = 20_000
_VOTES = 1000  # numbers with each mark that are enough to tell
_LEAP = 30.0  # about the root of 1000: beyond it, 1.234 is nearer to the column's other numbers than 1234 is
_STRAY_SHARE = 0.1


def mark_shown(texts: Texts) -> DecimalMark | None:
    """The decimal mark, if the numbers show it beyond doubt. Where they show both, the commoner."""
    votes = Counter(mark for sign in ".," for mark in islice(_marks(texts, sign), _VOTES))
    if not votes:
        return None
    mark = votes.most_common(1)[0][0]
    if len(votes) > 1:
        return mark  # parse_numbers takes the others, and all that read both ways, for text
    grouped = _grouped(texts, mark)
    # One 1,5 typed among numbers like 12.345 must not make thousands of them all.
    if len(grouped) > _STRAY_SHARE * len(texts) and _leaps(_values(texts, mark), grouped):
        return None
    return mark


def first_doubtful(texts: Texts, delimiter: str) -> int | None:
    """Among numbers that show no mark, the first whose mark may group thousands."""
    # Where commas delimit, a point is decimal. Elsewhere it may group, and 950 beside 1.234 suggests that it does.
    points_too = delimiter == ";" or (delimiter != "," and np.strings.isdecimal(texts).any())
    marked = (np.strings.find(texts, ",") >= 0) | (points_too & (np.strings.find(texts, ".") >= 0))
    return next((int(row) for row in np.flatnonzero(marked) if _GROUPED.fullmatch(_plain(texts[row]))), None)


def parse_numbers(texts: Texts, mark: DecimalMark) -> Floats:
    """NaN for a missing value, and infinity for a text that is not a number, or whose mark cannot be trusted."""
    values, grouped = _values(texts, mark), _grouped(texts, mark)
    if len(grouped):
        mixed = any(shown is not mark for shown in _marks(texts[np.isinf(values)], _SIGNS[mark][1]))
        if mixed or (len(grouped) <= _STRAY_SHARE * len(texts) and _leaps(values, grouped)):
            values[grouped] = inf
    return values


def _values(texts: Texts, mark: DecimalMark) -> Floats:
    point, group = _SIGNS[mark]

    @lru_cache(1000)
    def unusual(text: str) -> float:
        text = _plain(text)
        if _FORMS[mark].fullmatch(text):
            return float(text.replace(group, "").replace(point, "."))
        return nan if means_no_value(text) else inf

    values = np.empty(len(texts))
    for start in range(0, len(texts), _BATCH):
        values[start : start + _BATCH] = [
            float(text.replace(point, "."))
            if text.removeprefix("-").replace(point, "", 1).isdecimal()
            else unusual(text)
            for text in texts[start : start + _BATCH].tolist()
        ]
    return values


def _with(texts: Texts, sign: str) -> Iterator[tuple[int, str]]:
    for start in range(0, len(texts), _BATCH):
        for row in start + np.flatnonzero(np.strings.find(texts[start : start + _BATCH], sign) >= 0):
            yield int(row), _plain(texts[row])


def _marks(texts: Texts, sign: str) -> Iterator[DecimalMark]:
    """The decimal mark of each number that has this sign and reads only one way."""
    for _, text in _with(texts, sign):
        if not _GROUPED.fullmatch(text):
            yield from (mark for mark, form in _FORMS.items() if form.fullmatch(text))


def _grouped(texts: Texts, mark: DecimalMark) -> Rows:
    """The numbers that are a thousand times larger with this mark than with the other."""
    return np.fromiter((row for row, text in _with(texts, _SIGNS[mark][1]) if _GROUPED.fullmatch(text)), np.intp)


def _leaps(values: Floats, grouped: Rows) -> bool:
    """Whether the grouped numbers all lie far above the rest, among which are fractions."""
    rest = np.abs(np.delete(values, grouped))
    rest = rest[np.isfinite(rest)]
    return bool((rest % 1).any() and np.abs(values[grouped]).min() / _LEAP > rest.max())


def _plain(text: str) -> str:
    if not text.isascii():
        if any(sign.isdigit() and not sign.isdecimal() for sign in text):
            return text  # normalised, 10³ would be 103
        text = re.sub(r"\d", lambda digit: str(int(digit[0])), unicodedata.normalize("NFKC", text))
        text = text.replace("\u2212", "-")
    text = text.removeprefix("'")  # keeps a spreadsheet from converting the cell
    if spaced := _SPACED.match(text):
        return re.sub(r"[ '\u2019]", "", spaced[0]) + text[spaced.end() :]
    return text
