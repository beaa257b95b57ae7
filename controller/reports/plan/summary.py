"""A plan in words and JSON."""

from rich.console import Console

from controller.planning.day_plan import DayPlan, PlanStep, WellDay
from controller.planning.strategy import BaselineKind
from controller.reports.plan.billing import Billing
from controller.reports.plan.tabulation import BASELINE_TITLES, PlanTables, overdraws, pro_rata, specific_energy
from controller.reports.plan.time_labels import iso_date, iso_time, span, when
from controller.reports.shown_units import ShownUnits
from controller.reports.text_table import number, percent, plain, print_table
from controller.tables.demand_file import DemandSeries

_MOST_FAILURES_OF_A_KIND = 24


class PlanReport:
    def __init__(self, plan: DayPlan, demand: DemandSeries) -> None:
        self.plan, self.demand = plan, demand
        self.billing = Billing(plan.site, demand) if plan.site.tariff else None
        self.units = ShownUnits.of(plan.site)
        self.tables = PlanTables(plan, demand, self.billing, self.units)
        self.title = f"{plan.site.name}: {plan.strategy} plan"
        self.power_kind = "electrical" if plan.electrical else "shaft"
        self._against_fixed_speed_only = list(plan.baselines) == [BaselineKind.FIXED_SPEED]

    def headlines(self) -> dict[str, str]:
        plan, billing = self.plan, self.billing
        values = {
            f"{self.power_kind.capitalize()} energy": f"{number(plan.energy_kwh)} kWh",
            "Volume": f"{number(plan.volume_m3, 0)} m³",
            "Specific energy": f"{specific_energy(plan.energy_kwh, plan.volume_m3, 4)} kWh/m³",
        }
        if billing:
            values["Cost"] = billing.words(plan)
        for kind, baseline in plan.alternatives.items():
            values |= self._compared_with(kind, baseline)
        return values

    def _compared_with(self, kind: BaselineKind, baseline: DayPlan) -> dict[str, str]:
        """Several baselines have a table for their energy and cost. A sole one has them here."""
        plan, billing, title = self.plan, self.billing, BASELINE_TITLES[kind]
        saving = percent(plan.saving_against(baseline))
        if len(plan.baselines) > 1:
            fault = overdraws(baseline)
            return {f"Saving against {title.lower()}": f"{saving} (that practice {fault})" if fault else saving}
        totals = f"{number(baseline.energy_kwh)} kWh" + (f", costing {billing.words(baseline)}" if billing else "")
        if kind is not BaselineKind.LEAST_ENERGY:
            return {f"At {title.lower()}": totals, "Saving": saving}
        if not (billing and plan.feasible and baseline.feasible):
            return {}
        cost, usual = billing.cost(plan).total, billing.cost(baseline).total
        return {title: totals} | ({"Saving in cost": percent(1 - cost / usual)} if usual > 0 else {})

    def notes(self) -> list[str]:
        plan = self.plan
        notes = [*self.demand.notes, *plan.notes, *(self.billing.notes() if self.billing else ())]
        for name, station in plan.site.stations.items():
            if station.setpoint:
                fixed_speed = [pump for pump, keys in station.pumps.items() if not keys.variable_speed]
                how = f", with {', '.join(fixed_speed)} at fixed speed for lack of a drive" if fixed_speed else ""
                notes.append(f"{name} has a setpoint. It is planned as if Freehead commanded its pumps{how}.")
        if fixed := plan.alternatives.get(BaselineKind.FIXED_SHARES):
            notes.append(f"Fixed shares are: {', '.join(f'{n} {percent(s)}' for n, s in fixed.shares.items())}.")
        for kind, baseline in plan.alternatives.items():
            about = "For the fixed-speed figure" if self._against_fixed_speed_only else BASELINE_TITLES[kind]
            notes += [f"{about}: {note}" for note in baseline.notes if note not in plan.notes]
        if not plan.electrical:
            notes.append("Powers are at the shaft. For electrical power, give every pump type a motor_efficiency.")
        if self._against_fixed_speed_only and plan.baselines[BaselineKind.FIXED_SPEED].unmet and not plan.unmet:
            notes.append("No saving is given, because fixed-speed operation does not meet this demand.")
        if plan.site.towers and self.demand.gaps:
            notes.append("The levels are taken to stand still while the demand is unknown.")
        return notes

    def failures(self) -> list[str]:
        """Why the plan is not feasible."""
        if self.plan.site.towers:
            lines = [f"No plan was found that keeps {limit}." for limit in self.plan.violated_limits]
            return [*lines, "This plan is the least bad one found."] if lines else []
        unmet, overdrawn, most = self.plan.unmet, self.plan.overdrawn, _MOST_FAILURES_OF_A_KIND
        lines = [*map(self._shortfall, unmet[:most]), *map(self._overdraft, overdrawn[:most])]
        if left_out := len(unmet) + len(overdrawn) - len(lines):
            lines.append(f"There are {left_out} more of these; --json lists them all.")
        return lines

    def _shortfall(self, step: PlanStep) -> str:
        deliver = "station delivers" if len(step.stations) == 1 else "stations deliver"
        pressure, flow = self.units.pressure, self.units.flow
        return (
            f"The demand cannot be met at {when(self.demand, step.time_s)}: at {flow.text(step.demand_l_s)} the head "
            f"is {pressure.text(step.shortfall_m, 2)} short, and the flow is {flow.text(step.shortfall_l_s)} more than "
            f"the {deliver} on target."
        )

    def _overdraft(self, well: WellDay) -> str:
        date = iso_date(self.demand, well.day)
        return (
            f"The well limit of {well.station} is overdrawn{f' on {date}' if date else ''}: "
            f"{number(well.volume_m3, 0)} m³ against {number(well.limit_m3, 0)} m³{pro_rata(self.plan, well)}."
        )

    def print(self, console: Console) -> None:
        console.print(plain(self.title, "bold"), plain(span(self.demand)), sep="\n", soft_wrap=True)
        for table in (*self.tables.of_steps(), *self.tables.of_totals()):
            print_table(console, table)
        console.print()
        headlines = self.headlines()
        width = max(19, 2 + max(map(len, headlines)))
        for caption, value in headlines.items():
            console.print(plain(f"{caption + ':':<{width}}{value}"), soft_wrap=True)
        console.print()
        for note in self.notes():
            console.print(plain(self.units.reworded(note)), soft_wrap=True)
        for line in self.failures():
            console.print(plain(line, "bold red"), soft_wrap=True)

    def as_json(self) -> dict[str, object]:
        plan, billing = self.plan, self.billing
        fixed = plan.baselines.get(BaselineKind.FIXED_SPEED)
        result: dict[str, object] = {
            "site": plan.site.name,
            "strategy": plan.strategy.value,
            "feasible": plan.feasible,
            "power_kind": self.power_kind,
            "energy_kwh": plan.energy_kwh,
            "volume_m3": plan.volume_m3,
            "fixed_speed_energy_kwh": fixed and fixed.energy_kwh,
        }
        if billing:
            cost = billing.cost(plan)
            result |= {"cost": cost.total, "peak_cost": cost.peak, "currency": billing.currency}
            result["fixed_speed_cost"] = fixed and billing.cost(fixed).total
        result["saving_share"] = fixed and plan.saving_against(fixed)
        for kind, baseline in plan.baselines.items():
            if baseline is not fixed:
                result[kind.value] = {
                    "energy_kwh": baseline.energy_kwh,
                    "saving_share": plan.saving_against(baseline),
                    **({"cost": billing.cost(baseline).total} if billing else {}),
                    "feasible": baseline.feasible,
                }
        result |= {
            "stations": {name: _keyed(plan.station_totals(name), "volume_m3", "energy_kwh") for name in plan.stations},
            "wells": [self._well_json(well) for well in plan.wells],
            "zones": {
                name: [{"pumps": list(zone.pumps), "limit_l_s": zone.limit_l_s} for zone in zones]
                for name, zones in plan.zones.items()
            },
            "steps": [self._step_json(step) for step in plan.steps],
            "shortfalls": [
                {"time": iso_time(self.demand, step.time_s), "head_m": step.shortfall_m, "flow_l_s": step.shortfall_l_s}
                for step in plan.unmet
            ],
            "notes": self.notes(),
        }
        if plan.site.towers:
            keys = "start_m", "lowest_m", "highest_m", "end_m"
            result["towers"] = {name: _keyed(plan.level_range_m(name), *keys) for name in plan.site.towers}
            result["unmet"] = list(plan.violated_limits)
        return result

    def _well_json(self, well: WellDay) -> dict[str, object]:
        figures = "limit_m3", "volume_m3", "overdrawn_m3", "cost_kwh", "cost_kwh_m3", "marginal_kwh_m3"
        result = {"station": well.station, "date": iso_date(self.demand, well.day)}
        return result | {key: getattr(well, key) for key in figures}

    def _step_json(self, step: PlanStep) -> dict[str, object]:
        result: dict[str, object] = {"time": iso_time(self.demand, step.time_s), "duration_s": step.duration_s}
        if self.billing:
            result["price"] = self.billing.price(step)
        if step.levels_m:
            result["demand_l_s"] = step.demand_l_s
            result["towers"] = {name: _keyed(ends, "start_m", "end_m") for name, ends in step.levels_m.items()}
        return result | {"stations": {name: self._station_json(step, name) for name in step.stations}}

    def _station_json(self, step: PlanStep, name: str) -> dict[str, object]:
        operation, models = step.stations[name], self.plan.stations[name].pumps
        return {
            "flow_l_s": operation.flow_l_s,
            "head_m": operation.head_m,
            "surplus_m": step.surplus_m,
            "power_kw": operation.power_kw,
            "above_max_head": operation.above_max_head,
            "pumps": {
                pump: {
                    "hz": duty.speed * models[pump].rated_hz,
                    "rpm": duty.speed * models[pump].rated_rpm,
                    "flow_l_s": duty.flow_l_s,
                    "power_kw": duty.power_kw,
                    "in_range": pump not in operation.out_of_range,
                }
                for pump, duty in operation.pumps.items()
            },
        }


def _keyed(values: tuple[float, ...], *keys: str) -> dict[str, float]:
    return dict(zip(keys, values, strict=True))
