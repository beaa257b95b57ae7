"""Quality columns, and which of their codes are good. Makers disagree: 0 is good for some, and bad for others."""

import re
from collections.abc import Collection

from controller.tables.vocabulary import name_words

_QUALITY = {"quality", "qual", "qlty", "dataintegrity", "integrity", "qualität", "якість", "качество", "品質", "품질"}
_TRUE_IF_GOOD = {"validity", "valid", "good", "isgood", "достовірність", "достоверность"}
_TRUE_IF_BAD = {"questionable", "invalid", "bad"}
#: These may as well tell whether a pump runs, so they count only where their codes leave no doubt.
LOOSE_WORDS = {"status", "state", "flag", "q", "статус", "стан"}
QUALITY_WORDS = _QUALITY | _TRUE_IF_GOOD | _TRUE_IF_BAD | LOOSE_WORDS
BESIDE_QUALITY = {"opc", "code", "detail", "data", "is", "value", "ww", "percent", "pct", "string", "text"}

_GOOD = re.compile(r"good|ok\b|valid|normal|gut|добр|хорош|норма|достов|正常|良|정상|양호")
_BAD = re.compile(
    r"bad|uncertain|doubtful|suspect|questionable|invalid|not\b|no\b|stale|err|fail|fault|comm|unknown|miss|off ?line"
    r"|out.of|disabled|timeout|schlecht|поган|плох|недостов|異常|不良|欠測|불량|이상"
)
_TRUTH = {"true": 1, "yes": 1, "y": 1, "wahr": 1, "false": 0, "no": 0, "n": 0, "falsch": 0}
_OPC_GOOD = range(128, 256)  # 192 and up by the standard; WinCC counts 128 as good too
_OPC_UA_NOT_GOOD = 2**30
_WONDERWARE_GOOD, _WONDERWARE_ONLY = {0, 133}, {16, 133}  # 133 is a query's first value, and 16 doubtful
_ALL_GOOD_PERCENT = 100


def good_codes(header: str, codes: Collection[str], wonderware: bool) -> set[str] | None:
    """Which of a column's codes mark a good value; None if that cannot be told."""
    says, numbers = set(name_words(header)), {code: _number(code) for code in codes}
    if not says.isdisjoint(_TRUE_IF_GOOD | _TRUE_IF_BAD) and set(numbers.values()) <= set(range(10)):
        return {code for code, number in numbers.items() if number == int(says.isdisjoint(_TRUE_IF_BAD))}
    if all(_is_worded(code) for code in codes):
        return {code for code in codes if _GOOD.match(code.casefold())}
    loose = says.isdisjoint(QUALITY_WORDS - LOOSE_WORDS)
    if all(code.casefold() in _TRUTH for code in codes):
        return None if loose else {code for code in codes if numbers[code]}
    if any(_GOOD.match(code.casefold()) for code in codes) and not loose:
        return {code for code in codes if _GOOD.match(code.casefold())}
    good = _good_numbers({n for n in numbers.values() if n is not None}, wonderware, loose)
    if good is None or any(number is None and not _is_worded(code) for code, number in numbers.items()):
        return None
    return {code for code, number in numbers.items() if number in good}


def _good_numbers(found: set[int], wonderware: bool, loose: bool) -> set[int] | None:
    if 192 in found or (128 in found and not loose):
        return found.intersection(_OPC_GOOD)
    if any(abs(number) >= _OPC_UA_NOT_GOOD for number in found):
        return {number for number in found if 0 <= number < _OPC_UA_NOT_GOOD}
    if found and max(found) == 0 > min(found):  # PI's states
        return {0}
    if loose:
        return None
    if wonderware or (0 in found and found & _WONDERWARE_ONLY):
        return _WONDERWARE_GOOD
    if _ALL_GOOD_PERCENT in found and max(found) == _ALL_GOOD_PERCENT:
        return {_ALL_GOOD_PERCENT}
    return found if len(found) == 1 else None  # nobody exports bad values alone


def _is_worded(code: str) -> bool:
    return bool(_GOOD.match(code.casefold()) or _BAD.match(code.casefold()))


def _number(code: str) -> int | None:
    text = code.casefold()
    if re.fullmatch(r"0x[0-9a-f]{1,8}", text):
        return int(text, 16)
    whole = re.fullmatch(r"(-?[0-9]{1,10})([.,]0*)?", text)
    return int(whole[1]) if whole else _TRUTH.get(text)
