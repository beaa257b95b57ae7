"""The costs and constraints of the master problem: water balances, levels, pressures, wells, peak and starts."""

from collections.abc import Sequence

import numpy as np

from controller.arrays import Floats
from controller.planning.programme import Term
from controller.planning.sharing.period import M3_H_PER_L_S, hourly_means
from controller.planning.sharing.towers.branching import MasterProblem, MasterSolution
from controller.planning.sharing.towers.candidates import Candidates, Trajectory
from controller.planning.sharing.towers.horizon import (
    FINAL_KWH_M3,
    GUARD_BAND_KWH_M3,
    LIMIT_KWH_M3,
    PRESSURE_KWH_M3,
    Horizon,
)
from controller.planning.sharing.towers.pump_sets import PumpSets, ratings_kw
from controller.planning.sharing.towers.response import Linearisation
from controller.planning.sharing.wells import add_budget

_LEVEL_MARGIN_M = 0.003
_PRESSURE_MARGIN_M = 0.02
_WELL_MARGIN = 1e-4


class Formulation:
    """`linear` says how the response, which the candidates give at its levels, changes with the levels."""

    def __init__(
        self,
        horizon: Horizon,
        stations: Sequence[PumpSets],
        candidates: Candidates,
        linear: Linearisation,
        powers: Floats,
        residual: Floats,
    ) -> None:
        """`powers` are the stations' in the last trajectory. `residual` is each period's rise that `linear` misses."""
        self._horizon, self._candidates, self._linear = horizon, candidates, linear
        power = candidates.powers.sum(axis=2)
        self._surplus = candidates.values[..., horizon.surpluses].min(axis=2) - _PRESSURE_MARGIN_M
        worst = linear.values[:, horizon.surpluses].argmin(axis=1)
        self._surplus_by_level = linear.by_level[:, :, horizon.surpluses][np.arange(len(worst)), :, worst]
        self._per_metre = PRESSURE_KWH_M3 * horizon.areas.sum() * horizon.weights

        # What no level would cure is charged to the candidate itself, so that no mix can hide it.
        fullest = np.maximum(horizon.high, horizon.start) - linear.levels
        unavoidable = np.maximum(-self._surplus - (self._surplus_by_level * fullest).sum(axis=1, keepdims=True), 0.0)
        self._surplus += unavoidable
        costs = power * (horizon.prices * horizon.hours)[:, None] + unavoidable * self._per_metre[:, None]
        costs = np.add.reduceat(costs, horizon.block_starts) + candidates.penalties
        self.master = MasterProblem(costs, candidates.combinations, candidates.flows[horizon.block_starts].sum(axis=2))
        self._programme = self.master.programme
        self._weights = self.master.weights[horizon.block_of]  # by period and candidate

        # A fuller tower takes more power, about in proportion to the head.
        per_head = powers / np.maximum(linear.values[:, horizon.heads], 1.0)
        power_by_level = np.einsum("pts,ps->pt", linear.by_level[:, :, horizon.heads], per_head)
        halves = power_by_level * (horizon.prices * horizon.hours / 2)[:, None]
        level_costs = np.pad(halves, ((1, 0), (0, 0))) + np.pad(halves, ((0, 1), (0, 0)))
        self._programme.fixed_cost = -2 * float((halves * linear.levels).sum())
        self._levels = self._programme.variables(level_costs, -np.inf)
        self._programme.equal([(self._levels[0], 1.0)], horizon.start)
        self._balance(residual)
        self._level_limits()
        self._pressures()
        self._wells()
        if horizon.peak.per_kw:
            self._peak(power, power_by_level)
        if horizon.start_per_kw:
            self._starts(stations)

    def trajectory(self, solved: MasterSolution) -> Trajectory:
        horizon, candidates, weights = self._horizon, self._candidates, solved.weights
        flows, powers = (
            np.einsum("pc,pcs->ps", weights[horizon.block_of], each) for each in (candidates.flows, candidates.powers)
        )
        sets = candidates.sets[np.arange(len(weights)), weights.argmax(axis=1)]
        return Trajectory(flows, sets[horizon.block_of], solved.values[self._levels], powers)

    def _balance(self, residual: Floats) -> None:
        horizon, levels = self._horizon, self._levels
        for tower, rise in enumerate(horizon.rise_per_l_s.T):
            column = horizon.inflows.start + tower
            slopes = rise[:, None] * self._linear.by_level[:, :, column]
            terms: list[Term] = [(levels[1:, tower], 1.0), (levels[:-1, tower], -1.0)]
            terms += [(levels[1:], -slopes / 2), (levels[:-1], -slopes / 2)]
            terms.append((self._weights, -rise[:, None] * self._candidates.values[..., column]))
            self._programme.equal(terms, residual[:, tower] - (slopes * self._linear.levels).sum(axis=1))

    def _level_limits(self) -> None:
        horizon, programme, levels = self._horizon, self._programme, self._levels[1:]
        volumes = horizon.weights[:, None] * horizon.areas
        for sign, planned, limit in ((1.0, horizon.high, horizon.top), (-1.0, horizon.low, horizon.reserve)):
            in_band = programme.variables(GUARD_BAND_KWH_M3 * volumes, 0.0, np.abs(limit - planned))
            limits = np.tile(sign * planned - _LEVEL_MARGIN_M, len(levels))
            programme.at_most([(levels.ravel(), sign), (in_band.ravel(), -1.0)], limits, LIMIT_KWH_M3 * volumes.ravel())
        final = np.minimum(horizon.final, horizon.high - _LEVEL_MARGIN_M)
        programme.at_most([(levels[-1], -1.0)], -final, FINAL_KWH_M3 * horizon.areas)

    def _pressures(self) -> None:
        """At both ends of each period in which some candidate might fall short."""
        horizon, slopes, levels = self._horizon, self._surplus_by_level, self._linear.levels
        usable = np.isfinite(self._candidates.penalties)[horizon.block_of]
        lowest = np.minimum(horizon.reserve, horizon.start) - levels
        risky = np.where(usable, self._surplus, np.inf).min(axis=1) + (slopes * lowest).sum(axis=1) < 0
        if risky.any():
            lacking = self._programme.variables(self._per_metre[risky])
            terms: list[Term] = [(self._weights[risky], -self._surplus[risky]), (lacking, -1.0)]
            for ends in (self._levels[:-1], self._levels[1:]):
                self._programme.at_most([*terms, (ends[risky], -slopes[risky])], -(slopes * levels).sum(axis=1)[risky])

    def _wells(self) -> None:
        horizon = self._horizon
        days, names = np.array([period.day for period in horizon.periods]), list(horizon.town.stations)
        for (name, day), budget in horizon.budgets_m3.items():
            if name in names and np.isfinite(budget) and (own := days == day).any():
                volumes = self._candidates.flows[own, :, names.index(name)] * horizon.hours[own, None] * M3_H_PER_L_S
                add_budget(self._programme, self._weights[own], volumes, budget * (1 - _WELL_MARGIN))

    def _starts(self, stations: Sequence[PumpSets]) -> None:
        """Each pump is charged for running in a block if it did not in the one before. The first follows the last."""
        weights = self.master.weights
        before, none = np.arange(len(weights)) - 1, np.zeros(len(weights))
        for own in np.moveaxis(ratings_kw(stations, self._candidates.sets), -1, 0):
            terms: list[Term] = [(weights, own), (weights[before], -own[before])]
            self._programme.at_most(terms, none, none + self._horizon.start_per_kw)

    def _peak(self, power: Floats, by_level: Floats) -> None:
        """The charge is a penalty on the hour whose mean power most exceeds the peak so far."""
        horizon, means = self._horizon, hourly_means(self._horizon.periods)
        # Each hour's row names only the few periods that touch it.
        own = np.argsort(-means, axis=1)[:, : np.count_nonzero(means, axis=1).max(initial=0)]
        shares = np.take_along_axis(means, own, axis=1)[..., None]
        slopes = shares * by_level[own]
        terms: list[Term] = [(self._weights[own], shares * power[own])]
        terms += [(self._levels[own], slopes / 2), (self._levels[own + 1], slopes / 2)]
        limits = horizon.peak.so_far_kw + (slopes * self._linear.levels[own]).sum(axis=(1, 2))
        self._programme.at_most(terms, limits, horizon.peak.per_kw / horizon.unit)
