"""Cheap copies, which let a cycle change its state freely and still leave its argument untouched."""

from collections.abc import Callable
from functools import cache
from operator import attrgetter
from typing import Any, Self


class Copyable:
    """A base for dataclasses with slots."""

    __slots__ = ()

    def copy(self) -> Self:
        # Several times faster than copy.copy or dataclasses.replace, and a cycle makes one for every pump and filter.
        kind: Any = type(self)
        twin: Self = kind(*_field_getter(kind)(self))
        return twin


@cache
def _field_getter(kind: Any) -> Callable[[object], tuple[Any, ...]]:
    return attrgetter(*kind.__slots__)
