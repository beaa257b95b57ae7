"""Dividing the demand among stations, so that they never fight."""

from collections.abc import Mapping

from controller.control.state import StationState

_SHARE_PER_PERIOD = 0.005
_SOFT_ZONE = 0.03  # of a station's flow; keeps the meters' noise from ratcheting the pressure up


def allot(
    stations: Mapping[str, StationState], flows: Mapping[str, float], weights: Mapping[str, float]
) -> dict[str, float]:
    """The flow to ask of each station in `flows`, which holds what they deliver now.

    A station sheds load only as fast as the others take it up, so one that cannot follow costs no pressure.
    """
    for name, station in stations.items():
        if name not in flows:
            station.share = None
    if len(flows) == 1:
        return dict(flows)
    demand = sum(flows.values())
    shares = _shares(stations, flows, weights, demand)
    planned = {name: share * demand for name, share in shares.items()}
    # What a set cannot help delivering at its least speed is taken off the others.
    forced = {name: excess for name in flows if (excess := stations[name].least_flow_l_s - planned[name]) > 0}
    free = sum(flow for name, flow in planned.items() if name not in forced)
    kept = max(1 - sum(forced.values()) / free, 0.0) if free > 0 else 0.0
    asked = {}
    for name, flow in flows.items():
        plan = planned[name] if name in forced else kept * planned[name]
        over = 0.0 if name in forced else max(flow - plan, 0.0)
        asked[name] = plan + over * min(over / (_SOFT_ZONE * flow), 1.0) if over else plan
    return asked


def _shares(
    stations: Mapping[str, StationState], flows: Mapping[str, float], weights: Mapping[str, float], demand: float
) -> dict[str, float]:
    """Moves the shares slowly from where they stand to the weights' proportions."""
    total_weight = sum(weights[name] for name in flows) or 1.0
    moved = {}
    for name, flow in flows.items():
        goal, share = weights[name] / total_weight, stations[name].share
        if share is None:
            share = flow / demand if demand > 0 else goal
        moved[name] = share + min(max(goal - share, -_SHARE_PER_PERIOD), _SHARE_PER_PERIOD)
    total = sum(moved.values()) or 1.0
    for name, share in moved.items():
        moved[name] = stations[name].share = share / total
    return moved
