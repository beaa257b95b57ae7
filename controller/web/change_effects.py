"""What an operator's change will do to the water, in words for the one who confirms it."""

from datetime import datetime, time, timedelta
from typing import NamedTuple

from config.ids import PumpId
from config.schema.site import Point, Site
from controller.hydraulics.station import StationModel
from controller.web.api_schema import PumpStatus, StationStatus
from drivers.readings import DriveState

_LAST_PUMP_CURE = "The site file allows that only with last_pump = true in [operator]."


class Effect(NamedTuple):
    text: str
    warning: str | None = None
    refusal: str | None = None


def target_effect(site: Site, point: Point, local: datetime) -> Effect:
    text = "The target ramps to the new value."
    if site.control.mode != "auto":
        text += " In advisory mode that changes only the advice."
    elif site.towers:
        text += " Where a tower sets the pressure, the pressure may not follow."
    elif len(site.points) > 1:
        text += " The pressure follows while this is the worst point."
    else:
        text += " The pressure follows."
    if point.timetable:
        text += " The timetable's own targets stay as they are, and hold at their times."
    if not _timed(point, local):
        return Effect(text)
    ends = sorted({time.fromisoformat(span.end.replace("24:", "00:")) for span in point.timetable})
    moments = (datetime.combine(local.date() + timedelta(day), end, local.tzinfo) for day in range(8) for end in ends)
    free = next((moment for moment in moments if moment > local and not _timed(point, moment)), None)
    if free is None:
        return Effect(text, "The timetable covers the whole week, so the new target will never hold.")
    return Effect(text, f"The timetable overrides this target now. Nothing changes until {free:%A %H:%M}.")


def _timed(point: Point, local: datetime) -> bool:
    return any(span.covers(local) for span in point.timetable)


def mode_effect(site: Site) -> Effect:
    """Of changing to the other mode."""
    if site.control.mode == "auto":
        return Effect(
            "Freehead stops writing. Pumps and setpoints are left as they are, and the heartbeat stops.",
            "Freehead will neither hold the pressure nor protect the pumps. "
            "A drive that is set to trip when the writes stop will stop its pump.",
        )
    text = "Freehead takes over the pumps at their present speeds, and writes any setpoint."
    idle = [name for name in site.stations if (pumps := switchable(site, name)) and not any(pumps.values())]
    if idle:
        return _stopping(site, text, f"No pump of {', '.join(idle)} is in service, so any that runs there will stop.")
    return Effect(text, "Pumps may start, stop and change speed at once. Make sure that nobody is working on them.")


def switchable(site: Site, station: str) -> dict[str, bool]:
    """Whether each pump that Freehead commands is in service."""
    pumps = site.stations[station].commanded_pumps
    return {name: pump.in_service for name, pump in pumps.items() if pump.drive or pump.plc}


def service_effect(site: Site, pump: PumpId, status: StationStatus, model: StationModel) -> Effect:
    """Of taking the pump out of service, or of putting it back if it is out."""
    auto, in_service = site.control.mode == "auto", switchable(site, pump.station)
    advice = "In advisory mode only the advice changes. In auto mode: " if not auto else ""
    if not in_service[pump.pump]:
        warning = "Make sure that it is mended, and that nobody is working on it."
        return Effect(f"{advice}Freehead may start it at any moment.", warning)
    own = status.pumps[pump.pump]
    text = advice + (
        "It completes its shortest run, hands over its load and stops."
        if own.state is DriveState.RUNNING
        else "Freehead will not start it."
    )
    text += " This does not isolate it for work."
    if site.stations[pump.station].pumps[pump.pump].hold_hz is not None:
        return Effect(text, refusal="The site file holds this pump at a set speed. Have its hold_hz removed first.")
    others = [name for name, serving in in_service.items() if serving and name != pump.pump]
    able = [name for name in others if _can_run(status.pumps[name], auto)]
    broken = own.lock_out is not None or own.state is DriveState.FAULTED  # nothing is lost with it
    if not others or not (able or broken):
        return _stopping(site, text, f"No other pump of {pump.station} can run, so the station would deliver no water.")
    head_m = status.target_head_m or status.head_m
    if head_m is not None and status.flow_l_s:
        most_l_s = sum(model.pumps[name].curve.flow(head_m, model.pumps[name].max_speed) for name in able)
        if most_l_s < status.flow_l_s:
            share = f"{int(100 * most_l_s / status.flow_l_s)} %"
            return Effect(text, f"The other pumps can give only {share} of the present flow. The pressure may fall.")
    return Effect(text, f"Only {able[0]} will be left, with no standby." if len(able) == 1 else None)


def _can_run(pump: PumpStatus, auto: bool) -> bool:
    ready = pump.state is DriveState.STOPPED and (pump.remote or not auto)
    return pump.lock_out is None and (ready or pump.state is DriveState.RUNNING)


def _stopping(site: Site, text: str, warning: str) -> Effect:
    return Effect(text, warning, None if site.operator.last_pump else f"{warning} {_LAST_PUMP_CURE}")
