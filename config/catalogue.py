"""The points of a pump's data sheet: their units, and the mistakes that copying them invites."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from statistics import fmean
from typing import NamedTuple

from config.mistakes import Mistake, choose_from, counted, quoted
from config.units import UNITS, unit_factor

WATER_KW_PER_L_S_M = 0.00981
EFFICIENCY_UNIT = "%"

#: Flow, head, and power or efficiency, which a row may lack.
Rows = tuple[tuple[float, ...], ...]
Units = tuple[str, str, str]
OWN_UNITS: Units = ("L/s", "m", "kW")

_FEWEST_POINTS, _MOST_POINTS, _FEWEST_POWERS = 3, 200, 2
_SMALLEST, _LARGEST = 1e-6, 1e9  # no pump in any unit, and the fit's squares stay within a float
_LEAST_STEP = 1e-4  # of the greatest flow; closer points are one point
_READING_ERROR = 0.03  # of the highest head: how far two readings from a chart may disagree
_LEAST_FALL = 0.01  # of the highest head
_LEAST_BEST_EFFICIENCY = 0.05


class SheetPoint(NamedTuple):
    """At rated speed."""

    flow_l_s: float
    head_m: float
    power_kw: float | None  # at the shaft

    @property
    def efficiency(self) -> float | None:
        return WATER_KW_PER_L_S_M * self.flow_l_s * self.head_m / self.power_kw if self.power_kw else None


def sheet_points(rows: Rows, units: Units) -> tuple[SheetPoint, ...]:
    """By rising flow. Rows of one flow are one point."""
    points = []
    for group in by_flow(rows):
        flows, heads, powers = zip(*(sheet_point(rows[index], units) for index in group), strict=True)
        given = [power for power in powers if power]
        points.append(SheetPoint(flows[0], fmean(heads), fmean(given) if given else None))
    return tuple(points)


def sheet_point(row: Sequence[float], units: Units) -> SheetPoint:
    """An efficiency tells no power where the water gains none."""
    flow, head = row[0] * (unit_factor("flow", units[0]) or 1.0), row[1] * (unit_factor("pressure", units[1]) or 1.0)
    third = row[2] if len(row) > 2 else 0.0
    if units[2] == EFFICIENCY_UNIT:
        power = third and WATER_KW_PER_L_S_M * flow * head / (third / 100)
    else:
        power = third * (unit_factor("power", units[2]) or 1.0)
    return SheetPoint(flow, head, power or None)


def by_flow(rows: Rows) -> list[list[int]]:
    """The indices of each flow's rows."""
    least_step = _LEAST_STEP * max((row[0] for row in rows), default=0.0)
    groups: list[list[int]] = []
    for index in sorted(range(len(rows)), key=rows.__getitem__):
        if not groups or rows[index][0] - rows[groups[-1][0]][0] > least_step:
            groups.append([])
        groups[-1].append(index)
    return groups


def unit_mistakes(units: Units) -> Iterator[Mistake]:
    choices = (
        ("flow", [*UNITS["flow"]], unit_factor("flow", units[0])),
        ("head", [*UNITS["pressure"]], unit_factor("pressure", units[1])),
        (
            "power or efficiency",
            [*UNITS["power"], EFFICIENCY_UNIT],
            units[2] == EFFICIENCY_UNIT or unit_factor("power", units[2]),
        ),
    )
    for index, (quantity, known, understood) in enumerate(choices):
        if not understood:
            cure = f"{choose_from(units[index], known)} The order is flow, head, and power or efficiency."
            yield Mistake((index,), f"{quoted(units[index])} is no unit of {quantity}", cure)


def point_mistakes(rows: Rows, units: Units) -> list[Mistake]:
    """A mistake's key is its row's index, or empty if it concerns them all."""
    if unreadable := [Mistake((index,), *fault) for index, row in enumerate(rows) if (fault := _row_fault(row))]:
        return unreadable
    groups = by_flow(rows)
    if not _FEWEST_POINTS <= len(groups) <= _MOST_POINTS:
        cure = f"Give {_FEWEST_POINTS} to {_MOST_POINTS}: six or more, from shut-off to the curve's end, serve best."
        return [Mistake((), f"has {counted(len(groups), 'point')}", cure)]
    shape = chain(_swapped(rows), _several_curves(rows, groups), _head_shape(rows, [group[0] for group in groups]))
    return [*islice(shape, 1), *_powers(rows, units)]


