"""A station's flow and head: from its instruments, and from its pumps' curves where an instrument is missing."""

from typing import NamedTuple

from controller.control.filters import NOMINAL_GAIN
from controller.control.layout import StationLayout
from controller.control.state import State, StationState
from controller.hydraulics.parallel import Spinning, header_head, total_flow
from drivers.values import DriveState, Snapshot

#: A drive this near its reference counts as following it.
FOLLOWING_HZ = 1.0
_MOST_CORRECTION = 0.35  # of the shut-off head
_TRICKLE = 0.02  # of one pump's flow


class Sensed(NamedTuple):
    """Heads are pump heads. Flow and head are None only if the station is blind."""

    flow_l_s: float | None
    smooth_flow_l_s: float
    head_m: float | None
    level_drop_m: float  # of the reservoir, below its nominal level
    others: list[Spinning]  # running pumps that are not Freehead's to set
    measured: bool  # by at least one of the station's own instruments


def sense(layout: StationLayout, snapshot: Snapshot, state: State) -> Sensed:
    station = state.stations[layout.name]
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
        _correct_model(layout, station, spinning, any_unseen, flow, head)
    elif head is not None:
        flow = max(total_flow(spinning, head + correction) + unseen, 0.0)
    else:
        flow = station.flow.value if flow is None else max(flow, 0.0)
        if flow is not None and spinning:
            head = header_head(spinning, max(flow - unseen, 0.0)) - correction

    smooth = 0.0
    if flow is not None:
        gain = station.gain.value
        # A loop that has had to slow down would swing again if it chased every small move of the flow.
        least_band = layout.largest_flow_l_s * min(0.02 * (NOMINAL_GAIN / gain - 1), 0.5)
        smooth = max(station.flow.follow(flow, gain, least_band), 0.0)
    return Sensed(flow, smooth, head, layout.nominal_level_m - level, others, measured)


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
            # Going by the reference lets the correction also take up a drive's small standing error.
            if record.run and (hz is None or abs(hz - record.hz) <= FOLLOWING_HZ):
                hz = record.hz
            if hz is None:
                any_unseen = True
                continue
            spinning.append((model.curve, hz / model.rated_hz))
            if not record.run:
                others.append(spinning[-1])
    return spinning, others, any_unseen


def _correct_model(
    layout: StationLayout, station: StationState, spinning: list[Spinning], any_unseen: bool, flow: float, head: float
) -> None:
    """Puts the gap between curves and gauges down to unseen pumps if there may be any, and else to wear."""
    gain = station.gain.value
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
