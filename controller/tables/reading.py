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
from controller.tables.headers import ColumnKind
from controller.tables.log import Log
from controller.tables.measuring import measured_rows, measured_series
from controller.tables.roles import (
    Role,
    RoleKey,
    check_roles,
    described,
    find_column,
    log_columns,
    site_roles,
    sole_columns,
)
from controller.tables.spoilt import counted
from controller.tables.timed_values import TimedValues, common_times, longest_hold_s

__all__ = ["Columns", "ReadOptions", "TimeSeries", "read_columns", "read_log", "read_series"]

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
    check_log_options(site, options)
    return log_in(read_table(path, options), site)


def check_log_options(site: Site, options: ReadOptions) -> None:
    """Before the file is read, which may take a minute."""
    roles = site_roles(site).values()
    known = [name for role in roles for name in role.names]
    check_roles(ReadOptions(options.columns), ["time", *known])
    check_roles(ReadOptions(units=options.units), dict.fromkeys([*known, *(role.kind for role in roles)]))
    zone_named(options.timezone or site.timezone)


def log_in(table: InputTable, site: Site) -> Log:
    roles = site_roles(site)
    found = log_columns(table, roles)
    series = measured_series(table, {roles[key]: found[key] for key in found}, site.timezone) if found else {}
    if not series:
        cure = f"Give --column ROLE=HEADER, with roles from: {', '.join(role.names[0] for role in roles.values())}."
        raise table.doubt(f"no column is recognised among {described(table)}.", "column", cure)
    times = common_times(list(series.values()))
    samples = {key: series[role] for key, role in roles.items() if role in series}
    columns = {key: _on_times(key, each, times) for key, each in samples.items()}
    flows = [each for key, each in samples.items() if roles[key].kind == "flow"]
    if any(len(each.times) < len(times) for each in samples.values()):
        table.account.mends.append("The columns have times of their own, so each value holds until its next one.")
    _note_gaps(table, flows[0] if flows else next(iter(samples.values())))
    is_plain = all(each.ends is None and len(each.times) == len(times) for each in flows)
    return Log(
        times,
        {key: values for key, values in columns.items() if isinstance(key, SignalId)},
        {key: values for key, values in columns.items() if isinstance(key, PumpId)},
        notes=table.account.notes(),
        flow_ends=None if is_plain else np.min([each.held(times)[1] for each in flows], axis=0),
    )


def read_series(
    path: Path, quantity: Literal["flow", "price"], options: ReadOptions = _NO_OPTIONS, local_zone: str = "UTC"
) -> TimeSeries:
    return series_in(timed_table(path, quantity, options, local_zone), quantity, local_zone)


def series_in(table: InputTable, kind: ColumnKind, local_zone: str) -> TimeSeries:
    samples = sole_series(table, kind, local_zone)
    _note_gaps(table, samples)
    return TimeSeries(samples.times, samples.values, table.account.notes())


def timed_table(path: Path, kind: ColumnKind, options: ReadOptions, local_zone: str) -> InputTable:
    """A table that is to be read for one quantity."""
    check_roles(options, ["time", kind])
    zone_named(options.timezone or local_zone)
    return read_table(path, options)


def sole_series(table: InputTable, kind: ColumnKind, local_zone: str) -> TimedValues:
    role, columns = Role(kind, (kind,)), sole_columns(table, kind)
    samples = measured_series(table, {role: columns}, local_zone)[role]
    if np.isnan(samples.values).all():
        lack = "has no good value" if len(columns) == 1 else "never all have a good value"
        raise table.error(f"{table.listed(columns)} {lack}. Fill in the {kind}, or choose another column.")
    return samples


def read_columns(
    path: Path,
    wanted: Collection[ColumnKind],
    options: ReadOptions = _NO_OPTIONS,
    *,
    optional: Collection[ColumnKind] = (),
) -> Columns:
    """A row that lacks a `wanted` value is left out, with a note."""
    check_roles(options, list(dict.fromkeys([*wanted, *optional])))
    return columns_in(read_table(path, options, timed=False), wanted, optional)


def columns_in(table: InputTable, wanted: Collection[ColumnKind], optional: Collection[ColumnKind]) -> Columns:
    values: dict[str, Floats] = {}
    units: dict[str, str] = {}
    free = table.value_columns
    for kind in sorted(dict.fromkeys([*wanted, *optional]), key=lambda kind: kind not in table.options.columns):
        index = find_column(table, kind, free)
        if index is None:
            if kind in optional:
                continue
            problem = f"no column is the {kind}, among {described(table)}."
            raise table.doubt(problem, "column", f"Choose with --column {kind}=HEADER.")
        free = [other for other in free if other != index]
        values[kind], unit = measured_rows(table, index, Role(kind, (kind,)))
        units[kind] = "relative" if unit == "%" else unit
    whole = np.ones(len(table.lines), bool)
    for role, column in values.items():
        if role not in optional:
            whole &= ~np.isnan(column)
    if not whole.any():
        raise table.error(f"no row has all of: {', '.join(wanted)}. Fill them in.")
    table.account.mends += counted("An incomplete row is left out", table.lines[~whole])
    kept = {role: column[whole] for role, column in values.items()}
    return Columns(kept, units, table.lines[whole], table.account.notes())


def _on_times(key: RoleKey, samples: TimedValues, times: Floats) -> Floats:
    if len(samples.times) == len(times):
        return samples.values
    if isinstance(key, SignalId) and key.section == "points":
        return samples.at(times)  # a logger's rare sample says nothing of the flows after it
    if isinstance(key, SignalId) and key.quantity == "level":
        return samples.interpolated(times)  # in steps, it would show as bursts of stored water
    return samples.held(times)[0]


def _note_gaps(table: InputTable, samples: TimedValues) -> None:
    times = samples.times
    silent_s = np.diff(times) if samples.ends is None else times[1:] - samples.ends[:-1]
    long = silent_s > (longest_hold_s(times) if samples.ends is None else 0)
    table.account.note_gaps("No rows", (times[1:] - silent_s)[long], silent_s[long])
