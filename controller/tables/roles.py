"""Which columns play which role."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from config.errors import InputError
from config.ids import PumpId, SignalId
from config.schema.site import Site
from controller.tables.cells.notation import ReadOptions
from controller.tables.columns import InputTable
from controller.tables.headers import ColumnKind, Heading, heading, is_named
from controller.tables.log import TOWN_FLOW
from controller.tables.vocabulary import (
    AMOUNTS,
    COUNTER,
    EXTREME,
    FILLERS,
    NAMES,
    PUMP,
    STORED,
    TOTAL,
    name_words,
    words,
)

_STATION_KINDS: tuple[Literal["flow", "pressure", "power", "level", "suction"], ...] = (
    "flow",
    "pressure",
    "power",
    "level",
    "suction",
)
_ADDING_KINDS = ("flow", "power")
_PUMP_NUMBER = re.compile(
    rf"(?<!\S)(?:{'|'.join(sorted(PUMP))}) (?:(?:no|nr|n) )?(?:\d+(?: [a-h])?|[a-h])(?!\S)"
    r"|(?<!\S)\d+ (?:号|號|호|호기|号機) ?(?:泵|ポンプ|펌프)?(?!\S)"
)

RoleKey = SignalId | PumpId


@dataclass(frozen=True, slots=True)
class Role:
    kind: ColumnKind
    names: tuple[str, ...]  # as an option may give it, shortest first
    owners: tuple[str, ...] = ("",)  # how a header may begin; "" if the quantity alone will do
    pumps: tuple[str, ...] = ()  # whose columns add up to it
    not_of: tuple[str, ...] = ()  # whose columns it is not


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
    for option, given in (("--column", options.columns), ("--unit", options.units)):
        for role in given:
            if role not in known:
                raise InputError(f"{option}: {role!r} is not a role here. Choose from: {', '.join(known)}.")


def log_columns(table: InputTable, roles: Mapping[RoleKey, Role]) -> dict[RoleKey, list[int]]:
    """Each role's column, or the columns whose sum it is."""
    asked = table.options.columns
    found = {
        key: named_columns(table, asked[name], role.kind)
        for key, role in roles.items()
        for name in role.names
        if name in asked
    }
    taken = [index for columns in found.values() for index in columns]
    free = [index for index in table.value_columns if index not in taken]
    # A path that every tag has says nothing.
    stems = [set(_said(table, index).stem) for index in table.value_columns]
    shared = set.intersection(*stems) if len(stems) > 1 and table.layout.tag_headers else set()
    for by_header in (True, False):
        for key, role in roles.items():
            flows = [other for other in found if roles[other].kind == "flow"]
            if key in found or (role.kind == "flow" and flows and TOWN_FLOW in (key, *flows)):
                continue
            if by_header and key == TOWN_FLOW:  # the stations' own come first, however they are told
                continue
            if by_header:
                fitting = [index for index in free if _fits(_said(table, index), role, shared)]
                fitting += [index for index in free if any(_is_numbered_twin(table, index, each) for each in fitting)]
            else:
                fitting = _by_quantity(table, role, free)
            if fitting:
                found[key] = _one_or_sum(table, role, fitting)
                free = [index for index in free if index not in found[key]]
    return found


def find_column(table: InputTable, kind: ColumnKind, among: Sequence[int]) -> int | None:
    """In a table without times."""
    if kind in table.options.columns:
        return _named_column(table, table.options.columns[kind])
    named = [index for index in among if is_named(table.header(index), kind)]
    with_unit = [index for index in among if _said(table, index).has_rate(kind)]
    if kind in _ADDING_KINDS:
        found = with_unit or named
    else:  # an efficiency is in % too, and NPSH in metres
        found = [index for index in named if index in with_unit] or named
        if not found and kind != "speed":
            found = [index for index in with_unit if "npsh" not in table.names[index].casefold()]
    return _only(table, Role(kind, (kind,)), found) if found else None


