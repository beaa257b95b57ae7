"""SQLite maps its log's index into memory. Writing there once the disk is read-only kills the process with SIGBUS.

So a process that has written the record asks the disk before each use. A reader in that process shares the mapping,
and writes to it too. Any other process finds the disk read-only on opening, and maps the index for reading.
"""

import errno
import os
import sqlite3
from contextlib import suppress
from pathlib import Path

_REFUSALS = (errno.EROFS, errno.EPERM, errno.EIO)
_written: set[Path] = set()  # by this process


def note_mapped(record: Path) -> None:
    with suppress(OSError):  # a file system that never lets times be set cannot be asked, and is used unasked
        os.utime(record)
        _written.add(record.resolve())


def require_writable_index(record: Path) -> None:
    """Raises sqlite3.OperationalError if this process must not touch the record now."""
    if (record := record.resolve()) in _written:
        try:
            os.utime(f"{record}-shm")  # it is not opened, since closing it would drop SQLite's locks
        except OSError as error:
            if error.errno in _REFUSALS:
                raise sqlite3.OperationalError(f"its disk refuses writes ({error.strerror})") from error
