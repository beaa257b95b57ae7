"""What the demo shows: the plant's truth and the daemon's log."""

import logging
import time
from collections import deque
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any, Self

from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from config.schema.town_settings import Tower
from config.units import LITRES_PER_M3, SECONDS_PER_HOUR
from controller.reports.shown_units import ShownUnit, ShownUnits
from drivers.logger import LOGGER
from simulators.plant.plant import SHORT_BELOW_TARGET_M, Plant

_REDRAW_EVERY_S = 0.15
_LINE_EVERY_S = 1800.0  # simulated
_DECISIONS_SHOWN = 6


class Display(logging.Handler):
    """A live picture on a terminal; elsewhere, a line for each decision and each half hour."""

    def __init__(self, console: Console, plant: Plant, wall: Callable[[], datetime], duration_s: float) -> None:
        super().__init__()
        self._console = console
        self._plant = plant
        self._units = ShownUnits.of(plant.site)
        self._pressure, self._flow = self._units.pressure, self._units.flow
        self._wall = wall
        self._duration_s = duration_s
        self._live = Live(console=console, auto_refresh=False) if console.is_interactive else None
        self._decisions: deque[Text] = deque(maxlen=_DECISIONS_SHOWN)
        self._next_redraw = 0.0
        self._next_line_s = _LINE_EVERY_S
        self._level_before = LOGGER.level

    def __enter__(self) -> Self:
        LOGGER.addHandler(self)
        LOGGER.setLevel(logging.INFO)
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        LOGGER.removeHandler(self)
        LOGGER.setLevel(self._level_before)
        if self._live:
            self._live.update(self._picture())
            self._live.stop()

    def emit(self, record: logging.LogRecord) -> None:
        style = "yellow" if record.levelno >= logging.WARNING else ""
        message = record.getMessage()
        line = f"{self._wall():%H:%M:%S}  {self._units.reworded(message, message.partition(': ')[0])}"
        if self._live:
            self._decisions.append(Text(line, style, no_wrap=True, overflow="ellipsis"))
        else:
            self._console.print(line, soft_wrap=True)

    def update(self) -> None:
        if self._live:
            if time.monotonic() >= self._next_redraw:
                self._live.update(self._picture(), refresh=True)
                self._next_redraw = time.monotonic() + _REDRAW_EVERY_S
        elif self._plant.now >= self._next_line_s:
            self._next_line_s += _LINE_EVERY_S
            running = [f"{name} {pump.hz:.1f} Hz" for name, pump in self._plant.pumps.items() if pump.turning]
            if len(stations := self._plant.stations) > 1:
                running = [
                    f"{name} {self._flow.text(house.flow_l_s, 0)}" for name, house in stations.items() if house.power_kw
                ]
            running = running or ["no pump runs"]
            running += self._setpoints()
            running += [f"{name} at {level_m:.2f} m" for name, level_m in self._plant.levels_m.items()]
            self._console.print(f"{self._headline()}   {', '.join(running)}", soft_wrap=True)

    def _headline(self) -> str:
        houses = self._plant.stations.values()
        flow = self._flow.number(sum(house.flow_l_s for house in houses))
        return (
            f"{self._wall():%H:%M:%S}  flow {flow:>5} {self._flow.name}   "
            f"ΔH {self._pressure.text(min(self._plant.surplus_m.values()), 2, signed=True)}   "
            f"power {sum(house.power_kw for house in houses):5.1f} kW   "
            f"energy {self._plant.result()['energy_kwh']:6.1f} kWh"
        )

    def _setpoints(self) -> list[str]:
        return [
            f"{name} holds {self._pressure.text(at.gauge_m)} for {'a' if at.remote else 'its own'} "
            f"setpoint of {self._pressure.text(at.setpoint_m)}"
            for name, at in self._plant.boosters.items()
        ]

    def _stations(self) -> Group:
        table = Table("Station", "Pumps, Hz", box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1))
        for title in (self._flow.name, "Head", "kW", "m³"):
            table.add_column(title, justify="right", min_width=5)
        table.add_column("Well limit" if any(s.max_daily_m3 for s in self._plant.site.stations.values()) else "")
        for name, house in self._plant.stations.items():
            speeds = " ".join(f"{pump.hz:4.1f}" if pump.turning else "   –" for pump in house.pumps.values())
            figures = [self._flow.number(house.flow_l_s), self._pressure.number(house.head_m), f"{house.power_kw:.1f}"]
            figures = figures if house.power_kw else ["–"] * len(figures)
            drawn_m3, limit_m3 = house.volume_l / LITRES_PER_M3, self._plant.site.stations[name].max_daily_m3
            bar = ProgressBar(limit_m3, drawn_m3, width=12, complete_style="cyan", finished_style="yellow")
            table.add_row(Text(name), speeds, *figures, f"{drawn_m3:.0f}", bar if limit_m3 else "")
        points = "   ".join(
            f"{name} {self._pressure.text(surplus, 2, signed=True)}" for name, surplus in self._plant.surplus_m.items()
        )
        return Group(table, Text(f"ΔH at   {points}\n"))

    def _pumps(self) -> Table:
        pumps = Table("Pump", "Speed", box=box.SIMPLE_HEAD)
        for title in ("Hz", self._flow.name, "kW", "Starts"):
            pumps.add_column(title, justify="right", min_width=5)
        for name, pump in self._plant.pumps.items():
            figures = [f"{pump.hz:.1f}", self._flow.number(pump.flow_l_s), f"{pump.power_kw:.1f}"]
            figures = figures if pump.turning else ["–"] * len(figures)
            bar = ProgressBar(pump.kind.max_hz, pump.hz, width=18, complete_style="cyan", finished_style="cyan")
            pumps.add_row(Text(str(name)), bar, *figures, str(len(pump.start_times_s)))
        return pumps

    def _towers(self) -> Table:
        table = Table.grid(padding=(0, 2, 1, 0), pad_edge=True)
        for name, level_m in self._plant.levels_m.items():
            tower = self._plant.site.towers[name]
            bar = ProgressBar(tower.max_level_m, level_m, width=24, complete_style="cyan", finished_style="yellow")
            table.add_row(Text(f"Level in {name}"), bar, f"{level_m:.2f} m", _limits(tower))
        return table

    def _picture(self) -> Group:
        return Group(
            Text(),
            Text(self._headline(), "bold"),
            ProgressBar(self._duration_s, self._plant.now, width=76, complete_style="green"),
            Text(),
            self._stations() if len(self._plant.stations) > 1 else self._pumps(),
            *(Text(f"{line}\n") for line in self._setpoints()),
            self._towers(),
            Text("Latest decisions", "bold"),
            *self._decisions,
        )


