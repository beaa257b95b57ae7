"""Checks between the site file's keys: names, link addresses, signals and drives."""

from collections.abc import Iterator
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, available_timezones

from config.ids import Quantity
from config.mistakes import Key, Mistake, choose_from, dotted, nearest, quoted
from config.site import Site
from config.toml_file import Draft
from config.units import UNITS, unit_factor

_MODBUS_PORT = 502
_REGISTER_KEYS = ("table", "address", "type")
_STATION_SIGNALS: dict[str, Quantity] = {
    "pressure": "pressure",
    "flow": "flow",
    "power": "power",
    "reservoir_level_m": "level",
}


def reference_mistakes(draft: Draft[Site]) -> Iterator[Mistake]:
    yield from _time_zone(draft)
    for link in draft.names("links"):
        url = draft.get("links", link, "url")
        if url is not None and _endpoint(url) is None:
            cure = "Write modbus+tcp://HOST:PORT, as in modbus+tcp://127.0.0.1:502; no other kind is supported."
            yield Mistake(("links", link, "url"), f"{quoted(url)} is not a usable address", cure)
    for key, quantity in signal_keys(draft):
        yield from _dangling(draft, (*key, "link"), "link", ("links",))
        yield from _signal(draft, key, quantity)
    for key in pump_keys(draft):
        yield from _dangling(draft, (*key, "type"), "pump type", ("pump_types",))
        yield from _dangling(draft, (*key, "drive", "link"), "link", ("links",))
    for station in draft.names("stations"):
        yield from _baseline_zones(draft, station)
    yield from _shared_addresses(draft)


def pump_keys(draft: Draft[Site]) -> list[Key]:
    return [
        ("stations", station, "pumps", pump)
        for station in draft.names("stations")
        for pump in draft.names("stations", station, "pumps")
    ]


def signal_keys(draft: Draft[Site]) -> list[tuple[Key, Quantity]]:
    places: list[tuple[Key, Quantity]] = [(("points", name, "pressure"), "pressure") for name in draft.names("points")]
    for station in draft.names("stations"):
        places += [(("stations", station, name), quantity) for name, quantity in _STATION_SIGNALS.items()]
    return [(key, quantity) for key, quantity in places if draft.names(*key)]


def _time_zone(draft: Draft[Site]) -> Iterator[Mistake]:
    name = draft.get("timezone")
    if name is None:
        return
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = sorted(available_timezones())
        by_city = (zone for zone in zones if zone.casefold().endswith("/" + name.casefold()))
        match = next(by_city, None) or nearest(name, zones)
        cure = f"Did you mean {quoted(match)}?" if match else "Give an IANA name, such as Europe/Kyiv."
        yield Mistake(("timezone",), f"{quoted(name)} is not a time zone", cure)


def _endpoint(url: str) -> tuple[str, int] | None:
    """Host and port, spelled so that two URLs of one server compare equal. None for an unusable URL."""
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port
    except ValueError:
        return None
    extras = parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc or " " in url
    if parts.scheme != "modbus+tcp" or not host or port == 0 or extras:
        return None
    return "127.0.0.1" if host == "localhost" else host, port or _MODBUS_PORT


def _dangling(draft: Draft[Site], key: Key, noun: str, table: Key) -> Iterator[Mistake]:
    name, known = draft.get(*key), draft.names(*table)
    # An absent or empty table has been reported already.
    if name is not None and known and name not in known:
        cure = f"{choose_from(name, known)} Or add it to [{dotted(table)}]."
        yield Mistake(key, f"there is no {noun} named {quoted(name)}", cure)


def _signal(draft: Draft[Site], key: Key, quantity: Quantity) -> Iterator[Mistake]:
    if not draft.has(*key, "device"):
        yield Mistake((*key, "device"), "is missing", "Add the device's Modbus unit identifier.")
    unit = draft.get(*key, "unit")
    if unit is not None and unit_factor(quantity, unit) is None:
        yield Mistake((*key, "unit"), f"{quoted(unit)} is not a unit of {quantity}", choose_from(unit, UNITS[quantity]))
    if draft.get(*key, "scale") == 0:
        yield Mistake((*key, "scale"), "0 would give the same value for ever", "Give the worth of one raw count.")
    yield from _registers(draft, key)
    if draft.has(*key, "profile"):
        return
    for name in _REGISTER_KEYS:
        if not draft.has(*key, name):
            yield Mistake((*key, name), "is missing", "Give table, address and type, or a profile in their place.")
    if not draft.has(*key, "unit"):
        yield Mistake((*key, "unit"), "is missing", f"Add one of: {', '.join(UNITS[quantity])}.")


def _registers(draft: Draft[Site], key: Key) -> Iterator[Mistake]:
    table, address, kind = (draft.get(*key, name) for name in _REGISTER_KEYS)
    if table in ("coil", "discrete"):
        yield Mistake((*key, "table"), f"one bit of the {table} table is no measurement", "Use input or holding.")
    elif kind == "bool":
        yield Mistake((*key, "type"), "a bool is no measurement", "Use a numeric type, such as uint16 or float32.")
    elif kind is not None and address is not None:
        last = 65536 - int(kind[-2:]) // 16
        if address > last:
            yield Mistake((*key, "address"), f"a {kind} here runs past the table's end", f"Give at most {last}.")


def _baseline_zones(draft: Draft[Site], station: str) -> Iterator[Mistake]:
    key = ("stations", station, "baseline_zones")
    zones = draft.get(*key)
    if zones == []:
        yield Mistake(key, "has no zones", "List the pump sets from low flow to high, or remove the key.")
    for index, zone in enumerate(zones or []):
        if not zone or len(set(zone)) < len(zone):
            yield Mistake((*key, index), "is empty or repeats a pump", "Name each pump of the zone once.")
        for position in range(len(zone)):
            yield from _dangling(draft, (*key, index, position), "pump", ("stations", station, "pumps"))


def _shared_addresses(draft: Draft[Site]) -> Iterator[Mistake]:
    taken: dict[tuple[object, int], Key] = {}
    for pump in pump_keys(draft):
        link, device = draft.get(*pump, "drive", "link"), draft.get(*pump, "drive", "device")
        if link is None or device is None:
            continue
        server = _endpoint(draft.get("links", link, "url") or "") or link
        first = taken.setdefault((server, device), pump)
        if first != pump:
            same_link = draft.get(*first, "drive", "link") == link
            route = "" if same_link else ", whose link leads to the same server"
            problem = f"device {device} on link {quoted(link)} is already the drive of {dotted(first)}{route}"
            yield Mistake((*pump, "drive", "device"), problem, "Give each drive its own Modbus unit identifier.")
