"""A thin, typed wrapper of the EPANET engine. Values are in the units of the model that is open.

Nodes, links, curves, patterns, controls and rules are known by their index, which counts from 1.
"""

import os
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, Self

from config.errors import InputError
from controller.hydraulics.epanet_codes import ControlType as ControlType
from controller.hydraulics.epanet_codes import Count as Count
from controller.hydraulics.epanet_codes import LinkState as LinkState
from controller.hydraulics.epanet_codes import LinkType as LinkType
from controller.hydraulics.epanet_codes import LinkValue as LinkValue
from controller.hydraulics.epanet_codes import NodeType as NodeType
from controller.hydraulics.epanet_codes import NodeValue as NodeValue
from controller.hydraulics.epanet_codes import Option as Option
from controller.hydraulics.epanet_codes import Time as Time

try:
    # epanet-plus's compiled module: its Python layer would double the cost of each call.
    import epanet as engine
except ImportError as error:
    raise InputError("Network hydraulics need the epanet-plus package, which is not installed here.") from error

_FIRST_ERROR_CODE = 100  # lower codes are warnings
_UNBALANCED, _UNSTABLE, _SINGULAR, _NO_COORDINATES = 1, 2, 110, 254
_RESET_FLOWS = 10
_LITRES_PER_SECOND, _METRES = 5, 2
_KW_PER_HP = 0.7457


class EpanetError(Exception):
    """The engine refused a model or a call."""


class SimpleControl(NamedTuple):
    kind: ControlType
    link: int
    setting: float
    node: int  # 0 for a control by time
    level: float  # or seconds


