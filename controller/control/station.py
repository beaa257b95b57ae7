"""One station's part of the cycle: from the flow and head that it should give to a command for each pump."""

from dataclasses import replace
from math import inf, sqrt

from config.ids import PumpId
from config.units import SECONDS_PER_HOUR
from controller.control.candidates import Choice, Need, least_flow, most_flow
from controller.control.filters import STORAGE_GAIN
from controller.control.journal import Journal
from controller.control.layout import StationLayout
from controller.control.ledger import FOLLOWING_HZ, PumpRecord
from controller.control.protection import Protection, Restraint
from controller.control.selection import Selection
from controller.control.sensing import Sensed
from controller.control.sharing import Offer, Order
from controller.control.sleep import update_sleep
from controller.control.speeds import Runner, set_speeds
from controller.control.state import State, Wakefulness
from controller.hydraulics.parallel import total_flow
from controller.hydraulics.pump import PumpModel
from controller.planning.staging import operate
from drivers.values import DriveCommand, DriveState, Snapshot

#: A head this far from its target is an upset, not noise.
UPSET_M = 0.5
_UNDER_MAX_PRESSURE_M = 0.5
_MOST_HIDDEN_DEMAND = 1.5  # times the measured flow
_CALM_FLOW_HOLDS_S = 120.0
_OWN_RISE = 0.5  # of its curve's rise, when a station takes load from others
_PROBING_FLOW = 0.1  # of one pump's
_HOLD_RAMP = 0.1  # of the site's ramp limit
_SPAN_HZ = 60.0
_SETTLING_PERIODS = 20
_HZ_WORTH_LOGGING = 2.0
_MOST_STIFFNESS = 3.0
_STARTING_STIFFNESS = 0.5
_MOST_PUSH = 0.25  # of the shut-off head

_UNRESTRAINED = Restraint({}, False, 1.0, None, False)
_NOT_NEEDED = DriveCommand(False, 0.0, "not needed")


