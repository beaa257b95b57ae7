import asyncio
import csv
import getpass
import io
import sqlite3
from contextlib import closing

from config.ids import PumpId
from controller.record import Record
from controller.record.items import note_item
from controller.service.audit import Actor, local_actor
from controller.service.storage.audit_slips import leave_slip, waiting_slips
from controller.service.storage.reset_request import clear_lock_out
from tests.controller.service.storage.test_state import run_until, save_lock_out
from tests.support.in_process import call_freehead
from tests.support.served import AUTHORISED, served
from tests.support.sites import BOBROVYTSIA, bobrovytsia


def recorded(directory):
    with Record(directory) as record:
        return list(record.audit())


def exported(directory):
    done = call_freehead("history", "export", BOBROVYTSIA, "--state-dir", directory, "--what", "audit")
    return list(csv.DictReader(io.StringIO(done.stdout)))


async def test_a_start_an_action_and_a_stop_are_recorded_and_outlast_a_restart(tmp_path):
    async with served(bobrovytsia(), tmp_path) as loop:
        loop.daemon.alarms.set("no-plan", "low", "for the test", 0.0)
        await loop.run(2)
        alarm = {"code": "no-plan", "subject": loop.daemon.site.name}
        (await loop.client.post("/api/alarms/acknowledge", json=alarm, headers=AUTHORISED)).raise_for_status()
    assert [(entry.action, entry.who) for entry in recorded(tmp_path)] == [
        ("start", getpass.getuser()),
        ("acknowledge", "the token's holder"),
        ("stop", getpass.getuser()),
    ]
    async with served(bobrovytsia(), tmp_path) as loop:
        shown = (await loop.get("/api/audit"))["entries"]
    assert sorted(row["action"] for row in shown) == ["acknowledge", "start", "start", "stop"]
    assert [row["where"] for row in shown if row["action"] == "acknowledge"] == ["127.0.0.1"]


async def test_a_start_tells_that_the_last_run_had_no_stop(tmp_path):
    await run_until(tmp_path, lambda _: True)
    with closing(sqlite3.connect(tmp_path / "history.sqlite")) as db, db:
        db.execute("""DELETE FROM notes WHERE kind = 'audit' AND json LIKE '%"stop"%'""")
    await run_until(tmp_path, lambda _: True)
    assert ["without a stop" in entry.text for entry in recorded(tmp_path) if entry.action == "start"] == [False, True]


async def test_a_reset_with_no_daemon_is_exported_at_once_and_recorded_by_the_next(tmp_path, monkeypatch):
    await run_until(tmp_path, lambda _: True)
    save_lock_out(tmp_path)
    monkeypatch.setenv("SUDO_USER", "=night shift")
    clear_lock_out(tmp_path, PumpId("bobrovytsia", "p3"), 1)
    (row,) = [row for row in exported(tmp_path) if row["action"] == "reset"]
    assert (row["who"], row["subject"]) == (f"'=night shift as {getpass.getuser()}", "bobrovytsia.p3")

    async with served(bobrovytsia(), tmp_path) as loop:
        while waiting_slips(tmp_path):  # noqa: ASYNC110 (a thread takes it up)
            await asyncio.sleep(0.02)
        await loop.run(2)
        assert "reset" in [entry["action"] for entry in (await loop.get("/api/audit"))["entries"]]
    assert [row] == [row for row in exported(tmp_path) if row["action"] == "reset"]


def test_a_file_that_is_no_slip_is_passed_over(tmp_path):
    leave_slip(tmp_path, "reset", "north.p1", "cleared")
    (tmp_path / "audit-notes.json").write_text("[" * 600)
    assert [entry.subject for entry, _ in waiting_slips(tmp_path)] == ["north.p1"]


def test_a_remote_shell_is_named(monkeypatch):
    monkeypatch.setenv("SSH_CLIENT", "192.0.2.7 50000 22")
    assert local_actor("the command line").where.endswith("over SSH from 192.0.2.7")


def test_a_name_of_anybodys_choosing_is_cut_and_is_no_tag():
    entry = Actor("\ud800" + "x" * 10_000, "192.0.2.7").did(0.0, "login-refused", "page", "wrong password")
    assert (entry.who, note_item(entry, 0).tags) == ("?" + "x" * 298 + "…", {"action": "login-refused"})
