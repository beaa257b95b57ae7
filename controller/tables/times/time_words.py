"""What a header says about the times under it."""

import re

from controller.tables.headers import words

# ruff: noqa: RUF001 (Cyrillic)


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TIME_PART = re.compile(r"time|date|stamp|zeit|datum|时间|日期|時刻|時間|日時|日付|시간|시각|일시|날짜|일자")
_TIME = _set("t ts dt epoch unix utc mtu час дата доба время fecha hora heure data czas tid aika day tag день")
_BESIDE_TIME = _set("s sec seconds ms msec millis us μs ns local gmt serial excel oa posix number in since 1970 of and")
HOUR = _set(
    "hour hr he година години год час stunde hora heure ora uur timme tunti godzina hodina 時 时 시 時間 시간 小时"
)
_HOURS = _set("h hours hrs")
PERIOD = _set("period periode periodo період период interval інтервал quarter qh ptu isp mtu sp slot position コマ")
_BESIDE_COUNT = _set(
    "time of the day no nr number номер доби delivery trading settlement market розрахунковий торговий "
    "ending end beginning start starting local utc cet cest eet eest 0 1 15 23 24 30 min half h"
)
START = _set(
    "start starts starting begin beginning from von ab beginn anfang fra från van desde від з с початок начало od"
)
END = _set("end ends ending to until till stop bis ende til tot hasta до по кінець конец do he")
_OF_THE_FILE = re.compile(
    r"updat|export|creat|modif|publi|insert|receiv|print|generat|download|retriev|upload|revis|issued|import|saved"
    r"|erstellt|gedruckt|експорт|экспорт|оновл|створ|сформ|друк"
)
_OF_SOMETHING_ELSE = _set("run running runtime uptime duration elapsed max min maximum minimum peak last next")
_QUARTER = re.compile(r"quarter|\bqh\b|\b15 ?min|viertel|чверт")
PARTS = {
    "year": _set("year yyyy jahr рік год año 年 년"),
    "month": _set("month monat місяць месяц mes 月 월"),
    "day": _set("day dd tag день число día dia 日 일"),
    "minute": _set("minute хвилина минута 分 분"),
}
_SUMMARY = re.compile(
    r"((grand |sub|daily |day )?totals?|sum(me|mary)?|average|avg|mean|median|min(imum)?|max(imum)?|count|end|gesamt"
    r"|mittel\w*|base(load)?|(off.?)?peak|всього|усього|разом|итого|всего|сума|середн\w*|средн\w*|мін\w*|макс\w*)\b"
    r"|合計|合计|平均|最大|最小|합계|평균|\(?\d+ (rows|records)"
)


def header_words(header: str) -> frozenset[str]:
    return frozenset(words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:200])))


def names_time(header: str) -> bool:
    found = header_words(header)
    return bool(
        _TIME_PART.search(header.casefold()) or found & (_TIME - {"tag"} | HOUR | PERIOD) or found & (START | END)
    )


def names_only_time(header: str) -> bool:
    """As 'Timestamp (ms)' does, and 'Run time (s)' does not."""
    found = header_words(header) - _BESIDE_TIME - START - END
    return bool(found) and all(word in _TIME - {"tag"} or _is_time_compound(word) for word in found)


def names_count(header: str) -> bool:
    """Whether whole numbers under this header number the hours or periods of a day."""
    found = header_words(header)
    return bool(found & (HOUR | PERIOD)) and found <= HOUR | PERIOD | _BESIDE_COUNT


def may_name_hours(header: str) -> bool:
    found = header_words(header)
    return bool(found & _HOURS) and found <= _HOURS | {"time"}


def names_quarters(header: str) -> bool:
    return bool(_QUARTER.search(header.casefold()))


def names_zone(header: str) -> bool:
    found = header_words(header)
    return bool(found & {"tz", "timezone", "zeitzone", "zone", "offset", "пояс"}) and not found & {"bidding", "price"}


def of_the_file(text: str) -> bool:
    """Whether this tells when the file or the row was written, not when the value held."""
    return bool(_OF_THE_FILE.search(text.casefold()))


def is_side_time(header: str) -> bool:
    found = header_words(re.sub(r"\d+[ -]?min|h+:min", "", header))
    return of_the_file(header) or bool(found & _OF_SOMETHING_ELSE)


def is_summary(label: str) -> bool:
    return bool(_SUMMARY.match(label.casefold()))


def _is_time_compound(word: str) -> bool:
    return bool(_TIME_PART.search(word)) and _TIME_PART.sub("", word) in ("", "unix", "epoch", "stempel", "uhr", "utc")
