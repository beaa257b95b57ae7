"""The rows that a fit left out, each with its place, its values and the reason."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import isfinite

import numpy as np

from controller.arrays import Floats, Ints
from controller.fitting.drop_reasons import DropReason
from controller.fitting.outliers import Points
from controller.reports.shown_units import OWN_UNITS, ShownUnit, ShownUnits
from controller.reports.text_table import Column, Row, Table

_TITLES = {"flow_l_s": "Flow", "head_m": "Head", "power_kw": "Power", "speed": "Speed"}
KILOWATTS, _SHARE = ShownUnit("kW"), ShownUnit("share")


@dataclass(frozen=True)
class SourceRows:
    """What a fit was given."""

    place_key: str  # "line" or "time"
    place: Callable[[int], int | str]
    values: Mapping[str, Floats]  # by their keys in JSON


@dataclass(frozen=True)
class DroppedRows:
    """Of one curve. Each outlier is an entry; other rows that follow each other for one reason are one."""

    subject: str
    source: SourceRows
    points: Points
    unit: ShownUnit  # of the curve's values
    scales: Floats | None = None  # from rated speed to each source row's own
    units: ShownUnits = OWN_UNITS

    def entries(self) -> list[dict[str, object]]:
        """The outliers first, from the furthest."""
        points = self.points
        rows, offs = points.rows[~points.kept], points.residuals[~points.kept]
        if self.scales is not None:
            offs = offs * self.scales[rows]
        order = np.argsort(-np.abs(offs), kind="stable")
        runs = [(run, reason) for reason, own in points.unusable.items() for run in _runs(own)]
        return [self._entry(rows[at : at + 1], DropReason.OUTLIER, float(offs[at])) for at in order] + [
            self._entry(run, reason, None) for run, reason in sorted(runs, key=lambda each: int(each[0][0]))
        ]

    def table(self, most: int) -> Table:
        entries, key = self.entries(), self.source.place_key
        columns = [Column(key.capitalize(), numeric=False), Column("Rows")]
        columns += [Column(f"{_TITLES[name]}, {self._unit_of(name).name}") for name in self.source.values]
        columns += [Column(f"Off by, {self.unit.name}"), Column("Reason", numeric=False)]
        title = f"{self.subject}: rows left out"
        if len(entries) > most:
            title += f" ({most} of {len(entries)} entries; --json lists them all)"
        return Table(title, columns, list(map(self._row, entries[:most]))).without_empty_columns()

    def _unit_of(self, key: str) -> ShownUnit:
        units = {"flow_l_s": self.units.flow, "head_m": self.units.pressure, "power_kw": KILOWATTS, "speed": _SHARE}
        return units.get(key, self.unit)

    def _entry(self, rows: Ints, reason: DropReason, off: float | None) -> dict[str, object]:
        first, key = int(rows[0]), self.source.place_key
        values = {name: float(column[first]) for name, column in self.source.values.items()}
        return {
            key: self.source.place(first),
            f"last_{key}": self.source.place(int(rows[-1])),
            "rows": len(rows),
            **{name: value if isfinite(value) else None for name, value in values.items()},
            "off_by": off,
            "reason": reason.name.lower(),
        }

    def _row(self, entry: Mapping[str, object]) -> Row:
        def figure(name: str) -> str:
            return self._unit_of(name).number(value if isinstance(value := entry[name], float) else None, 2)

        key, several = self.source.place_key, entry["rows"] != 1
        place = _readable(entry[key]) + (f" to {_readable(entry[f'last_{key}'])}" if several else "")
        off = "" if entry["off_by"] is None else figure("off_by")
        reason = DropReason[str(entry["reason"]).upper()]
        return Row([place, str(entry["rows"]) if several else "", *map(figure, self.source.values), off, reason])


def _runs(rows: Ints) -> Sequence[Ints]:
    return np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)


def _readable(place: object) -> str:
    """A line, or an ISO time without its offset and its zero seconds."""
    return place[:19].replace("T", " ").removesuffix(":00") if isinstance(place, str) else str(place)
