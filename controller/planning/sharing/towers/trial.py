"""A trajectory put to the test: the network is simulated in fine steps, and the pumps are staged exactly."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats, Ints
from controller.hydraulics.least_power import operate
from controller.hydraulics.parallel import total_flow
from controller.hydraulics.roots import falling_root
from controller.planning.sharing.exact import HEAD_TOLERANCE_M, Split, notable
from controller.planning.sharing.period import M3_H_PER_L_S, OVERDRAFT_KWH_M3, Period, cost_of
from controller.planning.sharing.power_tables import OFF
from controller.planning.sharing.result import Sharing
from controller.planning.sharing.towers.candidates import Trajectory
from controller.planning.sharing.towers.horizon import (
    FINAL_KWH_M3,
    GUARD_BAND_KWH_M3,
    LIMIT_KWH_M3,
    PRESSURE_KWH_M3,
    STRAY_KWH_M3,
    Horizon,
)
from controller.planning.sharing.towers.pump_sets import PumpSets, ratings_kw
from controller.planning.sharing.wells import overdrafts, well_limits

_STEP_S, _STEP_BETWEEN_TOWERS_S = 900.0, 180.0
_FIXED_POINT_ROUNDS = 3


class Trial(NamedTuple):
    sharing: Sharing
    trajectory: Trajectory  # as it turned out
    penalty: float  # kWh
    score: float  # cost, wear and penalty; lower is better


def try_out(horizon: Horizon, stations: Sequence[PumpSets], flows: Floats, sets: Ints) -> Trial:
    town, site = horizon.town, horizon.town.site
    ends, means, steps, lacking, station_limits = [horizon.start], [], [], [], {}
    for period, asked, own in zip(horizon.periods, flows, sets, strict=True):
        level, mean, values = _simulate(horizon, stations, period, ends[-1], asked * (own != OFF), own)
        ends.append(level)
        means.append(mean)
        lacking.append(-values[:, horizon.surpluses].min(axis=0))
        steps.append(_split(horizon, stations, mean, own, values))
        for name, staging in steps[-1].stagings.items():
            if values[:, list(town.stations).index(name)].max() > town.stations[name].max_head_m + HEAD_TOLERANCE_M:
                station_limits[f"the maximum pressure of {name}"] = True
            if staging.shortfall_m > HEAD_TOLERANCE_M:
                station_limits[f"the head that the pumps of {name} can give"] = True
    levels, overdrawn = np.array(ends), overdrafts(horizon.periods, steps, horizon.budgets_m3)

    under, over = _beyond(horizon.reserve - levels[1:]), _beyond(levels[1:] - horizon.top)
    in_band = _beyond(np.maximum(horizon.low - levels[1:], levels[1:] - horizon.high), 0.0)
    unfilled, short = _beyond(horizon.final - levels[-1]), _beyond(np.array(lacking).reshape(-1, len(site.points)))
    unmet = [
        f"the {limit} {name}"
        for limit, names, violations in (
            ("reserve of", site.towers, under),
            ("highest level of", site.towers, over),
            ("pressure at", site.points, short),
            ("final level of", site.towers, unfilled[None]),
        )
        for name, own in zip(names, violations.T, strict=True)
        if own.any()
    ]
    by_period = (LIMIT_KWH_M3 * (under + over) + GUARD_BAND_KWH_M3 * in_band) @ horizon.areas
    faults = short.max(axis=1) + [step.overpressure_m + step.mismatch_m for step in steps]
    by_period += PRESSURE_KWH_M3 * horizon.areas.sum() * faults
    by_period += [STRAY_KWH_M3 * step.stray * sum(step.flows.values()) * M3_H_PER_L_S for step in steps]
    penalty = float(horizon.weights @ by_period + FINAL_KWH_M3 * unfilled @ horizon.areas)
    penalty += OVERDRAFT_KWH_M3 * sum(overdrawn.values())

    cost = cost_of(horizon.periods, [step.power_kw for step in steps], horizon.peak)
    shown = {
        name: np.maximum(own, min(tower.min_level_m, own[0])).tolist()
        for (name, tower), own in zip(site.towers.items(), levels.T, strict=True)
    }
    sharing = Sharing(
        horizon.periods, steps, {}, overdrawn, shown, cost, [*unmet, *station_limits, *well_limits(overdrawn)]
    )
    powers = [[step.stagings[n].power_kw if n in step.stagings else 0.0 for n in town.stations] for step in steps]
    trajectory = Trajectory(np.array(means), sets, levels, np.array(powers))
    running_kw = ratings_kw(stations, sets)
    wear = horizon.start_per_kw * (running_kw - np.roll(running_kw, 1, axis=0)).clip(0.0).sum()
    return Trial(sharing, trajectory, penalty, cost / horizon.unit + wear + penalty)


def _beyond(excess: Floats, tolerance: float = HEAD_TOLERANCE_M) -> Floats:
    return np.maximum(excess - tolerance, 0.0)


def _simulate(
    horizon: Horizon, stations: Sequence[PumpSets], period: Period, level: Floats, flows: Floats, sets: Ints
) -> tuple[Floats, Floats, Floats]:
    """The levels at the period's end, its mean flows, and the network's response at each step and at the end."""
    count = max(ceil(period.duration_s / (_STEP_S if len(level) == 1 else _STEP_BETWEEN_TOWERS_S)), 1)
    fixed = [j for j, index in enumerate(sets) if index != OFF and stations[j].rigid[index]]
    values, delivered = [], []
    for step in range(count + 1):
        for j in fixed * (_FIXED_POINT_ROUNDS if len(fixed) > 1 else 1):
            flows[j] = _operating_flow(horizon, stations[j], sets[j], j, period, level, flows)
        values.append(horizon.town.under_towers(flows[None], period, level)[0])
        if step < count:
            delivered.append(flows.copy())
            level = level + values[-1][horizon.inflows] * period.hours / count * M3_H_PER_L_S / horizon.areas
    return level, np.mean(delivered, axis=0), np.array(values)


def _operating_flow(
    horizon: Horizon, station: PumpSets, index: int, column: int, period: Period, level: Floats, flows: Floats
) -> float:
    """Where fixed pumps meet the network."""
    spinning, tried = [(model.curve, model.max_speed) for model in station.pumps[index].values()], flows.copy()

    def spare(flow: float) -> float:
        tried[column] = flow
        return total_flow(spinning, float(horizon.town.under_towers(tried[None], period, level)[0, column])) - flow

    return falling_root(spare, 0.0, total_flow(spinning, 0.0), 1e-3)


def _split(horizon: Horizon, stations: Sequence[PumpSets], flows: Floats, sets: Ints, values: Floats) -> Split:
    """Heads are the period's means; the surplus is its least."""
    town = horizon.town
    heads = dict.fromkeys(town.site.stations, 0.0)
    heads.update(zip(town.stations, values[:, horizon.heads].mean(axis=0).tolist(), strict=True))
    given = dict.fromkeys(heads, 0.0) | dict(zip(town.stations, flows.tolist(), strict=True))
    stagings, excess = {}, 0.0
    for j, (name, station, index) in enumerate(zip(town.stations, stations, sets.tolist(), strict=True)):
        if given[name] > 0:
            staging = operate(station.pumps[index], given[name], heads[name])
            stagings[name] = staging._replace(shortfall_m=0.0) if station.rigid[index] else staging
            excess = max(excess, float(values[:, j].max()) - town.stations[name].max_head_m)
    surplus = float(values[:, horizon.surpluses].min())
    mismatch = max((staging.shortfall_m for staging in stagings.values()), default=0.0)
    return Split(given, heads, stagings, *map(notable, (-surplus, surplus, mismatch, excess)))
