"""A survey as JSON, tables and site-file lines, with each station's curve fitted."""

from itertools import groupby

import numpy as np
from rich.console import Console

from config.mistakes import quoted
from config.toml.writing import as_toml_value
from controller.fitting.outliers import UndeterminedError
from controller.fitting.system_curve import FEWEST_ROWS, CurveFit, fit_system
from controller.network.moment import clock
from controller.network.survey import Duties, Survey
from controller.reports.network.summary import columns, listed, print_report
from controller.reports.text_table import Row, Table, number, plain

_NARROW_FLOWS = 0.7  # the least flow over the greatest


class SurveyReport:
    def __init__(self, name: str, survey: Survey, tolerance_m: float) -> None:
        self.title = f"{name}: pressure survey"
        self.survey, self.tolerance_m = survey, tolerance_m
        self.sensors = survey.sensors(tolerance_m)
        self.duties = survey.stations()
        self.dictating = [survey.dictating(hour) for hour in range(len(survey.moments))]
        self.fits: dict[str, CurveFit] = {}
        self.warnings = list(survey.notes)
        if short := [hour for hour, (_, surplus) in enumerate(self.dictating) if surplus < 0]:
            self.warnings.append(f"Consumers are short of head in hours {_spans(short)}.")
        if not self.duties:
            self.warnings.append("The model has no pumps, so there is no station's curve to derive.")
        swept = survey.sweep.stations() if survey.sweep else {}
        for station, duties in self.duties.items():
            fit, subject = _fitted(duties), f"Station {quoted(station)}"
            # A sweep holds a tower's level still, and would give a curve that is true of that level alone.
            if (
                station in swept
                and not duties.feeds_tower
                and _few_flows(duties)
                and (other := _fitted(swept[station]))
            ):
                fit, self.duties[station] = other, swept[station]
                self.warnings.append(f"{subject} has few distinct hours, so its curve comes from scaling the demand.")
            if fit is None:
                self.warnings.append(
                    f"{subject} has no required-head curve: {_why_no_curve(duties, swept.get(station))}."
                )
                continue
            self.fits[station] = fit
            if duties.feeds_tower:
                self.warnings.append(f"{subject} works with a tower: its curve is only a guide.")

    def as_json(self) -> dict[str, object]:
        nodes = self.survey.topology.nodes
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
        nodes, required = self.survey.topology.nodes, self.survey.required_m
        hours = []
        for hour, (node, surplus) in enumerate(self.dictating):
            heads = (number(value, 2) for value in (required[node] + surplus, required[node], surplus))
            hours.append(Row([str(hour), clock(self.survey.clock_s(hour)), nodes[node].id, *heads], surplus < 0))
        sensors = [Row([nodes[s.node].id, _spans(s.hours), number(s.largest_miss_m, 2)]) for s in self.sensors]
        curves = [
            Row([name, "{:.1f}–{:.1f}".format(*fit.flow_range_l_s), number(_largest_error_m(fit), 2)])
            for name, fit in self.fits.items()
        ]
        tables = (
            Table("Dictating point", columns("Hour", "Time", "<Node", "Free head m", "Required m", "Surplus m"), hours),
            Table(
                f"Sensors that see the worst surplus within {self.tolerance_m:g} m",
                columns("<Node", "<Hours", "Largest miss m"),
                sensors,
            ),
            Table("Required-head curves", columns("<Station", "Flows L/s", "Largest error m"), curves),
        )
        return [table for table in tables if table.rows]

    def print(self, console: Console) -> None:
        print_report(console, self.title, self.tables(), self.warnings)
        console.print(plain("\n".join(["\n# For the site file", *self.site_lines()])), soft_wrap=True)

    def site_lines(self) -> list[str]:
        lines = []
        for sensor in self.sensors:
            node = self.survey.topology.nodes[sensor.node]
            lines += [
                f"[points.{as_toml_value(node.id)}]",
                f"node = {as_toml_value(node.id)}",
                f"elevation_m = {node.elevation_m:.2f}",
                f"required_head_m = {self.survey.required_m[sensor.node]:g}",
                "",
            ]
        for name, fit in self.fits.items():
            keys = ", ".join(f"{key} = {value:.5g}" for key, value in _keys(fit).items())
            lines += [f"[stations.{as_toml_value(name)}]", f"required_head = {{ {keys} }}", ""]
        return lines[:-1]


def _fitted(duties: Duties) -> CurveFit | None:
    try:
        return fit_system(np.array(duties.flows_l_s), np.array(duties.heads_m), 2.0)
    except UndeterminedError:
        return None


def _few_flows(duties: Duties) -> bool:
    flows = {f"{flow:.3g}" for flow in duties.flows_l_s}
    return len(flows) < FEWEST_ROWS or min(duties.flows_l_s) > _NARROW_FLOWS * max(duties.flows_l_s)


def _why_no_curve(duties: Duties, swept: Duties | None) -> str:
    if duties.feeds_tower:
        return "a tower sets the head there, or it seldom runs"
    if _few_flows(duties) and (swept is None or _few_flows(swept)):
        return "it seldom runs, or its flow hardly follows the demand. Check its pumps' status, controls and valves"
    return "the head that it needs does not rise with its own flow alone, as when a valve or another source sets it"


def _keys(fit: CurveFit) -> dict[str, float]:
    return {"static_m": fit.curve.static_m, "resistance": fit.curve.resistance, "exponent": fit.curve.exponent}


def _largest_error_m(fit: CurveFit) -> float:
    return float(np.abs(fit.residuals).max())


def _spans(hours: list[int]) -> str:
    runs = ([hour for _, hour in run] for _, run in groupby(enumerate(hours), lambda pair: pair[1] - pair[0]))
    return listed([f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs])
