"""A station's flow and head: from its instruments, and from its pumps' curves where an instrument has failed."""

from collections.abc import Mapping
from typing import NamedTuple

from config.ids import PumpId, SignalId
from controller.control.demand import coming_flow
from controller.control.frozen import find_frozen
from controller.control.layout import StationLayout
from controller.control.ledger import FOLLOWING_HZ, PumpRecord
from controller.control.state import State, StationState, Stillness
from controller.hydraulics.parallel import Spinning, header_head, total_flow
from controller.hydraulics.roots import falling_root
from drivers.values import DriveState, DriveStatus, Reading

#: Shares of the pumps' shut-off head.
MOST_CORRECTION = 0.35
_MOST_CORRECTION_STEP = 0.05
_DRY_GAP = 0.1

_HURRY_M = 0.25
_HURRIED_GAIN = 0.7
_OFFSET_GAIN = 0.1
_TRICKLE = 0.02  # of one pump's flow
_BEYOND_RUNOUT = 1.5
_LEAST_POWER = 0.05  # of that; a meter that reads less with motors running has failed
_DRY_HEAD = 0.4  # of the head that the pumps should give at no flow
_DRY_POWER = 0.9  # of their power at no flow, which is the least that a full pump takes


class Sensed(NamedTuple):
    """Heads are pump heads. Flow and head are None only if the station is blind."""

    flow_l_s: float | None
    smooth_flow_l_s: float
    head_m: float | None
    level_drop_m: float  # of the reservoir, below its nominal level
    others: list[Spinning]  # running pumps that are not Freehead's to set
    measured: bool  # by at least one of the station's own instruments
    turning: bool  # some pump may be
    delivering: bool
    dry: bool
    dead_headed: bool


class Worst(NamedTuple):
    """The dictating point that is furthest below its target."""

    error_m: float
    interval_s: float  # since its last sample, if this one is new; else zero


class _Pumps(NamedTuple):
    spinning: list[Spinning]
    others: list[Spinning]
    any_unseen: bool  # a pump whose speed is unknown may be turning
    idle_power_kw: float  # that the spinning ones take at no flow
    runout_l_s: float  # of the spinning ones, at full speed and no head


def sense(
    layout: StationLayout,
    signals: dict[SignalId, Reading],
    drives: Mapping[PumpId, DriveStatus],
    state: State,
    worst: Worst | None,
) -> Sensed:
    """Marks a frozen instrument as failed in `signals`."""
    station = state.stations[layout.name]
    point_short = worst is not None and worst.error_m < -_HURRY_M
    # While a point is short, taps give more as the pressure rises, which makes the loop slower.
    gain = _HURRIED_GAIN if point_short and not station.gain.slowdown else station.gain.value
    if layout.level is not None and signals[layout.level].value is not None:
        station.level_m = signals[layout.level].value
    level = layout.nominal_level_m if station.level_m is None else station.level_m
    pressure, flow = signals[layout.pressure].value, signals[layout.flow].value
    head = None if pressure is None else pressure + layout.config.elevation_m - level
    pumps = _pumps(layout, drives, state)
    if not pumps.any_unseen:
        station.unseen_l_s = None

    if flow is not None and pumps.spinning and not pumps.any_unseen and flow > _BEYOND_RUNOUT * pumps.runout_l_s:
        signals[layout.flow] = Reading.failed(f"{flow:.4g} L/s is more than the running pumps could give")
        flow = None
    trickle = _TRICKLE * layout.largest_flow_l_s
    top_head = max([curve.head(0.0, speed) for curve, speed in pumps.spinning], default=0.0)
    gap, dry = None, False
    if pumps.spinning and not pumps.any_unseen:
        if flow is not None and head is not None:
            gap = header_head(pumps.spinning, max(flow, 0.0)) - head
        if (flow or 0.0) <= trickle and head is not None and top_head - head > _DRY_GAP * layout.highest_head_m:
            dry = _runs_dry(layout, signals, pumps, head < _DRY_HEAD * top_head, point_short)
    if dry or not (pumps.spinning or pumps.any_unseen):
        station.gauge = station.meter = Stillness()
    else:
        find_frozen(layout, station, signals, gap, top_head, trickle)
    head, flow = None if station.gauge.frozen else head, None if station.meter.frozen else flow
    measured, metered = head is not None or flow is not None, flow is not None

    unseen, correction = station.unseen_l_s or 0.0, station.correction_m or 0.0
    if flow is not None and head is not None:
        flow = max(flow, 0.0)
        if pumps.any_unseen:
            residue = flow - total_flow(pumps.spinning, head + correction)
            station.unseen_l_s = residue if station.unseen_l_s is None else unseen + gain * (residue - unseen)
        # Behind shut check valves the header may hold more than the pumps give, which says nothing about them.
        elif gap is not None and not dry and (flow > trickle or gap > correction):
            _correct(layout, station, gap, gain)
    elif head is not None:
        flow = 0.0 if dry else max(total_flow(pumps.spinning, head + correction) + unseen, 0.0)
    else:
        if flow is None and worst is not None and len(state.stations) == 1:
            _flow_from_point(layout, station, pumps.spinning, state.trim.lift_m + layout.nominal_level_m - level, worst)
        flow = station.flow.value if flow is None else max(flow, 0.0)
        if flow is not None and pumps.spinning:
            head = header_head(pumps.spinning, max(flow - unseen, 0.0)) - correction
        elif metered and not pumps.any_unseen:
            head = 0.0

    smooth = (
        coming_flow(layout, station, state, flow, head, gain, metered=metered)
        if measured and flow is not None
        else flow or 0.0
    )
    station.head_m = head
    delivering = flow is not None and flow > trickle
    dead_headed = metered and gap is not None and not station.gauge.frozen and not delivering and not dry
    turning = bool(pumps.spinning) or pumps.any_unseen
    level_drop = layout.nominal_level_m - level
    return Sensed(flow, smooth, head, level_drop, pumps.others, measured, turning, delivering, dry, dead_headed)


