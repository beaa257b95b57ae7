"""One reader for every table that users bring: logs, single series and pump curves."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from config.ids import PumpId, SignalId
from config.schema.site import Site
from controller.arrays import Floats, Ints
from controller.tables.cells.local_time import zone_named
from controller.tables.cells.notation import ReadOptions
from controller.tables.columns import InputTable, read_table
from controller.tables.headers import FACTORS, ColumnKind
from controller.tables.log import Log
from controller.tables.roles import check_roles, find_column, listed, log_columns, site_roles, sole_column, unit_of
from controller.tables.spoilt import counted, first_of_too_many
from controller.tables.timeline import Timeline

__all__ = ["Columns", "ReadOptions", "TimeSeries", "read_columns", "read_log", "read_series"]

_METER_NOISE = 0.02  # of the peak flow: a meter at rest may read this far below zero
_NO_OPTIONS = ReadOptions()


@dataclass(frozen=True, slots=True)
class TimeSeries:
    times: Floats  # seconds since the epoch, strictly rising
    values: Floats  # L/s, or a price per kWh; NaN where missing
    notes: Sequence[str] = ()


@dataclass(frozen=True, slots=True)
class Columns:
    """Rows without a time. Only an optional column has NaN."""

    values: Mapping[str, Floats]  # by role, in L/s, m and kW; a speed in Hz, in rpm or as a share
    units: Mapping[str, str]  # as in the file; a speed's is "Hz", "rpm" or "relative"
    lines: Ints  # of each row, in the file
    notes: Sequence[str] = ()


def read_log(path: Path, site: Site, options: ReadOptions = _NO_OPTIONS) -> Log:
    """Every column that is one of the site's signals or a pump's frequency."""
    roles = site_roles(site)
    known = [name for role in roles.values() for name in role.names]
    check_roles(ReadOptions(options.columns), ["time", *known])
    check_roles(ReadOptions(units=options.units), dict.fromkeys([*known, *(role.kind for role in roles.values())]))
    zone = zone_named(options.timezone or site.timezone)
    table = read_table(path, options)
    found = log_columns(table, roles, options)
    unused = [index for index in table.value_columns if index not in found.values()]
    if not found:
        raise table.error(
            f"no column is recognised among {listed(table, unused)}. Give --column ROLE=HEADER, "
            f"with roles from: {', '.join(role.names[0] for role in roles.values())}."
        )
    units = {key: unit_of(table, index, roles[key].kind, roles[key].names, options) for key, index in found.items()}
    timeline = table.timeline(zone)
    columns = {
        key: timeline.place(_measured(table, index, roles[key].kind, units[key])) for key, index in found.items()
    }
    notes = [*table.notes, *timeline.repeats(), *timeline.gaps()]
    if unused:
        notes.append(f"Not used: {listed(table, unused)}. --column ROLE=HEADER gives a column a role.")
    return Log(
        timeline.times,
        {key: values for key, values in columns.items() if isinstance(key, SignalId)},
        {key: values for key, values in columns.items() if isinstance(key, PumpId)},
        notes=notes,
    )


def read_series(path: Path, quantity: Literal["flow", "price"], options: ReadOptions = _NO_OPTIONS) -> TimeSeries:
    table, timeline, values = timed_column(path, quantity, options)
    return TimeSeries(timeline.times, values, [*table.notes, *timeline.gaps()])


def read_columns(
    path: Path,
    wanted: Collection[ColumnKind],
    options: ReadOptions = _NO_OPTIONS,
    *,
    optional: Collection[ColumnKind] = (),
) -> Columns:
    """A row that lacks a `wanted` value is left out, with a note."""
    kinds = list(dict.fromkeys([*wanted, *optional]))
    check_roles(options, kinds)
    table = read_table(path, options, timed=False)
    values: dict[str, Floats] = {}
    units: dict[str, str] = {}
    free = table.value_columns
    for kind in sorted(kinds, key=lambda kind: kind not in options.columns):
        index = find_column(table, kind, options, free)
        if index is None:
            if kind in optional:
                continue
            raise table.error(
                f"no column is the {kind}. Choose with --column {kind}=HEADER, from: {listed(table, free)}."
            )
        free = [other for other in free if other != index]
        unit = unit_of(table, index, kind, [kind], options)
        values[kind] = _measured(table, index, kind, unit)
        units[kind] = "relative" if unit == "%" else unit
    whole = np.ones(len(table.lines), bool)
    for role, column in values.items():
        if role not in optional:
            whole &= ~np.isnan(column)
    if not whole.any():
        raise table.error(f"no row has all of: {', '.join(wanted)}. Fill them in.")
    notes = table.notes + counted("An incomplete row is left out", table.lines[~whole])
    return Columns({role: column[whole] for role, column in values.items()}, units, table.lines[whole], notes)


def timed_column(path: Path, kind: ColumnKind, options: ReadOptions) -> tuple[InputTable, Timeline, Floats]:
    """One quantity's values along the timeline. The table's notes tell of all but the gaps."""
    check_roles(options, ["time", kind])
    zone = zone_named(options.timezone or "UTC")
    table = read_table(path, options)
    index = sole_column(table, kind, options)
    unit = unit_of(table, index, kind, [kind], options)
    timeline = table.timeline(zone)
    values = timeline.place(_measured(table, index, kind, unit))
    if np.isnan(values).all():
        raise table.error(f"the {kind} column is empty. Fill it in, or choose another with --column.")
    table.notes += timeline.repeats()
    return table, timeline, values


def _measured(table: InputTable, index: int, kind: ColumnKind, unit: str) -> Floats:
    """A column in the program's units, row by row. What is missing or mended is added to the table's notes."""
    values, name = table.numbers(index), table.names[index]
    if kind == "flow" and (negative := values < 0).any():
        wrong = values < -_METER_NOISE * max(np.nanmax(values), 0.0)
        # In a long log these are a meter's faults; if they are common, the sign or the column is wrong.
        if (row := first_of_too_many(wrong)) is not None:
            message = f"the flow {values[row]:g} is negative. Correct it, or leave the cell empty."
            raise table.error(message, row)
        table.notes += counted(
            f"A slightly negative flow under {name!r} is taken as zero", table.lines[negative & ~wrong]
        )
        table.notes += counted(f"A negative flow under {name!r} is taken as missing", table.lines[wrong])
        values = np.where(wrong, np.nan, np.maximum(values, 0.0))
    return values * FACTORS[kind][unit]
