"""What the record holds."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from config.ids import PumpId, SignalId
from config.schema.site import Site
from controller.control.cycle import Outcome
from controller.control.outcome import Alarm, Event
from drivers.readings import DriveCommand, Reading, Snapshot


class RecordedSetpoint(NamedTuple):
    """For a station's own controller."""

    pressure_m: float
    reason: str
    sent: bool  # false for advice


class Cycle(NamedTuple):
    wall_s: float
    now: float  # on the cycle's own clock, which starts afresh with each run
    snapshot: Snapshot  # as read
    vetted: Mapping[SignalId, Reading]  # as believed
    commands: Mapping[PumpId, DriveCommand]
    proposals: Mapping[PumpId, DriveCommand]  # kept for the pumps that got no command, as in advisory mode
    trim_m: float
    surplus_m: Mapping[str, float | None]
    target_heads_m: Mapping[str, float | None]
    disturbed: bool
    targets_m: Mapping[str, float] = {}  # these two are empty in rows of format 1
    margins_m: Mapping[str, float] = {}
    setpoints: Mapping[str, RecordedSetpoint] = {}  # these two are empty in rows before format 3
    flows_l_s: Mapping[str, float | None] = {}  # as the controller took them; kept for stations without a meter


class RecordedEvent(NamedTuple):
    wall_s: float
    subject: str
    text: str
    warning: bool = False


class AlarmChange(NamedTuple):
    wall_s: float
    subject: str
    code: str
    priority: str
    change: str  # "raised" or "cleared"
    cause: str


class SettingChange(NamedTuple):
    wall_s: float
    key: str
    old: object  # None: not set
    new: object


class AuditEntry(NamedTuple):
    wall_s: float
    who: str
    where: str
    action: str
    subject: str
    text: str


class CycleEntry(NamedTuple):
    """A cycle waiting to be written, without the controller's bulky state."""

    cycle: Cycle
    events: Sequence[Event]
    alarms: Sequence[Alarm]  # all that stand

    @classmethod
    def of(cls, wall_s: float, snapshot: Snapshot, outcome: Outcome, alarms: Sequence[Alarm]) -> "CycleEntry":
        view = outcome.view
        cycle = Cycle(
            wall_s,
            outcome.state.time or 0.0,
            snapshot,
            _believed(outcome),
            outcome.commands,
            outcome.proposals,
            view.trim_m,
            view.surplus_m,
            {name: station.target_head_m for name, station in view.stations.items()},
            outcome.state.disturbed,
            view.targets_m,
            view.margins_m,
            {
                name: RecordedSetpoint(station.setpoint_m, station.reason, name in outcome.setpoints)
                for name, station in view.stations.items()
                if station.setpoint_m is not None
            },
            {name: station.flow_l_s for name, station in view.stations.items()},
        )
        return cls(cycle, outcome.events, alarms)


def _believed(outcome: Outcome) -> Mapping[SignalId, Reading]:
    """A refused reading keeps the samples that came with it, but those of a frozen sensor are as false as it is."""
    signals = dict(outcome.snapshot.signals)
    for name, sample in outcome.state.samples.items():
        if sample.freeze.frozen and not sample.late and signals[key := SignalId("points", name, "pressure")].samples:
            signals[key] = signals[key]._replace(samples=())
    return signals


class RunStart(NamedTuple):
    """Stands for every setting in which the site differs from the one recorded last."""

    wall_s: float
    site: Site | None = None  # in force from here on, after an edit


Note = RecordedEvent | AlarmChange | SettingChange | AuditEntry
Entry = CycleEntry | RunStart | Note

NOTE_KINDS: Mapping[str, type[Note]] = {
    "event": RecordedEvent,
    "alarm": AlarmChange,
    "setting": SettingChange,
    "audit": AuditEntry,
}
