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
_AREAS = ("Europe", "America", "Asia", "Africa", "Australia", "Pacific", "US")
_SHORT = {"Z": "UTC", "Zulu": "UTC", "ET": "US/Eastern", "CT": "US/Central", "MT": "US/Mountain", "PT": "US/Pacific"}
_STATED = re.compile(r"(?:time.?zone|zeitzone|часов\w+ пояс)[\s:=]+(\S.{0,40}?)\s*(?:[,;]|$)", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]{1,40})[)\]]")
_OFFSET = re.compile(r"(?:UTC|GMT) ?([-+\u2212\u2013]) ?(\d\d?)(?::?(\d\d)|[.,](\d\d?))?(?!\d)", re.IGNORECASE)
_WINDOWS_STYLE = re.compile(r"\((?:UTC|GMT)[-+\d:]*\) +[A-Z][a-z]+")  # (UTC+01:00) Amsterdam, Berlin
_ANNOUNCED = re.compile(r"((time.?|zeit)zone|\btz|times? (are )?in|\btime|пояс)\W*$", re.IGNORECASE)
_KIND_OF_TIME = r"( (standard|daylight|prevailing))? time\b(?! series)"
_UNKNOWN = re.compile(r"\b(?:Africa|America|Asia|Australia|Europe|Pacific)/\w+|(?<=[(\[])(?!TEXT)[A-Z]{2,4}T(?=[)\]])")
_IN_WORDS = {
    r"ки[їє]вськ\w* час|час\w* ки[їє]вськ|за києвом|(kyiv|kiev) time|(час|пояс)\W+київ\b": "Europe/Kyiv",
    r"[(\[ ]мск(?!\w)|московское время": "Europe/Moscow",
    # Windows calls a zone by its standard time all year.
    r"(central europe\w*|w\. europe|romance) (\w+ )?time": "Europe/Brussels",
    r"(eastern european|\bgtb) (\w+ )?time": "Europe/Athens",
    r"\bfle (standard|daylight) time": "Europe/Kyiv",
    r"\bgmt (standard|daylight) time": "Europe/London",
    r"\baus(tralian)? eastern (\w+ )?time": "Australia/Sydney",
    r"\baus(tralian)? central (\w+ )?time": "Australia/Adelaide",
    rf"eastern{_KIND_OF_TIME}": "America/New_York",
    rf"central{_KIND_OF_TIME}": "America/Chicago",
    rf"mountain{_KIND_OF_TIME}": "America/Denver",
    rf"pacific{_KIND_OF_TIME}": "America/Los_Angeles",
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
    if not names:
        placed = (_STATED if among_other_words else _BRACKETED).findall(text)
        return next(filter(None, (_bare_zone(name.strip(), home) for name in placed)), None)
    if not local:
        return NamedZone(names[0], UTC)
    standard, summer, _, usual = _FAMILY_OF[local[0]]
    if standard in names and summer in names:
        return NamedZone(f"{standard}/{summer}", home if {standard, summer} <= {*_seasons(home)} else ZoneInfo(usual))
    fixed = fixed_zone(abbreviation_east_s(local[0], home))
    return NamedZone(local[0], home if local[0] in _seasons(home) else ZoneInfo(usual), fixed)


def unknown_zone_in(header: str) -> str | None:
    """What looks like a zone, in a header that names none that is known."""
    return found[0] if (found := _UNKNOWN.search(header)) else None


def stated_zone_in(title: str) -> str | None:
    """What follows 'Time zone:', be it known or not."""
    return found[1] if (found := _STATED.search(title)) else None


def cell_zone(text: str, home: tzinfo) -> tzinfo | None:
    """The zone in a column of zones, where each row has its own offset."""
    if text.upper() in (*ABBREVIATIONS, *_UNIVERSAL):
        return fixed_zone(abbreviation_east_s(text.upper(), home))
    if text.casefold() == "local":
        return home
    if text[:1].isdigit():
        text = f"+{text}"
    if (minutes := re.fullmatch(r"[-+][1-9]\d{1,2}", text)) and abs(east_min := int(minutes[0])) >= 60:
        return fixed_zone(60 * east_min) if east_min % 15 == 0 else None
    named = zone_in(f"UTC{text}" if text[:1] in "+-\u2212" and text else text, home)
    return named.zone if named and named.zone is not UTC else None  # UTC+99 is no zone


def fixed_zone(east_s: float) -> tzinfo:
    return timezone(timedelta(seconds=east_s))


def _bare_zone(name: str, home: tzinfo) -> NamedZone | None:
    """What is a zone only where one is expected: a city, an offset, or the abbreviation of the user's own."""
    if (offset := _OFFSET.fullmatch(f"UTC{name}")) and ":" in name and int(offset[2]) <= 14:
        return NamedZone(offset[0], fixed_zone(_east_s(offset)))
    if name in _seasons(home):
        return NamedZone(name, home)
    place = re.sub(r"(?i) time$", "", name).title().replace(" ", "_")
    keys = [_SHORT[name]] if name in _SHORT else [place] if "/" in place else [f"{area}/{place}" for area in _AREAS]
    return next((NamedZone(key, zone) for key in keys if (zone := find_zone(key))), None)


def _abbreviations(text: str, among_other_words: bool) -> list[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=UTC)(?=[A-Z][a-z])|(?i:(?<=time)(?=utc)|(?<=utc)(?=time))", " ", text)
    found = list(re.finditer("[A-Za-z]+", text))
    names = []
    for word in found:
        if word[0].upper() in _UNMISTAKABLE:
            names.append(word[0].upper())
        elif family := _FAMILY_OF.get(word[0] if among_other_words else word[0].upper()):
            announced = _ANNOUNCED.search(text[: word.start()].replace("stamp", ""))
            if announced or "/".join(family[:2]) in text or (not among_other_words and word[0].isupper()):
                names.append(word[0].upper())
    return list(dict.fromkeys(names))


def _east_s(offset: re.Match[str]) -> float:
    east_s = 3600 * float(f"{offset[2]}.{offset[4] or 0}") + 60 * int(offset[3] or 0)
    return east_s if offset[1] == "+" else -east_s


def _seasons(zone: tzinfo) -> dict[str, float]:
    """The offset under each name that the zone's clock has in a year."""
    moments = [datetime(2025, month, 15, tzinfo=zone) for month in (1, 7)]
    return {each.tzname() or "": (each.utcoffset() or timedelta()).total_seconds() for each in moments}
