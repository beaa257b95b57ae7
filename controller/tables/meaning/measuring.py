"""From a column's numbers to the program's units: what its header, an option and its values say of the unit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from config.errors import InputError
from config.units import LITRES_PER_M3, SECONDS_PER_DAY
from controller.arrays import Floats, Ints
from controller.tables.cells.notation import OptionNeededError
from controller.tables.columns import InputTable
from controller.tables.historian import amounts
from controller.tables.meaning.headers import heading
from controller.tables.meaning.roles import ADDING_KINDS, Role
from controller.tables.meaning.unit_spellings import FACTORS, IMPERIAL, Unit
from controller.tables.meaning.vocabulary import COUNTER, PER_ROW, ColumnKind
from controller.tables.spoilt import counted, first_of_too_many
from controller.tables.timed_values import METER_NOISE, TimedValues, common_times, summed, usual_step_s, with_rests

_MOST_SHARE = 1.5  # a workbook keeps 90 % as 0.9, and no pump is measured at a hundredth of its speed
_COVERED_SHARE = 0.8  # of the period, by a column that is logged throughout
_BEYOND_ANY_STATION = 20_000.0  # L/s or kW
_COUNTINGS = {"total": "as a running total", "per row": "for the time that begins at each row"}


class ColumnUnit(NamedTuple):
    unit: Unit
    by_option: bool = False
    counting: amounts.Counting | None = None  # of an amount, if an option says

    def __str__(self) -> str:
        gallons = " (US)" if self.unit.name.startswith(("gpm", "MGD", "gal", "Mgal")) else ""
        return f"{self.unit.name}{gallons}{f' {_COUNTINGS[self.counting]}' if self.counting else ''}"


def unit_of(table: InputTable, index: int, role: Role) -> ColumnUnit:
    """A unit given for a whole quantity serves the headers that lack one."""
    header, kind, given_units = table.header(index), role.kind, table.options.units
    said, choices = heading(header), ", ".join(FACTORS[kind])
    stated = said.units_of(kind)
    if said.caveat:
        raise table.error(f"the header {header!r} {said.caveat}. Convert the column to one of: {choices}.")
    skip = "" if kind in ("flow", "head") else f", or pass it over with --ignore {table.names[index]!r}"
    if len(stated) > 1:
        raise table.error(f"the header {header!r} says both {stated[0].name} and {stated[1].name}. Correct one.")
    if said.foreign_unit or (said.units and not stated):
        other = said.foreign_unit or next(iter(said.units[0].values())).name
        problem = f"the header {header!r} says {other}, which is no unit of {kind}."
        if not skip:
            raise table.error(f"{problem} Convert the column to one of: {choices}.")
        raise table.doubt(problem, "unit", f"Convert the column to one of: {choices}{skip}.")
    given = next((given_units[name] for name in role.names if name in given_units), None)
    if given is None and not stated:
        given = given_units.get(kind)
    if given is None:
        if not stated:
            problem = f"the header {header!r} names no unit of {kind}, such as {choices}."
            raise table.doubt(problem, "unit", f"Add one in brackets, or give {_option(role, 'UNIT')}{skip}.")
        return ColumnUnit(stated[0])
    asked, flag = heading(f"({given})"), _option(role).split()[0]
    if len(units := asked.units_of(kind)) != 1 or asked.caveat:
        raise InputError(f"{_option(role)}: {given!r} is not a unit of {kind}. Choose from: {choices}.")
    # A header's bare gallons may be either country's.
    is_imperial_form = units[0].name == f"Imp {stated[0].name}" if stated else False
    if stated and stated != units and not (is_imperial_form and not said.says({"us", *IMPERIAL})):
        raise table.error(f"the header {header!r} says {stated[0].name}, but {flag} says {units[0].name}. Correct one.")
    counting = amounts.counting_said(asked) if units[0].is_amount else None
    own = "per row" if said.says(PER_ROW) else "total" if said.says(COUNTER) else counting
    if counting not in (None, own):
        raise table.error(f"the header {header!r} says {own}, but {flag} says {counting}. Correct one.")
    return ColumnUnit(units[0], not stated, counting)


def measured_rows(table: InputTable, index: int, role: Role) -> tuple[Floats, str]:
    """A column of a table without times, and its unit."""
    found = unit_of(table, index, role)
    if found.unit.is_amount:
        choices = ", ".join(FACTORS[role.kind])
        raise table.error(f"{table.names[index]!r} is in {found.unit.name}, which is no rate. Give it in: {choices}.")
    values = table.numbers(index, (role.kind, found.unit.name))
    if found.unit.name == "%" and 0 < np.nanmax(values, initial=0.0) <= _MOST_SHARE:
        table.account.mends.append(
            f"No value under {table.names[index]!r} is above 1.5, so they are taken as fractions."
        )
        values = 100 * values
    values = _vetted(table, index, role.kind, values, table.lines) * found.unit.factor
    table.account.use(role.names[0], [index], str(found), values, _own_unit(role.kind, found.unit))
    return values, found.unit.name


def measured_series(
    table: InputTable, chosen: Mapping[Role, Sequence[int]], local_zone: str
) -> dict[Role, TimedValues]:
    """Each role's values against time. An energy that nobody asked for is left out if it can be read two ways."""
    units = {(role, index): unit_of(table, index, role) for role, columns in chosen.items() for index in columns}
    numbers = table.samples({index: (role.kind, each.unit.name) for (role, index), each in units.items()}, local_zone)
    series = {}
    for role, columns in chosen.items():
        _check_parts(table, {index: numbers[index] for index in columns if not units[role, index].unit.is_amount})
        units |= _counted_alike(table, role, {index: (numbers[index], units[role, index]) for index in columns})
        try:
            parts = [_in_own_unit(table, index, role, numbers[index], units[role, index]) for index in columns]
        except OptionNeededError:
            if role.kind == "flow" or any(name in table.options.columns for name in role.names):
                raise
            table.account.reasons |= dict.fromkeys(columns, "either a running total or an amount for each row")
            continue
        series[role] = summed([samples for samples, _ in parts])
        read_in = " and ".join(dict.fromkeys(str(unit) for _, unit in parts))
        own_unit, spans_s = _own_unit(role.kind, parts[0][1].unit), series[role].holds_until() - series[role].times
        table.account.use(role.names[0], columns, read_in, series[role].values, own_unit, spans_s)
    return series


