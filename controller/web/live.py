"""What the server knows of the running daemon. Use it in the event loop's thread."""

from collections import deque
from collections.abc import Callable
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from config.ids import PumpId
from config.units import SECONDS_PER_HOUR
from controller.control.cycle import Controller, Outcome, State
from controller.control.outcome import Alarm, Event, View
from controller.hydraulics.station import StationModel
from controller.planning.dispatch import Dispatch, DispatchSlot
from controller.service.acknowledgements import Acknowledgements, Occurrence
from controller.service.alarm_board import BROKEN_SITE
from controller.service.audit import Actor
from controller.service.daemon import CycleReport, Daemon
from controller.web.api_schema import AlarmStatus, Curves, CycleStatus, EventStatus, Health
from controller.web.curves import station_curves
from controller.web.status_json import in_site_units, plant_status
from drivers.readings import Snapshot

_EVENTS = 50
_STALLED_AFTER_PERIODS = 5
_STALLED_AFTER_S = 10.0  # at least, since a silent device can hold a cycle for its link's timeout
_PLAN_KEPT_S = 26 * SECONDS_PER_HOUR  # the longest calendar day
_NO_CYCLE = Outcome(State(), {}, {}, (), View({}, 0.0, {}), Snapshot({}, {}))


class Live:
    def __init__(self, daemon: Daemon) -> None:
        self.daemon = daemon
        self.slots: list[DispatchSlot] = []  # each as it was last planned
        self._zone = ZoneInfo(daemon.site.timezone)
        self._began = daemon.clock.monotonic()
        self._events: deque[tuple[datetime, Event]] = deque(maxlen=_EVENTS)
        self._raised_at: dict[Occurrence, datetime] = {}
        self.acknowledged = Acknowledgements(daemon)
        self._dispatch: Dispatch | None = None
        self._modelled: tuple[Controller, dict[str, StationModel]] | None = None
        self._status: CycleStatus | None = None
        self._rendered: dict[str, bytes] = {}
        daemon.listen(self._after_cycle)

    def now(self) -> datetime:
        return self.daemon.clock.wall().astimezone(self._zone)

    def health(self) -> Health:
        report, now = self.daemon.latest, self.daemon.clock.monotonic()
        age_s = now - (report.now if report else self._began)
        limit_s = max(_STALLED_AFTER_PERIODS * self.daemon.site.control.period_s, _STALLED_AFTER_S)
        return Health(time=self.now(), cycle_age_s=round(age_s, 3) if report else None, stalled=age_s > limit_s)

    def status(self) -> CycleStatus:
        if self._status is None:
            site, report = self.daemon.site, self.daemon.latest
            points, stations, towers = plant_status(site, self.models(), report.outcome if report else _NO_CYCLE)
            self._status = CycleStatus(
                site=site.name,
                timezone=site.timezone,
                mode=site.control.mode,
                period_s=site.control.period_s,
                missed_cycles=report.missed_cycles if report else 0,
                points=points,
                stations=stations,
                towers=towers,
                alarms=[self._alarm(alarm) for alarm in (report.alarms if report else ())],
                events=[EventStatus(time=time, **event._asdict()) for time, event in reversed(self._events)],
            )
            self._status = in_site_units(self._status, site)
        return self._status

    def curves(self) -> Curves:
        stations = self.status().stations
        found = {name: station_curves(model, stations[name]) for name, model in self.models().items()}
        return Curves(stations={name: curves for name, curves in found.items() if curves})

    def once_a_cycle(self, name: str, render: Callable[[], str]) -> bytes:
        if name not in self._rendered:
            self._rendered[name] = render().encode()
        return self._rendered[name]

    def acknowledge(self, code: str, subject: str, actor: Actor) -> bool:
        """False if no such alarm stands."""
        alarms = self.daemon.latest.alarms if self.daemon.latest else ()
        found = {_occurrence(alarm) for alarm in alarms if (alarm.code, alarm.subject) == (code, subject)}
        if found - self.acknowledged.standing:
            self.acknowledged.add(found)
            self.daemon.note(actor, "acknowledge", subject, f"alarm {code} is acknowledged")
            self.show(Event(subject, f"alarm {code} is acknowledged by {actor.who}"))
        return bool(found)

    def reset(self, pump: PumpId, actor: Actor) -> None:
        self.daemon.reset_pump(pump, actor)
        self.show(Event(str(pump), f"reset by {actor.who}"))

    def show(self, *events: Event) -> None:
        self._events.extend((self.now(), event) for event in events)
        self._status, self._rendered = None, {}

    def _after_cycle(self, report: CycleReport) -> None:
        self.show(*report.outcome.events)
        self._raised_at = {
            key: self._raised_at.get(key) or self.now() - timedelta(seconds=max(report.now - key[2], 0.0))
            for key in map(_occurrence, report.alarms)
        }
        self.acknowledged.follow(self._raised_at, report.now)
        if (dispatch := self.daemon.planner.dispatch) is not self._dispatch and dispatch and dispatch.slots:
            self._dispatch, from_s = dispatch, dispatch.slots[0].start_s
            past = [slot for slot in self.slots if from_s - _PLAN_KEPT_S < slot.start_s < from_s]
            self.slots = [*(_cut_short(slot, from_s) for slot in past), *dispatch.slots]

    def _alarm(self, alarm: Alarm) -> AlarmStatus:
        key = _occurrence(alarm)
        return AlarmStatus(
            code=alarm.code,
            subject=alarm.subject,
            priority=alarm.priority,
            cause=alarm.cause,
            since=self._raised_at[key].replace(microsecond=0),
            acknowledged=key in self.acknowledged.standing,
        )

    def models(self) -> dict[str, StationModel]:
        controller = self.daemon.controller
        if self._modelled is None or self._modelled[0] is not controller:
            site, learned = controller.site, controller.learned
            models = {name: StationModel.of(site, name).as_learned(learned) for name in site.stations}
            self._modelled = controller, models
        return self._modelled[1]


def _cut_short(slot: DispatchSlot, end_s: float) -> DispatchSlot:
    if slot.end_s <= end_s:
        return slot
    part = (end_s - slot.start_s) / (slot.end_s - slot.start_s)
    levels_m = {name: (first, first + part * (last - first)) for name, (first, last) in slot.levels_m.items()}
    return slot._replace(end_s=end_s, levels_m=levels_m)


def _occurrence(alarm: Alarm) -> Occurrence:
    """A restart loses `since`, so that only the cause tells one mistake in the site file from another."""
    return alarm.code, alarm.cause if alarm.code == BROKEN_SITE else alarm.subject, alarm.since
