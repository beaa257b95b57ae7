"""A survey as JSON, tables and site-file lines, with each station's curve fitted."""

from itertools import groupby

import numpy as np

from config.mistakes import quoted
from controller.network.moment import clock
from controller.network.survey import Survey
from controller.planning.fit_robust import UndeterminedError
from controller.planning.fit_system import CurveFit, fit_system
from controller.reports.network import columns, listed
from controller.reports.tables import Row, Table, number


class SurveyReport:
    def __init__(self, name: str, survey: Survey, tolerance_m: float) -> None:
        self.title = f"{name}: pressure survey"
        self.survey, self.tolerance_m = survey, tolerance_m
        self.sensors = survey.sensors(tolerance_m)
        self.duties = survey.stations()
        self.dictating = [survey.dictating(hour) for hour in range(len(survey.moments))]
        self.fits: dict[str, CurveFit] = {}
        self.warnings: list[str] = []
        if short := [hour for hour, (_, surplus) in enumerate(self.dictating) if surplus < 0]:
            self.warnings.append(f"Consumers are short of head in hours {_spans(short)}.")
        if not self.duties:
            self.warnings.append("The model has no pumps, so there is no station's curve to derive.")
        for station, duties in self.duties.items():
            try:
                self.fits[station] = fit_system(np.array(duties.flows_l_s), np.array(duties.heads_m), 2.0)
            except UndeterminedError as error:
                cause = "a tower sets the head there, or it seldom runs" if duties.feeds_tower else str(error)
                self.warnings.append(f"Station {quoted(station)} has no required-head curve: {cause}.")
            else:
                if duties.feeds_tower:
                    self.warnings.append(f"Station {quoted(station)} works with a tower: its curve is only a guide.")

    def as_json(self) -> dict[str, object]:
        nodes = self.survey.layout.nodes
        return {
            "hours": [
                {"hour": hour, "node": nodes[node].id, "surplus_m": surplus}
                for hour, (node, surplus) in enumerate(self.dictating)
            ],
            "sensors": [
                {"node": nodes[sensor.node].id, "hours": sensor.hours, "largest_miss_m": sensor.largest_miss_m}
                for sensor in self.sensors
            ],
            "stations": {
                name: {"required_head": _keys(fit), "largest_error_m": _largest_error_m(fit)}
                for name, fit in self.fits.items()
            },
            "warnings": self.warnings,
        }

    def tables(self) -> list[Table]:
        nodes, required = self.survey.layout.nodes, self.survey.required_m
        hours = []
        for hour, (node, surplus) in enumerate(self.dictating):
            heads = (number(value, 2) for value in (required[node] + surplus, required[node], surplus))
            hours.append(Row([clock(3600 * hour), nodes[node].id, *heads], surplus < 0))
        sensors = [Row([nodes[s.node].id, _spans(s.hours), number(s.largest_miss_m, 2)]) for s in self.sensors]
        curves = [
            Row([name, "{:.1f}–{:.1f}".format(*fit.flow_range_l_s), number(_largest_error_m(fit), 2)])
            for name, fit in self.fits.items()
        ]
        tables = (
            Table("Dictating point", columns("Time", "<Node", "Free head m", "Required m", "Surplus m"), hours),
            Table(
                f"Sensors that see the worst surplus within {self.tolerance_m:g} m",
                columns("<Node", "<Hours", "Largest miss m"),
                sensors,
            ),
            Table("Required-head curves", columns("<Station", "Flows L/s", "Largest error m"), curves),
        )
        return [table for table in tables if table.rows]

    def site_lines(self) -> list[str]:
        lines = []
        for sensor in self.sensors:
            node = self.survey.layout.nodes[sensor.node]
            lines += [
                f"[points.{quoted(node.id)}]",
                f"node = {quoted(node.id)}",
                f"elevation_m = {node.elevation_m:.2f}",
                f"required_head_m = {self.survey.required_m[sensor.node]:g}",
                "",
            ]
        for name, fit in self.fits.items():
            keys = ", ".join(f"{key} = {value:.5g}" for key, value in _keys(fit).items())
            lines += [f"[stations.{quoted(name)}]", f"required_head = {{ {keys} }}", ""]
        return lines[:-1]


def _keys(fit: CurveFit) -> dict[str, float]:
    return {"static_m": fit.curve.static_m, "resistance": fit.curve.resistance, "exponent": fit.curve.exponent}


def _largest_error_m(fit: CurveFit) -> float:
    return float(np.abs(fit.residuals_m).max())


def _spans(hours: list[int]) -> str:
    runs = ([hour for _, hour in run] for _, run in groupby(enumerate(hours), lambda pair: pair[1] - pair[0]))
    return listed([f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs])
