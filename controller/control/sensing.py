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
from drivers.values import DriveState, DriveStatus, Reading

#: Shares of the pumps' shut-off head.
MOST_CORRECTION = 0.35
_MOST_CORRECTION_STEP = 0.05
_DRY_GAP = 0.1

_HURRY_M = 0.25
_HURRIED_GAIN = 0.7
_OFFSET_GAIN = 0.1
_TRICKLE = 0.02  # of one pump's flow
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


class _Pumps(NamedTuple):
    spinning: list[Spinning]
    others: list[Spinning]
    any_unseen: bool  # a pump whose speed is unknown may be turning
    idle_power_kw: float  # that the spinning ones take at no flow


def sense(
    layout: StationLayout,
    signals: dict[SignalId, Reading],
    drives: Mapping[PumpId, DriveStatus],
    state: State,
    worst_error_m: float | None,
) -> Sensed:
    """Marks a frozen instrument as failed in `signals`."""
    station = state.stations[layout.name]
    point_short = worst_error_m is not None and worst_error_m < -_HURRY_M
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

    trickle = _TRICKLE * layout.largest_flow_l_s
    gap, dry = None, False
    if flow is not None and head is not None and pumps.spinning and not pumps.any_unseen:
        promised = header_head(pumps.spinning, max(flow, 0.0))
        gap = promised - head
        if flow <= trickle:
            dry = _runs_dry(layout, signals, pumps, promised, head, point_short or worst_error_m is None)
    if dry or not (pumps.spinning or pumps.any_unseen):
        station.gauge = station.meter = Stillness()
    else:
        find_frozen(layout, station, signals, gap, trickle)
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
        flow = max(total_flow(pumps.spinning, head + correction) + unseen, 0.0)
    else:
        flow = station.flow.value if flow is None else max(flow, 0.0)
        if flow is not None and pumps.spinning:
            head = header_head(pumps.spinning, max(flow - unseen, 0.0)) - correction
        elif metered and not pumps.any_unseen:
            head = 0.0

    smooth = coming_flow(layout, station, state, flow, head, gain) if measured and flow is not None else flow or 0.0
    station.head_m = head
    delivering = flow is not None and flow > trickle
    dead_headed = metered and bool(pumps.spinning) and not delivering and not dry
    turning = bool(pumps.spinning) or pumps.any_unseen
    level_drop = layout.nominal_level_m - level
    return Sensed(flow, smooth, head, level_drop, pumps.others, measured, turning, delivering, dry, dead_headed)


def _pumps(layout: StationLayout, drives: Mapping[PumpId, DriveStatus], state: State) -> _Pumps:
    spinning: list[Spinning] = []
    others: list[Spinning] = []
    any_unseen, idle_power = False, 0.0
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
            if not record.run:
                others.append(spinning[-1])
    return _Pumps(spinning, others, any_unseen, idle_power)


def _as_reference(record: PumpRecord, actual_hz: float, ramping: bool) -> float:
    """The speed less the drive's small standing error, which the correction must take up along with wear."""
    error = actual_hz - record.hz
    if not ramping and abs(error) <= FOLLOWING_HZ:
        record.offset_hz += _OFFSET_GAIN * (error - record.offset_hz)
    return max(actual_hz - record.offset_hz, 0.0)


def _runs_dry(
    layout: StationLayout,
    signals: dict[SignalId, Reading],
    pumps: _Pumps,
    promised: float,
    head: float,
    town_short: bool,
) -> bool:
    """For pumps that show no flow. Failed instruments look the same, so a second witness is asked."""
    if promised - head < _DRY_GAP * layout.highest_head_m:
        return False
    power = None if layout.power is None else signals[layout.power].value
    if power is not None:
        return power < _DRY_POWER * pumps.idle_power_kw
    return town_short and head < _DRY_HEAD * promised


def _correct(layout: StationLayout, station: StationState, gap: float, gain: float) -> None:
    limit, most_step = MOST_CORRECTION * layout.highest_head_m, _MOST_CORRECTION_STEP * layout.highest_head_m
    if station.correction_m is not None:
        gap = station.correction_m + gain * min(max(gap - station.correction_m, -most_step), most_step)
    station.correction_m = min(max(gap, -limit), limit)
