"""`history report` as JSON and as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from rich.console import Console

from controller.reports.history_period import Period
from controller.reports.history_totals import Bases, Totals
from controller.reports.tables import Column, Row, Table, number, percent, plain, print_table

_USAGE_COLUMNS = tuple(map(Column, ("Energy\nkWh", "Volume\nm³", "kWh/m³", "Baseline\nkWh", "Saving")))
_FLAGGED_SHORT_SHARE = 0.005


@dataclass(frozen=True)
class HistoryReport:
    site_name: str
    period: Period
    days: Mapping[date, Totals]
    bases: Mapping[str, Bases]
    notes: Sequence[str]

    @cached_property
    def total(self) -> Totals:
        return sum(self.days.values(), Totals())

    @property
    def title(self) -> str:
        return f"{self.site_name}: {self.period.stamp(self.period.start_s)} to {self.period.stamp(self.period.end_s)}"

    def as_json(self) -> dict[str, object]:
        return {
            "site": self.site_name,
            "from": self.period.stamp(self.period.start_s),
            "to": self.period.stamp(self.period.end_s),
            **self.total.figures(),
            "stations": {
                name: {
                    **usage.figures(),
                    "energy_basis": self.bases[name].energy,
                    "saving_basis": self.bases[name].saving,
                }
                for name, usage in self.total.stations.items()
            },
            "days": [{"date": day.isoformat(), **totals.figures()} for day, totals in self.days.items()],
            "notes": list(self.notes),
        }

    def headlines(self) -> dict[str, str]:
        figures = self.total.figures()
        return {
            "Energy": f"{number(figures['energy_kwh'])} kWh",
            "Volume": f"{number(figures['volume_m3'], 0)} m³",
            "Specific energy": f"{number(figures['kwh_per_m3'], 4)} kWh/m³",
            "Saving against fixed speed": f"{number(figures['saved_kwh'])} kWh, {percent(figures['saving_share'])}",
            "Time short of pressure": percent(figures["short_time_share"]),
        }

    def tables(self) -> list[Table]:
        by_day = Table(
            "By day",
            [Column("Day", numeric=False), Column("Recorded"), *_USAGE_COLUMNS, Column("Short\nmin"), Column("Starts")],
            [*(_day_row(day.isoformat(), totals) for day, totals in self.days.items()), _day_row("Total", self.total)],
        )
        rows = [
            Row([name, *_usage_cells(usage.figures()), _basis_cell(self.bases[name])])
            for name, usage in self.total.stations.items()
        ]
        columns = [Column("Station", numeric=False), *_USAGE_COLUMNS, Column("Power", numeric=False)]
        return [by_day, Table("By station", columns, rows)]

    def print(self, console: Console) -> None:
        console.print(plain(self.title, "bold"))
        for name, value in self.headlines().items():
            console.print(plain(f"{name:<28}{value}"))
        for table in self.tables():
            print_table(console, table)
        for note in self.notes:
            console.print(plain(f"\n{note}"))


def _basis_cell(bases: Bases) -> str:
    return bases.energy if bases.saving in (None, bases.energy) else f"{bases.energy};\nsaving: {bases.saving}"


def _usage_cells(figures: Mapping[str, float | None]) -> list[str]:
    return [
        number(figures["energy_kwh"]),
        number(figures["volume_m3"], 0),
        number(figures["kwh_per_m3"], 4),
        number(figures["baseline_kwh"]),
        percent(figures["saving_share"]),
    ]


def _day_row(name: str, totals: Totals) -> Row:
    figures = totals.figures()
    short_min = number(totals.short_s / 60 if totals.judged_s else None)
    cells = [name, percent(figures["coverage_share"]), *_usage_cells(figures), short_min, str(totals.starts)]
    return Row(cells, flagged=totals.short_s > _FLAGGED_SHORT_SHARE * totals.judged_s)
