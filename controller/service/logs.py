"""Where log lines go, and how they look."""

import logging
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, tzinfo
from logging.handlers import QueueHandler, QueueListener
from queue import SimpleQueue

from drivers.logger import LOGGER

_SYSLOG_PRIORITIES = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6, logging.DEBUG: 7}
_HIGH_ALARM = re.compile(r"alarm [\w-]+ \(high\): ")  # as the control law's journal words it


class LineFormatter(logging.Formatter):
    """Timestamp, level, subject and text on one line, whatever characters the site's names hold."""

    def __init__(self, zone: tzinfo, for_journal: bool = False) -> None:
        super().__init__()
        self._zone, self._for_journal = zone, for_journal

    def format(self, record: logging.LogRecord) -> str:
        stamp = datetime.fromtimestamp(record.created, self._zone).isoformat(timespec="milliseconds")
        text = "".join(char if char.isprintable() else repr(char)[1:-1] for char in record.getMessage())
        prefix = f"<{_SYSLOG_PRIORITIES.get(record.levelno, 6)}>" if self._for_journal else ""
        return f"{prefix}{stamp} {record.levelname:<7} {text}"


def _stderr_is_the_journal() -> bool:
    """systemd names the stream, since a child whose output goes elsewhere inherits the variable too."""
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (AttributeError, OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


def _rank_high_alarms(record: logging.LogRecord) -> bool:
    """The control law's events are only warnings or not. A high alarm stands above the other warnings."""
    match record.levelno, record.args:
        case logging.WARNING, (_, str(text)) if _HIGH_ALARM.match(text):
            record.levelno, record.levelname = logging.ERROR, "ERROR"
    return True


@contextmanager
def logging_to_stderr(zone: tzinfo) -> Iterator[None]:
    """A thread does the writing, so that a stalled terminal or pipe cannot stall the cycle."""
    stderr = logging.StreamHandler(sys.stderr)
    stderr.setFormatter(LineFormatter(zone, _stderr_is_the_journal()))
    lines: SimpleQueue[logging.LogRecord] = SimpleQueue()
    handler, writer = QueueHandler(lines), QueueListener(lines, stderr)
    handler.addFilter(_rank_high_alarms)
    LOGGER.setLevel(logging.INFO)
    LOGGER.addHandler(handler)
    writer.start()
    try:
        yield
    finally:
        LOGGER.removeHandler(handler)
        writer.stop()
