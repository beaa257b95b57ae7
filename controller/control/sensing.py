"""A station's flow and head: from its instruments, and from its pumps' curves where an instrument is missing."""

from math import inf
from typing import NamedTuple

from controller.control.filters import STORAGE_GAIN
from controller.control.layout import StationLayout
from controller.control.ledger import PumpRecord
from controller.control.state import State, StationState
from controller.hydraulics.parallel import Spinning, header_head, total_flow
from drivers.values import DriveState, Snapshot

#: A drive this near its reference counts as following it.
FOLLOWING_HZ = 1.0
_MOST_CORRECTION = 0.35  # of the shut-off head
_NEGLIGIBLE_LAG_PERIODS = 2
_HURRIED_GAIN = 0.7
_ATMOSPHERE_M = 10.3
_OFFSET_GAIN = 0.1
_TRICKLE = 0.02  # of one pump's flow


class Sensed(NamedTuple):
    """Heads are pump heads. Flow and head are None only if the station is blind."""

    flow_l_s: float | None
    smooth_flow_l_s: float
    head_m: float | None
    level_drop_m: float  # of the reservoir, below its nominal level
    others: list[Spinning]  # running pumps that are not Freehead's to set
    measured: bool  # by at least one of the station's own instruments


def sense(layout: StationLayout, snapshot: Snapshot, state: State, *, hurry: bool) -> Sensed:
    """`hurry` is for when a point is short: taps then give more as the pressure rises, which makes the loop slower."""
    station = state.stations[layout.name]
    gain = _HURRIED_GAIN if hurry and not station.gain.slowdown else station.gain.value
    level = _level(layout, snapshot, station)
    pressure, flow = snapshot.signals[layout.pressure].value, snapshot.signals[layout.flow].value
    head = None if pressure is None else pressure + layout.config.elevation_m - level
    measured = head is not None or flow is not None
    spinning, others, any_unseen = _spinning(layout, snapshot, state)
    if not any_unseen:
        station.unseen_l_s = None
    unseen, correction = station.unseen_l_s or 0.0, station.correction_m or 0.0

    if flow is not None and head is not None:
        flow = max(flow, 0.0)
        _correct_model(layout, station, spinning, any_unseen, flow, head, gain)
    elif head is not None:
        flow = max(total_flow(spinning, head + correction) + unseen, 0.0)
    else:
        flow = station.flow.value if flow is None else max(flow, 0.0)
        if flow is not None and spinning:
            head = header_head(spinning, max(flow - unseen, 0.0)) - correction

    smooth = 0.0 if flow is None else _demand(layout, station, state, flow, head, gain)
    station.head_m = head
    return Sensed(flow, smooth, head, layout.nominal_level_m - level, others, measured)


def _demand(
    layout: StationLayout, station: StationState, state: State, flow: float, head: float | None, gain: float
) -> float:
    """The flow to be delivered in the coming period."""
    follower, slowdown = station.flow, station.gain.slowdown
    if layout.vessel_lag_s > _NEGLIGIBLE_LAG_PERIODS * layout.control.period_s:
        # What fills a vessel is no demand: chasing it would fill the vessel ever faster.
        if head is not None and station.head_m is not None and state.elapsed_s > 0:
            # By Boyle's law an emptier vessel takes up more for each metre.
            working = layout.required_free_head_m + _ATMOSPHERE_M
            present = min(
                max(working + head - layout.model.target_head(flow) - state.trim.value_m, _ATMOSPHERE_M), working
            )
            flow -= layout.config.vessel_l_per_m * (working / present) ** 2 * (head - station.head_m) / state.elapsed_s
        drawn = flow if station.drawn_l_s is None else station.drawn_l_s
        station.drawn_l_s = drawn + STORAGE_GAIN * (flow - drawn)
        return max(follower.follow(station.drawn_l_s, gain, inf), 0.0)
    # A loop that has had to slow down would swing again if it chased every small move of the flow.
    smooth = follower.follow(flow, gain, layout.largest_flow_l_s * min(0.03 * slowdown, 0.5))
    # While the pumps are catching up, the flow rises because of them, and foretells nothing.
    foretells = not (slowdown or station.held_back or state.trim.starting)
    return max(smooth + follower.trend if foretells else smooth, 0.0)


def _level(layout: StationLayout, snapshot: Snapshot, station: StationState) -> float:
    if layout.level is not None and (level := snapshot.signals[layout.level].value) is not None:
        station.level_m = level
    return layout.nominal_level_m if station.level_m is None else station.level_m


def _spinning(layout: StationLayout, snapshot: Snapshot, state: State) -> tuple[list[Spinning], list[Spinning], bool]:
    """All pumps known to turn; those of them that Freehead does not set; and whether any other may be turning."""
    spinning: list[Spinning] = []
    others: list[Spinning] = []
    any_unseen = False
    for name, key in layout.pump_ids.items():
        status, record = snapshot.drives[key], state.pumps[key]
        if status.state is DriveState.UNKNOWN:
            any_unseen = any_unseen or record.running is not False or bool(record.run)
        elif status.state is DriveState.RUNNING:
            model, hz = layout.model.pumps[name], status.hz
            if record.run:
                hz = record.hz if hz is None else _as_reference(record, hz, state.stations[layout.name].held_back)
            if hz is None:
                any_unseen = True
                continue
            spinning.append((model.curve, hz / model.rated_hz))
            if not record.run:
                others.append(spinning[-1])
    return spinning, others, any_unseen


def _as_reference(record: PumpRecord, actual_hz: float, ramping: bool) -> float:
    """The speed less the drive's small standing error, which the correction must take up along with wear."""
    error = actual_hz - record.hz
    if not ramping and abs(error) <= FOLLOWING_HZ:
        record.offset_hz += _OFFSET_GAIN * (error - record.offset_hz)
    return max(actual_hz - record.offset_hz, 0.0)


def _correct_model(
    layout: StationLayout,
    station: StationState,
    spinning: list[Spinning],
    any_unseen: bool,
    flow: float,
    head: float,
    gain: float,
) -> None:
    """Puts the gap between curves and gauges down to unseen pumps if there may be any, and else to wear."""
    if any_unseen:
        unseen = flow - total_flow(spinning, head + (station.correction_m or 0.0))
        previous = unseen if station.unseen_l_s is None else station.unseen_l_s
        station.unseen_l_s = previous + gain * (unseen - previous)
    elif spinning:
        limit = _MOST_CORRECTION * layout.highest_head_m
        gap = min(max(header_head(spinning, flow) - head, -limit), limit)
        # Behind shut check valves the header may hold more than the pumps give, which says nothing about them.
        if flow > _TRICKLE * layout.largest_flow_l_s or gap > (station.correction_m or 0.0):
            previous = gap if station.correction_m is None else station.correction_m
            station.correction_m = previous + gain * (gap - previous)
