"""Each station's volume in the calendar day, against what its wells yield."""

from collections.abc import Mapping
from datetime import datetime, time, timedelta, tzinfo

from config.units import LITRES_PER_M3
from controller.control import alarms
from controller.control.journal import Journal
from controller.control.layout import StationLayout
from controller.control.sensing import Sensed
from controller.control.state import State

_LONGEST_DAY_S = 25 * 3600.0
_SPENT_AT = 0.995  # of the limit, which leaves time to hand over


def day_around(wall_s: float, zone: tzinfo) -> tuple[float, float]:
    """The local midnights before and after, which may be 23 or 25 hours apart."""
    today = datetime.fromtimestamp(wall_s, zone).date()
    start, end = (datetime.combine(day, time(), zone).timestamp() for day in (today, today + timedelta(days=1)))
    return start, end


def count_volumes(
    layouts: Mapping[str, StationLayout], senses: Mapping[str, Sensed], state: State, zone: tzinfo, journal: Journal
) -> None:
    if not state.day_end_s - _LONGEST_DAY_S <= state.wall_s < state.day_end_s:
        _change_day(state, day_around(state.wall_s, zone)[1])
    for name, sensed in senses.items():
        station, limit = state.stations[name], layouts[name].config.max_daily_m3
        # Without its instruments, a station whose pumps are known to run is counted at its last flow.
        if sensed.flow_l_s is not None and (sensed.measured or station.head_m is not None):
            station.volume_m3 += sensed.flow_l_s * state.elapsed_s / LITRES_PER_M3
        station.spent = limit is not None and station.volume_m3 >= _SPENT_AT * limit
        if limit is not None and station.volume_m3 > limit and sensed.delivering:
            cause = f"it has pumped {station.volume_m3:.0f} m³ today, against {limit:g}; the pressure comes first"
            journal.alarm(alarms.WELL_LIMIT, name, cause)


def _change_day(state: State, day_end_s: float) -> None:
    """A clock that jumps to another day and back must not hand out the day's water twice."""
    left_end_s, left = state.day_left
    volumes = {name: station.volume_m3 for name, station in state.stations.items()}
    state.day_left, state.day_end_s = (state.day_end_s, volumes), day_end_s
    for name, station in state.stations.items():
        station.volume_m3 = station.volume_m3 + left[name] if day_end_s == left_end_s else 0.0
