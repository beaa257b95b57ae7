import os
import sys
from datetime import UTC

import pytest

from controller.control.alarms import DRIVE_TRIPPED, DRY_RUNNING
from controller.control.journal import Journal, Logged
from controller.control.outcome import Priority
from controller.service.alarm_board import AlarmBoard
from controller.service.logs import logging_to_stderr
from drivers.logger import log_line


@pytest.mark.parametrize("is_the_journal", [True, False])
def test_lines_carry_their_priority_to_the_journal_alone(tmp_path, monkeypatch, is_the_journal):
    journal = Journal(Logged(), 0.0)
    for kind in (DRY_RUNNING, DRIVE_TRIPPED):
        journal.alarm(kind, "p1", "a cause")
    journal.close()
    with (tmp_path / "log").open("w") as stream:
        stat = os.fstat(stream.fileno())
        monkeypatch.setenv("JOURNAL_STREAM", f"{stat.st_dev}:{stat.st_ino if is_the_journal else 0}")
        monkeypatch.setattr(sys, "stderr", stream)
        with logging_to_stderr(UTC):
            for event in journal.events:
                log_line(event.subject, event.text, warning=event.warning)
            AlarmBoard("site").set("drill", Priority.HIGH, "a drill", 0)
            log_line("site", "one line\n<0>and no other")
    lines = (tmp_path / "log").read_text().splitlines()
    assert [line.split()[1] for line in lines] == ["ERROR", "WARNING", "ERROR", "INFO"]
    assert [line[:3] for line in lines if line[0] == "<"] == (["<3>", "<4>", "<3>", "<6>"] if is_the_journal else [])
