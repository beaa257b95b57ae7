"""The words of headers, in the languages that exports come in."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Literal

ColumnKind = Literal["flow", "pressure", "suction", "level", "power", "head", "hz", "speed", "price"]


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


NAMES: Mapping[ColumnKind, frozenset[str]] = {
    "flow": _set(
        "flow flowrate inflow outflow demand q durchfluss caudal débit витрата витрати подача расход 流量 유량"
    ),
    "suction": _set("suction inlet всмоктування 吸込 흡입"),
    "pressure": _set("pressure press druck тиск давление 压力 圧力 水圧 압력 수압"),
    "level": _set("level рівень уровень 液位 水位 수위"),
    "power": _set("power leistung potencia потужність мощность 功率 電力 動力 전력 동력"),
    "head": _set("head h tdh напір напор 扬程 揚程 양정"),
    "hz": _set("hz frequency freq speed частота 频率 周波数 주파수"),
    "speed": _set("speed frequency freq n hz rpm частота 转速 频率 回転数 周波数 회전수 주파수"),
    "price": _set("price tariff cost rate ціна цена тариф 电价"),
}
AMOUNTS: Mapping[ColumnKind, frozenset[str]] = {
    "flow": _set("volume consumption meter обсяг объем объём 水量"),
    "power": _set("energy consumption meter енергія энергия 電力量 电量 전력량"),
}
#: Says that a column is the whole of something, or that it adds up over time.
TOTAL = _set("total tot sum разом всього всего 合計 합계")
COUNTER = _set(
    "totalizer totaliser totalized totalised cumulative cum accumulated accum counter running index odometer "
    "zähler zählerstand лічильник лічильника показник показання счетчик счётчик показания 積算 累计 累計 적산 누적"
)
PER_ROW = _set("row interval step period delta increment")
STORED = _set("tank reservoir storage stored tower")
SETPOINT = _set(
    "sp spt stpt setp setpt setpoint set target ref reference command cmd limit alarm threshold soll sollwert consigne "
    "consigna уставка завдання задание 設定 设定 目標 설정 목표"
)
DAILY = _set("daily today yesterday day добу сутки")
NOT_PUMPED = _set("dosing dose chlorine hypochlorite coagulant polymer fluoride")  # of a flow
NOT_DRAWN = NOT_PUMPED | _set("solar reactive apparent")  # of a power
EXTREME = _set("min max minimum maximum peak stdev std мін макс мин 最小 最大 최소 최대")
MEASURED = _set(
    "pv value val actual act measured meas avg average mean ist istwert значення значение 値 値 平均 값 평균"
)
FILLERS = (
    MEASURED
    | TOTAL
    | _set(
        "station pump discharge outlet rate active reservoir water води воды 吐出 送水 配水 出水 瞬時 토출 송수 순시"
    )
)
PUMP = _set("pump pumps pmp p drive vfd motor pumpe pompe bomba насос насоса на агрегат 泵 ポンプ 펌프")
TIME = _set("час время дата 时间 日期 時刻 日時 日付 時間 시간 일시 날짜 시각")

KNOWN = frozenset().union(
    *NAMES.values(), *AMOUNTS.values(), COUNTER, SETPOINT, EXTREME, FILLERS, PUMP, TIME, PER_ROW, STORED
)

_UNSPACED = "\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"  # scripts that join their words
WORD = re.compile(rf"[{_UNSPACED}]+|[^\W_{_UNSPACED}]+|%")
_JOINED_WORD = "|".join(sorted((w for w in KNOWN if re.match(f"[{_UNSPACED}]", w)), key=lambda w: (-len(w), w)))
_WITHIN_A_TAG = re.compile(rf"({_JOINED_WORD})|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{{2}})|(\d+)")


def normalised(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("^", "")


def words(text: str) -> list[str]:
    """A header without its case and punctuation."""
    return WORD.findall(normalised(text).casefold())


def name_words(text: str) -> list[str]:
    """Likewise, with the words of a tag apart: `Pump1FlowSP` has four."""
    return words(" ".join(filter(None, _WITHIN_A_TAG.split(normalised(text)))))
