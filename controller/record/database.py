"""The record's tables, their version, and opening the file."""

import json
import sqlite3
import sys
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

from controller.record.mapped_index import note_mapped, require_writable_index

RECORD_FILE = "history.sqlite"
APPLICATION_ID = 0x46726565

# `seq` is one rising count over cycles, notes and samples: the order of things, whatever the wall clock did.
# `time_ms` is unique in each table: a time that is taken moves on to the next free millisecond.
_FIRST = """
CREATE TABLE meta (key TEXT PRIMARY KEY, json TEXT NOT NULL);
INSERT INTO meta VALUES ('id', json_quote(lower(hex(randomblob(8)))));
CREATE TABLE layouts (id INTEGER PRIMARY KEY, json TEXT NOT NULL, dictionary BLOB NOT NULL);
CREATE TABLE cycles (
    seq INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL UNIQUE, layout INTEGER NOT NULL, body BLOB NOT NULL
);
CREATE TABLE minutes (
    first_seq INTEGER PRIMARY KEY, last_seq INTEGER NOT NULL, time_ms INTEGER NOT NULL UNIQUE,
    layout INTEGER NOT NULL, has_cycles INTEGER NOT NULL, starts INTEGER NOT NULL, statistics BLOB NOT NULL
);
CREATE INDEX minutes_with_cycles ON minutes (time_ms) WHERE has_cycles;
CREATE INDEX minutes_without_cycles ON minutes (last_seq) WHERE NOT has_cycles;
CREATE TABLE notes (seq INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL UNIQUE, kind TEXT NOT NULL, json TEXT NOT NULL);
CREATE INDEX notes_by_kind ON notes (kind, time_ms);
"""

# The tables stay, but new rows hold targets and margins, which a reader of format 1 would take for damage.
_WITH_MARGINS = ""

# A sample's `seq` tells when it arrived, and its `time_ms` when it was taken. New rows of cycles hold setpoints.
_WITH_SAMPLES = """
CREATE TABLE samples (
    seq INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL, point TEXT NOT NULL,
    pressure_m REAL NOT NULL, surplus_m REAL NOT NULL, short REAL NOT NULL, UNIQUE (time_ms, point)
);
"""

# The tables stay, but notes may be of the kind "audit", which a reader of format 3 would take for damage.
_WITH_AUDIT = ""

#: Script n takes a file from version n to n + 1. Append to these; never edit one that was released.
MIGRATIONS: Sequence[str] = (_FIRST, _WITH_MARGINS, _WITH_SAMPLES, _WITH_AUDIT)
SAMPLES_SINCE = MIGRATIONS.index(_WITH_SAMPLES) + 1

_WAL_LIMIT_BYTES = 8 << 20


class UnusableRecordError(sqlite3.DatabaseError):
    def __init__(self, kind: str, finding: str) -> None:
        super().__init__(finding)
        self.kind = kind


def unusable_kind(error: BaseException) -> str | None:
    """Why the file can never be written again, as a word for its new name. None if the trouble may pass."""
    if isinstance(error, UnusableRecordError):
        return error.kind
    return "corrupt" if error_code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) else None


def error_code(error: BaseException) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def version_of(db: sqlite3.Connection) -> int:
    """0 for an empty file."""
    version, owner, tables = db.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version, pragma_application_id"
    ).fetchone()
    if tables and owner != APPLICATION_ID:
        raise UnusableRecordError("foreign", "it is another program's database")
    if version > len(MIGRATIONS):
        raise UnusableRecordError("newer", f"it has format {version}, which needs a newer Freehead")
    return int(version)


def open_for_reading(path: Path) -> sqlite3.Connection:
    """Also in a folder that cannot be written, with whatever rows the write-ahead log beside the file holds."""
    path = path.resolve()
    require_writable_index(path)
    try:
        return _read_only(path)
    except sqlite3.OperationalError as error:
        if error_code(error) not in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN):
            raise
        # SQLite could not make the log or its index. A writer keeps both, so there is none, and no need of locks.
        log, index = Path(f"{path}-wal"), Path(f"{path}-shm")
        if (log.exists() and index.exists()) or Path(f"{path}-journal").exists():
            raise
    if not log.exists() or not log.stat().st_size:
        return _read_only(path, "&immutable=1")
    # An immutable file's log would be ignored. In exclusive mode SQLite reads it, and keeps the index in memory.
    return _read_only(path, f"&vfs={'win32' if sys.platform == 'win32' else 'unix'}-none", "EXCLUSIVE")


def _read_only(path: Path, options: str = "", locking: str = "NORMAL") -> sqlite3.Connection:
    db = sqlite3.connect(f"{path.as_uri()}?mode=ro{options}", uri=True, isolation_level=None)
    try:
        db.execute(f"PRAGMA locking_mode = {locking}")
        db.execute("PRAGMA user_version").fetchall()  # the files are opened only now
    except BaseException:
        db.close()
        raise
    return db


def open_for_writing(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(path, isolation_level=None)
    try:
        version = version_of(db)
        if version == 0:
            db.execute("PRAGMA auto_vacuum = INCREMENTAL")
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")  # a power cut must not take back what was already exported
        db.execute(f"PRAGMA journal_size_limit = {_WAL_LIMIT_BYTES}")
        for reached, script in enumerate(MIGRATIONS[version:], version + 1):
            marks = f"PRAGMA user_version = {reached}; PRAGMA application_id = {APPLICATION_ID}"
            db.executescript(f"BEGIN IMMEDIATE; {script}; {marks}; COMMIT")
    except BaseException:
        db.close()
        raise
    note_mapped(path)
    return db


def set_aside(path: Path, kind: str) -> Path:
    """Renames the file, with its log, to a name that is free."""
    names = (path.with_name(f"{path.name}.{kind}-{number}") for number in count(1))
    target = next(name for name in names if not name.exists())
    for suffix in ("-wal", "-shm", ""):
        if (part := Path(f"{path}{suffix}")).exists():
            part.rename(f"{target}{suffix}")
    return target


def get_meta(db: sqlite3.Connection, key: str, default: Any = None) -> Any:
    row = db.execute("SELECT json FROM meta WHERE key = ?", (key,)).fetchone()
    return default if row is None else json.loads(row[0])


def set_meta(db: sqlite3.Connection, key: str, value: object) -> None:
    db.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (key, json.dumps(value, default=str)))
