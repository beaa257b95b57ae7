"""A pump's catalogue from a table."""

import re
from collections.abc import Mapping
from math import isnan
from pathlib import Path
from typing import NamedTuple

import numpy as np

from config.catalogue import EFFICIENCY_UNIT, Rows, Units, by_flow, sheet_point
from config.errors import InputError
from controller.tables.cells.notation import ReadOptions
from controller.tables.columns import InputTable, read_table
from controller.tables.headers import FACTORS, ColumnKind, is_named, unit_in, words
from controller.tables.roles import listed
from controller.tables.spoilt import counted

_EFFICIENCY = {"efficiency", "eff", "eta", "eta2", "η", "η2", "ηp", "ккд", "кпд", "效率"}
_EFFICIENCY |= {"wirkungsgrad", "rendement", "rendimiento", "rendimento"}
_SHAFT = {"p2", "shaft", "brake", "bhp"}
_NOT_THE_PUMPS = {"p1", "input", "electrical", "motor", "overall", "total"}  # of a power or an efficiency
_SLIP = 0.05  # a motor's speed falls by less than this from shut-off to full load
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
        catalogue = _catalogue(read_table(path, ReadOptions(), timed=False), stated)
    except InputError as error:
        layout = "Give each point a row, under a header such as Flow (m3/h), Head (m), Power (kW)."
        text = re.sub(r"The file needs a header.*", layout, str(error))
        raise InputError(_without_options(text, _cure(text))) from error
    return catalogue._replace(notes=[note for each in catalogue.notes if (note := _without_options(each))])


def _without_options(text: str, cure: str = "") -> str:
    """The reader's advice is for a command line. A site file has no flags to give."""
    if not (option := _OPTION.search(text)):
        return text
    before, stop, _ = text[: option.start()].rpartition(". ")
    return f"{before}{stop}{cure}".strip() if stop or not cure else text


def _cure(text: str) -> str:
    if "--decimal" in text:
        return "Write the numbers without thousands separators, and with one more decimal, as in 1234.0 or 1.2340."
    if "--sheet" in text:
        return "Save the pump's sheet as a file of its own."
    return "Save it as a plain CSV file in UTF-8, or list the points in the site file."


def _catalogue(table: InputTable, stated: Units | None) -> TableCatalogue:
    flow, head, power = (_column(table, kind) for kind in ("flow", "head", "power"))
    efficiency = _efficiency_column(table)
    if flow is None or head is None or (power is None and efficiency is None):
        lacking = "flow" if flow is None else "head" if head is None else "shaft power or the pump's efficiency"
        raise table.error(
            f"no column is the {lacking}, among {listed(table, table.value_columns)}. "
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
    notes = _account(table, {"flow": flow, "head": head, "shaft power": power}, units, efficiency)
    # A workbook keeps 75 % as 0.75, whatever the header says.
    if 0 < max((value for value in percents if not isnan(value)), default=0.0) <= 1:
        notes.append("No efficiency is above 1, so they are taken as fractions.")
        percents = [100 * share for share in percents]
    flows = _numbers(table, flow, "flow", units[0])
    least = -_OFF_THE_AXIS * max((q for q in flows if q > 0), default=0.0)
    notes += counted("A flow just under zero is taken as zero", table.lines[[least < q < 0 for q in flows]])
    flows = [0.0 if least < q < 0 else q for q in flows]

    rows, lines = [], []
    for index, (q, h) in enumerate(zip(flows, _numbers(table, head, "head", units[1]), strict=True)):
        third = percents[index] if power is None else powers[index]
        if isnan(q) or isnan(h):
            if isnan(q) and isnan(h) and isnan(third):
                continue
            raise table.error(f"the {'flow' if isnan(q) else 'head'} is missing. Fill it in, or delete the row.", index)
        if isnan(third) and percents[index] > 0:
            point = sheet_point((q, h, percents[index]), (units[0], units[1], EFFICIENCY_UNIT))
            third = point.power_kw / FACTORS["power"][units[2]] if point.power_kw else third
        rows.append((q, h) if isnan(third) else (q, h, third))
        lines.append(int(table.lines[index]))
    order = sorted(range(len(rows)), key=rows.__getitem__)  # its headers leave no doubt which number is the flow
    notes += counted("A row without a point is left out", np.setdiff1d(table.lines, lines))
    repeats = [lines[index] for group in by_flow(tuple(rows)) for index in sorted(group)[1:]]
    notes += counted("A flow is repeated, and its rows are averaged", np.array(repeats))
    ordered = tuple(rows[index] for index in order)
    return TableCatalogue(ordered, units, [lines[index] for index in order], [*notes, *table.notes])


def _account(table: InputTable, columns: Mapping[str, int | None], units: Units, efficiency: int | None) -> list[str]:
    used = [
        f"{quantity} from {table.names[index]!r} in {unit}"
        for (quantity, index), unit in zip(columns.items(), units, strict=True)
        if index is not None
    ]
    if efficiency is not None:
        where = "" if units[2] == EFFICIENCY_UNIT else ", only where a row has no power"
        used.append(f"efficiency from {table.names[efficiency]!r}{where}")
    unused = [index for index in table.value_columns if index not in (*columns.values(), efficiency)]
    return [f"Read: {'; '.join(used)}.", *([f"Not used: {listed(table, unused)}."] if unused else [])]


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
        raise table.error(f"more than one column could be the {quantity}: {listed(table, found)}. Keep one.")
    return found[0] if found else None


def _unit(table: InputTable, index: int, kind: ColumnKind, stated: str | None) -> str:
    header = table.header(index)
    own, given = unit_in(header, kind), unit_in(stated or "", kind)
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
