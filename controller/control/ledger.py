"""Each pump's record of commands, starts and stops, checked against what its drive reports."""

from dataclasses import dataclass
from math import inf

from config.site import Control
from config.units import SECONDS_PER_HOUR
from controller.control.copyable import Copyable
from drivers.values import DriveState, DriveStatus

_START_TIMEOUT_S = 10.0
_START_TIMEOUT_PERIODS = 4
_MEMORY_PERIODS = 30  # after a longer silence, anything may have been done to the drive


@dataclass
class PumpRecord(Copyable):
    run: bool | None = None  # the standing command; None while Freehead is not in charge
    hz: float = 0.0
    offset_hz: float = 0.0  # how far the drive stands from its reference
    commandable: bool = False
    running: bool | None = None  # as last read back
    heard_at: float = -inf
    started_at: float = -inf
    stopped_at: float = -inf
    starts: tuple[float, ...] = ()  # within the last hour
    run_s: float = 0.0
    start_count: int = 0
    trips: tuple[float, ...] = ()  # within the last day
    lock_out: str = ""  # why the pump is locked out, if it is
    ran_when_saved: bool = False

    def unlock(self) -> None:
        self.lock_out, self.trips = "", ()

    def start_wait_s(self, control: Control, now: float) -> float:
        """How long the rest time and the starts per hour still forbid a start."""
        wait = control.min_rest_s if self.running else self.stopped_at + control.min_rest_s - now
        if len(self.starts) >= control.max_starts_per_hour:
            wait = max(wait, self.starts[-control.max_starts_per_hour] + SECONDS_PER_HOUR - now)
        return max(wait, 0.0)

    def stop_wait_s(self, control: Control, now: float) -> float:
        return max(self.started_at + control.min_run_s - now, 0.0)

    def note_start(self, now: float) -> None:
        self.started_at = now
        self.starts = (*(at for at in self.starts if now - at < SECONDS_PER_HOUR), now)

    def observe(self, status: DriveStatus, control: Control, now: float, elapsed_s: float) -> str | None:
        """Takes in the drive's report, and says what happened if Freehead did not ask for it."""
        if status.state is DriveState.UNKNOWN:
            self.commandable = False
            if now - self.heard_at > _MEMORY_PERIODS * control.period_s:
                self.run = None
            return None
        was_running, self.running, self.heard_at = self.running, status.state is DriveState.RUNNING, now
        self._time_run(was_running, now, elapsed_s)
        self.commandable = control.mode == "auto" and status.remote and status.state is not DriveState.FAULTED
        if not self.commandable:
            self.run = None
        elif self.running and (self.run is None or not (self.run or was_running)):
            self.run, self.hz = True, status.hz or 0.0
            return f"adopted, running at {self.hz:.1f} Hz"
        elif self.run is None:
            self.run = False
        elif self.run and not self.running:
            return self._not_running(was_running, control, now)
        return None

    def _time_run(self, was_running: bool | None, now: float, elapsed_s: float) -> None:
        # Run and rest count from when they were seen, which is never earlier than when they began.
        if self.running and was_running:
            self.run_s += elapsed_s
        elif self.running:
            if self.run:
                self.starts = self.starts[:-1]
            if was_running is None:
                self.started_at = now
            else:
                self.note_start(now)
        elif was_running:
            self.stopped_at = now

    def _not_running(self, was_running: bool | None, control: Control, now: float) -> str | None:
        timeout = max(_START_TIMEOUT_S, _START_TIMEOUT_PERIODS * control.period_s)
        if not was_running and now - self.started_at <= timeout:
            return None
        self.run, self.stopped_at = False, now
        return "stopped without a command" if was_running else f"did not start within {timeout:.0f} s"
