"""Stations that feed a network with towers. The towers set the pressure, so each station is asked for a flow.

The flow is the schedule's. Each tower's limits bound it, and a point that is short adds to it. With no schedule the
level alone sets it.
"""

from collections.abc import Mapping

from config.ids import SignalId
from config.site import Site
from controller.control import alarms
from controller.control.filters import NOMINAL_GAIN
from controller.control.journal import Journal
from controller.control.layout import StationLayout
from controller.control.sensing import Worst
from controller.control.sharing import Offer, Order, drained
from controller.control.state import State
from controller.planning.dispatch import Dispatch, Slot
from drivers.values import Reading

# Shares of a station's smallest pump's flow.
_WORTH_SHARING = 0.55
_WORTH_STARTING = 0.4
_WORTH_RUNNING = 0.25

_PLAIN_FULL_FLOW_AT, _PLAIN_NO_FLOW_AT = 0.3, 0.95  # of the range between reserve and maximum
_CLEARANCE = 0.25  # of a tower's guard band, for the time that pumps take to start or stop
_OFF_SCHEDULE_BANDS = 2.0
_BOOST_AIM_M = 0.1
_HEAD_FOR_A_PUMP_M = 10.0  # more than one pump's flow adds to the head in a network that a tower holds
_MOST_BOOST_PERIODS = 10  # that one rare sample counts for
_EXPLAIN_EVERY_S = 300.0
_ARRIVED = 0.08


def read_levels(site: Site, signals: Mapping[SignalId, Reading], state: State, journal: Journal) -> None:
    levels = {}
    for name, tower in site.towers.items():
        if (level := signals[SignalId("towers", name, "level")].value) is None:
            continue
        known = state.levels_m.get(name, level)
        levels[name] = level = known + NOMINAL_GAIN * (level - known)
        if level < tower.reserve_m:
            journal.alarm(
                alarms.TOWER_LOW, name, f"its level is {level:.2f} m, under its reserve of {tower.reserve_m:g} m"
            )
        elif level > tower.max_level_m:
            journal.alarm(
                alarms.TOWER_HIGH, name, f"its level is {level:.2f} m, over its limit of {tower.max_level_m:g} m"
            )
    state.levels_m = levels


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
    total, reason = _within_limits(site, state, slot, sum(planned.values()), most)
    total += _boost(layouts, state, worst, site.control.period_s, most)
    if state.boost_l_s:
        reason = "a point needs more flow than the towers give"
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


def _within_limits(site: Site, state: State, slot: Slot | None, planned: float, most: float) -> tuple[float, str]:
    """The total flow, and why."""
    levels = dict(state.levels_m)
    state.off_schedule = False
    if slot is not None:
        part = (state.wall_s - slot.start_s) / (slot.end_s - slot.start_s)
        for name, (start_m, end_m) in slot.levels_m.items():
            # A tower that cannot be read is taken to be where the schedule has it.
            expected = start_m + part * (end_m - start_m)
            off_m = abs(levels.setdefault(name, expected) - expected)
            state.off_schedule |= off_m > _OFF_SCHEDULE_BANDS * site.towers[name].guard_band_m
    if not levels:
        return 0.0, "with no level and no schedule, the points alone set the flow"
    towers = [(site.towers[name], level) for name, level in levels.items()]
    if slot is None:
        fill = min((level - tower.reserve_m) / (tower.max_level_m - tower.reserve_m) for tower, level in towers)
        total, reason = (
            most * _part(_PLAIN_NO_FLOW_AT, _PLAIN_FULL_FLOW_AT, fill),
            "with no schedule, the level sets the flow",
        )
    else:
        total, reason = planned, "following the schedule"
    ceiling = most * min(
        _part(_CLEARANCE, 1, (tower.max_level_m - level) / tower.guard_band_m) for tower, level in towers
    )
    floor = most * max(_part(1, _CLEARANCE, (level - tower.reserve_m) / tower.guard_band_m) for tower, level in towers)
    if floor > min(total, ceiling):
        return floor, "a tower is near its reserve, which sets the flow"
    return (ceiling, "a tower is nearly full, which limits the flow") if ceiling < total else (total, reason)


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
