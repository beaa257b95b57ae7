"""The pump heads at which given station flows hold the worst dictating point on its target."""

from collections.abc import Hashable, Sequence

from config.errors import InputError
from config.site import Site
from controller.hydraulics.epanet import (
    ControlType,
    LinkType,
    LinkValue,
    NodeType,
    NodeValue,
    Option,
    Time,
)
from controller.network.binding import detach_stations
from controller.network.graph import Forest
from controller.network.model import named_nodes, open_model

_DAY_S = 86_400
_DATUM = "~datum"
_LEAK_AREA = 26  # the toolkit's code
_LEAST_FLOW_L_S = 1e-3
_HEAD_TOLERANCE_M = 2e-4
_FLOW_TOLERANCE = 1e-5
_MOST_ROUNDS = 60
_LONGEST_STEP_M = 20.0
_STUCK_M = 60.0  # a point that this much more head does not help lies behind a valve that is set too low


class NetworkHeads:
    """Each station is an inflow at its node. A reservoir that carries no flow fixes the level of all heads."""

    def __init__(self, site: Site) -> None:
        assert site.network is not None
        self._path = site.network.model
        self._network = network = open_model(self._path)
        detach_stations(network, site)
        headers = [station.node or "" for station in site.stations.values()]
        self._refuse_open_feeders()
        self._require_one_network(headers)
        with network.editing():
            network.add_node(_DATUM, NodeType.RESERVOIR, 0.0)
            for index, header in enumerate(headers):
                tie = network.add_link(f"{_DATUM}{index}", LinkType.PIPE, _DATUM, header)
                network.call("setpipedata", tie, 100.0, 300.0, self._some_roughness(), 0.0)
        self._datum = network.node(_DATUM)
        self._ties = [network.link(f"{_DATUM}{index}") for index in range(len(headers))]
        self._headers = [network.node(header) for header in headers]
        self._reservoirs_m = [site.nominal_level_m(station) for station in site.stations.values()]
        self._points = [
            (network.node(point.node or ""), point.required_level_m + point.target_surplus_m)
            for point in site.points.values()
        ]
        self._read_consumers()
        steady = network.add_pattern(_DATUM, [1.0])
        self._inflows = []
        for node in self._headers:
            network.call("adddemand", node, 0.0, _DATUM, "")
            self._inflows.append((node, len(network.demands(node))))
            network.set_demand(*self._inflows[-1], 0.0, steady)
        network.set_demand_driven()
        network.set_accuracy(1e-5)
        network.set_option(Option.TRIALS, 200)
        self._set_for: tuple[object, ...] = ()

    def moment(self, clock_s: float) -> Hashable:
        """Equal for times at which consumers draw in the same proportions and timed valves stand alike."""
        factors = self._factors(clock_s)
        largest = max(map(abs, factors), default=0.0) or 1.0
        return tuple(round(factor / largest, 6) for factor in factors), self._in_force(clock_s)

    def solve(self, flows: Sequence[float], clock_s: float) -> tuple[list[float], list[float]]:
        """Each station's pump head, and each point's surplus over its target, in the site's order."""
        total = max(sum(flows), _LEAST_FLOW_L_S)
        self._prepare(clock_s, max(range(len(flows)), key=flows.__getitem__))
        level = max(required for _, required in self._points)
        heads, surpluses, drawn = self._balance(flows, total, total, level)
        if not self._nonlinear:
            worst = min(surpluses)
            return [head - worst for head in heads], [surplus - worst for surplus in surpluses]
        first, too_low, too_high = level, -float("inf"), float("inf")
        step, before = 0.0, None
        for _ in range(_MOST_ROUNDS):
            worst = min(surpluses)
            if abs(worst) < _HEAD_TOLERANCE_M or too_high - too_low < _HEAD_TOLERANCE_M:
                return heads, surpluses
            too_low, too_high = (level, too_high) if worst < 0 else (too_low, level)
            slope = 1.0 if before is None else (worst - before) / step
            if worst < 0 and slope < 1e-3 and level > first + _STUCK_M:
                raise InputError(
                    f"{self._path}: no head at the stations satisfies "
                    f"{named_nodes([self._network.node_id(self._points[surpluses.index(worst)][0])])}. "
                    "Check the setting of the valve that feeds it, and the point's required_head_m."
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
        for _ in range(_MOST_ROUNDS):
            scale = drawn / self._base_l_s
            network.set_option(Option.DEMAND_MULTIPLIER, scale)
            for (header, category), flow in zip(self._inflows, flows, strict=True):
                network.call("setbasedemand", header, category, -flow / scale)
            if not network.solve():
                network.reset()
                # Next to no flow never meets a relative accuracy, yet its heads are right.
                if not network.solve() and total > 1.0:
                    raise self._unsolved(flows)
            spare = network.node_value(self._datum, NodeValue.DEMAND) if self._leaky else 0.0
            next_drawn = max(drawn + spare, _LEAST_FLOW_L_S)
            if abs(next_drawn - drawn) <= _FLOW_TOLERANCE * max(total, 100.0):
                break
            drawn = next_drawn
        heads = [network.node_value(node, NodeValue.HEAD) for node in self._headers]
        surpluses = [network.node_value(node, NodeValue.HEAD) - required for node, required in self._points]
        return [head - water for head, water in zip(heads, self._reservoirs_m, strict=True)], surpluses, drawn

    def _prepare(self, clock_s: float, largest: int) -> None:
        """Sets the time of day, and ties the reservoir to the station that delivers most."""
        network, previous = self._network, self._set_for
        self._set_for = clock_s, largest
        if previous[:1] != (clock_s,):
            self._base_l_s = sum(b * f for b, f in zip(self._bases, self._factors(clock_s), strict=True))
            if self._base_l_s <= 0:
                raise InputError(
                    f"{self._path}: no consumer draws water at {clock_s % _DAY_S / 3600:g} h, so the demand cannot "
                    "be spread over the network. Give its junctions their demands."
                )
            network.set_time(Time.PATTERN_START, self._pattern_start_s + self._elapsed_s(clock_s))
            in_force = self._in_force(clock_s)
            for index, (_, control) in self._timed.items():
                when = 0.0 if index in in_force else float(_DAY_S)
                network.call("setcontrol", index, ControlType.TIMER, control.link, control.setting, 0, when)
            if self._timed:
                network.reset()
        if previous != self._set_for:
            for index, tie in enumerate(self._ties):
                for what in (LinkValue.INITIAL_STATUS, LinkValue.STATUS):
                    network.set_link_value(tie, what, float(index == largest))

    def _read_consumers(self) -> None:
        network = self._network
        default, junctions = int(network.option(Option.DEFAULT_PATTERN)), network.nodes(NodeType.JUNCTION)
        bases: dict[int, float] = {}
        for base, pattern in (demand for node in junctions for demand in network.demands(node) if demand[0]):
            bases[pattern or default] = bases.get(pattern or default, 0.0) + base
        self._bases = list(bases.values())
        self._patterns = [network.pattern_values(pattern) if pattern else [1.0] for pattern in bases]
        self._pattern_start_s, self._pattern_step_s = network.time(Time.PATTERN_START), network.time(Time.PATTERN_STEP)
        self._start_s = network.time(Time.START_CLOCK)
        self._timed = {
            index: (control.level if control.kind is ControlType.TIMER else self._elapsed_s(control.level), control)
            for index, control in enumerate(network.controls(), 1)
            if not control.node
        }
        self._leaky = any(network.node_value(node, NodeValue.EMITTER) for node in junctions) or any(
            network.call("getlinkvalue", pipe, _LEAK_AREA)[0] for pipe in network.links(LinkType.PIPE)
        )
        regulated = network.links(LinkType.PRV, LinkType.PSV) or len(self._timed) < len(network.controls())
        self._nonlinear = bool(self._leaky or regulated)

    def _elapsed_s(self, clock_s: float) -> int:
        return int(clock_s - self._start_s) % _DAY_S

    def _factors(self, clock_s: float) -> list[float]:
        step = (self._pattern_start_s + self._elapsed_s(clock_s)) // self._pattern_step_s
        return [values[step % len(values)] for values in self._patterns]

    def _in_force(self, clock_s: float) -> frozenset[int]:
        """For each link, the timed control that acted last; one by the clock may have done so yesterday."""
        now = self._elapsed_s(clock_s)
        ages = [
            ((now - when) % _DAY_S, index, control.link)
            for index, (when, control) in self._timed.items()
            if when <= now or control.kind is not ControlType.TIMER
        ]
        return frozenset({link: index for _, index, link in sorted(ages, reverse=True)}.values())

    def _refuse_open_feeders(self) -> None:
        """Those that are shut off stay so; any other would take a share of the load."""
        network = self._network
        feeders = set(network.nodes(NodeType.RESERVOIR, NodeType.TANK))
        controlled = {control.link for control in network.controls()}
        open_links = [k for k in network.links() if k in controlled or network.link_value(k, LinkValue.INITIAL_STATUS)]
        if found := sorted(feeders.intersection(node for link in open_links for node in network.link_ends(link))):
            raise InputError(
                f"{self._path}: the tank or reservoir at {named_nodes([network.node_id(node) for node in found])} "
                "is open to the network, and load sharing cannot plan with one. Close its links in the model, "
                "or add it to the site file as a station."
            )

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

    def _unsolved(self, flows: Sequence[float]) -> InputError:
        shown = ", ".join(f"{flow:.1f}" for flow in flows)
        return InputError(f"{self._path}: does not balance with the stations at {shown} L/s. Check its valves.")
