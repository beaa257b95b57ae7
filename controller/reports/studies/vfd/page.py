"""The drive study as a page with charts."""

from itertools import accumulate

from plotly.graph_objects import Figure

from controller.reports.charts import styled
from controller.reports.html_page import Page
from controller.reports.shown_units import ShownUnits
from controller.reports.studies.vfd import summary as vfd
from controller.studies.vfd.money import Appraisal
from controller.studies.vfd.study import VfdStudy


def vfd_page(study: VfdStudy, units: ShownUnits) -> Page:
    page = Page(vfd.title(study))
    page.headlines(vfd.headlines(study))
    for warning in vfd.warnings(study):
        page.warning(warning)
    for table in vfd.tables(study, units):
        page.table(table)
    for note in vfd.notes(study):
        page.paragraph(note)
    page.chart("The head that a drive spares, as the quick estimate sees it", _heads(study, units))
    page.chart("Duration curve", _duration(study, units))
    if study.chosen.worth:
        page.chart("Net present value, year by year", _present_values(study.chosen.worth))
    return page


def _axes(x_title: str, y_title: str) -> Figure:
    return styled(Figure(layout={"xaxis_title": x_title, "yaxis_title": y_title, "yaxis_rangemode": "tozero"}), 360)


def _heads(study: VfdStudy, units: ShownUnits) -> Figure:
    plant, figure = study.plant, _axes(f"Flow, {units.flow.name}", f"Head, {units.pressure.name}")
    flows = [plant.peak_l_s * step / 50 for step in range(51)]
    across = units.flow.each(flows)
    figure.add_scatter(x=across, y=units.pressure.each(map(plant.pump.head, flows)), name="Fixed speed")
    for regulation in dict.fromkeys(each.regulation for each in study.estimates):
        heads = [plant.held_head(flow, regulation) for flow in flows]
        figure.add_scatter(
            x=across, y=units.pressure.each(heads), name=f"Regulated at the {vfd.place(study, regulation)}"
        )
    return figure


def _duration(study: VfdStudy, units: ShownUnits) -> Figure:
    flows, shares = study.duration.flows_l_s[::-1], study.duration.shares[::-1]
    hours = [study.terms.hours * share for share in accumulate(shares, initial=0.0)]
    figure = _axes("Hours a year at this flow or more", f"Flow, {units.flow.name}")
    shape = "hv" if study.method == "planner" else "linear"
    figure.add_scatter(x=hours, y=units.flow.each([*flows, flows[-1]]), mode="lines", line_shape=shape, name="Flow")
    return figure


def _present_values(worth: Appraisal) -> Figure:
    figure = _axes("Year", "Net present value")
    figure.add_bar(x=list(range(len(worth.present_values))), y=worth.present_values, name="Net present value")
    return figure
