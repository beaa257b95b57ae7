"""The safety gate. Every command passes through it last, whoever proposed it.

It takes its limits straight from the site file and its readings straight from the field. Of the control law it
knows only the pumps' records.
"""

from collections.abc import Mapping
from math import isfinite, sqrt
from typing import NamedTuple

from config.ids import PumpId, SignalId
from config.site import Site
from config.units import SECONDS_PER_HOUR
from controller.control.pumps.record import PumpRecord, Records
from controller.control.tick import Tick
from drivers.values import DriveCommand, DriveState, Snapshot

_GARBAGE = 3.0  # times the maximum pressure: a pipe would have burst, so the reading is not a pressure
_STUCK_S = 30.0  # pumps have slowed to their least speed by then, and a live gauge would have answered

#: For each station whose gauge is at its maximum: the reading, and since when it has not changed.
Overpressures = Mapping[str, tuple[float, float]]


class _Limits(NamedTuple):
    min_hz: float
    max_hz: float
    harmless_hz: float  # at which it cannot reach the maximum pressure even against a shut valve
    permit: SignalId | None
    in_service: bool


class Gate:
    def __init__(self, site: Site) -> None:
        self._control = site.control
        self._gauges = {SignalId("stations", name, "pressure"): at.max_pressure_m for name, at in site.stations.items()}
        self._limits = {}
        for key, pump in site.pumps().items():
            kind, station = site.pump_types[pump.type], site.stations[key.station]
            max_head_m = station.max_pressure_m + station.elevation_m - site.nominal_level_m(station)
            self._limits[key] = _Limits(
                kind.min_hz if pump.variable_speed else kind.rated_hz,
                kind.max_hz if pump.variable_speed else kind.rated_hz,
                kind.rated_hz * sqrt(max(max_head_m, 0.0) / kind.shutoff_head_m),
                SignalId("stations", key.station, "permit") if station.permit else None,
                pump.in_service,
            )

    def admit(
        self,
        before: Overpressures,
        proposals: Mapping[PumpId, DriveCommand],
        snapshot: Snapshot,
        records: Records,
        tick: Tick,
    ) -> tuple[Overpressures, dict[PumpId, DriveCommand]]:
        overpressures = self._overpressures(before, snapshot, tick.now)
        commands: dict[PumpId, DriveCommand] = {}
        if self._control.mode != "auto":
            return overpressures, commands
        for key, proposal in proposals.items():
            status, limits, record = snapshot.drives[key], self._limits[key], records[key.station][key.pump]
            permitted = limits.permit is None or snapshot.signals[limits.permit].value
            if not permitted or not status.remote or status.state is DriveState.UNKNOWN:
                continue
            if status.state is DriveState.FAULTED or record.lock_out:
                if status.state is not DriveState.RUNNING:
                    reset = proposal.reset and record.reset_due(self._control, tick.now)
                    commands[key] = DriveCommand(False, 0.0, proposal.reason, reset=reset)
                continue
            allowed_hz = limits.max_hz
            if key.station in overpressures:
                allowed_hz = limits.harmless_hz if tick.now - overpressures[key.station][1] >= _STUCK_S else 0.0
            if refusal := self._refusal(proposal, record, limits, allowed_hz, tick.now):
                tick.journal.note(str(key), "gate", (record.started_at, record.stopped_at), refusal)
                proposal = DriveCommand(not proposal.run, record.hz, refusal)
            commands[key] = self._bounded(proposal, record, limits, allowed_hz, tick.elapsed_s)
        return overpressures, commands

    def _overpressures(self, before: Overpressures, snapshot: Snapshot, now: float) -> Overpressures:
        found = {}
        for gauge, max_pressure_m in self._gauges.items():
            pressure = snapshot.signals[gauge].value
            if pressure is not None and max_pressure_m <= pressure <= _GARBAGE * max_pressure_m:
                last, since = before.get(gauge.owner, (pressure, now))
                found[gauge.owner] = (pressure, since if pressure == last else now)
        return found

    def _refusal(
        self, proposal: DriveCommand, record: PumpRecord, limits: _Limits, allowed_hz: float, now: float
    ) -> str:
        """Why the pump may not start or stop now, if that is proposed."""
        control = self._control
        if proposal.run and not record.run:
            if not limits.in_service:
                return "not started: it is out of service"
            if allowed_hz < limits.min_hz:
                return "not started: the pressure is at its maximum"
            if record.running or now - record.stopped_at < control.min_rest_s:
                return "not started: it has not served its rest time"
            if sum(now - at < SECONDS_PER_HOUR for at in record.starts) >= control.max_starts_per_hour:
                return "not started: it has had its starts for this hour"
        elif record.run and not (proposal.run or proposal.protective) and now - record.started_at < control.min_run_s:
            return "not stopped: it has not served its run time"
        return ""

    def _bounded(
        self, command: DriveCommand, record: PumpRecord, limits: _Limits, allowed_hz: float, elapsed_s: float
    ) -> DriveCommand:
        if not command.run:
            return DriveCommand(False, 0.0, command.reason, command.protective)
        if not record.run:
            return DriveCommand(True, limits.min_hz, command.reason)
        hz, reason = min(command.hz if isfinite(command.hz) else record.hz, limits.max_hz), command.reason
        if hz > allowed_hz:
            hz, reason = allowed_hz, "slowing: the pressure is at its maximum"
        ramp_hz = self._control.ramp_hz_s * min(elapsed_s, self._control.period_s)
        hz = min(max(hz, record.hz - ramp_hz), record.hz + ramp_hz)
        return DriveCommand(True, min(max(hz, limits.min_hz), limits.max_hz), reason)