def print_summary(console: Console, plant: Plant, result: Mapping[str, Any]) -> None:
    hours = f"{result['duration_s'] / SECONDS_PER_HOUR:.3g} h"
    kind = "electrical" if plant.electrical else "shaft"
    table, pressure = Table.grid(padding=(0, 3)), ShownUnits.of(plant.site).pressure
    table.add_row("Water delivered", f"{result['volume_m3']:.0f} m³")
    if plant.towers:
        table.add_row("Least ΔH", pressure.text(result["surplus_m"]["min"], 2, signed=True))
    elif not result["points"]:  # a margin is no error
        table.add_row("Mean |ΔH|", pressure.text(result["surplus_m"]["mean_abs"], 2))
    start = "" if plant.towers or plant.boosters else ", the cold start included"
    short = f"{result['short_time_share']:.2%} of the time{start}"
    table.add_row(f"Over {pressure.text(SHORT_BELOW_TARGET_M)} short", short)
    _add_reliability(table, result, pressure)
    table.add_row("Pump starts", str(result["starts"]))
    if plant.towers:
        _add_towers(table, plant, result)
    elif "plan" in result:
        _add_town(table, plant, result)
    else:
        usual = "constant_pressure" if plant.boosters else "fixed_speed"
        for name, booster in plant.boosters.items():
            table.add_row(Text(f"Usual pressure at {name}"), pressure.text(booster.usual_fallback_m))
        table.add_row(f"Energy at {usual.replace('_', ' ')}", f"{result[usual]['energy_kwh']:.1f} kWh")
        table.add_row("Energy with Freehead", f"{result['energy_kwh']:.1f} kWh", style="bold")
        if result["saving_share"] is not None:
            table.add_row("Saving", f"{result['saving_share']:.1%}", style="bold green")
    if result.get("invented"):
        table.add_row("", "on pumps and pipes that the simulator invented")
    span = hours if result["complete"] else f"interrupted after {hours}"
    console.print(Text(f"\n{plant.site.name}, simulated, {span} ({kind} energy)", "bold"))
    console.print(table)