def sole_columns(table: InputTable, kind: ColumnKind) -> list[int]:
    """The column of a table that is read for one quantity, or the columns whose sum it is."""
    if kind in table.options.columns:
        return named_columns(table, table.options.columns[kind], kind)
    role, among = Role(kind, (kind,)), table.value_columns
    unclaimed = [index for index in among if not _is_another_quantity(_said(table, index), kind)]
    if found := _candidates(table, kind, among) or unclaimed:
        # Beside the stations' own, as in `north.flow_l_s`, the bare one is their total.
        whole = [index for index in found if not _is_a_part(table, index, kind)]
        is_bare = len(whole) == 1 and (NAMES[kind] | FILLERS).issuperset(_said(table, whole[0]).stem)
        return whole if is_bare else _one_or_sum(table, role, found)
    if not table.names:
        raise table.error(f"there is no column of values beside the time. Add one for the {kind}.")
    raise table.doubt(f"no column is the {kind}, among {described(table)}.", "column", _choose(role))


def described(table: InputTable) -> str:
    """Every column, and what stands against any."""
    reasons = table.account.reasons
    against = "; ".join(f"{table.names[index]!r} is {reason}" for index, reason in list(reasons.items())[:5])
    return table.listed(range(len(table.names))) + (f" ({against})" if against else "")


def named_columns(table: InputTable, text: str, kind: ColumnKind) -> list[int]:
    """`A + B` is the sum of two columns, unless a column has that name."""
    if "+" not in text or any(text.casefold() == name.casefold() for name in table.names):
        return [_named_column(table, text)]
    columns = [_named_column(table, name.strip()) for name in text.split("+")]
    if kind not in _ADDING_KINDS or len(set(columns)) < len(columns):
        raise table.error(f"{text!r} is no sum. Only different columns of flow, or of power, add up.")
    return columns


def _named_column(table: InputTable, name: str) -> int:
    found = table.named(name)
    if len(found) > 1:
        same = len({table.names[index] for index in found}) == 1
        cure = "Rename all but one." if same else f"Give one of them whole: {table.listed(found)}."
        raise table.error(f"{len(found)} columns are named {name!r}. {cure}")
    if not found:
        problem = f"no column is named {name!r}, among {described(table)}."
        raise table.doubt(problem, "column", "Correct --column.")
    if found[0] in table.ignored:
        raise table.error(f"{table.names[found[0]]!r} is both chosen and ignored. Keep one option.")
    return found[0]


def _said(table: InputTable, index: int) -> Heading:
    return heading(table.header(index))


def _candidates(table: InputTable, kind: ColumnKind, among: Sequence[int]) -> list[int]:
    """Rates before amounts, stated units before bare names, and means before extremes."""
    said = {index: _said(table, index) for index in among}
    found = (
        [index for index in among if said[index].has_rate(kind)]
        or [index for index in among if said[index].says(NAMES[kind]) and not said[index].units]
        or [index for index in among if said[index].units_of(kind) and not said[index].says(STORED)]
    )
    found = [index for index in found if not said[index].says(COUNTER)] or found
    return [index for index in found if not said[index].says(EXTREME)] or found


def _by_quantity(table: InputTable, role: Role, free: Sequence[int]) -> list[int]:
    """Only flow and power are told without their owner's name: a column in bar could be any gauge."""
    if role.kind not in _ADDING_KINDS:
        return []
    own = [index for index in free if any(_has(_said(table, index).stem, owner) for owner in role.owners)]
    own = [index for index in own if not any(_has(_said(table, index).stem, other) for other in role.not_of)]
    given = any(name in table.options.units for name in (*role.names, role.kind))
    found = [index for index in _candidates(table, role.kind, own) if given or _said(table, index).units]
    if role.not_of:
        return [index for index in found if not _without_pump(_said(table, index), ())[0]]
    return found if "" in role.owners else [index for index in found if _is_the_stations(table, index, role)]


def _is_the_stations(table: InputTable, index: int, role: Role) -> bool:
    rest = set(_without_pump(_said(table, index), role.pumps)[1]) - set(name_words(role.owners[-1]))
    return rest <= NAMES[role.kind] | AMOUNTS[role.kind] | FILLERS | COUNTER


