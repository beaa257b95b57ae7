"""The record as CSV, streamed."""

import csv
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from heapq import merge
from math import ceil, floor, isnan
from typing import TextIO

from config.ids import PumpId
from controller.record import AuditEntry, Record
from controller.record.channels import Channel
from controller.record.items import field_name
from controller.record.reader import as_log
from controller.reports.history.reporting_period import ReportingPeriod
from controller.tables.log import estimate_note

_FORMULA_STARTS = ("=", "+", "-", "@")
_STEPS_AT_A_TIME = 2000
_COMMAND_COLUMNS = ("station", "pump", "sent", "run", "hz", "reason", "protective", "reset")

CsvRow = Sequence[object]


def cell(value: object) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe. Numbers never do."""
    if isinstance(value, str):
        risky = value.startswith(("\t", "\r", "\n")) or value.lstrip().startswith(_FORMULA_STARTS)
        return f"'{value}" if risky else value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return "" if isnan(value) else str(value)
    return "" if value is None else json.dumps(value, ensure_ascii=False)


@dataclass(frozen=True)
class Export:
    record: Record
    period: ReportingPeriod
    topic: str
    step_s: float
    waiting_audit: Sequence[AuditEntry] = ()  # left by commands while the daemon was not running

    def write(self, file: TextIO) -> int:
        """Returns the number of rows under the header."""
        header, rows = self._table()
        writer = csv.writer(file)
        writer.writerow(map(cell, ("time", *header)))
        count = 0
        for time_s, *values in rows:
            assert isinstance(time_s, float)
            writer.writerow((self.period.stamp(time_s), *map(cell, values)))
            count += 1
        return count

    def notes(self) -> list[str]:
        layouts = self.record.layouts(self.period.start_s, self.period.end_s) if self.topic == "readings" else []
        estimated = dict.fromkeys(name for layout in layouts for name in layout.estimated_stations)
        return [*self._dropped(), *map(estimate_note, estimated)]

    def _dropped(self) -> list[str]:
        fine_steps = self.step_s == 0 or self.step_s % 60
        if not (self.topic == "commands" or (self.topic == "readings" and fine_steps)):
            return []
        if (through_s := self.record.dropped_through(self.period.start_s, self.period.end_s)) is None:
            return []
        return [
            f"Single cycles before {self.period.stamp(through_s)} are no longer kept. "
            "For that time there are events, and readings with a --step of whole minutes."
        ]

    def _table(self) -> tuple[Sequence[str], Iterator[CsvRow]]:
        start_s, end_s, _ = self.period
        if self.topic == "events":
            return ("subject", "text", "warning"), self.record.events(start_s, end_s)
        if self.topic == "alarms":
            return ("subject", "code", "priority", "change", "cause"), self.record.alarms(start_s, end_s)
        if self.topic == "settings":
            return ("key", "old", "new"), self.record.settings(start_s, end_s)
        if self.topic == "audit":
            entries = merge(self.record.audit(start_s, end_s), self.waiting_audit)
            return ("who", "where", "action", "subject", "text"), entries
        layouts = self.record.layouts(start_s, end_s)
        if self.topic == "commands":
            more = ["setpoint_m"] if any(layout.setpoint_stations for layout in layouts) else []
            return (*_COMMAND_COLUMNS, *more), self._commands([None] * len(more))
        # A logger's samples may be from a time in which no cycle ran.
        layouts = layouts or self.record.layouts()
        signals: list[Channel] = list(dict.fromkeys(key for layout in layouts for key in layout.signals))
        signals += dict.fromkeys(key for layout in layouts for key in layout.station_channels)
        pumps = list(dict.fromkeys(key for layout in layouts for key in layout.pumps))
        header = [
            *(f"{owner}.{field_name(quantity)}" for _, owner, quantity in signals),
            *(f"{key}.hz" for key in pumps),
        ]
        return header, self._readings(signals, pumps)

    def _commands(self, no_setpoint: CsvRow) -> Iterator[CsvRow]:
        for _, cycle in self.record.whole_cycles(self.period.start_s, self.period.end_s):
            for sent, commands in ((True, cycle.commands), (False, cycle.proposals)):
                for pump, command in commands.items():
                    yield (cycle.wall_s, *pump, sent, *command._replace(hz=round(command.hz, 4)), *no_setpoint)
            for station, (pressure_m, reason, sent) in cycle.setpoints.items():
                yield (cycle.wall_s, station, None, sent, None, None, reason, None, None, round(pressure_m, 4))

    def _readings(self, signals: Sequence[Channel], pumps: Sequence[PumpId]) -> Iterator[CsvRow]:
        start_s, end_s, _ = self.period
        step_ms = max(round(self.step_s * 1000), 1)
        window_s = step_ms * ceil(1000 / step_ms) * _STEPS_AT_A_TIME / 1000  # no step straddles two windows
        for index in range(floor(start_s / window_s), ceil(end_s / window_s)):
            steps = self.record.steps(max(index * window_s, start_s), min((index + 1) * window_s, end_s), self.step_s)
            log, means = as_log(steps), {channel: series.mean for channel, series in steps.series.items()}
            absent = [None] * len(log.times)
            columns = [*map(means.get, signals), *map(log.pump_hz.get, pumps)]
            values = (absent if column is None else (column.round(4) + 0.0).tolist() for column in columns)
            yield from zip(log.times.tolist(), *values, strict=True)
