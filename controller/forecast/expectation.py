"""The demand that the daemon expects: forecast from its record, or else a typical day, or else nothing."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from config.errors import InputError
from config.ids import SignalId
from config.schema.site import Site
from config.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from controller.forecast.consumption import demand_of
from controller.forecast.forecaster import forecast
from controller.record import Record
from controller.tables.demand_file import read_named_demand
from controller.tables.log import Log

_PAST_S = 26 * 7 * SECONDS_PER_DAY
_STEP_S = 900.0
_LEAST_ROWS = 23 * 4


class Expected(NamedTuple):
    flow_l_s: float
    band_l_s: tuple[float, float] | None = None


def recent_log(record: Path | None, now_s: float) -> Log | None:
    try:
        if record is not None:
            with Record(record) as reader:
                return reader.log(now_s - _PAST_S, now_s, _STEP_S)
    except InputError:
        pass  # nothing has been recorded yet
    return None


def expected_hours(site: Site, log: Log | None, starts_s: Sequence[float]) -> list[Expected] | None:
    """For consecutive whole local hours."""
    return _from_record(site, log, starts_s) or _from_file(site, starts_s)


def peak_this_month_kw(site: Site, log: Log | None, now_s: float) -> float:
    """The highest hourly mean of the metered power, which has been paid for already."""
    if log is None:
        return 0.0
    month = datetime.fromtimestamp(now_s, ZoneInfo(site.timezone)).replace(day=1, hour=0, minute=0, second=0)
    powers = [log.signals.get(SignalId("stations", name, "power"), np.zeros(len(log.times))) for name in site.stations]
    rows = log.times >= month.timestamp() - 1
    hours = ((log.times[rows] - month.timestamp() + 1) // SECONDS_PER_HOUR).astype(int)
    return float(np.bincount(hours, np.nansum(powers, axis=0)[rows], 1).max()) * _STEP_S / SECONDS_PER_HOUR


def _from_record(site: Site, log: Log | None, starts_s: Sequence[float]) -> list[Expected] | None:
    if log is None:
        return None
    demand = demand_of(site, log)
    if log.disturbed is not None:
        demand = np.where(log.disturbed, np.nan, demand)
    if np.isfinite(demand).sum() < _LEAST_ROWS:
        return None
    try:
        ahead = forecast(log.times, demand, ZoneInfo(site.timezone), starts_s[0], len(starts_s), site.planning.holidays)
    except InputError:
        return None
    rows = zip(ahead.flow_l_s, ahead.low_l_s, ahead.high_l_s, strict=True)
    return [Expected(float(flow), (float(low), float(high))) for flow, low, high in rows]


def _from_file(site: Site, starts_s: Sequence[float]) -> list[Expected] | None:
    """Each hour of the day gets the file's median for that hour; None unless it has them all."""
    if site.planning.demand is None:
        return None
    zone, demand = ZoneInfo(site.timezone), read_named_demand(site.planning.demand, site.timezone)
    times = np.arange(0.0, demand.duration_s, _STEP_S)
    flows = np.asarray(demand.flows_l_s)[np.searchsorted(demand.times_s, times, "right") - 1]
    hours = np.array([demand.time_at(time).hour for time in times])
    if len(set(hours)) < 24:
        return None
    return [Expected(float(np.median(flows[hours == datetime.fromtimestamp(start, zone).hour]))) for start in starts_s]
