"""A station's pump sets, as the search over towers' levels sees them."""

from collections.abc import Sequence
from functools import lru_cache
from statistics import fmean

import numpy as np

from controller.arrays import Floats, Ints
from controller.hydraulics.least_power import pump_sets
from controller.hydraulics.parallel import header_head, total_flow
from controller.hydraulics.pump import PumpModel
from controller.hydraulics.station import StationModel
from controller.planning.sharing.period import M3_H_PER_L_S
from controller.planning.sharing.power_tables import StationTable
from controller.planning.sharing.towers.horizon import STRAY_KWH_M3

_HEAD_MARGIN_M = 1.0
_NO_MARGIN_PENALTY = 1.0  # as a share of the power
_PRESSURE_MARGIN_M = 0.5  # the level moves within a period
_MOST_STRAY = 0.5
_CURVE_POINTS = 48


class PumpSets:
    """In the order of the table's sets."""

    def __init__(self, station: StationModel, table: StationTable) -> None:
        self._table = table
        named = {tuple(pumps.values()): pumps for pumps in pump_sets(station.pumps)}
        self.pumps = [named[own.models] for own in table.sets]
        self.rigid = np.array([own.rigid for own in table.sets])
        self._curves = [_curves(own.models) for own in table.sets]
        #: Each pump's power at full speed, by set and pump: zero if it is not in the set. The last row is for OFF.
        self.ratings_kw = np.array(
            [[_rating_kw(model) * (name in own) for name, model in station.pumps.items()] for own in [*self.pumps, {}]]
        )

    def full_flow(self, index: int, heads: Floats | float) -> Floats:
        flows, fastest, _ = self._curves[index]
        return np.asarray(np.interp(heads, fastest[::-1], flows[::-1]))

    def duties(self, flows: Floats, heads: Floats) -> tuple[Floats, Floats]:
        """Power and penalty in kW, by set and duty. The penalty is infinite where a set cannot hold the flow."""
        margin = np.array([np.interp(flows, grid, fastest) for grid, fastest, _ in self._curves]) - heads
        slowest = np.array([np.interp(flows, grid, slowest) for grid, _, slowest in self._curves])
        misfit = self._table.misfit(flows, heads, loose=True)
        able = ((margin >= 0) & (slowest <= heads) & (misfit < _MOST_STRAY)) | self.rigid[:, None]
        sets, duties = np.nonzero(able & (flows > 0) & (heads <= self._table.max_head_m - _PRESSURE_MARGIN_M))
        power, penalty = np.zeros(misfit.shape), np.full(misfit.shape, np.inf)
        power[sets, duties] = own = self._table.power(sets, flows[duties], heads[duties])
        # Both penalties start steeply, but from nothing, so that a plan at an edge survives a small change of level.
        lacking = (1 - margin[sets, duties] / _HEAD_MARGIN_M).clip(0.0, 1.0) * ~self.rigid[sets]
        straying = np.sqrt(misfit[sets, duties] / _MOST_STRAY) * flows[duties] * M3_H_PER_L_S
        penalty[sets, duties] = _NO_MARGIN_PENALTY * own * lacking + STRAY_KWH_M3 * straying
        return power, penalty


def ratings_kw(stations: Sequence[PumpSets], sets: Ints) -> Floats:
    """The last axis, of stations, becomes one of all their pumps."""
    own = [station.ratings_kw[sets[..., j]] for j, station in enumerate(stations)]
    return np.concatenate([np.zeros((*sets.shape[:-1], 0)), *own], axis=-1)


def _rating_kw(model: PumpModel) -> float:
    return model.power(fmean(model.working_range_l_s) * model.max_speed, model.max_speed)


@lru_cache(maxsize=512)
def _curves(models: tuple[PumpModel, ...]) -> tuple[Floats, Floats, Floats]:
    """Flows, and the heads at full and at least speed."""
    fast, slow = [(m.curve, m.max_speed) for m in models], [(m.curve, m.min_speed) for m in models]
    flows = np.linspace(0.0, total_flow(fast, 0.0), _CURVE_POINTS)
    fastest, slowest = (np.array([header_head(spinning, q) for q in flows.tolist()]) for spinning in (fast, slow))
    return flows, fastest, slowest
