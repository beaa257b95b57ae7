"""Dividing the demand among stations, so that they never fight.

Every station holds its share of the total flow. The trim moves all their heads together, and their biases, whose
mean is zero, move load between them.
"""

from collections.abc import Mapping
from typing import NamedTuple

from controller.control.layout import StationLayout
from controller.control.state import State, StationState

_SHARE_PER_S = 0.004
_MOST_SHARE_PER_PERIOD = 0.03
_SOFT_ZONE = 0.03  # of a station's flow; keeps the meters' noise from ratcheting the pressure up
_USABLE = 0.985  # of a station's capacity
_RESERVE_RELEASED_AT = 1.1  # times the demand, in the others' capacity
_WORTH_RUNNING = 0.3  # of a station's smallest pump's flow
_DRAINED = 0.05  # of that


class Offer(NamedTuple):
    """A station that can be steered."""

    flow_l_s: float  # that it delivers now
    capacity_l_s: float  # at its present head, with every pump that may run
    size_l_s: float  # of the pumps that it can command, each taken alone
    must_run: bool  # a pump has not served its run time


class Order(NamedTuple):
    flow_l_s: float  # for its pumps to deliver
    planned_l_s: float  # its share of the demand, which sets its head
    offset_m: float  # what the other stations' flows add to the head that its own curve gives
    coming_l_s: float  # its flow once the shares have stopped moving
    moving: bool = False
    stand_down: bool = False
    holds_head: bool = True  # false where towers do


def allot(
    layouts: Mapping[str, StationLayout], state: State, offers: Mapping[str, Offer], point_short: bool
) -> dict[str, Order]:
    stations = state.stations
    if len(stations) == 1:
        return {name: Order(offer.flow_l_s, offer.flow_l_s, 0.0, offer.flow_l_s) for name, offer in offers.items()}
    for name, station in stations.items():
        if name not in offers:
            station.share = None
    if not offers:
        return {}
    demand = sum(offer.flow_l_s for offer in offers.values())
    goals = _goals(layouts, state, offers, demand, point_short)
    moving = _move_shares(layouts, state, offers, goals, demand)
    planned = {name: (stations[name].share or 0.0) * demand for name in offers}
    # What a set cannot help delivering at its least speed is taken off the others.
    forced = {name: excess for name in offers if (excess := stations[name].least_flow_l_s - planned[name]) > 0}
    free = sum(flow for name, flow in planned.items() if name not in forced)
    kept = max(1 - sum(forced.values()) / free, 0.0) if free > 0 else 0.0
    orders = {}
    for name, offer in offers.items():
        station = stations[name]
        flow = planned[name] if name in forced else kept * planned[name]
        # A station sheds load only as fast as the others take it up, so one that cannot follow costs no pressure.
        if name not in forced and (over := offer.flow_l_s - flow) > 0:
            flow += over * over / max(_SOFT_ZONE * offer.flow_l_s, over)
        stand_down = goals[name] == station.share == 0 and (
            not station.wanted or drained(layouts[name], station, offer)
        )
        orders[name] = Order(
            flow, planned[name], station.coupling * demand**2, goals[name] * demand, moving, stand_down
        )
    return orders


def drained(layout: StationLayout, station: StationState, offer: Offer) -> bool:
    """Whether it has shed all the load that it can."""
    return offer.flow_l_s <= station.least_flow_l_s + _DRAINED * layout.smallest_flow_l_s


def _goals(
    layouts: Mapping[str, StationLayout], state: State, offers: Mapping[str, Offer], demand: float, point_short: bool
) -> dict[str, float]:
    """The plan's shares, or without one shares by size, bent to the wells and to what each station can give."""
    stations, row = state.stations, state.row
    fresh = [name for name in offers if not stations[name].spent]
    weights = {name: row.flows_l_s.get(name, 0.0) for name in fresh} if row is not None else {}
    if not any(weights.values()):
        weights = {name: offers[name].size_l_s for name in fresh or offers}
    total = sum(weights.values()) or 1.0
    goals = {name: weights.get(name, 0.0) / total for name in offers}
    if demand <= 0:
        return goals

    capacity = sum(offers[name].capacity_l_s for name, goal in goals.items() if goal)
    # Those whose wells are spent come last, but they do come: pressure wins.
    for name in sorted((name for name, goal in goals.items() if not goal), key=lambda name: stations[name].spent):
        station, offer = stations[name], offers[name]
        needed = capacity < _RESERVE_RELEASED_AT * demand if station.in_reserve else capacity < demand and point_short
        station.in_reserve = needed and offer.capacity_l_s > 0
        if station.in_reserve or offer.must_run:
            goals[name] = min(_WORTH_RUNNING * layouts[name].smallest_flow_l_s / demand, 0.5)
            capacity += offer.capacity_l_s
    return _within_capacity(goals, {name: _USABLE * offer.capacity_l_s / demand for name, offer in offers.items()})


def _within_capacity(goals: Mapping[str, float], limits: Mapping[str, float]) -> dict[str, float]:
    total = sum(goals.values()) or 1.0
    shares = {name: min(goal / total, limits[name]) for name, goal in goals.items()}
    rooms = {name: limits[name] - shares[name] if goal else 0.0 for name, goal in goals.items()}
    if (room := sum(rooms.values())) > 0:
        part = min(max(1 - sum(shares.values()), 0.0) / room, 1.0)
        shares = {name: max(share + part * rooms[name], 0.0) for name, share in shares.items()}
    placed = sum(shares.values())
    return {name: share / placed if placed else goals[name] / total for name, share in shares.items()}


def _move_shares(
    layouts: Mapping[str, StationLayout],
    state: State,
    offers: Mapping[str, Offer],
    goals: Mapping[str, float],
    demand: float,
) -> bool:
    """Moves the shares, and the couplings with them, toward their goals. Returns whether they are still on the way."""
    stations, shares = state.stations, {}
    for name, offer in offers.items():
        share = stations[name].share
        shares[name] = share if share is not None else offer.flow_l_s / demand if demand > 0 else goals[name]
    total = sum(shares.values())
    shares = {name: share / total for name, share in shares.items()} if total > 0 else dict(goals)
    widest = max(abs(goals[name] - share) for name, share in shares.items())
    step = min(_SHARE_PER_S * state.elapsed_s, _MOST_SHARE_PER_PERIOD)
    # A station that is starting its pumps cannot take load yet.
    waiting = any(goals[name] > share + step and stations[name].starting_pumps for name, share in shares.items())
    part = 0.0 if waiting else 1.0 if widest <= step else step / widest
    for name, share in shares.items():
        station = stations[name]
        station.share = goals[name] if part == 1 else max(share + part * (goals[name] - share), 0.0)
        if (row := state.row) is not None and name in row.heads_m:
            own_m = layouts[name].model.target_head(row.flows_l_s[name])
            coupling = (row.heads_m[name] - own_m) / row.demand_l_s**2
            station.coupling += min(part, 3 * step) * (coupling - station.coupling)
    return widest > 2 * _SOFT_ZONE * step / _MOST_SHARE_PER_PERIOD + step
