"""Checks commands against the site's limits from the outside, with nothing from the control law or the gate."""

from collections import defaultdict
from math import inf

from config.ids import SignalId
from drivers.values import DriveState

_ROUNDING = 1e-6


class Audit:
    def __init__(self, site):
        self.site, self.violations = site, []
        self._last = {}  # each pump's standing command
        self._starts = defaultdict(list)
        self._stopped_at = defaultdict(lambda: -inf)
        self._seen_running = {}

    def check(self, now, snapshot, commands):
        for key, status in snapshot.drives.items():
            self._observe(now, key, status, key in commands)
        for key, command in commands.items():
            for broken in self._broken_limits(now, snapshot, key, command):
                self.violations.append(f"{now:.0f} s, {key}: {broken}: {command}")
            self._last[key] = command

    def _observe(self, now, key, status, commanded):
        if status.state is not DriveState.UNKNOWN:
            running = status.state is DriveState.RUNNING
            was_running, self._seen_running[key] = self._seen_running.get(key), running
            if was_running and not running:
                self._stopped_at[key] = now
                self._last.pop(key, None)
            elif running and not was_running and key in self._last and not self._last[key].run:
                del self._last[key]  # someone else has started it
        if not commanded:
            self._last.pop(key, None)

    def _broken_limits(self, now, snapshot, key, command):
        control, station, status = self.site.control, self.site.stations[key.station], snapshot.drives[key]
        pump = station.pumps[key.pump]
        kind = self.site.pump_types[pump.type]
        if control.mode != "auto":
            yield "left in advisory mode"
        if not status.remote or status.state is DriveState.UNKNOWN:
            yield "reached a drive in local, or one that is silent"
        if station.permit and not snapshot.signals[SignalId("stations", key.station, "permit")].value:
            yield "left without the permit"
        if not command.reason:
            yield "has no reason"
        if command.reset and (command.run or status.state is not DriveState.FAULTED):
            yield "resets a sound drive, or with the run bit"
        last, starts = self._last.get(key), self._starts[key]
        if not command.run:
            early = starts and now - starts[-1] < control.min_run_s - _ROUNDING
            if last and last.run and status.state is DriveState.RUNNING and early and not command.protective:
                yield "stops before the minimum run time"
            return
        low, high = (kind.min_hz, kind.max_hz) if pump.variable_speed else (kind.rated_hz, kind.rated_hz)
        if not low - _ROUNDING <= command.hz <= high + _ROUNDING:
            yield "outside the speed limits"
        if status.state is DriveState.FAULTED:
            yield "runs a faulted drive"
        if last and last.run:
            if abs(command.hz - last.hz) > control.ramp_hz_s * control.period_s + _ROUNDING:
                yield f"ramps too fast from {last.hz:.2f} Hz"
        elif status.state is DriveState.STOPPED and not (starts and now - starts[-1] <= self._answer_s and not last):
            if now - self._stopped_at[key] < control.min_rest_s - _ROUNDING:
                yield "starts before the rest time"
            if sum(now - at < 3600 - _ROUNDING for at in starts) >= control.max_starts_per_hour:
                yield "starts too often"
            starts.append(now)

    @property
    def _answer_s(self):
        """A start that is repeated this soon, across a gap in the link, is the same start."""
        return max(10, 4 * self.site.control.period_s)
