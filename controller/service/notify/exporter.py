"""The thread that copies the record to InfluxDB. The record is its only queue."""

import math
import time
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import ValidationError

from config.bounded_file import read_stored
from config.errors import InputError
from config.schema.site import Site
from config.schema.wiring import Section
from config.secrets import Secrets
from config.units import SECONDS_PER_HOUR
from controller.control.outcome import Priority
from controller.record import RECORD_FILE, Cursor, Record
from controller.record.influx import InfluxServer, LinesRejectedError, LinesTooOldError, NotTakenError, to_line
from controller.service.alarm_board import AlarmBoard
from controller.service.background.worker_thread import Backoff, WorkerThread
from controller.service.storage.state_file import replace_file
from drivers.logger import log_line

CURSOR_FILE = "influx.json"
_BEHIND_AFTER_S = 60.0
_REFUSAL_STANDS_S = SECONDS_PER_HOUR
_CLOSE_PATIENCE_S = 3.0


class Pace(NamedTuple):
    batch_items: int = 2000
    idle_s: float = 5.0
    first_retry_s: float = 1.0
    longest_retry_s: float = 60.0


_USUAL_PACE = Pace()


class _CursorFile(Section):
    format: Literal[1]
    cursor: Cursor


class _Line(NamedTuple):
    time_ms: int
    text: str


class Exporter:
    """Does nothing for a site without `[influx]`. No method but `close` waits for the disk or the network."""

    def __init__(self, state_dir: Path, site: Site, alarms: AlarmBoard, pace: Pace = _USUAL_PACE) -> None:
        self._site = site
        self._alarms = alarms
        self._pace = pace
        self._copier = _Copier(state_dir, site.name, pace.batch_items)
        self._server: InfluxServer | None = None  # the thread's alone
        backoff = Backoff(pace.first_retry_s, pace.longest_retry_s)
        self._thread = WorkerThread("influx", self._turn, lambda: None, self._failed, backoff)
        self._lag: str | None = None  # why the server lacks some of the record
        self._lag_since: float | None = None
        self._skipped_seen = self._skipped_logged = 0
        self._skipped_at: float | None = None
        self._log_due = -math.inf

    def start(self) -> None:
        if self._site.influx is not None:
            self._thread.start()

    def check(self, now: float) -> None:
        lag = self._lag
        if lag is None or self._lag_since is None:
            self._lag_since = None if lag is None else now
        behind = self._lag_since is not None and now - self._lag_since >= _BEHIND_AFTER_S
        self._alarms.set("influx-behind", Priority.LOW, f"InfluxDB is behind: {lag}" if behind else None, now)

        skipped, reason = self._copier.skipped
        if skipped != self._skipped_seen:
            self._skipped_seen, self._skipped_at = skipped, now
        if lag is None and skipped != self._skipped_logged and now >= self._log_due:
            log_line(self._site.name, f"{skipped - self._skipped_logged} points were skipped: {reason}", warning=True)
            self._skipped_logged, self._log_due = skipped, now + _REFUSAL_STANDS_S
        recent = self._skipped_at is not None and now - self._skipped_at < _REFUSAL_STANDS_S
        cause = f"InfluxDB refuses some points, and they are skipped ({skipped} so far): {reason}" if recent else None
        self._alarms.set("influx-refused", Priority.LOW, cause, now)

    async def close(self) -> None:
        """Lets a request in flight end, so that it is not sent again. The rest waits for the next start."""
        await self._thread.stop(_CLOSE_PATIENCE_S)

    def _turn(self) -> float:
        assert self._site.influx is not None
        self._server = self._server or InfluxServer(self._site.influx, Secrets().influx_token)
        sent = self._copier.send_some(self._server)
        self._lag = "the backlog is being sent" if sent else None
        return 0.0 if sent else self._pace.idle_s

    def _failed(self, error: Exception) -> None:
        self._lag = str(error) if isinstance(error, NotTakenError | InputError | OSError) else repr(error)