def _is_another_quantity(said: Heading, kind: ColumnKind) -> bool:
    if said.units:
        return not said.units_of(kind)
    return any(said.says(names - {"h", "n", "rate"}) for other, names in NAMES.items() if other != kind)


def _is_a_part(table: InputTable, index: int, kind: ColumnKind) -> bool:
    owner, _, rest = table.names[index].rpartition(".")
    is_owned = bool(words(owner)) and not NAMES[kind].isdisjoint(words(rest))
    return is_owned or bool(_without_pump(_said(table, index), ())[0])


def _one_or_sum(table: InputTable, role: Role, found: Sequence[int]) -> list[int]:
    """Columns that differ only in their pump add up, unless one column has their total."""
    pumps, rests = zip(*(_without_pump(_said(table, index), role.pumps) for index in found), strict=True)
    if role.kind in _ADDING_KINDS:
        whole = [index for index, pump in zip(found, pumps, strict=True) if not pump]
        if not whole and len(set(pumps)) == len(found) and len({frozenset(rest) for rest in rests}) == 1:
            if role.pumps and len(found) < len(role.pumps):
                table.account.mends.append(
                    f"The {role.names[0]} is that of {len(found)} of the station's {len(role.pumps)} pumps. "
                    "The others are taken to be at rest."
                )
            return list(found)
        if len(whole) == 1 and _said(table, whole[0]).says(TOTAL | {"station"}):
            return whole
    return [_only(table, role, found)]


def _without_pump(said: Heading, pumps: Sequence[str]) -> tuple[str, list[str]]:
    """The words that say which pump a column is of, if any, and the others."""
    text = " ".join(said.stem)
    named = [rf"(?<!\S)(?:pump )?{re.escape(' '.join(name_words(pump)))}(?!\S)" for pump in pumps if name_words(pump)]
    match = _PUMP_NUMBER.search(text) or (re.search("|".join(named), text) if named else None)
    return (match[0], (text[: match.start()] + text[match.end() :]).split()) if match else ("", text.split())


def _is_numbered_twin(table: InputTable, index: int, fitting: int) -> bool:
    """`Flow 2` beside `Flow`."""
    stem, plain = _said(table, index).stem, _said(table, fitting).stem
    return stem != plain and tuple(word for word in stem if not word.isdigit() and word != "no") == plain


def _only(table: InputTable, role: Role, found: Sequence[int]) -> int:
    if len(found) > 1:
        adds = role.kind in _ADDING_KINDS and table.is_timed
        cure = _choose(role) + (f" Their sum is --column '{role.names[0]}=A + B'." if adds else "")
        raise table.doubt(f"more than one column could be the {role.names[0]}: {table.listed(found)}.", "column", cure)
    return found[0]


def _choose(role: Role) -> str:
    return f"Choose with --column {'' if role.names[0] == 'flow' else role.names[0] + '='}HEADER."


def _has(stem: Sequence[str], owner: str) -> bool:
    part = name_words(owner)
    return any(list(stem[start : start + len(part)]) == part for start in range(len(stem) + 1))


def _fits(said: Heading, role: Role, shared: Collection[str]) -> bool:
    # A strange unit is reported later, rather than the column passed over.
    stem, units = said.name, said.units_of(role.kind)
    if said.units and role.kind in _ADDING_KINDS and not said.has_rate(role.kind):
        return False
    for owner in role.owners:
        if not _has(stem, owner):
            continue
        rest = set(Counter(stem) - Counter(name_words(owner)))
        if rest & NAMES[role.kind]:
            also = NAMES["pressure"] if role.kind == "suction" else ()
            if rest <= {*NAMES[role.kind], *FILLERS, *also, *(set(shared) - NAMES["suction"])}:
                return True
        # A name and a unit. Metres alone mean a pressure.
        elif rest <= set(shared) and owner and units and role.kind not in ("level", "suction"):
            return True
    return False
