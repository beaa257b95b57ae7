"""One cycle's report, as the API's status."""

from collections.abc import Mapping
from math import isfinite

from config.ids import PumpId, SignalId
from config.schema.pump_station import Pump, Station
from config.schema.site import Point, Site
from config.schema.town_settings import Tower
from config.units import SECONDS_PER_HOUR
from controller.control.cycle import Outcome
from controller.control.measurement.points import Sample
from controller.control.outcome import StationView
from controller.hydraulics.pump import PumpModel
from controller.hydraulics.station import StationModel
from controller.reports.shown_units import ShownUnit, ShownUnits
from controller.service.alarm_board import BROKEN_SITE
from controller.web.api_schema import (
    Command,
    CycleStatus,
    LastSample,
    Measurement,
    OperatingPoint,
    PointStatus,
    PumpStatus,
    StationStatus,
    TowerStatus,
    UnitsStatus,
    UnitStatus,
)
from drivers.readings import DriveState, DriveStatus, Reading

_UNREAD = Reading.failed("not read yet")
_SILENT = DriveStatus(DriveState.UNKNOWN)
_UNSEEN = StationView(None, None, None, "starting")


def plant_status(
    site: Site, models: Mapping[str, StationModel], outcome: Outcome
) -> tuple[dict[str, PointStatus], dict[str, StationStatus], dict[str, TowerStatus]]:
    readings: dict[tuple[str, str], dict[str, Measurement]] = {}
    for key in (*site.signals(), *site.permits()):
        value, age_s, quality, cause, _ = outcome.snapshot.signals.get(key, _UNREAD)
        readings.setdefault((key.section, key.owner), {})[key.quantity] = Measurement(
            value=value, quality=quality, age_s=age_s if isfinite(age_s) else None, cause=cause
        )
    points = {name: _point(name, point, outcome, readings["points", name]) for name, point in site.points.items()}
    stations = {name: _station(site, models[name], outcome, readings["stations", name]) for name in site.stations}
    levels_m = outcome.state.levels_m
    towers = {name: _tower(tower, levels_m.get(name), readings["towers", name]) for name, tower in site.towers.items()}
    return points, stations, towers


def in_site_units(status: CycleStatus, site: Site) -> CycleStatus:
    """Names the site's units in a status just made, and rewords its sentences. Its numbers stay in m and L/s."""
    units = ShownUnits.of(site)
    status.units = UnitsStatus(pressure=_unit(units.pressure), flow=_unit(units.flow))
    for owner in (status.points, status.stations, status.towers):
        for name, part in owner.items():
            for quantity, reading in part.readings.items():
                reading.cause = units.reworded(reading.cause, f"{name}.{quantity}")
    for station in status.stations.values():
        station.reason = units.reworded(station.reason)
        for pump in station.pumps.values():
            pump.lock_out = pump.lock_out and units.reworded(pump.lock_out)
            if pump.command:
                pump.command.reason = units.reworded(pump.command.reason)
    for alarm in status.alarms:
        if alarm.code != BROKEN_SITE:  # which quotes the file, in the file's units
            alarm.cause = units.reworded(alarm.cause, alarm.subject)
    for event in status.events:
        event.text = units.reworded(event.text, event.subject)
    return status


def _unit(unit: ShownUnit) -> UnitStatus:
    return UnitStatus(name=unit.name, worth=unit.worth, extra_digits=unit.extra_digits)


def _point(name: str, point: Point, outcome: Outcome, readings: dict[str, Measurement]) -> PointStatus:
    sample, last = outcome.state.samples.get(name, Sample()), None
    reading = outcome.snapshot.signals.get(SignalId("points", name, "pressure"), _UNREAD)
    if sample.upload is not None and (pressure_m := reading.value) is not None:
        age_s = (outcome.state.time or 0.0) - sample.taken_at
        last = LastSample(age_s=age_s, pressure_m=pressure_m, surplus_m=pressure_m - point.required_head_m)
    return PointStatus(
        surplus_m=outcome.view.surplus_m.get(name),
        target_m=outcome.view.targets_m.get(name, point.target_surplus_m),
        reliability=point.reliability,
        margin_m=outcome.view.margins_m.get(name),
        met_share=outcome.view.met_shares.get(name),
        pressure_m=None if sample.awaited else reading.value,
        required_head_m=point.required_head_m,
        last_sample=last,
        awaiting_upload=sample.awaited,
        readings=readings,
    )


