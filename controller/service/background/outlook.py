"""The daemon's plan: for the rest of the day, or with towers for the next 24 hours."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from zoneinfo import ZoneInfo

from config.schema.site import Site
from config.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from controller.control.measurement.volumes import day_around
from controller.forecast.expectation import Expected, expected_hours, peak_this_month_kw, recent_log
from controller.hydraulics.learned import Learned
from controller.hydraulics.station import StationModel
from controller.planning.dispatch import Dispatch, DispatchSlot, LoadPoint, PlanRequest
from controller.planning.prices import Prices
from controller.planning.sharing import Period, Sharing, Split, Town, best_splits, share_load

_PLANNED_SHARE = 0.99  # of a well limit; the rest covers the time that pumps take to hand over
_TOWER_HOURS = 24
_SHORTEST_PERIOD_S = 300.0
_LEAST_DEARNESS = 0.05
_TABLE_STEP = 1.07  # between neighbouring demands
_TABLE_ROWS = 40


class NoBasisError(Exception):
    """Something that a plan needs is not known yet."""


def plan_ahead(site: Site, learned: Learned, request: PlanRequest, record: Path | None = None) -> Dispatch:
    zone, now_s = ZoneInfo(site.timezone), request.wall_s
    if unread := site.towers.keys() - request.levels_m.keys():
        raise NoBasisError(f"the level of {', '.join(sorted(unread))} cannot be read")
    day_start_s, day_end_s = day_around(now_s, zone)
    hour_s = now_s - (now_s - day_start_s) % SECONDS_PER_HOUR
    count = _TOWER_HOURS + 1 if site.towers else round((day_end_s - hour_s) / SECONDS_PER_HOUR)
    starts = [hour_s + hour * SECONDS_PER_HOUR for hour in range(count)]
    log = recent_log(record, now_s)
    foreseen = expected_hours(site, log, starts)
    if foreseen is None and site.towers:
        raise NoBasisError("there is no day of history and no planning.demand to expect a demand from")
    expected = foreseen or [Expected(request.demand_l_s)] * count
    spans = [(max(start, now_s), start + SECONDS_PER_HOUR) for start in starts]
    prices = Prices(site)
    hour_price = prices.mean(*spans[0])
    parts = [list(pairwise([start, *prices.cuts(start, end), end])) for start, end in spans]
    spans = [span for own in parts for span in own]
    expected = [hour for hour, own in zip(expected, parts, strict=True) for _ in own]
    if site.towers and spans[0][1] - now_s < _SHORTEST_PERIOD_S:
        # No pump is worth starting for so short a time, so those minutes go with the next period.
        spans, expected = [(now_s, spans[1][1]), *spans[2:]], expected[1:]

    periods = [
        Period(
            end - start,
            hour.flow_l_s,
            datetime.fromtimestamp(end - 1, zone).hour * SECONDS_PER_HOUR,
            day=int(end > day_end_s),
            price=prices.mean(start, end),
        )
        for (start, end), hour in zip(spans, expected, strict=True)
    ]
    town = Town(site, learned, pumps=request.pumps, lift_m=dict.fromkeys(site.stations, request.extra_head_m))
    budgets = _budgets(site, request, periods)
    sharing = share_load(
        town,
        periods,
        budgets,
        levels_m=request.levels_m,
        peak_per_kw=site.tariff.peak_per_kw if site.tariff else 0.0,
        peak_so_far_kw=peak_this_month_kw(site, log, now_s),
    )
    slots = tuple(
        DispatchSlot(
            *span,
            _row(split, request.extra_head_m)._replace(demand_l_s=period.demand_l_s),
            {name: (float(levels[index]), float(levels[index + 1])) for name, levels in sharing.levels_m.items()},
            period.price if site.tariff else None,
            hour.band_l_s,
        )
        for index, (span, split, period, hour) in enumerate(zip(spans, sharing.steps, periods, expected, strict=True))
    )
    # The table serves until the next plan, so it takes the hour's price rather than the first quarter's.
    by_demand = () if site.towers else _by_demand(town, request, periods[0]._replace(price=hour_price), sharing)
    return Dispatch(slots if foreseen or budgets else (), by_demand, tuple(sharing.unmet) if site.towers else ())


def _budgets(site: Site, request: PlanRequest, periods: Sequence[Period]) -> dict[tuple[str, int], float]:
    """What is left of today's, and tomorrow's in proportion to the part of it that is planned."""
    tomorrow = sum(period.duration_s for period in periods if period.day) / SECONDS_PER_DAY
    budgets = {}
    for name, station in site.stations.items():
        if station.max_daily_m3 is not None and request.pumps[name]:
            if not periods[0].day:
                budgets[name, 0] = max(_PLANNED_SHARE * station.max_daily_m3 - request.used_m3[name], 0.0)
            if tomorrow:
                budgets[name, 1] = _PLANNED_SHARE * station.max_daily_m3 * min(tomorrow, 1.0)
    return budgets


def _by_demand(town: Town, request: PlanRequest, present: Period, sharing: Sharing) -> tuple[LoadPoint, ...]:
    top = sum(StationModel.of(town.site, name).zone_limit(pumps) for name, pumps in request.pumps.items() if pumps)
    demands = [top / _TABLE_STEP**step for step in reversed(range(_TABLE_ROWS))]
    # The wells' prices are in kWh at the day's mean price, so water counts for more while electricity is cheap.
    mean = fmean(period.price for period in sharing.periods)
    dearness = max(present.price / mean, _LEAST_DEARNESS) if mean > 0 else 1.0
    prices = {name: price / dearness for (name, _), price in sharing.prices.items()}
    return tuple(_row(split, request.extra_head_m) for split in best_splits(town, demands, present.clock_s, prices))


def _row(split: Split, extra_head_m: float) -> LoadPoint:
    heads = {name: head - extra_head_m for name, head in split.heads.items()}
    return LoadPoint(sum(split.flows.values()), dict(split.flows), heads, split.power_kw)