class StationCycle:
    """Lives for one cycle, and changes the state that it is given."""

    def __init__(
        self, layout: StationLayout, snapshot: Snapshot, state: State, sensed: Sensed, now: float, journal: Journal
    ) -> None:
        self._layout, self._snapshot, self._sensed, self._now, self._journal = layout, snapshot, sensed, now, journal
        self._station = state.stations[layout.name]
        self._records = {name: state.pumps[key] for name, key in layout.pump_ids.items()}
        self._auto = layout.control.mode == "auto"
        self._step_s = min(state.elapsed_s, layout.control.period_s)
        self._max_head = layout.model.max_head_m + sensed.level_drop_m - _UNDER_MAX_PRESSURE_M
        self._starting = state.trim.starting
        self._restraint = _UNRESTRAINED
        self.choices: dict[str, Choice] = {}
        self._retiring: dict[str, Choice] = {}  # out of service, and still to be relieved
        self.reason = ""

    def protect(self, water_goes_nowhere: bool) -> None:
        """Runs the protections, and finds the pumps that are left to choose from."""
        protection = Protection(self._layout, self._station, self._records, self._sensed, self._now, self._journal)
        restraint = protection.restrain(self._snapshot, water_goes_nowhere)
        if not self._auto:
            drives, keys = self._snapshot.drives, self._layout.pump_ids
            self.choices = {
                name: Choice(model, name in self._station.wanted, 0.0, self._records[name].run_s)
                for name, model in self._layout.model.pumps.items()
                if drives[keys[name]].state is not DriveState.FAULTED
                and not restraint.barred
                and self._layout.config.pumps[name].in_service
            }
            return
        self._restraint = restraint
        for name, record in self._records.items():
            if not record.commandable or restraint.barred or name in restraint.stops:
                continue
            choice = self._choice(name, record)
            if self._layout.config.pumps[name].in_service or (choice.running and choice.wait_s > 0):
                self.choices[name] = choice
            elif choice.running:
                self._retiring[name] = choice
                if name in self._station.wanted:
                    self._station.lost_a_pump, self._station.staging_reason = True, f"{name} is out of service"

    def must_act_blind(self) -> bool:
        """Holding the last speeds is no use when pumps have dropped out: they are replaced for the last known flow."""
        if self._station.lost_a_pump or not self._sensed.turning:
            control = self._layout.control
            self._station.blind_until = self._now + _SPAN_HZ / control.ramp_hz_s + _SETTLING_PERIODS * control.period_s
        return self._now < self._station.blind_until

    def hold(self, reason: str) -> dict[PumpId, DriveCommand]:
        station = self._station
        self.reason, station.target_head_m, station.held_back, station.starting_pumps = reason, None, False, False
        commands = {
            name: DriveCommand(True, record.hz, reason) if record.run and name not in self._retiring else _NOT_NEEDED
            for name, record in self._records.items()
            if record.commandable
        }
        return self._finish(commands)

    def offer(self, flow: float) -> Offer:
        station, choices = self._station, self.choices
        head = max(station.target_head_m or 0.0, self._sensed.head_m or 0.0) + (station.correction_m or 0.0)
        usable = [choice.model for choice in choices.values() if choice.running or choice.wait_s == 0]
        capacity = most_flow(usable, head) + total_flow(self._sensed.others, head) + (station.unseen_l_s or 0.0)
        if station.blocked:
            # It is asked for just enough to notice when its valve opens.
            capacity = min(capacity, _PROBING_FLOW * self._layout.smallest_flow_l_s)
        size = sum([self._layout.pump_flows_l_s[name] for name in choices])
        return Offer(flow, max(capacity, 0.0), size, any(c.running and c.wait_s > 0 for c in choices.values()))

    def deliver(self, order: Order, lift_m: float, point_short: bool) -> dict[PumpId, DriveCommand]:
        """`lift_m` is the head wanted above the station's curve."""
        layout, station, choices = self._layout, self._station, self.choices
        flow = order.flow_l_s
        on_curve = layout.model.target_head(order.planned_l_s) + order.offset_m + self._sensed.level_drop_m
        head = min(on_curve + lift_m, self._max_head)
        if self._auto and layout.config.sleep is not None:
            head = self._sleep(flow, head, point_short)
        station.target_head_m, station.target_lift_m = head, head - on_curve
        wanted = tuple(name for name in station.wanted if name in choices and choices[name].running)
        if wanted != station.wanted:
            station.wanted, station.reviewed_at = wanted, -inf
        need = self._need(order, head)
        if order.stand_down and station.wanted:
            station.staging_reason = "the plan has no work for this station"
            self._journal.say(layout.name, f"standing down: {station.staging_reason}")
        if order.stand_down or station.wakefulness is Wakefulness.ASLEEP:
            station.wanted, station.reviewed_at, station.wait_reason = (), -inf, ""
        else:
            selection = Selection(layout, station, need, choices, self._now, self._journal)
            selection.review(no_more_pumps=self._restraint.no_more_pumps, in_passing=order.moving)
        for name, choice in choices.items():
            startable = self._auto and (choice.running or choice.wait_s == 0)
            if layout.config.pumps[name].hold_hz is not None and startable and name not in station.wanted:
                station.wanted, station.reviewed_at = (*station.wanted, name), -inf
                station.staging_reason = f"the site file holds {name} at {layout.config.pumps[name].hold_hz:g} Hz"
        station.least_flow_l_s = least_flow([choices[name].model for name in station.wanted], need.head_m)
        self.reason = f"{flow:.1f} L/s needs {head:.2f} m" if station.wanted else station.staging_reason
        self._update_push(head)
        commands = self._command(need) if self._auto else self._advise(need)
        self._log_speeds(commands)
        if station.wait_reason:
            self.reason += f"; {station.wait_reason}"
        return self._finish(commands)

    def _finish(self, commands: dict[str, DriveCommand]) -> dict[PumpId, DriveCommand]:
        for name, record in self._records.items():
            # An idle drive must still hear from the bus, or its own timeout trips it.
            if record.commandable and name not in commands:
                commands[name] = _NOT_NEEDED
        for name, reason in self._restraint.stops.items():
            commands[name] = DriveCommand(False, 0.0, reason, protective=True)
        return {self._layout.pump_ids[name]: command for name, command in commands.items()}

    def _choice(self, name: str, record: PumpRecord) -> Choice:
        control, now, model = self._layout.control, self._now, self._layout.model.pumps[name]
        exercise = self._layout.config.exercise
        due_s = inf if exercise is None else exercise.after_idle_h * SECONDS_PER_HOUR
        if (hold_hz := self._layout.config.pumps[name].hold_hz) is not None:
            return self._held(model, record, hold_hz)
        if not record.run:
            due = not record.running and now - record.idle_since >= due_s
            return Choice(model, False, record.start_wait_s(control, now), record.run_s, due)
        if record.ceiling_hz is not None:
            model = replace(
                model, max_speed=min(max(record.ceiling_hz / model.rated_hz, model.min_speed), model.max_speed)
            )
        wait_s = record.stop_wait_s(control, now)
        if exercise is not None and record.idled_s >= due_s:
            wait_s = max(wait_s, record.started_at + exercise.run_s - now)
        return Choice(model, True, wait_s, record.run_s)

    def _held(self, model: PumpModel, record: PumpRecord, hold_hz: float) -> Choice:
        """To the rest of the station it is a fixed-speed pump that cannot be stopped, whose speed creeps to its mark."""
        control = self._layout.control
        if not record.run:
            return Choice(model, False, record.start_wait_s(control, self._now), record.run_s)
        # Slowly while it delivers, so that the others can make up for it.
        delivers = model.curve.head(0.0, record.hz / model.rated_hz) > (self._sensed.head_m or 0.0) - 1
        step_hz = control.ramp_hz_s * self._step_s * (_HOLD_RAMP if delivers else 1.0)
        speed = (record.hz + min(max(hold_hz - record.hz, -step_hz), step_hz)) / model.rated_hz
        return Choice(replace(model, min_speed=speed, max_speed=speed), True, inf, record.run_s)

    def _sleep(self, flow: float, head: float, point_short: bool) -> float:
        layout, sleep = self._layout, self._layout.config.sleep
        assert sleep is not None
        gauged = self._snapshot.signals[layout.pressure].value is not None
        spare = self._sensed.head_m - head if gauged and self._sensed.head_m is not None and not point_short else None
        may_stop = all(choice.wait_s == 0 for choice in self.choices.values() if choice.running) and any(
            self._records[name].start_wait_s(layout.control, self._now) == 0 for name in self.choices
        )
        update_sleep(layout.name, sleep, self._station, flow, spare, may_stop, self._now, self._journal)
        if self._station.wakefulness is Wakefulness.BOOSTING:
            return min(head + sleep.boost_m, self._max_head)
        return head

    def _need(self, order: Order, head: float) -> Need:
        layout, station, flow = self._layout, self._station, order.flow_l_s
        correction = station.correction_m or 0.0
        deficit = 0.0 if self._sensed.head_m is None else head - self._sensed.head_m
        short = self._auto and deficit > UPSET_M and station.wakefulness is Wakefulness.AWAKE
        demand, demand_head = flow, head
        if short:
            demand = self._hidden_demand(flow, deficit)
            system = layout.model.system
            demand_head = min(head + system.head(demand) - system.head(flow), self._max_head)
        else:
            station.calm_flow_l_s, station.calm_at = flow, self._now
        if order.coming_l_s > demand and order.moving:
            # Pumps are chosen for where the share is going, not for every flow on the way.
            rise_m = layout.model.system.head(order.coming_l_s) - layout.model.system.head(order.planned_l_s)
            demand, demand_head = order.coming_l_s, min(max(demand_head, head + _OWN_RISE * rise_m), self._max_head)
        from_others = others_then = 0.0
        if self._auto and (self._sensed.others or station.unseen_l_s):
            from_others = total_flow(self._sensed.others, head + correction) + (station.unseen_l_s or 0.0)
            others_then = total_flow(self._sensed.others, demand_head + correction) + (station.unseen_l_s or 0.0)
        return Need(
            max(flow - from_others, 0.0),
            head + correction,
            self._max_head + correction,
            max(demand - others_then, 0.0),
            demand_head + correction,
            short,
            others_suffice=not short and from_others > 0 and from_others >= flow * (1 if station.wanted else 0.95),
        )

    def _hidden_demand(self, flow: float, deficit_m: float) -> float:
        """Taps give less as the pressure falls, with its square root, so the meter understates the demand."""
        station = self._station
        if station.lost_a_pump and self._now - station.calm_at < max(_CALM_FLOW_HOLDS_S, 2 * self._step_s):
            return max(flow, station.calm_flow_l_s)
        # A pump that is still coming up will cure the shortage that it was started for.
        if not all(station.shares.get(name) for name in station.wanted):
            return flow
        left = max(1 - deficit_m / max(self._layout.required_free_head_m, 1.0), _MOST_HIDDEN_DEMAND**-2)
        return max(flow, station.drawn_l_s or self._sensed.flow_l_s or 0.0) / sqrt(left)

    def _update_push(self, head: float) -> None:
        """Where storage makes the loop follow the flow slowly, extra speed in proportion to the missing head."""
        station, limit = self._station, _MOST_PUSH * self._layout.highest_head_m
        stiffness = min(station.gain.slowdown, _STARTING_STIFFNESS if self._starting else _MOST_STIFFNESS)
        if not stiffness and not station.push_m:
            return
        error = 0.0 if self._sensed.head_m is None else head - self._sensed.head_m
        station.push_m += STORAGE_GAIN * (min(max(stiffness * error, -limit), limit) - station.push_m)

    def _command(self, need: Need) -> dict[str, DriveCommand]:
        station, records = self._station, self._records
        choices = self.choices | self._retiring
        runners = [self._runner(name, choice) for name, choice in choices.items() if choice.running]
        all_started = all(records[name].run and records[name].running for name in station.wanted)
        head = need.head_m + station.push_m
        result = set_speeds(
            runners, need.flow_l_s, head, station.shares, station.target_shares, all_started=all_started
        )
        station.shares, station.held_back = result.shares, result.held_back
        station.starting_pumps = bool(station.wanted) and not any(runner.high for runner in runners)
        at_max_pressure = (self._sensed.head_m or 0.0) >= self._max_head + _UNDER_MAX_PRESSURE_M
        commands = {}
        for name, choice in choices.items():
            model, wanted = choice.model, name in station.wanted
            if not choice.running:
                least_hz = model.min_speed * model.rated_hz
                commands[name] = DriveCommand(True, least_hz, station.staging_reason) if wanted else _NOT_NEEDED
            elif not wanted and (name in result.relieved or at_max_pressure):
                commands[name] = DriveCommand(False, 0.0, station.staging_reason, protective=station.relieving)
            else:
                reason = self.reason if wanted else "handing over its load"
                commands[name] = DriveCommand(True, result.speeds[name] * model.rated_hz, reason)
        return commands

    def _runner(self, name: str, choice: Choice) -> Runner:
        model, record, restraint = choice.model, self._records[name], self._restraint
        status = self._snapshot.drives[self._layout.pump_ids[name]]
        actual_hz = 0.0 if not record.running else record.hz if status.hz is None else status.hz
        lagging = actual_hz < record.hz - FOLLOWING_HZ
        ramp_hz_s = self._layout.control.ramp_hz_s
        rise_hz_s = ramp_hz_s if restraint.rise_hz_s is None else min(restraint.rise_hz_s, ramp_hz_s)
        # A reference that ran ahead of its drive would overshoot when the drive caught up.
        fastest = (record.hz if lagging else record.hz + rise_hz_s * self._step_s) / model.rated_hz
        slowest = min(max((record.hz - ramp_hz_s * self._step_s) / model.rated_hz, model.min_speed), model.max_speed)
        allowed = model.min_speed + restraint.speed_allowed * (model.max_speed - model.min_speed)
        leaving = name not in self._station.wanted
        lagging_at = actual_hz / model.rated_hz if lagging else None
        return Runner(name, model, leaving, slowest, max(min(fastest, allowed), slowest), lagging_at)

    def _advise(self, need: Need) -> dict[str, DriveCommand]:
        models = {name: self.choices[name].model for name in self._station.wanted}
        duties = operate(models, need.flow_l_s, need.head_m).pumps if models else {}
        return {
            name: DriveCommand(True, duties[name].speed * models[name].rated_hz, self.reason)
            if name in duties
            else _NOT_NEEDED
            for name in self.choices
        }

    def _log_speeds(self, commands: dict[str, DriveCommand]) -> None:
        """One line for each new working point, not for every small correction on the way there."""
        station = self._station
        speeds = {name: command.hz for name, command in commands.items() if command.run}
        if station.held_back or all(
            abs(hz - station.logged_hz.get(n, inf)) < _HZ_WORTH_LOGGING for n, hz in speeds.items()
        ):
            return
        if self._auto and any(
            abs(station.shares.get(n, 0.0) - station.target_shares.get(n, -1.0)) > 0.02 for n in speeds
        ):
            return
        station.logged_hz = speeds
        listed = ", ".join(f"{name} at {hz:.1f} Hz" for name, hz in speeds.items())
        self._journal.say(self._layout.name, f"{'running' if self._auto else 'would run'} {listed}: {self.reason}")