def shown_pumps(station: Station) -> dict[str, Pump]:
    """Beside a setpoint, a pump without signals is only data for plans."""
    return {name: pump for name, pump in station.pumps.items() if pump.drive or pump.plc or not station.setpoint}


def _tower(tower: Tower, level_m: float | None, readings: dict[str, Measurement]) -> TowerStatus:
    return TowerStatus(
        reserve_m=tower.reserve_m,
        max_level_m=tower.max_level_m,
        level_m=level_m,
        usable_m3=None if level_m is None else max(level_m - tower.reserve_m, 0.0) * tower.area_m2,
        readings=readings,
    )


def _station(site: Site, model: StationModel, outcome: Outcome, readings: dict[str, Measurement]) -> StationStatus:
    station = site.stations[model.name]
    view = outcome.view.stations.get(model.name, _UNSEEN)
    limits, fit = station.setpoint, outcome.state.resistances.get(model.name)
    return StationStatus(
        flow_l_s=view.flow_l_s,
        pressure_m=readings["pressure"].value,
        head_m=view.head_m,
        target_head_m=view.target_head_m,
        power_kw=readings["power"].value if "power" in readings else None,
        flow_estimated=not (station.flow or limits),
        setpoint_m=view.setpoint_m,
        setpoint_sent=model.name in outcome.setpoints,
        setpoint_limits_m=(limits.min_m, limits.max_m) if limits else None,
        learned_resistance=fit.resistance or None if fit else None,
        volume_today_m3=outcome.state.volumes.today_m3.get(model.name) if station.flow or not limits else None,
        max_daily_m3=station.max_daily_m3,
        reason=view.reason,
        readings=readings,
        pumps={
            name: _pump(PumpId(model.name, name), pump, model.pumps[name], outcome, view.head_m)
            for name, pump in shown_pumps(station).items()
        },
    )


def _pump(key: PumpId, pump: Pump, model: PumpModel, outcome: Outcome, head_m: float | None) -> PumpStatus:
    drive, record = outcome.snapshot.drives.get(key, _SILENT), outcome.state.pumps.get(key.station, {}).get(key.pump)
    order = outcome.commands.get(key) or outcome.proposals.get(key)
    sent = key in outcome.commands
    return PumpStatus(
        state=drive.state,
        cause=drive.cause,
        hz=drive.hz,
        remote=drive.remote,
        variable_speed=pump.variable_speed,
        command=Command(run=order.run, hz=order.hz, reason=order.reason, sent=sent) if order else None,
        lock_out=record.lock_out or None if record else None,
        in_service=pump.in_service,
        hold_hz=pump.hold_hz,
        run_h=record.run_s / SECONDS_PER_HOUR if record else None,
        starts=record.start_count if record else None,
        operating_point=_operating_point(model, running_speed(model, drive.state, drive.hz), head_m),
    )


def running_speed(model: PumpModel, state: DriveState, hz: float | None) -> float | None:
    """Relative to rated. None unless the pump is known to turn."""
    if state is not DriveState.RUNNING:
        return None
    if hz is None:
        return None if model.regulated else model.max_speed
    return hz / model.rated_hz if hz > 0 else None


def _operating_point(model: PumpModel, speed: float | None, head_m: float | None) -> OperatingPoint | None:
    if speed is None or head_m is None:
        return None
    flow = model.curve.flow(head_m, speed)
    return OperatingPoint(
        flow_l_s=flow, head_m=head_m, power_kw=model.power(flow, speed), in_range=model.stray(flow, speed) == 0
    )
