"""Units as headers spell them. A rate is any amount over any time, so `м³/год` and `m3/15 min` need no entry."""
# ruff: noqa: RUF001 (Cyrillic)

import re
from collections.abc import Iterable, Mapping
from math import isclose
from typing import Literal, NamedTuple

from config.units import (
    LITRES_PER_FT3,
    LITRES_PER_IMPERIAL_GALLON,
    LITRES_PER_M3,
    LITRES_PER_US_GALLON,
    SECONDS_PER_DAY,
    SECONDS_PER_HOUR,
    SECONDS_PER_MINUTE,
    UNITS,
)
from controller.tables.vocabulary import ColumnKind

#: What one of each named unit is worth in the program's own. A speed in Hz or rpm stays as it is.
FACTORS: Mapping[ColumnKind, Mapping[str, float]] = {
    "flow": UNITS["flow"],
    "pressure": UNITS["pressure"],
    "suction": UNITS["suction"],
    "level": UNITS["level"],
    "power": UNITS["power"],
    "head": UNITS["pressure"],
    "hz": {"Hz": 1.0},
    "speed": {"Hz": 1.0, "rpm": 1.0, "%": 0.01, "relative": 1.0},
    "price": {"kWh": 1.0, "MWh": 0.001},
}


class Unit(NamedTuple):
    name: str
    factor: float  # to the program's own unit; of an amount, to that unit times a second
    is_amount: bool = False  # a volume or an energy


_Metered = Literal["flow", "power"]
_M3 = "m3|м3|cbm|cu m|cubic metres|cubic meters|куб м|м куб|立方米"
_THOUSANDS_OF_M3 = "|".join(f"{many} {m3}" for many in ("1000", "thousand", "тис", "тыс", "千") for m3 in ("m3", "м3"))
_AMOUNTS: Mapping[str, tuple[_Metered, float, str]] = {
    "L": ("flow", 1.0, "l|ltr|litre|litres|liter|liters|л"),
    "m3": ("flow", LITRES_PER_M3, f"{_M3}|kl"),
    "Ml": ("flow", 1e6, f"ml|megalitres|megaliters|{_THOUSANDS_OF_M3}"),
    "gal": ("flow", LITRES_PER_US_GALLON, "gal|gals|gallon|gallons|usgal"),
    "Mgal": ("flow", LITRES_PER_US_GALLON * 1e6, "mgal|million gal|million gallons"),
    "ft3": ("flow", LITRES_PER_FT3, "ft3|cu ft"),
    "Wh": ("power", SECONDS_PER_HOUR / 1000, "wh"),
    "kWh": ("power", SECONDS_PER_HOUR, "kwh|kw h|квт год|квт ч|квтгод|квтч|千瓦时"),
    "MWh": ("power", SECONDS_PER_HOUR * 1000, "mwh|mw h|мвт год|мвт ч|мвтгод|мвтч"),
}
_TIMES: Mapping[str, tuple[int, str]] = {
    "s": (1, "s|sec|secs|second|с|c|сек|秒|초"),
    "min": (SECONDS_PER_MINUTE, "min|mins|minute|minutes|хв|мин|分|분"),
    "h": (SECONDS_PER_HOUR, "h|hr|hrs|hour|hours|std|год|годину|ч|час|小时|時|時間|시간"),
    "d": (SECONDS_PER_DAY, "d|day|добу|доба|доб|сут|сутки|日|天|일"),
    "week": (7 * SECONDS_PER_DAY, "week|wk"),
}
_SHORT_FOR = {
    **{"lps": "l s", "lpm": "l min", "lph": "l h", "cmh": "m3 h", "cmd": "m3 d", "cfs": "ft3 s"},
    **{"gpm": "gal min", "usgpm": "gal min", "igpm": "gal min", "ukgpm": "gal min", "gph": "gal h", "gpd": "gal d"},
    **{"mgd": "mgal d", "imgd": "mgal d", "migd": "mgal d"},
}
IMPERIAL = frozenset({"imp", "imperial", "uk", "british", "canadian", "igpm", "ukgpm", "imgd", "migd"})
_OTHER_SPELLINGS = {
    "m": "mh2o|m h2o|mwc|m wc|mws|mca|mce|metres|meters|м|м вод ст|м в ст|米",
    "cm": "см",
    "mm": "мм",
    "ft": "feet",
    "bar": "barg|bar g|бар",
    "psi": "psig",
    "kPa": "кпа",
    "MPa": "мпа",
    "kgf/cm2": "kgf cm2|kg cm2|kp cm2|kgfcm2|кгс см2|кг см2",
    "W": "вт",
    "kW": "квт|千瓦",
    "MW": "мвт",
    "hp": "bhp",
    "cv": "ps|ch",
    "Hz": "гц",
    "rpm": "1 min|1min|r min|rmin|min 1|об хв|об мин",
    "%": "percent|pct",
    "relative": "rel|pu",
}


def _either(spellings: Iterable[str]) -> str:
    return "|".join(spellings)


_AMOUNT_NAMES = {each: name for name, (_, _, spellings) in _AMOUNTS.items() for each in spellings.split("|")}
_TIME_NAMES = {each: name for name, (_, spellings) in _TIMES.items() for each in spellings.split("|")}
_PLAIN_NAMES = {
    each: name
    for kind in ("pressure", "power", "speed")
    for name in FACTORS[kind]
    for each in filter(None, [name.casefold(), *_OTHER_SPELLINGS.get(name, "").split("|")])
}
_RATE = re.compile(
    rf"({_either(_AMOUNT_NAMES)}) ?(?:per |p|в |за |на )?(?:([1-9]\d{{0,3}}) ?)?({_either(_TIME_NAMES)})(?: 1)?"
)
SPELLINGS = frozenset({*_AMOUNT_NAMES, *_TIME_NAMES, *_PLAIN_NAMES})


def units_spelt(spelling: str, imperial: bool = False) -> dict[ColumnKind, Unit]:
    """The unit that these words are, for each kind of column that can have it."""
    spelling = _SHORT_FOR.get(spelling, spelling)
    if name := _PLAIN_NAMES.get(spelling):
        return {kind: Unit(name, factors[name]) for kind, factors in FACTORS.items() if name in factors}
    rate = _RATE.fullmatch(spelling)
    if (name := _AMOUNT_NAMES.get(rate[1] if rate else spelling)) is None:
        return {}
    kind, factor, _ = _AMOUNTS[name]
    if imperial and name.endswith("gal"):
        name, factor = f"Imp {name}", factor * LITRES_PER_IMPERIAL_GALLON / LITRES_PER_US_GALLON
    if rate is None:
        per_energy = FACTORS["price"].get(name)
        return {kind: Unit(name, factor, True)} | ({"price": Unit(name, per_energy)} if per_energy else {})
    time = _TIME_NAMES[rate[3]]
    if rate[1] == "ml" and time in ("s", "min"):  # a dosing pump's millilitres
        return {}
    factor /= int(rate[2] or 1) * _TIMES[time][0]
    usual = (usual for usual, worth in FACTORS[kind].items() if isclose(worth, factor))
    return {kind: Unit(next(usual, f"{name}/{rate[2] + ' ' if rate[2] else ''}{time}"), factor)}
