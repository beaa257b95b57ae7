"""The flow that a station should be ready to deliver in the coming period."""

from math import inf

from controller.control.filters import STORAGE_GAIN
from controller.control.layout import StationLayout
from controller.control.state import State, StationState

_NEGLIGIBLE_LAG_PERIODS = 2
_ATMOSPHERE_M = 10.3


def coming_flow(
    layout: StationLayout,
    station: StationState,
    state: State,
    flow: float,
    head: float | None,
    gain: float,
    *,
    metered: bool,
) -> float:
    follower, slowdown = station.flow, station.gain.slowdown
    if layout.vessel_lag_s > _NEGLIGIBLE_LAG_PERIODS * layout.control.period_s:
        # What fills a vessel is no demand: chasing it would fill the vessel ever faster.
        if head is not None and station.head_m is not None and state.elapsed_s > 0:
            surplus_m = head - layout.model.target_head(flow) - state.trim.lift_m
            flow -= _vessel_l_per_m(layout, surplus_m) * (head - station.head_m) / state.elapsed_s
        drawn = flow if station.drawn_l_s is None else station.drawn_l_s
        station.drawn_l_s = drawn + STORAGE_GAIN * (flow - drawn)
        return max(follower.follow(station.drawn_l_s, gain, inf), 0.0)
    # A loop that has had to slow down would swing again if it chased every small move of the flow.
    smooth = follower.follow(flow, gain, layout.largest_flow_l_s * min(0.03 * slowdown, 0.5))
    # While the pumps are catching up, the flow rises because of them, and foretells nothing; nor does an estimate.
    foretells = metered and not (slowdown or station.held_back or state.trim.starting)
    return max(smooth + follower.trend if foretells else smooth, 0.0)


def _vessel_l_per_m(layout: StationLayout, surplus_m: float) -> float:
    """By Boyle's law an emptier vessel takes up more for each metre."""
    working = layout.required_free_head_m + _ATMOSPHERE_M
    present = min(max(working + surplus_m, _ATMOSPHERE_M), working)
    return layout.config.vessel_l_per_m * (working / present) ** 2
