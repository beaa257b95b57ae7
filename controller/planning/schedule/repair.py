"""Local search through schedules that may break limits: it mends a schedule, then makes it cheaper.

Each step plans a few related pumps anew. A limit that stays missed gains weight until the walk gives way elsewhere,
and all lose weight while none is missed, so that the walk crosses from one feasible schedule to another.
"""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np

from config.units import SECONDS_PER_HOUR
from controller.arrays import Floats, Mask
from controller.planning.schedule.engine import CHATTER, Engine
from controller.planning.schedule.linear_hours import LinearHours, TrialDay
from controller.planning.schedule.neighbourhood import Neighbourhood, Replanner, Weights
from controller.planning.schedule.problem import HOURS, Day, FeasibleSchedule, Violation, starts

_STEPS = 8  # of a task
_FIRST_WEIGHT, _LEAST_WEIGHT, _MOST_WEIGHT = 4.0, 0.3, 1e4  # against the cost of an hour of pumping
_HOUR_GAIN, _LIMIT_GAIN, _DECAY = 1.4, 1.1, 0.85
_MOST_CHOICES = (2, 4, 4, 4, 8, 8, 16)  # in an hour, of which each step draws one
_WIDTHS, _WIDEST = (100, 200, 400), 1500  # the widest is drawn only once there is a schedule
_MARGINS = (0.0, 0.0, 0.02)
_NOISE = 0.02  # far less than any miss
_CORRECTIONS = 3
_UNRELATED = 0.03  # the chance of a pump that shares no tank or zone, against one that does
_PATIENCE = 120  # steps without gain, after which a walk starts again


class Walk(NamedTuple):
    speeds: Day
    weights: Floats | None = None
    idle: int = 0  # steps since it last gained
    record: float = inf  # its least sum of misses, or its least cost once there is a schedule
    costed: bool = False


class RepairTask(NamedTuple):
    walk: Walk
    seed: int
    best: FeasibleSchedule | None


class RepairResult(NamedTuple):
    walk: Walk
    found: list[FeasibleSchedule]  # each cheaper than the last
    nearest: tuple[float, Violation] | None  # while there is no schedule: a sum of misses, and the first of them


class Repairer:
    def __init__(self, engine: Engine, stopped: Callable[[], bool]) -> None:
        self._engine, self._stopped = engine, stopped
        self._linear = LinearHours(engine)
        self._replanner = Replanner(self._linear, stopped)

    def repair(self, task: RepairTask) -> RepairResult:
        """Some steps of a walk. It returns at once with the first schedule of the search."""
        random, walk, best = np.random.default_rng(task.seed), task.walk, task.best
        if best and (not walk.costed or walk.idle > _PATIENCE):
            walk = Walk(best.speeds, costed=True)
        elif walk.idle > _PATIENCE:
            walk = Walk(tuple(walk.speeds[hour] for hour in random.permutation(HOURS)))
        trial, idle, record = self._linear.trial(walk.speeds), walk.idle, walk.record
        first = np.full(trial.misses.shape, _FIRST_WEIGHT)
        weights = Weights(bool(best) / self._linear.cost_unit, first if walk.weights is None else walk.weights.copy())
        trial = nearest = self._within_starts(trial, weights, random)
        found: list[FeasibleSchedule] = []

        def consider(seen: TrialDay) -> None:
            nonlocal nearest
            nearest = min(nearest, seen, key=lambda one: one.misses.sum())
            to_beat = found[-1].cost if found else best.cost if best else inf
            if not seen.misses.any() and seen.cost < to_beat and seen.speeds != (best and best.speeds):
                result = self._engine.feasible(seen.speeds)
                if isinstance(result, Violation):
                    seen.misses[min(result.time_s // SECONDS_PER_HOUR, HOURS - 1), -1] = 1.0
                elif result.cost < to_beat and not self._too_many_starts(seen.speeds):
                    found.append(result)

        consider(trial)
        for _ in range(_STEPS):
            if self._stopped() or (found and not best):
                break
            before = trial
            trial = self._step(trial, weights, random, consider)
            if weights.merit(trial) > weights.merit(before) - 1e-3:
                _reweigh(weights.misses, trial.misses > 0)
            score = (inf if trial.misses.any() else trial.cost) if best else float(trial.misses.sum())
            idle, record = (0, score) if score < record else (idle + 1, record)
        miss = None if best or found else self._engine.day(nearest.speeds, patient=False)
        return RepairResult(
            Walk(trial.speeds, weights.misses, idle, record, walk.costed),
            found,
            (float(nearest.misses.sum()), miss) if isinstance(miss, Violation) and miss is not CHATTER else None,
        )

    def _step(
        self, trial: TrialDay, weights: Weights, random: np.random.Generator, consider: Callable[[TrialDay], None]
    ) -> TrialDay:
        """A plan that turns out worse than foreseen is made again from its own levels, where the model is truer."""
        free, around = self._neighbourhood(trial, weights, random), trial
        for _ in range(_CORRECTIONS):
            speeds = self._replanner.replan(around, free, weights, random)
            if speeds in (trial.speeds, around.speeds) or self._stopped():
                break
            around = self._linear.trial(speeds)
            consider(around)
            if weights.merit(around) <= weights.merit(trial):
                return around
        return trial

    def _neighbourhood(self, trial: TrialDay, weights: Weights, random: np.random.Generator) -> Neighbourhood:
        """First a pump that bears on a missed limit, then those that share tanks or zones with the ones chosen."""
        influence = self._linear.influence
        missed = (weights.misses * trial.misses).sum(axis=0)[:-1]
        chances = influence @ missed / missed.sum() if missed.any() else np.ones(len(influence))
        options, most = 1 + len(self._engine.limits.speeds), random.choice(_MOST_CHOICES)
        pumps: list[int] = []
        while not pumps or (len(pumps) < len(influence) and options ** len(pumps) * 2 <= most):
            chances = chances + _UNRELATED
            chances[pumps] = 0.0
            pumps.append(int(random.choice(len(chances), p=chances / chances.sum())))
            chances = influence @ influence[pumps].max(axis=0)
        first, length = random.integers(HOURS), HOURS if len(pumps) <= 2 else random.choice((8, 12, HOURS))
        hours = [(int(first) + hour) % HOURS for hour in range(length)]
        noise, widths = (0.0, (*_WIDTHS, _WIDEST)) if weights.cost else (_NOISE, _WIDTHS)
        return Neighbourhood(pumps, hours, int(random.choice(widths)), float(random.choice(_MARGINS)), noise)

    def _within_starts(self, trial: TrialDay, weights: Weights, random: np.random.Generator) -> TrialDay:
        for pump in self._too_many_starts(trial.speeds):
            free = Neighbourhood([pump], range(HOURS), max(_WIDTHS), 0.0, 0.0)
            trial = self._linear.trial(self._replanner.replan(trial, free, weights, random))
        return trial

    def _too_many_starts(self, day: Day) -> list[int]:
        return [p for p, speeds in enumerate(zip(*day, strict=True)) if 2 * starts(speeds) > self._replanner.switches]


def _reweigh(weights: Floats, missed: Mask) -> None:
    if missed.any():
        weights[missed] *= _HOUR_GAIN
        weights[:, missed.any(axis=0)] *= _LIMIT_GAIN
        weights *= min(1.0, _MOST_WEIGHT / weights.max())
    else:
        weights *= _DECAY
    np.maximum(weights, _LEAST_WEIGHT, out=weights)
