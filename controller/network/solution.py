"""A model solved for one hour, with its zones, design moments and residuals."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from config.errors import InputError
from config.mistakes import quoted
from controller.hydraulics.epanet import NodeType, Time
from controller.network.link_troubles import trouble
from controller.network.model.inp_file import named_nodes, open_model
from controller.network.model.topology import Topology
from controller.network.moment import NO_FLOW_L_S, Moment, clock
from controller.network.residuals import Residuals, residuals
from controller.network.simulation import UnsolvableError, cut_off, require_supply, simulate
from controller.network.supply_zones import SupplyZones, trace_zones

_DOUBTFUL_M, _DOUBTFUL_L_S = 0.05, 0.1


class DesignMoment(NamedTuple):
    flow_l_s: float  # into all towers together, or out of them
    moment: Moment


@dataclass(frozen=True)
class Solution:
    topology: Topology
    moment: Moment
    zones: SupplyZones
    residuals: Residuals
    most_filling: DesignMoment | None
    most_feeding: DesignMoment | None
    warnings: list[str]


def solve_model(path: Path, time_s: int = 0) -> Solution:
    """Raises InputError if the model fails at `time_s`, or is unbalanced on the way there."""
    warnings: list[str] = []
    wanted: Moment | None = None
    greatest: dict[int, DesignMoment] = {}  # by the sign of the flow into the towers
    notes: list[str] = []
    with open_model(path, notes) as network:
        topology, duration = Topology.of(network), network.time(Time.DURATION)
        towers = [index for index, node in enumerate(topology.nodes) if node.kind is NodeType.TANK]
        try:
            for moment in simulate(network, topology, max(time_s, duration if towers else 0), [time_s]):
                if moment.time_s == time_s:
                    require_supply(topology, moment)
                    wanted = moment
                elif not warnings:
                    warnings += _supply_warnings(topology, moment)
                for sign in (1, -1) if moment.time_s <= duration else ():
                    flow = sum(max(0.0, sign * moment.demands_l_s[tower]) for tower in towers)
                    if flow > NO_FLOW_L_S + (greatest[sign].flow_l_s if sign in greatest else 0.0):
                        greatest[sign] = DesignMoment(flow, moment)
        except UnsolvableError as error:
            if wanted is None:
                raise InputError(f"{path}: {error}.") from error
            warnings.append(f"The design moments cover only part of the duration, since the model is {error}.")
    assert wanted is not None
    if time_s > duration:
        warnings.append(f"The model ends at {clock(duration)}. It was run on, and any patterns repeat.")
    checked = residuals(topology, wanted)
    warnings += _warnings(topology, wanted, checked)
    return Solution(
        topology, wanted, trace_zones(topology, wanted), checked, greatest.get(1), greatest.get(-1), notes + warnings
    )


def _supply_warnings(topology: Topology, moment: Moment) -> list[str]:
    try:
        require_supply(topology, moment)
    except UnsolvableError as error:
        return [f"The model is {error}."]
    return []


def _warnings(topology: Topology, moment: Moment, checked: Residuals) -> list[str]:
    found = [
        f"Link {quoted(link.id)} {problem}."
        for index, link in enumerate(topology.links)
        if (problem := trouble(topology, moment, index))
    ]
    apart = {node: topology.nodes[node].id for node in cut_off(topology, moment)}
    if apart:
        found.append(f"Closed links cut off {named_nodes(list(apart.values()))}: the head there means nothing.")
    served = [index for index, node in enumerate(topology.nodes) if node.has_consumers and index not in apart]
    if low := [topology.nodes[node].id for node in served if moment.pressure_m(topology, node) < 0]:
        found.append(f"The pressure is negative at {named_nodes(low)}: water cannot be delivered there.")
    if checked.nodes.largest > _DOUBTFUL_L_S or max(checked.loops.largest, checked.feeders.largest) > _DOUBTFUL_M:
        found.append(
            "The residuals are large, so the figures are in doubt. Check the places that they name; "
            "if those are sound, lower Accuracy under [OPTIONS]."
        )
    return found
