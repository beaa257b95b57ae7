"""Fitted curves as a page, drawn through their points."""

from collections.abc import Callable

import numpy as np
from plotly.graph_objects import Figure

from controller.arrays import Floats, Ints, Mask
from controller.fitting.outliers import Points
from controller.reports.charts import BLUE, GREY, INK, RED, styled
from controller.reports.fit.dropped import KILOWATTS
from controller.reports.fit.summary import PumpFitReport, StationFitReport, dropped_tables
from controller.reports.html_page import Page
from controller.reports.shown_units import ShownUnit
from controller.reports.text_table import Column, Row, Table

_MOST_MARKERS = 4000
_BANDS = 20  # of flow, which share the markers
_MOST_LISTED = 1000  # entries of the rows left out, for each curve
_CURVE_POINTS = 100

Curve = Callable[[float], float]


def fit_page(report: PumpFitReport | StationFitReport) -> Page:
    page, flow, pressure = Page(report.title), report.units.flow, report.units.pressure
    for note in report.notes():
        page.paragraph(report.units.reworded(note))
    page.table(Table("For the site file", [Column("TOML", numeric=False)], [Row(["\n".join(report.site_lines())])]))
    for table in report.tables():
        page.table(table)
    if isinstance(report, PumpFitReport):
        page.chart("Head at rated speed", _chart(report.fit.points, flow, pressure, "Head", report.fit.curve.head))
        if (power := report.fit.power) is not None:
            page.chart("Shaft power at rated speed", _chart(power.points, flow, KILOWATTS, "Power", power.shaft.at))
    else:
        for name, fit in report.fits.items():
            page.chart(name, _chart(fit, flow, pressure, "Required head", fit.curve.head, report.configured(name).head))
    for table in dropped_tables(report, _MOST_LISTED):
        page.table(table)
    return page


def _thinned(flows: Floats, among: Mask) -> Ints:
    """Only crowds are thinned, so that the few rows at night and at the peak all show."""
    rows = np.flatnonzero(among)
    if len(rows) <= _MOST_MARKERS:
        return rows
    bands = np.digitize(flows[rows], np.linspace(flows[rows].min(), flows[rows].max(), _BANDS, endpoint=False))
    crowds = (rows[bands == band] for band in np.unique(bands))
    return np.concatenate([own[:: len(own) * _BANDS // _MOST_MARKERS + 1] for own in crowds])


def _chart(
    points: Points, across: ShownUnit, up: ShownUnit, title: str, fitted: Curve, configured: Curve | None = None
) -> Figure:
    figure = Figure()
    size = 8 if len(points.kept) < 100 else 4
    for name, among, marker in (
        ("Measured", points.kept, {"color": BLUE, "size": size, "opacity": 0.6}),
        ("Outliers", ~points.kept, {"color": RED, "size": size + 1, "symbol": "x"}),
    ):
        rows = _thinned(points.flows_l_s, among)
        figure.add_scatter(
            x=across.each(points.flows_l_s[rows]),
            y=up.each(points.values[rows]),
            name=name if len(rows) == among.sum() else f"{name}, {len(rows)} of {among.sum()}",
            mode="markers",
            marker=marker,
        )
    flows = np.linspace(*points.flow_range_l_s, _CURVE_POINTS).tolist()
    top = float(points.values[points.kept].max())
    for name, curve, line in (
        ("Fitted", fitted, {"color": INK}),
        ("Site file", configured, {"color": GREY, "dash": "dash"}),
    ):
        if curve is not None:
            values = list(map(curve, flows))
            top = max(top, *values)
            figure.add_scatter(x=across.each(flows), y=up.each(values), name=name, mode="lines", line=line)
    # A wild outlier must not shrink the curve to a dot.
    bottom = min(0.0, float(points.values[points.kept].min()))
    figure.update_xaxes(
        title=f"Flow, {across.name}", range=[0, across.of(1.1 * flows[-1])], hoverformat=across.hoverformat()
    )
    figure.update_yaxes(title=f"{title}, {up.name}", range=up.each([bottom, 1.2 * top]), hoverformat=up.hoverformat(2))
    return styled(figure, 440)
