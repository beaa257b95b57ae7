"""A pressure survey made on the model: the dictating point of each hour, and where sensors would see it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import ceil
from pathlib import Path
from typing import NamedTuple

import numpy as np

from config.errors import InputError
from config.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from controller.arrays import Floats
from controller.hydraulics.epanet import LinkType, Network, NodeType, Option, Time
from controller.network.model.graph import Forest
from controller.network.model.inp_file import open_model
from controller.network.model.topology import ModelLink, Topology
from controller.network.moment import NO_FLOW_L_S, Moment
from controller.network.requirements import Requirement, required_heads
from controller.network.simulation import UnsolvableError, require_supply, simulate

_SWEPT_SHARES = np.linspace(0.25, 1.25, 21)  # of the demand at the model's start


class Sensor(NamedTuple):
    node: int
    hours: list[int]  # in which it reads the lowest of the sensors
    largest_miss_m: float  # its surplus over the dictating point's, in those hours


class Duties(NamedTuple):
    """A station's flow, and the pump head that would leave no surplus, in each hour that it runs."""

    flows_l_s: list[float]
    heads_m: list[float]
    feeds_tower: bool


@dataclass(frozen=True)
class Survey:
    topology: Topology
    required_m: dict[int, float]  # by node
    moments: list[Moment]  # one for each hour
    surpluses_m: Floats  # a row for each hour, a column for each node; infinite without consumers
    start_clock_s: int
    sweep: "Survey | None" = None  # steady states over a range of demand, in place of hours
    notes: Sequence[str] = ()  # on what was left out of the model, or assumed

    def clock_s(self, hour: int) -> int:
        return (self.start_clock_s + SECONDS_PER_HOUR * hour) % SECONDS_PER_DAY

    def dictating(self, hour: int) -> tuple[int, float]:
        """The node and its surplus."""
        return int(self.surpluses_m[hour].argmin()), float(self.surpluses_m[hour].min())

    def sensors(self, tolerance_m: float) -> list[Sensor]:
        """Few nodes of which, in every hour, one is within the tolerance of the dictating point: a greedy cover."""
        misses = self.surpluses_m - self.surpluses_m.min(axis=1, keepdims=True)
        covers, left = misses <= tolerance_m, np.ones(len(misses), dtype=bool)
        chosen: list[int] = []
        while left.any():
            chosen.append(int(np.lexsort((misses[left].sum(axis=0), -covers[left].sum(axis=0)))[0]))
            left &= ~covers[:, chosen[-1]]
        for node in list(chosen):
            if covers[:, (others := [other for other in chosen if other != node])].any(axis=1).all():
                chosen = others
        lowest = misses[:, chosen].argmin(axis=1)
        return [
            Sensor(node, np.flatnonzero(lowest == rank).tolist(), float(misses[lowest == rank, node].max()))
            for rank, node in enumerate(chosen)
        ]

    def stations(self) -> dict[str, Duties]:
        """By the id of the reservoir from which the pumps draw; a booster goes by the id of its first pump."""
        topology = self.topology
        edges = [None if link.kind is LinkType.PUMP else (link.start, link.end) for link in topology.links]
        reservoirs = [index for index, node in enumerate(topology.nodes) if node.kind is NodeType.RESERVOIR]
        part = Forest(edges, [*reservoirs, *range(len(topology.nodes))]).root
        inhabited = {part[node] for node in self.required_m}
        groups: dict[tuple[int, ...], dict[int, ModelLink]] = {}
        for index, link in enumerate(topology.links):
            if link.kind is LinkType.PUMP:
                groups.setdefault((part[link.start], part[link.end]), {})[index] = link
        found: dict[str, Duties] = {}
        for (suction, delivery), pumps in groups.items():
            source = suction if suction in reservoirs and suction not in inhabited else None
            first = next(iter(pumps.values())).id
            name = first if source is None else topology.nodes[source].id
            served = [node for node in range(len(topology.nodes)) if part[node] == delivery]
            found[f"{name} {first}" if name in found else name] = self._duties(pumps, source, served)
        return found

    def _duties(self, pumps: dict[int, ModelLink], source: int | None, served: list[int]) -> Duties:
        duties = Duties([], [], any(self.topology.nodes[node].kind is NodeType.TANK for node in served))
        for moment, surplus in zip(self.moments, self.surpluses_m[:, served].min(axis=1), strict=True):
            flows, heads = [moment.flows_l_s[index] for index in pumps], moment.heads_m
            lifts = [heads[pump.end] - heads[pump.start if source is None else source] for pump in pumps.values()]
            if sum(flows) > NO_FLOW_L_S and np.isfinite(surplus):
                duties.flows_l_s.append(sum(flows))
                duties.heads_m.append(float(np.average(lifts, weights=flows) - surplus))
        return duties


def survey_model(path: Path, requirements: Sequence[Requirement], hours: int | None = None) -> Survey:
    """At the start of each hour of the model's duration, or of the first `hours`."""
    notes: list[str] = []
    with open_model(path, notes) as network:
        topology = Topology.of(network)
        if not (required := required_heads(topology, requirements)):
            raise InputError(f"{path}: no junction has a demand, so none can dictate. Add the consumers' demands.")
        stops = range(
            0,
            SECONDS_PER_HOUR * (hours or max(1, ceil(network.time(Time.DURATION) / SECONDS_PER_HOUR))),
            SECONDS_PER_HOUR,
        )
        try:
            moments = [moment for moment in simulate(network, topology, stops[-1], stops) if moment.time_s in stops]
            for moment in moments:
                require_supply(topology, moment)
        except UnsolvableError as error:
            raise InputError(f"{path}: {error}.") from error
        start_clock_s, swept = network.time(Time.START_CLOCK), _sweep(network, topology)
    levels = np.array([node.elevation_m + required.get(index, -np.inf) for index, node in enumerate(topology.nodes)])

    def survey_of(states: list[Moment]) -> Survey:
        return Survey(topology, required, states, np.array([state.heads_m for state in states]) - levels, start_clock_s)

    return replace(survey_of(moments), sweep=survey_of(swept) if swept else None, notes=notes)


def _sweep(network: Network, topology: Topology) -> list[Moment]:
    """The model's start at other demands, as far as it can be solved. It leaves the demand multiplier changed."""
    multiplier, moments = network.option(Option.DEMAND_MULTIPLIER), []
    for share in _SWEPT_SHARES:
        network.set_option(Option.DEMAND_MULTIPLIER, multiplier * float(share))
        with suppress(UnsolvableError):
            moment = next(simulate(network, topology, 0, [0]))
            require_supply(topology, moment)
            moments.append(moment)
    return moments