def _check_parts(table: InputTable, parts: Mapping[int, TimedValues]) -> None:
    """In a sum, a pump that never shows a zero may be at rest wherever it has no value."""
    if len(parts) < 2:
        return
    known = {index: part.known() for index, part in parts.items()}
    times = common_times(list(known.values()))
    take_turns = len(times) == sum(len(part.times) for part in known.values()) and len(np.unique(np.diff(times))) == 1
    for index, part in known.items():
        if not len(part.times) or not part.values.all():
            continue
        is_patchy = len(part.times) * usual_step_s(part.times) < _COVERED_SHARE * np.ptp(times)
        if take_turns or (is_patchy and not table.layout.tag_headers):
            raise table.error(
                f"the times without a value of {table.names[index]!r} can be read two ways: the pump is at rest, or "
                "its last value holds. Give it a value at each time, and 0 at rest."
            )


def _counted_alike(
    table: InputTable, role: Role, parts: Mapping[int, tuple[TimedValues, ColumnUnit]]
) -> dict[tuple[Role, int], ColumnUnit]:
    """The meter of a pump at rest stands still, and is of the same kind as the others in the sum."""
    metered = {index: part for index, part in parts.items() if part[1].unit.is_amount and not part[1].counting}
    shown = {amounts.counting_of(samples, table.said(index)) for index, (samples, _) in metered.items()} - {None}
    if len(parts) == 1 or len(shown) != 1:
        return {}
    return {(role, index): unit._replace(counting=next(iter(shown))) for index, (_, unit) in metered.items()}


