"""What is asked of a schedule, and what comes back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

HOURS = 24

Speeds = tuple[float, ...]  # of every pump, in the model's order; 0 is off
Day = tuple[Speeds, ...]  # for each hour


@dataclass(frozen=True)
class ScheduleLimits:
    max_starts: int | None = None
    node_pressures_m: Mapping[str, float] = field(default_factory=dict)
    consumer_pressure_m: float = 0.0  # at each junction with a demand and no figure of its own
    speeds: tuple[float, ...] = (1.0,)
    allow_full: bool = False  # a full tank may shut its inlet, as an altitude valve does

    def allows_starts(self, count: int) -> bool:
        return self.max_starts is None or count <= self.max_starts


class Violation(NamedTuple):
    """A limit that fails."""

    limit: Literal["pressure", "tank_empty", "tank_full", "final_level", "lift", "unbalanced", "starts"]
    where: str = ""
    time_s: int = 0
    short_m: float = 0.0


class NoSchedule(NamedTuple):
    """A search that found nothing. Only if it tried every schedule is the `violation` a cause."""

    proven: bool
    violation: Violation | None  # without proof, where the nearest miss failed
    own_cost: float | None = None  # of the model's own controls, if they keep the limits by switching within hours


class Hour(NamedTuple):
    levels_m: tuple[float, ...]  # at its end
    cost: float
    energy_kwh: float
    peak_kw: float
    margin_m: float  # the least pressure above its limit


class FeasibleSchedule(NamedTuple):
    cost: float
    speeds: Day
    hours: Sequence[Hour]


@dataclass(frozen=True)
class Tank:
    id: str
    initial_m: float
    min_m: float
    max_m: float
    area_m2: float  # the mean over its range


@dataclass(frozen=True)
class Schedule:
    pumps: Mapping[str, Sequence[float]]
    tanks: Sequence[Tank]
    hours: Sequence[Hour]
    demand_charge: float
    start_clock_s: int
    model_text: str  # the user's model with this schedule in it
    own_speeds: bool = False  # none was found at the allowed speeds, so this is the model's own

    @property
    def cost(self) -> float:
        return sum(hour.cost for hour in self.hours) + self.demand_charge

    @property
    def energy_kwh(self) -> float:
        return sum(hour.energy_kwh for hour in self.hours)

    @property
    def peak_kw(self) -> float:
        return max(hour.peak_kw for hour in self.hours)

    def levels_m(self, tank: Tank) -> list[float]:
        """At the start, and at the end of each hour."""
        index = self.tanks.index(tank)
        return [tank.initial_m, *(hour.levels_m[index] for hour in self.hours)]


def starts(speeds: Sequence[float]) -> int:
    """In a day that repeats, so the first hour follows the last."""
    return sum(speed > 0 and speeds[hour - 1] == 0 for hour, speed in enumerate(speeds))
