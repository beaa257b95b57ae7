import errno
import sqlite3
from pathlib import Path

import pytest

from config.errors import InputError
from controller.record import RECORD_FILE, Record
from controller.record.entries import RecordedEvent
from controller.record.writer import RecordWriter
from tests.support.recorded import START_S
from tests.support.sites import bobrovytsia


def refuse(_):
    raise OSError(errno.EROFS, "Read-only file system")


def test_nothing_touches_the_index_while_the_disk_is_read_only(tmp_path, monkeypatch):
    """On a real disk, a write to it would end the process."""
    writer = RecordWriter(path := tmp_path / RECORD_FILE, bobrovytsia())
    writer.write([RecordedEvent(START_S, "town", "before")])
    index = Path(f"{path}-shm")
    before = index.read_bytes()
    with monkeypatch.context() as disk:
        disk.setattr("os.utime", refuse)
        with pytest.raises(sqlite3.OperationalError, match="Read-only"):
            writer.write([RecordedEvent(START_S + 1, "town", "meanwhile")])
        with pytest.raises(InputError, match="Read-only"):
            Record(path)
        writer.close()
        assert index.read_bytes() == before
    writer.write([RecordedEvent(START_S + 2, "town", "after")])
    writer.close()
    assert not index.exists()  # the log is emptied as usual
    with Record(path) as record:
        assert [event.text for event in record.events()] == ["before", "after"]
