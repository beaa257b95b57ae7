"""Demand files: a flow against time."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise
from pathlib import Path
from statistics import median_low
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from config.errors import InputError
from config.units import SECONDS_PER_HOUR, UNITS
from controller.history.cells import read_sheet
from controller.history.columns import UNIT_WORDS, RowTable, find_table, unit_in, words
from controller.history.notation import DateOrder, DecimalMark
from controller.history.stamps import has_date, parse_instants

_FLOW_WORDS = ("flow", "flowrate", "inflow", "outflow", "demand", "q", "витрата", "подача", "расход", "流量")
_METER_NOISE = 0.02  # of the peak flow: a meter at rest may read this far below zero
_GAP_STEPS = 6  # a row that holds for more usual steps than this is worth a note
_UNIT_LIST = ", ".join(UNITS["flow"])


@dataclass(frozen=True, slots=True)
class Demand:
    """Each flow holds until the next row, the last until `duration_s`."""

    start: datetime
    times_s: Sequence[float]  # elapsed since the start, whatever the clocks did
    flows_l_s: Sequence[float]
    duration_s: float
    dated: bool = True  # False for a typical day that gives only times of day
    notes: Sequence[str] = ()  # what the reader mended, for the user to see

    def time_at(self, elapsed_s: float) -> datetime:
        return (self.start.astimezone(UTC) + timedelta(seconds=elapsed_s)).astimezone(self.start.tzinfo)


def read_demand(
    path: Path,
    timezone: str = "UTC",
    *,
    column: str | None = None,
    flow_unit: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
) -> Demand:
    """Reads a CSV file. Times without an offset are local to `timezone`."""
    zone = _zone(timezone)
    table = find_table(read_sheet(path, (*_FLOW_WORDS, *UNIT_WORDS, column or "")))
    index = _named_column(table, column) if column else _flow_column(table)
    factor = UNITS["flow"][_unit(table, index, flow_unit)]
    stamps = table.stamps()
    instants = parse_instants(table.sheet, stamps, zone, date_order)
    notes: list[str] = []
    flows = _flows_by_time(table, instants, table.numbers(index, decimal), notes)

    start, ordered = min(flows), sorted(flows)
    times = [(instant - start).total_seconds() for instant in ordered]
    # Rows without a value still mark time, so a missing last value does not shorten the day.
    marks = sorted(set(instants))
    steps = [(after - before).total_seconds() for before, after in pairwise(marks)] or [SECONDS_PER_HOUR]
    if start > marks[0]:
        notes.append(f"The first flow is given at {start.astimezone(zone):%H:%M}, so the demand starts there.")
    if len(marks) == 1:
        notes.append("The file has one time only; its flow is taken to hold for an hour.")
    if max(steps) > _GAP_STEPS * median_low(steps):
        gap_start = marks[steps.index(max(steps))].astimezone(zone)
        notes.append(
            f"No rows for {max(steps) / SECONDS_PER_HOUR:.3g} h after {gap_start:%Y-%m-%d %H:%M}; "
            "the last flow is taken to hold."
        )
    return Demand(
        start.astimezone(zone),
        times,
        [flows[instant] * factor for instant in ordered],
        (marks[-1] - start).total_seconds() + steps[-1],
        has_date(stamps[0][1]),
        notes,
    )


def _zone(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise InputError(f"{name!r} is not a time zone. Give an IANA name such as Europe/Kyiv, or UTC.") from error


def _value_columns(table: RowTable) -> list[int]:
    return [index for index in range(len(table.names)) if index not in table.time_columns]


def _choose(table: RowTable, problem: str, among: Sequence[int]) -> InputError:
    names = ", ".join(repr(table.names[index]) for index in among)
    return table.sheet.error(f"{problem} Choose with --column, from: {names}.", table.header_line)


def _named_column(table: RowTable, name: str) -> int:
    columns = _value_columns(table)
    found = [index for index in columns if table.names[index] == name] or [
        index for index in columns if words(name) in (words(table.names[index]), words(table.header(index)))
    ]
    if len(found) > 1:
        raise table.sheet.error(f"{len(found)} columns are named {name!r}. Rename all but one.", table.header_line)
    if not found:
        raise _choose(table, f"no column is named {name!r}.", columns)
    return found[0]


def _flow_column(table: RowTable) -> int:
    columns = _value_columns(table)
    found = (
        [index for index in columns if unit_in(table.header(index), "flow")]
        or [index for index in columns if set(words(table.names[index])) & set(_FLOW_WORDS)]
        or columns
    )
    if not found:
        raise table.sheet.error("there is no column beside the time. Add one named flow_l_s.", table.header_line)
    if len(found) > 1:
        raise _choose(table, "more than one column could be the flow.", found)
    return found[0]


def _unit(table: RowTable, index: int, option: str | None) -> str:
    header = table.header(index)
    stated = unit_in(header, "flow")
    if option is None:
        if stated is None:
            raise table.sheet.error(
                f"the header {header!r} names no unit of flow. Add one, as in 'Flow (m3/h)', "
                f"or give --flow-unit: {_UNIT_LIST}.",
                table.header_line,
            )
        return stated
    asked = unit_in(option, "flow")
    if asked is None:
        raise InputError(f"--flow-unit {option!r} is not a unit of flow. Choose from: {_UNIT_LIST}.")
    if stated not in (None, asked):
        raise table.sheet.error(
            f"the header {header!r} says {stated}, but --flow-unit says {asked}. Correct one of them.",
            table.header_line,
        )
    return asked


def _flows_by_time(
    table: RowTable, instants: Sequence[datetime], values: Sequence[float | None], notes: list[str]
) -> dict[datetime, float]:
    peak = max((value for value in values if value is not None), default=None)
    if peak is None:
        raise table.sheet.error("the flow column is empty. Fill it in, or choose another with --column.")
    flows: dict[datetime, float] = {}
    missing, negative, repeated = [], [], []
    for row, instant, value in zip(table.rows, instants, values, strict=True):
        if value is None:
            missing.append(row.line)
            continue
        if value < -_METER_NOISE * max(peak, 0.0):
            raise table.sheet.error(f"the flow {value:g} is negative. Correct it, or leave the cell empty.", row.line)
        if value < 0:
            negative.append(row.line)
        if instant in flows:
            repeated.append(row.line)
        flows[instant] = max(0.0, value)
    for lines, what in (
        (missing, "No flow is given, so the one before (if any) holds"),
        (negative, "A slightly negative flow is taken as zero"),
        (repeated, "A time is repeated, and its last row counts"),
    ):
        if lines:
            notes.append(f"{what}: line {lines[0]}" + (f" and {len(lines) - 1} more." if len(lines) > 1 else "."))
    return flows
