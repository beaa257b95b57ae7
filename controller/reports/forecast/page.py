"""A forecast as a page, drawn on from the last measured week."""

from plotly.graph_objects import Figure

from controller.reports.charts import BLUE, INK, label, styled
from controller.reports.forecast.summary import BAND, ForecastReport
from controller.reports.html_page import Page

_PAST_HOURS = 168


def forecast_page(report: ForecastReport) -> Page:
    page = Page(report.title)
    for note in report.notes():
        page.paragraph(note)
    page.chart("Demand", _chart(report))
    for table in reversed(report.tables()):
        page.table(table)
    return page


def _chart(report: ForecastReport) -> Figure:
    measured, made = report.measured_l_s[-_PAST_HOURS:], report.forecast
    times = [f"{moment:%Y-%m-%d %H:%M}" for moment in report.moments(len(measured))]
    past, ahead = times[: len(measured)], times[len(measured) :]
    edge = {"x": ahead, "mode": "lines", "line": {"width": 0}, "name": BAND, "legendgroup": "band"}
    figure, unit = Figure(), report.units.flow
    figure.add_scatter(y=unit.each(made.low_l_s), showlegend=False, **edge)
    figure.add_scatter(y=unit.each(made.high_l_s), fill="tonexty", fillcolor="rgba(0,114,178,0.2)", **edge)
    figure.add_scatter(x=ahead, y=unit.each(made.flow_l_s), name="Forecast", line={"color": BLUE})
    figure.add_scatter(x=past, y=unit.each(measured), name="Measured", mode="lines", line={"color": INK, "width": 1.5})
    figure.update_layout(xaxis_title=label(str(report.zone)), yaxis_title=f"Flow, {unit.name}", hovermode="x unified")
    return styled(figure, 420)
