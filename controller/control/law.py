"""The control law: `step` turns a snapshot and a state into proposals and a new state."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

from config.ids import PumpId, SignalId
from config.site import Site
from controller.control import alarms
from controller.control.disturbances import watch_network
from controller.control.filters import NOMINAL_GAIN, Follower, Gain
from controller.control.following import follow
from controller.control.journal import Journal
from controller.control.layout import StationLayout
from controller.control.ledger import PumpRecord
from controller.control.levels import read_levels
from controller.control.need import UPSET_M
from controller.control.outcome import Event, StationView, View
from controller.control.plausibility import plausible_ranges, vetted
from controller.control.point_watch import believed
from controller.control.readback import read_back
from controller.control.sensing import MOST_CORRECTION, Sensed, Worst, restate_correction, sense
from controller.control.sharing import allot
from controller.control.state import PointState, State, StationState
from controller.control.station import StationCycle
from controller.control.supply import measure_supply
from controller.control.targets import move_targets, target_shift_m
from controller.control.towers import order_flows
from controller.control.trim import Trimmer
from controller.control.wells import count_volumes
from controller.hydraulics.learned import Learned
from controller.planning.dispatch import Dispatch
from drivers.values import DriveCommand, Reading, Snapshot

_WORN_BELOW = 0.9
_MOST_TRIM = 0.35  # of the pumps' shut-off head
_ASSUMED_FLOW_NOISE = 0.003  # of one pump's flow, until it has been measured


class Decision(NamedTuple):
    state: State
    snapshot: Snapshot  # with implausible readings marked as bad
    proposals: Mapping[PumpId, DriveCommand]
    events: list[Event]
    view: View


class ControlLaw:
    def __init__(self, site: Site, learned: Learned) -> None:
        self._site = site
        self._layouts = {name: StationLayout.of(site, name, learned) for name in site.stations}
        self._points = {name: SignalId("points", name, "pressure") for name in site.points}
        self._zone = ZoneInfo(site.timezone)
        self._ranges = plausible_ranges(site)
        self._pump_head_m = max(layout.highest_head_m for layout in self._layouts.values())
        self._pump_flow_l_s = max(layout.largest_flow_l_s for layout in self._layouts.values())
        margins = [learned.curves[name].margin_m for name in site.stations if name in learned.curves]
        learned_margin_m = max(margins) if len(margins) == len(site.stations) else None
        self._trimmer = Trimmer(site, _MOST_TRIM * self._pump_head_m, learned_margin_m)
        self._worn = {
            str(PumpId(station, name)): f"its efficiency is {1 - pump.efficiency:.0%} below the catalogue's"
            for station, pumps in learned.pumps.items()
            for name, pump in pumps.items()
            if pump.efficiency < _WORN_BELOW
        }

    def initial_state(self) -> State:
        return State(
            {key: PumpRecord() for key in self._site.pumps()},
            {name: _initial_station(layout) for name, layout in self._layouts.items()},
            {name: PointState() for name in self._site.points},
        )

    def taking_over(self, state: State, previous: "ControlLaw") -> State:
        """The state of a law with other curves or targets, restated in terms of these so that no speed moves."""
        state = state.copy()
        flows = {name: station.flow.value or 0.0 for name, station in state.stations.items()}
        shifts = {
            name: previous._asked_head(name, flow, state) - self._asked_head(name, flow, state)
            for name, flow in flows.items()
        }
        total = sum(flows.values())
        shift = sum(shifts[name] * (flow / total if total > 0 else 1 / len(flows)) for name, flow in flows.items())
        shift = 0.0 if self._site.towers else shift
        self._trimmer.shift(state, shift)
        for name, station in state.stations.items():
            station.bias_m += shifts[name] - shift
            station.target_lift_m += shifts[name]
            station.reviewed_at, station.gain = -inf, _initial_station(self._layouts[name]).gain
            restate_correction(previous._layouts[name], self._layouts[name], state)
        return state

    def _asked_head(self, name: str, flow: float, state: State) -> float:
        return self._layouts[name].model.target_head(flow) + target_shift_m(self._site, state)

    def step(
        self,
        snapshot: Snapshot,
        state: State,
        now: float,
        wall_s: float | None = None,
        dispatch: Dispatch | None = None,
    ) -> Decision:
        """Pure: the same arguments give the same decision, and none of them is changed.

        `wall_s`, since the epoch, places the cycle in the calendar day and in the plan. Nothing is timed by it.
        """
        state = state.copy()
        state.elapsed_s = self._site.control.period_s if state.time is None else max(now - state.time, 0.0)
        state.time, state.wall_s = now, now if wall_s is None else wall_s
        journal = Journal(state, now)
        move_targets(self._site, state, self._zone, journal)
        state.trim.target_shift_m = target_shift_m(self._site, state)
        signals = vetted(snapshot.signals, self._ranges, state)
        snapshot = Snapshot(signals, snapshot.drives)

        proposals: dict[PumpId, DriveCommand] = {}
        for layout in self._layouts.values():
            proposals |= read_back(layout, snapshot, state, now, journal)
        surpluses, worst = self._read_points(signals, state, now, journal)
        worst_m = None if worst is None else worst.error_m
        senses = {
            name: sense(layout, signals, snapshot.drives, state, None if self._site.towers else worst)
            for name, layout in self._layouts.items()
        }
        count_volumes(self._layouts, senses, state, self._zone, journal)
        state.supply = measure_supply(self._layouts, senses, state, now, journal, under_towers=bool(self._site.towers))
        if self._site.towers:
            lowest_m = min((surplus for surplus in surpluses.values() if surplus is not None), default=None)
            read_levels(self._site, signals, lowest_m, state, journal)
        else:
            if not any(sensed.turning for sensed in senses.values()) and (worst_m is None or worst_m < -UPSET_M):
                self._trimmer.begin_from_dead(state.trim)
            self._trimmer.update(snapshot, state, now, journal)
            watch_network(state, state.supply, self._pump_flow_l_s, self._pump_head_m, now, journal)

        cycles = {
            name: StationCycle(self._layouts[name], snapshot, state, s, now, journal) for name, s in senses.items()
        }
        proposals |= self._run_stations(cycles, senses, state, worst, dispatch, journal)
        for key, reading in signals.items():
            if reading.value is None:
                journal.alarm(alarms.BAD_SIGNAL, str(key), reading.cause)
        for pump, cause in self._worn.items():
            journal.alarm(alarms.PUMP_WORN, pump, cause)
        views = {
            name: StationView(sensed.flow_l_s, sensed.head_m, state.stations[name].target_head_m, cycles[name].reason)
            for name, sensed in senses.items()
        }
        targets = {name: state.points[name].goal_m - point.required_head_m for name, point in self._site.points.items()}
        view = View(surpluses, state.trim.value_m, views, journal.standing_alarms(), targets)
        return Decision(state, snapshot, proposals, journal.events, view)

    def _read_points(
        self, signals: dict[SignalId, Reading], state: State, now: float, journal: Journal
    ) -> tuple[dict[str, float | None], Worst | None]:
        """Each point's ΔH, and the worst of them."""
        surpluses: dict[str, float | None] = dict.fromkeys(self._points)
        errors = []
        for name, key in self._points.items():
            point = self._site.points[name]
            signals[key] = believed(
                signals[key], point, state.points[name], state.supply, self._site.control.period_s, now
            )
            if (pressure := signals[key].value) is not None:
                surpluses[name], memory = pressure - point.required_head_m, state.points[name]
                error = pressure - memory.goal_m
                errors.append(Worst(error, memory.interval_s if memory.changed_at == now else 0.0))
                if error < -UPSET_M:
                    journal.alarm(alarms.LOW_PRESSURE, name, f"ΔH is {-error:.1f} m below its target")
        if not errors:
            cause = (
                f"no point can be read, so the stations follow their curves with {state.trim.margin_m:.1f} m to spare"
            )
            journal.alarm(alarms.NO_DICTATING_POINT, "network", cause)
        return surpluses, min(errors, default=None)

    def _run_stations(
        self,
        cycles: Mapping[str, StationCycle],
        senses: Mapping[str, Sensed],
        state: State,
        worst: Worst | None,
        dispatch: Dispatch | None,
        journal: Journal,
    ) -> dict[PumpId, DriveCommand]:
        worst_m = None if worst is None else worst.error_m
        point_short = worst_m is not None and worst_m < -UPSET_M
        anyone_delivers = bool(self._site.towers) or any(sensed.delivering for sensed in senses.values())
        proposals: dict[PumpId, DriveCommand] = {}
        offers = {}
        for name, cycle in cycles.items():
            layout, sensed = self._layouts[name], senses[name]
            cycle.protect(water_goes_nowhere=point_short or anyone_delivers)
            if abs(state.stations[name].correction_m or 0.0) >= MOST_CORRECTION * layout.highest_head_m:
                journal.alarm(alarms.PUMPS_OFF_CURVE, name, "flow and pressure do not fit the pumps' curves")
            # With both its instruments gone, a lone station can still be steered by the dictating point.
            steerable = sensed.measured or (len(cycles) == 1 and (worst_m is not None or cycle.must_act_blind()))
            if not sensed.measured and cycle.choices:
                journal.alarm(alarms.STATION_BLIND, name, "neither its flow nor its pressure can be read")
            if not cycle.choices:
                proposals |= cycle.hold("no pump is free to be commanded")
            elif not steerable:
                proposals |= cycle.hold("holding the last speeds: nothing can be measured")
            else:
                unknown = sensed.flow_l_s is None
                offers[name] = cycle.offer(layout.largest_flow_l_s / 2 if unknown else sensed.smooth_flow_l_s)
            state.stations[name].available = tuple(cycle.choices) if name in offers else ()
        if dispatch is not None and not self._site.towers:
            demand = sum(offer.flow_l_s for offer in offers.values())
            delay_s = 0.0 if point_short and not state.trim.starting else self._site.control.stage_delay_s
            follow(dispatch, demand, state, delay_s, state.time or 0.0, journal)
        if self._site.towers:
            orders, common_m = order_flows(self._site, self._layouts, state, offers, dispatch, worst, journal), 0.0
        else:
            orders = allot(self._layouts, state, offers, point_short or worst_m is None)
            common_m = state.trim.lift_m + state.trim.margin_m
        for name, order in orders.items():
            lift_m = common_m + state.stations[name].bias_m
            proposals |= cycles[name].deliver(order, lift_m, point_short)
        return proposals


def _initial_station(layout: StationLayout) -> StationState:
    lag_periods = layout.vessel_lag_s / layout.control.period_s
    gain = min(NOMINAL_GAIN, 4 / lag_periods) if lag_periods else NOMINAL_GAIN
    # A vessel hides a large swing of flow behind a small, slow one of head.
    watch = Gain(gain, gain, swing_m=0.15, shortest_swing=6, longest_swing_s=200.0, undo_at=3.0)
    return StationState(Follower(_ASSUMED_FLOW_NOISE * layout.largest_flow_l_s), watch)
