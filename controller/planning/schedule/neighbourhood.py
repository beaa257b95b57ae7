"""Plans a few pumps anew while the others keep their schedule: dynamic programming on the linearised hours."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats, Ints
from controller.planning.schedule.linear_hours import COST, PEAK, LinearHours, TrialDay
from controller.planning.schedule.problem import HOURS, Day, Speeds
from controller.planning.schedule.pruning import Grid

_FIRST_CELL, _COARSEST_CELL, _CELL_GROWTH = 0.1, 8.0, 1.4  # in hours of pumping
_RIDGE = 1e-3


class Neighbourhood(NamedTuple):
    pumps: Sequence[int]
    hours: Sequence[int]  # in which those pumps may change
    width: int  # the states kept in each hour
    margin: float  # kept from the tanks' limits against the linear model's error, in hours of pumping
    noise: float  # added to the cost of each choice, so that equal schedules take turns


class Weights(NamedTuple):
    cost: float
    misses: Floats  # by hour and limit

    def merit(self, trial: TrialDay) -> float:
        """Lower is better."""
        return self.cost * trial.cost + float((self.misses * trial.misses).sum())


class Replanner:
    def __init__(self, linear: LinearHours, stopped: Callable[[], bool]) -> None:
        self._linear, self._stopped = linear, stopped
        most_starts = linear.engine.limits.max_starts
        # A pump has at most N starts in a repeating day exactly if it switches at most 2N times within the day.
        self.switches = HOURS if most_starts is None else min(2 * most_starts, HOURS)

    def replan(self, trial: TrialDay, free: Neighbourhood, weights: Weights, random: np.random.Generator) -> Day:
        """The day of least merit that is foreseen. The free pumps keep the limit on starts in it."""
        linear, tanks = self._linear, self._linear.tanks
        choices = [self._choices(trial.speeds[hour], free.pumps if hour in free.hours else ()) for hour in range(HOURS)]
        models = []
        for hour in range(HOURS):
            if self._stopped():
                return trial.speeds
            models.append(linear.outcomes(trial, hour, choices[hour]))
        margin_m = free.margin * linear.strokes_m
        floors = np.minimum(linear.floors_m + margin_m, linear.max_m)
        ceilings = linear.max_m - margin_m * ~linear.may_fill
        lows, highs = self._safe_levels(models, floors, ceilings)
        water_value = self._water_value(models) * weights.cost * random.uniform(0.7, 1.1)
        charge = weights.cost * linear.engine.charge_per_kw

        levels, merits, peaks = linear.initial_m[None], np.zeros(1), np.zeros(1)
        left = np.full((1, len(free.pumps)), self.switches)
        running = np.zeros((1, len(free.pumps)), dtype=bool)
        history: list[Ints] = []
        cell, follows = _FIRST_CELL, True  # the first state follows the trial for as long as the starts allow
        for hour, (outcome, slopes) in enumerate(models):
            on = np.array(choices[hour])[:, free.pumps] > 0
            after = left[:, None] - (running[:, None] != on) * (hour > 0)
            allowed = np.flatnonzero((after >= 0).all(axis=2))
            if not len(allowed):
                return trial.speeds
            follows = follows and allowed[0] == 0
            parents, chosen = np.divmod(allowed, len(on))
            outcomes = (outcome[:, None] + (levels - trial.levels_m[hour]) @ slopes)[chosen, parents]
            ends = linear.filled(levels[parents] + outcomes[:, :tanks])
            merits = merits[parents] + linear.misses(floors[hour], ceilings, ends, outcomes) @ weights.misses[hour]
            merits += weights.cost * outcomes[:, COST] + free.noise * random.random(len(on))[chosen]
            levels = np.minimum(np.maximum(ends, linear.min_m), linear.max_m)
            peaks = np.maximum(peaks[parents], outcomes[:, PEAK])
            left, running = np.minimum(after[parents, chosen], HOURS - 1 - hour), on[chosen]
            if len(allowed) > free.width and hour < HOURS - 1:
                doomed = np.maximum(np.maximum(lows[hour] - levels, levels - highs[hour]), 0.0) / linear.strokes_m
                scores = merits + charge * peaks - levels @ water_value
                scores += doomed @ weights.misses[hour + 1 :, :tanks].mean(axis=0)
                points = np.column_stack((levels / linear.strokes_m, charge * peaks))
                keys = running @ (1 << np.arange(len(free.pumps))) if self.switches < HOURS else 0 * chosen
                kept, cell = _thin(points, keys, scores, left, free.width, cell, random)
                kept = np.union1d(kept, [0]) if follows else kept
                levels, merits, peaks = levels[kept], merits[kept], peaks[kept]
                left, running, allowed = left[kept], running[kept], allowed[kept]
            history.append(allowed)
        state, day = int(np.argmin(merits + charge * peaks)), []
        for hour in reversed(range(HOURS)):
            state, choice = divmod(int(history[hour][state]), len(choices[hour]))
            day.append(choices[hour][choice])
        return tuple(reversed(day))

    def _choices(self, present: Speeds, pumps: Sequence[int]) -> list[Speeds]:
        """The present one first."""
        speeds = (0.0, *self._linear.engine.limits.speeds)
        options = [dict.fromkeys((now, *speeds)) if pump in pumps else (now,) for pump, now in enumerate(present)]
        return list(product(*options))

    def _safe_levels(
        self, models: Sequence[tuple[Floats, Floats]], floors_m: Floats, ceilings_m: Floats
    ) -> tuple[Floats, Floats]:
        """At each hour's end, the levels outside which no later choice keeps a tank within its limits."""
        linear = self._linear
        lows, highs = floors_m.copy(), np.tile(ceilings_m, (HOURS, 1))
        for hour in reversed(range(HOURS - 1)):
            rises = models[hour + 1][0][:, : linear.tanks]
            lows[hour] = np.clip(lows[hour + 1] - rises.max(axis=0), lows[hour], ceilings_m)
            highs[hour] = np.clip(highs[hour + 1] - rises.min(axis=0), lows[hour], ceilings_m)
        return lows, np.where(linear.may_fill, ceilings_m, highs)

    def _water_value(self, models: Sequence[tuple[Floats, Floats]]) -> Floats:
        """What a metre in each tank costs: the regression of the choices' costs on their rises."""
        linear = self._linear
        changes = np.concatenate([outcome - outcome.mean(axis=0) for outcome, _ in models])
        rises = changes[:, : linear.tanks] / linear.strokes_m
        normal = rises.T @ rises + _RIDGE * len(rises) * np.eye(linear.tanks)
        return np.asarray(np.linalg.solve(normal, rises.T @ changes[:, COST]) / linear.strokes_m)


def _thin(
    points: Floats, keys: Ints, scores: Floats, left: Ints, width: int, cell: float, random: np.random.Generator
) -> tuple[Ints, float]:
    """The best states of each cell, and the size of cell to try in the next hour."""
    order = np.argsort(scores)
    spare = left.sum(axis=1) + left.min(axis=1)
    kept = Grid(points[order], keys[order], spare[order], random).undominated(cell)
    # About half of the cells stay: the worse ones hold misses that nothing later can undo.
    growth = _CELL_GROWTH if len(kept) > 2 * width else 1 / _CELL_GROWTH if len(kept) < width else 1.0
    return order[kept[:width]], min(cell * growth, _COARSEST_CELL)
