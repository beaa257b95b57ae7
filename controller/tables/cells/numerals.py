"""Numbers as people write them."""

import re
import unicodedata
from functools import cache
from math import inf, nan

import numpy as np

from controller.arrays import Floats
from controller.tables.cells.notation import DecimalMark
from controller.tables.formats.text_column import Texts

_MISSING = {
    *("", "-", "--", "---", "\u2013", "\u2014", "?", "nan", "na", "n/a", "n.a.", "null", "none", "\\n"),
    *("#n/a", "#н/д", "#nv", "#value!", "#div/0!", "#num!", "#ref!", "bad", "no data", "inf", "-inf", "infinity"),
}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMERAL = re.compile(r"[-+]?[.,]*\d[\d.,]*([eE][-+]?\d+)?")
_BATCH = 20_000


def mark_shown(texts: Texts) -> DecimalMark | None:
    """The decimal mark, if some number shows it beyond doubt."""
    marked = (np.strings.find(texts, ".") >= 0) | (np.strings.find(texts, ",") >= 0)
    for row in np.flatnonzero(marked):
        text = _plain(texts[row])
        if _NUMERAL.fullmatch(text) and not _GROUPED.fullmatch(text):
            marks = re.findall("[.,]", text)
            repeated = marks.count(marks[-1]) > 1
            return DecimalMark.COMMA if (marks[-1] == ",") != repeated else DecimalMark.POINT
    return None


def first_doubtful(texts: Texts, delimiter: str) -> int | None:
    """Among numbers that show no mark, the first whose mark may group thousands."""
    # Where commas delimit, a point is decimal. Elsewhere it may group, and 950 beside 1.234 suggests that it does.
    points_too = delimiter == ";" or (delimiter != "," and np.strings.isdecimal(texts).any())
    marked = (np.strings.find(texts, ",") >= 0) | (points_too & (np.strings.find(texts, ".") >= 0))
    return next((int(row) for row in np.flatnonzero(marked) if _GROUPED.fullmatch(_plain(texts[row]))), None)


def parse_numbers(texts: Texts, mark: DecimalMark) -> Floats:
    """NaN for a missing value, and infinity for a text that is not a number."""
    point, group = (",", ".") if mark is DecimalMark.COMMA else (".", ",")
    form = re.compile(rf"[-+]?(\d{{1,3}}([{group}]\d{{3}})+|\d+|(?=[{point}]\d))([{point}]\d*)?([eE][-+]?\d+)?")

    @cache
    def unusual(text: str) -> float:
        text = _plain(text)
        if text.casefold() in _MISSING:
            return nan
        return float(text.replace(group, "").replace(point, ".")) if form.fullmatch(text) else inf

    values = np.empty(len(texts))
    for start in range(0, len(texts), _BATCH):
        values[start : start + _BATCH] = [
            float(text.replace(point, ".")) if text.replace(point, "", 1).isdecimal() else unusual(text)
            for text in texts[start : start + _BATCH].tolist()
        ]
    return values


def _plain(text: str) -> str:
    if not text.isascii():
        if any(sign.isdigit() and not sign.isdecimal() for sign in text):
            return text  # normalised, 10³ would be 103
        text = re.sub(r"\d", lambda digit: str(int(digit[0])), unicodedata.normalize("NFKC", text))
    return re.sub(r"[ '\u2019](?=\d{3})", "", text).replace("\u2212", "-")
