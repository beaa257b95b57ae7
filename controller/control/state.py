"""Everything that the control law remembers from one cycle to the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from math import inf

from config.ids import PumpId
from controller.control.copyable import Copyable
from controller.control.filters import Follower, Gain
from controller.control.ledger import PumpRecord


class Wakefulness(StrEnum):
    AWAKE = "awake"
    BOOSTING = "boosting"
    ASLEEP = "asleep"


@dataclass
class StationState(Copyable):
    flow: Follower
    gain: Gain
    push_m: float = 0.0  # proportional action, used only where storage has slowed the loop
    drawn_l_s: float | None = None  # the flow less what a vessel stores
    head_m: float | None = None
    level_m: float | None = None
    correction_m: float | None = None  # how far the pumps fall short of their curves
    unseen_l_s: float | None = None  # flow put down to pumps whose speed is unknown
    target_head_m: float | None = None
    target_lift_m: float = 0.0  # of that head above the station's curve
    held_back: bool = False  # ramps or capacity kept the pumps from the last duty

    wanted: tuple[str, ...] = ()
    staging_reason: str = ""
    relieving: bool = False  # the set was changed to keep under the maximum pressure
    wait_reason: str = ""
    reviewed_at: float = -inf
    better_since: float | None = None
    target_shares: Mapping[str, float] = field(default_factory=dict)
    shares: Mapping[str, float] = field(default_factory=dict)

    wakefulness: Wakefulness = Wakefulness.AWAKE
    quiet_since: float | None = None
    asleep_at: float = -inf
    sleepless_until: float = -inf
    logged_hz: Mapping[str, float] = field(default_factory=dict)


@dataclass
class PointState(Copyable):
    pressure_m: float | None = None  # of the sample last counted
    counted_at: float = -inf
    asks_m: float | None = None  # the trim that would have put that sample on target
    upset_ask_m: float | None = None  # set while the sensor may still be showing an upset


@dataclass
class TrimState(Copyable):
    value_m: float = 0.0
    known: bool = False
    gain: Gain = field(default_factory=Gain)
    starting: bool = False  # the network was dead, and has not yet come up to pressure
    settled_since: float = -inf
    past: tuple[tuple[float, float, bool], ...] = ()  # time, head above the curves, whether settled


@dataclass
class State:
    pumps: dict[PumpId, PumpRecord]
    stations: dict[str, StationState]
    points: dict[str, PointState]
    trim: TrimState = field(default_factory=TrimState)
    time: float | None = None
    elapsed_s: float = 0.0
    said: Mapping[tuple[str, str], object] = field(default_factory=dict)

    def copy(self) -> "State":
        stations = {name: station.copy() for name, station in self.stations.items()}
        for station in stations.values():
            station.flow, station.gain = station.flow.copy(), station.gain.copy()
        trim = self.trim.copy()
        trim.gain = trim.gain.copy()
        return State(
            {key: record.copy() for key, record in self.pumps.items()},
            stations,
            {name: point.copy() for name, point in self.points.items()},
            trim,
            self.time,
            self.elapsed_s,
            self.said,
        )
