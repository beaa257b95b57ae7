"""A plan as a page: the day in one chart, and each station's Q-H chart."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from plotly.graph_objects import Figure
from plotly.subplots import make_subplots

from config.units import SECONDS_PER_HOUR
from controller.hydraulics.parallel import total_flow
from controller.planning.day_plan import DayPlan
from controller.reports.charts import BLUE, GREY, INK, PALETTE, RED, label, styled
from controller.reports.html_page import Page
from controller.reports.plan.summary import PlanReport
from controller.reports.plan.tabulation import BASELINE_TITLES
from controller.reports.plan.time_labels import span, when
from controller.tables.demand_file import DemandSeries

_CURVE_POINTS = 120
_MOST_CURVES_SHOWN = 8  # beyond this, the curves of sets that never run wait in the legend
_DASHES = ("solid", "dash", "dot")
_LIMIT_LINE = {"color": RED, "dash": "dot", "width": 1}


def plan_page(report: PlanReport) -> Page:
    page, plan = Page(report.title), report.plan
    source = "the network model" if plan.site.network else "the site file's curves"
    computed = "Computed" if plan.site.towers else "Steady states, computed"
    page.paragraph(f"{span(report.demand)} {computed} from {source}.")
    for line in report.failures():
        page.warning(line)
    page.headlines(report.headlines())
    for note in report.notes():
        page.paragraph(report.units.reworded(note))
    page.chart("Through the day", _day_chart(report))
    for name in plan.stations:
        title = name if len(plan.stations) > 1 else "Q-H chart"
        page.chart(f"{title}: pump sets at full speed, and the duty points", _flow_head_chart(report, name))
    for table in (*report.tables.of_totals(), *reversed(report.tables.of_steps())):
        page.table(table)
    return page


def _day_chart(report: PlanReport) -> Figure:
    """Panels over one time axis: flows, a single station's speeds, heads, ΔH, power, and towers with the price."""
    plan, steps, towers = report.plan, report.plan.steps, report.plan.site.towers
    pressure, flow = report.units.pressure, report.units.flow
    units = {"flow": flow, "head": pressure, "surplus": pressure}
    single = len(plan.stations) == 1
    panels = {
        "flow": f"Flow, {flow.name}",
        **({"speed": "Speed, Hz"} if single else {}),
        "head": f"Pump head, {pressure.name}",
        "surplus": f"ΔH, {pressure.name}",
        "power": f"{report.power_kind.capitalize()} power, kW",
        **{f"level {name}": f"{label(name)}, m" for name in towers},
        **({"price": "Price per kWh"} if towers and report.billing else {}),
    }
    rows = {panel: row for row, panel in enumerate(panels, 1)}
    figure = make_subplots(rows=len(rows), cols=1, shared_xaxes=True, vertical_spacing=0.16 / len(rows))
    edges_s = [edge for step in steps for edge in (step.time_s, step.time_s + step.duration_s)]
    times, time_title = _time_axis(report.demand, edges_s)
    in_legend: set[str] = set()

    def draw(panel: str, name: str, at_edges: Sequence[float | None], **style: object) -> None:
        style = {"legendgroup": name, "showlegend": name not in in_legend} | style
        if panel in units:
            at_edges = [None if value is None else units[panel].of(value) for value in at_edges]
        figure.add_scatter(x=times, y=at_edges, name=name, mode="lines", row=rows[panel], col=1, **style)
        in_legend.add(name)

    for index, (name, station) in enumerate(plan.stations.items()):
        operations, ink = [step.stations[name] for step in steps], INK if single else _colour(index)
        title = "This plan" if single else label(name)
        stacked = {} if single else {"stackgroup": "flow"}
        draw("flow", title, _held(operation.flow_l_s for operation in operations), line={"color": ink}, **stacked)
        draw(
            "head",
            title,
            _held(operation.head_m if operation.pumps else None for operation in operations),
            line={"color": ink},
        )
        for place, (pump, model) in enumerate(station.pumps.items() if single else ()):
            hz = [
                operation.pumps[pump].speed * model.rated_hz if pump in operation.pumps else None
                for operation in operations
            ]
            if any(hz):  # dashed, since equal pumps run at equal speeds
                draw("speed", label(pump), _held(hz), line={"color": _colour(place), "dash": _DASHES[place % 3]})
    compared = [
        (BASELINE_TITLES[kind], baseline, {"color": GREY, "dash": dash})
        for (kind, baseline), dash in zip(plan.alternatives.items(), _DASHES, strict=False)
    ]
    for title, shown, line in (*compared, ("This plan", plan, {"color": INK})):
        draw("surplus", title, _held(round(step.surplus_m, 3) for step in shown.steps), line=line)
        draw("power", title, _held(step.power_kw for step in shown.steps), line=line)

    for panel, title in panels.items():
        rangemode, hoverformat = "normal" if panel == "speed" else "tozero", ".3f" if panel == "price" else ".1f"
        hoverformat = units[panel].hoverformat() if panel in units else hoverformat
        figure.update_yaxes(title=title, hoverformat=hoverformat, rangemode=rangemode, row=rows[panel])
    for name, tower in towers.items():
        panel, levels = f"level {name}", [level for step in steps for level in step.levels_m[name]]
        draw(panel, label(name), levels, line={"color": INK}, showlegend=False)
        for text, limit in (("Reserve", tower.reserve_m), ("Maximum", tower.max_level_m)):
            figure.add_hline(limit, line=_LIMIT_LINE, annotation_text=text, row=rows[panel])
        figure.update_yaxes(hoverformat=".2f", range=[0, 1.2 * tower.max_level_m], row=rows[panel])
    if towers:
        draw("flow", "Demand", _held(step.demand_l_s for step in steps), line={"color": RED, "dash": "dash"})
    if towers and report.billing:
        draw("price", "Price", _held(map(report.billing.price, steps)), line={"color": INK}, showlegend=False)
    figure.update_xaxes(title=time_title, row=len(rows))
    return styled(figure, 80 + 160 * len(rows)).update_layout(hovermode="x unified", legend={"traceorder": "normal"})


