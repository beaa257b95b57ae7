"""One station's part of the cycle: from the flow and head that it should give to a command for each pump."""

from math import inf

from config.ids import PumpId
from controller.control.candidates import Choice, Need, least_flow, most_flow
from controller.control.choices import choice_of
from controller.control.filters import STORAGE_GAIN
from controller.control.journal import Journal
from controller.control.layout import StationLayout
from controller.control.ledger import FOLLOWING_HZ
from controller.control.need import UNDER_MAX_PRESSURE_M, highest_target_m, need_of
from controller.control.protection import Protection, Restraint
from controller.control.selection import Selection
from controller.control.sensing import Sensed
from controller.control.sharing import Offer, Order
from controller.control.sleep import update_sleep
from controller.control.speeds import Runner, set_speeds
from controller.control.state import State, Wakefulness
from controller.hydraulics.parallel import total_flow
from controller.planning.staging import operate
from drivers.values import DriveCommand, DriveState, Snapshot

_PROBING_FLOW = 0.1  # of one pump's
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
        self._max_head = highest_target_m(layout, sensed)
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
            choice = choice_of(self._layout, name, record, self._sensed.head_m, self._now, self._step_s)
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
        need = need_of(layout, station, self._sensed, order, head, self._now)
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
        at_max_pressure = (self._sensed.head_m or 0.0) >= self._max_head + UNDER_MAX_PRESSURE_M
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
