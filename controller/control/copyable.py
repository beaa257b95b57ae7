"""Cheap copies, which let a cycle change its state freely and still leave its argument untouched."""

from typing import Self


class Copyable:
    def copy(self) -> Self:
        # Several times faster than copy.copy, and a cycle makes one for every pump and filter.
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin
