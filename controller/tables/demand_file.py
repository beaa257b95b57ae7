"""Demand files: a flow against time."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from config.units import SECONDS_PER_HOUR
from controller.tables.cells.notation import DateOrder, DecimalMark, OptionNeededError, ReadOptions
from controller.tables.columns import InputTable
from controller.tables.reading import sole_series, timed_table
from controller.tables.timed_values import longest_hold_s, usual_step_s

# Across a longer gap, one flow would stand for both day and night.
_LONGEST_BRIDGE_S = 12 * SECONDS_PER_HOUR


@dataclass(frozen=True, slots=True)
class DemandSeries:
    """Each flow holds until the next row or gap, the last until `duration_s`."""

    start: datetime
    times_s: Sequence[float]  # elapsed since the start, whatever the clocks did
    flows_l_s: Sequence[float]
    duration_s: float
    dated: bool = True  # False for a typical day that gives only times of day
    notes: Sequence[str] = ()  # what was read, and what was mended
    gaps: Sequence[tuple[float, float]] = ()  # from and until, elapsed: the demand is unknown, and counts in no total

    def time_at(self, elapsed_s: float) -> datetime:
        return (self.start.astimezone(UTC) + timedelta(seconds=elapsed_s)).astimezone(self.start.tzinfo)

    def durations_s(self) -> list[float]:
        """How long each flow holds."""
        gap_before = {until: since for since, until in self.gaps}
        ends = [*self.times_s[1:], self.duration_s]
        return [gap_before.get(end, end) - start for start, end in zip(self.times_s, ends, strict=True)]


def read_demand(
    path: Path,
    timezone: str = "UTC",
    *,
    column: str | None = None,
    flow_unit: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    options: ReadOptions | None = None,
) -> DemandSeries:
    """Times without an offset are local to `timezone`. `options`, if given, replaces the other keywords."""
    options = options or ReadOptions(
        {"flow": column} if column else {}, {"flow": flow_unit} if flow_unit else {}, None, date_order, decimal
    )
    return demand_in(timed_table(path, "flow", options, timezone), timezone)


def read_named_demand(path: Path, timezone: str) -> DemandSeries:
    """A demand that a site or scenario file names, and for which there are no flags."""
    try:
        return read_demand(path, timezone)
    except OptionNeededError as error:
        raise error.without_flags() from error


def demand_in(table: InputTable, timezone: str) -> DemandSeries:
    samples, account = sole_series(table, "flow", timezone), table.account
    # Rows without a value still mark time, so a missing last value does not shorten the day.
    marks, known = samples.times, samples.known()
    times, step_s, hold_s = known.times, usual_step_s(marks), longest_hold_s(marks)
    bridge_s = max(hold_s, _LONGEST_BRIDGE_S) if account.dated else np.inf
    last_step_s = marks[-1] - marks[-2] if len(marks) > 1 else step_s
    end = marks[-1] + (last_step_s if last_step_s <= bridge_s else step_s) if samples.ends is None else samples.ends[-1]
    start = datetime.fromtimestamp(times[0], account.zone)

    spans = np.diff(times, append=end)
    own_s = np.full(len(times), step_s) if known.ends is None else known.ends - times
    left_out = spans > np.maximum(bridge_s, own_s)
    held = ~left_out & (spans > (hold_s if known.ends is None else own_s))
    since, until = (times + own_s)[left_out], np.append(times[1:], end)[left_out]
    if times[0] > marks[0]:
        account.mends.append(f"The first flow is given at {account.when(times[0])}, so the demand starts there.")
    if len(marks) == 1 and samples.ends is None:
        account.mends.append("The file has one time only; its flow is taken to hold for an hour.")
    account.note_gaps("With no new value, the flow before holds", times[held], spans[held])
    account.note_gaps("The demand is unknown, and left out of the totals,", since, until - since)
    return DemandSeries(
        start,
        (times - times[0]).tolist(),
        known.values.tolist(),
        float(end - times[0]),
        account.dated,
        account.notes(),
        list(zip((since - times[0]).tolist(), (until - times[0]).tolist(), strict=True)),
    )
