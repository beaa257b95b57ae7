"""Keeps the record off the cycle's path: the event loop only queues, and a thread waits for the disk."""

import sqlite3
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from config.schema.site import Site
from controller.control.cycle import Outcome
from controller.control.outcome import Alarm, Priority
from controller.record import RECORD_FILE, RecordWriter
from controller.record.database import error_code
from controller.record.entries import AuditEntry, CycleEntry, Entry, RecordedEvent, RunStart, SettingChange
from controller.service.alarm_board import AlarmBoard
from controller.service.background.worker_thread import Backoff, WorkerThread
from controller.service.storage.audit_slips import waiting_slips
from drivers.logger import log_line
from drivers.readings import Snapshot

_COMMIT_EVERY_S = 1.0
_HUNG_AFTER_S = 10.0
_CLOSE_PATIENCE_S = 5.0
_UPKEEP_S = 0.5  # spent on retention between two commits
_MOST_CYCLES = 1000
_MOST_ENTRIES = 2000  # so that a changed setting still finds room when cycles do not
_BATCH = 100


class Recorder:
    """Use it in the event loop's thread. It never raises for the disk, and never waits for it until `close`."""

    def __init__(self, state_dir: Path, site: Site, alarms: AlarmBoard) -> None:
        self._path = state_dir / RECORD_FILE
        self._site = site
        self._alarms = alarms
        self._begun = False
        self._dropped = 0
        self._dropped_from_s = 0.0
        self._last_wall_s: float | None = None

        # Shared with the thread. An entry leaves the queue only once it is on the disk.
        self._queue: deque[Entry] = deque()
        self._maintenance: deque[float] = deque(maxlen=1)
        self._failure: str | None = None
        self._short_of_space = False
        self._set_aside: list[str] = []
        self.taken_slips: deque[AuditEntry] = deque()  # recorded, and yet to be shown

        self._writer: RecordWriter | None = None  # the thread's alone
        self._stuck_slips: set[Path] = set()  # recorded, but the disk has refused their removal
        backoff = Backoff(_COMMIT_EVERY_S, _COMMIT_EVERY_S)
        self._thread = WorkerThread("recorder", self._turn, self._last_turn, self._failed, backoff)
        self._thread.start()

    def record(self, wall: datetime, now: float, snapshot: Snapshot, outcome: Outcome, alarms: Sequence[Alarm]) -> None:
        wall_s = wall.timestamp()
        self._last_wall_s = wall_s
        self._put(wall_s, CycleEntry.of(wall_s, snapshot, outcome, alarms), _MOST_CYCLES)
        self._show_alarms(now)

    def setting(self, wall: datetime, key: str, old: object, new: object) -> None:
        self._put(wall.timestamp(), SettingChange(wall.timestamp(), key, old, new), _MOST_ENTRIES)

    def reconfigure(self, wall: datetime, site: Site) -> None:
        """Records every setting that differs, old and new."""
        self._put(wall.timestamp(), RunStart(wall.timestamp(), site), _MOST_ENTRIES)

    def event(self, wall: datetime, subject: str, text: str) -> None:
        self._put(wall.timestamp(), RecordedEvent(wall.timestamp(), subject, text), _MOST_ENTRIES)

    def audit(self, entry: AuditEntry) -> None:
        self._put(entry.wall_s, entry, _MOST_ENTRIES)

    def maintain(self) -> None:
        """Asks for retention, as of the last cycle's time. Safe in any thread."""
        if self._last_wall_s is not None:
            self._maintenance.append(self._last_wall_s)
            self._thread.wake()

    async def close(self) -> None:
        if self._last_wall_s is not None:
            self._note_dropped(self._last_wall_s)
        await self._thread.stop(_CLOSE_PATIENCE_S)
        if self._queue:
            log_line(self._site.name, f"the last {len(self._queue)} entries did not reach {self._path}", warning=True)

    def _put(self, wall_s: float, entry: Entry, most: int) -> None:
        if not self._begun:
            self._begun = True
            self._queue.append(RunStart(wall_s))
        if len(self._queue) >= most:
            if not self._dropped:
                self._dropped_from_s = wall_s
            self._dropped += 1
            return
        if len(self._queue) < _MOST_CYCLES:
            self._note_dropped(wall_s)
        self._queue.append(entry)
        if len(self._queue) == _BATCH:
            self._thread.wake()

    def _note_dropped(self, wall_s: float) -> None:
        if self._dropped:
            since = datetime.fromtimestamp(self._dropped_from_s, UTC).isoformat(timespec="seconds")
            text = f"{self._dropped} cycles or notes since {since} were dropped: the record could not be written"
            self._queue.append(RecordedEvent(wall_s, self._site.name, text, warning=True))
            log_line(self._site.name, text, warning=True)
            self._dropped = 0

    def _show_alarms(self, now: float) -> None:
        failure = self._failure
        if self._thread.hung_for(_HUNG_AFTER_S):
            failure = f"a write has taken over {_HUNG_AFTER_S:g} s"
        elif failure is None and self._dropped:
            failure = "the disk does not keep up"
        failing = failure and f"{self._path} cannot be written: {failure}; control goes on"
        self._alarms.set("record-failing", Priority.MEDIUM, failing, now)

        low = "the record's disk is nearly full, so the oldest cycles give way to their one-minute means"
        self._alarms.set("record-disk-low", Priority.LOW, low if self._short_of_space else None, now)

        names = ", ".join(self._set_aside)
        aside = f"an unusable record was set aside as {names}, and a new one begun. Move it away to clear this alarm"
        self._alarms.set("record-set-aside", Priority.LOW, aside if names else None, now)

    def _turn(self) -> float:
        had_entries = bool(self._queue)
        writer = self._write_queue()
        self._take_slips(writer)
        self._keep_up(writer)
        if had_entries:  # an idle turn proves nothing
            self._failure = None
        return _COMMIT_EVERY_S

    def _last_turn(self) -> None:
        try:
            self._write_queue()
        finally:
            if self._writer is not None:
                with suppress(sqlite3.Error, OSError):
                    self._writer.close()

    def _failed(self, error: Exception) -> None:
        self._failure = str(error) or type(error).__name__

    def _write_queue(self) -> RecordWriter:
        writer = self._writer = self._writer or RecordWriter(self._path, self._site)
        while self._queue:
            self._write_batch(writer)
        return writer

    def _take_slips(self, writer: RecordWriter) -> None:
        for entry, path in waiting_slips(self._path.parent):
            if path not in self._stuck_slips:
                writer.write([entry])
                self.taken_slips.append(entry)
            try:  # again at each turn, or the next run would record it once more
                path.unlink(missing_ok=True)
            except OSError:
                self._stuck_slips.add(path)

    def _keep_up(self, writer: RecordWriter) -> None:
        deadline = time.monotonic() + _UPKEEP_S
        self._short_of_space = writer.short_of_space()
        while writer.short_of_space() and writer.make_room() and time.monotonic() < deadline:
            pass
        while self._maintenance and time.monotonic() < deadline:
            now_s = self._maintenance.popleft()
            if writer.has_kept_time(now_s) and writer.maintain_a_little(now_s):
                self._maintenance.append(now_s)
        self._set_aside = sorted(path.name for path in self._path.parent.glob(f"{RECORD_FILE}.*[0-9]"))

    def _write_batch(self, writer: RecordWriter) -> None:
        self._thread.note_progress()
        batch = [self._queue[index] for index in range(min(len(self._queue), _BATCH))]
        try:
            writer.write(batch)
        except sqlite3.Error as error:
            if error_code(error) == sqlite3.SQLITE_FULL and writer.make_room():
                return
            raise
        except (TypeError, ValueError) as error:  # this batch can never be written, and must not block the rest
            log_line(self._site.name, f"{len(batch)} entries could not be recorded: {error!r}", warning=True)
        for _ in batch:
            self._queue.popleft()
