"""One station's part of the cycle: from the head that it should give to a command for each pump."""

from math import inf, sqrt

from config.ids import PumpId
from controller.control.filters import STORAGE_GAIN
from controller.control.journal import Journal
from controller.control.layout import StationLayout
from controller.control.selection import Choice, Need, select
from controller.control.sensing import FOLLOWING_HZ, Sensed
from controller.control.sleep import update_sleep
from controller.control.speeds import Runner, set_speeds
from controller.control.state import State, Wakefulness
from controller.hydraulics.parallel import total_flow
from controller.planning.staging import operate
from drivers.values import DriveCommand, DriveState, Snapshot

#: A head this far from its target is an upset, not noise.
UPSET_M = 0.5
_UNDER_MAX_PRESSURE_M = 0.5
_MOST_HIDDEN_DEMAND = 1.5  # times the measured flow
_HZ_WORTH_LOGGING = 2.0
_MOST_STIFFNESS = 3.0
_STARTING_STIFFNESS = 0.5
_MOST_PUSH = 0.25  # of the shut-off head


class StationCycle:
    """Lives for one cycle, and changes the state that it is given."""

    def __init__(
        self, layout: StationLayout, snapshot: Snapshot, state: State, sensed: Sensed, now: float, journal: Journal
    ) -> None:
        self._layout, self._snapshot, self._sensed, self._now, self._journal = layout, snapshot, sensed, now, journal
        self._station = state.stations[layout.name]
        self._records = {name: state.pumps[key] for name, key in layout.pump_ids.items()}
        self._ramp_hz = layout.control.ramp_hz_s * min(state.elapsed_s, layout.control.period_s)
        self._max_head = layout.model.max_head_m + sensed.level_drop_m - _UNDER_MAX_PRESSURE_M
        self._starting = state.trim.starting
        self.reason = ""

    def hold(self, reason: str) -> dict[PumpId, DriveCommand]:
        self.reason, self._station.target_head_m = reason, None
        return {
            self._layout.pump_ids[name]: DriveCommand(bool(record.run), record.hz if record.run else 0.0, reason)
            for name, record in self._records.items()
            if record.commandable
        }

    def deliver(self, flow: float, trim_m: float, point_short: bool) -> dict[PumpId, DriveCommand]:
        layout, station = self._layout, self._station
        auto = layout.control.mode == "auto"
        on_curve = layout.model.target_head(flow) + self._sensed.level_drop_m
        head = min(on_curve + trim_m, self._max_head)
        choices = self._choices() if auto else self._advisory_choices()
        if auto and layout.config.sleep is not None:
            head = self._sleep(flow, head, choices, point_short)
        station.target_head_m, station.target_lift_m = head, head - on_curve
        need = self._need(flow, head, auto)
        # A pump that has dropped out leaves the set; one found running joins it.
        wanted = tuple(name for name in station.wanted if name in choices and (choices[name].running or not auto))
        if wanted != station.wanted:
            station.wanted, station.reviewed_at = wanted, -inf
        if station.wakefulness is Wakefulness.ASLEEP:
            station.wanted, station.reviewed_at, station.wait_reason = (), -inf, ""
        else:
            select(layout, station, need, choices, self._now, self._journal)
        self.reason = f"{flow:.1f} L/s needs {head:.2f} m" if station.wanted else station.staging_reason
        self._update_push(head)
        commands = self._command(need) if auto else self._advise(need, choices)
        self._log_speeds(commands, auto)
        if station.wait_reason:
            self.reason += f"; {station.wait_reason}"
        return {layout.pump_ids[name]: command for name, command in commands.items()}

    def _choices(self) -> dict[str, Choice]:
        control, now = self._layout.control, self._now
        return {
            name: Choice(
                bool(record.run),
                record.stop_wait_s(control, now) if record.run else record.start_wait_s(control, now),
                record.run_s,
            )
            for name, record in self._records.items()
            if record.commandable
        }

    def _advisory_choices(self) -> dict[str, Choice]:
        return {
            name: Choice(name in self._station.wanted, 0.0, self._records[name].run_s)
            for name, key in self._layout.pump_ids.items()
            if self._snapshot.drives[key].state is not DriveState.FAULTED
        }

    def _sleep(self, flow: float, head: float, choices: dict[str, Choice], point_short: bool) -> float:
        layout, sleep = self._layout, self._layout.config.sleep
        assert sleep is not None
        gauged = self._snapshot.signals[layout.pressure].value is not None
        spare = self._sensed.head_m - head if gauged and self._sensed.head_m is not None and not point_short else None
        may_stop = all(choice.wait_s == 0 for choice in choices.values() if choice.running) and any(
            self._records[name].start_wait_s(layout.control, self._now) == 0 for name in choices
        )
        update_sleep(layout.name, sleep, self._station, flow, spare, may_stop, self._now, self._journal)
        if self._station.wakefulness is Wakefulness.BOOSTING:
            return min(head + sleep.boost_m, self._max_head)
        return head

    def _need(self, flow: float, head: float, auto: bool) -> Need:
        layout, station = self._layout, self._station
        correction = station.correction_m or 0.0
        deficit = 0.0 if self._sensed.head_m is None else head - self._sensed.head_m
        short = auto and deficit > UPSET_M and station.wakefulness is Wakefulness.AWAKE
        demand, demand_head = flow, head
        # A pump that is still coming up will cure the shortage that it was started for.
        if short and all(station.shares.get(name) for name in station.wanted):
            # Taps give less as the pressure falls, with its square root, so the meter understates the demand.
            left = max(1 - deficit / max(layout.required_free_head_m, 1.0), _MOST_HIDDEN_DEMAND**-2)
            demand = max(flow, station.drawn_l_s or self._sensed.flow_l_s or 0.0) / sqrt(left)
            system = layout.model.system
            demand_head = min(head + system.head(demand) - system.head(flow), self._max_head)
        from_others = others_then = 0.0
        if auto:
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

    def _update_push(self, head: float) -> None:
        """Where storage makes the loop follow the flow slowly, extra speed in proportion to the missing head."""
        station, limit = self._station, _MOST_PUSH * self._layout.highest_head_m
        stiffness = min(station.gain.slowdown, _STARTING_STIFFNESS if self._starting else _MOST_STIFFNESS)
        error = 0.0 if self._sensed.head_m is None else head - self._sensed.head_m
        station.push_m += STORAGE_GAIN * (min(max(stiffness * error, -limit), limit) - station.push_m)

    def _command(self, need: Need) -> dict[str, DriveCommand]:
        layout, station, records = self._layout, self._station, self._records
        runners = [self._runner(name) for name, record in records.items() if record.run and record.commandable]
        all_started = all(records[name].run and records[name].running for name in station.wanted)
        head = need.head_m + station.push_m
        result = set_speeds(
            runners, need.flow_l_s, head, station.shares, station.target_shares, all_started=all_started
        )
        station.shares, station.held_back = result.shares, result.held_back
        at_max_pressure = (
            self._sensed.head_m is not None and self._sensed.head_m >= self._max_head + _UNDER_MAX_PRESSURE_M
        )
        commands = {}
        for name, record in records.items():
            if not record.commandable:
                continue
            model, wanted = layout.model.pumps[name], name in station.wanted
            if not record.run:
                start = DriveCommand(True, model.min_speed * model.rated_hz, station.staging_reason)
                commands[name] = start if wanted else DriveCommand(False, 0.0, "not needed")
            elif not wanted and (name in result.relieved or at_max_pressure):
                commands[name] = DriveCommand(False, 0.0, station.staging_reason, protective=station.relieving)
            else:
                reason = self.reason if wanted else "handing over its load"
                commands[name] = DriveCommand(True, result.speeds[name] * model.rated_hz, reason)
        return commands

    def _runner(self, name: str) -> Runner:
        model, record = self._layout.model.pumps[name], self._records[name]
        status = self._snapshot.drives[self._layout.pump_ids[name]]
        actual_hz = 0.0 if not record.running else record.hz if status.hz is None else status.hz
        lagging = actual_hz < record.hz - FOLLOWING_HZ
        # A reference that ran ahead of its drive would overshoot when the drive caught up.
        fastest_hz = record.hz if lagging else record.hz + self._ramp_hz
        return Runner(
            name,
            model,
            name not in self._station.wanted,
            min(max((record.hz - self._ramp_hz) / model.rated_hz, model.min_speed), model.max_speed),
            min(max(fastest_hz / model.rated_hz, model.min_speed), model.max_speed),
            actual_hz / model.rated_hz if lagging else None,
        )

    def _advise(self, need: Need, choices: dict[str, Choice]) -> dict[str, DriveCommand]:
        models = {name: self._layout.model.pumps[name] for name in self._station.wanted}
        duties = operate(models, need.flow_l_s, need.head_m).pumps if models else {}
        return {
            name: DriveCommand(True, duties[name].speed * models[name].rated_hz, self.reason)
            if name in duties
            else DriveCommand(False, 0.0, "not needed")
            for name in choices
        }

    def _log_speeds(self, commands: dict[str, DriveCommand], auto: bool) -> None:
        """One line for each new working point, not for every small correction on the way there."""
        station = self._station
        if station.held_back or any(
            command.run and abs(station.shares.get(name, 0.0) - station.target_shares.get(name, -1.0)) > 0.02
            for name, command in commands.items()
            if auto
        ):
            return
        speeds = {name: command.hz for name, command in commands.items() if command.run}
        if any(abs(hz - station.logged_hz.get(name, inf)) >= _HZ_WORTH_LOGGING for name, hz in speeds.items()):
            station.logged_hz = speeds
            listed = ", ".join(f"{name} at {hz:.1f} Hz" for name, hz in speeds.items())
            self._journal.say(self._layout.name, f"{'running' if auto else 'would run'} {listed}: {self.reason}")
