"""What is to be planned, as arrays. Their axes are in the order period, candidate, then station, tower or point."""

from collections.abc import Mapping, Sequence

import numpy as np

from config.units import SECONDS_PER_HOUR
from controller.arrays import Floats, Ints
from controller.planning.sharing.period import M3_H_PER_L_S, PeakCharge, Period
from controller.planning.sharing.town import Town
from controller.planning.sharing.wells import Wells

# Penalties in kWh at the dearest price, which rank the aims. Those on levels are for each m³ and hour.
FINAL_KWH_M3 = 10.0
GUARD_BAND_KWH_M3 = 15.0
STRAY_KWH_M3 = 30.0
PRESSURE_KWH_M3 = 200.0  # a metre that a point lacks counts as a metre of all towers
LIMIT_KWH_M3 = 2000.0

START_HOURS = 0.1  # a start's wear counts as much as running the pump for so long, at the mean price
_SAME_PRICE = 1e-6  # of the dearest: means of one price differ by their rounding


class Horizon:
    def __init__(
        self,
        town: Town,
        periods: Sequence[Period],
        budgets_m3: Wells,
        levels_m: Mapping[str, float],
        final_levels_m: Mapping[str, float],
        peak: PeakCharge,
    ) -> None:
        self.town, self.periods, self.budgets_m3, self.peak = town, periods, budgets_m3, peak
        towers = town.site.towers
        self.areas = np.array([tower.area_m2 for tower in towers.values()])
        self.reserve = np.array([tower.reserve_m for tower in towers.values()])
        self.top = np.array([tower.max_level_m for tower in towers.values()])
        bands = np.array([tower.guard_band_m for tower in towers.values()])
        self.low, self.high = self.reserve + bands, self.top - bands
        self.start = np.array([levels_m.get(n, (t.reserve_m + t.max_level_m) / 2) for n, t in towers.items()], float)
        final = [final_levels_m.get(name, level) for name, level in zip(towers, self.start, strict=True)]
        self.final: Floats = np.clip(final, self.low, self.high)

        self.hours = np.array([period.hours for period in periods])
        self.weights = np.maximum(self.hours, 0.25)  # of a violation at a period's end
        self.rise_per_l_s = self.hours[:, None] * M3_H_PER_L_S / self.areas
        prices = np.array([period.price for period in periods])
        # Money is counted in kWh at the dearest price, so that the penalties hold in any currency.
        self.unit = float(np.abs(prices).max(initial=0.0) + peak.per_kw / max(self.hours.sum(), 0.25)) or 1.0
        self.prices = np.where(prices == 0, 1e-4, prices / self.unit)  # free power is still not wasted
        # Starts are charged where a price lasts under an hour, or pumps would follow its every ripple.
        lasting_h = np.diff(np.cumsum(self.hours)[np.flatnonzero(np.abs(np.diff(self.prices)) > _SAME_PRICE)])
        self.start_per_kw = 0.0
        if (lasting_h < 0.99).any():
            self.start_per_kw = START_HOURS * float(np.average(np.abs(self.prices), weights=self.hours))
        self.block_of = self._blocks()
        self.block_starts: Ints = np.unique(self.block_of, return_index=True)[1]

        count = len(town.stations)
        self.heads, self.inflows = slice(count), slice(count, count + len(towers))
        self.surpluses = slice(count + len(towers), None)

    def _blocks(self) -> Ints:
        """Pumps change only between blocks of periods, each long enough for the limits on starts, runs and rests."""
        control = self.town.site.control
        least_s = max(control.min_run_s, control.min_rest_s, SECONDS_PER_HOUR / (2 * control.max_starts_per_hour))
        blocks, block, held_s = [], 0, 0.0
        for period in self.periods:
            if held_s >= least_s:
                block, held_s = block + 1, 0.0
            blocks.append(block)
            held_s += period.duration_s
        return np.array(blocks, dtype=np.int64)


def middles(levels: Floats) -> Floats:
    return (levels[:-1] + levels[1:]) / 2