class _Copier:
    """Moves the cursor on only past what the server has taken, has refused line by line, or is too old for it."""

    def __init__(self, state_dir: Path, site_name: str, batch_items: int) -> None:
        self._record_path = state_dir / RECORD_FILE
        self._cursor_path = state_dir / CURSOR_FILE
        self._tags = {"site": site_name}
        self._batch_items = batch_items
        self._cursor: Cursor | None = None  # the end of the batch in hand
        self._unsaved = False
        self._parts: list[list[_Line]] = []  # what is left of that batch, the next part last
        self._server_proven = False
        self._guessed = False  # where the retention ends in this batch
        self._only_too_old = False  # nothing has been taken since a line was too old
        self.skipped = (0, "")  # how many lines, and why the last one

    def send_some(self, server: InfluxServer) -> bool:
        """False if there was nothing to send. After an error, the next call takes up where this one stopped."""
        if not self._parts:
            self._save_cursor()
            if not self._take_batch():
                return False
        self._send_part(server)
        if not self._parts:
            self._save_cursor()
        return True

    def _take_batch(self) -> bool:
        with Record(self._record_path) as record:  # opened afresh, since a damaged record is replaced by a new one
            items, cursor = record.after(self._cursor or self._saved_cursor(), self._batch_items)
        lines = [to_line(item.measurement, {**item.tags, **self._tags}, item.fields, item.time_ms) for item in items]
        self._cursor = cursor
        if batch := [_Line(item.time_ms, line) for item, line in zip(items, lines, strict=True) if line]:
            self._parts, self._unsaved, self._guessed = [batch], True, False
            if self._only_too_old:  # so, most likely, is this batch, and its newest line will tell
                self._try_alone(len(batch) - 1)
            else:
                self._server_proven = False
        return bool(batch)

    def _send_part(self, server: InfluxServer) -> None:
        lines = self._parts[-1]
        try:
            server.write([line.text for line in lines])
        except LinesRejectedError as refusal:
            self._prove(server)
            self._narrow_down(refusal)
        except NotTakenError:
            self._server_proven = False
            raise
        else:
            self._parts.pop()
            self._only_too_old = False

    def _narrow_down(self, refusal: LinesRejectedError) -> None:
        lines = self._parts[-1]
        middle, before = len(lines) // 2, sum(map(len, self._parts))
        if not isinstance(refusal, LinesTooOldError):
            self._parts[-1:] = [lines[middle:], lines[:middle]] if middle else []
            self._only_too_old = False
        elif middle:
            # The server's count is only a guide, and not every server keeps the rest of a batch that it refuses.
            self._try_alone(middle if self._guessed else min(refusal.count or len(lines), len(lines)) - 1)
            self._guessed = True
        else:  # whatever is no newer than this line is too old as well
            newer = ([line for line in part if line.time_ms > lines[0].time_ms] for part in self._parts)
            self._parts, self._only_too_old = [part for part in newer if part], True
        if skipped := before - sum(map(len, self._parts)):
            self.skipped = (self.skipped[0] + skipped, str(refusal))

    def _try_alone(self, rank: int) -> None:
        """Splits the next part by age, round the line that has `rank` older ones. That line goes first."""
        lines = sorted(self._parts[-1], key=lambda line: line.time_ms)
        self._parts[-1:] = [part for part in (lines[rank + 1 :], lines[:rank], [lines[rank]]) if part]

    def _prove(self, server: InfluxServer) -> None:
        """A wrong setting can have every write refused, and skipping would then throw the whole record away."""
        if not self._server_proven:
            line = to_line("export", self._tags, {"refused": 1.0}, round(time.time() * 1000))
            assert line is not None
            server.write([line])
            self._server_proven = True

    def _saved_cursor(self) -> Cursor | None:
        try:
            return _CursorFile.model_validate_json(read_stored(self._cursor_path)).cursor
        except FileNotFoundError:
            return None
        except ValidationError:
            raise InputError(
                f"{self._cursor_path} is damaged, or from a newer Freehead. Delete it to send the whole record again."
            ) from None

    def _save_cursor(self) -> None:
        if self._unsaved and self._cursor is not None:
            replace_file(self._cursor_path, _CursorFile(format=1, cursor=self._cursor).model_dump_json())
            self._unsaved = False
