"""The API's questions to the record. They run in a worker process, and each returns JSON."""

from collections.abc import Mapping, Sequence
from datetime import datetime, time
from functools import partial
from math import ceil, isfinite
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from config.schema.site import Site
from config.units import SECONDS_PER_HOUR
from controller.arrays import Floats
from controller.hydraulics.learned import Learned
from controller.hydraulics.least_power import at_speeds, best_staging
from controller.hydraulics.station import StationModel
from controller.planning.dispatch import DispatchSlot
from controller.record import Record
from controller.record.statistics import ChannelStatistics, StepStatistics
from controller.reports.history.reporting_period import ReportingPeriod
from controller.reports.history.totals import Totaliser, station_flow
from controller.web import api_schema as schema
from controller.web.status_json import shown_pumps
from controller.web.target_history import past_targets

_MOST_STEPS = 360
_MOST_VALUES = 100_000  # of all series together, so that a large site's answer stays small
_STAGING_SLOT_S = 900
_LEVEL_STEP_S = 300
_TICK_S = 0.001  # of the record's clock


class Query(NamedTuple):
    record: Path
    site: Site
    learned: Learned
    now_s: float
    slots: Sequence[DispatchSlot]

    def local(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(time_s, ZoneInfo(self.site.timezone))

    def day(self) -> ReportingPeriod:
        zone = ZoneInfo(self.site.timezone)
        return ReportingPeriod(
            datetime.combine(self.local(self.now_s).date(), time(), zone).timestamp(), self.now_s, zone
        )


def trends(question: Query, hours: int) -> str:
    site, length_s = question.site, hours * SECONDS_PER_HOUR
    series_count = len(site.points) + 4 * len(site.stations) + len(site.pumps()) + len(site.towers)
    step_s = ceil(length_s / max(min(_MOST_STEPS, _MOST_VALUES // (3 * series_count)), 1))
    if hours > 1:
        step_s = 60 * ceil(step_s / 60)  # whole minutes are read from the means
    times = np.arange((question.now_s - length_s) // step_s + 1, question.now_s // step_s + 1) * step_s
    with Record(question.record) as record:
        steps = record.steps(times[0], times[-1] + step_s, step_s)
        changes = list(record.settings(times[0]))
        began_s, _ = record.span() or (question.now_s, None)
    band = partial(_band, steps, times)
    last_moments = np.minimum(times + step_s - _TICK_S, question.now_s)
    moments = [question.local(time_s) for time_s in last_moments[last_moments >= began_s].tolist()]
    before: schema.Values = [None] * (len(times) - len(moments))
    return schema.Trends(
        step_s=step_s,
        times=[question.local(time_s) for time_s in times.tolist()],
        recorded_s=max(question.now_s - began_s, 0.0),
        points={
            name: schema.PointTrend(
                surplus_m=band("points", name, "surplus"), target_m=before + past_targets(name, point, changes, moments)
            )
            for name, point in site.points.items()
        },
        stations={
            name: schema.StationTrend(
                flow_l_s=_spread(steps, times, station_flow(steps, name)),
                pressure_m=band("stations", name, "pressure"),
                power_kw=band("stations", name, "power"),
                setpoint_m=band("stations", name, "setpoint") if station.setpoint else None,
                pumps_hz={pump: band("pumps", name, pump) for pump in shown_pumps(station)},
            )
            for name, station in site.stations.items()
        },
        towers={
            name: schema.TowerTrend(
                reserve_m=tower.reserve_m, max_level_m=tower.max_level_m, level_m=band("towers", name, "level")
            )
            for name, tower in site.towers.items()
        },
    ).model_dump_json()


def _band(steps: StepStatistics, times: Floats, *channel: str) -> schema.Band:
    return _spread(steps, times, steps.series.get(channel))


def _spread(steps: StepStatistics, times: Floats, series: ChannelStatistics | None) -> schema.Band:
    if series is None:
        unknown: schema.Values = [None] * len(times)
        return schema.Band(mean=unknown, low=unknown, high=unknown)

    def spread(values: Floats) -> schema.Values:
        full = np.full(len(times), np.nan)
        full[np.searchsorted(times, steps.times)] = values
        return [round(value, 2) if isfinite(value) else None for value in full.tolist()]

    return schema.Band(mean=spread(series.mean), low=spread(series.low), high=spread(series.high))


def today(question: Query) -> str:
    day = question.day()
    with Record(question.record) as record:
        accountant = Totaliser(question.site, record, day)
        totals = accountant.totals(day)
    stations = {
        name: {**usage.figures(), "energy_basis": bases.energy, "saving_basis": bases.saving, "flow_basis": bases.flow}
        for name, usage in totals.stations.items()
        for bases in [accountant.bases[name]]
    }
    answer = {**totals.figures(), "since": question.local(day.start_s), "stations": stations, "notes": accountant.notes}
    cost = accountant.cost()
    answer |= {"cost": cost.total if cost and answer["energy_kwh"] is not None else None}
    return schema.Today.model_validate(answer | {"currency": _currency(question.site)}).model_dump_json()


def plan(question: Query) -> str:
    site, day = question.site, question.day()
    if any(station.setpoint for station in site.stations.values()):
        return schema.Plan(kind="none", slots=[]).model_dump_json()
    models = {name: StationModel.of(site, name).as_learned(question.learned) for name in site.stations}
    with Record(question.record) as record:
        minutes = record.steps(day.start_s, day.end_s)
        towers = _levels_today(question, record)

    def compared(start_s: float, end_s: float, planned: schema.Duty | None) -> schema.PlanSlot:
        actual = _actual(models, minutes, start_s, end_s)
        return schema.PlanSlot(start=question.local(start_s), end=question.local(end_s), planned=planned, actual=actual)

    def scheduled(slot: DispatchSlot) -> schema.PlanSlot:
        shown = compared(slot.start_s, slot.end_s, _as_duty(slot))
        shown.demand_l_s, shown.demand_band_l_s = slot.row.demand_l_s, slot.demand_band_l_s
        shown.price, shown.levels_m = slot.price if site.tariff else None, dict(slot.levels_m)
        return shown

    if question.slots or len(models) > 1 or towers:
        slots = [scheduled(slot) for slot in question.slots if slot.end_s > day.start_s]
        return schema.Plan(kind="sharing", slots=slots, towers=towers, currency=_currency(site)).model_dump_json()
    starts = range(int(day.start_s), ceil(day.end_s), _STAGING_SLOT_S)
    slots = [compared(start_s, start_s + _STAGING_SLOT_S, None) for start_s in starts]
    (model,) = models.values()
    for slot in slots:
        if slot.actual is not None:
            slot.planned = _best(site, model, slot.actual.stations[model.name].flow_l_s)
    return schema.Plan(kind="staging", slots=slots).model_dump_json()


def _currency(site: Site) -> str | None:
    return site.tariff.currency if site.tariff else None


def _levels_today(question: Query, record: Record) -> dict[str, schema.TowerCourse]:
    day, towers = question.day(), question.site.towers
    if not towers or day.end_s <= day.start_s:
        return {}
    times = np.arange(day.start_s, day.end_s, _LEVEL_STEP_S)
    steps = record.steps(day.start_s, day.end_s, _LEVEL_STEP_S)
    middles = [question.local((start_s + min(start_s + _LEVEL_STEP_S, day.end_s)) // 2) for start_s in times.tolist()]
    return {
        name: schema.TowerCourse(
            reserve_m=tower.reserve_m,
            max_level_m=tower.max_level_m,
            times=middles,
            level_m=_band(steps, times, "towers", name, "level").mean,
        )
        for name, tower in towers.items()
    }


def _as_duty(slot: DispatchSlot) -> schema.Duty:
    stations = {name: schema.StationDuty(flow_l_s=flow) for name, flow in slot.row.flows_l_s.items()}
    return schema.Duty(power_kw=slot.row.power_kw, stations=stations)


def _best(site: Site, model: StationModel, flow: float | None) -> schema.Duty | None:
    pumps = {name: pump for name, pump in model.pumps.items() if site.stations[model.name].pumps[name].in_service}
    if flow is None or flow <= 0 or not pumps:
        return None
    staging = best_staging(pumps, flow, model.target_head(flow), model.max_head_m)
    duty = schema.StationDuty(flow_l_s=flow, pumps=sorted(staging.pumps))
    return schema.Duty(power_kw=staging.power_kw, stations={model.name: duty})


def _actual(
    models: Mapping[str, StationModel], minutes: StepStatistics, start_s: float, end_s: float
) -> schema.Duty | None:
    """A pump counts as used if it ran for most of the slot."""
    within = (minutes.times >= start_s) & (minutes.times < end_s)
    if not within.any():
        return None

    def mean(series: ChannelStatistics | None) -> float | None:
        if series is None or not (seconds := series.seconds[within].sum()):
            return None
        return float(np.nansum(series.mean[within] * series.seconds[within]) / seconds)

    stations, power_kw = {}, 0.0
    for name, model in models.items():
        flow = mean(station_flow(minutes, name))
        speeds = {
            pump: (mean(minutes.series.get(("pumps", name, pump))) or 0.0) / share / model.pumps[pump].rated_hz
            for pump in model.pumps
            if (share := mean(minutes.series.get(("running", name, pump))) or 0.0) >= 0.5
        }
        stations[name] = schema.StationDuty(flow_l_s=flow, pumps=sorted(speeds))
        if speeds and (flow is None or not all(speeds.values())):
            power_kw = np.nan
        elif speeds and flow is not None:
            running = {pump: model.pumps[pump] for pump in speeds}
            power_kw += at_speeds(running, list(speeds.values()), max(flow, 0.0), 0.0).power_kw
    return schema.Duty(power_kw=power_kw if isfinite(power_kw) else None, stations=stations)


def answer(name: str, fields: tuple[Path, Site, Learned, float, Sequence[DispatchSlot]], *options: int) -> str:
    """Takes plain fields, so that the daemon need not import this module."""
    question = Query(*fields)
    return trends(question, *options) if name == "trends" else {"today": today, "plan": plan}[name](question)
