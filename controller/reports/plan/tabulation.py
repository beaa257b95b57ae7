"""A plan's tables. One that has nothing to say is left out, as is a column of empty cells."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from math import isclose

from config.units import SECONDS_PER_HOUR
from controller.planning.day_plan import DayPlan, Operation, PlanStep, WellDay
from controller.planning.strategy import BaselineKind
from controller.reports.plan.billing import Billing
from controller.reports.plan.time_labels import iso_date, when
from controller.reports.shown_units import ShownUnits
from controller.reports.text_table import Column, Row, Table, number, percent
from controller.tables.demand_file import DemandSeries

BASELINE_TITLES = {
    BaselineKind.FIXED_SHARES: "Fixed shares",
    BaselineKind.CONSTANT_PRESSURE: "Constant outlet pressure",
    BaselineKind.FIXED_SPEED: "Fixed speed",
    BaselineKind.LEAST_ENERGY: "Ignoring the tariff",
}
_MOST_STEP_ROWS = 200  # a week of hours; longer plans are summed up by the hour or the day
_TEXT_COLUMNS = {"Time", "From", "Day", "Station", "Tower", "Pumps", "Pumps used", "Practice", "Flags", "Its faults"}

_Cells = list[tuple[str, str]]  # one row: each cell's column title and text


@dataclass(frozen=True, slots=True)
class PlanTables:
    plan: DayPlan
    demand: DemandSeries
    billing: Billing | None
    units: ShownUnits

    @property
    def _shared(self) -> bool:
        """Whether several stations, or towers, share the demand. If not, one station's table tells all."""
        return len(self.plan.stations) > 1 or bool(self.plan.site.towers)

    def of_steps(self) -> list[Table]:
        if len(self.plan.steps) > _MOST_STEP_ROWS:
            return [self._summed()]
        return _filled([*map(self._operation, self.plan.stations), self._flows() if self._shared else None])

    def of_totals(self) -> list[Table]:
        return _filled(
            [
                self._stations() if self._shared else None,
                # A network model sets the heads, so the limits on a station's own curve would mislead.
                self._zones() if not self._shared and self.plan.site.network is None else None,
                self._wells(),
                self._towers(),
                self._comparison() if len(self.plan.baselines) > 1 else None,
            ]
        )

    def _operation(self, name: str) -> Table:
        models, rows = self.plan.stations[name].pumps, []
        pressure, flow = self.units.pressure, self.units.flow
        for step in self.plan.steps:
            operation = step.stations[name]
            if self._shared and not operation.pumps:
                continue
            running = [(models[pump], duty.speed) for pump, duty in operation.pumps.items()]
            flags = _station_flags(operation) if self._shared else self._flags(step)
            cells = [
                ("Time", when(self.demand, step.time_s)),
                (flow.name, flow.number(operation.flow_l_s)),
                ("Pumps", "\n".join(operation.pumps) or "off"),
                ("Hz", "\n".join(number(model.rated_hz * speed) for model, speed in running)),
                ("rpm", "\n".join(number(model.rated_rpm * speed, 0) for model, speed in running)),
                (f"Head {pressure.name}", pressure.number(operation.head_m)),
                (f"ΔH {pressure.name}", "" if self._shared else pressure.number(step.surplus_m)),
                ("kW", number(operation.power_kw)),
                ("kWh/m³", specific_energy(step.station_kwh(name), step.station_m3(name))),
                ("Flags", "\n".join(flags)),
            ]
            rows.append((cells, bool(flags)))
        return _table(f"{name}, while it runs" if self._shared else "Operation", rows)

    def _flows(self) -> Table:
        pressure, flow, rows = self.units.pressure, self.units.flow, []
        for step in self.plan.steps:
            flags = self._flags(step)
            cells = [
                ("Time", when(self.demand, step.time_s)),
                ("Demand", flow.number(step.demand_l_s)),
                *(
                    (name, flow.number(operation.flow_l_s) if operation.pumps else "off")
                    for name, operation in step.stations.items()
                ),
                (f"ΔH {pressure.name}", pressure.number(step.surplus_m)),
                ("kW", number(step.power_kw)),
                *((f"{name}, m", number(end, 2)) for name, (_, end) in step.levels_m.items()),
                ("Price", number(self.billing.price(step), 3) if self.billing and step.levels_m else ""),
                ("Flags", ", ".join(flags)),
            ]
            rows.append((cells, bool(flags)))
        title = (
            f"Flows in {flow.name}, and levels at the end of each step"
            if self.plan.site.towers
            else f"Flows, {flow.name}"
        )
        return _table(title, rows)

    def _summed(self) -> Table:
        unit, pattern = "day", "%Y-%m-%d"
        if self.demand.duration_s <= _MOST_STEP_ROWS * SECONDS_PER_HOUR:
            unit, pattern = "hour", "%Y-%m-%d %H:00" if self.demand.dated else "%H:00"
        rows = []
        for start, group in groupby(self.plan.steps, lambda step: self.demand.time_at(step.time_s).strftime(pattern)):
            steps, cells = list(group), [("From", start)]
            for name, station in self.plan.stations.items():
                if self._shared:
                    cells.append((f"{name} m³", number(sum(step.station_m3(name) for step in steps), 0)))
                else:
                    used = (pump for pump in station.pumps if any(pump in step.stations[name].pumps for step in steps))
                    cells.append(("Pumps used", " ".join(used)))
            energy, volume = sum(step.energy_kwh for step in steps), sum(step.volume_m3 for step in steps)
            flagged = sum(bool(self._flags(step)) for step in steps)
            cells += [
                (f"Peak {self.units.flow.name}", self.units.flow.number(max(step.demand_l_s for step in steps))),
                ("m³", number(volume, 0)),
                ("kWh", number(energy)),
                # With towers, an hour's energy is not spent on that hour's demand.
                ("kWh/m³", "" if self.plan.site.towers else specific_energy(energy, volume)),
                *((f"{name} ends, m", number(end, 2)) for name, (_, end) in steps[-1].levels_m.items()),
                ("Flagged steps", str(flagged or "")),
            ]
            rows.append((cells, bool(flagged)))
        return _table(f"Operation by the {unit} (--json lists all {len(self.plan.steps)} steps)", rows)

    def _stations(self) -> Table:
        rows = []
        for name in self.plan.stations:
            volume, energy = self.plan.station_totals(name)
            cells = [
                ("Station", name),
                ("m³", number(volume, 0)),
                # Towers can be filled on a day without demand.
                ("Share", percent(volume / self.plan.volume_m3 if self.plan.volume_m3 else None)),
                ("kWh", number(energy)),
                ("kWh/m³", specific_energy(energy, volume)),
            ]
            rows.append((cells, False))
        return _table("Stations", rows)

    def _zones(self) -> Table:
        (zones,), flow = self.plan.zones.values(), self.units.flow
        rows = [
            ([("Pumps", " + ".join(zone.pumps)), (f"Up to {flow.name}", flow.number(zone.limit_l_s))], False)
            for zone in zones
        ]
        return _table("Zone limits", rows)

    def _wells(self) -> Table:
        def if_known(value: float | None, digits: int) -> str:
            return "" if value is None else number(value, digits)

        rows = []
        for well in self.plan.wells:
            cells = [
                ("Day", iso_date(self.demand, well.day) or ""),
                ("Station", well.station),
                ("Limit m³", number(well.limit_m3, 0) + pro_rata(self.plan, well)),
                ("Drawn m³", number(well.volume_m3, 0)),
                ("Costs kWh", if_known(well.cost_kwh, 1)),
                ("kWh/m³", if_known(well.cost_kwh_m3, 4)),
                ("Next m³, kWh", if_known(well.marginal_kwh_m3, 4)),
            ]
            rows.append((cells, bool(well.overdrawn_m3)))
        return _table("Well limits", rows)

    def _towers(self) -> Table:
        titles, rows = ("Start", "Lowest", "Highest", "End", "Reserve", "Maximum"), []
        for name, tower in self.plan.site.towers.items():
            levels = (number(m, 2) for m in (*self.plan.level_range_m(name), tower.reserve_m, tower.max_level_m))
            rows.append(([("Tower", name), *zip(titles, levels, strict=True)], False))
        return _table("Towers' levels, m", rows)

    def _comparison(self) -> Table:
        rows = []
        for kind, baseline in self.plan.alternatives.items():
            unmet = f"demand not met in {len(baseline.unmet)} steps" if baseline.unmet else ""
            cells = [
                ("Practice", BASELINE_TITLES[kind]),
                ("kWh", number(baseline.energy_kwh)),
                ("This plan saves", percent(self.plan.saving_against(baseline))),
                ("Cost", number(self.billing.cost(baseline).total, 2) if self.billing else ""),
                ("Its faults", "; ".join(filter(None, [unmet, overdraws(baseline)]))),
            ]
            rows.append((cells, False))
        return _table("Comparison", rows)

    def _flags(self, step: PlanStep) -> list[str]:
        flags = []
        for name, operation in step.stations.items():
            if own := _station_flags(operation):
                flags += [f"see {name}"] if self._shared else own
        if step.shortfall_m:
            flags.append("demand not met")
        if step.heads_disagree:
            flags.append("heads disagree")
        for name, tower in self.plan.site.towers.items():
            if not tower.reserve_m <= (level := step.levels_m[name][1]) <= tower.max_level_m:
                flags.append(f"{name} {'low' if level < tower.reserve_m else 'high'}")
        return flags


