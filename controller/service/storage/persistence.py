"""Keeps the controller's state across restarts: what is restored, and when it is saved."""

import math
import os
from pathlib import Path

from config.schema.site import Site
from config.units import SECONDS_PER_HOUR
from controller.control.cycle import State
from controller.control.outcome import Priority
from controller.control.saved import restore, save, unlock
from controller.service.alarm_board import AlarmBoard
from controller.service.clock import Clock
from controller.service.storage.disk import Disk, PendingReset
from controller.service.storage.state_dir import DirectoryLock
from controller.service.storage.state_file import STATE_FILE, StateFile, UnusableStateError, read_state
from drivers.logger import log_line

_SAVE_EVERY_S = 10.0
_LAST_SAVE_PATIENCE_S = 5.0


class Persistence:
    """Reads the state file once, when it is made. From then on a thread does the waiting for the disk."""

    def __init__(
        self, directory: Path, site: Site, clock: Clock, alarms: AlarmBoard, lock: DirectoryLock | None = None
    ) -> None:
        self._directory = directory
        self._site = site
        self._clock = clock
        self._alarms = alarms
        self._saved_at = -math.inf
        self._saved_milestones: object = None
        self._answers: tuple[PendingReset, ...] = ()
        self._stored: StateFile | None = None
        # A disk that is mounted late may bring a state with it, whose lock-outs must not be overwritten in silence.
        unusable = None if os.path.isdir(directory) else "late"  # noqa: PTH112 (Path.is_dir raises if it may not look)
        try:
            self._stored = read_state(directory)
        except UnusableStateError as error:
            unusable = error.kind
            self._show_set_aside(f"{directory / STATE_FILE} {error}, and is set aside", clock.monotonic())
        self._disk = Disk(directory, unusable, lock)

    def restored(self, initial: State) -> State:
        if self._stored is None:
            return initial
        # The wall clock may have been stepped meanwhile. Time away therefore never counts as negative, nor as longer
        # than the start limits need: a leap forward cannot wipe out a day's trips.
        control = self._site.control
        longest_s = max(SECONDS_PER_HOUR, control.min_rest_s, control.min_run_s)
        away_s = min(max((self._clock.wall() - self._stored.saved_at).total_seconds(), 0.0), longest_s)
        log_line(self._site.name, f"restored the state saved at {self._stored.saved_at.isoformat(timespec='seconds')}")
        return restore(initial, self._stored.state, self._clock.monotonic() - away_s)

    def after_resets(self, state: State) -> State:
        """The state with the lock-outs cleared that `freehead reset` has asked for."""
        while self._disk.resets:
            reset = self._disk.resets.popleft()
            state = unlock(state, *reset.pump)
            self._answers += (reset,)
        return state

    def keep(self, state: State, now: float) -> None:
        pumps = [pump for station in state.pumps.values() for pump in station.values()]
        milestones = [(pump.run, pump.running, pump.start_count, pump.trips, pump.lock_out) for pump in pumps]
        if self._answers or milestones != self._saved_milestones or now - self._saved_at >= _SAVE_EVERY_S:
            self._saved_milestones = milestones
            self._save(state, now)
        failure = self._disk.failure
        cause = failure and f"the state cannot be saved in {self._directory}: {failure}; control goes on"
        self._alarms.set("state-not-saved", Priority.MEDIUM, cause, now)
        if (names := self._disk.set_aside_names) is not None:
            found = f"an unusable state file was set aside in {self._directory} as {', '.join(names)}"
            self._show_set_aside(found if names else None, now)

    async def close(self, state: State) -> None:
        if state.time is not None:  # with no cycle run, the file is still right
            self._save(state, self._clock.monotonic())
        if not await self._disk.finish(_LAST_SAVE_PATIENCE_S):
            log_line(self._site.name, f"the last state could not be saved in {self._directory}", warning=True)

    def _save(self, state: State, now: float) -> None:
        self._disk.save(save(state, now), self._clock.wall(), self._answers)
        self._saved_at, self._answers = now, ()

    def _show_set_aside(self, finding: str | None, now: float) -> None:
        advice = "hours run, starts, lock-outs and the trim began afresh. Remove that file to clear this alarm"
        self._alarms.set("state-set-aside", Priority.MEDIUM, finding and f"{finding}; {advice}", now)
