"""Each pump's record of commands, starts, stops and trips, checked against what its drive reports."""

from dataclasses import dataclass
from math import inf

from config.site import Control
from config.units import SECONDS_PER_HOUR
from controller.control.copyable import Copyable
from drivers.values import DriveState, DriveStatus

#: A drive this near its reference counts as following it.
FOLLOWING_HZ = 1.0

_START_TIMEOUT_PERIODS = 4
_MEMORY_PERIODS = 30  # after a longer silence, anything may have been done to the drive
_TRIP_MEMORY_S = 24 * SECONDS_PER_HOUR
_RESET_BACK_OFF = 4  # each further trip waits this many times longer, so that a fault of some minutes can pass
_STALL_S = 15.0
_PROGRESS_HZ = 0.3


@dataclass(slots=True)
class PumpRecord(Copyable):
    run: bool | None = None  # the standing command; None while Freehead is not in charge
    hz: float = 0.0
    offset_hz: float = 0.0  # how far the drive stands from its reference
    commandable: bool = False
    running: bool | None = None  # as last read back
    heard_at: float = -inf
    was_silent: bool = False

    started_at: float = -inf
    stopped_at: float = -inf
    idle_since: float = inf
    idled_s: float = 0.0  # before its present run
    starts: tuple[float, ...] = ()  # within the last hour
    start_count: int = 0
    run_s: float = 0.0
    ran_when_saved: bool = False

    faulted: bool = False
    trips: tuple[float, ...] = ()  # within the last day
    reset_at: float | None = None  # of a reset that has not yet worked
    lock_out: str = ""  # why the pump is locked out, if it is
    failure: str = ""  # of its last start or run
    held_until: float = -inf  # no start before then, after a failure or a protective stop

    progress: tuple[float, float] | None = None  # when a lagging drive last gained speed, and to what
    ceiling_hz: float | None = None  # a speed that it has been unable to pass in this run

    def start_wait_s(self, control: Control, now: float) -> float:
        """How long the rest time, the starts per hour and any hold still forbid a start."""
        wait = control.min_rest_s if self.running else self.stopped_at + control.min_rest_s - now
        if len(self.starts) >= control.max_starts_per_hour:
            wait = max(wait, self.starts[-control.max_starts_per_hour] + SECONDS_PER_HOUR - now)
        return max(wait, self.held_until - now, 0.0)

    def stop_wait_s(self, control: Control, now: float) -> float:
        return max(self.started_at + control.min_run_s - now, 0.0)

    def may_reset(self, control: Control, now: float) -> bool:
        if not self.faulted or self.lock_out or self.reset_at is not None:
            return False
        return not self.trips or now >= self.trips[-1] + control.reset_delay_s * _RESET_BACK_OFF ** (
            len(self.trips) - 1
        )

    def note_start(self, now: float) -> None:
        self.started_at, self.ceiling_hz, self.idled_s = now, None, max(now - self.idle_since, 0.0)
        self.starts = (*(at for at in self.starts if now - at < SECONDS_PER_HOUR), now)

    def unlock(self) -> None:
        self.lock_out, self.failure, self.trips, self.held_until = "", "", (), -inf

    def observe(self, status: DriveStatus, control: Control, permitted: bool, now: float, elapsed_s: float) -> bool:
        """Takes in the drive's report. Returns whether the pump was found running, and adopted."""
        if status.state is DriveState.UNKNOWN:
            self.commandable, self.was_silent = False, True
            if now - self.heard_at > _MEMORY_PERIODS * control.period_s:
                self.run = None
            return False
        was_running, self.running, self.heard_at = self.running, status.state is DriveState.RUNNING, now
        was_silent, self.was_silent = self.was_silent, False
        self._time_run(was_running, now, elapsed_s)
        in_charge = permitted and status.remote
        if self.faulted or status.state is DriveState.FAULTED:
            self._track_fault(status, control, in_charge, now)
        self.commandable = in_charge and not self.faulted and not self.lock_out
        if not self.commandable:
            self.run = None
        elif self.running and (self.run is None or not (self.run or was_running)):
            self.run, self.hz, self.failure = True, status.hz or 0.0, ""
            return True
        elif self.run is None or (was_silent and was_running and not self.running):
            # A drive that comes back stopped has lost its power, which is no fault of the pump's.
            self.run = False
        elif self.run and not self.running:
            self._not_running(was_running, control, now)
        elif self.run:
            self._track_speed(status.hz, control, now)
        return False

    def _time_run(self, was_running: bool | None, now: float, elapsed_s: float) -> None:
        # Run and rest count from when they were seen, which is never earlier than when they began.
        if self.running and was_running:
            self.run_s += elapsed_s
        elif self.running and was_running is None:
            self.started_at = self.started_at if self.ran_when_saved else now
        elif self.running:
            self.start_count += 1
            self.starts, self.failure = self.starts[:-1] if self.run else self.starts, ""
            self.note_start(now)
        elif was_running:
            self.stopped_at = self.idle_since = now
        elif was_running is None:
            self.idle_since = now if self.stopped_at == -inf else self.stopped_at

    def _track_fault(self, status: DriveStatus, control: Control, in_charge: bool, now: float) -> None:
        was_faulted, self.faulted = self.faulted, status.state is DriveState.FAULTED
        reset_failed = self.reset_at is not None and now - self.reset_at > _answer_s(control)
        if not self.faulted or reset_failed:
            self.reset_at = None
        if self.faulted and in_charge and (reset_failed or not was_faulted):
            self._count_trip(status.cause or "the drive has tripped", control, now)

    def _count_trip(self, cause: str, control: Control, now: float) -> None:
        self.trips = (*(at for at in self.trips if now - at < _TRIP_MEMORY_S), now)
        if len(self.trips) > control.max_resets and not self.lock_out:
            self.lock_out = f"failed {len(self.trips)} times in 24 hours; the last time, {cause}"

    def _not_running(self, was_running: bool | None, control: Control, now: float) -> None:
        if not was_running and now - self.started_at <= _answer_s(control):
            return
        self.failure = "it stopped without a command" if was_running else "it did not start"
        self.run, self.stopped_at, self.held_until = False, now, now + control.reset_delay_s
        self._count_trip(self.failure, control, now)
        self.commandable = not self.lock_out

    def _track_speed(self, actual_hz: float | None, control: Control, now: float) -> None:
        if actual_hz is None or actual_hz >= self.hz - FOLLOWING_HZ:
            self.progress = None
        elif self.progress is None or actual_hz > self.progress[1] + _PROGRESS_HZ:
            self.progress = (now, actual_hz)
        elif now - self.progress[0] > max(_STALL_S, 2 * control.period_s):
            self.ceiling_hz = round(actual_hz * 2) / 2


def _answer_s(control: Control) -> float:
    """How long a drive may take to act on a start or a reset."""
    return max(control.start_timeout_s, _START_TIMEOUT_PERIODS * control.period_s)
