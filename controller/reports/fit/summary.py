"""Fitted curves as JSON, as tables, and as lines for the site file."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, tzinfo

from rich.console import Console

from config.catalogue import WATER_KW_PER_L_S_M
from config.schema.site import Site
from controller.fitting.drop_reasons import tally
from controller.fitting.outliers import FEWEST_TO_JUDGE, Miss, Points
from controller.fitting.pump_curves import PumpFit
from controller.fitting.station_fit import required_heads
from controller.fitting.system_curve import CurveFit
from controller.hydraulics.station import StationModel, SystemCurve
from controller.reports.fit.dropped import KILOWATTS, DroppedRows, SourceRows
from controller.reports.shown_units import OWN_UNITS, ShownUnit, ShownUnits
from controller.reports.text_table import Column, Row, Table, plain, print_table
from controller.tables.log import Log

_EFFICIENCIES = (0.05, 1.0)  # at best: outside these, a unit is wrong
_MOST_PRINTED = 20  # entries of the rows left out, for each curve


@dataclass(frozen=True)
class PumpFitReport:
    title: str
    fit: PumpFit
    source: SourceRows
    rated_hz: float | None
    rated_rpm: float | None
    reading_notes: Sequence[str]
    units: ShownUnits = OWN_UNITS

    def site_lines(self) -> list[str]:
        curve = self.fit.curve
        values = {
            "rated_hz": self.rated_hz,
            "rated_rpm": self.rated_rpm,
            "shutoff_head_m": curve.shutoff_m,
            "resistance": curve.resistance,
        }
        lines = ["# under the pump's [pump_types.NAME]"]
        lines += [_assignment(key, value) for key, value in values.items() if value is not None]
        if self.fit.power is not None:
            lines.append(f"power = {_inline_table(asdict(self.fit.power.shaft))}")
        return lines

    def notes(self) -> list[str]:
        notes = list(self.reading_notes)
        if self.fit.points.used == 2:
            notes.append("The curve passes through both points exactly, so its error says nothing of its accuracy.")
        elif self.fit.points.used < FEWEST_TO_JUDGE and self.fit.points.miss:
            notes.append(f"Under {FEWEST_TO_JUDGE} points are too few to tell an outlier, so all are kept.")
        notes += _poor_pump_fit("The parabola", "head", self.fit.points.miss, "m")
        if (power := self.fit.power) is None:
            dead = "No power in the file is above zero" if "power_kw" in self.source.values else "The file has no power"
            return [*notes, f"{dead}, so only the head is fitted."]
        flows = power.points.flows_l_s[power.points.kept].tolist()
        best = max(WATER_KW_PER_L_S_M * q * self.fit.curve.head(q) / power.shaft.at(q) for q in flows if q)
        if not _EFFICIENCIES[0] <= best <= _EFFICIENCIES[1]:
            notes.append(f"The curves imply an efficiency of {100 * best:.2f} % at best. Check the columns' units.")
        if power.assumption:
            notes.append(f"{power.assumption} Add a point between the two to fit all three.")
        elif not power.shaft.a:
            notes.append(
                f"a = 0 is not the power at shut-off: the curve holds from {power.points.flow_range_l_s[0]:.1f} L/s. "
                "Add a point at or near zero flow if the pump may run under that."
            )
        return notes + _poor_pump_fit("a + b·Q^alpha", "power", power.points.miss, "kW")

    def dropped(self) -> dict[str, DroppedRows]:
        speeds = self.source.values.get("speed")
        scales = None if speeds is None else speeds**2
        curves = {"head": DroppedRows("Head", self.source, self.fit.points, self.units.pressure, scales)}
        if power := self.fit.power:
            scales = None if speeds is None else speeds**3
            curves["power"] = DroppedRows("Shaft power", self.source, power.points, KILOWATTS, scales)
        return curves

    def tables(self) -> list[Table]:
        rows = [_quality_row("Head", self.fit.points, self.units.flow, self.units.pressure)]
        if (power := self.fit.power) is not None:
            rows.append(_quality_row("Shaft power", power.points, self.units.flow, KILOWATTS))
        return [
            Table("The fit, at rated speed", (Column("Curve", numeric=False), *_quality_columns(self.units.flow)), rows)
        ]

    def as_json(self) -> dict[str, object]:
        fit, power = self.fit, self.fit.power
        return {
            "shutoff_head_m": fit.curve.shutoff_m,
            "resistance": fit.curve.resistance,
            "power": power and asdict(power.shaft),
            "rms_m": fit.points.rms,
            "rms_kw": power and power.points.rms,
            **_coverage(fit.points),
            "poor_fit": {"head": _as_json(fit.points.miss), "power": power and _as_json(power.points.miss)},
            "dropped": [{"curve": name, **entry} for name, rows in self.dropped().items() for entry in rows.entries()],
            "site_lines": self.site_lines(),
            "notes": self.notes(),
        }


@dataclass(frozen=True)
class StationFitReport:
    site: Site
    fits: Mapping[str, CurveFit]
    log: Log
    zone: tzinfo
    reading_notes: Sequence[str]

    @property
    def title(self) -> str:
        return f"{self.site.name}: required head"

    @property
    def units(self) -> ShownUnits:
        return ShownUnits.of(self.site)

    def configured(self, name: str) -> SystemCurve:
        return StationModel.of(self.site, name).system

    def site_lines(self, only: str | None = None) -> list[str]:
        lines = []
        for name, fit in self.fits.items():
            if only in (None, name):
                key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)
                lines += [f"# under [stations.{key}]", f"required_head = {_inline_table(asdict(fit.curve))}"]
        return lines

    def notes(self) -> list[str]:
        notes = list(self.reading_notes)
        for name, fit in self.fits.items():
            if left_out := sum(map(len, fit.unusable.values())):
                notes.append(f"{name}: {left_out} of {len(self.log.times)} rows are left out: {tally(fit.unusable)}.")
            if miss := fit.miss:
                notes.append(
                    f"{name}: the curve cannot follow all the rows: {_in_words(miss, 'm')}. They continue their "
                    "neighbours, so they are kept. Another point may dictate at that flow, or a valve may act."
                )
            if not fit.exponent_fitted:
                notes.append(f"{name}: the data show no better exponent than the site file's {fit.curve.exponent:g}.")
        return notes

    def dropped(self) -> dict[str, DroppedRows]:
        def time(row: int) -> str:
            return datetime.fromtimestamp(self.log.times[row], self.zone).isoformat(timespec="seconds")

        curves = {}
        for name, fit in self.fits.items():
            flows, heads = required_heads(self.site, name, self.log)
            source = SourceRows("time", time, {"flow_l_s": flows, "head_m": heads})
            curves[name] = DroppedRows(name, source, fit, self.units.pressure, units=self.units)
        return curves

    def tables(self) -> list[Table]:
        station, across, up = Column("Station", numeric=False), self.units.flow, self.units.pressure
        quality = [_quality_row(name, fit, across, up) for name, fit in self.fits.items()]
        heads = []
        for name, fit in self.fits.items():
            low, high = fit.flow_range_l_s
            for flow in (low, (low + high) / 2, high):
                old, new = self.configured(name).head(flow), fit.curve.head(flow)
                heads.append(Row([name, across.number(flow), *(up.number(m, 2) for m in (old, new, new - old))]))
        titles = (f"Flow, {across.name}", f"Site file, {up.name}", f"Fitted, {up.name}", f"Change, {up.name}")
        return [
            Table("The fit", (station, *_quality_columns(across)), quality),
            Table("Required head", (station, *map(Column, titles)), heads),
        ]

    def as_json(self) -> dict[str, object]:
        dropped = self.dropped()
        stations = {
            name: {
                "required_head": asdict(fit.curve),
                "exponent_fitted": fit.exponent_fitted,
                "rms_m": fit.rms,
                **_coverage(fit),
                "poor_fit": _as_json(fit.miss),
                "dropped": dropped[name].entries(),
                "site_lines": self.site_lines(name),
            }
            for name, fit in self.fits.items()
        }
        return {"stations": stations, "notes": self.notes()}


def dropped_tables(report: PumpFitReport | StationFitReport, most: int) -> list[Table]:
    return [rows.table(most) for rows in report.dropped().values() if rows.points.dropped]


def print_fit(console: Console, report: PumpFitReport | StationFitReport) -> None:
    console.print(plain(report.title, "bold"))
    for table in (*report.tables(), *dropped_tables(report, _MOST_PRINTED)):
        print_table(console, table)
    console.print()
    for note in report.notes():
        console.print(plain(report.units.reworded(note)))
    console.print(plain("\nFor the site file", "bold"))
    for line in report.site_lines():
        console.print(plain(line), soft_wrap=True)  # a wrapped line would not be TOML


def _poor_pump_fit(formula: str, quantity: str, miss: Miss | None, unit: str) -> list[str]:
    if miss is None:
        return []
    return [
        f"{formula} fits the {quantity} poorly: {_in_words(miss, unit)}. If the points are right, give them at "
        "rated speed as the pump type's catalogue, which is not bound to that shape."
    ]


def _in_words(miss: Miss, unit: str) -> str:
    return f"at {miss.flow_l_s:.1f} L/s it gives {miss.fitted:.1f} {unit} for {miss.measured:.1f} {unit}"


def _as_json(miss: Miss | None) -> dict[str, float] | None:
    return None if miss is None else miss._asdict()


def _assignment(key: str, value: float) -> str:
    return f"{key} = {value:.6g}"


def _inline_table(values: Mapping[str, float]) -> str:
    return "{ " + ", ".join(_assignment(key, value) for key, value in values.items()) + " }"


def _quality_columns(flow: ShownUnit) -> list[Column]:
    return list(map(Column, (f"Flows covered, {flow.name}", "RMS error", "Rows used", "Outliers")))


def _quality_row(name: str, fit: Points, flow: ShownUnit, unit: ShownUnit) -> Row:
    return Row(
        [
            name,
            " to ".join(map(flow.number, fit.flow_range_l_s)),
            unit.text(fit.rms, 2),
            str(fit.used),
            str(fit.rejected),
        ]
    )


def _coverage(fit: Points) -> dict[str, object]:
    return {"flow_range_l_s": list(fit.flow_range_l_s), "used": fit.used, "rejected": fit.rejected}