def specific_energy(energy_kwh: float, volume_m3: float, digits: int = 3) -> str:
    return number(energy_kwh / volume_m3 if volume_m3 else None, digits)


def pro_rata(plan: DayPlan, well: WellDay) -> str:
    """Explains a limit that is for part of a day."""
    daily_m3 = plan.site.stations[well.station].max_daily_m3
    if daily_m3 is None or isclose(well.limit_m3, daily_m3):
        return ""
    return f" ({round(well.hours, 2):g} h of {number(daily_m3, 0)})"


def overdraws(plan: DayPlan) -> str:
    stations = dict.fromkeys(well.station for well in plan.overdrawn)
    return f"overdraws {', '.join(stations)}" if stations else ""


def _station_flags(operation: Operation) -> list[str]:
    flags = [f"{pump} out of range" for pump in operation.out_of_range]
    return [*flags, "head above maximum"] if operation.above_max_head and operation.pumps else flags


def _table(title: str, rows: list[tuple[_Cells, bool]]) -> Table:
    """From each row's cells, and whether it is flagged."""
    columns = [Column(name, name not in _TEXT_COLUMNS) for name, _ in rows[0][0]] if rows else []
    table = Table(title, columns, [Row([text for _, text in cells], flagged) for cells, flagged in rows])
    return table.without_empty_columns()


def _filled(tables: Iterable[Table | None]) -> list[Table]:
    return [table for table in tables if table and table.rows]
