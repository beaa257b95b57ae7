"""A copy of the record as it stood at one moment."""

import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from controller.record.database import open_for_reading

_PAGES_AT_A_TIME = 1024


def copy_record(source: Path, target: Path, progress: Callable[[float], None]) -> bool:
    """Into one new file, while the daemon writes on. False if the record is damaged. Raises sqlite3.Error."""
    with closing(sqlite3.connect(target, isolation_level=None)) as copy:
        copy.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        with closing(open_for_reading(source)) as db:
            # Outside a transaction, the copy would begin again at each of the daemon's commits.
            db.execute("BEGIN")
            db.execute("SELECT count(*) FROM sqlite_master").fetchall()
            db.backup(copy, pages=_PAGES_AT_A_TIME, progress=lambda _, left, pages: progress(1 - left / max(pages, 1)))
    with closing(sqlite3.connect(target, isolation_level=None)) as copy:
        copy.execute("PRAGMA journal_mode = DELETE")  # so that any program can read it from a read-only folder
        return bool(copy.execute("PRAGMA quick_check(1)").fetchone()[0] == "ok")
