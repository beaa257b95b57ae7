"""A pump's catalogue from a table."""

import re
from math import isnan
from pathlib import Path
from typing import NamedTuple

import numpy as np

from config.catalogue import EFFICIENCY_UNIT, Rows, Units, by_flow, sheet_point
from config.errors import InputError
from controller.tables.account import Use
from controller.tables.cells.notation import OptionNeededError, ReadOptions
from controller.tables.columns import InputTable, read_table
from controller.tables.headers import FACTORS, ColumnKind, heading, is_named, unit_in, words
from controller.tables.roles import described
from controller.tables.spoilt import counted

_EFFICIENCY = {"efficiency", "eff", "eta", "eta2", "η", "η2", "ηp", "ккд", "кпд", "效率"}
_EFFICIENCY |= {"wirkungsgrad", "rendement", "rendimiento", "rendimento"}
_SHAFT = {"p2", "shaft", "brake", "bhp"}
_NOT_THE_PUMPS = {"p1", "input", "electrical", "motor", "overall", "total"}  # of a power or an efficiency
_SLIP = 0.05  # a motor's speed falls by less than this from shut-off to full load
_CURES = {  # in place of the reader's flags, which a site file cannot give
    "decimal": "Write the numbers without thousands separators, and with one more decimal, as in 1234.0 or 1.2340.",
    "sheet": "Save the pump's sheet as a file of its own.",
}
_OTHER_CURE = "Save the points alone as a plain CSV file in UTF-8, or list them in the site file."
_OPTION = re.compile(r"(?<![\w'\"-])--[a-z]")
_OFF_THE_AXIS = 0.01  # of the greatest flow: how far under zero a shut-off point read from a chart may lie


class TableCatalogue(NamedTuple):
    rows: Rows
    units: Units
    lines: list[int]  # of the rows, in the file
    notes: list[str]  # the columns and units used, and what was left out or mended


def read_catalogue(path: Path, stated: Units | None) -> TableCatalogue:
    """`stated` units serve the headers that name none. Raises InputError."""
    try:
        return _catalogue(read_table(path, ReadOptions(), timed=False), stated)
    except OptionNeededError as error:
        raise InputError(f"{error.problem} {_CURES.get(error.option, _OTHER_CURE)}") from error
    except InputError as error:
        layout = "Give each point a row, under a header such as Flow (m3/h), Head (m), Power (kW)."
        text = re.sub(r"The file needs a header.*", layout, str(error))
        raise InputError(_without_options(text, _OTHER_CURE)) from error


def _without_options(text: str, cure: str = "") -> str:
    """Up to the sentence that names a flag."""
    if not (option := _OPTION.search(text)):
        return text
    before, stop, _ = text[: option.start()].rpartition(". ")
    return f"{before}{stop}{cure}".strip() if stop else text


def _catalogue(table: InputTable, stated: Units | None) -> TableCatalogue:
    flow, head, power = (_column(table, kind) for kind in ("flow", "head", "power"))
    efficiency = _efficiency_column(table)
    if flow is None or head is None or (power is None and efficiency is None):
        lacking = "flow" if flow is None else "head" if head is None else "shaft power or the pump's efficiency"
        raise table.error(
            f"no column is the {lacking}, among {described(table)}. "
            "Head them as in Flow (m3/h), Head (m), and Power (kW) or Efficiency (%)."
        )
    for_flow, for_head, for_power = stated or (None, None, None)
    units = (
        _unit(table, flow, "flow", for_flow),
        _unit(table, head, "head", for_head),
        EFFICIENCY_UNIT if power is None else _unit(table, power, "power", for_power),
    )
    powers, percents = _numbers(table, power, "power", units[2]), _numbers(table, efficiency, "speed", EFFICIENCY_UNIT)
    _require_one_speed(table)
    uses, notes = table.account.uses, table.account.mends
    uses += [Use("flow", [flow], units[0]), Use("head", [head], units[1])]
    if power is not None:
        uses.append(Use("shaft power", [power], units[2]))
    if efficiency is not None:
        uses.append(Use("efficiency", [efficiency], "%" if power is None else "%, where a point has no power"))
    # A workbook keeps 75 % as 0.75, whatever the header says.
    if 0 < max((value for value in percents if not isnan(value)), default=0.0) <= 1:
        notes.append("No efficiency is above 1, so they are taken as fractions.")
        percents = [100 * share for share in percents]
    flows = _numbers(table, flow, "flow", units[0])
    least = -_OFF_THE_AXIS * max((q for q in flows if q > 0), default=0.0)
    notes += counted("A flow just under zero is taken as zero", table.lines[[least < q < 0 for q in flows]])
    flows = [0.0 if least < q < 0 else q for q in flows]

    rows, lines, empty = [], [], []
    for index, (q, h) in enumerate(zip(flows, _numbers(table, head, "head", units[1]), strict=True)):
        third = percents[index] if power is None else powers[index]
        if isnan(q) or isnan(h):
            if isnan(q) and isnan(h) and isnan(third):
                empty.append(table.lines[index])
                continue
            lacks = "a flow is missing" if isnan(q) else f"the head is missing at the flow {q:g}"
            raise table.error(f"{lacks}. Fill it in, or delete that point.", table.lines[index])
        if isnan(third) and percents[index] > 0:
            point = sheet_point((q, h, percents[index]), (units[0], units[1], EFFICIENCY_UNIT))
            third = point.power_kw / FACTORS["power"][units[2]] if point.power_kw else third
        rows.append((q, h) if isnan(third) else (q, h, third))
        lines.append(int(table.lines[index]))
    order = sorted(range(len(rows)), key=rows.__getitem__)  # its headers leave no doubt which number is the flow
    notes += counted("A row without a point is left out", np.array(empty))
    repeats = [lines[index] for group in by_flow(tuple(rows)) for index in sorted(group)[1:]]
    notes += counted("A flow is repeated, and its rows are averaged", np.array(repeats))
    ordered = tuple(rows[index] for index in order)
    told = list(map(_without_options, table.account.notes()))
    return TableCatalogue(ordered, units, [lines[index] for index in order], told)


