"""A day's pump schedule as JSON and tables, and the words for a search that found none."""

from math import isfinite

from config.mistakes import quoted
from config.units import SECONDS_PER_HOUR
from controller.network.moment import clock
from controller.planning.schedule.problem import NoSchedule, Schedule, starts
from controller.reports.text_table import Column, Row, Table, number

_VIOLATIONS = {
    "pressure": "the pressure at node {where} is {short:.2f} m below its limit at {time} from the start",
    "tank_empty": "tank {where} runs empty at {time} from the start",
    "tank_full": "tank {where} is overfilled at {time} from the start",
    "final_level": "the final level of tank {where} is {short:.2f} m below its initial level",
    "lift": "pump {where} cannot deliver the head at {time} from the start",
    "unbalanced": "the model's flows do not settle at {time} from the start",
    "starts": "the limit on starts fails, for there is a schedule without it",
}
_CURES = {"tank_full": " If a valve shuts its inlet, give --allow-full.", "starts": " Raise --max-starts."}


def failure_words(failure: NoSchedule) -> str:
    """A limit is blamed only with proof."""
    miss, cause, cure = failure.violation, "", ""
    if miss:
        cause = _VIOLATIONS[miss.limit].format(where=quoted(miss.where), short=miss.short_m, time=clock(miss.time_s))
        cure = _CURES.get(miss.limit, "")
    if failure.own_cost is not None:
        hourly = "none exists" if failure.proven else "none found, though a longer --time-limit may find one"
        return (
            f"The model's own controls keep the limits, at a cost of {failure.own_cost:.2f}, by switching pumps within "
            f"the hour. Schedule with pumps that switch on the hour: {hourly}."
        )
    if failure.proven:
        return f"No feasible schedule exists with pumps that switch on the hour, at the allowed speeds: {cause}.{cure}"
    nearest = f" In the nearest miss, {cause}.{cure}" if miss else ""
    return f"Feasible schedule: none found. One may still exist, and a longer --time-limit may find it.{nearest}"


def failure_json(failure: NoSchedule) -> dict[str, object]:
    miss = failure.violation
    named = {"limit": miss.limit, "id": miss.where or None} if miss else None
    failed = {
        **(named if named and failure.proven else {"limit": "time", "id": None}),
        "proven": failure.proven,
        "nearest_miss": None if failure.proven else named,
        "own_controls_cost": failure.own_cost,
        "message": failure_words(failure),
    }
    return {"feasible": False, "cost": None, "pumps": {}, "failed": failed}


def schedule_json(schedule: Schedule) -> dict[str, object]:
    return {
        "feasible": True,
        "cost": schedule.cost,
        "demand_charge": schedule.demand_charge,
        "energy_kwh": schedule.energy_kwh,
        "peak_kw": schedule.peak_kw,
        "pumps": schedule.pumps,
        "starts": {pump: starts(speeds) for pump, speeds in schedule.pumps.items()},
        "tanks": {tank.id: {"level_m": schedule.levels_m(tank)} for tank in schedule.tanks},
    }


def headlines(schedule: Schedule) -> dict[str, str]:
    charge = {"Of which demand charge": number(schedule.demand_charge, 2)} if schedule.demand_charge else {}
    return {
        "Cost, in the model's price unit": number(schedule.cost, 2),
        **charge,
        "Energy, kWh": number(schedule.energy_kwh),
        "Peak power, kW": number(schedule.peak_kw),
    }


def notes(schedule: Schedule) -> list[str]:
    unpriced = not schedule.demand_charge and not any(hour.cost for hour in schedule.hours) and schedule.energy_kwh
    applies = {
        "The energy costs nothing. Give prices under [ENERGY]; with none, least energy is the aim.": unpriced,
        "None was found at the allowed speeds, so this is the model's own schedule, at its own speeds. "
        "To search at lower speeds, give them with --speed.": schedule.own_speeds,
    }
    return [note for note, holds in applies.items() if holds]


def schedule_tables(schedule: Schedule) -> list[Table]:
    titles = [
        "Hour",
        "Clock",
        *schedule.pumps,
        *(f"{tank.id}, m" for tank in schedule.tanks),
        "Spare, m",
        "kWh",
        "Cost",
    ]
    rows = []
    for index, hour in enumerate(schedule.hours):
        time = clock((schedule.start_clock_s + index * SECONDS_PER_HOUR) % (24 * SECONDS_PER_HOUR))
        states = [{0.0: "·", 1.0: "on"}.get(speeds[index], f"{speeds[index]:g}") for speeds in schedule.pumps.values()]
        levels = [number(level, 2) for level in hour.levels_m]
        spare = number(hour.margin_m if isfinite(hour.margin_m) else None, 2)
        rows.append(Row([str(index), time, *states, *levels, spare, number(hour.energy_kwh), number(hour.cost, 2)]))
    pumps = [Row([pump, str(sum(map(bool, s))), str(starts(s))]) for pump, s in schedule.pumps.items()]
    return [
        Table("Pumps, levels at the hour's end, and least pressure to spare", [*map(Column, titles)], rows),
        Table("Pumps", [Column("Pump", numeric=False), Column("Hours"), Column("Starts")], pumps),
    ]
