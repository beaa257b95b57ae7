"""A thin, typed wrapper of the EPANET engine. Values are in the units of the model that is open."""

import os
import weakref
from enum import IntEnum
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

from config.errors import InputError

try:
    # epanet-plus's compiled module: its Python layer would double the cost of each call.
    import epanet as engine
except ImportError as error:
    raise InputError("Network hydraulics need the epanet-plus package, which is not installed here.") from error

_FIRST_ERROR_CODE = 100  # lower codes are warnings
_UNBALANCED, _UNSTABLE, _SINGULAR = 1, 2, 110
_RESET_FLOWS = 10
_ACCURACY = 1


class NodeValue(IntEnum):
    BASE_DEMAND = 1
    LEVEL = 8
    DEMAND = 9
    HEAD = 10
    PRESSURE = 11
    EMITTER_FLOW = 29


class LinkValue(IntEnum):
    FLOW = 8
    SETTING = 12


class EpanetError(Exception):
    """The engine refused a model or a call."""


class Network:
    """A model with its solver kept open, so that each solve starts from the last one's flows."""

    def __init__(self, path: Path, report: Path | None = None) -> None:
        """Open an .inp file. The engine writes the lines that it objects to into `report`."""
        self._project = _checked(engine.EN_createproject())[1]
        self._release = weakref.finalize(self, engine.EN_deleteproject, self._project)
        try:
            _checked(engine.EN_open(self._project, str(path), str(report or os.devnull), ""))
            _checked(engine.EN_openH(self._project))
            self.reset()
        except EpanetError:
            self.close()
            raise

    @classmethod
    def from_text(cls, text: str) -> Self:
        # Windows cannot delete the file while the engine holds it.
        with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            path = Path(folder, "model.inp")
            path.write_text(text, encoding="utf-8")
            return cls(path)

    def close(self) -> None:
        self._release()
        self._project = None  # a later call then raises, where a freed handle would crash

    def reset(self) -> None:
        """Return flows, link settings and tank levels to the model's initial ones."""
        _checked(engine.EN_initH(self._project, _RESET_FLOWS))

    def set_accuracy(self, share: float) -> None:
        """A solution has converged when the flows change by less than this share of their sum."""
        _checked(engine.EN_setoption(self._project, _ACCURACY, share))

    def solve(self) -> bool:
        """Solve for the present moment, and say whether the solution converged."""
        result = engine.EN_runH(self._project)
        if result[0] in (_UNBALANCED, _UNSTABLE, _SINGULAR):
            return False
        _checked(result)
        return True

    def node(self, name: str) -> int:
        return int(_checked(engine.EN_getnodeindex(self._project, name))[1])

    def link(self, name: str) -> int:
        return int(_checked(engine.EN_getlinkindex(self._project, name))[1])

    def curve(self, name: str) -> int:
        return int(_checked(engine.EN_getcurveindex(self._project, name))[1])

    def node_value(self, node: int, what: NodeValue) -> float:
        value: float = _checked(engine.EN_getnodevalue(self._project, node, what))[1]
        return value

    def link_value(self, link: int, what: LinkValue) -> float:
        value: float = _checked(engine.EN_getlinkvalue(self._project, link, what))[1]
        return value

    def set_node_value(self, node: int, what: NodeValue, value: float) -> None:
        _checked(engine.EN_setnodevalue(self._project, node, what, value))

    def set_link_value(self, link: int, what: LinkValue, value: float) -> None:
        _checked(engine.EN_setlinkvalue(self._project, link, what, value))

    def set_curve_point(self, curve: int, point: int, x: float, y: float) -> None:
        """Points count from 1."""
        _checked(engine.EN_setcurvevalue(self._project, curve, point, x, y))


def _checked(result: tuple[Any, ...]) -> tuple[Any, ...]:
    if result[0] >= _FIRST_ERROR_CODE:
        raise EpanetError(engine.EN_geterror(result[0])[1])
    return result
