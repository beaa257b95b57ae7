"""What a model is made of, read out of the engine once. Nodes and links are known by position, from 0."""

from dataclasses import dataclass
from typing import NamedTuple, Self

from controller.hydraulics.epanet import LinkType, LinkValue, Network, NodeType, NodeValue, Option
from controller.hydraulics.epanet_codes import Formula

Point = tuple[float, float]

_CURVES = {LinkType.PUMP: LinkValue.HEAD_CURVE, LinkType.GPV: LinkValue.GPV_CURVE, LinkType.PCV: LinkValue.PCV_CURVE}


class ModelNode(NamedTuple):
    id: str
    kind: NodeType
    elevation_m: float
    has_consumers: bool
    place: Point | None
    levels_m: tuple[float, float] | None = None  # a tank's lowest and highest

    @property
    def fixed_head(self) -> bool:
        return self.kind is not NodeType.JUNCTION


class ModelLink(NamedTuple):
    id: str
    kind: LinkType
    start: int
    end: int
    length_m: float
    diameter_m: float
    roughness: float  # C, mm or n
    minor_loss: float
    curve: list[Point]
    power_kw: float  # of a pump without a curve
    bends: list[Point]


@dataclass(frozen=True)
class Topology:
    nodes: list[ModelNode]
    links: list[ModelLink]
    formula: Formula
    relative_viscosity: float

    @classmethod
    def of(cls, network: Network) -> Self:
        return cls(
            [_node(network, index) for index in network.nodes()],
            [_link(network, index) for index in network.links()],
            Formula(int(network.option(Option.HEAD_LOSS_FORMULA))),
            network.option(Option.VISCOSITY),
        )

    @property
    def fixed_heads(self) -> list[int]:
        """Reservoirs and tanks."""
        return [index for index, node in enumerate(self.nodes) if node.fixed_head]


def _node(network: Network, index: int) -> ModelNode:
    kind = network.node_type(index)
    consumers = kind is NodeType.JUNCTION and any(base > 0 for base, _ in network.demands(index))
    elevation = network.node_value(index, NodeValue.ELEVATION)
    levels = None
    if kind is NodeType.TANK:
        levels = network.node_value(index, NodeValue.MIN_LEVEL), network.node_value(index, NodeValue.MAX_LEVEL)
    return ModelNode(network.node_id(index), kind, elevation, consumers, network.coordinates(index), levels)


def _link(network: Network, index: int) -> ModelLink:
    kind, (start, end) = network.link_type(index), network.link_ends(index)
    curve = int(network.link_value(index, _CURVES[kind])) if kind in _CURVES else 0
    return ModelLink(
        network.link_id(index),
        kind,
        start - 1,
        end - 1,
        network.link_value(index, LinkValue.LENGTH),
        network.link_value(index, LinkValue.DIAMETER) / 1000,
        network.link_value(index, LinkValue.ROUGHNESS),
        network.link_value(index, LinkValue.MINOR_LOSS),
        network.curve_points(curve) if curve else [],
        network.link_value(index, LinkValue.CONSTANT_POWER),
        network.vertices(index),
    )