def _in_own_unit(
    table: InputTable, index: int, role: Role, samples: TimedValues, found: ColumnUnit
) -> tuple[TimedValues, ColumnUnit]:
    name, said, known = table.names[index], table.said(index), samples.known().values
    if found.unit.is_amount and len(known):
        counting = found.counting or amounts.counting_of(samples, said)
        if counting is None:
            raise _either_counting(table, name, role, samples, found.unit)
        if counting == "per row":
            samples = amounts.rates_per_row(samples)
        elif len(known) > 1 and (amounts.counts_up(known) or (np.diff(known) >= 0).all()):
            samples, notes = amounts.rates_of_total(samples, name)
            table.account.mends += notes
        else:
            raise table.error(f"{name!r} does not count up, as a running total does. Check {_option(role)}.")
        found = found._replace(counting=counting)
    elif (found.by_option and amounts.counting_of(samples, said) == "total" and len(known) > 3) or (
        amounts.never_falls(known) and known[0] * found.unit.factor > _BEYOND_ANY_STATION
    ):
        raise table.error(
            f"{name!r} counts up like a running total, but is said to be in {found.unit.name}. "
            f"Give the total's own unit {'with ' + _option(role) if found.by_option else 'in its header'}, such as "
            f"'{'kWh' if role.kind == 'power' else 'm3'} total'."
        )
    elif amounts.never_falls(known):
        table.account.mends.append(f"{name!r} never falls. If it is a running total, give it the total's own unit.")
    if role.kind in ADDING_KINDS and samples.ends is None and table.account.dated:
        samples, rests = with_rests(samples, tagged=bool(table.layout.tag_headers))
        table.account.mends += counted(f"{name!r} is logged on change, so a zero holds until the next row", rests)
    values = _vetted(table, index, role.kind, samples.values, samples.lines)
    return replace(samples, values=values * found.unit.factor), found


def _either_counting(table: InputTable, name: str, role: Role, samples: TimedValues, unit: Unit) -> OptionNeededError:
    per_day = unit.factor * SECONDS_PER_DAY / LITRES_PER_M3 * np.nanmean(amounts.rates_per_row(samples).values)
    size = f", which would be {per_day:,.0f} m3 a day" if role.kind == "flow" else ""
    return table.doubt(
        f"{name!r} can be read two ways: as a running total, or as an amount for each row{size}.",
        "unit",
        f"Give {_option(role, repr(f'{unit.name} total'))} or {_option(role, repr(f'{unit.name} per row'))}.",
    )


def _own_unit(kind: ColumnKind, read_in: Unit) -> str:
    if kind == "speed":
        return read_in.name if read_in.name in ("Hz", "rpm") else ""
    return next(name for name, worth in FACTORS[kind].items() if worth == 1)


def _option(role: Role, value: str = "") -> str:
    return f"--flow-unit {value}".strip() if role.names[0] == "flow" else f"--unit {role.names[0]}={value}".rstrip("=")


def _vetted(table: InputTable, index: int, kind: ColumnKind, values: Floats, lines: Ints) -> Floats:
    if kind != "flow" or not (negative := values < 0).any():
        return values
    name, wrong = table.names[index], values < -METER_NOISE * max(np.nanmax(values), 0.0)
    # In a long log these are a meter's faults; if they are common, the sign or the column is wrong.
    if (row := first_of_too_many(wrong)) is not None:
        raise table.error(f"the flow {values[row]:g} is negative. Correct it, or leave the cell empty.", lines[row])
    table.account.mends += [
        *counted(f"A slightly negative flow under {name!r} is taken as zero", lines[negative & ~wrong]),
        *counted(f"A negative flow under {name!r} is taken as missing", lines[wrong]),
    ]
    return np.where(wrong, np.nan, np.maximum(values, 0.0))
