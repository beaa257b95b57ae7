"""The strategies' names, apart from their code so that `--help` need not load it."""

from enum import StrEnum


class Strategy(StrEnum):
    OPTIMAL = "optimal"
    FIXED_SPEED = "fixed-speed"
    ONE_VFD = "one-vfd"
    ALL_VFD = "all-vfd"
    CONSTANT_PRESSURE = "constant-pressure"
