"""The column of a role, or the columns whose sum it is: as an option names it, or as the headers tell."""

import re
from collections.abc import Sequence

from controller.tables.columns import InputTable
from controller.tables.meaning.headers import Heading, is_named
from controller.tables.meaning.roles import ADDING_KINDS, FLOW, Role
from controller.tables.meaning.vocabulary import (
    COUNTER,
    EXTREME,
    FILLERS,
    NAMES,
    PUMP,
    STORED,
    TOTAL,
    ColumnKind,
    name_words,
    words,
)

_PUMP_NUMBER = re.compile(
    rf"(?<!\S)(?:{'|'.join(sorted(PUMP))}) (?:(?:no|nr|n) )?(?:\d+(?: [a-h])?|[a-h])(?!\S)"
    r"|(?<!\S)\d+ (?:号|號|호|호기|号機) ?(?:泵|ポンプ|펌프)?(?!\S)"
)


def flow_columns(table: InputTable) -> list[int]:
    """The column of a table that is read for its flow alone, or the columns whose sum it is."""
    if "flow" in table.options.columns:
        return named_columns(table, table.options.columns["flow"], "flow")
    unclaimed = [index for index in table.value_columns if not _is_no_flow(table.said(index))]
    if found := candidates(table, "flow", table.value_columns) or unclaimed:
        # Beside the stations' own, as in `north.flow_l_s`, the bare one is their total.
        whole = [index for index in found if not _is_part_of_a_flow(table, index)]
        is_bare = len(whole) == 1 and _is_plain(table.said(whole[0]), "flow")
        return whole if is_bare else one_or_sum(table, FLOW, found)
    if not table.names:
        raise table.error("there is no column of values beside the time. Add one for the flow.")
    raise table.doubt(f"no column is the flow, among {described(table)}.", "column", _how_to_choose(FLOW))


def find_column(table: InputTable, kind: ColumnKind, among: Sequence[int]) -> int | None:
    """In a table without times."""
    if kind in table.options.columns:
        return _one_named(table, table.options.columns[kind])
    named = [index for index in among if is_named(table.header(index), kind)]
    with_unit = [index for index in among if table.said(index).has_rate(kind)]
    if kind in ADDING_KINDS:
        found = with_unit or named
    else:  # an efficiency is in % too, and NPSH in metres
        found = [index for index in named if index in with_unit] or named
        if not found and kind != "speed":
            found = [index for index in with_unit if "npsh" not in table.names[index].casefold()]
    return _sole(table, Role(kind, (kind,)), found) if found else None


def named_columns(table: InputTable, text: str, kind: ColumnKind) -> list[int]:
    """`A + B` is the sum of two columns, unless a column has that name."""
    if "+" not in text or any(text.casefold() == name.casefold() for name in table.names):
        return [_one_named(table, text)]
    columns = [_one_named(table, name.strip()) for name in text.split("+")]
    if kind not in ADDING_KINDS or len(set(columns)) < len(columns):
        raise table.error(f"{text!r} is no sum. Only different columns of flow, or of power, add up.")
    return columns


def described(table: InputTable) -> str:
    """Every column, and what stands against any."""
    reasons = table.account.reasons
    against = "; ".join(f"{table.names[index]!r} is {reason}" for index, reason in list(reasons.items())[:5])
    return table.listed(range(len(table.names))) + (f" ({against})" if against else "")


def candidates(table: InputTable, kind: ColumnKind, among: Sequence[int]) -> list[int]:
    """Rates before amounts, stated units before bare names, and means before extremes."""
    said = {index: table.said(index) for index in among}
    rates = [index for index in among if said[index].has_rate(kind)]
    bare = [index for index in among if said[index].says(NAMES[kind]) and not said[index].units]
    if rates and not any(_is_plain(said[index], kind) for index in rates):  # `Backwash (m3/h)` beside `Flow`
        rates = sorted(rates + [index for index in bare if _is_plain(said[index], kind)])
    found = rates or bare or [index for index in among if said[index].units_of(kind) and not said[index].says(STORED)]
    found = [index for index in found if not said[index].says(COUNTER)] or found
    return [index for index in found if not said[index].says(EXTREME)] or found


def one_or_sum(table: InputTable, role: Role, found: Sequence[int]) -> list[int]:
    """Columns that differ only in their pump add up, unless one column has their total."""
    pumps, rests = zip(*(without_pump(table.said(index), role.pumps) for index in found), strict=True)
    if role.kind in ADDING_KINDS:
        whole = [index for index, pump in zip(found, pumps, strict=True) if not pump]
        if not whole and len(set(pumps)) == len(found) and len({frozenset(rest) for rest in rests}) == 1:
            if role.pumps and len(found) < len(role.pumps):
                table.account.mends.append(
                    f"The {role.names[0]} is that of {len(found)} of the station's {len(role.pumps)} pumps. "
                    "The others are taken to be at rest."
                )
            return list(found)
        if len(whole) == 1 and table.said(whole[0]).says(TOTAL | {"station"}):
            return whole
    return [_sole(table, role, found)]


def without_pump(said: Heading, pumps: Sequence[str]) -> tuple[str, list[str]]:
    """The words that say which pump a column is of, if any, and the others."""
    text = " ".join(said.stem)
    named = [rf"(?<!\S)(?:pump )?{re.escape(' '.join(name_words(pump)))}(?!\S)" for pump in pumps if name_words(pump)]
    match = _PUMP_NUMBER.search(text) or (re.search("|".join(named), text) if named else None)
    return (match[0], (text[: match.start()] + text[match.end() :]).split()) if match else ("", text.split())


def _one_named(table: InputTable, name: str) -> int:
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


def _is_plain(said: Heading, kind: ColumnKind) -> bool:
    """It names the quantity, and nothing that it might be of."""
    return (NAMES[kind] | FILLERS).issuperset(said.stem)


def _is_no_flow(said: Heading) -> bool:
    if said.units:
        return not said.units_of("flow")
    return any(said.says(names - {"h", "n", "rate"}) for kind, names in NAMES.items() if kind != "flow")


def _is_part_of_a_flow(table: InputTable, index: int) -> bool:
    owner, _, rest = table.names[index].rpartition(".")
    is_owned = bool(words(owner)) and not NAMES["flow"].isdisjoint(words(rest))
    return is_owned or bool(without_pump(table.said(index), ())[0])


def _sole(table: InputTable, role: Role, found: Sequence[int]) -> int:
    if len(found) > 1:
        adds = role.kind in ADDING_KINDS and table.is_timed
        cure = _how_to_choose(role) + (f" Their sum is --column '{role.names[0]}=A + B'." if adds else "")
        raise table.doubt(f"more than one column could be the {role.names[0]}: {table.listed(found)}.", "column", cure)
    return found[0]


def _how_to_choose(role: Role) -> str:
    return f"Choose with --column {'' if role.names[0] == 'flow' else role.names[0] + '='}HEADER."
