"""Freehead's own record: one SQLite file in the state directory."""

from controller.history.record.entries import AlarmChange, Cycle, RecordedEvent, SettingChange
from controller.history.record.items import Cursor, Item
from controller.history.record.locate import record_file
from controller.history.record.reader import Record
from controller.history.record.schema import RECORD_FILE
from controller.history.record.writer import RecordWriter

__all__ = [
    "RECORD_FILE",
    "AlarmChange",
    "Cursor",
    "Cycle",
    "Item",
    "Record",
    "RecordWriter",
    "RecordedEvent",
    "SettingChange",
    "record_file",
]
