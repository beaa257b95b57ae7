"""Telling a record from a table."""

from pathlib import Path

from config.errors import InputError
from controller.record.database import RECORD_FILE

_SQLITE_MARK = b"SQLite format 3\0"


def record_file(path: Path) -> Path | None:
    """None if the path is neither a state directory nor an SQLite file."""
    try:
        if path.is_dir():
            if not (path / RECORD_FILE).is_file():
                raise InputError(f"{path} is a folder with no {RECORD_FILE}. Name a log file, or a state directory.")
            return path / RECORD_FILE
        with path.open("rb") as file:
            return path if file.read(len(_SQLITE_MARK)) == _SQLITE_MARK else None
    except OSError:
        return None  # the reader of tables says what is wrong
