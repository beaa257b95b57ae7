"""The control law: `step` turns a snapshot and a state into proposals and a new state."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from config.ids import PumpId
from config.site import Site
from controller.control.filters import NOMINAL_GAIN, Follower, Gain
from controller.control.journal import Journal
from controller.control.layout import StationLayout
from controller.control.ledger import PumpRecord
from controller.control.outcome import Event, StationView, View
from controller.control.sensing import Sensed, sense
from controller.control.state import PointState, State, StationState
from controller.control.station import UPSET_M, StationCycle
from controller.control.trim import Supply, Trimmer
from drivers.values import DriveCommand, Snapshot

_HURRY_M = 0.25
_MOST_TRIM = 0.35  # of the pumps' shut-off head
_ASSUMED_FLOW_NOISE = 0.003  # of one pump's flow, until it has been measured


class Decision(NamedTuple):
    state: State
    proposals: Mapping[PumpId, DriveCommand]
    events: list[Event]
    view: View


def _initial_station(layout: StationLayout) -> StationState:
    lag_periods = layout.vessel_lag_s / layout.control.period_s
    gain = min(NOMINAL_GAIN, 4 / lag_periods) if lag_periods else NOMINAL_GAIN
    # A vessel hides a large swing of flow behind a small, slow one of head.
    watch = Gain(gain, gain, swing_m=0.15, shortest_swing=6)
    return StationState(Follower(_ASSUMED_FLOW_NOISE * layout.largest_flow_l_s), watch)


class ControlLaw:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._layouts = [StationLayout.of(site, name) for name in site.stations]
        self._trimmer = Trimmer(site, _MOST_TRIM * max(layout.highest_head_m for layout in self._layouts))

    def initial_state(self) -> State:
        return State(
            {key: PumpRecord() for key in self._site.pumps()},
            {s.name: _initial_station(s) for s in self._layouts},
            {name: PointState() for name in self._site.points},
        )

    def step(self, snapshot: Snapshot, state: State, now: float) -> Decision:
        """Pure: the same arguments give the same decision, and none of them is changed."""
        state = state.copy()
        first = state.time is None
        state.elapsed_s = self._site.control.period_s if state.time is None else max(now - state.time, 0.0)
        state.time = now
        journal = Journal(state)
        self._read_back(snapshot, state, now, journal)
        if first and self._site.control.mode == "auto" and not any(record.running for record in state.pumps.values()):
            state.trim.starting = state.trim.known = True
            state.trim.settled_since = now
            for station in state.stations.values():
                station.held_back = True

        surpluses = self._trimmer.surpluses(snapshot)
        errors = [s - self._site.points[name].target_surplus_m for name, s in surpluses.items() if s is not None]
        worst_error = min(errors, default=0.0)
        point_short = worst_error < -UPSET_M
        senses = [sense(layout, snapshot, state, hurry=worst_error < -_HURRY_M) for layout in self._layouts]
        self._trimmer.update(snapshot, state, self._supply(senses, state, now, journal), now, journal)

        proposals: dict[PumpId, DriveCommand] = {}
        views = {}
        for layout, sensed in zip(self._layouts, senses, strict=True):
            cycle = StationCycle(layout, snapshot, state, sensed, now, journal)
            if sensed.measured or (errors and sensed.head_m is not None):
                proposals |= cycle.deliver(sensed.smooth_flow_l_s, state.trim.value_m, point_short)
            else:
                proposals |= cycle.hold("holding the last speeds: nothing can be measured")
            target = state.stations[layout.name].target_head_m
            views[layout.name] = StationView(sensed.flow_l_s, sensed.head_m, target, cycle.reason)
        return Decision(state, proposals, journal.events, View(surpluses, state.trim.value_m, views))

    def _read_back(self, snapshot: Snapshot, state: State, now: float, journal: Journal) -> None:
        for key, record in state.pumps.items():
            was_ours = record.run and record.commandable
            news = record.observe(snapshot.drives[key], self._site.control, now, state.elapsed_s)
            if news:
                journal.say(str(key), news, warning=not record.run)
            station = state.stations[key.station]
            if record.run and record.commandable and not was_ours and key.pump not in station.wanted:
                station.wanted, station.reviewed_at = (*station.wanted, key.pump), -inf
                station.shares = {}

    def _supply(self, senses: list[Sensed], state: State, now: float, journal: Journal) -> Supply | None:
        """The stations' head above their curves, weighted by flow; None if no station's head is known."""
        lift = weights = 0.0
        settled = True
        for layout, sensed in zip(self._layouts, senses, strict=True):
            if sensed.head_m is None or sensed.flow_l_s is None:
                continue
            station = state.stations[layout.name]
            own_lift = sensed.head_m - sensed.level_drop_m - layout.model.target_head(sensed.flow_l_s)
            weight = sensed.flow_l_s + 1e-3
            lift += weight * own_lift
            weights += weight
            error = inf if station.target_head_m is None else sensed.head_m - station.target_head_m
            settled = settled and not (station.held_back and abs(error) > UPSET_M)
            regulating = self._site.control.mode == "auto" and station.quiet_since is None
            if regulating and station.gain.watch(own_lift - station.target_lift_m, now):
                advice = "slowed, since the head swings: if there is a vessel, set vessel_l_per_m"
                journal.say(layout.name, advice, warning=True)
        return Supply(lift / weights, settled) if weights else None
