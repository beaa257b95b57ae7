"""The pump heads at which given station flows hold the worst dictating point on its target."""

from collections.abc import Sequence

from config.errors import InputError
from config.schema.site import Site
from controller.hydraulics.epanet import LinkType, LinkValue, NodeType, NodeValue
from controller.network.model.graph import Forest
from controller.network.model.inp_file import named_nodes
from controller.network.site.fed import FLOW_TOLERANCE, LEAST_FLOW_L_S, MOST_ROUNDS, FedNetwork

_DATUM = "~datum"
_HEAD_TOLERANCE_M = 2e-4
_LONGEST_STEP_M = 20.0
_STUCK_M = 60.0  # a point that this much more head does not help lies behind a valve that is set too low


class NetworkHeads(FedNetwork):
    """A reservoir that carries no flow fixes the level of all heads."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        network = self._network
        headers = [station.node or "" for station in site.stations.values()]
        self._require_one_network(headers)
        with network.editing():
            network.add_node(_DATUM, NodeType.RESERVOIR, 0.0)
            for index, header in enumerate(headers):
                tie = network.add_link(f"{_DATUM}{index}", LinkType.PIPE, _DATUM, header)
                network.call("setpipedata", tie, 100.0, 300.0, self._some_roughness(), 0.0)
        self._datum = network.node(_DATUM)
        self._ties = [network.link(f"{_DATUM}{index}") for index in range(len(headers))]
        self._attach(site)
        self._set_for: tuple[object, ...] = ()

    def solve(self, flows: Sequence[float], clock_s: float) -> tuple[list[float], list[float]]:
        """Each station's pump head, and each point's surplus over its target, in the site's order."""
        total = max(sum(flows), LEAST_FLOW_L_S)
        self._prepare(clock_s, max(range(len(flows)), key=flows.__getitem__))
        level = max(required for _, required in self._points)
        heads, surpluses, drawn = self._balance(flows, total, total, level)
        if not self._nonlinear:
            worst = min(surpluses)
            return [head - worst for head in heads], [surplus - worst for surplus in surpluses]
        first, too_low, too_high = level, -float("inf"), float("inf")
        step, before = 0.0, None
        for _ in range(MOST_ROUNDS):
            worst = min(surpluses)
            if abs(worst) < _HEAD_TOLERANCE_M or too_high - too_low < _HEAD_TOLERANCE_M:
                return heads, surpluses
            too_low, too_high = (level, too_high) if worst < 0 else (too_low, level)
            slope = 1.0 if before is None else (worst - before) / step
            if worst < 0 and slope < 1e-3 and level > first + _STUCK_M:
                raise InputError(
                    f"{self._path}: no head at the stations satisfies "
                    f"{named_nodes([self._network.node_id(self._points[surpluses.index(worst)][0])])}. "
                    "Check the status and setting of the links that feed it, and the point's required_head_m."
                )
            # Behind a reducing valve a point does not follow the level, so the step grows until it does.
            wanted = -worst / slope if slope > 1e-3 else _LONGEST_STEP_M * (1 if worst < 0 else -1)
            target = level + (wanted if before is None else max(-_LONGEST_STEP_M, min(wanted, _LONGEST_STEP_M)))
            target = target if too_low < target < too_high else (too_low + too_high) / 2
            step, before, level = target - level, worst, target
            heads, surpluses, drawn = self._balance(flows, total, drawn, level)
        raise self._unsolved(flows)

    def _balance(
        self, flows: Sequence[float], total: float, drawn: float, level: float
    ) -> tuple[list[float], list[float], float]:
        """Solves at one level. Consumers draw what the leaks leave; `drawn` is a guess of that."""
        network = self._network
        network.set_node_value(self._datum, NodeValue.ELEVATION, level)
        for _ in range(MOST_ROUNDS):
            self._run(flows, drawn)
            spare = network.node_value(self._datum, NodeValue.DEMAND) if self._leaky else 0.0
            next_drawn = max(drawn + spare, LEAST_FLOW_L_S)
            if abs(next_drawn - drawn) <= FLOW_TOLERANCE * max(total, 100.0):
                break
            drawn = next_drawn
        return *self._heads_and_surpluses(), drawn

    def _prepare(self, clock_s: float, largest: int) -> None:
        """Sets the time of day, and ties the reservoir to the station that delivers most."""
        network, previous = self._network, self._set_for
        self._set_for = clock_s, largest
        if previous[:1] != (clock_s,):
            self._set_clock(clock_s)
        if previous != self._set_for:
            for index, tie in enumerate(self._ties):
                for what in (LinkValue.INITIAL_STATUS, LinkValue.STATUS):
                    network.set_link_value(tie, what, float(index == largest))

    def _require_one_network(self, headers: list[str]) -> None:
        network = self._network
        links = [link for link in network.links() if network.link_value(link, LinkValue.INITIAL_STATUS)]
        links += [control.link for control in network.controls()]
        reached = Forest(map(network.link_ends, links), [network.node(headers[0])]).root
        if apart := [header for header in headers if network.node(header) not in reached]:
            raise InputError(
                f"{self._path}: no open link joins {named_nodes(apart)} to {named_nodes(headers[:1])}, so their "
                "stations cannot share a load. Give each separate network a site file of its own."
            )

    def _some_roughness(self) -> float:
        """One that suits the model's head-loss formula."""
        return self._network.link_value(
            self._network.links(LinkType.PIPE, LinkType.CHECK_VALVE_PIPE)[0], LinkValue.ROUGHNESS
        )
