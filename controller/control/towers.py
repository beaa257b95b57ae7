"""Stations that feed a network with towers. The towers set the pressure, so each station is asked for a flow.

The flow is the schedule's. A point that is short adds to it, and each tower's limits bound it. With no schedule the
level alone sets it.
"""

from collections.abc import Mapping

from config.site import Site
from controller.control.filters import NOMINAL_GAIN
from controller.control.journal import Journal
from controller.control.layout import StationLayout
from controller.control.sensing import Worst
from controller.control.sharing import Offer, Order, drained
from controller.control.state import State
from controller.planning.dispatch import Dispatch, Slot

# Shares of a station's smallest pump's flow.
_WORTH_SHARING = 0.55
_WORTH_STARTING = 0.4
_WORTH_RUNNING = 0.25

_PLAIN_FULL_FLOW_AT, _PLAIN_NO_FLOW_AT = 0.3, 0.95  # of the range between reserve and maximum
_CLEARANCE = 0.25  # of a tower's guard band, for the time that pumps take to start or stop
_OFF_SCHEDULE_BANDS = 2.0
_BLIND_FLOW = 0.5  # of the stations' size
_CUT_OFF_M = 10.0
_BOOST_AIM_M = 0.1
_HEAD_FOR_A_PUMP_M = 10.0  # more than one pump's flow adds to the head in a network that a tower holds
_MOST_BOOST_PERIODS = 10  # that one rare sample counts for
_EXPLAIN_EVERY_S = 300.0
_ARRIVED = 0.08


def order_flows(
    site: Site,
    layouts: Mapping[str, StationLayout],
    state: State,
    offers: Mapping[str, Offer],
    dispatch: Dispatch | None,
    worst: Worst | None,
    journal: Journal,
) -> dict[str, Order]:
    if not offers:
        return {}
    slot = next((s for s in (dispatch.slots if dispatch else ()) if s.start_s <= state.wall_s < s.end_s), None)
    most = sum(offer.size_l_s for offer in offers.values())
    planned = {name: slot.row.flows_l_s.get(name, 0.0) if slot else 0.0 for name in offers}
    boost = _boost(layouts, state, worst, site.control.period_s, most)
    total, reason = _within_limits(site, state, slot, sum(planned.values()), boost, most)
    # A level that hovers at a band's edge must not fill the log.
    if abs(state.wall_s - state.flow_explained_s) >= _EXPLAIN_EVERY_S and journal.is_new("network", "towers", reason):
        state.flow_explained_s = state.wall_s
        journal.say("network", reason)

    flows, orders = _divided(layouts, state, offers, planned, total), {}
    for name, offer in offers.items():
        layout, station, flow = layouts[name], state.stations[name], flows[name]
        if offer.must_run:
            flow = max(flow, _WORTH_RUNNING * layout.smallest_flow_l_s)
        moving = abs(offer.flow_l_s - flow) > _ARRIVED * flow
        stand_down = not flow and (not station.wanted or drained(layout, station, offer))
        orders[name] = Order(flow, flow, 0.0, flow, moving, stand_down, holds_head=False)
    return orders


def _within_limits(
    site: Site, state: State, slot: Slot | None, planned: float, boost: float, most: float
) -> tuple[float, str]:
    """The total flow, and why."""
    towers = [(site.towers[name], w.guess_m) for name, w in state.towers.items() if w.guess_m is not None]
    followable = slot is not None and state.levels_m.keys() == site.towers.keys()
    state.off_schedule = slot is not None and followable and _off_schedule(site, state, slot)
    if followable or (slot is not None and not towers):
        total, reason = planned, "following the schedule"
    elif towers:
        fill = min((level - tower.reserve_m) / (tower.max_level_m - tower.reserve_m) for tower, level in towers)
        total = most * _part(_PLAIN_NO_FLOW_AT, _PLAIN_FULL_FLOW_AT, fill)
        reason = f"with no schedule to follow, the {'' if state.levels_m else 'estimated '}level sets the flow"
    else:
        total, reason = _BLIND_FLOW * most, "with no level, point or schedule, the flow is a steady one"
    if boost:
        total, reason = total + boost, "a point needs more flow than the towers give"
    if not towers or state.towers_cut_off:
        return total, reason
    ceiling = most * min(_part(_CLEARANCE, 1, (tower.max_level_m - at) / tower.guard_band_m) for tower, at in towers)
    floor = most * max(_part(1, _CLEARANCE, (at - tower.reserve_m) / tower.guard_band_m) for tower, at in towers)
    if floor > min(total, ceiling):
        return floor, "a tower is near its reserve, which sets the flow"
    return (ceiling, "a tower is nearly full, which limits the flow") if ceiling < min(total, most) else (total, reason)


