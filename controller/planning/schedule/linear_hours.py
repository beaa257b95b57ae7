"""How a model responds to a schedule that may break its limits, and to changes of that schedule."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.planning.schedule.engine import CHATTER, ROUNDING_M, Engine, LinkSettings
from controller.planning.schedule.problem import HOURS, Day, Hour, Speeds

FAULT, COST, PEAK = -3, -2, -1  # the last of an hour's outcomes, after the tanks' rises and the zones' shortfalls

_NUDGE, _SAME_OUTCOME, _SAME_SLOPES = 0.1, 0.04, 0.35  # as shares of a tank's range
_ANY_MISS = 0.15  # added to each miss, so that a hair's breadth still counts
_LEAST_STROKE = 0.02  # of a tank's range
_MOST_KEPT = 50_000


class TrialDay(NamedTuple):
    """A day that goes on past its violations: a tank that leaves its range is put back at the hour's end."""

    speeds: Day
    levels_m: Floats  # by hour and tank, at the hour's start
    settings: list[LinkSettings]
    outcomes: Floats  # by hour
    misses: Floats  # by hour and limit: the tanks, the zones' pressures, and faults
    cost: float


class _Linearised(NamedTuple):
    levels_m: Floats
    outcome: Floats
    slopes_at_m: Floats
    slopes: Floats  # by tank and outcome


