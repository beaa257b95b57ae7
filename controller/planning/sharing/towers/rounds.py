"""The rounds of the search: all flows at a guess of the levels, again at the levels found, and then near the best."""

from collections.abc import Callable
from time import monotonic

import numpy as np

from controller.arrays import Floats
from controller.planning.sharing.power_tables import OFF
from controller.planning.sharing.result import Sharing
from controller.planning.sharing.towers.candidates import Trajectory, evaluate, flow_grid, neighbours
from controller.planning.sharing.towers.formulation import Formulation
from controller.planning.sharing.towers.horizon import Horizon, middles
from controller.planning.sharing.towers.pump_sets import PumpSets
from controller.planning.sharing.towers.response import Linearisation, Spline
from controller.planning.sharing.towers.trial import Trial, try_out

_MOST_ATTEMPTS = 4
_TRUST_RADII = (0.04, 0.015, 0.015, 0.006, 0.002)  # of a station's greatest flow
_USUAL_REFINEMENTS = 2  # more follow only while a limit is broken
_NEGLIGIBLE = 2e-3  # a penalty, as a share of the energy


def share_with_towers(horizon: Horizon, time_limit_s: float, tell: Callable[[float], None]) -> Sharing:
    if not horizon.periods:
        levels = dict(zip(horizon.town.site.towers, horizon.start[:, None].tolist(), strict=True))
        return Sharing((), (), {}, {}, levels)
    if not horizon.town.stations:
        nothing = np.zeros((len(horizon.periods), 0))
        return try_out(horizon, [], nothing, nothing.astype(np.int64)).sharing
    search = _Rounds(horizon, monotonic() + time_limit_s)
    trajectory, trials = search.first_guess(), list[Trial]()
    for attempt in range(_MOST_ATTEMPTS):
        tell((attempt + 1) / (_MOST_ATTEMPTS + 1))
        trials.append(search.refined(search.chosen(trajectory, simulated=bool(trials))))
        trajectory, scores = trials[-1].trajectory, [trial.score for trial in trials]
        stuck = attempt and abs(scores[-1] - scores[-2]) < 0.01 * abs(scores[-1])
        if search.late or stuck or (_feasible(trials[-1]) and attempt >= search.least_attempts - 1):
            break
    return min(trials, key=lambda trial: trial.score).sharing


def _feasible(trial: Trial) -> bool:
    return not trial.sharing.unmet and trial.penalty <= _NEGLIGIBLE * trial.sharing.energy_kwh


class _Rounds:
    def __init__(self, horizon: Horizon, deadline: float) -> None:
        self._horizon, self._deadline = horizon, deadline
        town = horizon.town
        self._stations = [PumpSets(*each) for each in zip(town.stations.values(), town.tables, strict=True)]
        self._several = len(horizon.areas) > 1
        self.least_attempts = 2 if self._several else 1
        # No station delivers more than it would alone, at the highest demand and the lowest levels.
        busiest = max(horizon.periods, key=lambda period: period.demand_l_s)
        self._most = np.zeros(len(self._stations))
        for j, station in enumerate(self._stations):
            sets = range(len(station.rigid))
            flows = np.linspace(0.0, max(float(station.full_flow(k, 0.0)) for k in sets), 33)
            alone = np.outer(flows, np.eye(len(self._most))[j])
            heads = town.under_towers(alone, busiest, np.minimum(horizon.reserve, horizon.start))[:, j]
            self._most[j] = flows[
                max(int((np.max([station.full_flow(k, heads) for k in sets], 0) <= flows).argmax()), 1)
            ]
        self._grid = flow_grid(self._stations, self._most)
        self._guess = np.tile((horizon.low + horizon.high) / 2, (len(horizon.periods), 1))
        self._spline = Spline(horizon, self._guess, self._most)
        self._warm_start = np.zeros((len(horizon.block_starts), self._grid[0].shape[1]), dtype=bool)

    @property
    def late(self) -> bool:
        return monotonic() > self._deadline

    def first_guess(self) -> Trajectory:
        """Levels from a programme in which blocks mix pump sets freely."""
        horizon = self._horizon
        flows = np.outer([period.demand_l_s for period in horizon.periods], self._most / self._most.sum())
        candidates = evaluate(horizon, self._stations, self._spline, *self._grid)
        linear = Linearisation(horizon, self._guess, flows)
        model = Formulation(
            horizon, self._stations, candidates, linear, np.zeros_like(flows), np.zeros_like(self._guess)
        )
        solved = model.master.solve_relaxed()
        self._warm_start = model.master.active
        return model.trajectory(solved)

    def chosen(self, trajectory: Trajectory, *, simulated: bool) -> Trial:
        """Pump sets and flows, with the network as it is along `trajectory`."""
        horizon, levels = self._horizon, middles(trajectory.levels)
        linear = Linearisation(horizon, levels, trajectory.flows)
        # One tower's level only lifts all heads alike, but between several it moves water.
        spline = Spline(horizon, levels, self._most) if self._several else self._spline
        shift = linear.values[:, None] - spline(trajectory.flows[:, None])
        candidates = evaluate(horizon, self._stations, lambda flows: spline(flows) + shift, *self._grid)
        residual = self._residual(trajectory, linear) if simulated else np.zeros_like(levels)
        model = Formulation(horizon, self._stations, candidates, linear, trajectory.powers, residual)
        model.master.active |= self._warm_start
        return self._tried(model.trajectory(model.master.solve_integer(self._deadline)))

    def refined(self, best: Trial) -> Trial:
        horizon, trajectory = self._horizon, best.trajectory
        for done, radius in enumerate(_TRUST_RADII):
            if self.late or (done >= _USUAL_REFINEMENTS and _feasible(best)):
                break
            linear = Linearisation(horizon, middles(trajectory.levels), trajectory.flows)
            candidates = evaluate(horizon, self._stations, linear, *neighbours(trajectory, radius * self._most))
            # The present flows remain a candidate, so that there is always an answer.
            none_usable = np.isinf(candidates.penalties).all(axis=1)
            candidates.penalties[none_usable, 0] = 0.0
            candidates.sets[none_usable, 0] = trajectory.sets[horizon.block_starts][none_usable]
            model = Formulation(
                horizon, self._stations, candidates, linear, trajectory.powers, self._residual(trajectory, linear)
            )
            model.master.active |= np.isfinite(candidates.penalties)
            trial = self._tried(model.trajectory(model.master.solve_relaxed()))
            trajectory, best = trial.trajectory, min(best, trial, key=lambda each: each.score)
        return best

    def _residual(self, trajectory: Trajectory, linear: Linearisation) -> Floats:
        horizon = self._horizon
        residual: Floats = np.diff(trajectory.levels, axis=0) - horizon.rise_per_l_s * linear.values[:, horizon.inflows]
        return residual

    def _tried(self, trajectory: Trajectory) -> Trial:
        sets = np.where(trajectory.flows > 0, trajectory.sets, OFF)
        return try_out(self._horizon, self._stations, trajectory.flows, sets)
