"""What the rest of the day will cost, judged by the water in all tanks together."""

from collections.abc import Callable, Sequence

import numpy as np

from controller.arrays import Floats
from controller.planning.schedule.engine import Engine
from controller.planning.schedule.linear_hours import COST
from controller.planning.schedule.problem import HOURS, Speeds

_PROBED = np.linspace(0.05, 0.95, 4)  # how full the tanks are
_FILLS = np.linspace(0.0, 1.0, 201)
_MIXES = np.linspace(0.0, 1.0, 41)  # from the least rise to the greatest
_SHORTAGE = 1.5  # the price of water that is lacking, against the dearest that can be pumped


class CostToGo:
    """Dynamic programming, backwards, for one pooled tank and pumps that may run for any part of an hour."""

    def __init__(self, engine: Engine, choices: Sequence[Speeds], stopped: Callable[[], bool]) -> None:
        self._min_m = np.array([tank.min_m for tank in engine.tanks])
        ranges = np.array([tank.max_m for tank in engine.tanks]) - self._min_m
        areas = np.array([tank.area_m2 for tank in engine.tanks])
        self._fill_per_m = areas / (areas @ ranges or 1.0)
        self._values = np.zeros((HOURS, len(_FILLS)))  # from each hour's end
        tables = []
        for hour in range(1, HOURS):
            if stopped() or not areas @ ranges:
                return
            probed = [self._mixes(engine, hour, self._min_m + fill * ranges, choices) for fill in _PROBED]
            blend = np.column_stack([np.interp(_FILLS, _PROBED, unit) for unit in np.eye(len(_PROBED))])
            tables.append(np.tensordot(blend, probed, 1))
        price = _SHORTAGE * max(np.ptp(table[:, 1]) / (np.ptp(table[:, 0]) or np.inf) for table in tables)
        self._values[-1] = price * np.maximum(self._fill(np.array(engine.initial_m)) - _FILLS, 0.0)
        for hour in reversed(range(HOURS - 1)):
            ends, costs = _FILLS[:, None] + tables[hour][:, 0], tables[hour][:, 1]
            totals = costs + np.interp(ends, _FILLS, self._values[hour + 1]) + price * np.maximum(-ends, 0.0)
            self._values[hour] = totals.min(axis=1)

    def after(self, hour: int, levels_m: Floats) -> Floats:
        """For each row of levels at the hour's end."""
        return np.asarray(np.interp(self._fill(levels_m), _FILLS, self._values[hour]))

    def _fill(self, levels_m: Floats) -> Floats:
        return np.asarray((levels_m - self._min_m) @ self._fill_per_m)

    def _mixes(self, engine: Engine, hour: int, levels_m: Floats, choices: Sequence[Speeds]) -> Floats:
        """Rises of the fill, and the least cost of each from two choices that share the hour."""
        outcomes = np.array([engine.unbounded_hour(hour, levels_m.tolist(), speeds) for speeds in choices])
        rises, costs = outcomes[:, : len(levels_m)] @ self._fill_per_m, outcomes[:, COST]
        hull: list[tuple[float, float]] = []
        for rise, cost in sorted(zip(rises.tolist(), costs.tolist(), strict=True)):
            while len(hull) > 1:
                (x0, y0), (x1, y1) = hull[-2:]
                if (y1 - y0) * (rise - x0) < (cost - y0) * (x1 - x0):
                    break
                hull.pop()
            hull.append((rise, cost))
        mixed = rises.min() + _MIXES * np.ptp(rises)
        return np.array([mixed, np.interp(mixed, *np.array(hull).T)])
