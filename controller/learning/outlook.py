"""The daemon's plan for the rest of the day, from the demand that it expects."""

from collections.abc import Callable
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from config.errors import InputError
from config.ids import SignalId
from config.site import Site
from config.units import SECONDS_PER_HOUR
from controller.control.wells import day_around
from controller.history.demand import read_demand
from controller.history.log import Floats
from controller.history.record import Record
from controller.hydraulics.learned import Learned
from controller.hydraulics.station import StationModel
from controller.planning.dispatch import Dispatch, Row, Situation, Slot
from controller.planning.sharing import Period, Split, Town, best_splits, share_load

_PLANNED_SHARE = 0.99  # of a well limit; the rest covers the time that pumps take to hand over
_RECENT_DAYS = 7
_TABLE_STEP = 1.07  # between neighbouring demands
_TABLE_ROWS = 40


def plan_ahead(site: Site, learned: Learned, situation: Situation, record: Path | None = None) -> Dispatch:
    zone, now_s = ZoneInfo(site.timezone), situation.wall_s
    town = Town(site, learned, pumps=situation.pumps, lift_m=dict.fromkeys(site.stations, situation.lift_m))
    foreseen = _from_record(site, record, now_s) or _from_file(site)
    expected = foreseen or (lambda _: situation.demand_l_s)
    day_start_s, day_end_s = day_around(now_s, zone)
    edges = [now_s, *(float(edge) for edge in np.arange(day_start_s, day_end_s + 1, SECONDS_PER_HOUR) if edge > now_s)]
    periods = []
    for start_s, end_s in pairwise(edges):
        hour = datetime.fromtimestamp(start_s, zone).hour
        periods.append(Period(end_s - start_s, expected(hour), hour * SECONDS_PER_HOUR))
    budgets = {
        (name, 0): max(_PLANNED_SHARE * station.max_daily_m3 - situation.used_m3[name], 0.0)
        for name, station in site.stations.items()
        if station.max_daily_m3 is not None and situation.pumps[name]
    }
    sharing = share_load(town, periods, budgets)
    slots = (
        Slot(*span, _row(split, situation.lift_m)) for span, split in zip(pairwise(edges), sharing.steps, strict=True)
    )

    top = sum(StationModel.of(site, name).zone_limit(pumps) for name, pumps in situation.pumps.items() if pumps)
    demands = [top / _TABLE_STEP**step for step in reversed(range(_TABLE_ROWS))]
    prices = {name: price for (name, _), price in sharing.prices.items()}
    table = best_splits(town, demands, periods[0].clock_s, prices)
    return Dispatch(
        tuple(slots) if foreseen or budgets else (), tuple(_row(split, situation.lift_m) for split in table)
    )


def _row(split: Split, lift_m: float) -> Row:
    heads = {name: head - lift_m for name, head in split.heads.items()}
    return Row(sum(split.flows.values()), dict(split.flows), heads, split.power_kw)


def _from_record(site: Site, path: Path | None, now_s: float) -> Callable[[int], float] | None:
    if path is None:
        return None
    try:
        with Record(path) as record:
            log = record.log(now_s - _RECENT_DAYS * 24 * SECONDS_PER_HOUR, now_s, SECONDS_PER_HOUR)
    except InputError:
        return None
    missing = np.full(len(log.times), np.nan)
    total = np.sum([log.signals.get(SignalId("stations", name, "flow"), missing) for name in site.stations], axis=0)
    return _by_hour(log.times, total, ZoneInfo(site.timezone))


def _from_file(site: Site) -> Callable[[int], float] | None:
    if site.planning.demand is None:
        return None
    demand = read_demand(site.planning.demand, site.timezone)
    times = np.arange(0.0, demand.duration_s, 60.0)
    flows = np.asarray(demand.flows_l_s)[np.searchsorted(demand.times_s, times, "right") - 1]
    return _by_hour(times + demand.start.timestamp(), flows, ZoneInfo(site.timezone))


def _by_hour(times: Floats, flows: Floats, zone: ZoneInfo) -> Callable[[int], float] | None:
    """The median flow in each hour of the local day; None unless every hour has one."""
    known = np.isfinite(flows)
    hours = np.array([datetime.fromtimestamp(time, zone).hour for time in times[known]])
    if len(set(hours)) < 24:
        return None
    return [float(np.median(flows[known][hours == hour])) for hour in range(24)].__getitem__