def _held(values: Iterable[float | None]) -> list[float | None]:
    """Each step's value at both of its edges."""
    return [value for value in values for _ in range(2)]


def _time_axis(demand: DemandSeries, edges_s: Sequence[float]) -> tuple[Sequence[datetime | float], str]:
    times = {edge: demand.time_at(edge) for edge in set(edges_s)}
    # A clock axis would fold back on itself when the clocks change.
    if demand.dated and len({time.utcoffset() for time in times.values()}) == 1:
        return [times[edge].replace(tzinfo=None) for edge in edges_s], "Local time"
    return [edge / SECONDS_PER_HOUR for edge in edges_s], "Hours from the start"


def _flow_head_chart(report: PlanReport, name: str) -> Figure:
    plan, figure = report.plan, Figure()
    station, zones = plan.stations[name], plan.zones[name]
    across, up = report.units.flow, report.units.pressure
    used = {frozenset(step.stations[name].pumps) for step in plan.steps}
    right = 1.1 * max(1.0, *(zone.limit_l_s for zone in zones), *(step.stations[name].flow_l_s for step in plan.steps))
    top = station.max_head_m
    for index, zone in enumerate(zones):
        pumps = [(model.curve, model.max_speed) for model in zone.pumps.values()]
        shutoff = max(curve.head(0.0, speed) for curve, speed in pumps)
        top = max(top, shutoff)
        # Close together near shut-off, where the flow changes fastest.
        heads = [shutoff * (1 - (i / _CURVE_POINTS) ** 2) for i in range(_CURVE_POINTS + 1)]
        shown = len(zones) <= _MOST_CURVES_SHOWN or frozenset(zone.pumps) in used
        figure.add_scatter(
            x=across.each(total_flow(pumps, head) for head in heads),
            y=up.each(heads),
            name=label(" + ".join(zone.pumps)),
            mode="lines",
            line={"width": 1.5, "color": _colour(index), "dash": "solid" if index < len(PALETTE) else "dashdot"},
            visible=True if shown else "legendonly",
        )
    flows = [right * i / _CURVE_POINTS for i in range(_CURVE_POINTS + 1)]
    required = [station.system.head(flow) for flow in flows]
    title = "Site file's curve" if plan.site.network else "Required head"
    figure.add_scatter(
        x=across.each(flows), y=up.each(required), name=title, mode="lines", line={"color": INK, "width": 2}
    )
    figure.add_scatter(
        x=[0, across.of(right)], y=[up.of(station.max_head_m)] * 2, name="Maximum head", mode="lines", line=_LIMIT_LINE
    )

    def mark(title: str, source: DayPlan, **marker: object) -> None:
        running = ((step.stations[name], step.time_s) for step in source.steps if step.stations[name].pumps)
        duties = {(operation.flow_l_s, operation.head_m): (operation.pumps, time_s) for operation, time_s in running}
        figure.add_scatter(
            x=across.each(flow for flow, _ in duties),
            y=up.each(head for _, head in duties),
            text=[label(f"{when(report.demand, time_s)}: {' + '.join(pumps)}") for pumps, time_s in duties.values()],
            name=title,
            mode="markers",
            marker={"size": 9, **marker},
        )

    for kind, baseline in list(plan.alternatives.items())[:1]:  # more would crowd the chart
        mark(BASELINE_TITLES[kind], baseline, color=GREY, symbol="circle-open")
    mark("Planned duty", plan, color=BLUE, line={"color": "white", "width": 1})
    figure.update_xaxes(title=f"Flow, {across.name}", range=[0, across.of(right)], hoverformat=across.hoverformat())
    figure.update_yaxes(title=f"Pump head, {up.name}", range=[0, up.of(1.08 * top)], hoverformat=up.hoverformat())
    return styled(figure, 440)


def _colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]
