"""Why a link is shut or cannot do its duty, as far as the model shows it."""

from collections import defaultdict

from config.mistakes import quoted
from controller.hydraulics.epanet_codes import LinkState, LinkType
from controller.network.model.topology import ModelLink, Topology
from controller.network.moment import NO_FLOW_L_S, Moment

_AT_LIMIT_M = 0.01
_TROUBLES = {
    LinkState.CANNOT_LIFT: "cannot lift against the head on it",
    LinkState.BEYOND_CURVE: "runs beyond the end of its curve",
    LinkState.SHORT_OF_FLOW: "cannot pass its set flow",
    LinkState.SHORT_OF_PRESSURE: "cannot hold its set pressure",
}


def trouble(topology: Topology, moment: Moment, index: int) -> str | None:
    """What follows the link's name in a sentence. None for one that works, or is closed as it should be."""
    link, state = topology.links[index], moment.states[index]
    running = link.kind is LinkType.PUMP and state is not LinkState.CLOSED
    if (
        running
        and (not link.curve or moment.flows_l_s[index] <= NO_FLOW_L_S)
        and (dead_end := _dead_end(topology, moment, link))
    ):
        return f"is a {'' if link.curve else 'constant-power '}pump with {dead_end}"
    if state is LinkState.SHUT_BY_TANK:
        # The engine gives the same state to a constant-power pump that passes nothing, whatever the reason.
        return _tank_at_limit(topology, moment, link) or "is shut, since no water can pass through it"
    return _TROUBLES.get(state)


def why_closed(topology: Topology, moment: Moment, index: int) -> str:
    if found := trouble(topology, moment, index):
        return found
    link = topology.links[index]
    start, end = (quoted(topology.nodes[node].id) for node in (link.start, link.end))
    if link.kind is LinkType.CHECK_VALVE_PIPE:
        return f"has a check valve, which passes water only from {start} to {end}"
    if link.kind in (LinkType.PRV, LinkType.PSV):
        return f"is a closed {link.kind.name}, which opens only from {start} to {end}"
    return "is switched off" if link.kind is LinkType.PUMP else "is set to closed"


def _dead_end(topology: Topology, moment: Moment, pump: ModelLink) -> str | None:
    """Told from the layout, since the engine's flows for such a pump of constant power may be anything."""
    for sign, lack in ((1, "no outlet beyond"), (-1, "no supply at")):
        onward: defaultdict[int, list[int]] = defaultdict(list)
        for index, link in enumerate(topology.links):
            if moment.is_open(index):
                near, far = (link.start, link.end)[::sign]
                onward[near].append(far)
                if link.kind is not LinkType.PUMP:
                    onward[far].append(near)
        other_side, side = (pump.start, pump.end)[::sign]
        reached, waiting = {side}, [side]
        while waiting:
            node = waiting.pop()
            if node == other_side or topology.nodes[node].fixed_head or sign * moment.demands_l_s[node] > NO_FLOW_L_S:
                break
            waiting += set(onward[node]) - reached
            reached.update(onward[node])
        else:
            return f"{lack} node {quoted(topology.nodes[side].id)}"
    return None


def _tank_at_limit(topology: Topology, moment: Moment, link: ModelLink) -> str | None:
    for end in (link.start, link.end):
        tank = topology.nodes[end]
        if tank.levels_m is not None:
            level, (lowest, highest) = moment.pressure_m(topology, end), tank.levels_m
            full, empty = level >= highest - _AT_LIMIT_M, level <= lowest + _AT_LIMIT_M
            if link.kind is LinkType.PUMP:
                full, empty = full and end == link.end, empty and end == link.start
            if full or empty:
                return f"is shut because tank {quoted(tank.id)} is {'full' if full else 'empty'}"
    return None
