"""A forecast and its backtest as tables and JSON."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from rich.console import Console

from config.units import LITRES_PER_M3, SECONDS_PER_HOUR
from controller.arrays import Floats
from controller.forecast.backtest import Backtest
from controller.forecast.forecaster import BAND_SHARE, Forecast
from controller.reports.shown_units import OWN_UNITS, ShownUnits
from controller.reports.text_table import Column, Row, Table, number, percent, plain, print_table

BAND = f"{100 * BAND_SHARE:g} % band"
_SETTLED_DAYS = 14


@dataclass(frozen=True, slots=True)
class ForecastReport:
    name: str
    zone: ZoneInfo
    times_s: Floats  # the measured hours, then those ahead
    measured_l_s: Floats
    forecast: Forecast
    backtest: Backtest | None
    log_notes: Sequence[str]
    units: ShownUnits = OWN_UNITS

    @property
    def title(self) -> str:
        return f"{self.name}: demand forecast"

    @property
    def volume_m3(self) -> float:
        return float(self.forecast.flow_l_s.sum() * SECONDS_PER_HOUR / LITRES_PER_M3)

    def moments(self, past_hours: int = 0) -> list[datetime]:
        start = len(self.measured_l_s)
        times = self.times_s[start - past_hours : start + len(self.forecast.flow_l_s)]
        return [datetime.fromtimestamp(time, self.zone) for time in times.tolist()]

    def notes(self) -> list[str]:
        notes = list(self.log_notes)
        known = np.flatnonzero(np.isfinite(self.measured_l_s))
        if len(known) < 24 * _SETTLED_DAYS:
            notes.append(f"Only {len(known)} hours are measured: the weekly pattern and the band are rough.")
        if (silent := len(self.measured_l_s) - 1 - known[-1]) >= 24:
            notes.append(f"The last {silent} hours have no data: the band may be too narrow.")
        if self.forecast.holidays:
            notes.append(f"Forecast like a Sunday: {', '.join(map(str, self.forecast.holidays))}.")
        return notes

    def tables(self) -> list[Table]:
        made, unit = self.forecast, self.units.flow
        rows = [
            Row([f"{moment:%a %Y-%m-%d %H:%M}", *(unit.number(flow, 2) for flow in flows)])
            for moment, *flows in zip(self.moments(), made.flow_l_s, made.low_l_s, made.high_l_s, strict=True)
        ]
        columns = [Column(f"Hour, {self.zone}", numeric=False), *map(Column, (f"Flow, {unit.name}", "Low", "High"))]
        tables = [Table(f"{number(self.volume_m3, 0)} m³ in {len(rows)} h, with the {BAND}", columns, rows)]
        if self.backtest is not None:
            error_titles = f"Error, {unit.name}", f"Eight-week\nmedian's, {unit.name}"
            titles = ("Day ahead", "Hours", *error_titles, "Better by", f"In the\n{BAND}")
            rows = []
            for score in self.backtest.scores:
                ours, rule = score.error_l_s, score.median_error_l_s
                gain = percent(1 - ours / rule if round(rule, 3) else None)
                errors = unit.number(ours, 3), unit.number(rule, 3)
                rows.append(Row([str(score.day), str(score.hours), *errors, gain, percent(score.in_band_share)]))
            title = f"Backtest: mean absolute error of {len(self.backtest.origins_s)} daily forecasts"
            tables.append(Table(title, list(map(Column, titles)), rows))
        return tables

    def as_json(self) -> dict[str, object]:
        result: dict[str, object] = {
            "times": [moment.isoformat() for moment in self.moments()],
            "flow_l_s": self.forecast.flow_l_s.tolist(),
            "low_l_s": self.forecast.low_l_s.tolist(),
            "high_l_s": self.forecast.high_l_s.tolist(),
            "volume_m3": self.volume_m3,
            "holidays": list(map(str, self.forecast.holidays)),
            "notes": self.notes(),
        }
        if self.backtest is not None:
            days = list(map(asdict, self.backtest.scores))
            result["backtest"] = {"forecasts": len(self.backtest.origins_s), "days": days}
        return result


def print_forecast(console: Console, report: ForecastReport) -> None:
    console.print(plain(report.title, "bold"))
    for note in report.notes():
        console.print(plain(note))
    for table in report.tables():
        print_table(console, table)
