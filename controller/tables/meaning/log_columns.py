"""Which of a log's columns are which of a site's signals."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from controller.tables.columns import InputTable
from controller.tables.log import TOWN_FLOW
from controller.tables.meaning.column_choice import candidates, named_columns, one_or_sum, without_pump
from controller.tables.meaning.headers import Heading
from controller.tables.meaning.roles import ADDING_KINDS, Role, RoleKey
from controller.tables.meaning.vocabulary import (
    AMOUNTS,
    COUNTER,
    FILLERS,
    NAMES,
    name_words,
)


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
    stems = [set(table.said(index).stem) for index in table.value_columns]
    shared = set.intersection(*stems) if len(stems) > 1 and table.layout.tag_headers else set()
    for by_header in (True, False):
        for key, role in roles.items():
            flows = [other for other in found if roles[other].kind == "flow"]
            if key in found or (role.kind == "flow" and flows and TOWN_FLOW in (key, *flows)):
                continue
            if by_header and key == TOWN_FLOW:  # the stations' own come first, however they are told
                continue
            if by_header:
                fitting = [index for index in free if _fits(table.said(index), role, shared)]
                fitting += [index for index in free if any(_is_numbered_twin(table, index, each) for each in fitting)]
            else:
                fitting = _by_quantity(table, role, free)
            if fitting:
                found[key] = one_or_sum(table, role, fitting)
                free = [index for index in free if index not in found[key]]
    return found


def _fits(said: Heading, role: Role, shared: Collection[str]) -> bool:
    # A strange unit is reported later, rather than the column passed over.
    stem, units = said.name, said.units_of(role.kind)
    if said.units and role.kind in ADDING_KINDS and not said.has_rate(role.kind):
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


def _is_numbered_twin(table: InputTable, index: int, fitting: int) -> bool:
    """`Flow 2` beside `Flow`."""
    stem, plain = table.said(index).stem, table.said(fitting).stem
    return stem != plain and tuple(word for word in stem if not word.isdigit() and word != "no") == plain


def _by_quantity(table: InputTable, role: Role, free: Sequence[int]) -> list[int]:
    """Only flow and power are told without their owner's name: a column in bar could be any gauge."""
    if role.kind not in ADDING_KINDS:
        return []
    own = [index for index in free if any(_has(table.said(index).stem, owner) for owner in role.owners)]
    own = [index for index in own if not any(_has(table.said(index).stem, other) for other in role.not_of)]
    given = any(name in table.options.units for name in (*role.names, role.kind))
    found = [index for index in candidates(table, role.kind, own) if given or table.said(index).units]
    if role.not_of:
        return [index for index in found if not without_pump(table.said(index), ())[0]]
    return found if "" in role.owners else [index for index in found if _is_the_stations(table, index, role)]


def _is_the_stations(table: InputTable, index: int, role: Role) -> bool:
    rest = set(without_pump(table.said(index), role.pumps)[1]) - set(name_words(role.owners[-1]))
    return rest <= NAMES[role.kind] | AMOUNTS[role.kind] | FILLERS | COUNTER


def _has(stem: Sequence[str], owner: str) -> bool:
    part = name_words(owner)
    return any(list(stem[start : start + len(part)]) == part for start in range(len(stem) + 1))
