"""Checks between the site file's keys: names, link addresses, signals and drives."""

from collections.abc import Iterator
from math import inf
from zoneinfo import available_timezones

from config.checks.link_keys import endpoint_of, link_mistakes
from config.checks.operator_keys import operator_mistakes
from config.checks.station_keys import steering_mistakes, steering_warnings
from config.checks.terminal_keys import drive_mistakes, shared_outputs, signal_mistakes, terminal_mistakes
from config.ids import Quantity
from config.mistakes import Key, Mistake, choose_from, dotted, nearest, quoted
from config.schema.site import Site
from config.schema.wiring import PlcPump
from config.time_zones import find_zone
from config.toml.draft import Draft

_STATION_SIGNALS: dict[str, Quantity] = {
    "pressure": "pressure",
    "flow": "flow",
    "power": "power",
    "suction": "suction",
    "reservoir_level_m": "level",
}
_STATION_TERMINALS = ("permit", "heartbeat", "life_counter", "setpoint")


def reference_mistakes(draft: Draft[Site]) -> Iterator[Mistake]:
    yield from _time_zone(draft, ("timezone",))
    yield from _time_zone(draft, ("tariff", "price_timezone"))
    yield from link_mistakes(draft)
    for key, quantity in signal_keys(draft):
        yield from _dangling(draft, (*key, "link"), "link", ("links",))
        yield from signal_mistakes(draft, key, quantity)
    terminals = _terminal_keys(draft)
    for key in terminals:
        yield from _dangling(draft, (*key, "link"), "link", ("links",))
        yield from terminal_mistakes(draft, key)
    yield from shared_outputs(draft, terminals)
    yield from _pump_types(draft)
    for key in pump_keys(draft):
        yield from _pump(draft, key)
    for point in draft.names("points"):
        yield from _targets(draft, ("points", point))
    for station in draft.names("stations"):
        yield from _baseline_zones(draft, station)
        yield from steering_mistakes(draft, station)
        yield from _life_counter(draft, ("stations", station))
        if not draft.names("stations", station, "setpoint"):
            yield from _prerequisites(draft, station)
    for tower in draft.names("towers"):
        yield from _tower_levels(draft, ("towers", tower))
    if draft.names("towers") and not draft.has("network"):
        cure = 'Add [network] with model = "network.inp", in which each tower is a tank.'
        yield Mistake(("towers", draft.names("towers")[0]), "needs a model of the network", cure)
    yield from _shared_addresses(draft)
    yield from operator_mistakes(draft)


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
    places += [(("towers", name, "level"), "level") for name in draft.names("towers")]
    return [(key, quantity) for key, quantity in places if draft.names(*key)]


def _terminal_keys(draft: Draft[Site]) -> list[Key]:
    keys: list[Key] = [("stations", at, name) for at in draft.names("stations") for name in _STATION_TERMINALS]
    keys += [(*pump, "plc", name) for pump in pump_keys(draft) for name in PlcPump.model_fields]
    return [key for key in keys if draft.names(*key)]


def _time_zone(draft: Draft[Site], key: Key) -> Iterator[Mistake]:
    name = draft.get(*key)
    if name is not None and find_zone(name) is None:
        zones = sorted(available_timezones())
        by_city = (zone for zone in zones if zone.casefold().endswith("/" + name.casefold()))
        match = next(by_city, None) or nearest(name, zones)
        cure = f"Did you mean {quoted(match)}?" if match else "Give an IANA name, such as Europe/Kyiv."
        yield Mistake(key, f"{quoted(name)} is not a time zone", cure)


def _dangling(draft: Draft[Site], key: Key, noun: str, table: Key) -> Iterator[Mistake]:
    name, known = draft.get(*key), draft.names(*table)
    # An absent or empty table has been reported already.
    if name is not None and known and name not in known:
        cure = f"{choose_from(name, known)} Or add it to [{dotted(table)}]."
        yield Mistake(key, f"there is no {noun} named {quoted(name)}", cure)


def _pump_types(draft: Draft[Site]) -> Iterator[Mistake]:
    wanted = dict.fromkeys(name for key in pump_keys(draft) if (name := draft.get(*key, "type")) is not None)
    if wanted and (not draft.has("pump_types") or draft.get("pump_types") == {}):
        problem = f"is missing, so there is no pump type named {' or '.join(map(quoted, wanted))}"
        cure = f"Add [{dotted(('pump_types', next(iter(wanted))))}] with the pump's catalogue data."
        yield Mistake(("pump_types",), problem, cure)


def _life_counter(draft: Draft[Site], station: Key) -> Iterator[Mistake]:
    def place(name: str) -> list[object]:
        link = draft.get(*station, name, "link")
        within = (draft.get(*station, name, key) for key in ("node", "device", "table", "address"))
        return [endpoint_of(draft, link) or link, *within]

    for output in ("heartbeat", "setpoint"):
        if draft.get(*station, "life_counter") and place("life_counter") == place(output):
            problem = f"is where Freehead writes the {output}, so it would change even with the PLC in STOP"
            yield Mistake((*station, "life_counter"), problem, "Give a place that only the PLC's program writes.")


def _pump(draft: Draft[Site], key: Key) -> Iterator[Mistake]:
    yield from _dangling(draft, (*key, "type"), "pump type", ("pump_types",))
    if not draft.names(*key[:2], "setpoint"):
        yield from _held_speed(draft, key)
    yield from _skip_bands(draft, key)
    yield from _dangling(draft, (*key, "drive", "link"), "link", ("links",))
    yield from drive_mistakes(draft, (*key, "drive"))
    if draft.names(*key, "drive") and draft.names(*key, "plc"):
        yield Mistake((*key, "plc"), "is given beside drive", "Keep the one through which the pump is commanded.")


