"""Protective slow-downs and stops. They back up the drives' and PLC's own protection, and do not replace it."""

from collections.abc import Mapping
from typing import NamedTuple

from controller.control import alarms
from controller.control.journal import Journal
from controller.control.layout import StationLayout
from controller.control.ledger import PumpRecord
from controller.control.sensing import Sensed
from controller.control.state import StationState
from drivers.values import Snapshot

_CONFIRM_S = 3.0
_OVERPRESSURE_S = 10.0
_RETRY_AFTER_S = 600.0
_SUPPLY_GAIN = 0.05  # suction falls steeply with flow, so its limit must move slowly
_END_OF_RANGE = 1.25  # times the working range's upper end
_END_OF_RUNOUT = 0.92
_BLOCKED_AFTER_S = 45.0
_SOME_HEAD_M = 1.0
_FILLED_WITHIN_M = 0.5


class Restraint(NamedTuple):
    """What the protections leave to the control law."""

    stops: Mapping[str, str]  # pumps to stop at once, and why
    barred: bool  # no pump may run
    speed_allowed: float  # the part of the speed range that may be used
    rise_hz_s: float | None  # in place of the site's ramp limit, upwards
    no_more_pumps: bool


class Protection:
    """Lives for one cycle, and changes the state that it is given."""

    def __init__(
        self,
        layout: StationLayout,
        station: StationState,
        records: Mapping[str, PumpRecord],
        sensed: Sensed,
        now: float,
        journal: Journal,
    ) -> None:
        self._layout, self._station, self._sensed, self._now, self._journal = layout, station, sensed, now, journal
        self._records = records
        self._ours = [name for name, record in records.items() if record.run and record.commandable]
        self._limits = layout.config.protection
        self._hazards: dict[str, float] = {}
        self._stops: dict[str, str] = {}

    def restrain(self, snapshot: Snapshot, water_goes_nowhere: bool) -> Restraint:
        """`water_goes_nowhere`: this station's standstill would not leave the town any worse off."""
        station, pressure = self._station, snapshot.signals[self._layout.pressure].value
        self._watch_supply(snapshot)
        self._watch_pressure(pressure)
        self._watch_no_flow(water_goes_nowhere)
        rise_hz_s = self._fill(pressure)
        if rise_hz_s is None:
            self._watch_end_of_curve()
        station.hazards = self._hazards
        filling = rise_hz_s is not None and not all(self._at_full_speed(name) for name in self._ours)
        no_more_pumps = filling or station.speed_allowed < 1 or self._sensed.dry
        return Restraint(self._stops, station.starved, station.speed_allowed, rise_hz_s, no_more_pumps)

    def _has_lasted(self, hazard: str, seconds: float) -> bool:
        """Notes that the hazard is present. One reading is never enough."""
        since = self._hazards[hazard] = self._station.hazards.get(hazard, self._now)
        return self._now > since and self._now - since >= seconds

    def _stop(self, names: list[str], reason: str, *, hold: bool = True) -> None:
        for name in names:
            self._stops[name] = reason
            if hold:
                self._records[name].held_until = self._now + _RETRY_AFTER_S

    def _watch_supply(self, snapshot: Snapshot) -> None:
        layout, station, limits = self._layout, self._station, self._limits
        if limits.min_level_m is None and limits.min_suction_m is None and station.speed_allowed == 1:
            station.starved = False
            return
        margins = [
            (value - limit, f"{what} is {value:.2f} m, against a limit of {limit:g} m")
            for what, signal, limit in (
                ("the reservoir's level", layout.level, limits.min_level_m),
                ("the suction pressure", layout.suction, limits.min_suction_m),
            )
            if signal is not None and limit is not None and (value := snapshot.signals[signal].value) is not None
        ]
        if not margins:
            # A failed gauge must not stop the water; the check for dry running still stands.
            station.starved, station.speed_allowed = False, 1.0
            return
        margin_m, cause = min(margins)
        room = min(max(margin_m / limits.slow_band_m, 0.0), 1.0)
        if margin_m <= 0 and self._has_lasted("starved", _CONFIRM_S):
            station.starved = True
        station.starved = station.starved and room < 1
        station.speed_allowed += _SUPPLY_GAIN * (room - station.speed_allowed)
        if room == 1 and station.speed_allowed > 0.95:
            station.speed_allowed = 1.0
        if station.starved:
            self._stop(self._ours, cause, hold=False)
        if room < 1:
            action = "stopped" if station.starved else "slowed"
            self._journal.alarm(alarms.LOW_SUCTION, layout.name, f"{cause}; the pumps are {action}")

    def _watch_pressure(self, pressure: float | None) -> None:
        limit = self._layout.config.max_pressure_m
        if pressure is None or pressure < limit:
            return
        cause = f"the discharge pressure is {pressure:.1f} m, against a limit of {limit:g} m"
        self._journal.alarm(alarms.OVERPRESSURE, self._layout.name, cause)
        models = self._layout.model.pumps
        # The gate is already slowing every pump that can slow. One that cannot, and still holds this head, must stop.
        culprits = [
            name
            for name in self._ours
            if self._records[name].hz <= models[name].min_speed * models[name].rated_hz + 1e-6
            and models[name].curve.head(0.0, models[name].min_speed) >= (self._sensed.head_m or 0.0) - 1
        ]
        if culprits and self._has_lasted("overpressure", _OVERPRESSURE_S):
            del self._hazards["overpressure"]
            self._stop([max(culprits, key=lambda name: models[name].curve.head(0.0, models[name].min_speed))], cause)

    def _watch_no_flow(self, water_goes_nowhere: bool) -> None:
        name, sensed = self._layout.name, self._sensed
        if sensed.dry and self._has_lasted("dry", self._limits.dry_run_s):
            del self._hazards["dry"]
            self._stop(self._ours, "it ran dry")
            self._station.ran_dry = True
        elif sensed.delivering and (sensed.head_m or 0.0) > _SOME_HEAD_M:
            self._station.ran_dry = self._station.blocked = False
        if self._station.ran_dry:
            self._journal.alarm(alarms.DRY_RUNNING, name, "the pumps turn, but give neither flow nor head")
        if not sensed.dead_headed or (self._station.starting_pumps and not self._station.blocked):
            return
        if not water_goes_nowhere:
            self._journal.alarm(alarms.DEAD_HEADING, name, "there is no demand; the pumps run on to hold the pressure")
            return
        self._journal.alarm(alarms.DEAD_HEADING, name, "the pumps give head but no flow: is a valve shut?")
        self._station.blocked |= self._has_lasted("dead-headed", _BLOCKED_AFTER_S)
        if self._has_lasted("dead-headed", self._limits.dead_head_s):
            del self._hazards["dead-headed"]
            self._stop(self._ours, "it ran against a shut valve")

    def _watch_end_of_curve(self) -> None:
        if self._sensed.head_m is None or not self._sensed.delivering:
            return
        head = self._sensed.head_m + (self._station.correction_m or 0.0)
        for name in self._ours:
            model = self._layout.model.pumps[name]
            speed = max(self._records[name].hz / model.rated_hz, model.min_speed)
            end = min(_END_OF_RANGE * model.working_range_l_s[1], _END_OF_RUNOUT * model.curve.runout_l_s)
            if model.curve.flow(head, speed) > end * speed:
                cause = "it runs at the end of its curve, and may cavitate"
                self._journal.alarm(alarms.END_OF_CURVE, str(self._layout.pump_ids[name]), cause)
                most_s = self._limits.end_of_curve_s
                if most_s is not None and self._has_lasted(f"end of curve {name}", most_s):
                    self._stop([name], cause)

    def _fill(self, pressure: float | None) -> float | None:
        """How fast the speed may rise, while an empty main is being filled."""
        layout, station, fill = self._layout, self._station, self._layout.config.fill
        if fill is None:
            return None
        head, target = self._sensed.head_m, station.target_head_m
        if not self._sensed.turning and not self._ours:
            if pressure is not None and pressure < fill.empty_below_m:
                station.filling_since = self._now
        elif head is not None and target is not None and head > target - _FILLED_WITHIN_M:
            station.filling_since, station.fill_timed_out = None, False
        elif station.filling_since is not None and self._now - station.filling_since > fill.timeout_s:
            station.filling_since, station.fill_timed_out = None, True
        if station.fill_timed_out:
            self._journal.alarm(alarms.FILL_TIMEOUT, layout.name, f"the main has not filled in {fill.timeout_s:g} s")
        filling = station.filling_since is not None
        if self._journal.is_new(layout.name, "fill", filling or None):
            self._journal.say(layout.name, "filling the empty main slowly" if filling else "slow filling has ended")
        if not filling:
            return None
        too_fast = fill.max_flow_l_s is not None and (self._sensed.flow_l_s or 0.0) > fill.max_flow_l_s
        return 0.0 if too_fast else fill.ramp_hz_s

    def _at_full_speed(self, name: str) -> bool:
        model = self._layout.model.pumps[name]
        return self._records[name].hz >= model.max_speed * model.rated_hz - 1e-6
