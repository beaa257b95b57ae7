"""Freehead's own record: one SQLite file in the state directory."""

from controller.record.database import RECORD_FILE
from controller.record.entries import AlarmChange, AuditEntry, Cycle, RecordedEvent, SettingChange
from controller.record.items import Cursor, Item
from controller.record.locate import record_file
from controller.record.reader import Record
from controller.record.writer import RecordWriter

__all__ = [
    "RECORD_FILE",
    "AlarmChange",
    "AuditEntry",
    "Cursor",
    "Cycle",
    "Item",
    "Record",
    "RecordWriter",
    "RecordedEvent",
    "SettingChange",
    "record_file",
]
