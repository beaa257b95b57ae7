"""One forward sweep of a beam search over the hours. Every step in it is simulated, none interpolated."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from controller.planning.schedule.actions import Action, PumpActions, Switching
from controller.planning.schedule.cost_to_go import CostToGo
from controller.planning.schedule.engine import Engine
from controller.planning.schedule.problem import HOURS, FeasibleSchedule, Hour, Violation
from controller.planning.schedule.pruning import prune

_MOST_CHECKED = 30
_SPREAD_SHARES = (0.7, 0.95, 0.7)  # of the width: the rest goes to the lowest scores
_TANK_WEIGHTS = (0.4, 2.0, 0.8, 4.0, 1.2)  # how finely one tank's level is told apart, against the water in all


class SweepTask(NamedTuple):
    width: int  # of the beam: the states kept in each hour
    seed: int
    best: FeasibleSchedule | None = None
    corridor: float = inf  # how far the levels may stray from the best schedule's, as a share of each tank's range
    gap: float = inf  # how far a state's score may trail the best schedule's, as a share of the day's cost


class SweepResult(NamedTuple):
    result: FeasibleSchedule | Violation | None  # None if it was stopped
    exhaustive: bool = False  # no schedule was left out, so the result is proven

    @property
    def proves_none(self) -> bool:
        return self.exhaustive and isinstance(self.result, Violation)


class _PartialSchedule(NamedTuple):
    cost: float
    peak_kw: float
    levels_m: tuple[float, ...]
    switching: Switching | None
    actions: tuple[Action, ...]


class Sweeper:
    def __init__(self, engine: Engine, stopped: Callable[[], bool]) -> None:
        self._engine, self._stopped = engine, stopped
        self._pumps = PumpActions(engine.network, engine.pumps, engine.limits)
        self._areas = np.array([tank.area_m2 for tank in engine.tanks])
        self._ranges = np.array([tank.max_m - tank.min_m or 1.0 for tank in engine.tanks])
        self.breadth = len(self._pumps.all)  # the actions tried from each state: 0 if there are too many for a sweep

    @cached_property
    def _cost_to_go(self) -> CostToGo:
        return CostToGo(self._engine, [*map(self._pumps.speeds, self._pumps.all)], self._stopped)

    def sweep(self, task: SweepTask) -> SweepResult:
        states = [_PartialSchedule(0.0, 0.0, self._engine.initial_m, None, ())]
        exhaustive = self._pumps.complete
        for hour in range(HOURS):
            states, violations = self._expand(states, hour)
            if self._stopped():
                return SweepResult(None)
            # Flows that did not settle here might do so in an unbroken run.
            exhaustive = exhaustive and all(violation.limit != "unbalanced" for violation in violations)
            if not states:
                return SweepResult(_commonest(violations), exhaustive)
            if len(states) > task.width and hour < HOURS - 1:
                states = self._prune(states, hour, task)
                exhaustive = False
        violations = []
        states.sort(key=lambda state: state.cost + self._engine.charge_per_kw * state.peak_kw)
        for state in states[:_MOST_CHECKED]:
            if self._stopped():
                return SweepResult(None)
            result = self._engine.feasible(self._pumps.pump_speeds(state.actions))
            if isinstance(result, FeasibleSchedule):
                return SweepResult(result, exhaustive)
            violations.append(result)
        return SweepResult(_commonest(violations))

    def _expand(self, states: list[_PartialSchedule], hour: int) -> tuple[list[_PartialSchedule], list[Violation]]:
        engine, pumps = self._engine, self._pumps
        successors, violations = [], []
        known: dict[Action, Hour | Violation] = {}
        for cost, peak_kw, levels, switching, actions in states:
            for action in pumps.all:
                after = pumps.after(switching, action) if pumps.limited else ()
                if after is None:
                    continue
                if engine.has_memory:
                    day = engine.day([*map(pumps.speeds, actions), pumps.speeds(action)], patient=False)
                    step = day if isinstance(day, Violation) else day[-1]
                elif levels:
                    step = engine.hour_from(hour, levels, pumps.speeds(action))
                else:
                    step = known[action] = known.get(action) or engine.hour_from(hour, levels, pumps.speeds(action))
                if hour == HOURS - 1 and isinstance(step, Hour):
                    step = engine.final_shortfall(step.levels_m) or step
                if isinstance(step, Violation):
                    violations.append(step)
                else:
                    total, peak = cost + step.cost, max(peak_kw, step.peak_kw)
                    successors.append(_PartialSchedule(total, peak, step.levels_m, after, (*actions, action)))
            if self._stopped():
                break
        if known:
            # Without tanks, the cheapest way to each switching state and peak is the only one that matters.
            successors.sort(key=lambda state: -state.cost)
            successors = list({(s.switching, s.peak_kw * engine.charge_per_kw): s for s in successors}.values())
        return successors, violations

    def _prune(self, states: list[_PartialSchedule], hour: int, task: SweepTask) -> list[_PartialSchedule]:
        levels = np.array([state.levels_m for state in states])
        water = levels @ self._areas
        peaks = np.array([state.peak_kw for state in states]) * bool(self._engine.charge_per_kw)
        scores = np.array([state.cost for state in states]) + self._engine.charge_per_kw * peaks
        scores += self._cost_to_go.after(hour, levels)
        so_far = tuple(map(self._pumps.action, task.best.speeds[: hour + 1])) if task.best else None
        incumbent = [index for index, state in enumerate(states) if state.actions == so_far]
        best = [states[index] for index in incumbent]
        if task.best and incumbent:
            distances = np.max(abs(levels - levels[incumbent[0]]) / self._ranges, axis=1, initial=0.0)
            gross_cost = sum(abs(step.cost) for step in task.best.hours) or 1.0
            gaps = (scores - scores[incumbent[0]]) / gross_cost
            near = np.flatnonzero((distances <= task.corridor) & (gaps <= task.gap))
            states = [states[index] for index in near]
            levels, water, peaks, scores = levels[near], water[near], peaks[near], scores[near]
        weight = _TANK_WEIGHTS[task.seed % len(_TANK_WEIGHTS)]
        shares = [water / (self._ranges @ self._areas or 1.0), weight * levels / self._ranges]
        points = np.column_stack([*shares, peaks / (peaks.max() or 1.0)])
        left = HOURS - 1 - hour
        # Without tanks there is room to tell all switching states apart.
        summaries = {
            own: (hash(tuple(on for on, _ in own) if water.any() else own), sum(min(n, left) for _, n in own))
            for own in {state.switching or () for state in states}
        }
        keys, spare = np.array([summaries[state.switching or ()] for state in states]).T
        share, seed = _SPREAD_SHARES[task.seed % len(_SPREAD_SHARES)], task.seed * HOURS + hour
        kept = [states[index] for index in prune(points, keys, scores, spare, task.width, share, seed)]
        return kept + [state for state in best if state not in kept]


def _commonest(violations: Sequence[Violation]) -> Violation:
    """The nearest miss of the limit that ended most schedules. One that kept all but the final level came nearest."""
    violations = [violation for violation in violations if violation.limit == "final_level"] or violations
    if not violations:
        return Violation("starts")
    limit = Counter(violation.limit for violation in violations).most_common(1)[0][0]
    return min((v for v in violations if v.limit == limit), key=lambda v: (v.short_m, -v.time_s))