def _off_schedule(site: Site, state: State, slot: Slot) -> bool:
    part = (state.wall_s - slot.start_s) / (slot.end_s - slot.start_s)
    return any(
        abs(state.levels_m[name] - start_m - part * (end_m - start_m))
        > _OFF_SCHEDULE_BANDS * site.towers[name].guard_band_m
        for name, (start_m, end_m) in slot.levels_m.items()
    )


def _part(none_at: float, whole_at: float, value: float) -> float:
    return min(max((value - none_at) / (whole_at - none_at), 0.0), 1.0)


def _boost(
    layouts: Mapping[str, StationLayout], state: State, worst: Worst | None, period_s: float, most: float
) -> float:
    """Integrates the worst point's shortage, one sample at a time, into extra flow."""
    if worst is not None and worst.interval_s and (state.boost_l_s or worst.error_m < 0):
        per_metre = min(layout.largest_flow_l_s / _HEAD_FOR_A_PUMP_M for layout in layouts.values())
        periods = min(worst.interval_s / period_s, _MOST_BOOST_PERIODS)
        step = NOMINAL_GAIN * periods * per_metre * (_BOOST_AIM_M - worst.error_m)
        catching_up = step > 0 and any(station.held_back and station.wanted for station in state.stations.values())
        state.boost_l_s = min(max(state.boost_l_s + (0.0 if catching_up else step), 0.0), most)
    # A point that far short is not being fed by the towers at all, so their being full is no reason to hold back.
    far_short = worst is not None and worst.error_m < -_CUT_OFF_M
    state.towers_cut_off = bool(state.boost_l_s) and (state.towers_cut_off or far_short)
    return state.boost_l_s


def _divided(
    layouts: Mapping[str, StationLayout],
    state: State,
    offers: Mapping[str, Offer],
    planned: Mapping[str, float],
    total: float,
) -> dict[str, float]:
    """The schedule's flows, made to add up to `total` without leaving any station a trickle."""
    stations, scheduled = state.stations, sum(planned.values())
    flows = {name: flow * min(total / scheduled, 1.0) if flow else 0.0 for name, flow in planned.items()}
    if (extra := total - scheduled) > 0:
        sharers = _sharers(layouts, state, offers, total)
        size = sum(offers[name].size_l_s for name in sharers) or 1.0
        rooms = {name: max(total * offers[name].size_l_s / size - flows[name], 0.0) for name in sharers}
        room = sum(rooms.values())
        flows |= {name: flows[name] + extra * own / room for name, own in rooms.items() if own}
    for name, flow in flows.items():
        least = (_WORTH_RUNNING if stations[name].wanted else _WORTH_STARTING) * layouts[name].smallest_flow_l_s
        if flow < least and flow != planned[name]:
            flows[name] = least if state.boost_l_s and flow else 0.0
    return flows


def _sharers(
    layouts: Mapping[str, StationLayout], state: State, offers: Mapping[str, Offer], total: float
) -> list[str]:
    """As many stations as the flow gives real work to: running ones first, those with spent wells only in need."""
    stations, sharers = state.stations, list[str]()
    for name in sorted(
        offers, key=lambda name: (stations[name].spent, not stations[name].wanted, -offers[name].size_l_s)
    ):
        size = offers[name].size_l_s + sum(offers[other].size_l_s for other in sharers)
        portion = total * offers[name].size_l_s / size / layouts[name].smallest_flow_l_s
        useful = not stations[name].spent and portion >= (_WORTH_STARTING if stations[name].wanted else _WORTH_SHARING)
        if useful or sum(offers[other].capacity_l_s for other in sharers) < total:
            sharers.append(name)
    return sharers
