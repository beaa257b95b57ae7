"""What consumers drew, from a log of the stations' flows and the towers' levels."""

import numpy as np

from config.ids import SignalId
from config.schema.site import Site
from config.units import LITRES_PER_M3, SECONDS_PER_HOUR
from controller.arrays import Floats
from controller.tables.log import TOWN_FLOW, Log
from controller.tables.reading import TimeSeries
from controller.tables.timed_values import LONGEST_BRIDGE_S, each_hour, longest_hold_s

_GAP_STEPS = 3

_LONGEST_SPREAD_S = 25 * SECONDS_PER_HOUR  # a day, even when the clocks go back


def demand_of(site: Site, log: Log) -> Floats:
    """The stations' flows less what the towers store, in L/s for each row. NaN where any of them is unknown."""
    missing = np.full(len(log.times), np.nan)
    flows = [missing if each is None else each for each in map(log.flows_of, site.stations)]
    demand: Floats = log.signals.get(TOWN_FLOW, np.sum(flows, axis=0))
    if not site.towers:
        return demand
    if len(log.times) < 3:
        return missing
    steps = np.diff(log.times)
    gaps = steps > _GAP_STEPS * np.median(steps)
    for name, tower in site.towers.items():
        levels = log.signals.get(SignalId("towers", name, "level"), missing)
        demand = demand - np.gradient(levels, log.times) * tower.area_m2 * LITRES_PER_M3
    # A level's change over a gap says nothing about the rows beside it.
    return np.where(np.append(gaps, False) | np.insert(gaps, 0, False), np.nan, demand)


def in_hours(demand: TimeSeries) -> TimeSeries:
    """Gives each hour its row, where a flow lasts longer: that from a meter's total, or one logged on change."""
    spans_s = np.diff(demand.times, append=demand.times[-1])
    if demand.ends is not None:
        spans_s = np.minimum(spans_s, demand.ends - demand.times)
    else:
        spans_s *= (spans_s > longest_hold_s(demand.times)) & (spans_s <= LONGEST_BRIDGE_S)
        if 2 * spans_s.sum() <= np.ptp(demand.times):  # outages, rather than a logger that writes on change
            return demand
    spread = (spans_s >= 2 * SECONDS_PER_HOUR) & (spans_s <= _LONGEST_SPREAD_S) & np.isfinite(demand.values)
    if not spread.any():
        return demand
    rows, times = each_hour(demand.times, spans_s * spread)
    longest_h = spans_s[spread].max() / SECONDS_PER_HOUR
    note = f"Flows that stand for up to {longest_h:.0f} h are spread evenly over their hours."
    return TimeSeries(times, demand.values[rows], [*demand.notes, note])
