"""Time zones as headers, titles and cells name them."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

from config.time_zones import find_zone

# Standard time, summer time, the standard offset in hours, and a zone that keeps them.
_FAMILIES = (
    ("CET", "CEST", 1, "Europe/Brussels"),
    ("MEZ", "MESZ", 1, "Europe/Berlin"),
    ("EET", "EEST", 2, "Europe/Athens"),
    ("WET", "WEST", 0, "Europe/Lisbon"),
    ("GMT", "BST", 0, "Europe/London"),
    ("EST", "EDT", -5, "America/New_York"),
    ("CST", "CDT", -6, "America/Chicago"),
    ("MST", "MDT", -7, "America/Denver"),
    ("PST", "PDT", -8, "America/Los_Angeles"),
    ("AST", "ADT", -4, "America/Halifax"),
    ("AKST", "AKDT", -9, "America/Anchorage"),
    ("AEST", "AEDT", 10, "Australia/Sydney"),
    ("ACST", "ACDT", 9.5, "Australia/Adelaide"),
    ("NZST", "NZDT", 12, "Pacific/Auckland"),
    ("AWST", "", 8, "Australia/Perth"),
    ("MSK", "", 3, "Europe/Moscow"),
    ("SAST", "", 2, "Africa/Johannesburg"),
    ("IST", "", 5.5, "Asia/Kolkata"),
    ("HKT", "", 8, "Asia/Hong_Kong"),
    ("SGT", "", 8, "Asia/Singapore"),
    ("JST", "", 9, "Asia/Tokyo"),
    ("KST", "", 9, "Asia/Seoul"),
    ("HST", "", -10, "Pacific/Honolulu"),
    ("BRT", "", -3, "America/Sao_Paulo"),
)
_FAMILY_OF = {name: family for family in _FAMILIES for name in family[:2] if name}
ABBREVIATIONS = tuple(_FAMILY_OF)
_SHARED = {
    "CST": "America/Chicago or Asia/Shanghai",
    "IST": "Asia/Kolkata, Europe/Dublin or Asia/Jerusalem",
    "AST": "America/Halifax or Asia/Riyadh",
}
_UNIVERSAL = ("UTC", "GMT", "Z")
# The others are also words, or parts of tags: WET WELL, STATION WEST, Ist-Wert.
_UNMISTAKABLE = ("UTC", "GMT", "CET", "CEST", "EET", "EEST", "MEZ", "MESZ", "JST", "KST")
_IANA = re.compile(r"\b[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+){1,2}")
_OFFSET = re.compile(r"(?:UTC|GMT) ?([-+\u2212\u2013]) ?(\d\d?)(?::?(\d\d)|[.,](\d\d?))?(?!\d)", re.IGNORECASE)
_WINDOWS_STYLE = re.compile(r"\((?:UTC|GMT)[-+\d:]*\) +[A-Z][a-z]+")  # (UTC+01:00) Amsterdam, Berlin
_ANNOUNCED = re.compile(r"(zone|\btz|times? (are )?in|\btime|пояс)\W*$", re.IGNORECASE)
_IN_WORDS = {
    r"ки[їє]вськ\w* час|час\w* ки[їє]вськ|за києвом|(kyiv|kiev) time": "Europe/Kyiv",
    r"central europe\w* (\w+ )?time|w\. europe standard time": "Europe/Brussels",
    r"eastern european (\w+ )?time": "Europe/Athens",
    r"eastern (prevailing )?time": "America/New_York",
    r"pacific (prevailing )?time": "America/Los_Angeles",
    r"北京时间": "Asia/Shanghai",
    r"日本時間": "Asia/Tokyo",
}


class NamedZone(NamedTuple):
    name: str  # as written
    zone: tzinfo
    all_year: tzinfo | None = None  # the other thing that the name may mean: standard time, in summer too


class SharedZoneNameError(Exception):
    def __init__(self, name: str, meanings: str) -> None:
        self.name, self.meanings = name, meanings


def abbreviation_east_s(name: str, home: tzinfo) -> float:
    """`home`, the user's zone, decides among the zones that share an abbreviation."""
    if name in _UNIVERSAL:
        return 0.0
    if name in (own := _seasons(home)):
        return own[name]
    if name in _SHARED:
        raise SharedZoneNameError(name, _SHARED[name])
    _, summer, hours, _ = _FAMILY_OF[name]
    return 3600.0 * (hours + (name == summer))


