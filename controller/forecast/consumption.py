"""What consumers drew, from a log of the stations' flows and the towers' levels."""

import numpy as np

from config.ids import SignalId
from config.schema.site import Site
from config.units import LITRES_PER_M3
from controller.arrays import Floats
from controller.tables.log import TOWN_FLOW, Log

_GAP_STEPS = 3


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
