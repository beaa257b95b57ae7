"""What the pumps may do in an hour. Identical pumps in parallel form a group, of which only the count matters."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from functools import lru_cache
from itertools import product
from math import prod

from controller.hydraulics.epanet import Count, LinkType, LinkValue, Network, NodeType, NodeValue
from controller.planning.schedule.engine import tariff
from controller.planning.schedule.problem import HOURS, Day, ScheduleLimits, Speeds

_MOST_TRIED = 256  # with more actions than this there are no sweeps
_CACHED = 100_000

Action = tuple[tuple[int, float], ...]  # for each group: how many pumps run, and how fast
Switching = tuple[tuple[bool, int], ...]  # for each pump: whether it runs, and how many more times it may switch


class PumpActions:
    """A pump has at most N starts in a repeating day exactly if it switches at most 2N times within the day."""

    def __init__(self, network: Network, pumps: Sequence[int], limits: ScheduleLimits) -> None:
        self._groups = _groups(network, pumps, {*map(network.node, limits.node_pressures_m)})
        self._pumps = len(pumps)
        self._switches = HOURS if limits.max_starts is None else 2 * limits.max_starts
        self.limited = self._switches < HOURS - 1
        options = [[(0, 0.0), *product(range(1, len(group) + 1), sorted(limits.speeds))] for group in self._groups]
        self.all: list[Action] = list(product(*options)) if prod(map(len, options)) <= _MOST_TRIED else []
        # A group shares one speed, which leaves out the schedules in which its pumps differ.
        self.complete = bool(self.all) and (len(limits.speeds) == 1 or len(self._groups) == len(pumps))
        self.speeds = lru_cache(_CACHED)(self._speeds)
        self.after = lru_cache(_CACHED)(self._after)

    def action(self, speeds: Speeds) -> Action:
        return tuple((sum(speeds[p] > 0 for p in group), max(speeds[p] for p in group)) for group in self._groups)

    def pump_speeds(self, actions: Sequence[Action]) -> Day:
        """Each hour's speeds, with the starts shared out among the pumps of each group."""
        switching, hours = None, []
        for action in actions:
            switching = self._after(switching, action, sort=False)
            assert switching is not None
            speeds = [0.0] * self._pumps
            for group, (_, speed) in zip(self._groups, action, strict=True):
                for pump in group:
                    speeds[pump] = speed * switching[pump][0]
            hours.append(tuple(speeds))
        return tuple(hours)

    def _speeds(self, action: Action) -> Speeds:
        """With the first pumps of each group running, which the network cannot tell from any others."""
        speeds = [0.0] * self._pumps
        for group, (count, speed) in zip(self._groups, action, strict=True):
            for pump in group[:count]:
                speeds[pump] = speed
        return tuple(speeds)

    def _after(self, switching: Switching | None, action: Action, sort: bool = True) -> Switching | None:
        """The pumps with the most switches left make the change. None if they have too few."""
        new = list(switching or ((speed > 0, self._switches) for speed in self.speeds(action)))
        for group, (count, _) in zip(self._groups, action, strict=True):
            change = count - sum(new[pump][0] for pump in group)
            able = sorted((p for p in group if new[p][0] == (change < 0) and new[p][1]), key=lambda p: -new[p][1])
            if len(able) < abs(change):
                return None
            for pump in able[: abs(change)]:
                new[pump] = (change > 0, new[pump][1] - 1)
            if sort:
                for pump, state in zip(group, sorted(new[p] for p in group), strict=True):
                    new[pump] = state
        return tuple(new)


def _groups(network: Network, pumps: Sequence[int], limited_nodes: Collection[int]) -> list[list[int]]:
    links_at = defaultdict(list)
    for link in network.links():
        for node in network.link_ends(link):
            links_at[node].append(link)

    def branch(link: int, node: int) -> Hashable:
        """The pipes that serve this pump alone, and the node where they join the rest."""
        pipes = []
        while len(links_at[node]) == 2 and node not in limited_nodes and _is_bare(network, node):
            link = sum(links_at[node]) - link
            if network.link_type(link) != LinkType.PIPE or network.link_value(link, LinkValue.IN_CONTROL):
                break
            pipes.append(tuple(network.link_value(link, LinkValue(n)) for n in range(LinkValue.INITIAL_SETTING)))
            node = sum(network.link_ends(link)) - node
        return node, tuple(pipes)

    groups = defaultdict(list)
    for index, pump in enumerate(pumps):
        curves = (int(network.link_value(pump, what)) for what in (LinkValue.HEAD_CURVE, LinkValue.EFFICIENCY_CURVE))
        signature = (
            *(tuple(network.curve_points(curve)) if curve > 0 else () for curve in curves),
            *(branch(pump, node) for node in network.link_ends(pump)),
            network.link_value(pump, LinkValue.CONSTANT_POWER),
            tuple(tariff(network, pump)),
            # A rule may ask after one pump by name.
            pump if network.count(Count.RULES) else 0,
        )
        groups[signature].append(index)
    return list(groups.values())


def _is_bare(network: Network, node: int) -> bool:
    return (
        network.node_type(node) == NodeType.JUNCTION
        and not any(base for base, _ in network.demands(node))
        and not network.node_value(node, NodeValue.EMITTER)
    )
