"""Everything that the control law remembers from one cycle to the next.

Fields hold immutable values, or objects that `State.copy` copies.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from math import inf
from typing import NamedTuple

from config.ids import PumpId, SignalId
from controller.control.alarms import Kind
from controller.control.copyable import Copyable
from controller.control.filters import Follower, Gain
from controller.control.ledger import PumpRecord
from controller.planning.dispatch import Dispatch, Row


class Wakefulness(StrEnum):
    AWAKE = "awake"
    BOOSTING = "boosting"
    ASLEEP = "asleep"


class Condition(NamedTuple):
    """An alarm's condition."""

    since: float
    last_seen: float
    cause: str
    raised: bool


class Stillness(NamedTuple):
    """A station instrument's value, and how far the pumps stood off their curves when it last changed."""

    value: float = inf
    correction_m: float | None = None
    frozen: bool = False
    top_head_m: float = 0.0  # that the pumps then gave at no flow


@dataclass(slots=True)
class StationState(Copyable):
    flow: Follower
    gain: Gain
    drawn_l_s: float | None = None  # the flow less what a vessel stores
    head_m: float | None = None
    level_m: float | None = None
    correction_m: float | None = None  # how far the pumps fall short of their curves
    unseen_l_s: float | None = None  # flow put down to pumps whose speed is unknown
    gauge: Stillness = field(default_factory=Stillness)
    meter: Stillness = field(default_factory=Stillness)

    share: float | None = None  # of the network's demand
    bias_m: float = 0.0  # how much more than the other stations it needs above its curve
    coupling: float = 0.0  # head that the other stations' flows add to its curve, per square of the demand
    available: tuple[str, ...] = ()  # the pumps that it can command
    starting_pumps: bool = False
    in_reserve: bool = False  # running against the plan, since the others cannot hold the pressure
    volume_m3: float = 0.0  # today
    spent: bool = False  # its wells have given their day's yield
    least_flow_l_s: float = 0.0  # of the running set, at the target head

    target_head_m: float | None = None
    target_lift_m: float = 0.0  # of that head above the station's curve
    push_m: float = 0.0  # proportional action, used only where storage has slowed the loop
    held_back: bool = False  # ramps or capacity kept the pumps from the last duty
    calm_flow_l_s: float = 0.0  # the flow when the head was last held
    calm_at: float = -inf

    blind_until: float = -inf  # though blind, it is steered by its last flow until then
    wanted: tuple[str, ...] = ()
    staging_reason: str = ""
    relieving: bool = False  # the set was changed to keep under the maximum pressure
    lost_a_pump: bool = False
    wait_reason: str = ""
    reviewed_at: float = -inf
    reviewed_duty: tuple[float, float] = (0.0, 0.0)  # flow and head
    better_since: float | None = None
    target_shares: Mapping[str, float] = field(default_factory=dict)
    shares: Mapping[str, float] = field(default_factory=dict)
    logged_hz: Mapping[str, float] = field(default_factory=dict)

    wakefulness: Wakefulness = Wakefulness.AWAKE
    quiet_since: float | None = None
    asleep_at: float = -inf
    sleepless_until: float = -inf

    hazards: Mapping[str, float] = field(default_factory=dict)  # since when each has lasted
    starved: bool = False  # stopped for want of water, until the supply is back
    blocked: bool = False  # its pumps give head but no flow
    ran_dry: bool = False  # and has not delivered since
    speed_allowed: float = 1.0  # the part of the speed range that the supply allows
    filling_since: float | None = None
    fill_timed_out: bool = False


@dataclass(slots=True)
class PointState(Copyable):
    goal_m: float = 0.0  # the pressure wanted now
    heading_m: float | None = None  # where that is ramping to
    pressure_m: float | None = None  # of the sample last counted
    counted_at: float = -inf
    asks_m: float | None = None  # the trim that would have put that sample on target
    upset_ask_m: float | None = None  # set while the sensor may still be showing an upset

    shown_m: float = inf  # the value that the sensor shows, believed or not
    changed_at: float = -inf
    interval_s: float = inf  # between its last two changes
    flow_then_l_s: float | None = None
    lift_then_m: float = 0.0
    doubted_since: float | None = None
    distrust: str = ""
    has_been_wet: bool = False


class Supply(NamedTuple):
    """The stations taken together."""

    lift_m: float  # measured head above the curves
    settled: bool  # at their targets, or as near as their pumps can be
    flow_l_s: float
    flowing: bool


@dataclass(slots=True)
class TrimState(Copyable):
    value_m: float = 0.0
    margin_m: float = 0.0
    target_shift_m: float = 0.0  # of a timetable or a ramp, beside the target in the stations' curves
    known: bool = False
    gain: Gain = field(default_factory=Gain)
    starting: bool = False  # the network was dead, and has not yet come up to pressure
    settled_since: float = -inf
    past: tuple[tuple[float, Supply], ...] = ()

    @property
    def lift_m(self) -> float:
        """The head above the stations' curves that is taken to put the worst point on target."""
        return self.value_m + self.target_shift_m


class TowerWatch(NamedTuple):
    shown_m: float | None = None  # by its gauge, believed or not
    changed_at: float = -inf
    surplus_then_m: float | None = None
    frozen: bool = False
    offset_m: float | None = None  # the lowest ΔH less the level, on average
    guess_m: float | None = None  # the level, measured or estimated


class Usual(NamedTuple):
    """A quantity's recent level, kept as it was for as long as a sudden rise above it lasts."""

    level: float | None = None
    at: float = -inf
    risen_at: float | None = None


@dataclass(slots=True)
class State(Copyable):
    pumps: dict[PumpId, PumpRecord]
    stations: dict[str, StationState]
    points: dict[str, PointState]
    trim: TrimState = field(default_factory=TrimState)
    supply: Supply | None = None
    usual_flow: Usual = field(default_factory=Usual)
    usual_trim: Usual = field(default_factory=Usual)
    dispatch: Dispatch | None = None
    row: Row | None = None  # of the plan, that is being followed
    row_unsuited_since: float | None = None
    levels_m: Mapping[str, float] = field(default_factory=dict)  # of the towers that can be read
    towers: Mapping[str, TowerWatch] = field(default_factory=dict)
    towers_cut_off: bool = False
    boost_l_s: float = 0.0  # beyond the schedule, for a point that is short
    flow_explained_s: float = -inf
    off_schedule: bool = False
    wall_s: float = 0.0
    day_end_s: float = -inf
    day_left: tuple[float, Mapping[str, float]] = (-inf, {})  # the last day's end, and its volumes
    time: float | None = None
    elapsed_s: float = 0.0
    said: Mapping[tuple[str, str], object] = field(default_factory=dict)
    on_probation: Mapping[SignalId, tuple[int, str]] = field(default_factory=dict)  # periods left, and why
    conditions: Mapping[tuple[Kind, str], Condition] = field(default_factory=dict)

    @property
    def disturbed(self) -> bool:
        """A burst or a closed main is suspected, so nothing should be learned."""
        return self.usual_flow.risen_at is not None or self.usual_trim.risen_at is not None

    def copy(self) -> "State":
        twin = Copyable.copy(self)
        twin.pumps = {key: record.copy() for key, record in self.pumps.items()}
        twin.points = {name: point.copy() for name, point in self.points.items()}
        twin.stations = {name: station.copy() for name, station in self.stations.items()}
        for station in twin.stations.values():
            station.flow, station.gain = station.flow.copy(), station.gain.copy()
        twin.trim = self.trim.copy()
        twin.trim.gain = self.trim.gain.copy()
        return twin
