"""A replay's figures in words and tables."""

from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial
from typing import Any

from rich.console import Console

from config.units import SECONDS_PER_HOUR
from controller.reports.shown_units import ShownUnit, ShownUnits
from controller.reports.text_table import Column, Row, Table, fine_percent, number, percent, plain, print_table
from simulators.plant.plant import SHORT_BELOW_TARGET_M

Result = Mapping[str, Any]

SIDES = {"logged": "Logged", "fixed_speed": "Fixed speed", "constant_pressure": "Constant pressure"}
_Line = tuple[str, str, Callable[[Any], str]]  # its title, its key in a result, and that value as text


def _lines(pressure: ShownUnit) -> list[_Line]:
    return [
        ("Energy, kWh", "energy_kwh", number),
        ("Cost{currency}", "cost", lambda cost: number(cost["total"], 2)),
        ("Water pumped, m³", "volume_m3", lambda volume: number(volume, 0)),
        ("kWh/m³", "kwh_per_m3", lambda value: number(value, 4)),
        (f"Mean ΔH, {pressure.name}", "surplus_m", lambda surplus: pressure.number(surplus.get("mean"), 2)),
        (f"Mean |ΔH|, {pressure.name}", "surplus_m", lambda surplus: pressure.number(surplus["mean_abs"], 2)),
        (f"Least ΔH, {pressure.name}", "surplus_m", lambda surplus: pressure.number(surplus["min"], 2)),
        (
            f"Time over {pressure.text(SHORT_BELOW_TARGET_M)} short",
            "short_time_share",
            lambda share: f"{number(100 * share, 2)} %",
        ),
        ("Minutes at or above target", "met_share", fine_percent),
        ("Pump starts", "starts", str),
        ("Leakage, m³", "leakage_m3", lambda volume: number(volume, 0)),
    ]


def period(result: Result) -> str:
    first, last = (f"{datetime.fromisoformat(result[key]):%Y-%m-%d %H:%M}" for key in ("from", "to"))
    ending = "" if result["complete"] else ", where it was interrupted"
    start = "" if "constant_pressure" in result else ", the cold start included"
    return (
        f"{first} to {last}{ending}: {result['duration_s'] / SECONDS_PER_HOUR:.1f} h simulated at "
        f"{result['step_s']:g} s steps{start}. Simulated energy is {result['energy_kind']} energy."
    )


def savings(result: Result) -> dict[str, str]:
    """By their captions; none where there is nothing to compare with."""
    if "energy_kwh" not in result[result["saving_against"]]:
        return {}
    other = "the log" if result["saving_against"] == "logged" else SIDES[result["saving_against"]].lower()
    captions = {"saving_share": "Saving", "cost_saving_share": "Saving in cost"}
    return {f"{caption} against {other}": percent(result[key]) for key, caption in captions.items() if key in result}


def comparison_table(result: Result, pressure: ShownUnit) -> Table:
    lines = _lines(pressure)
    sides = {"Freehead": result} | {
        title: result[key] for key, title in SIDES.items() if _has_figures(result.get(key, {}), lines)
    }
    if any(side.get("cost", {}).get("peak") for side in sides.values()):
        lines.insert(2, ("Of which the peak charge", "cost", lambda cost: number(cost["peak"], 2)))
    currency = f", {result['currency']}" if result.get("currency") else ""
    rows = [
        Row([title.format(currency=currency), *(shown(side[key]) if key in side else "–" for side in sides.values())])
        for title, key, shown in lines
        if key in result
    ]
    return Table("Comparison", [Column("", numeric=False), *map(Column, sides)], rows)


def _has_figures(side: Result, lines: list[_Line]) -> bool:
    return any(key in side for _, key, _ in lines)


def station_table(result: Result) -> Table:
    rows = [Row([name, number(s["volume_m3"], 0), number(s["energy_kwh"])]) for name, s in result["stations"].items()]
    return Table("Stations with Freehead", [Column("Station", numeric=False), Column("m³"), Column("kWh")], rows)


def tower_table(result: Result) -> Table:
    titles = {"min_level_m": "Lowest, m", "max_level_m": "Highest, m", "final_level_m": "Final, m"}
    rows = [
        Row([name, *(number(tower[key], 2) for key in titles), number(tower["spilt_m3"], 0)], tower["spilt_m3"] > 0)
        for name, tower in result["towers"].items()
    ]
    columns = [Column("Tower", numeric=False), *map(Column, titles.values()), Column("Spilt, m³")]
    return Table("Towers with Freehead", columns, rows)


def margin_table(result: Result, pressure: ShownUnit) -> Table:
    rows = [
        Row([name, fine_percent(point["reliability"]), pressure.number(point["margin_m"], 2)])
        for name, point in result["points"].items()
    ]
    return Table(
        "Reliability",
        [Column("Point", numeric=False), Column("Wanted"), Column(f"Final margin, {pressure.name}")],
        rows,
    )


def tables(result: Result, pressure: ShownUnit) -> list[Table]:
    optional = (
        ("points", partial(margin_table, pressure=pressure)),
        ("stations", station_table),
        ("towers", tower_table),
    )
    return [comparison_table(result, pressure), *(table(result) for key, table in optional if result.get(key))]


def print_replay(console: Console, name: str, result: Result, units: ShownUnits) -> None:
    console.print(plain(f"{name}, replayed", "bold"))
    console.print(plain(period(result)))
    for table in tables(result, units.pressure):
        print_table(console, table)
    console.print()
    for caption, saving in savings(result).items():
        console.print(plain(f"{caption}: {saving}", "bold"))
    for note in result["notes"]:
        console.print(plain(f"Note: {units.reworded(note)}"))
