"""What historians, databases and spreadsheets write in place of a number that they do not have.

A state that says something of the value, such as "Off" or "Closed", is not among them.
"""

import re

_PI_STATES = (
    "I/O Timeout, Shutdown, Pt Created, Comm Fail, Intf Shut, Scan Off, Scan Timeout, Arc Off-line, Calc Failed, "
    "Calc Off, Calc Timeout, Calc Overflow, Configure, Over Range, Under Range, Out of Serv, Not Connect, No Result, "
    "No Sample, Sample Bad, No Lab Data, Unit Down, Equip Fail, Access Denied, Set to Bad, Invalid Data, "
    "Invalid Float, Inp OutRange, Overflow_st, Doubtful, Failed, Error, Tag not found"
)
_COMMON = (
    "NaN, NaT, NA, n/e, n/d, n/v, k.A., s/d, null, nil, none, \\N, inf, infinity, undefined, unknown, missing, empty, "
    "blank, invalid, err, fail, fault, offline, timeout, stale, uncertain, questionable, No Data, No Value, "
    "Not Available, Not Connected, Disconnected, Out of Service, Out of Range, Overflow, Underflow, Comm Error, "
    "Comm Failure, Comm Loss, Comm Lost, No Comm, Sensor Failure, Device Failure, Config Error, Not Found, "
    "н/д, немає даних, нет данных, помилка, ошибка, 欠測, 결측, 无数据, 无效"
)
_EXCEL_ERRORS = "VALUE DIV/0 NUM REF NAME WERT ZAHL BEZUG VALEUR VALOR VALORE ЗНАЧ ДЕЛ/0 ЧИСЛО ССЫЛКА"


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


_WORDS = {*map(_letters, f"{_PI_STATES}, {_COMMON}".split(",")), *map(_letters, _EXCEL_ERRORS.split())}
_FORMS = re.compile(
    r"[-\u2013\u2014?*. ]*"
    r"|\[-\d{4,5}\] ?[a-z].*"  # PI's errors: "[-11059] No Good Data For Calculation"
    r"|bad([a-z_ (\[:-][^\d]*)?"  # with OPC's or Ignition's reason: "Bad_NotConnected"
    r"|error_[a-z]+|no good data.*"
    r"|-?1[.,]#(qnan|snan|ind|inf)0*|-?nan\(ind\)|[-+]?\u221e",  # as Windows programs print them
    re.IGNORECASE,
)


def means_no_value(text: str) -> bool:
    """Not so "####", which stands for a number that did not fit in its column."""
    return _letters(text) in _WORDS or bool(_FORMS.fullmatch(text))