def zone_in(text: str, home: tzinfo, *, among_other_words: bool = False) -> NamedZone | None:
    """The zone that a header or, `among_other_words`, a title names."""
    for match in _IANA.finditer(text):
        if zone := find_zone(match[0]):
            return NamedZone(match[0], zone)
    for pattern, name in _IN_WORDS.items():
        if said := re.search(pattern, text, re.IGNORECASE):
            return NamedZone(name if not said[0].isascii() else said[0], ZoneInfo(name))
    names = _abbreviations(_OFFSET.sub("", text), among_other_words)
    offsets = {match[0]: _east_s(match) for match in _OFFSET.finditer(text) if int(match[2]) <= 14}
    if len(set(offsets.values())) > 1:
        name, both = "/".join(offsets), set(offsets.values())
        for each in (home, *(ZoneInfo(family[3]) for family in _FAMILIES)):
            if set(_seasons(each).values()) == both:
                return NamedZone(name, each)
        raise SharedZoneNameError(name, " or ".join(offsets))
    if _WINDOWS_STYLE.search(text):
        name, east_s = next(iter(offsets.items()), ("UTC", 0.0))
        fitting = (home, *(ZoneInfo(family[3]) for family in _FAMILIES))
        if clock := next((each for each in fitting if min(_seasons(each).values()) == east_s), None):
            return NamedZone(name, clock, fixed_zone(east_s))
    local = [name for name in names if name not in _UNIVERSAL]
    if offsets and len(local) < 2:
        name, east_s = offsets.popitem()
        return NamedZone(name, fixed_zone(east_s))
    if not local:
        return NamedZone(names[0], UTC) if names else None
    standard, summer, _, usual = _FAMILY_OF[local[0]]
    if standard in names and summer in names:
        return NamedZone(f"{standard}/{summer}", home if {standard, summer} <= {*_seasons(home)} else ZoneInfo(usual))
    fixed = fixed_zone(abbreviation_east_s(local[0], home))
    return NamedZone(local[0], home if local[0] in _seasons(home) else ZoneInfo(usual), fixed)


def cell_zone(text: str, home: tzinfo) -> tzinfo | None:
    """The zone in a column of zones, where each row has its own offset."""
    if text.upper() in (*ABBREVIATIONS, *_UNIVERSAL):
        return fixed_zone(abbreviation_east_s(text.upper(), home))
    if text[:1].isdigit():
        text = f"+{text}"
    if (minutes := re.fullmatch(r"[-+][1-9]\d{1,2}", text)) and abs(east_min := int(minutes[0])) >= 60:
        return fixed_zone(60 * east_min) if east_min % 15 == 0 else None
    named = zone_in(f"UTC{text}" if text[:1] in "+-\u2212" and text else text, home)
    return named.zone if named and not (named.name == "UTC" and named.all_year is None) else None


def fixed_zone(east_s: float) -> tzinfo:
    return timezone(timedelta(seconds=east_s))


def _abbreviations(text: str, among_other_words: bool) -> list[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=UTC)(?=[A-Z][a-z])", " ", text)  # HourUTC
    found = list(re.finditer("[A-Za-z]+", text))
    written = {word[0] for word in found}
    names = []
    for word in found:
        if word[0].upper() in _UNMISTAKABLE:
            names.append(word[0].upper())
        elif family := _FAMILY_OF.get(word[0] if among_other_words else word[0].upper()):
            announced = _ANNOUNCED.search(text[: word.start()].replace("stamp", ""))
            if announced or {*family[:2]} <= written or (not among_other_words and word[0].isupper()):
                names.append(word[0].upper())
    return list(dict.fromkeys(names))


def _east_s(offset: re.Match[str]) -> float:
    east_s = 3600 * float(f"{offset[2]}.{offset[4] or 0}") + 60 * int(offset[3] or 0)
    return east_s if offset[1] == "+" else -east_s


def _seasons(zone: tzinfo) -> dict[str, float]:
    """The offset under each name that the zone's clock has in a year."""
    moments = [datetime(2025, month, 15, tzinfo=zone) for month in (1, 7)]
    return {each.tzname() or "": (each.utcoffset() or timedelta()).total_seconds() for each in moments}