def _require_one_speed(table: InputTable) -> None:
    """A test at several speeds is no catalogue, though its points may well fall in order."""
    for index in table.value_columns:
        if (unit := unit_in(table.header(index), "speed")) and is_named(table.header(index), "speed"):
            speeds = [speed for speed in _numbers(table, index, "speed", unit) if not isnan(speed)]
            if speeds and min(speeds) < (1 - _SLIP) * max(speeds):
                raise table.error(
                    f"the speed under {table.names[index]!r} varies from {min(speeds):g} to {max(speeds):g}. "
                    "Keep only the rows at rated speed, or find the coefficients with `freehead fit pump`."
                )


def _column(table: InputTable, kind: ColumnKind) -> int | None:
    def says(index: int) -> set[str]:
        return set(words(table.header(index)))

    columns = [index for index in table.value_columns if "npsh" not in table.header(index).casefold()]
    named = [index for index in columns if is_named(table.header(index), kind)]
    with_unit = [index for index in columns if unit_in(table.header(index), kind)]
    if kind == "power":  # the motor's input would count its losses twice
        found = [index for index in with_unit or named if says(index) & _SHAFT or not says(index) & _NOT_THE_PUMPS]
        return _sole(table, "shaft power", [index for index in found if says(index) & _SHAFT] or found)
    return _sole(table, kind, [index for index in named if index in with_unit] or named or with_unit)


def _efficiency_column(table: InputTable) -> int | None:
    headers = {index: set(words(table.header(index))) for index in table.value_columns}
    found = [index for index, says in headers.items() if says & _EFFICIENCY and not says & _NOT_THE_PUMPS]
    return _sole(table, "efficiency", found)


def _sole(table: InputTable, quantity: str, found: list[int]) -> int | None:
    if len(found) > 1:
        raise table.error(f"more than one column could be the {quantity}: {table.listed(found)}. Keep one.")
    return found[0] if found else None


def _unit(table: InputTable, index: int, kind: ColumnKind, stated: str | None) -> str:
    header = table.header(index)
    own, given = unit_in(header, kind), unit_in(stated or "", kind)
    if not own and (said := heading(header)).units:  # catalogue_units may not overrule it
        fault = said.caveat or f"has no single unit of {kind}"
        raise table.error(f"the header {header!r} {fault}. Convert the column to one of: {', '.join(FACTORS[kind])}.")
    if own and given and own != given:
        raise table.error(f"the header {header!r} says {own}, but catalogue_units says {given}. Correct one.")
    if unit := own or given:
        return unit
    raise table.error(
        f"the header {header!r} names no unit of {kind}. "
        f"Add one in brackets, or give catalogue_units: {', '.join(FACTORS[kind])}."
    )


def _numbers(table: InputTable, index: int | None, kind: ColumnKind, unit: str) -> list[float]:
    return [float("nan")] * len(table.lines) if index is None else table.numbers(index, (kind, unit)).tolist()