def _pumps(layout: StationLayout, drives: Mapping[PumpId, DriveStatus], state: State) -> _Pumps:
    spinning: list[Spinning] = []
    others: list[Spinning] = []
    any_unseen, idle_power, runout = False, 0.0, 0.0
    for name, key in layout.pump_ids.items():
        status, record = drives[key], state.pumps[key]
        if status.state is DriveState.UNKNOWN:
            any_unseen = any_unseen or record.running is not False or bool(record.run)
        elif status.state is DriveState.RUNNING:
            model, hz = layout.model.pumps[name], status.hz
            if record.run:
                hz = record.hz if hz is None else _as_reference(record, hz, state.stations[layout.name].held_back)
            if hz is None:
                any_unseen = True
                continue
            speed = hz / model.rated_hz
            spinning.append((model.curve, speed))
            idle_power += model.shaft.a * speed**3
            runout += model.curve.flow(0.0, model.max_speed)
            if not record.run:
                others.append(spinning[-1])
    return _Pumps(spinning, others, any_unseen, idle_power, runout)


def _as_reference(record: PumpRecord, actual_hz: float, ramping: bool) -> float:
    """The speed less the drive's small standing error, which the correction must take up along with wear."""
    error = actual_hz - record.hz
    if not ramping and abs(error) <= FOLLOWING_HZ:
        record.offset_hz += _OFFSET_GAIN * (error - record.offset_hz)
    return max(actual_hz - record.offset_hz, 0.0)


def _runs_dry(
    layout: StationLayout, signals: dict[SignalId, Reading], pumps: _Pumps, collapsed: bool, point_short: bool
) -> bool:
    """For pumps that show too little head and no flow. Failed instruments look the same, so it takes more witnesses."""
    power = None if layout.power is None else signals[layout.power].value
    metered = signals[layout.flow].value is not None
    if power is not None and power > _LEAST_POWER * pumps.idle_power_kw:
        return power < _DRY_POWER * pumps.idle_power_kw and (metered or collapsed)
    return metered and collapsed and point_short


def _flow_from_point(
    layout: StationLayout, station: StationState, spinning: list[Spinning], lift_m: float, worst: Worst
) -> None:
    """With both instruments gone, the flow is where the pumps' curve meets the network's, as the point shows it."""
    if not worst.interval_s or not spinning:
        return
    above_curve_m = lift_m + worst.error_m + (station.correction_m or 0.0)

    def spare(flow: float) -> float:
        return total_flow(spinning, layout.model.target_head(flow) + above_curve_m) - flow

    flow = falling_root(spare, 0.0, spare(0.0), 1e-3)
    known = flow if station.flow.value is None else station.flow.value
    station.flow.value = known + min(station.gain.value * worst.interval_s / layout.control.period_s, 0.8) * (
        flow - known
    )


def _correct(layout: StationLayout, station: StationState, gap: float, gain: float) -> None:
    limit, most_step = MOST_CORRECTION * layout.highest_head_m, _MOST_CORRECTION_STEP * layout.highest_head_m
    if station.correction_m is not None:
        gap = station.correction_m + gain * min(max(gap - station.correction_m, -most_step), most_step)
    station.correction_m = min(max(gap, -limit), limit)


def restate_correction(old: StationLayout, new: StationLayout, state: State) -> None:
    """Takes out of the gauge correction whatever the new pump curves explain."""
    station = state.stations[new.name]
    speeds = {name: state.pumps[key].hz for name, key in new.pump_ids.items() if state.pumps[key].run}
    if not speeds or station.correction_m is None:
        station.correction_m = None
        return
    before, after = (
        header_head(
            [(pumps[name].curve, hz / pumps[name].rated_hz) for name, hz in speeds.items()], station.flow.value or 0.0
        )
        for pumps in (old.model.pumps, new.model.pumps)
    )
    station.correction_m += after - before
    station.gauge = station.gauge._replace(correction_m=station.correction_m)
    station.meter = station.meter._replace(correction_m=station.correction_m)
