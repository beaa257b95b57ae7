"""Extended-period simulation, which says where a model fails."""

from collections.abc import Collection, Iterator
from math import isfinite

from config.mistakes import quoted
from controller.hydraulics.epanet import Count, EpanetError, LinkType, Network, Option, Time
from controller.network.link_troubles import why_closed
from controller.network.losses import head_loss
from controller.network.model.graph import Forest
from controller.network.model.inp_file import named_nodes
from controller.network.model.topology import Topology
from controller.network.moment import NO_FLOW_L_S, Moment, clock

_SMALLEST_ERROR_M = 0.01
_MOST_LINKS = 5


class UnsolvableError(Exception):
    """The model has no solution at some time."""


def simulate(network: Network, topology: Topology, until_s: int, stops_s: Collection[int]) -> Iterator[Moment]:
    """Every hydraulic step up to `until_s`, shortened so as to land on each of `stops_s`."""
    usual_step = network.time(Time.HYDRAULIC_STEP)
    stops, exact = sorted({*stops_s, until_s}, reverse=True), set(stops_s)
    network.set_time(Time.DURATION, until_s)
    network.set_option(Option.EXTRA_TRIALS, max(0.0, network.option(Option.EXTRA_TRIALS)))
    network.reset()
    while True:
        moment = _solved(network, topology)
        # Solving again, from the flows just found, sharpens a solution whose accuracy is set loosely.
        yield _solved(network, topology) if moment.time_s in exact else moment
        while stops and stops[-1] <= moment.time_s:
            stops.pop()
        network.set_time(Time.HYDRAULIC_STEP, min(usual_step, stops[-1] - moment.time_s) if stops else usual_step)
        if not stops:
            return
        network.advance()


def cut_off(topology: Topology, moment: Moment) -> list[int]:
    """The nodes that closed links part from every reservoir and tank."""
    reached = Forest(moment.open_edges(topology), topology.fixed_heads).root
    return [node for node in range(len(topology.nodes)) if node not in reached]


def require_supply(topology: Topology, moment: Moment) -> None:
    if dry := [node for node in cut_off(topology, moment) if abs(moment.demands_l_s[node]) > NO_FLOW_L_S]:
        # Only the links round the parts with demand are to blame.
        part = Forest(moment.open_edges(topology), dry).root
        around = [k for k, link in enumerate(topology.links) if (link.start in part) != (link.end in part)]
        shut = [f"{quoted(topology.links[k].id)} {why_closed(topology, moment, k)}" for k in around[:_MOST_LINKS]]
        more = f", and {len(around) - _MOST_LINKS} more are closed" if len(around) > _MOST_LINKS else ""
        raise UnsolvableError(
            f"disconnected at {clock(moment.time_s)}: closed links cut off the demand at "
            f"{named_nodes([topology.nodes[node].id for node in dry])}. Link {'; link '.join(shut)}{more}. "
            "Give that demand a supply at that time"
        )


def _solved(network: Network, topology: Topology) -> Moment:
    try:
        balanced = network.solve(accept_unstable=True)
    except EpanetError:
        balanced = False
    moment = Moment.of(network)
    if balanced and isfinite(sum(moment.heads_m) + sum(moment.flows_l_s)):
        return moment
    require_supply(topology, moment)

    def error_m(index: int) -> float:
        link = topology.links[index]
        fall = moment.heads_m[link.start] - moment.heads_m[link.end]
        return abs(fall - head_loss(topology, moment, index)) if moment.is_open(index) else _SMALLEST_ERROR_M

    worst = topology.links[max(range(len(topology.links)), key=error_m)]
    ends = named_nodes([topology.nodes[worst.start].id, topology.nodes[worst.end].id])
    kinds = {link.kind for link in topology.links}
    present = {
        "valves": bool(kinds - {LinkType.PIPE, LinkType.PUMP}),
        "pumps": LinkType.PUMP in kinds,
        "controls": network.count(Count.CONTROLS) + network.count(Count.RULES) > 0,
    }
    suspects = " and ".join(name for name in present if present[name]) or "pipes' sizes"
    raise UnsolvableError(
        f"unbalanced at {clock(moment.time_s)}: the flows do not settle, least of all in link {quoted(worst.id)} "
        f"between {ends}. Check the {suspects} there, or raise Trials under [OPTIONS]"
    )