def _add_reliability(table: Table, result: Mapping[str, Any], pressure: ShownUnit) -> None:
    if (share := result["met_share"]) is not None:
        mean = pressure.text(result["surplus_m"]["mean"], 2, signed=True)
        table.add_row("Target met in", f"{share:.2%} of the minutes, at a mean ΔH of {mean}")
        table.add_row("", "the first hour's learning included")
    for name, point in result["points"].items():
        margin = "not known" if point["margin_m"] is None else pressure.text(point["margin_m"], 2)
        table.add_row(Text(f"Final margin at {name}"), f"{margin}, for a reliability of {point['reliability']:g}")


def _limits(tower: Tower) -> str:
    return f"reserve {tower.reserve_m:g} m, maximum {tower.max_level_m:g} m"


def _add_towers(table: Table, plant: Plant, result: Mapping[str, Any]) -> None:
    for name, tower in plant.towers.items():
        table.add_row(Text(f"Level in {name}"), f"{tower.first_m:.2f} m at first, {tower.level_m:.2f} m at the end")
        table.add_row("", f"from {tower.least_m:.2f} to {tower.greatest_m:.2f} m; {_limits(plant.site.towers[name])}")
        if tower.spilt_m3:
            table.add_row("", f"{tower.spilt_m3:.0f} m³ spilt", style="yellow")
    table.add_row("Energy", f"{result['energy_kwh']:.1f} kWh", style="bold")
    if (tariff := plant.site.tariff) and (price := result.get("price_per_kwh")) and price["paid"] is not None:
        table.add_row("Its cost", Text(f"{result['cost']['total']:.2f} {tariff.currency}"), style="bold")
        table.add_row("Mean price paid", f"{price['paid']:.3f} a kWh")
        table.add_row("", f"{price['when_drawn']:.3f} in the hours when the water was drawn")


def _add_town(table: Table, plant: Plant, result: Mapping[str, Any]) -> None:
    for name, totals in result["stations"].items():
        limit_m3 = plant.site.stations[name].max_daily_m3
        limit = f"; its wells yield {limit_m3:.0f} m³ a day" if limit_m3 else ""
        table.add_row(Text(f"Water from {name}"), f"{totals['volume_m3']:.0f} m³{limit}")
    table.add_row("Energy with Freehead", f"{result['energy_kwh']:.1f} kWh", style="bold")
    table.add_row("Its steady-state plan", f"{result['plan']['energy_kwh']:.1f} kWh")
    for title, other in (
        ("Fixed shares, best speeds", result["fixed_shares"]),
        ("Constant outlet pressure", result["constant_pressure"]),
        ("Fixed shares, fixed speed", result["fixed_speed"] | {"saving_share": result["saving_share"]}),
    ):
        saving = "" if other["saving_share"] is None else f"; Freehead saves {other['saving_share']:.1%}"
        table.add_row(title, f"{other['energy_kwh']:.1f} kWh{saving}")