def _prerequisites(draft: Draft[Site], station: str) -> Iterator[Mistake]:
    key = ("stations", station)
    if draft.get(*key, "protection", "min_level_m") is not None and isinstance(
        draft.get(*key, "reservoir_level_m"), int | float
    ):
        cure = "Give reservoir_level_m as a signal, or remove this limit."
        yield Mistake((*key, "protection", "min_level_m"), "could never act, since the level is not measured", cure)
    if draft.get(*key, "protection", "min_suction_m") is not None and not draft.has(*key, "suction"):
        cure = "Give the station a suction signal, or remove this limit."
        yield Mistake((*key, "protection", "min_suction_m"), "could never act, since suction is not measured", cure)
    no_vessel = draft.get(*key, "vessel_l_per_m") == 0 or not draft.has(*key, "vessel_l_per_m")
    if draft.names(*key, "sleep") and no_vessel:
        problem = "needs storage: without it the pressure falls the moment the last pump stops"
        yield Mistake((*key, "sleep"), problem, "Give the station's vessel_l_per_m, or remove sleep.")


def _tower_levels(draft: Draft[Site], tower: Key) -> Iterator[Mistake]:
    least, reserve, most = (draft.get(*tower, name) for name in ("min_level_m", "reserve_m", "max_level_m"))
    cure = "Give depths above the tower's floor, with min_level_m ≤ reserve_m < max_level_m."
    if reserve is not None and least is not None and reserve < least:
        yield Mistake((*tower, "reserve_m"), f"{reserve:g} m is below min_level_m, {least:g} m", cure)
    if reserve is not None and most is not None and reserve >= most:
        yield Mistake((*tower, "reserve_m"), f"{reserve:g} m is not below max_level_m, {most:g} m", cure)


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
        server = endpoint_of(draft, link) or link
        first = taken.setdefault((server, device), pump)
        if first != pump:
            same_link = draft.get(*first, "drive", "link") == link
            route = "" if same_link else ", whose link leads to the same server"
            problem = f"device {device} on link {quoted(link)} is already the drive of {dotted(first)}{route}"
            yield Mistake((*pump, "drive", "device"), problem, "Give each drive its own Modbus unit identifier.")


def protection_warnings(draft: Draft[Site]) -> Iterator[Mistake]:
    yield from steering_warnings(draft)
    for station in draft.names("stations"):
        key = ("stations", station, "suction")
        if draft.has(*key) and draft.has(*key[:2], "protection", "min_suction_m") and not draft.has(*key, "valid"):
            problem = "is not given, so a broken loop could pass for low suction and stop the pumps"
            yield Mistake((*key, "valid"), problem, "Give the gauge's span, as in valid = [-0.1, 1.6].")


def _held_speed(draft: Draft[Site], pump: Key) -> Iterator[Mistake]:
    key, kind = (*pump, "hold_hz"), draft.get(*pump, "type")
    if (hz := draft.get(*key)) is None or kind is None:
        return
    low, high = (draft.get("pump_types", kind, limit) for limit in ("min_hz", "max_hz"))
    if not draft.has(*pump, "drive") and not draft.has(*pump, "plc", "setpoint"):
        yield Mistake(key, "needs a drive or a setpoint", "Remove the key.")
    elif draft.get(*pump, "in_service") is False:
        yield Mistake(key, "cannot run a pump that is out of service", "Remove this key or in_service.")
    elif low is not None and high is not None and not low <= hz <= high:
        yield Mistake(key, f"{hz:g} Hz is outside its type's limits", f"Give {low:g} to {high:g}.")


def _skip_bands(draft: Draft[Site], pump: Key) -> Iterator[Mistake]:
    key, kind = (*pump, "skip_hz"), draft.get(*pump, "type")
    if not (bands := draft.get(*key)) or kind is None:
        return
    if not draft.has(*pump, "drive") and not draft.has(*pump, "plc", "setpoint"):
        yield Mistake(key, "needs a drive or a setpoint", "Remove the key.")
        return
    low, high = (draft.get("pump_types", kind, limit) for limit in ("min_hz", "max_hz"))
    held_hz, last_hz = draft.get(*pump, "hold_hz"), -inf
    for start, end in sorted(bands):
        band = f"{start:g} to {end:g} Hz"
        if start >= end:
            yield Mistake(key, f"{band} is no band", "Give the lower frequency first, as in [[30, 32]].")
        elif low is not None and high is not None and not low <= start < end <= high:
            yield Mistake(key, f"{band} passes its type's limits", f"Keep within {low:g} to {high:g}, or move those.")
        elif start < last_hz:
            yield Mistake(key, f"{band} overlaps another band", "Join them into one.")
        elif held_hz is not None and start < held_hz < end:
            yield Mistake((*pump, "hold_hz"), f"{held_hz:g} Hz is in the skipped {band}", "Hold it outside the band.")
        last_hz = end


def _targets(draft: Draft[Site], point: Key) -> Iterator[Mistake]:
    required = draft.get(*point, "required_head_m")
    entries = range(len(draft.get(*point, "timetable") or ()))
    for key in [(*point, "target_surplus_m"), *((*point, "timetable", entry, "target_surplus_m") for entry in entries)]:
        target = draft.get(*key)
        if required is not None and target is not None and target < -required / 2:
            problem = f"{target:g} m would leave under half of the {required:g} m that consumers need"
            yield Mistake(key, problem, f"Give {-required / 2:g} or more, or lower required_head_m.")
