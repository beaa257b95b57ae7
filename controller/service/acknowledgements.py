"""Which alarms the operators have acknowledged, kept across a restart."""

from collections.abc import Collection
from typing import Literal

from config.schema.wiring import Section
from config.units import SECONDS_PER_HOUR
from controller.service.alarm_board import time_to_return_s
from controller.service.daemon import Daemon
from controller.service.kept_file import KeptFile

ACKNOWLEDGED_FILE = "acknowledged.json"
_LONGEST_AWAY_S = SECONDS_PER_HOUR  # after longer, nobody can say that it is the same occurrence
_REFRESH_S = 300.0
_PATIENCE_S = 2.0

#: Code, subject and `since`. An alarm that clears and comes back has another `since`, and wants acknowledging again.
#: For a broken site file the cause stands in place of the subject, since each mistake is an alarm of its own.
Occurrence = tuple[str, str, float]


class _AcknowledgedFile(Section):
    format: Literal[1]
    alarms: list[tuple[str, str, float]]  # code, subject, and the Unix time at which it was last seen to stand


class Acknowledgements:
    """Use it in the event loop's thread."""

    def __init__(self, daemon: Daemon) -> None:
        self._clock, self._period_s = daemon.clock, daemon.site.control.period_s
        self._file = KeptFile(daemon.state_dir, ACKNOWLEDGED_FILE, _AcknowledgedFile)
        self.standing: set[Occurrence] = set()
        stored, wall_s = self._file.read(), self._clock.wall().timestamp()
        # From the last run, until the alarm is raised again or has had the time for it.
        self._awaited = {
            (code, subject): seen_s
            for code, subject, seen_s in (stored.alarms if stored else ())
            if abs(wall_s - seen_s) <= _LONGEST_AWAY_S
        }
        self._first_cycle_at: float | None = None
        self._saved_at = self._clock.monotonic()

    def add(self, occurrences: set[Occurrence]) -> None:
        self.standing |= occurrences
        self._save()

    async def saved(self) -> None:
        await self._file.written(_PATIENCE_S)

    def follow(self, alarms: Collection[Occurrence], now: float) -> None:
        """Call it with every cycle's alarms."""
        if self._first_cycle_at is None:
            self._first_cycle_at = now
        running_s, before = now - self._first_cycle_at, (self.standing, self._awaited)
        self.standing = {alarm for alarm in alarms if alarm in self.standing or alarm[:2] in self._awaited}
        back = {alarm[:2] for alarm in self.standing}
        self._awaited = {
            key: seen_s
            for key, seen_s in self._awaited.items()
            if key not in back and running_s < time_to_return_s(key[0], self._period_s)
        }
        if (self.standing, self._awaited) != before or (self.standing and now - self._saved_at >= _REFRESH_S):
            self._save()
        self._file.retry()

    def _save(self) -> None:
        self._saved_at, wall_s = self._clock.monotonic(), self._clock.wall().timestamp()
        seen = self._awaited | {alarm[:2]: wall_s for alarm in self.standing}
        self._file.keep(_AcknowledgedFile(format=1, alarms=[(*key, seen_s) for key, seen_s in seen.items()]))
