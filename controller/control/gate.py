"""The safety gate. Every command passes through it last, whoever proposed it.

It takes its limits straight from the site file, and nothing from the control law but the record of commands.
"""

from collections.abc import Mapping
from math import isfinite
from typing import NamedTuple

from config.ids import PumpId, SignalId
from config.site import Site
from controller.control.copyable import Copyable
from controller.control.journal import Journal
from controller.control.ledger import PumpRecord
from controller.control.outcome import Event
from controller.control.state import State
from drivers.values import DriveCommand, DriveState, Snapshot


class Passed(NamedTuple):
    state: State
    commands: Mapping[PumpId, DriveCommand]
    events: list[Event]


class _Limits(NamedTuple):
    name: str
    min_hz: float
    max_hz: float
    gauge: SignalId
    max_pressure_m: float
    permit: SignalId | None
    in_service: bool


class Gate:
    def __init__(self, site: Site) -> None:
        self._control = site.control
        self._limits = {}
        for key, pump in site.pumps().items():
            kind = site.pump_types[pump.type]
            self._limits[key] = _Limits(
                str(key),
                kind.min_hz if pump.variable_speed else kind.rated_hz,
                kind.max_hz if pump.variable_speed else kind.rated_hz,
                SignalId("stations", key.station, "pressure"),
                site.stations[key.station].max_pressure_m,
                SignalId("stations", key.station, "permit") if site.stations[key.station].permit else None,
                pump.in_service,
            )

    def admit(self, proposals: Mapping[PumpId, DriveCommand], snapshot: Snapshot, state: State, now: float) -> Passed:
        if self._control.mode != "auto":
            return Passed(state, {}, [])
        state = Copyable.copy(state)
        state.pumps = dict(state.pumps)
        journal = Journal(state, now)
        ramp_hz = self._control.ramp_hz_s * min(state.elapsed_s, self._control.period_s)
        commands = {}
        for key, proposal in proposals.items():
            status, limits = snapshot.drives[key], self._limits[key]
            permitted = limits.permit is None or snapshot.signals[limits.permit].value
            if not permitted or not status.remote or status.state is DriveState.UNKNOWN:
                continue
            if not (proposal.run or proposal.reset or state.pumps[key].run) and status.state is DriveState.STOPPED:
                commands[key] = proposal
                continue
            record = state.pumps[key] = state.pumps[key].copy()
            if status.state is DriveState.FAULTED or record.lock_out:
                if status.state is not DriveState.RUNNING:
                    commands[key] = self._out_of_order(proposal, record, limits.name, now, journal)
                continue
            pressure = snapshot.signals[limits.gauge].value
            too_high = pressure is not None and pressure >= limits.max_pressure_m
            command = self._switch(proposal, record, limits, too_high, now)
            if command.run:
                command = _bounded(command, record, limits, ramp_hz, too_high)
            if command.run != bool(record.run):
                journal.say(limits.name, f"{'start' if command.run else 'stop'}: {command.reason}")
                if command.run:
                    record.note_start(now)
                else:
                    record.stopped_at = now
            refused = command.run != proposal.run
            if journal.is_new(limits.name, "gate", refused or None) and refused:
                journal.say(limits.name, command.reason)
            record.run, record.hz = command.run, command.hz
            commands[key] = command
        return Passed(state, commands, journal.events)

    def _out_of_order(
        self, proposal: DriveCommand, record: PumpRecord, name: str, now: float, journal: Journal
    ) -> DriveCommand:
        reset = proposal.reset and record.may_reset(self._control, now)
        if reset:
            record.reset_at = now
            journal.say(name, f"reset {len(record.trips) or 1} of {self._control.max_resets}: {proposal.reason}")
        return DriveCommand(False, 0.0, proposal.reason, reset=reset)

    def _switch(
        self, proposal: DriveCommand, record: PumpRecord, limits: _Limits, too_high: bool, now: float
    ) -> DriveCommand:
        """The proposal, unless it starts or stops the pump when that is forbidden."""
        if proposal.run and not record.run:
            if not limits.in_service:
                return DriveCommand(False, 0.0, "not started: it is out of service")
            if too_high:
                return DriveCommand(False, 0.0, "not started: the pressure is at its maximum")
            if wait := record.start_wait_s(self._control, now):
                return DriveCommand(False, 0.0, f"not started: it rests for {wait:.0f} s more")
        elif (
            record.run
            and not (proposal.run or proposal.protective)
            and (wait := record.stop_wait_s(self._control, now))
        ):
            return DriveCommand(True, record.hz, f"not stopped: it must run for {wait:.0f} s more")
        return proposal._replace(reset=False) if proposal.reset else proposal


def _bounded(
    command: DriveCommand, record: PumpRecord, limits: _Limits, ramp_hz: float, too_high: bool
) -> DriveCommand:
    if not record.run:
        return DriveCommand(True, limits.min_hz, command.reason)
    hz, reason = command.hz if isfinite(command.hz) else record.hz, command.reason
    if too_high:
        hz, reason = record.hz - ramp_hz, "slowing: the pressure is at its maximum"
    hz = min(max(hz, record.hz - ramp_hz), record.hz + ramp_hz)
    return DriveCommand(True, min(max(hz, limits.min_hz), limits.max_hz), reason)