def _row_fault(row: Sequence[float]) -> tuple[str, str] | None:
    if len(row) not in (2, 3):
        cure = "Write [flow, head, power or efficiency], or [flow, head] where the sheet gives neither."
        return f"has {counted(len(row), 'number')}", cure
    for value in row:
        if value and not _SMALLEST <= value <= _LARGEST:
            return f"{value:g} is {'negative' if value < 0 else 'out of range'}", "Copy it again from the sheet."
    return None


def _swapped(rows: Rows) -> Iterator[Mistake]:
    """With head and flow swapped, a curve still falls. Only its order and its shut-off point give it away."""
    flows, heads = [row[0] for row in rows], [row[1] for row in rows]
    shut_off = not min(flows) and min(heads) > 0  # swapped, a run-out at zero head would pass for one
    if not shut_off and flows[0] > flows[-1] and heads == sorted(heads):
        cure = "Give each point its flow first. If they have, list them by rising flow."
        yield Mistake((), "the first numbers fall and the second rise, so head and flow may be swapped", cure)


def _several_curves(rows: Rows, groups: list[list[int]]) -> Iterator[Mistake]:
    slack = _READING_ERROR * max(row[1] for row in rows)
    for group in groups:
        low, high = min(rows[index][1] for index in group), max(rows[index][1] for index in group)
        if high - low > slack:
            problem = f"the flow {rows[group[0]][0]:g} has two heads, {high:g} and {low:g}"
            yield Mistake((max(group),), problem, "Give the points of one impeller, at rated speed.")


def _head_shape(rows: Rows, order: list[int]) -> Iterator[Mistake]:
    heads = [rows[index][1] for index in order]
    top = max(heads)
    if heads[-1] >= (1 - _LEAST_FALL) * top:
        cure = "Give the flow first and the head second, and follow the curve to where it falls."
        yield Mistake((), "the head does not fall as the flow rises", cure)
    for place, head in enumerate(heads[:-1]):
        before, after = max(heads[:place], default=0.0), max(heads[place + 1 :])
        if not head or head < min(before, after) - _READING_ERROR * top:
            cure = "Check this point and its neighbours. Of a curve with a dip, give only the points past it."
            side = "before" if place < heads.index(top) else "after"
            problem = f"the head dips to {head:g} {side} its peak of {top:g}, and rises again"
            yield Mistake((order[place],), problem, cure)


def _powers(rows: Rows, units: Units) -> Iterator[Mistake]:
    points, in_percent = [sheet_point(row, units) for row in rows], units[2] == EFFICIENCY_UNIT
    check_units = f"Check the order of the numbers, and their units, which are taken as {', '.join(units)}."
    efficiencies = {index: point.efficiency or 0.0 for index, point in enumerate(points) if point.power_kw}
    for index, (row, point) in enumerate(zip(rows, points, strict=True)):
        if len(row) > 2 and not row[2] and point.flow_l_s * point.head_m:
            problem = f"{'an efficiency' if in_percent else 'a power'} of zero is not possible here"
            yield Mistake((index,), problem, "Leave it out where the sheet gives none.")
    if (powered := sum(1 for point in sheet_points(rows, units) if point.power_kw)) < _FEWEST_POWERS:
        problem = f"gives a power or an efficiency at {counted(powered, 'point')}"
        yield Mistake((), problem, f"Give it at {_FEWEST_POWERS} or more. An efficiency at zero flow does not count.")
        return
    best = max(efficiencies, key=efficiencies.__getitem__)
    if efficiencies[best] > 1:
        yield Mistake((best,), f"implies an efficiency of {100 * efficiencies[best]:.4g} %, above 100 %", check_units)
    elif efficiencies[best] < _LEAST_BEST_EFFICIENCY:
        cure = "Give efficiencies in per cent, as in 78." if in_percent else check_units
        yield Mistake((), f"implies an efficiency of {100 * efficiencies[best]:.2g} % at best", cure)