class Network:
    """A model with its solver kept open, so that each solve starts from the last one's flows."""

    def __init__(self, path: Path, report: Path | None = None, aliases: Mapping[str, str] | None = None) -> None:
        """Open an .inp file. The engine writes the lines that it objects to into `report`.

        `aliases` gives, for each id that the engine cannot read, what stands for it in the file.
        """
        self._aliases = dict(aliases or {})
        self._names = {alias: name for name, alias in self._aliases.items()}
        self._project = _checked(engine.EN_createproject())[1]
        self._release = weakref.finalize(self, engine.EN_deleteproject, self._project)
        try:
            _checked(engine.EN_open(self._project, str(path), str(report or os.devnull), ""))
            _checked(engine.EN_openH(self._project))
            self.reset()
        except EpanetError:
            engine.EN_close(self._project)  # a model that failed to open would keep its report unwritten
            self.close()
            raise

    @classmethod
    def from_text(cls, text: str, aliases: Mapping[str, str] | None = None) -> Self:
        # Windows cannot delete the file while the engine holds it.
        with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            path = Path(folder, "model.inp")
            path.write_text(text, encoding="utf-8")
            return cls(path, aliases=aliases)

    def close(self) -> None:
        self._release()
        self._project = None  # a later call then raises, where a freed handle would crash

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(self, function: str, *arguments: object) -> tuple[Any, ...]:
        """Any toolkit function, named without its EN_, and what it returns. Its getstatistic crashes."""
        return _checked(getattr(engine, f"EN_{function}")(self._project, *arguments))[1:]

    def unchecked(self, function: str) -> Callable[..., tuple[Any, ...]]:
        """A toolkit function for inner loops. It returns its error code first, and must not be called after `close`."""
        return partial(getattr(engine, f"EN_{function}"), self._project)

    def reset(self) -> None:
        """Return the time, flows, link settings and tank levels to the model's initial ones."""
        _checked(engine.EN_initH(self._project, _RESET_FLOWS))

    def solve(self, accept_unstable: bool = False) -> bool:
        """Solve for the present moment, and say whether the solution converged.

        An unstable one converged only after the engine had stopped changing the links' statuses.
        """
        result = engine.EN_runH(self._project)
        if result[0] in (_UNBALANCED, _UNSTABLE, _SINGULAR):
            return accept_unstable and result[0] == _UNSTABLE
        _checked(result)
        return True

    def advance(self) -> int:
        """After a solve, move to the next hydraulic event. Returns the seconds passed: 0 at the end."""
        return int(_checked(engine.EN_nextH(self._project))[1])

    def time(self, what: Time) -> int:
        return int(self.call("gettimeparam", what)[0])

    def set_time(self, what: Time, seconds: int) -> None:
        self.call("settimeparam", what, seconds)

    def option(self, what: Option) -> float:
        return float(self.call("getoption", what)[0])

    def set_option(self, what: Option, value: float) -> None:
        self.call("setoption", what, value)

    def set_accuracy(self, share: float) -> None:
        """A solution has converged when the flows change by less than this share of their sum."""
        self.set_option(Option.ACCURACY, share)

    def set_demand_driven(self) -> None:
        self.call("setdemandmodel", 0, *self.call("getdemandmodel")[1:])

    def set_pressure_driven(self, no_flow_at: float, full_flow_at: float, exponent: float = 0.5) -> None:
        self.call("setdemandmodel", 1, no_flow_at, full_flow_at, exponent)

    def convert_to_metric(self) -> None:
        """L/s, with heads and pressures in m and diameters in mm."""
        with self.editing():
            # The engine turns a constant power into horsepower as it reads, even in a metric model, and would then
            # take that number for kilowatts: a pump of 10 kW would give 13.4.
            for pump in self.links(LinkType.PUMP):
                power = self.link_value(pump, LinkValue.CONSTANT_POWER)
                if power and not self.link_value(pump, LinkValue.HEAD_CURVE):
                    self.set_link_value(pump, LinkValue.CONSTANT_POWER, power * _KW_PER_HP)
            self.call("setflowunits", _LITRES_PER_SECOND)
            self.set_option(Option.PRESSURE_UNITS, _METRES)

    def count(self, what: Count) -> int:
        return int(self.call("getcount", what)[0])

    def nodes(self, *kinds: NodeType) -> list[int]:
        """Those of the given kinds, or all."""
        return [n for n in range(1, self.count(Count.NODES) + 1) if not kinds or self.node_type(n) in kinds]

    def links(self, *kinds: LinkType) -> list[int]:
        return [k for k in range(1, self.count(Count.LINKS) + 1) if not kinds or self.link_type(k) in kinds]

    def node(self, name: str) -> int:
        return int(self.call("getnodeindex", self._alias(name))[0])

    def link(self, name: str) -> int:
        return int(self.call("getlinkindex", self._alias(name))[0])

    def curve(self, name: str) -> int:
        return int(self.call("getcurveindex", self._alias(name))[0])

    def pattern(self, name: str) -> int:
        return int(self.call("getpatternindex", self._alias(name))[0])

    def node_id(self, node: int) -> str:
        return self._name(self.call("getnodeid", node)[0])

    def link_id(self, link: int) -> str:
        return self._name(self.call("getlinkid", link)[0])

    def node_type(self, node: int) -> NodeType:
        return NodeType(self.call("getnodetype", node)[0])

    def link_type(self, link: int) -> LinkType:
        return LinkType(self.call("getlinktype", link)[0])

    def link_ends(self, link: int) -> tuple[int, int]:
        start, end = self.call("getlinknodes", link)
        return start, end

    def coordinates(self, node: int) -> tuple[float, float] | None:
        result = engine.EN_getcoord(self._project, node)
        return None if result[0] == _NO_COORDINATES else (_checked(result)[1], result[2])

    def vertices(self, link: int) -> list[tuple[float, float]]:
        return [self.call("getvertex", link, n + 1) for n in range(self.call("getvertexcount", link)[0])]

    def node_value(self, node: int, what: NodeValue) -> float:
        value: float = _checked(engine.EN_getnodevalue(self._project, node, what))[1]
        return value

    def link_value(self, link: int, what: LinkValue) -> float:
        value: float = _checked(engine.EN_getlinkvalue(self._project, link, what))[1]
        return value

    def node_values(self, what: NodeValue) -> list[float]:
        """For every node: that of index 1 comes first."""
        return [self.node_value(node, what) for node in self.nodes()]

    def link_values(self, what: LinkValue) -> list[float]:
        return [self.link_value(link, what) for link in self.links()]

    def set_node_value(self, node: int, what: NodeValue, value: float) -> None:
        _checked(engine.EN_setnodevalue(self._project, node, what, value))

    def set_link_value(self, link: int, what: LinkValue, value: float) -> None:
        _checked(engine.EN_setlinkvalue(self._project, link, what, value))

    def demands(self, node: int) -> list[tuple[float, int]]:
        """The base demand and pattern (0 for the default one) of each of a junction's categories."""
        return [
            (self.call("getbasedemand", node, n)[0], self.call("getdemandpattern", node, n)[0])
            for n in range(1, self.call("getnumdemands", node)[0] + 1)
        ]

    def set_demand(self, node: int, category: int, base: float, pattern: int) -> None:
        self.call("setbasedemand", node, category, base)
        self.call("setdemandpattern", node, category, pattern)

    def pattern_values(self, pattern: int) -> list[float]:
        return [self.call("getpatternvalue", pattern, n + 1)[0] for n in range(self.call("getpatternlen", pattern)[0])]

    def set_pattern(self, pattern: int, values: Sequence[float]) -> None:
        self.call("setpattern", pattern, [float(value) for value in values], len(values))

    def add_pattern(self, name: str, values: Sequence[float]) -> int:
        self.call("addpattern", name)
        self.set_pattern(self.pattern(name), values)
        return self.pattern(name)

    def curve_points(self, curve: int) -> list[tuple[float, float]]:
        return [self.call("getcurvevalue", curve, n + 1) for n in range(self.call("getcurvelen", curve)[0])]

    def set_curve_point(self, curve: int, point: int, x: float, y: float) -> None:
        """Points count from 1."""
        _checked(engine.EN_setcurvevalue(self._project, curve, point, x, y))

    def add_curve(self, name: str, points: Sequence[tuple[float, float]]) -> int:
        self.call("addcurve", name)
        self.call("setcurve", self.curve(name), *([float(p[axis]) for p in points] for axis in (0, 1)), len(points))
        return self.curve(name)

    def controls(self) -> list[SimpleControl]:
        found = (self.call("getcontrol", n + 1) for n in range(self.count(Count.CONTROLS)))
        return [SimpleControl(ControlType(kind), *rest) for kind, *rest in found]

    @contextmanager
    def editing(self) -> Iterator[None]:
        """Nodes and links are added or deleted inside this. Indices may change, and the model is reset."""
        self.call("closeH")
        yield
        self.call("openH")
        self.reset()

    def add_node(self, name: str, kind: NodeType, elevation: float) -> int:
        node = int(self.call("addnode", name, kind)[0])
        self.set_node_value(node, NodeValue.ELEVATION, elevation)
        return node

    def add_link(self, name: str, kind: LinkType, start: str, end: str) -> int:
        return int(self.call("addlink", name, kind, self._alias(start), self._alias(end))[0])

    def delete_node(self, node: int) -> None:
        """With its links, and the controls and rules that name them."""
        self.call("deletenode", node, 0)

    def delete_link(self, link: int) -> None:
        self.call("deletelink", link, 0)

    def _alias(self, name: str) -> str:
        return self._aliases.get(name, name)

    def _name(self, alias: str) -> str:
        return self._names.get(alias, alias)


def _checked(result: tuple[Any, ...]) -> tuple[Any, ...]:
    if result[0] >= _FIRST_ERROR_CODE:
        raise EpanetError(engine.EN_geterror(result[0])[1])
    return result
