"""A network model in which each of the site's stations is an inflow at its node."""

from collections.abc import Hashable, Sequence

from config.errors import InputError
from config.schema.site import Site
from config.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from controller.hydraulics.epanet import ControlType, LinkType, LinkValue, NodeType, NodeValue, Option, Time
from controller.network.model.binding import detach_stations
from controller.network.model.inp_file import named_nodes, open_model

LEAST_FLOW_L_S = 1e-3
FLOW_TOLERANCE = 1e-5
MOST_ROUNDS = 60

_STEADY = "~steady"
_LEAK_AREA = 26  # the toolkit's code


class FedNetwork:
    """A subclass sees to what fixes the level of the heads, and then calls `_attach`."""

    def __init__(self, site: Site) -> None:
        assert site.network is not None
        self._path = site.network.model
        self._network = open_model(self._path)
        detach_stations(self._network, site)
        self._refuse_open_feeders(site)

    def moment(self, clock_s: float) -> Hashable:
        """Equal for times at which consumers draw in the same proportions and timed valves stand alike."""
        factors = self._factors(clock_s)
        largest = max(map(abs, factors), default=0.0) or 1.0
        return tuple(round(factor / largest, 6) for factor in factors), self._in_force(clock_s)

    def _attach(self, site: Site) -> None:
        network = self._network
        self._headers = [network.node(station.node or "") for station in site.stations.values()]
        self._reservoirs_m = [site.nominal_level_m(station) for station in site.stations.values()]
        self._points = [
            (network.node(point.node or ""), point.required_level_m + point.target_surplus_m)
            for point in site.points.values()
        ]
        self._read_consumers()
        steady = network.add_pattern(_STEADY, [1.0])
        self._inflows = []
        for node in self._headers:
            network.call("adddemand", node, 0.0, _STEADY, "")
            self._inflows.append((node, len(network.demands(node))))
            network.set_demand(*self._inflows[-1], 0.0, steady)
        network.set_demand_driven()
        network.set_accuracy(1e-5)
        network.set_option(Option.TRIALS, 200)

    def _set_clock(self, clock_s: float) -> None:
        network = self._network
        self._base_l_s = sum(b * f for b, f in zip(self._bases, self._factors(clock_s), strict=True))
        if self._base_l_s <= 0:
            hour = clock_s % SECONDS_PER_DAY / SECONDS_PER_HOUR
            raise InputError(
                f"{self._path}: no consumer draws water at {hour:g} h, so the demand cannot "
                "be spread over the network. Give its junctions their demands."
            )
        network.set_time(Time.PATTERN_START, self._pattern_start_s + self._elapsed_s(clock_s))
        in_force = self._in_force(clock_s)
        for index, (_, control) in self._timed.items():
            when = 0.0 if index in in_force else float(SECONDS_PER_DAY)
            network.call("setcontrol", index, ControlType.TIMER, control.link, control.setting, 0, when)
        if self._timed:
            network.reset()

    def _run(self, flows: Sequence[float], drawn: float) -> None:
        """Solves with the consumers drawing `drawn` in all."""
        network = self._network
        scale = drawn / self._base_l_s
        network.set_option(Option.DEMAND_MULTIPLIER, scale)
        for (header, category), flow in zip(self._inflows, flows, strict=True):
            network.call("setbasedemand", header, category, -flow / scale)
        if not network.solve():
            network.reset()
            # Next to no flow never meets a relative accuracy, yet its heads are right.
            if not network.solve() and max(drawn, sum(flows)) > 1.0:
                raise self._unsolved(flows)

    def _heads_and_surpluses(self) -> tuple[list[float], list[float]]:
        network = self._network
        heads = [network.node_value(node, NodeValue.HEAD) for node in self._headers]
        surpluses = [network.node_value(node, NodeValue.HEAD) - required for node, required in self._points]
        return [head - water for head, water in zip(heads, self._reservoirs_m, strict=True)], surpluses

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
        return int(clock_s - self._start_s) % SECONDS_PER_DAY

    def _factors(self, clock_s: float) -> list[float]:
        step = (self._pattern_start_s + self._elapsed_s(clock_s)) // self._pattern_step_s
        return [values[step % len(values)] for values in self._patterns]

    def _in_force(self, clock_s: float) -> frozenset[int]:
        """For each link, the timed control that acted last; one by the clock may have done so yesterday."""
        now = self._elapsed_s(clock_s)
        ages = [
            ((now - when) % SECONDS_PER_DAY, index, control.link)
            for index, (when, control) in self._timed.items()
            if when <= now or control.kind is not ControlType.TIMER
        ]
        return frozenset({link: index for _, index, link in sorted(ages, reverse=True)}.values())

    def _refuse_open_feeders(self, site: Site) -> None:
        """Those that are shut off stay so; any other would take a share of the load."""
        network = self._network
        feeders = set(network.nodes(NodeType.RESERVOIR, NodeType.TANK))
        feeders -= {node for node in feeders if network.node_id(node) in {t.node for t in site.towers.values()}}
        controlled = {control.link for control in network.controls()}
        open_links = [k for k in network.links() if k in controlled or network.link_value(k, LinkValue.INITIAL_STATUS)]
        if found := sorted(feeders.intersection(node for link in open_links for node in network.link_ends(link))):
            raise InputError(
                f"{self._path}: the tank or reservoir at {named_nodes([network.node_id(node) for node in found])} "
                "is open to the network, and load sharing cannot plan with one. Close its links in the model, "
                "or add it to the site file as a station or a tower."
            )

    def _unsolved(self, flows: Sequence[float]) -> InputError:
        shown = ", ".join(f"{flow:.1f}" for flow in flows)
        valves = len(self._network.links()) > len(self._network.links(LinkType.PIPE, LinkType.PUMP))
        cure = "Check its valves." if valves else "Check its closed links, and the sizes of its pipes."
        return InputError(f"{self._path}: does not balance with the stations at {shown} L/s. {cure}")