class LinearHours:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.tanks = len(engine.tanks)
        self.initial_m = np.array(engine.initial_m)
        self.min_m, self.max_m = np.array([(tank.min_m, tank.max_m) for tank in engine.tanks]).reshape(-1, 2).T
        self.may_fill = np.array(engine.may_fill, dtype=bool)
        self.floors_m = np.array([self.min_m] * (HOURS - 1) + [self.initial_m - ROUNDING_M])  # at each hour's end
        self._inner_m = np.array(engine.inner_m).reshape(-1, 2).T
        self._ranges_m = np.maximum(self.max_m - self.min_m, ROUNDING_M)
        self._known: dict[tuple[int, Speeds, LinkSettings], _Linearised] = {}
        effects = self._effects()
        self.influence = effects[:, :FAULT] / np.maximum(effects[:, :FAULT].max(axis=0), 1e-3)  # by pump and limit
        # What an hour of pumping moves and costs: the units in which misses and costs are weighed.
        self.strokes_m = np.clip(effects[:, : self.tanks].max(axis=0), _LEAST_STROKE * self._ranges_m, self._ranges_m)
        self.cost_unit = float(np.mean(effects[:, COST] + engine.charge_per_kw * effects[:, PEAK] / HOURS)) or 1.0

    def trial(self, speeds: Day) -> TrialDay:
        """Hours that keep the limits are simulated exactly."""
        engine, tanks = self.engine, self.tanks
        engine.rewind()
        levels, starts, settings, outcomes = self.initial_m, [], [], []
        for hour, chosen in enumerate(speeds):
            starts.append(levels)
            settings.append(engine.link_settings())
            exact = engine.hour_from(hour, levels.tolist(), chosen)
            if isinstance(exact, Hour):
                ends = np.array(exact.levels_m)
                outcome = np.array([*(ends - levels), *[0.0] * (len(engine.zones) + 1), exact.cost, exact.peak_kw])
                levels = ends
            else:
                after = engine.link_settings()
                outcome = self._probe(hour, levels, chosen, settings[-1])
                engine.restore(after)
                ends = levels + outcome[:tanks]
                if exact is not CHATTER and not self.misses(self.min_m, self.max_m, self.filled(ends), outcome).any():
                    outcome[FAULT] = 0.5  # the limit fails within the hour, or through a link that a tank shuts
                levels = np.clip(ends, *self._inner_m)
            outcomes.append(outcome)
        table, begins = np.array(outcomes), np.array(starts)
        misses = self.misses(self.floors_m, self.max_m, self.filled(begins + table[:, :tanks]), table)
        cost = table[:, COST].sum() + engine.charge_per_kw * table[:, PEAK].max()
        return TrialDay(speeds, begins, settings, table, misses, float(cost))

    def filled(self, levels_m: Floats) -> Floats:
        """With no more in the tanks that may shut their inlets than they hold."""
        return np.where(self.may_fill, np.minimum(levels_m, self.max_m), levels_m)

    def misses(self, floors_m: Floats, ceilings_m: Floats, levels_m: Floats, outcomes: Floats) -> Floats:
        """By how much each limit is missed, where 1 is about what an hour of pumping could mend."""
        beyond = (np.maximum(floors_m - levels_m, levels_m - ceilings_m) - ROUNDING_M) / self.strokes_m
        others = np.log1p(np.maximum(outcomes[..., self.tanks : COST], 0.0))
        misses = np.concatenate((np.maximum(beyond, 0.0), others), axis=-1)
        return np.asarray(misses + _ANY_MISS * (misses > 0))

    def outcomes(self, trial: TrialDay, hour: int, choices: Sequence[Speeds]) -> tuple[Floats, Floats]:
        """For each choice, the hour's outcome from the trial's levels, and its slopes against those levels."""
        levels, found = trial.levels_m[hour], []
        for speeds in choices:
            known = self._linearised(hour, levels, speeds, trial.settings[hour])
            outcome = known.outcome + (levels - known.levels_m) @ known.slopes
            if speeds == trial.speeds[hour]:
                # The trial knows better, but not how much pressure there was to spare.
                actual, zones = trial.outcomes[hour], slice(self.tanks, FAULT)
                spare = np.minimum(outcome[zones], -ROUNDING_M)
                outcome = actual.copy()
                outcome[zones] = np.where(actual[zones] > 0, actual[zones], spare)
            found.append((outcome, known.slopes))
        return np.array([outcome for outcome, _ in found]), np.array([slopes for _, slopes in found])

    def _linearised(self, hour: int, levels_m: Floats, speeds: Speeds, settings: LinkSettings) -> _Linearised:
        known = self._known.get((hour, speeds, settings))
        if known and (abs(levels_m - known.levels_m) <= _SAME_OUTCOME * self._ranges_m).all():
            return known
        outcome = self._probe(hour, levels_m, speeds, settings)
        if known and (abs(levels_m - known.slopes_at_m) <= _SAME_SLOPES * self._ranges_m).all():
            known = known._replace(levels_m=levels_m, outcome=outcome)
        else:
            nudges = np.where(2 * levels_m < self.min_m + self.max_m, _NUDGE, -_NUDGE) * self._ranges_m
            slopes = np.zeros((self.tanks, len(outcome)))
            for tank, nudge in enumerate(np.diag(nudges)):
                nudged = self._probe(hour, levels_m + nudge, speeds, settings)
                if nudged[FAULT] == outcome[FAULT]:
                    slopes[tank] = (nudged - outcome) / nudges[tank]
            known = _Linearised(levels_m, outcome, levels_m, slopes)
        if len(self._known) > _MOST_KEPT:
            self._known.clear()
        self._known[hour, speeds, settings] = known
        return known

    def _probe(self, hour: int, levels_m: Floats, speeds: Speeds, settings: LinkSettings = ()) -> Floats:
        self.engine.restore(settings)
        return np.array(self.engine.unbounded_hour(hour, levels_m.tolist(), speeds))

    def _effects(self) -> Floats:
        """How far each pump moves each outcome, alone and beside all the others, at some hours of the day."""
        pumps, middle = len(self.engine.pumps), (self.min_m + self.max_m) / 2
        changes = []
        for hour, others in ((2, 0.0), (8, 1.0), (14, 0.0), (20, 1.0)):
            base = self._probe(hour, middle, (others,) * pumps)
            switched = abs(others - np.eye(pumps))
            changes.append([abs(self._probe(hour, middle, tuple(row.tolist())) - base) for row in switched])
        return np.asarray(np.mean(changes, axis=0))
