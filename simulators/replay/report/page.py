"""A replay's HTML report. Charts show means over equal spans, so that a year is no larger than a day."""

from collections.abc import Iterable
from datetime import datetime, time, timedelta
from math import ceil

import numpy as np
from plotly.graph_objects import Bar, Figure
from plotly.subplots import make_subplots

from config.units import SECONDS_PER_HOUR, SECONDS_PER_MINUTE
from controller.arrays import Floats
from controller.reports.charts import BLUE, GREY, INK, ORANGE, SKY, styled
from controller.reports.html_page import Page
from controller.reports.shown_units import ShownUnit, ShownUnits
from controller.reports.text_table import fine_percent, number
from simulators.replay.baselines import Baseline
from simulators.replay.comparison import Replay
from simulators.replay.logged_demand import LoggedDemand
from simulators.replay.report.summary import SIDES, Result, period, savings, tables

_MOST_POINTS = 3000


def replay_page(replay: Replay, result: Result) -> Page:
    page, units = Page(f"{replay.site.name}: replay"), ShownUnits.of(replay.site)
    page.paragraph(period(result))
    cost = {"Its cost": f"{number(result['cost']['total'], 2)} {result['currency']}"} if "cost" in result else {}
    page.headlines(
        {
            **savings(result),
            f"Freehead's {result['energy_kind']} energy": f"{number(result['energy_kwh'], 0)} kWh",
            **cost,
            "Mean |ΔH|": units.pressure.text(result["surplus_m"]["mean_abs"], 2),
            "Time short of pressure": f"{number(100 * result['short_time_share'], 2)} %",
            **({"Minutes at or above target": fine_percent(result["met_share"])} if result["points"] else {}),
        }
    )
    for note in result["notes"]:
        page.warning(units.reworded(note))
    for table in tables(result, units.pressure):
        page.table(table)
    if replay.demand.duration_s:
        span_s = SECONDS_PER_MINUTE * ceil(
            max(replay.demand.duration_s / _MOST_POINTS, replay.step_s) / SECONDS_PER_MINUTE
        )
        page.chart(
            f"Demand, ΔH and power, as {span_s / SECONDS_PER_MINUTE:g}-minute means", _time_chart(replay, span_s, units)
        )
        page.chart("Energy by day", _daily_chart(replay))
    return page


def _others(replay: Replay) -> Iterable[tuple[str, Baseline, str]]:
    return (SIDES[replay.practice], replay.baseline, GREY), (SIDES["logged"], replay.logged, ORANGE)


def _time_chart(replay: Replay, span_s: float, units: ShownUnits) -> Figure:
    demand = replay.demand
    seams_s = demand.edges_s[1:-1][demand.gaps_s > 0][:_MOST_POINTS]
    edges_s = np.union1d(np.arange(0.0, demand.duration_s, span_s), [*seams_s, demand.duration_s])
    breaks = np.searchsorted(edges_s, seams_s)  # a line is broken across a gap
    stamps = np.array([f"{demand.time_at(at):%Y-%m-%d %H:%M}" for at in edges_s[:-1]])
    stamps = np.insert(stamps, breaks, stamps[breaks])
    figure = make_subplots(rows=3, shared_xaxes=True, vertical_spacing=0.04)
    listed = set()
    panels = (("Flow", units.flow), ("ΔH", units.pressure), ("Power", ShownUnit("kW")))

    def line(row: int, name: str, values: Floats, colour: str) -> None:
        _, unit = panels[row - 1]
        figure.add_scatter(
            x=stamps.tolist(),
            y=np.insert(values / unit.worth, breaks, np.nan).round(unit.digits(2)),
            name=name,
            legendgroup=name,
            showlegend=name not in listed,
            mode="lines",
            line={"color": colour, "width": 1.3},
            row=row,
            col=1,
        )
        listed.add(name)

    line(1, "Demand" if replay.site.towers else "Logged flow", _means(demand, demand.demand_l_s, edges_s), INK)
    for name, practice, colour in _others(replay):
        for row, values in ((2, practice.surplus_m), (3, practice.power_kw)):
            if values is not None:
                line(row, name, _means(demand, values, edges_s), colour)
    line(2, "Freehead, least ΔH", replay.trace.least_surplus_m(edges_s), SKY)
    line(2, "Freehead", replay.trace.mean_surplus_m(edges_s), BLUE)
    line(3, "Freehead", replay.trace.energy_kj(edges_s) / np.diff(edges_s), BLUE)
    for row, (title, unit) in enumerate(panels, 1):
        figure.update_yaxes(title_text=f"{title}, {unit.name}", rangemode="tozero", row=row, col=1)
    return styled(figure, 720).update_layout(hovermode="x unified", legend={"orientation": "h", "y": 1.06})


def _daily_chart(replay: Replay) -> Figure:
    demand = replay.demand
    first, last = demand.time_at(0.0).date(), demand.time_at(demand.duration_s).date()
    days = [first + timedelta(days=offset) for offset in range((last - first).days + 2)]
    midnights_s = np.array([datetime.combine(day, time(), demand.zone).timestamp() for day in days])
    rows = np.maximum(np.searchsorted(demand.wall_s, midnights_s, "right") - 1, 0)
    edges_s = demand.edges_s[rows] + np.clip(midnights_s - demand.wall_s[rows], 0.0, demand.spans_s[rows])
    replayed = np.diff(edges_s) > 0
    bars = [
        (name, _integrals(demand, practice.power_kw, edges_s), colour)
        for name, practice, colour in _others(replay)
        if practice.power_kw is not None
    ]
    figure = Figure()
    for name, energy_kj, colour in [*bars, ("Freehead", replay.trace.energy_kj(edges_s), BLUE)]:
        energy_kwh = (energy_kj / SECONDS_PER_HOUR).round(1)[replayed]
        figure.add_trace(Bar(x=np.array(days[:-1])[replayed], y=energy_kwh, name=name, marker_color=colour))
    figure.update_traces(marker_line_width=0).update_yaxes(title_text="Energy, kWh")
    figure.update_xaxes(tickformat="%Y-%m-%d", dtick="D1" if len(days) < 10 else None)
    return styled(figure, 340).update_layout(hovermode="x unified", legend={"orientation": "h", "y": 1.14})


def _integrals(demand: LoggedDemand, values: Floats, edges_s: Floats) -> Floats:
    running = np.append(0.0, np.nancumsum(values * demand.spans_s))
    return np.asarray(np.diff(np.interp(edges_s, demand.edges_s, running)))


def _means(demand: LoggedDemand, values: Floats, edges_s: Floats) -> Floats:
    known_s = _integrals(demand, np.isfinite(values).astype(float), edges_s)
    return _integrals(demand, values, edges_s) / np.where(known_s > 0, known_s, np.nan)
