"""`history report` as JSON and as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from rich.console import Console

from controller.planning.prices import Cost
from controller.reports.history.reporting_period import ReportingPeriod
from controller.reports.history.totals import Bases, EnergyUse, Totals
from controller.reports.shown_units import OWN_UNITS, ShownUnits
from controller.reports.text_table import Column, Row, Table, fine_percent, number, percent, plain, print_table

_FLAGGED_SHORT_SHARE = 0.005


@dataclass(frozen=True)
class HistoryReport:
    site_name: str
    period: ReportingPeriod
    days: Mapping[date, Totals]
    bases: Mapping[str, Bases]
    reliabilities: Mapping[str, float]
    notes: Sequence[str]
    cost: Cost | None = None  # without a tariff
    currency: str = ""
    units: ShownUnits = OWN_UNITS

    @cached_property
    def total(self) -> Totals:
        return sum(self.days.values(), Totals())

    @property
    def compares(self) -> bool:
        return any(bases.saving for bases in self.bases.values())

    @property
    def title(self) -> str:
        return f"{self.site_name}: {self.period.stamp(self.period.start_s)} to {self.period.stamp(self.period.end_s)}"

    def as_json(self) -> dict[str, object]:
        return {
            "site": self.site_name,
            "from": self.period.stamp(self.period.start_s),
            "to": self.period.stamp(self.period.end_s),
            **self.total.figures(),
            **({"cost": self.cost._asdict(), "currency": self.currency} if self.cost else {}),
            "stations": {
                name: {
                    **usage.figures(),
                    **self._cost_figure(usage),
                    "energy_basis": self.bases[name].energy,
                    "saving_basis": self.bases[name].saving,
                    "flow_basis": self.bases[name].flow,
                }
                for name, usage in self.total.stations.items()
            },
            "points": {
                name: {"reliability": self.reliabilities[name], **point.figures()}
                for name, point in self.total.points.items()
            },
            "days": [
                {
                    "date": day.isoformat(),
                    **totals.figures(),
                    **self._cost_figure(totals.usage),
                    "points": {name: point.figures() for name, point in totals.points.items()},
                }
                for day, totals in self.days.items()
            ],
            "notes": list(self.notes),
        }

    def headlines(self) -> dict[str, str]:
        figures = self.total.figures()
        lines = {"Energy": f"{number(figures['energy_kwh'])} kWh"}
        if self.cost and self.total.usage.powered_s:
            lines["Cost"] = f"{number(self.cost.total, 2)} {self.currency}".strip()
            if self.cost.peak:
                lines["Of which the peak charge"] = f"{number(self.cost.peak, 2)} {self.currency}".strip()
        lines |= {
            "Volume": f"{number(figures['volume_m3'], 0)} m³",
            "Specific energy": f"{number(figures['kwh_per_m3'], 4)} kWh/m³",
            "Saving against fixed speed": f"{number(figures['saved_kwh'])} kWh, {percent(figures['saving_share'])}",
            "Time short of pressure": percent(figures["short_time_share"]),
        }
        if not self.compares:
            del lines["Saving against fixed speed"]
        return lines

    def tables(self) -> list[Table]:
        usage_columns = list(map(Column, self._cells(EnergyUse())))
        days = [(day.isoformat(), totals) for day, totals in self.days.items()]
        by_day = Table(
            "By day",
            [Column("Day", numeric=False), Column("Recorded"), *usage_columns, Column("Short\nmin"), Column("Starts")],
            [self._day_row(name, totals) for name, totals in [*days, ("Total", self.total)]],
        )
        rows = [
            Row([name, *self._cells(usage).values(), _basis_cell(self.bases[name])])
            for name, usage in self.total.stations.items()
        ]
        columns = [Column("Station", numeric=False), *usage_columns, Column("Power", numeric=False)]
        return [by_day, Table("By station", columns, rows), *map(self._reliability_table, self.reliabilities)]

    def print(self, console: Console) -> None:
        console.print(plain(self.title, "bold"))
        for name, value in self.headlines().items():
            console.print(plain(f"{name:<28}{value}"))
        for table in self.tables():
            print_table(console, table)
        for note in self.notes:
            console.print(plain(f"\n{note}"))

    def _reliability_table(self, point: str) -> Table:
        wanted, pressure, rows = self.reliabilities[point], self.units.pressure, []
        for name, totals in [*((day.isoformat(), totals) for day, totals in self.days.items()), ("Total", self.total)]:
            figures = totals.points[point].figures()
            share, means = figures["met_share"], (figures["mean_margin_m"], figures["mean_surplus_m"])
            cells = [name, str(figures["minutes"]), fine_percent(share), *(pressure.number(mean, 2) for mean in means)]
            rows.append(Row(cells, flagged=share is not None and share < wanted))
        titles = ("Minutes\nread", "Target\nmet", f"Mean margin\n{pressure.name}", f"Mean ΔH\n{pressure.name}")
        columns = [Column("Day", numeric=False), *map(Column, titles)]
        return Table(f"Reliability at {point}, {fine_percent(wanted)} wanted", columns, rows)

    def _cost_figure(self, usage: EnergyUse) -> dict[str, float | None]:
        return {"energy_cost": usage.known_cost} if self.cost else {}

    def _cells(self, usage: EnergyUse) -> dict[str, str]:
        """By the column's title."""
        figures = usage.figures()
        cells = {"Energy\nkWh": number(figures["energy_kwh"])}
        if self.cost:
            cells[f"Its cost\n{self.currency}"] = number(usage.known_cost, 2)
        cells |= {"Volume\nm³": number(figures["volume_m3"], 0), "kWh/m³": number(figures["kwh_per_m3"], 4)}
        if self.compares:
            cells |= {"Baseline\nkWh": number(figures["baseline_kwh"]), "Saving": percent(figures["saving_share"])}
        return cells

    def _day_row(self, name: str, totals: Totals) -> Row:
        recorded = percent(totals.figures()["coverage_share"])
        short_min = number(totals.short_s / 60 if totals.judged_s else None)
        cells = [name, recorded, *self._cells(totals.usage).values(), short_min, str(totals.starts)]
        return Row(cells, flagged=totals.short_s > _FLAGGED_SHORT_SHARE * totals.judged_s)


def _basis_cell(bases: Bases) -> str:
    return bases.energy if bases.saving in (None, bases.energy) else f"{bases.energy};\nsaving: {bases.saving}"
