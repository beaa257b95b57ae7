"""What a station's own pumps must deliver, once hidden demand and other people's pumps are allowed for."""

from math import sqrt

from controller.control.candidates import Need
from controller.control.layout import StationLayout
from controller.control.sensing import Sensed
from controller.control.sharing import Order
from controller.control.state import StationState, Wakefulness
from controller.hydraulics.parallel import total_flow

#: A head this far from its target is an upset, not noise.
UPSET_M = 0.5
UNDER_MAX_PRESSURE_M = 0.5
_MOST_HIDDEN_DEMAND = 1.5  # times the measured flow
_CALM_FLOW_HOLDS_S = 120.0
_OWN_RISE = 0.5  # of its curve's rise, when a station takes load from others


def highest_target_m(layout: StationLayout, sensed: Sensed) -> float:
    return layout.model.max_head_m + sensed.level_drop_m - UNDER_MAX_PRESSURE_M


def need_of(
    layout: StationLayout, station: StationState, sensed: Sensed, order: Order, head: float, now: float
) -> Need:
    flow, auto, max_head = order.flow_l_s, layout.control.mode == "auto", highest_target_m(layout, sensed)
    correction = station.correction_m or 0.0
    deficit = 0.0 if sensed.head_m is None else head - sensed.head_m
    short = auto and order.holds_head and deficit > UPSET_M and station.wakefulness is Wakefulness.AWAKE
    demand, demand_head = flow, head
    if short:
        demand = _hidden_demand(layout, station, sensed, flow, deficit, now)
        system = layout.model.system
        demand_head = min(head + system.head(demand) - system.head(flow), max_head)
    else:
        station.calm_flow_l_s, station.calm_at = flow, now
    if order.coming_l_s > demand and order.moving:
        # Pumps are chosen for where the share is going, not for every flow on the way.
        rise_m = layout.model.system.head(order.coming_l_s) - layout.model.system.head(order.planned_l_s)
        demand, demand_head = order.coming_l_s, min(max(demand_head, head + _OWN_RISE * rise_m), max_head)
    from_others = others_then = 0.0
    if auto and (sensed.others or station.unseen_l_s):
        from_others = total_flow(sensed.others, head + correction) + (station.unseen_l_s or 0.0)
        others_then = total_flow(sensed.others, demand_head + correction) + (station.unseen_l_s or 0.0)
    return Need(
        max(flow - from_others, 0.0),
        head + correction,
        max_head + correction,
        max(demand - others_then, 0.0),
        demand_head + correction,
        short,
        others_suffice=not short and from_others > 0 and from_others >= flow * (1 if station.wanted else 0.95),
    )


def _hidden_demand(
    layout: StationLayout, station: StationState, sensed: Sensed, flow: float, deficit_m: float, now: float
) -> float:
    """Taps give less as the pressure falls, with its square root, so the meter understates the demand."""
    if station.lost_a_pump and now - station.calm_at < max(_CALM_FLOW_HOLDS_S, 2 * layout.control.period_s):
        return max(flow, station.calm_flow_l_s)
    # A pump that is still coming up will cure the shortage that it was started for.
    if not all(station.shares.get(name) for name in station.wanted):
        return flow
    left = max(1 - deficit_m / max(layout.required_free_head_m, 1.0), _MOST_HIDDEN_DEMAND**-2)
    return max(flow, station.drawn_l_s or sensed.flow_l_s or 0.0) / sqrt(left)
