"""The roles that columns can play, and their names in headers and options."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from config.errors import InputError
from config.ids import PumpId, SignalId
from config.schema.site import Site
from controller.tables.cells.notation import ReadOptions
from controller.tables.log import TOWN_FLOW
from controller.tables.meaning.vocabulary import (
    ColumnKind,
)

_STATION_KINDS: tuple[Literal["flow", "pressure", "power", "level", "suction"], ...] = (
    "flow",
    "pressure",
    "power",
    "level",
    "suction",
)
ADDING_KINDS = ("flow", "power")

RoleKey = SignalId | PumpId


@dataclass(frozen=True, slots=True)
class Role:
    kind: ColumnKind
    names: tuple[str, ...]  # as an option may give it, shortest first
    owners: tuple[str, ...] = ("",)  # how a header may begin; "" if the quantity alone will do
    pumps: tuple[str, ...] = ()  # whose columns add up to it
    not_of: tuple[str, ...] = ()  # whose columns it is not


FLOW = Role("flow", ("flow",))


def site_roles(site: Site) -> dict[RoleKey, Role]:
    roles: dict[RoleKey, Role] = {}
    alone = len(site.stations) == 1
    for name in site.points:
        roles[SignalId("points", name, "pressure")] = Role("pressure", (f"{name}.pressure",), (name,))
    for name in site.towers:
        roles[SignalId("towers", name, "level")] = Role("level", (f"{name}.level",), (name, f"{name} tower"))
    for name, station in site.stations.items():
        for kind in _STATION_KINDS:
            key = SignalId("stations", name, kind)
            names, owners = ((kind, str(key)), ("", name)) if alone else ((str(key),), (name,))
            roles[key] = Role(kind, names, owners, tuple(station.pumps))
    for pump in site.pumps():
        own = [pump.pump, *(f"pump {number}" for number in re.findall(r"^p(\d+)$", pump.pump))]
        headers = (*(own if alone else ()), *(f"{pump.station}.{name}" for name in own))
        roles[pump] = Role("hz", (f"{pump.pump}.hz", f"{pump}.hz") if alone else (f"{pump}.hz",), headers)
    if not alone:
        roles[TOWN_FLOW] = Role("flow", ("flow",), not_of=tuple(site.stations))
    return roles


def check_roles(options: ReadOptions, known: Collection[str]) -> None:
    columns = [role for role in options.columns if role != "tag" or "time" not in known]
    for option, given in (("--column", columns), ("--unit", list(options.units))):
        for role in given:
            if role not in known:
                raise InputError(f"{option}: {role!r} is not a role here. Choose from: {', '.join(known)}.")
