"""Writing the record, and keeping it within its age and the disk."""

import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from config.schema.site import Site
from config.units import SECONDS_PER_DAY
from controller.record.appender import Appender
from controller.record.database import open_for_reading, open_for_writing, set_aside, unusable_kind
from controller.record.entries import Entry, RunStart
from controller.record.mapped_index import require_writable_index
from controller.record.point_samples import thin_samples
from controller.record.statistics import MINUTE_MS

_MINUTES_AT_A_TIME = 10
_ROWS_AT_A_TIME = 500
_MINUTES_ALWAYS_FULL = 60
_RESERVE_BYTES = 256 << 20
_RESERVE_SHARE = 0.05


class RecordWriter:
    """Synchronous, and for one thread. Raises sqlite3.Error or OSError when the disk fails, and may be tried again."""

    def __init__(self, path: Path, site: Site) -> None:
        self._path = path
        self._site = site
        self._db: sqlite3.Connection | None = None
        self._onlooker: sqlite3.Connection | None = None  # see `close`
        self._appender: Appender | None = None
        path.parent.mkdir(parents=True, exist_ok=True)
        self._connection()

    def write(self, entries: Sequence[Entry]) -> None:
        """All of them or none."""
        with self._transaction() as db:
            self._appender = self._appender or Appender(db, self._site)
            self._appender.append(entries)
        for entry in entries:
            if isinstance(entry, RunStart) and entry.site is not None:
                self._site = entry.site

    def maintain_a_little(self, now_s: float) -> bool:
        """One small transaction of retention. False once there is nothing left to do."""
        history = self._site.history
        full_from_ms = (now_s - min(history.full_days, history.keep_days) * SECONDS_PER_DAY) * 1000 - MINUTE_MS
        if self._drop_cycles(full_from_ms):
            return True
        limits = ((now_s - history.keep_days * SECONDS_PER_DAY) * 1000 - MINUTE_MS, _ROWS_AT_A_TIME)
        with self._transaction() as db:
            for table in ("minutes", "notes", "samples"):
                oldest = f"SELECT rowid FROM {table} WHERE time_ms <= ? LIMIT ?"
                if db.execute(f"DELETE FROM {table} WHERE rowid IN ({oldest})", limits).rowcount:
                    return True
            # A layout's id is the seq of its first cycle.
            db.execute("DELETE FROM layouts WHERE id < (SELECT layout FROM minutes ORDER BY first_seq LIMIT 1)")
        return False

    def has_kept_time(self, now_s: float) -> bool:
        """Whether there was recording a day or two ago. A clock set years ahead would age the whole record at once."""
        period_ms = ((now_s - 3 * SECONDS_PER_DAY) * 1000, (now_s - SECONDS_PER_DAY) * 1000)
        found = self._connection().execute("SELECT 1 FROM minutes WHERE time_ms BETWEEN ? AND ? LIMIT 1", period_ms)
        return found.fetchone() is not None

    def short_of_space(self) -> bool:
        disk = shutil.disk_usage(self._path.parent)
        return disk.free < min(_RESERVE_BYTES, _RESERVE_SHARE * disk.total)

    def make_room(self) -> bool:
        """Gives the disk back a few of the oldest minutes' cycles. False if only the last hour's are left."""
        with self._transaction() as db:
            kept = "SELECT time_ms FROM minutes WHERE has_cycles ORDER BY time_ms DESC LIMIT 1 OFFSET ?"
            newest_to_drop = db.execute(kept, (_MINUTES_ALWAYS_FULL,)).fetchone()
        dropped = newest_to_drop is not None and self._drop_cycles(newest_to_drop[0])
        self._connection().executescript("PRAGMA incremental_vacuum(2000); PRAGMA wal_checkpoint(PASSIVE)")
        return dropped

    def _drop_cycles(self, through_ms: float) -> bool:
        """By whole minutes, so that each stretch of time is there either in full or as a mean."""
        with self._transaction() as db:
            oldest = "FROM minutes WHERE has_cycles AND time_ms <= ? ORDER BY time_ms LIMIT ?"
            rows = db.execute(
                f"SELECT time_ms, first_seq, last_seq {oldest}", (through_ms, _MINUTES_AT_A_TIME)
            ).fetchall()
            thin_samples(db, [row[0] for row in rows])
            minutes = [row[1:] for row in rows]
            db.executemany("DELETE FROM cycles WHERE seq BETWEEN ? AND ?", minutes)
            db.executemany("UPDATE minutes SET has_cycles = 0 WHERE first_seq = ? AND last_seq = ?", minutes)
        if self._appender is not None:
            self._appender.forget_minutes([first for first, _ in minutes])
        return bool(minutes)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        db = self._connection()
        try:
            with db:
                db.execute("BEGIN IMMEDIATE")
                yield db
        except BaseException as error:
            self.close()
            if kind := unusable_kind(error):
                set_aside(self._path, kind)
            raise

    def _connection(self) -> sqlite3.Connection:
        if not self._path.exists():  # rows written to a removed file would vanish
            self.close()
        require_writable_index(self._path)
        if self._db is None:
            try:
                self._db = open_for_writing(self._path)
            except sqlite3.DatabaseError as error:
                if (kind := unusable_kind(error)) is None:
                    raise
                set_aside(self._path, kind)
                self._db = open_for_writing(self._path)
            self._onlooker = open_for_reading(self._path)
        return self._db

    def close(self) -> None:
        """The last connection to close empties the log if it can write. On a read-only disk it must not try."""
        order = [self._db, self._onlooker]
        self._db = self._onlooker = self._appender = None
        with suppress(sqlite3.OperationalError):
            require_writable_index(self._path)
            order.reverse()
        for db in filter(None, order):
            db.close()
